"""Levels that wander, and never come back."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from credframe._arguments import AUTO, Blanks, Collective, Columns, Duplicates, Frame, Invalid, Period, WithinVariance
from credframe.algebra.formulas import divide
from credframe.credibility._recursive.exhibits import running_amounts, walk_in_words
from credframe.credibility._recursive.histories import Histories
from credframe.credibility._recursive.recursion import Motion, recurse
from credframe.declarations.columns import COMMON, INTERVAL, Column, variance
from credframe.declarations.model import Eager, Model
from credframe.engines import Expr, PolarsTable, Table, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.phrases import joined, message_if
from credframe.results.premiums import PREMIUM_CHARTS, average_premium
from credframe.stages import estimators as bs
from credframe.stages import legacy
from credframe.stages.estimators import BETWEEN, INDIVIDUAL, SHORTAGE, WEIGHT, WITHIN
from credframe.stages.given import GivenParameters

_STEP = col("step_variance")


@Model(
    title="Random walk",
    summary="Levels that wander: newer periods count for more, and nothing fades to the mean.",
    method="Each period's experience updates the premium, and each step of time makes the old experience less sure.",
    reference="Gerber and Jones (1975)",
    columns=[
        *COMMON,
        *INTERVAL,
        variance("step_variance", "How much a risk's true mean moves from one period to the next."),
        Column("next_period", "The period that is priced.", "time"),
        Column("elapsed_periods", "How many periods that is after the segment's first.", "count"),
        Column("period_months", "The length of a dated period.", "count", optional=True),
    ],
    eager=Eager("The recursion", "Run it in Python, or use buhlmann_straub or regression."),
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    parameters_in_words=walk_in_words,
    amounts=running_amounts,
    reads={"period": "period"},
)
def random_walk(
    data: Frame,
    *,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    collective: Collective = "credibility",
    within_variance: WithinVariance = None,
    between_variance: float | None = None,
    step_variance: float | None = None,
    structure: Any = None,
    previous: Any = None,
    period_months: int | None = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
) -> Frame:
    """Let each risk's level take an independent step in every period.

    Periods are whole numbers, or yearly, quarterly or monthly dates. The premiums are for `next_period`, `z` is the
    total weight on the risk's own experience, and `mse` takes the collective as known.

    Args:
        between_variance: That of the levels in the segment's first period. By default estimated.
        step_variance: That of one step. By default estimated.
        previous: An earlier result, to be updated from the new rows alone with its own parameters.
        period_months: The length of a dated period. By default the longest of 12, 6, 3 and 1 that fits the dates.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.DataFrame({"risk": sorted("ABC" * 4), "ratio": [1, 3, 2, 4, 7, 5, 9, 8, 3, 2, 6, 9]})
    >>> rows = rows.with_columns(period=pl.Series([1, 2, 3, 4] * 3), weight=1)
    >>> credibility.random_walk(rows)["premium"].round(4).to_list()
    [3.8486, 8.0545, 8.7403]
    """
    experience = legacy.experience(random_walk, locals(), time="whole")
    known = legacy.given(experience, {"step_variance": ("step_variance", step_variance)})
    return recurse(experience, known, Motion(["step_variance"], _estimate, _wander, ages=True))


def _wander(steps: Expr) -> dict[str, Expr]:
    return {"mse": col("mse") + steps * _STEP}


def _walks(risks: Table, times: Sequence[int]) -> Table:
    """For each risk: what steps add to its squares and its mean's variance, and its changes from row to row."""
    ahead, length, last_weight = col("weight_ahead"), col("period_months").fill_null(1), col("last_weight")
    sums = ("step_squares", "step_reach", "change_steps", "change_squares")
    risks = risks.derive(
        "start",
        **dict.fromkeys([*sums, "last_weight", "last_ratio"], lit(0.0)),
        weight_ahead=WEIGHT,
        clock=col("start"),
        last_time=col("start"),
    )
    for n, time in enumerate(times):
        weight, ratio, pair = col(f"weight_{n}"), col("ratio"), col("pair")
        steps, seen = ((time - col("clock")) / length).clip(least=0), when(weight > 0).then
        risks = risks.derive(
            "terms",
            ratio=divide(col(f"loss_{n}"), weight),
            pair=divide(weight * last_weight, weight + last_weight).fill_null(0),
            share=divide(ahead, WEIGHT).fill_null(0),
        ).derive(
            "walked",
            step_squares=col("step_squares") + steps * ahead * (1 - col("share")),
            step_reach=col("step_reach") + steps * col("share") ** 2,
            change_steps=col("change_steps") + (pair * (time - col("last_time")) / length).fill_null(0),
            change_squares=col("change_squares") + (pair * (ratio - col("last_ratio")) ** 2).fill_null(0),
            weight_ahead=ahead - weight,
            clock=col("clock").clip(least=time),
            last_weight=seen(weight).otherwise(last_weight),
            last_ratio=seen(ratio).otherwise("last_ratio"),
            last_time=seen(time).otherwise("last_time"),
        )
        if n % 20 == 19:  # a deep plan costs more to optimise than to run
            risks = PolarsTable(risks.collect())
    return PolarsTable(risks.select("walks", "segment_id", "periods", "weight", "individual", *sums).collect())


def _estimate(segments: pl.DataFrame, risks: pl.DataFrame, histories: Histories, known: GivenParameters) -> Table:
    """Noise and steps both swell the squares within a risk, but the changes from row to row in another proportion."""
    walks, ids, reach = _walks(PolarsTable(risks), histories.times), ["segment_id"], col("step_reach")
    sums = {name: col(name).sum() for name in ("step_squares", "change_steps", "change_squares")}
    sums |= {
        "longest": col("periods").max(),
        "reach": (WEIGHT * reach).sum(),
        "squared_reach": (WEIGHT * WEIGHT * reach).sum(),
    }
    squares, swell, raw = col("pooled_squares"), col("step_squares"), col("raw_step")
    degrees, given_noise = col("total_periods") - bs.RISKS, known.poisson or "within_variance" in known
    if given_noise:
        estimate = divide(squares - degrees * bs.within_variance(known), swell)
    else:
        estimate = when(col("longest") > 2).then(divide(squares - col("change_squares"), swell - col("change_steps")))
    steps = col("reach") - divide(col("squared_reach"), bs.TOTAL_WEIGHT)
    excess = bs.excess_squares(col("between_squares"), bs.RISKS, WITHIN) - _STEP * steps
    most = divide(squares, swell)
    kept = raw.clip(least=0) if given_noise else raw.clip(0, most)
    # Exactly 0 at that bound: a speck of rounding error would decide which mean is the collective.
    noise = when(_STEP == most).then(0.0).otherwise(divide(squares - _STEP * swell, degrees))
    table = (
        PolarsTable(segments)
        .join(walks.group("walk_sums", ids, **sums), ids)
        .derive(
            "variances",
            raw_step=known.get("step_variance", estimate),
            step_variance=known.get("step_variance", kept.fill_null(0.0)),
            raw_within=bs.within_variance(known) if given_noise else noise,
            within_variance=col("raw_within").clip(least=0),
            raw_between=known.get(
                "between_variance",
                when(bs.RISKS > 1).then(divide(excess, bs.effective_weight(bs.TOTAL_WEIGHT, col("squared_weights")))),
            ),
            between_variance=col("raw_between").clip(least=0),
            shortage=bs.shortage(known, (BETWEEN.is_null(), "fewer than two risks have experience")),
            note=joined(
                message_if(raw.is_null(), "No risk has three periods, so the step variance is taken as 0."),
                truncated("raw_step", "step variance"),
                message_if(
                    (raw > _STEP) | ((col("raw_within") < 0) & ("step_variance" in known)),
                    "The steps leave no room for noise, so each risk's last period counts alone.",
                ),
                truncated("raw_between", "between variance"),
            ),
        )
        .derive("usable", step_variance=when(SHORTAGE.is_null()).then(_STEP))
    )
    precision = divide(WEIGHT, WEIGHT * (BETWEEN + _STEP * reach) + WITHIN)
    means = walks.join(table, ids, "within_variance", "between_variance", "step_variance").group(
        "means", ids, mean=divide((precision * INDIVIDUAL).sum(), precision.sum())
    )
    mean = bs.MEAN if known.weighted else when(BETWEEN + WITHIN > 0).then("mean").fill_null(bs.MEAN)
    return table.join(means, ids).derive("structure", collective=known.get("collective", mean))
