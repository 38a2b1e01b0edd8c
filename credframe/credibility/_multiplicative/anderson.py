"""Anderson acceleration, for each segment on its own. Nearly nested terms trade their effects slowly without it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from credframe.credibility._multiplicative.runs import Floats, Runs, share

_MEMORY, _LONGEST_LEAP = 8, 1.0


class Anderson:
    def __init__(self, runs: Runs, order: NDArray[Any]) -> None:
        """`order` sorts the unknowns by segment."""
        self.runs, self.order = runs, order
        self._images, self._residuals = list[Floats](), list[Floats]()
        self._usable = np.zeros(len(runs.sizes), int)

    def next(self, point: Floats, image: Floats) -> Floats:
        """Where to try next, given that a sweep took `point` to `image`."""
        runs, image, residual = self.runs, image[self.order], (image - point)[self.order]
        if self._residuals:  # a leap that made things worse is forgotten, with all before it
            worse = runs.sum(residual**2) > 2 * runs.sum(self._residuals[-1] ** 2)
            self._usable = np.where(worse, 0, self._usable + 1)
        self._images, self._residuals = [*self._images[-_MEMORY:], image], [*self._residuals[-_MEMORY:], residual]
        found: Floats = np.empty_like(image)
        found[self.order] = image - self._leap(residual) if len(self._images) > 1 else image
        return found

    def _leap(self, residual: Floats) -> Floats:
        runs, changes = self.runs, np.diff(self._residuals, axis=0)
        size = len(changes)
        scale = share(np.arange(size, 0, -1)[:, None] <= self._usable, np.sqrt(runs.sum(changes**2)))
        changes *= runs.each(scale)
        gram = np.stack([runs.sum(changes * change) for change in changes]).T + 1e-10 * np.eye(size)
        mix = np.linalg.solve(gram, runs.sum(changes * residual).T[..., None])[..., 0].T * scale
        leap: Floats = (runs.each(mix) * np.diff(self._images, axis=0)).sum(axis=0)
        leap /= runs.each(np.maximum(runs.max(np.abs(leap)) / _LONGEST_LEAP, 1))
        return leap
