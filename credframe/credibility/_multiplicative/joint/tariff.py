"""The joint tariff from the checked call to its rates, one segment at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from credframe._errors import DataError
from credframe._figures import readable
from credframe.credibility._multiplicative.arguments import TariffTerm
from credframe.credibility._multiplicative.cells import cell_table
from credframe.credibility._multiplicative.joint import sums
from credframe.credibility._multiplicative.joint.arguments import JointArguments
from credframe.credibility._multiplicative.joint.factors import Factor, numbered_factors, with_automatic_bands
from credframe.credibility._multiplicative.joint.fit import SegmentFit, TermEstimates
from credframe.credibility._multiplicative.joint.observed import Observed
from credframe.credibility._multiplicative.joint.overlap import overlaps
from credframe.credibility._multiplicative.joint.progress import Progress
from credframe.credibility._multiplicative.joint.rates import Part, term_rates
from credframe.credibility._multiplicative.joint.solve import UnsettledError
from credframe.credibility._multiplicative.joint.terms import Term, build_term, linked_interaction
from credframe.credibility._multiplicative.rate_table import Solved
from credframe.credibility._multiplicative.segments import Segments
from credframe.keys.bands import Bands
from credframe.notes.estimates import TOO_LITTLE_DATA
from credframe.notes.note import Kind, Note
from credframe.stages.experience import Experience

FLAT_SEVERITY = Note(Kind.FALLBACK, "All claims are given one mean cost, as among the rows with claims {reason}.")
DOMINANT_CLAIM = Note(
    Kind.DOUBT,
    "One row's claims cost {cost}, which is {share:.0%} of all the losses, and they weigh heavily on the severity. "
    "Limit the mean claim with cap=.",
)
_DOMINANT_SHARE = 0.1
_FEWEST_CLAIMS_TO_JUDGE = 50
"""Among fewer, some claim is bound to be a tenth of the whole."""


def joint_tariff(
    experience: Experience,
    terms: Sequence[TariffTerm],
    arguments: JointArguments,
    given_bands: Mapping[str, Bands],
    given_within: float | None,
    normal_quantile: float | None,
) -> Solved:
    arguments.check_terms(terms)
    bands = with_automatic_bands(experience, arguments, given_bands)
    further_sums = sums.loss_sums(experience.basis) if arguments.claims is None else sums.claim_sums()
    cells = cell_table(experience, bands, further_sums)
    factors = numbered_factors(experience, arguments, bands, cells)
    call = _Call(experience, terms, arguments, given_within, normal_quantile, Progress())

    segments = Segments(cells["segment_id"].to_numpy())
    fitted = []
    for segment_id, (start, size) in enumerate(zip(segments.starts, segments.sizes, strict=True)):
        if segments.count > 1:
            call.progress.segment = f"segment {segment_id + 1:,} of {segments.count:,}"
        own_cells = slice(start, start + size)
        fitted.append(
            _Segment(call, cells[own_cells], {key: factor.only(own_cells) for key, factor in factors.items()})
        )

    # Every segment lists every term, so that an interaction which only another segment took is 1 and not unknown.
    all_terms = {label: term.declared for segment in fitted for label, term in segment.terms.items()}
    rates = []
    bases = []
    for segment_id, segment in enumerate(fitted):
        segment_rates, base = segment.rates_and_base(list(all_terms.values()))
        rates.append(segment_rates.with_columns(segment_id=pl.lit(segment_id, cells["segment_id"].dtype)))
        bases.append(base)
    return Solved(
        cells=cells,
        rates=pl.concat(rates, how="diagonal"),
        bases=np.array(bases),
        class_columns={key: factor.classes.name for key, factor in factors.items()},
        bands=bands,
    )


@dataclass(frozen=True)
class _Call:
    """What all the segments share."""

    experience: Experience
    terms: Sequence[TariffTerm]
    arguments: JointArguments
    given_within: float | None
    normal_quantile: float | None
    progress: Progress


class _Segment:
    """It is fitted as it is made."""

    def __init__(self, call: _Call, cells: pl.DataFrame, factors: Mapping[str, Factor]) -> None:
        self._call = call
        self._cells = cells
        self._factors = factors
        self._given_terms = [build_term(term, [factors[key] for key in term.factors]) for term in call.terms]
        self._notes: list[str] = []
        """Those that go for all of its terms."""
        self._parts = list(self._fitted_parts())
        self.terms = {term.declared.label: term for term in self._given_terms}
        """By label, with the interactions that either part took."""
        for part in self._parts:
            for label, estimates in part.terms.items():
                self.terms.setdefault(label, estimates.term)

    def rates_and_base(self, listed: Sequence[TariffTerm]) -> tuple[pl.DataFrame, float]:
        """Its rows of the rate table, and the base at which the premiums balance."""
        terms = {declared.label: self._term(declared) for declared in listed}
        exposure = sums.floats(self._cells, "exposure")
        notes = {label: list(self._notes) for label in terms}
        for labels, note in overlaps(self._given_terms, exposure):
            for label in labels:
                notes[label].append(note)

        rates = []
        premiums = sums.floats(self._cells, "expected")
        for label, term in terms.items():
            of_term = term_rates(term, self._parts, exposure, self._call.normal_quantile)
            premiums = premiums * of_term["relativity"].to_numpy()[term.row_of_cell]
            rates.append(_with_notes(of_term, notes[label]))
        losses = sums.floats(self._cells, "amount").sum()
        return pl.concat(rates, how="diagonal"), float(losses / premiums.sum()) if losses else 0.0

    def _term(self, declared: TariffTerm) -> Term:
        if declared.label in self.terms:
            return self.terms[declared.label]
        return linked_interaction(declared, [self._factors[key] for key in declared.factors])

    def _fitted_parts(self) -> Iterator[Part]:
        call = self._call
        if call.arguments.claims is None:
            power = float(call.experience.basis.power)
            yield self._part("the losses", sums.observed_losses(self._cells, power, call.given_within))
            return
        yield self._part("the claim counts", sums.observed_frequency(self._cells, call.given_within))
        yield self._part("the mean claims", sums.observed_severity(self._cells), is_severity=True)
        self._note_a_dominant_claim()

    def _part(self, what: str, observed: Observed, *, is_severity: bool = False) -> Part:
        call = self._call
        call.progress.part = what
        fit = SegmentFit(observed, self._given_terms, call.progress)
        shortage = fit.shortage()
        if not shortage:
            try:
                fit.run(self._factors, call.arguments)
                return Part(what, fit.estimates(with_errors=call.normal_quantile is not None), fit.within_variance)
            except UnsettledError:
                if not call.experience.segment:
                    raise
                shortage = "the joint solve did not settle"  # one segment must not stop the others

        if is_severity:
            self._notes.append(FLAT_SEVERITY.text(reason=shortage))
        elif call.experience.segment:
            self._notes.append(TOO_LITTLE_DATA.text(reason=shortage))
        else:
            remedy = "Add data, or give within_variance=." if observed.mean.any() else "Check the column of losses."
            raise DataError(f"Too little data to estimate the structure: {shortage}. {remedy}")
        return Part(what, {term.declared.label: TermEstimates.flat(term) for term in self._given_terms}, np.nan)

    def _note_a_dominant_claim(self) -> None:
        largest = sums.floats(self._cells, "largest_cost").max()
        losses = sums.floats(self._cells, "amount").sum()
        has_many_claims = sums.floats(self._cells, "claims").sum() >= _FEWEST_CLAIMS_TO_JUDGE
        if has_many_claims and largest > _DOMINANT_SHARE * losses:
            self._notes.append(DOMINANT_CLAIM.text(cost=readable(float(largest)), share=largest / losses))


def _with_notes(rates: pl.DataFrame, notes: Sequence[str]) -> pl.DataFrame:
    if not notes:
        return rates
    return rates.with_columns(note=pl.concat_str(pl.lit(" ".join(notes)), "note", separator=" ", ignore_nulls=True))
