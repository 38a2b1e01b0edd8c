"""One row a risk, with a weight and a loss for each point in time. Dated periods count in months."""

from dataclasses import dataclass

import polars as pl

from credframe._errors import DataError
from credframe.calendars import periods as calendar
from credframe.engines import ROWS, Expr, col, lit, when
from credframe.stages.experience import LOSS, WEIGHT, Experience

MOST_PERIODS = 600


@dataclass(frozen=True)
class Histories:
    risks: pl.DataFrame
    """With `weight_<n>` and `loss_<n>` for the n-th of `times`."""
    times: list[int]
    periods: pl.DataFrame
    """Each segment's distinct `time`s, with their `day_number` if dated."""
    dated: bool


def read_histories(experience: Experience) -> Histories:
    dtype, segment = experience.type_of("period"), experience.segment
    dated = calendar.is_dated(dtype)
    time = calendar.month_index("period", dtype) if dated else when("observed").then("period").cast(int)
    rows = experience.observations.derive("timed_rows", time_index=time)
    distinct = rows.where(col("observed")).group("periods", [*segment, "period", "time_index"], row_count=ROWS)
    day = calendar.day_of_month("period", dtype) if dated else lit(1)
    periods = distinct.select("times", *segment, "period", "time_index", day_number=day).collect()
    _check_grid(experience, periods, dated=dated)

    times, sums = periods["time_index"].unique().sort().to_list(), dict[str, Expr]()
    for n, moment in enumerate(times):
        then = when(col("time_index") == moment).then
        sums |= {f"weight_{n}": then(WEIGHT).sum(), f"loss_{n}": then(LOSS).sum()}
    return Histories(experience.risks(rows, **sums).collect(), times, periods, dated)


def _check_grid(experience: Experience, periods: pl.DataFrame, *, dated: bool) -> None:
    name, times = experience.names["period"], periods["time_index"].unique()
    if len(times) > MOST_PERIODS:
        raise DataError(
            f"Column {name!r} has {len(times):,} periods, and the limit is {MOST_PERIODS}. Use longer ones."
        )
    crowded = periods.filter(pl.len().over(*experience.segment, "time_index") > 1)
    if not crowded.is_empty():
        raise DataError(
            f"Column {name!r} has several dates in one month, such as {crowded['period'].min()!s}. Periods must be "
            "years, quarters or months; number any others 1, 2, 3."
        )
    years, parts = times // 100, times % 100
    if not dated and years.n_unique() > 1 and years.is_between(1900, 2200).all() and parts.is_between(1, 12).all():
        raise DataError(f"Column {name!r} looks like yyyymm, in which January comes 89 after December. Make it dates.")
