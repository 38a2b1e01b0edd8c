"""One segment's terms: the rows that each has in the rate table, and the unknown of the solve behind each row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np
import polars as pl

from credframe._errors import DataError
from credframe.credibility._multiplicative.arguments import TariffTerm
from credframe.credibility._multiplicative.joint import links
from credframe.credibility._multiplicative.joint.factors import Borrowing, Factor
from credframe.credibility._multiplicative.joint.penalties import Matrix, Positions, Pull, SolveTerm
from credframe.credibility._multiplicative.segments import Flags

_MOST_LINKED_CLASSES = 2_000_000


@dataclass(frozen=True, eq=False)
class Term:
    declared: TariffTerm
    borrowing: Borrowing
    rows: pl.DataFrame
    """Its classes as the rate table lists them, with their coordinates if they have any."""
    row_of_cell: Positions
    unknown_of_row: Positions
    """Several rows share an unknown if they are one run of an interaction, or were merged to keep an order."""
    neighbours: Matrix = None
    level: Matrix = None
    """What holds a chain's mean at 0. With `neighbours` it makes the term's matrix P."""

    @property
    def pull(self) -> Pull:
        if self.declared.is_fixed:
            return Pull.FIXED
        return Pull.PLAIN if self.neighbours is None else Pull.LINKED

    @property
    def unknowns(self) -> int:
        return int(self.unknown_of_row.max()) + 1

    def for_solve(self, usable_cells: Flags) -> SolveTerm:
        row_of_cell = self.row_of_cell if usable_cells.all() else self.row_of_cell[usable_cells]
        return SolveTerm(
            label=self.declared.label,
            pull=self.pull,
            count=self.unknowns,
            of_cell=self.unknown_of_row[row_of_cell],
            links=self.neighbours if self.level is None else self.neighbours + self.level,
            given_variance=self.declared.given_between,
        )

    def merged(self, group_of_unknown: Positions) -> "Term":
        """A chain in which each group of unknowns has become one."""
        return replace(
            self,
            unknown_of_row=group_of_unknown[self.unknown_of_row],
            neighbours=links.merged_links(self.neighbours, group_of_unknown),
            level=links.merged_links(self.level, group_of_unknown),
        )


@dataclass(frozen=True)
class Axis:
    """One factor within a linked interaction."""

    labels: pl.Series
    label_of_cell: Positions
    run_of_label: Positions
    links: Matrix

    @property
    def runs(self) -> int:
        return int(self.links.shape[0])

    @property
    def run_of_cell(self) -> Positions:
        return self.run_of_label[self.label_of_cell]


def build_term(declared: TariffTerm, factors: Sequence[Factor]) -> Term:
    """A term that the user asked for. An interaction is linked only along a smooth factor."""
    is_smooth = any(factor.borrowing is Borrowing.ORDER for factor in factors)
    if declared.is_fixed:
        return _plain_term(declared, factors)
    if len(factors) > 1:
        return linked_interaction(declared, factors) if is_smooth else _plain_term(declared, factors)
    (factor,) = factors
    if factor.borrowing is Borrowing.ORDER:
        return _smooth_term(declared, factor)
    if factor.borrowing is Borrowing.MAP:
        return _map_term(declared, factor)
    return _plain_term(declared, factors)


def _seen_classes(of_cell: Positions, count: int) -> tuple[Positions, Positions]:
    """The classes that some cell is in, and each cell's place among those."""
    if count > 10 * len(of_cell):
        return np.unique(of_cell, return_inverse=True)
    is_seen = np.bincount(of_cell, minlength=count) > 0
    return np.flatnonzero(is_seen), (np.cumsum(is_seen) - 1)[of_cell]


def _plain_term(declared: TariffTerm, factors: Sequence[Factor]) -> Term:
    """It has the combinations of classes that the segment has."""
    row_of_cell = np.zeros(len(factors[0].of_cell), np.intp)
    rows = 1
    for factor in factors:
        seen, row_of_cell = _seen_classes(
            row_of_cell * len(factor.classes) + factor.of_cell, rows * len(factor.classes)
        )
        rows = len(seen)
    a_cell_of_row = np.empty(rows, np.intp)
    a_cell_of_row[row_of_cell] = np.arange(len(row_of_cell))
    classes = pl.DataFrame([factor.classes.gather(factor.of_cell[a_cell_of_row]) for factor in factors])
    return Term(declared, Borrowing.PORTFOLIO, classes, row_of_cell, np.arange(rows))


def _smooth_term(declared: TariffTerm, factor: Factor) -> Term:
    count = len(factor.classes)
    in_order = count - 1 if factor.has_blanks else count
    neighbours = links.chain_links(in_order)
    level = links.level_links(in_order)
    if factor.has_blanks:
        # The blanks may differ from the chain's mean about as much as its two ends do from each other.
        neighbours = links.with_lone_class(neighbours, 1 / in_order)
        level = links.with_lone_class(level, 0)
    return Term(
        declared, Borrowing.ORDER, factor.classes.to_frame(), factor.of_cell, np.arange(count), neighbours, level
    )


def _map_term(declared: TariffTerm, factor: Factor) -> Term:
    """The class of the blanks is an island."""
    assert factor.map is not None
    count = len(factor.classes)
    rows = factor.classes.to_frame()
    if factor.map.coordinates is not None:
        rows = rows.hstack(
            factor.map.coordinates.select(pl.all().extend_constant(None, count - len(factor.map.classes)))
        )
    neighbours = links.map_links(factor.map.first, factor.map.second, count)
    return Term(declared, Borrowing.MAP, rows, factor.of_cell, np.arange(count), neighbours)


def axis_of(factor: Factor) -> Axis:
    if factor.borrowing is not Borrowing.ORDER:
        seen, label_of_cell = _seen_classes(factor.of_cell, len(factor.classes))
        return Axis(factor.classes.gather(seen), label_of_cell, np.arange(len(seen)), links.no_links(len(seen)))
    runs = int(factor.run_of_class.max()) + 1
    run_links = links.with_lone_class(links.run_links(runs - 1), 1) if factor.has_blanks else links.run_links(runs)
    if factor.run_labels is None:
        return Axis(factor.classes, factor.of_cell, factor.run_of_class, run_links)
    return Axis(factor.run_labels, factor.run_of_class[factor.of_cell], np.arange(runs), run_links)


def linked_interaction(declared: TariffTerm, factors: Sequence[Factor]) -> Term:
    """It has every combination of its factors' classes, whether or not the segment does."""
    axes = [axis_of(factor) for factor in factors]
    shape = [len(axis.labels) for axis in axes]
    if prod(shape) > _MOST_LINKED_CLASSES:
        raise DataError(
            f"Term {declared.label!r} would have {prod(shape):,} classes, too many for memory. Leave it out."
        )
    label_of_row = np.unravel_index(np.arange(prod(shape)), shape)
    runs_of_row = [axis.run_of_label[labels] for axis, labels in zip(axes, label_of_row, strict=True)]
    is_smooth = any(factor.borrowing is Borrowing.ORDER for factor in factors)
    return Term(
        declared,
        Borrowing.ORDER if is_smooth else Borrowing.PORTFOLIO,
        rows=pl.DataFrame([axis.labels.gather(labels) for axis, labels in zip(axes, label_of_row, strict=True)]),
        row_of_cell=np.ravel_multi_index([axis.label_of_cell for axis in axes], shape),
        unknown_of_row=np.ravel_multi_index(runs_of_row, [axis.runs for axis in axes]),
        neighbours=links.crossed_links([axis.links for axis in axes]),
    )
