"""From a table with one row a cell to its premiums."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from credframe.algebra.formulas import NO_NUMBER, divide, total
from credframe.credibility._crossed.effects import MOST_EXACT, Design, solve_effects
from credframe.credibility._crossed.variances import estimate_variances
from credframe.engines import ROWS, Expr, PolarsTable, Table, col, lit, when
from credframe.keys.terms import Term
from credframe.notes.phrases import joined, message_if
from credframe.stages import estimators as bs
from credframe.stages.estimators import INDIVIDUAL, SHORTAGE, WEIGHT, WITHIN, Z
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import spread_of_weights, stressed, t_degrees_of_freedom, with_interval

_CENTRE, _PRECISION = col("centre"), col("precision")


def price_cells(
    cells: pl.DataFrame, segment: Sequence[str], factors: Sequence[str], terms: Sequence[Term], known: GivenParameters,
    *, equal: bool = False, refuse: bool = False, level: float | None = None,
) -> Table:  # fmt: skip
    """`cells` has the keys, `periods`, `weight`, `individual` and `within_squares`. An empty cell has no weight."""
    segments = known.attach(bs.portfolio(PolarsTable(cells), segment)).collect().with_row_index("segment_id")
    ids = PolarsTable(segments.select("segment_id", *segment))
    cells = PolarsTable(cells).join(ids, segment).collect()
    estimates = estimate_variances(cells, segments, tuple(factors), terms, known, equal=equal)
    estimates = bs.settle_shortage(estimates, refuse=refuse, notes=col("variance_note"))
    priced = _price(cells, estimates, factors, terms, known)
    if level is None:
        return priced
    estimates, keys = _stressed(PolarsTable(cells), estimates, terms, known), ["segment_id", *factors]
    again = _price(cells, estimates, factors, terms, known).join(estimates, ["segment_id"], "t_degrees_of_freedom")
    again = again.select(
        "stressed", *keys, "t_degrees_of_freedom", stressed_premium=col("premium"), stressed_mse=col("mse")
    )
    return with_interval(priced.join(again, keys), level)


def _stressed(cells: Table, estimates: Table, terms: Sequence[Term], known: GivenParameters) -> Table:
    """Each term's variance is raised as if its classes were the risks of a portfolio."""
    degrees = bs.within_degrees(known)
    if degrees is not None:  # without two observations in a cell, the noise is told from the spread of the cells
        degrees = when(degrees > 0).then(degrees).otherwise(bs.RISKS - 1)
    free = [term for term in terms if term.variance not in known]
    for term in free:
        classes = cells.where(WEIGHT > 0).group("classes", ["segment_id", *term.factors], weight=WEIGHT.sum())
        sums = classes.group("sums", ["segment_id"], classes=ROWS, squares=(WEIGHT**2).sum(), cubes=(WEIGHT**3).sum())
        effective = bs.effective_weight(bs.TOTAL_WEIGHT, col("squares"))
        spread = spread_of_weights(bs.TOTAL_WEIGHT, col("squares"), col("cubes"))
        higher = stressed(col(term.variance), WITHIN, col("classes") - 1, effective, spread, degrees)
        table = estimates.join(sums, ["segment_id"], how="left").derive("stressed", **{term.variance: higher})
        estimates = PolarsTable(table.collect().select(estimates.columns).sort("segment_id"))
    return estimates.derive(
        "t_degrees_of_freedom", t_degrees_of_freedom=t_degrees_of_freedom(bs.RISKS, degrees, known_between=not free)
    )


def _price(
    cells: pl.DataFrame, estimates: Table, factors: Sequence[str], terms: Sequence[Term], known: GivenParameters
) -> Table:
    own = next((term for term in terms if len(term.factors) == len(factors)), None)
    shared = [term for term in terms if term is not own]
    segments = _settle(estimates, terms, own, known).collect()
    cells = cells.hstack(segments.drop("segment_id")[cells["segment_id"]])

    own_variance = _usable(own) if own else lit(0.0)
    cells = PolarsTable(cells).derive(
        "precisions",
        precision=divide(WEIGHT, own_variance * WEIGHT + col("noise")).fill_null(0),
        z=own_variance * _PRECISION,
        deviation=(INDIVIDUAL - _CENTRE).fill_null(0),
        **{f"{term.name}_scale": _usable(term).sqrt() for term in shared},
    ).collect()  # fmt: skip
    solved: Table = PolarsTable(_with_effects(cells, segments.height, shared, known))

    fitted = col("collective") + total(col(term.effect) for term in shared)
    error = col("effects_mse")
    if known.weighted:
        solved = _with_mean_error(solved, terms)
        error = error + col("mean_share") ** 2 * col("mean_mse")
    too_large = f"There are more than {MOST_EXACT:,} classes, so mse is left empty."
    return solved.derive(
        "premiums",
        collective=_CENTRE + col("mean_shift"),
        own_effect=(Z * (INDIVIDUAL - fitted)).fill_null(0),
        **({own.effect: col("own_effect")} if own else {}),
        premium=fitted + col("own_effect"),
        mse=when(SHORTAGE.is_null()).then((1 - Z) * (own_variance + (1 - Z) * error)).otherwise(NO_NUMBER),
        note=joined(col("note"), message_if(col("effects_mse").is_null(), too_large)),
    )


def _usable(term: Term) -> Expr:
    return when(SHORTAGE.is_null()).then(term.variance).otherwise(0.0)


def _settle(estimates: Table, terms: Sequence[Term], own: Term | None, known: GivenParameters) -> Table:
    """Each segment's `centre`, and the `noise` variance that the solve can divide by."""
    between = total(map(_usable, terms))
    noiseless = (WITHIN == 0) & (_usable(own) == 0) if own else WITHIN == 0
    mean_weight = divide(bs.TOTAL_WEIGHT, bs.RISKS)
    floored = message_if(
        noiseless & (between > 0), "With no variance left for the cells, the effects fit them as closely as they can."
    )
    return estimates.select(
        "structure",
        "segment_id", "shortage", "within_variance", "total_weight", *(term.variance for term in terms),
        centre=known.get("collective", bs.MEAN).fill_null(bs.MEAN),
        noise=when(noiseless).then(between * mean_weight * 1e-10).otherwise(WITHIN),
        note=joined(col("note"), floored),
    )  # fmt: skip


def _with_effects(cells: pl.DataFrame, segments: int, terms: Sequence[Term], known: GivenParameters) -> pl.DataFrame:
    segment, precision = cells["segment_id"].to_numpy().astype(np.int64), cells["precision"].to_numpy()
    free_mean = "collective" not in known and not known.weighted
    total_precision = np.bincount(segment, precision, segments)
    mean_scale = np.divide(free_mean, np.sqrt(total_precision), out=np.zeros(segments), where=total_precision > 0)
    classes, scales, owners = [segment], [mean_scale[segment]], [np.arange(segments)]
    for term in terms:
        keys = cells.select("segment_id", *term.factors)
        distinct = keys.unique(maintain_order=True).with_row_index("unknown", sum(map(len, owners)))
        classes.append(keys.join(distinct, on=keys.columns, maintain_order="left")["unknown"].to_numpy())
        scales.append(cells[f"{term.name}_scale"].to_numpy())
        owners.append(distinct["segment_id"].to_numpy())
    design = Design(np.stack(classes, axis=1), np.stack(scales, axis=1), np.concatenate(owners))
    # The effects of a constant 1 tell how much of a premium rests on the collective.
    targets = np.stack([cells["deviation"].to_numpy(), *[np.ones(cells.height)] * known.weighted], axis=1)
    effects, error = solve_effects(design, precision, targets, free_mean=free_mean)
    return cells.with_columns(
        **{term.effect: effects[:, position, 0] for position, term in enumerate(terms, 1)},
        mean_shift=effects[:, 0, 0],
        mean_share=1 - effects[:, :, -1].sum(axis=1),
        effects_mse=pl.Series(error).fill_nan(None),
    )


def _with_mean_error(cells: Table, terms: Sequence[Term]) -> Table:
    for term in terms:
        classes = cells.group("classes", ["segment_id", *term.factors], weight=WEIGHT.sum())
        cells = cells.join(
            classes.group("squares", ["segment_id"], **{term.name: (WEIGHT * WEIGHT).sum()}), ["segment_id"]
        )
        cells = PolarsTable(cells.collect())
    shares = (col(term.variance) * col(term.name) for term in terms)
    return cells.derive("mean_error", mean_mse=bs.weighted_mean_mse(*shares))
