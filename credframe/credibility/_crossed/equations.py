"""The moment equations, each of which sets a sum of squares equal to its expectation. Their sums are group-bys."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe.algebra.formulas import Moments
from credframe.engines import ROWS, Expr, PolarsTable, Table, col
from credframe.keys.terms import Term
from credframe.stages.estimators import INDIVIDUAL, WEIGHT

Floats = NDArray[np.float64]
Factors = tuple[str, ...]

_GROUP = Moments(count="members", weight="class_weight", mean="class_mean", squares="class_squares")
_MEMBERS = col("members")
_SQUARES = col("class_squares")


class MomentEquations:
    """An equation has a row for each segment: a coefficient for each term, one for the noise, and the observed side.

    All are divided by the total weight, so that a term's coefficient lies between 0 and 1.
    """

    def __init__(self, cells: pl.DataFrame, segments: pl.DataFrame, factors: Factors, terms: Sequence[Term]) -> None:
        self._cells = PolarsTable(cells.filter(pl.col("weight") > 0))
        self._segment_count = segments.height
        self._factors = factors
        self._terms = terms
        self.total_weight = np.maximum(segments["total_weight"].to_numpy(), 1e-300)
        """Each segment's, kept above 0 so that it can divide."""
        # The equations share many of their sums.
        self._classes = cache(self._sum_classes)
        self._concentration = cache(self._sum_concentration)

    def between_classes(self, factors: Factors) -> Floats:
        """The equation of the weighted squares between the classes of these factors."""
        sums = self._classes(factors).group("sums", ["segment_id"], **_GROUP.sums(WEIGHT, INDIVIDUAL))
        spread = PolarsTable(sums.derive("spread", **_GROUP.finish()).collect())
        of_terms = [
            self._concentration(factors, term.factors) - self._concentration((), term.factors) for term in self._terms
        ]
        of_noise = self._by_segment(spread, _MEMBERS.sum()) - 1
        observed = self._by_segment(spread, _SQUARES.sum())
        return np.asarray(np.stack([*of_terms, of_noise, observed], axis=1) / self.total_weight[:, None])

    def within_classes(self, factors: Factors) -> Floats:
        """Dannenburg's equation with equal class weights: the spread of the cells within each class of one factor."""
        sums = self._cells.group("sums", ["segment_id", *factors], **_GROUP.sums(WEIGHT, INDIVIDUAL))
        classes = sums.derive("classes", **_GROUP.finish())
        class_count = np.maximum(self._by_segment(classes, ROWS), 1)
        class_weight = col("class_weight")
        of_terms = [class_count - self._concentration(factors, term.factors, 2) for term in self._terms]
        of_noise = self._by_segment(classes, ((_MEMBERS - 1) / class_weight).sum())
        observed = self._by_segment(classes, (_SQUARES / class_weight).sum())
        return np.asarray(np.stack([*of_terms, of_noise, observed], axis=1) / class_count[:, None])

    def _sum_classes(self, factors: Factors) -> Table:
        """One row for each class of these factors, with its `weight` and its mean, `individual`."""
        if factors == self._factors:
            return self._cells
        keys = ["segment_id", *factors]
        sums = self._cells.group("classes", keys, total=(WEIGHT * INDIVIDUAL).sum(), weight=WEIGHT.sum())
        return PolarsTable(sums.derive("classes", individual=col("total") / WEIGHT).collect())

    def _sum_concentration(self, outer: Factors, inner: Factors, power: int = 1) -> Floats:
        """Σ over the classes g of `outer` of Σ_h w(g ∩ h)² / w(g)^power, with h the classes of `inner`."""
        both = tuple(factor for factor in self._factors if factor in outer or factor in inner)
        if both == outer:  # each g lies within one h
            return self._by_segment(self._classes(outer), (WEIGHT ** (2 - power)).sum())
        keys = ["segment_id", *outer]
        sums = self._classes(both).group("sums", keys, squares=(WEIGHT * WEIGHT).sum(), weight=WEIGHT.sum())
        return self._by_segment(sums, (col("squares") / WEIGHT**power).sum())

    def _by_segment(self, table: Table, aggregate: Expr) -> Floats:
        """The aggregate of each segment, which is 0 for one without rows."""
        sums = table.group("sums", ["segment_id"], value=aggregate).collect()
        values = np.zeros(self._segment_count)
        values[sums["segment_id"].to_numpy()] = sums["value"].fill_null(0).to_numpy()
        return values
