"""Arrays that are sorted by segment, so that every segment is solved in the same few NumPy calls."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Runs:
    def __init__(self, segment: NDArray[Any]) -> None:
        """Segments are numbered from 0, and each has at least one entry."""
        self.sizes = np.bincount(segment)
        self.starts = np.cumsum(self.sizes) - self.sizes

    def sum(self, values: NDArray[Any]) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1, dtype=float)

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.starts)

    def each(self, values: NDArray[Any]) -> NDArray[Any]:
        """A segment's value on each of its entries. A lone one is left to broadcasting."""
        return values if len(self.sizes) == 1 else np.repeat(values, self.sizes, axis=-1)


def share(numerator: Any, denominator: Floats, otherwise: float = 0.0) -> Floats:
    shape = np.broadcast_shapes(np.shape(numerator), denominator.shape)
    quotient: Floats = np.divide(numerator, denominator, out=np.full(shape, otherwise), where=denominator > 0)
    return quotient
