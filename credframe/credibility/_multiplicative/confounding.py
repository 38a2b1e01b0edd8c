"""Where the data cannot say which of two terms an effect belongs to, though the sweeps give an answer."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from credframe.credibility._multiplicative.cells import Cells
from credframe.credibility._multiplicative.classes import Classes
from credframe.credibility._multiplicative.links import Links, links_between
from credframe.credibility._multiplicative.segments import Flags, Floats, quotient
from credframe.notes.note import Kind, Note

CONFOUNDED = Note(
    Kind.DOUBT,
    "The fit can hardly tell {first!r} from {second!r}, so the split of the effect between them is arbitrary, and so "
    'is the price of a rare combination. Leave one out, or use estimator="joint" with neither fixed.',
)
NO_FINITE_FIT = Note(
    Kind.DOUBT,
    "The cell {cell} has no losses, and only such cells link its classes, so their relativities run towards 0 and "
    "infinity. Merge classes, or do not fix their terms.",
)
_MOST_SHARED = 0.7
"""The share of a term's effect that another term's classes may explain. Factors that agree on 95% of rows pass it."""
_MOST_TAKEN_OVER = 0.3
"""The same for an interaction and a term within it, where it must also be half as much again as chance gives."""
_LEAST_SPREAD = 1e-12
"""A variance of the logarithms of a term's relativities below this is rounding error."""
_VANISHING = 1e-6
"""A cell's premium, over its segment's mean, that only a fit on its way to 0 reaches."""


class Doubt(NamedTuple):
    """A note for all the classes of some terms, in some segments."""

    note: str
    terms: Sequence[Classes]
    segments: Flags


def doubts(terms: Sequence[Classes], cells: Cells, name_cell: Callable[[int], str]) -> list[Doubt]:
    """The doubts about solved terms. `name_cell` words the cell at a position."""
    if len(terms) < 2:
        return []
    fixed = [classes for classes in terms if classes.term.is_fixed]
    links = {(first, second): links_between(first, second, cells) for first, second in combinations(fixed, 2)}
    is_vanishing = _vanishing_cells(fixed, list(links.values()), cells)
    has_finite_fit = cells.segments.sum(is_vanishing) == 0
    found = list(_no_finite_fits(is_vanishing, fixed, cells, name_cell))

    effects = [_Effect(classes, cells) for classes in terms]
    for first, second in combinations(effects, 2):
        pair = (first.classes, second.classes)
        # Relativities that run away all look alike, whatever the terms.
        is_confounded = has_finite_fit & (first.could_belong_to(second) | second.could_belong_to(first))
        # Each class of a factor that both terms have is a group of its own, by design.
        if pair in links and first.factors.isdisjoint(second.factors):
            is_confounded |= links[pair].fall_apart
        if is_confounded.any():
            note = CONFOUNDED.text(first=first.classes.term.label, second=second.classes.term.label)
            found.append(Doubt(note, pair, is_confounded))
    return found


class _Effect:
    """The logarithms of a term's relativities, about their weighted mean."""

    def __init__(self, classes: Classes, cells: Cells) -> None:
        segments = classes.segments
        self.classes = classes
        self.factors = set(classes.term.factors)
        self.class_weight = classes.sum(cells.weight)
        self.class_count = segments.sum(self.class_weight > 0)
        logs = np.log(classes.relativity)
        centred = logs - segments.repeat(segments.mean(logs, self.class_weight))
        spread = segments.mean(centred**2, self.class_weight)
        self.spread = np.where(spread > _LEAST_SPREAD, spread, 0.0)
        self.cell_totals = cells.weight * centred[classes.of_cell]

    def could_belong_to(self, other: "_Effect") -> Flags:
        """For each segment, whether so much of this effect could as well be the other term's that it is a doubt."""
        is_fixed = self.classes.term.is_fixed
        nowhere = np.zeros(len(self.spread), bool)
        if self.factors < other.factors or not self.spread.any():
            return nowhere

        if self.factors > other.factors:
            # A term's step allows for its descendants. Any other interaction competes with it for its effect.
            if is_fixed or self.classes in other.classes.descendants():
                return nowhere
            by_chance = quotient(other.class_count - 1, self.class_count - 1)
            return self._share_explained_by(other) > np.maximum(_MOST_TAKEN_OVER, 1.5 * by_chance)

        is_explained = self._share_explained_by(other) > _MOST_SHARED
        if is_fixed and not other.classes.term.is_fixed:
            # A fixed term takes all that it can, which is what is meant where finer, credible classes lie within it.
            return is_explained & (other.class_count <= self.class_count)
        return is_explained

    def _share_explained_by(self, other: "_Effect") -> Floats:
        """For each segment, the variance of this effect's means in the other term's classes, over its own."""
        class_means = quotient(other.classes.sum(self.cell_totals), other.class_weight)
        explained = other.classes.segments.mean(class_means**2, other.class_weight)
        return quotient(explained, self.spread)


def _vanishing_cells(fixed: Sequence[Classes], links: Sequence[Links], cells: Cells) -> Flags:
    """Whether the fixed terms can only fit a cell by pricing it at 0, though each of its classes has losses."""
    if not links:
        return np.zeros(len(cells.rows), bool)
    product: Floats = np.ones(len(cells.rows))
    is_candidate = (cells.loss == 0) & (cells.weight > 0)
    for classes in fixed:
        product *= classes.cell_relativities()
        is_candidate &= ~classes.is_lossless[classes.of_cell]
    # What takes three terms or more shows in no pair's links, but it does in the premium.
    is_vanishing = product < _VANISHING * cells.segments.repeat(cells.segments.mean(product, cells.weight))
    for of_pair in links:
        is_vanishing |= of_pair.is_one_way
    vanishing: Flags = is_candidate & is_vanishing
    return vanishing


def _no_finite_fits(
    is_vanishing: Flags, fixed: Sequence[Classes], cells: Cells, name_cell: Callable[[int], str]
) -> Iterator[Doubt]:
    """One for each segment with such cells. It names the one with the most weight."""
    segments = cells.segments
    for segment_id in np.flatnonzero(segments.sum(is_vanishing)):
        start = segments.starts[segment_id]
        own = slice(start, start + segments.sizes[segment_id])
        heaviest = start + np.argmax(np.where(is_vanishing[own], cells.weight[own], 0))
        note = NO_FINITE_FIT.text(cell=name_cell(int(heaviest)))
        yield Doubt(note, fixed, np.arange(segments.count) == segment_id)
