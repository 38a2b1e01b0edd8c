"""One fit of one segment: solve, add the interactions that the data supports, keep the orders, and read the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from credframe.credibility._multiplicative.arguments import TariffTerm
from credframe.credibility._multiplicative.joint.arguments import JointArguments
from credframe.credibility._multiplicative.joint.estimates import MOST_VARIANCE, Evaluation
from credframe.credibility._multiplicative.joint.factors import Factor
from credframe.credibility._multiplicative.joint.interactions import MOST_INTERACTIONS, Candidates, Pair
from credframe.credibility._multiplicative.joint.intervals import log_errors
from credframe.credibility._multiplicative.joint.observed import Observed
from credframe.credibility._multiplicative.joint.penalties import Positions, Pull, SolveTerm, totals
from credframe.credibility._multiplicative.joint.progress import Progress
from credframe.credibility._multiplicative.joint.solve import TOLERANCE, solve
from credframe.credibility._multiplicative.joint.terms import Term, linked_interaction
from credframe.credibility._multiplicative.segments import Flags, Floats, quotient

_TOLERANCE_OF_A_SEARCH = 1e-4
"""A fit that only serves to score the pairs needs no more."""
_ROUNDING = 1e-10


@dataclass(frozen=True)
class TermEstimates:
    """An array has one value for each of the term's rows. A figure that cannot be had is NaN."""

    term: Term
    relativity: Floats
    individual: Floats
    z: Floats
    log_error: Floats
    variance: float
    effective_classes: float
    score: float | None = None
    """That by which it was chosen, if the user did not ask for it."""
    is_loose: bool = False
    """Whether its variance had to be held, as it would not settle."""
    is_merged: Flags = field(default_factory=lambda: np.zeros(1, bool))

    @classmethod
    def flat(cls, term: Term) -> "TermEstimates":
        """Where there is too little data for any estimate."""
        unknown = np.full(term.rows.height, np.nan)
        return cls(term, np.ones_like(unknown), unknown, np.zeros_like(unknown), unknown, np.nan, 0.0)


class SegmentFit:
    """The fit of the losses, or with `claims=` that of the frequency or of the severity."""

    def __init__(self, observed: Observed, terms: Sequence[Term], progress: Progress) -> None:
        self._lossless = {term.declared.label: _lossless_rows(term, observed) for term in terms}
        # A fixed class without losses has a relativity of 0, and its cells then say nothing of the other terms.
        self._usable = observed.weight > 0
        for term in terms:
            self._usable &= ~self._lossless[term.declared.label][term.row_of_cell]
        self._observed = observed.only(self._usable)
        self._progress = progress
        self._unknowns: dict[Term, SolveTerm] = {term: term.for_solve(self._usable) for term in terms}
        self._scores: dict[Term, float] = {}
        self._fit: Evaluation | None = None
        self._held: set[str] = set()

    def shortage(self) -> str:
        """Why nothing can be estimated, or nothing."""
        if not np.any(self._observed.mean > 0):
            return "there are no losses"
        if self._observed.given_within is not None:
            return ""
        rows = self._observed.rows.sum()
        for unknowns in self._unknowns.values():
            if unknowns.pull is not Pull.LINKED and rows <= np.count_nonzero(unknowns.sum(self._observed.rows)):
                return f"no class of {unknowns.label!r} has two rows"
        return "there are fewer than three rows" if rows < 3 else ""

    def run(self, factors: Mapping[str, Factor], arguments: JointArguments) -> None:
        if arguments.finds_interactions:
            # An interaction could undo a factor's direction.
            self._add_interactions([factor for key, factor in factors.items() if key not in arguments.monotone])
        self._solve()
        while self._merge_breaches(factors, arguments):
            self._solve(keep_variances=True)

    @property
    def within_variance(self) -> float:
        assert self._fit is not None
        given = self._observed.given_within
        return self._fit.estimates.within if given is None else given

    def _solve(self, *, tolerance: float = TOLERANCE, keep_variances: bool = False) -> Evaluation:
        unknowns = list(self._unknowns.values())
        start = None if self._fit is None else self._fit.estimates
        self._fit = None  # so that its arrays are freed meanwhile
        on_step = partial(self._progress.step, len(unknowns))
        self._fit, held = solve(
            self._observed, unknowns, start=start, keep_variances=keep_variances, tolerance=tolerance, on_step=on_step
        )
        if not keep_variances:
            self._held = {term.label for term in held}
        return self._fit

    def _add_interactions(self, factors: Sequence[Factor]) -> None:
        candidates = Candidates(factors, self._usable)
        taken: list[Pair] = []
        while len(taken) < MOST_INTERACTIONS:
            best = candidates.best(self._solve(tolerance=_TOLERANCE_OF_A_SEARCH), taken)
            if best is None:
                return
            term = linked_interaction(_declared(best.pair), best.pair)
            self._unknowns[term] = term.for_solve(self._usable)
            self._scores[term] = best.score
            taken.append(best.pair)

    def _merge_breaches(self, factors: Mapping[str, Factor], arguments: JointArguments) -> bool:
        """Merge all neighbours that break their factor's direction. Returns whether there were any."""
        assert self._fit is not None
        estimates = self._fit.estimates
        merged = {}
        for term, unknowns in self._unknowns.items():
            key, *others = term.declared.factors
            if others or key not in arguments.monotone:
                continue
            logs = estimates.logs[unknowns]
            groups = _groups_in_order(logs if arguments.monotone[key] == "rising" else -logs, factors[key].has_blanks)
            if groups[-1] + 1 < len(groups):
                merged[term] = term.merged(groups)

        next_unknowns = {}
        for term, unknowns in self._unknowns.items():
            if term not in merged:
                next_unknowns[term] = unknowns
                continue
            merged_unknowns = merged[term].for_solve(self._usable)
            next_unknowns[merged[term]] = merged_unknowns
            # The next solve starts from these estimates, and so keeps the term's variance.
            estimates.variances[merged_unknowns] = estimates.variances[unknowns]
        self._unknowns = next_unknowns
        return bool(merged)

    def estimates(self, *, with_errors: bool) -> dict[str, TermEstimates]:
        """By the terms' labels."""
        fit = self._fit
        assert fit is not None
        errors = log_errors(fit) if with_errors else {}
        found = {}
        for term, unknowns in self._unknowns.items():
            of_term = _of_term(term, unknowns, fit, term.row_of_cell[self._usable], errors.get(unknowns))
            lossless = self._lossless.get(term.declared.label, np.zeros(1, bool))
            found[term.declared.label] = replace(
                of_term,
                relativity=np.where(lossless, 0, of_term.relativity),
                individual=np.where(lossless, 0, of_term.individual),
                z=np.where(lossless, 1, of_term.z),
                score=self._scores.get(term),
                is_loose=unknowns.label in self._held or (unknowns.is_estimated and of_term.variance >= MOST_VARIANCE),
            )
        return found


def _declared(pair: Pair) -> TariffTerm:
    names = [factor.name for factor in pair]
    keys = tuple(factor.key for factor in pair)
    return TariffTerm("_x_".join(names), keys, tuple(sorted(names)), is_fixed=False, given_between=None)


def _lossless_rows(term: Term, observed: Observed) -> Flags:
    if term.pull is not Pull.FIXED:
        return np.zeros(term.rows.height, bool)
    weight = totals(term.row_of_cell, observed.weight, term.rows.height)
    losses = totals(term.row_of_cell, observed.weight * observed.mean, term.rows.height)
    is_lossless: Flags = (weight > 0) & (losses == 0)
    return is_lossless


def _groups_in_order(rising_logs: Floats, ends_in_blanks: bool) -> Positions:
    """Each class joins the group of the one before it if it lies below that. The class of the blanks has no order."""
    starts_a_group = np.diff(rising_logs, prepend=-np.inf) > -_ROUNDING
    if ends_in_blanks:
        starts_a_group[-1] = True
    return np.cumsum(starts_a_group) - 1


def _of_term(
    term: Term, unknowns: SolveTerm, fit: Evaluation, row_of_cell: Positions, log_error: Floats | None
) -> TermEstimates:
    variance = fit.estimates.variances[unknowns]
    is_switched_off = variance == 0 and term.pull is not Pull.FIXED
    relativity = np.ones(unknowns.count) if is_switched_off else np.exp(fit.estimates.logs[unknowns])
    z = np.zeros(unknowns.count) if is_switched_off else _credibility(term, unknowns, fit)
    if log_error is None:
        log_error = np.full(unknowns.count, np.nan)
    if term.pull is Pull.FIXED:
        log_error = np.where(fit.information.of_classes[unknowns] > 0, log_error, np.nan)
    is_chain = term.level is not None
    if is_chain and term.unknowns < term.rows.height:
        # A chain that was merged into one class says nothing of its classes.
        is_all_merged = np.isclose(term.neighbours.diagonal(), 0)
        z = np.where(is_all_merged, 0, z)
        log_error = np.where(is_all_merged, np.nan, log_error)
    row = term.unknown_of_row
    return TermEstimates(
        term,
        relativity=relativity[row],
        individual=relativity[row] * _own_over_fitted(row_of_cell, len(row), fit),
        z=z[row],
        log_error=log_error[row],
        variance=np.nan if term.pull is Pull.FIXED else variance,
        effective_classes=0.0 if is_switched_off else fit.effective_classes[unknowns],
        is_merged=(np.bincount(row)[row] > 1) & is_chain,
    )


def _credibility(term: Term, unknowns: SolveTerm, fit: Evaluation) -> Floats:
    """The weight of a class's own experience, against that of what it is pulled towards."""
    information = fit.information.of_classes[unknowns]
    if term.pull is Pull.FIXED:
        return (information > 0).astype(float)
    if term.pull is Pull.LINKED:
        pull = fit.estimates.stiffness(unknowns) * term.neighbours.diagonal()
    else:
        pull = fit.inverse.curvatures[unknowns].diagonal()
    return quotient(information, information + pull)


def _own_over_fitted(row_of_cell: Positions, rows: int, fit: Evaluation) -> Floats:
    """Each row's losses over its premiums, weighed as the power has it. NaN for a row without experience."""
    information = totals(row_of_cell, fit.cell_information, rows)
    own = totals(row_of_cell, fit.cell_information * fit.observed.mean / fit.premiums, rows)
    return np.where(information > 0, quotient(own, information), np.nan)
