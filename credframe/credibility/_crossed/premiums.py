"""The cells' premiums, once the variances are known.

A term of all the factors gives each cell an effect of its own, which is a credibility factor z on its residual. The
effects of the other terms are shared between cells, and are solved for together.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from credframe.algebra.formulas import NO_NUMBER, divide, total
from credframe.credibility._crossed.effects import MOST_EXACT, Design, solve_effects
from credframe.engines import Expr, PolarsTable, Table, col, lit, when
from credframe.keys.terms import Term
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import joined
from credframe.stages.estimators import (
    INDIVIDUAL,
    MEAN,
    RISKS,
    SHORTAGE,
    TOTAL_WEIGHT,
    WEIGHT,
    WITHIN,
    Z,
    weighted_mean_mse,
)
from credframe.stages.given import GivenParameters

TOO_MANY_CLASSES = Note(Kind.FALLBACK, "There are more than {most:,} classes, so mse is left empty.")
NO_CELL_VARIANCE = Note(
    Kind.FALLBACK, "With no variance left for the cells, the effects fit them as closely as they can."
)

_CENTRE = col("centre")
"""The given collective, or else the weighted mean. The effects are fitted to the deviations from it."""


def cell_premiums(
    cells: pl.DataFrame, variances: Table, factors: Sequence[str], terms: Sequence[Term], given: GivenParameters
) -> Table:
    """`variances` has one row a segment, in the order of the cells' `segment_id`."""
    cell_term = next((term for term in terms if len(term.factors) == len(factors)), None)
    shared_terms = [term for term in terms if term is not cell_term]
    cell_variance = lit(0.0) if cell_term is None else _usable_variance(cell_term)

    segments = _segment_parameters(variances, terms, cell_term, given).collect()
    cells = cells.hstack(segments.drop("segment_id")[cells["segment_id"]])
    cells = _with_precisions(cells, cell_variance, shared_terms)
    solved: Table = PolarsTable(_with_shared_effects(cells, segments.height, shared_terms, given))

    shared_error = col("effects_mse")
    if given.weighted:
        solved = _with_error_of_mean(solved, terms)
        shared_error = shared_error + col("mean_share") ** 2 * col("mean_mse")
    mse = (1 - Z) * (cell_variance + (1 - Z) * shared_error)

    shared_premium = col("collective") + total(col(term.effect) for term in shared_terms)
    cell_effects = {"own_effect": (Z * (INDIVIDUAL - shared_premium)).fill_null(0)}
    if cell_term is not None:
        cell_effects[cell_term.effect] = col("own_effect")
    return solved.derive(
        "premiums",
        collective=_CENTRE + col("mean_shift"),
        **cell_effects,
        premium=shared_premium + col("own_effect"),
        mse=when(SHORTAGE.is_null()).then(mse).otherwise(NO_NUMBER),
        note=joined(col("note"), TOO_MANY_CLASSES.where(col("effects_mse").is_null(), most=MOST_EXACT)),
    )


def _usable_variance(term: Term) -> Expr:
    """In a segment with too little data it is 0, so that nothing gets any credibility."""
    return when(SHORTAGE.is_null()).then(term.variance).otherwise(0.0)


def _segment_parameters(
    variances: Table, terms: Sequence[Term], cell_term: Term | None, given: GivenParameters
) -> Table:
    """Each segment's variances, its `centre`, and as `noise` a within variance that the solve can divide by."""
    between = total(_usable_variance(term) for term in terms)
    is_noiseless = WITHIN == 0
    if cell_term is not None:
        is_noiseless = is_noiseless & (_usable_variance(cell_term) == 0)
    negligible_noise = between * divide(TOTAL_WEIGHT, RISKS) * 1e-10
    kept = ["segment_id", "shortage", "within_variance", "total_weight", *(term.variance for term in terms)]
    return variances.select(
        "structure",
        *kept,
        centre=given.get("collective", MEAN).fill_null(MEAN),
        noise=when(is_noiseless).then(negligible_noise).otherwise(WITHIN),
        note=joined(col("note"), NO_CELL_VARIANCE.where(is_noiseless & (between > 0))),
    )


def _with_precisions(cells: pl.DataFrame, cell_variance: Expr, shared_terms: Sequence[Term]) -> pl.DataFrame:
    """A cell's `precision` is one over the variance of its mean about the shared effects."""
    scales = {f"{term.name}_scale": _usable_variance(term).sqrt() for term in shared_terms}
    with_precisions = PolarsTable(cells).derive(
        "precisions",
        precision=divide(WEIGHT, cell_variance * WEIGHT + col("noise")).fill_null(0),
        z=cell_variance * col("precision"),
        deviation=(INDIVIDUAL - _CENTRE).fill_null(0),
        **scales,
    )
    return with_precisions.collect()


def _with_shared_effects(
    cells: pl.DataFrame, segment_count: int, terms: Sequence[Term], given: GivenParameters
) -> pl.DataFrame:
    """Add each term's effect, the collective's `mean_shift` from the centre, and `effects_mse`."""
    estimate_collective = "collective" not in given and not given.weighted
    design = _design(cells, segment_count, terms, estimate_collective=estimate_collective)
    targets = [cells["deviation"].to_numpy()]
    if given.weighted:
        # The effects of a constant 1 tell how much of a premium rests on the collective.
        targets.append(np.ones(cells.height))
    precision = cells["precision"].to_numpy()
    effects = solve_effects(design, precision, np.stack(targets, axis=1), estimate_collective=estimate_collective)

    of_deviations = effects.values[:, :, 0]
    columns = {term.effect: of_deviations[:, position] for position, term in enumerate(terms, start=1)}
    columns["mean_shift"] = of_deviations[:, 0]
    if given.weighted:
        of_constant = effects.values[:, :, 1]
        columns["mean_share"] = 1 - of_constant.sum(axis=1)
    return cells.with_columns(**columns, effects_mse=pl.Series(effects.error_variance).fill_nan(None))


def _design(cells: pl.DataFrame, segment_count: int, terms: Sequence[Term], *, estimate_collective: bool) -> Design:
    """One unknown for each segment's collective, and then one for each class of each term."""
    segment_ids = cells["segment_id"].to_numpy().astype(np.int64)
    collective_scale = np.zeros(segment_count)
    if estimate_collective:  # it has no variance, and is scaled so that its entry on the diagonal is 1
        total_precision = np.bincount(segment_ids, cells["precision"].to_numpy(), segment_count)
        np.divide(1, np.sqrt(total_precision), out=collective_scale, where=total_precision > 0)

    unknowns = [segment_ids]
    scales = [collective_scale[segment_ids]]
    segment_of_unknown = [np.arange(segment_count)]
    unknown_count = segment_count
    for term in terms:
        keys = cells.select("segment_id", *term.factors)
        classes = keys.unique(maintain_order=True).with_row_index("unknown", offset=unknown_count)
        unknowns.append(keys.join(classes, on=keys.columns, maintain_order="left")["unknown"].to_numpy())
        scales.append(cells[f"{term.name}_scale"].to_numpy())
        segment_of_unknown.append(classes["segment_id"].to_numpy())
        unknown_count += classes.height
    return Design(np.stack(unknowns, axis=1), np.stack(scales, axis=1), np.concatenate(segment_of_unknown))


def _with_error_of_mean(cells: Table, terms: Sequence[Term]) -> Table:
    """Add `mean_mse`, the variance of the segment's weighted mean."""
    variance_shares = []
    for term in terms:
        squared_weights = f"{term.name}_squared_weights"
        classes = cells.group("classes", ["segment_id", *term.factors], weight=WEIGHT.sum())
        sums = classes.group("squares", ["segment_id"], **{squared_weights: (WEIGHT * WEIGHT).sum()})
        cells = PolarsTable(cells.join(sums, ["segment_id"]).collect())
        variance_shares.append(col(term.variance) * col(squared_weights))
    return cells.derive("mean_error", mean_mse=weighted_mean_mse(*variance_shares))
