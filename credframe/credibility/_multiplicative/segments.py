"""Arrays that are sorted by segment, so that every segment is solved in the same few NumPy calls."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Segments:
    """Where each segment's entries lie, along the last axis of an array that is sorted by segment."""

    def __init__(self, segment_of_entry: NDArray[Any]) -> None:
        """Segments are numbered from 0, and each has at least one entry."""
        self.sizes = np.bincount(segment_of_entry)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.count = len(self.sizes)

    def sum(self, values: NDArray[Any]) -> Floats:
        """Each segment's total."""
        return np.add.reduceat(values, self.starts, axis=-1, dtype=float)

    def max(self, values: Floats) -> Floats:
        """Each segment's greatest value."""
        return np.maximum.reduceat(values, self.starts)

    def mean(self, values: Floats, weight: Floats) -> Floats:
        """Each segment's weighted mean, or 0 if it has no weight."""
        return quotient(self.sum(weight * values), self.sum(weight))

    def repeat(self, values: NDArray[Any]) -> NDArray[Any]:
        """A segment's value on each of its entries. That of a lone segment is left to broadcasting."""
        if self.count == 1:
            return values
        return np.repeat(values, self.sizes, axis=-1)


def quotient(numerator: NDArray[Any], denominator: Floats, otherwise: float = 0.0) -> Floats:
    """The one divided by the other, and `otherwise` where the denominator is not positive."""
    shape = np.broadcast_shapes(numerator.shape, denominator.shape)
    result: Floats = np.divide(numerator, denominator, out=np.full(shape, otherwise), where=denominator > 0)
    return result
