"""Ohlsson's sweeps: each term in turn is fitted with all the others as its prior, until no relativity moves."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from credframe._errors import DataError
from credframe.credibility._multiplicative.anderson import Anderson
from credframe.credibility._multiplicative.cells import Cells
from credframe.credibility._multiplicative.classes import Classes
from credframe.credibility._multiplicative.segments import Flags, Floats, Segments, quotient
from credframe.credibility._multiplicative.step import VarianceModel, update_term
from credframe.stages.experience import Experience

MOST_SWEEPS = 1000
_TOLERANCE = 1e-10
# Rounding error can keep a slow fit just above the tolerance, so that is eased after so many sweeps.
_STRICT_SWEEPS = 100
_EASED_TOLERANCE = 10 * _TOLERANCE


class Tariff:
    """The cells and the terms of all segments. `solve` leaves its estimates on the terms."""

    def __init__(self, cells: Cells, terms: Sequence[Classes], variance_model: VarianceModel) -> None:
        self.cells = cells
        self.terms = terms
        """In the user's order."""
        self.variance_model = variance_model
        self.losses = cells.segments.sum(cells.loss)
        """Those of each segment."""

        self._sweep_order = sorted(terms, key=_place_in_sweep)
        for classes in terms:
            classes.child = _child_of(classes, self._sweep_order)
            if classes.term.is_fixed:
                classes.is_lossless = self._lacks_losses(classes)
        self._expected = cells.expected
        self._set_lossless_cells_aside()

    def _lacks_losses(self, classes: Classes) -> Flags:
        """Whether a class has rows but no losses, in a segment that has some."""
        has_no_losses = classes.sum(self.cells.loss) == 0
        has_rows = classes.sum(self.cells.rows) > 0
        segment_has_losses = self.losses[classes.segment_ids] > 0
        lacks_losses: Flags = has_no_losses & has_rows & segment_has_losses
        return lacks_losses

    def _set_lossless_cells_aside(self) -> None:
        """A fixed class without losses has a relativity of 0, so its cells say nothing about the other terms."""
        cells = self.cells
        with_lossless = [classes for classes in self.terms if classes.is_lossless.any()]
        if not with_lossless:
            for classes in self.terms:
                classes.rows = classes.sum(cells.rows)
            return

        zeros_in_cell = np.zeros(len(cells.rows), np.int8)
        for classes in with_lossless:
            zeros_in_cell[classes.is_lossless[classes.of_cell]] += 1
        self._expected = np.where(zeros_in_cell == 0, cells.expected, 0.0)
        for classes in self.terms:
            # A cell is usable unless another term prices it at 0.
            own_zeros = np.where(classes.is_lossless[classes.of_cell], 1, 0)
            is_usable = zeros_in_cell == own_zeros
            classes.usable_cells = is_usable
            classes.rows = classes.sum(np.where(is_usable, cells.rows, 0.0))

    def base(self) -> Floats:
        """Each segment's base, which makes its premiums add up to its losses."""
        return self._balancing_base(self._product())

    def _balancing_base(self, product: Floats) -> Floats:
        return quotient(self.losses, self.cells.segments.sum(self._expected * product))

    def _product(self) -> Floats:
        """The product of each cell's relativities."""
        product = np.ones(len(self.cells.rows))
        for classes in self._sweep_order:
            product *= classes.cell_relativities()
        return product

    def solve(self) -> Flags:
        """Sweep from relativities of 1, and say whether each segment converged.

        The unknowns are the logarithms of all terms' relativities, laid end to end.
        """
        segment_ids = np.concatenate([classes.segment_ids for classes in self._sweep_order])
        segments = Segments(segment_ids)
        by_segment = np.argsort(segment_ids, kind="stable")
        anderson = Anderson(segments, by_segment)

        before: Floats = np.zeros(len(segment_ids))
        converged: Flags = np.zeros(segments.count, bool)
        warm_start = True
        for sweep in range(MOST_SWEEPS):
            after = self._sweep(before, warm_start=warm_start)
            moves = np.abs(np.exp(after) - np.exp(before)) / np.maximum(np.exp(after), 1)
            tolerance = _TOLERANCE if sweep < _STRICT_SWEEPS else _EASED_TOLERANCE
            converged = segments.max(moves[by_segment]) < tolerance
            if converged.all():
                if not warm_start:
                    break
                # A variance's equation can have several roots, and the one that counts is found from 1. So a
                # solution has to hold in a sweep that does not start from the last variances.
                warm_start = False
            # A segment that has converged stays where it is, while the others go on.
            next_start = anderson.next_start(before, after)
            before = np.where(converged[segment_ids], before, next_start)
        return converged

    def _sweep(self, log_relativities: Floats, *, warm_start: bool) -> Floats:
        """Start from these logarithms, update each term once, and give the new ones."""
        start = 0
        for classes in self._sweep_order:
            end = start + classes.count
            classes.relativity = np.exp(log_relativities[start:end])
            start = end

        product = self._product()
        for classes in self._sweep_order:
            base = self._balancing_base(product)
            other_terms = product / classes.cell_relativities()
            update_term(classes, self.cells, base, other_terms, self.variance_model, warm_start=warm_start)
            product = other_terms * classes.cell_relativities()
        relativities: Floats = np.concatenate([classes.relativity for classes in self._sweep_order])
        return np.log(relativities)

    def terms_without_within_variance(self) -> list[str]:
        """The labels of the credible terms in which no class of some segment has two rows."""
        credible = [classes for classes in self._sweep_order if not classes.term.is_fixed]
        return [classes.term.label for classes in credible if np.isnan(classes.within).any()]


def _place_in_sweep(classes: Classes) -> tuple[int, tuple[str, ...]]:
    """A term needs the latest z and within variance of its child, so those with more factors come first.

    The sweeps can have several solutions. Their names order the rest, so that the order of the call does not choose.
    """
    return -len(classes.term.factors), classes.term.sorted_names


def _child_of(parent: Classes, terms: Sequence[Classes]) -> Classes | None:
    """The first credible term that adds the fewest factors to the parent's and, of those, has the most classes."""
    nested = []
    for classes in terms:
        if not classes.term.is_fixed and set(classes.term.factors) > set(parent.term.factors):
            nested.append(classes)
    return min(nested, key=lambda classes: (len(classes.term.factors), -classes.count), default=None)


def solve_or_refuse(tariff: Tariff, experience: Experience, segment_table: pl.DataFrame) -> None:
    """Solve the tariff. A lone portfolio with too little data is refused, while one segment among many gets a note."""
    is_lone_portfolio = not experience.segment
    if is_lone_portfolio and not tariff.losses.any():
        raise DataError("There are no losses, or no row has a positive weight, so there is no tariff to fit.")

    converged = tariff.solve()
    if not converged.all():
        raise _not_converged(experience, segment_table.filter(~converged))

    short_terms = tariff.terms_without_within_variance()
    if is_lone_portfolio and short_terms:
        raise DataError(
            f"Too little data to estimate the structure: no class of {short_terms[0]!r} has two rows. "
            'Give within_variance=, such as "poisson" for counts, or leave the term out.'
        )


def _not_converged(experience: Experience, failed_segments: pl.DataFrame) -> DataError:
    problem = f"The tariff did not converge in {MOST_SWEEPS:,} sweeps"
    if experience.segment:
        first = failed_segments.row(0, named=True)
        place = ", ".join(f"{experience.names[key]} = {first[key]}" for key in experience.segment)
        problem += f" for {place}"
    return DataError(
        f"{problem}. Terms that say nearly the same, or fixed terms with few losses, can cause that. "
        'Leave one out, merge thin classes, give variances=, or use estimator="joint".'
    )
