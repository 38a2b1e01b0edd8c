"""From the solved terms to the rate table, which has one row for each term and class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from credframe.credibility._multiplicative.cells import class_column
from credframe.credibility._multiplicative.classes import Classes
from credframe.credibility._multiplicative.confounding import Doubt
from credframe.credibility._multiplicative.segments import Flags, Floats, Segments, quotient
from credframe.credibility._multiplicative.solve import Tariff
from credframe.engines import PolarsTable
from credframe.keys.bands import Bands
from credframe.notes.estimates import TOO_LITTLE_DATA
from credframe.notes.note import Kind, Note
from credframe.stages.experience import Experience
from credframe.stages.large_losses import excess_load

LOSSLESS_CLASS = Note(
    Kind.DOUBT, "A fixed class of {term!r} has no losses, so its relativity is 0. Merge it, or do not fix the term."
)
CLASSES_ALIKE = Note(
    Kind.FALLBACK, "The classes of {term!r} differ no more than chance explains, so all have a relativity of 1."
)


@dataclass(frozen=True)
class Solved:
    """What either estimator gives."""

    cells: pl.DataFrame
    rates: pl.DataFrame
    """One row for each term and class, in order, with its `segment_id`. A factor that is not in the term is null."""
    bases: Floats
    """One a segment. At these the premiums balance."""
    class_columns: Mapping[str, str]
    """The column of `rates` that holds each factor's classes."""
    bands: Mapping[str, Bands]


def rate_table(solved: Solved, experience: Experience) -> pl.DataFrame:
    """The rates, numbered by `row_order`, with their segments' keys, `base` and any `excess_load`."""
    rates = solved.rates.with_row_index("row_order")
    return rates.join(_segment_rates(solved, experience), on="segment_id").sort("row_order")


def _segment_rates(solved: Solved, experience: Experience) -> pl.DataFrame:
    cells = solved.cells
    first_cells = Segments(cells["segment_id"].to_numpy()).starts
    segments = cells.select(*experience.segment, "segment_id")[first_cells].with_columns(base=solved.bases)
    if not experience.basis.is_capped:
        return segments
    # The base balances, so the premiums that are charged are the losses that were fitted.
    excesses = cells.group_by("segment_id").agg(pl.sum("excess", "expected"), charged=pl.sum("amount"))
    sums = PolarsTable(segments.join(excesses, on="segment_id"))
    loads = excess_load(experience, sums, structure=None)
    return PolarsTable(segments).join(loads, experience.segment).collect()


def class_rates(
    tariff: Tariff, exposure: Floats, bands: Mapping[str, Bands], normal_quantile: float | None, doubts: Sequence[Doubt]
) -> pl.DataFrame:
    """The rows of all terms, from Ohlsson's sweeps. A factor that is not in a row's term is null.

    `exposure` is each cell's weight in the user's units. `normal_quantile` asks for an interval.
    """
    term_rates = []
    for classes in tariff.terms:
        figures = _term_rates(tariff, classes, exposure, normal_quantile)
        term_rates.append(_with_doubts(figures, classes, doubts))
    rates = pl.concat(term_rates, how="diagonal")
    for factor, factor_bands in bands.items():
        label_at = dict(enumerate(factor_bands.labels))
        rates = rates.with_columns(pl.col(class_column(factor, bands)).replace_strict(label_at, default=None))
    return rates.sort("segment_id", maintain_order=True)


def _term_rates(tariff: Tariff, classes: Classes, exposure: Floats, normal_quantile: float | None) -> pl.DataFrame:
    is_lossless = classes.is_lossless
    individual = np.where(classes.weight > 0, classes.individual, np.nan)
    relativity = np.where(is_lossless, 0, classes.relativity)
    figures = {
        "weight": classes.sum(exposure),
        "individual": np.where(is_lossless, 0, individual),
        "z": np.where(is_lossless, 1, classes.z),
        "relativity": relativity,
        "within_variance": classes.within[classes.segment_ids],
        "between_variance": _reported_between(classes)[classes.segment_ids],
    }
    if normal_quantile is not None:
        error = _standard_error(classes, relativity, tariff.variance_model.power)
        figures["standard_error"] = error
        figures["lower"] = np.maximum(relativity - normal_quantile * error, 0)
        figures["upper"] = relativity + normal_quantile * error
    columns = [pl.Series(name, values).fill_nan(None) for name, values in figures.items()]
    return classes.keys.with_columns(*columns, term=pl.lit(classes.term.label), note=_note(tariff, classes))


def _with_doubts(rates: pl.DataFrame, classes: Classes, doubts: Sequence[Doubt]) -> pl.DataFrame:
    """Add the doubts about a term to its notes."""
    own_doubts = [doubt for doubt in doubts if classes in doubt.terms]
    if not own_doubts:
        return rates
    by_segment: list[list[str]] = [[] for _ in range(classes.segments.count)]
    for doubt in own_doubts:
        for segment_id in np.flatnonzero(doubt.segments):
            by_segment[segment_id].append(doubt.note)
    added = pl.Series([" ".join(notes) for notes in by_segment]).gather(classes.segment_ids)
    note = pl.concat_str("note", pl.lit(added), separator=" ", ignore_nulls=True)
    return rates.with_columns(note=note.str.strip_chars().replace("", None))


def _reported_between(classes: Classes) -> Floats:
    """Each segment's between variance. It is NaN for a fixed term, and where a 0 only comes of too little data."""
    if classes.term.is_fixed:
        return np.full(classes.segments.count, np.nan)
    is_unknown = np.isnan(classes.within) & (classes.between == 0)
    return np.where(is_unknown, np.nan, classes.between)


def _standard_error(classes: Classes, relativity: Floats, power: float) -> Floats:
    """The standard error of each class's relativity r.

    Its square is z times the within variance over the class's weight, scaled by r^power over the rows' mean of r^power.
    A class without credibility is as uncertain as the term's classes are spread.
    """
    segments = classes.segments
    within = segments.repeat(classes.within)
    variance_scale = relativity**power
    mean_scale = segments.repeat(segments.mean(variance_scale, classes.rows))
    with_credibility = quotient(within * classes.z * variance_scale, classes.weight * mean_scale)
    without_credibility = segments.repeat(_reported_between(classes))
    error = np.sqrt(np.where(classes.z > 0, with_credibility, without_credibility))
    return np.where(classes.is_lossless | np.isnan(within), np.nan, error)


def _note(tariff: Tariff, classes: Classes) -> pl.Expr:
    """For each class, the first of the notes that applies."""
    term = classes.term
    segment_ids = classes.segment_ids
    no_losses = TOO_LITTLE_DATA.text(reason="this segment has no losses, and its base is 0")
    notes: dict[str, Flags] = {no_losses: tariff.losses[segment_ids] == 0}
    if term.is_fixed:
        notes[LOSSLESS_CLASS.text(term=term.label)] = classes.is_lossless
    else:
        single_rows = TOO_LITTLE_DATA.text(reason=f"no class of {term.label!r} has two rows")
        notes[single_rows] = np.isnan(classes.within[segment_ids])
        if term.given_between is None:
            notes[CLASSES_ALIKE.text(term=term.label)] = classes.between[segment_ids] == 0
    return pl.coalesce(pl.when(pl.Series(applies)).then(pl.lit(note)) for note, applies in notes.items())
