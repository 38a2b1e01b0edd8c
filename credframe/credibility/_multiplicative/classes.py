"""A term's classes: which cells each one holds, and what is estimated of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe.credibility._multiplicative.arguments import TariffTerm
from credframe.credibility._multiplicative.segments import Flags, Floats, Segments


class Classes:
    """One term's classes in all segments, with the latest estimates. Each step of the solve renews those."""

    def __init__(self, term: TariffTerm, cell_table: pl.DataFrame, columns: Sequence[str]) -> None:
        """`columns` are those of the cells that hold the classes of the term's factors."""
        self.term = term
        keys, of_cell = _distinct_classes(cell_table, columns)
        self.keys = keys
        """One row a class, sorted by `segment_id`. Every array of the classes is in this order."""
        self.of_cell = of_cell
        """The position of each cell's class."""
        self.count = keys.height
        self.segment_ids = keys["segment_id"].to_numpy()
        self.segments = Segments(self.segment_ids)

        # What the other terms mean for this one. The tariff sets these before its first sweep.
        self.child: Classes | None = None
        """The credible term that is nested next within this one, such as model within make."""
        self.is_lossless: Flags = np.zeros(self.count, bool)
        """Whether a class is fixed and has no losses, so that its relativity is 0."""
        self.usable_cells: Flags | None = None
        """The cells that say something about this term. None stands for all of them."""
        self.rows: Floats = np.zeros(self.count)
        """The number of observations in a class's usable cells."""

        # The estimates for each class.
        self.weight: Floats = np.zeros(self.count)
        self.individual: Floats = np.zeros(self.count)
        self.z: Floats = np.zeros(self.count)
        self.relativity: Floats = np.ones(self.count)
        """A lossless class has 1 here, as the solve divides by it and takes its logarithm."""

        # The estimates for each segment.
        self.within: Floats = np.zeros(self.segments.count)
        """NaN where there is too little data for it."""
        self.between: Floats = np.zeros(self.segments.count)

    def sum(self, cell_values: NDArray[Any]) -> Floats:
        """Each class's total over its cells."""
        return np.bincount(self.of_cell, cell_values, self.count).astype(float, copy=False)

    def cell_relativities(self) -> Floats:
        """The relativity of each cell's class."""
        return self.relativity[self.of_cell]

    def descendants(self) -> list["Classes"]:
        """Its child, that one's child, and so on."""
        if self.child is None:
            return []
        return [self.child, *self.child.descendants()]


def _distinct_classes(cells: pl.DataFrame, columns: Sequence[str]) -> tuple[pl.DataFrame, NDArray[np.intp]]:
    """The classes in their order, and the position of each cell's class among them."""
    has_several_segments = cells["segment_id"][-1] > 0
    on = ["segment_id", *columns] if has_several_segments else list(columns)
    classes = cells.select("segment_id", *columns).unique(on).sort(on)
    placed = cells.select(on).join(classes.with_row_index("position"), on=on, how="left", maintain_order="left")
    return classes, placed["position"].to_numpy().astype(np.intp)
