"""The call, and the recursion."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import polars as pl

from credframe._arguments import (
    AUTO,
    Blanks,
    Columns,
    Duplicates,
    Frame,
    Invalid,
    Period,
    WithinVariance,
    choice,
    number,
    whole_number,
)
from credframe._errors import CredframeError
from credframe.credibility._recursive.histories import read_histories
from credframe.credibility._recursive.previous import PARAMETERS, read_previous
from credframe.credibility._recursive.segments import next_period, with_parameters, with_time_line
from credframe.declarations.columns import COMMON, INTERVAL, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import Expr, PolarsTable, Table, col, lit
from credframe.stages import estimators as bs
from credframe.stages.estimators import BETWEEN, COLLECTIVE, INDIVIDUAL, WEIGHT, WITHIN, Z
from credframe.stages.experience import Experience
from credframe.stages.formulas import credibility_factor, divide
from credframe.stages.intervals import with_interval
from credframe.stages.known import Known
from credframe.stages.reuse import check_reuse


@Model(
    title="Recursive model",
    summary="Newer periods count for more.",
    method="Each period's experience updates the premium, and older experience fades at the rate rho.",
    reference="Gerber and Jones (1975) and Sundt (1981)",
    columns=[
        *COMMON,
        *INTERVAL,
        Column(
            "rho",
            "The share of a risk's difference from the collective that lasts into the next period.",
            "share",
            parameter=True,
        ),
        Column("next_period", "The period that is priced.", "time"),
        Column("period_months", "The length of a dated period.", "count", optional=True),
    ],
    eager=Eager("The recursion", "Run it in Python, or use buhlmann_straub or regression."),
    reads={"period": "period"},
)
def recursive(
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
    collective: Literal["weighted"] | float = "weighted",
    within_variance: WithinVariance = None,
    between_variance: float | None = None,
    rho: float | None = None,
    structure: Any = None,
    previous: Any = None,
    period_months: int | None = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
) -> Frame:
    """Let each risk's level drift, so that newer periods count for more.

    Periods are whole numbers, or yearly, quarterly or monthly dates.
    The premiums are for `next_period`, and `z` is the total weight on the risk's own experience.

    Args:
        collective: The "weighted" mean, or a known number. Either is taken as exact in `mse`.
        rho: The correlation of a risk's level from one period to the next, above 0 and at most 1. By default estimated.
        previous: An earlier result, to be updated from the new rows alone with its own parameters.
        period_months: The length of a dated period. By default the longest of 12, 6, 3 and 1 that fits the dates.

    >>> import polars as pl
    >>> from credframe import credibility, simulate
    >>> rows = simulate.portfolio(rho=0.8, between_variance=400)
    >>> last_night = credibility.recursive(rows.filter(pl.col("period") < 10))
    >>> credibility.recursive(rows.filter(period=10), previous=last_night)["next_period"][0]
    11
    """
    experience = Experience(recursive, locals(), time="whole")
    experience.need_period("Recursive credibility needs the order of the periods.")
    experience.may_be_empty = previous is not None
    if isinstance(collective, str):
        choice("collective", collective, ["weighted"])
    if structure is not None and previous is not None:
        raise CredframeError("previous= has its own parameters. Leave out structure=.")
    period_months = None if period_months is None else whole_number("period_months", period_months)
    rho = None if rho is None else number("rho", rho, above=0, most=1)
    mean = "credibility" if collective == "weighted" else collective
    known = Known.of(experience, {"rho": ("rho", rho)}, collective=mean)

    histories, segment = read_histories(experience), experience.segment
    risks = histories.risks
    if previous is not None:
        old_risks, old_segments = read_previous(experience, previous, known.values)
        old_risks = old_risks.cast({key: risks.schema[key] for key in experience.keys})
        risks = risks.join(old_risks, on=experience.keys, how="full", coalesce=True)
        risks = risks.with_columns(pl.col("periods", "weight", r"^(weight|loss)_\d+$").fill_null(0))
        check_reuse(experience, previous, "previous")
        known = replace(known, stored=old_segments.cast({key: risks.schema[key] for key in segment}))
    segments = known.attach(bs.portfolio(PolarsTable(risks), segment))
    table = with_time_line(segments, experience, histories, period_months).collect().with_row_index("segment_id")
    risks = (
        PolarsTable(risks).join(PolarsTable(table), segment, "segment_id", "weighted_mean", "period_months").collect()
    )
    table = with_parameters(table, risks, histories, known, refuse=not segment).collect()

    def priced_with(segments: pl.DataFrame) -> Table:
        given = segments.select(*PARAMETERS, "start", "end", "note", next_period=next_period(dated=histories.dated))
        return _recurse(_initial(PolarsTable(risks.hstack(given[risks["segment_id"]]))), histories.times)

    priced = priced_with(table)
    if level is not None:
        again = _raised(PolarsTable(risks), table, known, priced_with, experience.keys)
        priced = with_interval(priced.join(again, experience.keys), level)
    kept = (name for name in priced.columns if name != "period_months" or histories.dated)
    return experience.deliver(priced.select("result", *kept))


def _raised(
    risks: Table,
    segments: pl.DataFrame,
    known: Known,
    priced_with: Callable[[pl.DataFrame], Table],
    keys: Sequence[str],
) -> Table:
    """The collective and rho are kept, and the collective's own error is added."""
    cubes = risks.group("cubes", ["segment_id"], cubed_weights=(WEIGHT**3).sum())
    higher = PolarsTable(segments).join(cubes, ["segment_id"]).derive("raised", **bs.raise_portfolio(known))
    segments = higher.collect().sort("segment_id")
    again = PolarsTable(priced_with(segments).collect()).join(PolarsTable(segments), ["segment_id"], "freedom")
    precision = divide(WEIGHT, BETWEEN * WEIGHT + WITHIN).sum().over(["segment_id"])
    error = lit(0.0) if "collective" in known else divide((1 - Z) ** 2, precision).fill_null(0)
    return again.select("raised", *keys, "freedom", raised_premium=col("premium"), raised_mse=col("mse") + error)


def _initial(risks: Table) -> Table:
    """The state at `start`. A risk with no past stands at the collective, with the whole between variance."""
    if "old_z" not in risks.columns:
        return risks.derive("initial", deviation=lit(0.0), mse=BETWEEN, z=lit(0.0))
    old_weight = col("old_weight").fill_null(0)
    loss = (WEIGHT * INDIVIDUAL).fill_null(0) + (old_weight * col("old_individual")).fill_null(0)
    return risks.derive(
        "initial",
        deviation=(col("old_premium") - COLLECTIVE).fill_null(0),
        mse=col("old_mse").fill_null(BETWEEN),
        z=col("old_z").fill_null(0),
        periods=col("periods") + col("old_periods").fill_null(0).cast(int),
        individual=divide(loss, WEIGHT + old_weight),
        weight=WEIGHT + old_weight,
    )


def _recurse(risks: Table, times: Sequence[int]) -> Table:
    deviation, mse, gain, decay = map(col, ("deviation", "mse", "gain", "decay"))
    start, end = col("start"), col("end")

    def drift(table: Table, until: Expr) -> Table:
        steps = (until - col("clock")) / col("period_months").fill_null(1)
        table = table.derive("decay", decay=(col("rho") ** steps).fill_null(1), clock=until)
        return table.derive(
            "drifted", deviation=decay * deviation, z=decay * Z, mse=decay**2 * mse + (1 - decay**2) * BETWEEN
        )

    risks = risks.derive("clock", clock=start)
    for n, time in enumerate(times):
        weight = col(f"weight_{n}")
        surprise = (divide(col(f"loss_{n}"), weight) - COLLECTIVE - deviation).fill_null(0)
        risks = drift(risks, start.clip(time, end)).derive(
            "updated",
            gain=credibility_factor(weight, mse, WITHIN),
            deviation=deviation + gain * surprise,
            z=Z + gain * (1 - Z),
            mse=(1 - gain) * mse,
        )
        if n % 20 == 19:  # a deep plan costs more to optimise than to run
            risks = PolarsTable(risks.collect())
    return drift(risks, end).derive("premiums", premium=COLLECTIVE + deviation)
