"""One row a risk, with a weight and a loss for each point in time. Dated periods count in months."""

from dataclasses import dataclass

import polars as pl

from credframe._errors import DataError
from credframe.calendars import periods as calendar
from credframe.engines import ROWS, PolarsTable, Table, col, lit, when
from credframe.stages.experience import LOSS, WEIGHT, Experience

MOST_PERIODS = 600
_PERIODS_IN_ONE_PLAN = 20

PERIOD_LENGTH = col("period_months").fill_null(1)
"""How far apart in time two periods are that follow each other."""


@dataclass(frozen=True)
class Histories:
    """Each risk's experience, period by period."""

    risks: pl.DataFrame
    """With `weight_<n>` and `loss_<n>` for the n-th of `times`."""
    times: list[int]
    periods: pl.DataFrame
    """Each segment's distinct `period`s, with their `time_index`, `row_count` and `day_number`."""
    dated: bool


def read_histories(experience: Experience) -> Histories:
    dtype = experience.type_of("period")
    dated = calendar.is_dated(dtype)
    if dated:
        time_index = calendar.month_index("period", dtype)
        day_number = calendar.day_of_month("period", dtype)
    else:
        time_index = when("observed").then("period").cast(int)
        day_number = lit(1)
    rows = experience.observations.derive("timed_rows", time_index=time_index)
    keys = [*experience.segment, "period", "time_index"]
    distinct = rows.where(col("observed")).group("periods", keys, row_count=ROWS)
    periods = distinct.select("times", *keys, "row_count", day_number=day_number).collect()
    _check_periods(experience, periods, dated=dated)

    times = periods["time_index"].unique().sort().to_list()
    sums = {"deepest": (-col("ratio")).max()}
    for position, time in enumerate(times):
        in_period = when(col("time_index") == time)
        sums[f"weight_{position}"] = in_period.then(WEIGHT).sum()
        sums[f"loss_{position}"] = in_period.then(LOSS).sum()
    return Histories(experience.risks(rows, **sums).collect(), times, periods, dated)


def with_short_plan(risks: Table, position: int) -> Table:
    """Run the plan after every so many periods, as a deep one costs more to optimise than to run."""
    if (position + 1) % _PERIODS_IN_ONE_PLAN == 0:
        return PolarsTable(risks.collect())
    return risks


def _check_periods(experience: Experience, periods: pl.DataFrame, *, dated: bool) -> None:
    name = experience.names["period"]
    times = periods["time_index"].unique()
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
    if not dated and _looks_like_yyyymm(times):
        raise DataError(f"Column {name!r} looks like yyyymm, in which January comes 89 after December. Make it dates.")


def _looks_like_yyyymm(times: pl.Series) -> bool:
    """Within one year such numbers do no harm."""
    years = times // 100
    months = times % 100
    return years.n_unique() > 1 and years.is_between(1900, 2200).all() and months.is_between(1, 12).all()
