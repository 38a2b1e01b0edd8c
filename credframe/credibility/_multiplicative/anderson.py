"""Anderson acceleration, for each segment on its own. Nearly nested terms trade their effects slowly without it.

A sweep's residual is how far it moved the unknowns. The next sweep starts from that mixture of the last few results
whose residuals come nearest to cancelling.
"""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from credframe.credibility._multiplicative.segments import Floats, Segments, quotient

_MEMORY = 8
"""The number of earlier sweeps that are mixed with the latest."""
_LONGEST_JUMP = 1.0
"""The most by which the mixing may move the logarithm of a relativity."""
_RIDGE = 1e-10
"""It keeps the least squares solvable when sweeps repeat one another."""


class Anderson:
    """The last few sweeps, from which the start of the next is extrapolated."""

    def __init__(self, segments: Segments, by_segment: NDArray[Any]) -> None:
        """`by_segment` is the order that sorts the unknowns by segment."""
        self._segments = segments
        self._by_segment = by_segment
        self._results: deque[Floats] = deque(maxlen=_MEMORY + 1)
        self._residuals: deque[Floats] = deque(maxlen=_MEMORY + 1)
        self._usable_sweeps = np.zeros(segments.count, int)

    def next_start(self, before: Floats, after: Floats) -> Floats:
        """Where to sweep from next, given that a sweep took the unknowns from `before` to `after`."""
        result = after[self._by_segment]
        residual = (after - before)[self._by_segment]
        self._remember(result, residual)
        if len(self._results) == 1:
            return after
        start: Floats = np.empty_like(result)
        start[self._by_segment] = result - self._shortened(self._jump(residual))
        return start

    def _remember(self, result: Floats, residual: Floats) -> None:
        if self._residuals:
            # A jump that made things worse is forgotten, with all before it.
            squares = self._segments.sum(residual**2)
            previous_squares = self._segments.sum(self._residuals[-1] ** 2)
            self._usable_sweeps = np.where(squares > 2 * previous_squares, 0, self._usable_sweeps + 1)
        self._results.append(result)
        self._residuals.append(residual)

    def _jump(self, residual: Floats) -> Floats:
        """What to take from the latest result. The rows of each array here are the sweeps, the oldest first."""
        segments = self._segments
        residual_changes = np.diff(list(self._residuals), axis=0)
        result_changes = np.diff(list(self._results), axis=0)

        # Each change is scaled to a length of 1, or to 0 if its segment has forgotten it.
        age = np.arange(len(residual_changes), 0, -1)
        is_usable = age[:, None] <= self._usable_sweeps
        length = np.sqrt(segments.sum(residual_changes**2))
        scale = quotient(np.where(is_usable, 1.0, 0.0), length)
        residual_changes *= segments.repeat(scale)

        coefficients = self._least_squares(residual_changes, residual) * scale
        jump: Floats = (segments.repeat(coefficients) * result_changes).sum(axis=0)
        return jump

    def _least_squares(self, changes: Floats, residual: Floats) -> Floats:
        """The multiples of the changes that come nearest to the residual, as (sweep, segment)."""
        segments = self._segments
        # NumPy solves a stack of systems whose first axis is the segment.
        products = np.stack([segments.sum(changes * change) for change in changes]).T
        right_side = segments.sum(changes * residual).T
        solution = np.linalg.solve(products + _RIDGE * np.eye(len(changes)), right_side[..., None])
        return np.asarray(solution[..., 0].T)

    def _shortened(self, jump: Floats) -> Floats:
        longest = self._segments.max(np.abs(jump))
        times_too_long = np.maximum(longest / _LONGEST_JUMP, 1)
        return np.asarray(jump / self._segments.repeat(times_too_long))
