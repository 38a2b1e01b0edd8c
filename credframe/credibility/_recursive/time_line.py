"""Each segment's time line: where its recursion starts and ends, and how long a period is."""

import polars as pl

from credframe._errors import DataError
from credframe.calendars import periods as calendar
from credframe.credibility._recursive.histories import Histories
from credframe.engines import PolarsTable, Table, coalesce, col, lit, when
from credframe.notes.phrases import message_if, shown
from credframe.stages.experience import Experience

_TIME = col("time_index")
_START = col("start")
_LAST_DAY_OF_ANY_MONTH = 28
"""`calendar.day_of_month` gives this for the end of a month."""


def with_time_line(segments: Table, experience: Experience, histories: Histories, months: int | None) -> Table:
    """Add `period_months`, and the times `start` and `end` between which the recursion runs."""
    periods = PolarsTable(histories.periods)
    segments = _with_spans(segments, periods, experience)
    is_resumed = "start" in segments.columns
    start = col("first_time")
    last_day = col("last_day")
    if is_resumed:
        _refuse_covered_periods(periods, segments, experience)
        start = _START.fill_null(start)
        last_day = last_day.fill_null(col("old_day"))

    if histories.dated:
        lengths = [lit(months, int), col("spacing"), col("any_spacing")]
        if is_resumed:
            lengths.insert(0, col("old_months"))
        period_months = coalesce(*lengths).cast(int)
        step = col("period_months")
    else:
        period_months = lit(None, int)
        step = lit(1)
    end = (col("last_time") + step).fill_null(_START)
    segments = segments.derive("time_line", period_months=period_months, start=start, end=end, last_day=last_day)
    if histories.dated:
        _check_steps(periods.join(segments, experience.segment, "start", "period_months").collect())
    return segments


def _with_spans(segments: Table, periods: Table, experience: Experience) -> Table:
    """Add each segment's first and last time and its `spacing`, and as `any_spacing` that of the whole table."""
    spacing = when(_TIME.min() < _TIME.max()).then(calendar.spacing(_TIME))
    spans = periods.group(
        "spans",
        experience.segment,
        first_time=_TIME.min(),
        last_time=_TIME.max(),
        spacing=spacing,
        last_day=col("day_number").max(),
    )
    whole_table = periods.group("all_periods", [], any_spacing=spacing)
    return segments.join(spans, experience.segment, how="left").join(whole_table, [])


def _refuse_covered_periods(periods: Table, segments: Table, experience: Experience) -> None:
    name = experience.names["period"]
    covered = message_if(
        _TIME < _START, f"previous= already covers {name!r} = ", shown("period"), ". Pass only later rows."
    )
    periods.join(segments, experience.segment, "start").guard(covered).collect()


def _check_steps(periods: pl.DataFrame) -> None:
    if periods["period_months"].has_nulls():
        raise DataError("One date alone does not tell how long a period is. Give period_months=.")
    months_from_start = pl.col("time_index") - pl.col("start")
    out_of_step = periods.filter(months_from_start % pl.col("period_months") != 0)
    if not out_of_step.is_empty():
        period, months = out_of_step.select("period", "period_months").row(0)
        raise DataError(f"Period {period} does not fit the steps of {months} months before it.")


def next_period(*, dated: bool) -> pl.Expr:
    """The period that is priced: the time `end`, as a number or as a date."""
    end = pl.col("end")
    if not dated:
        return end
    day = pl.col("last_day")
    date = pl.date(end // 12, end % 12 + 1, day)
    return pl.when(day == _LAST_DAY_OF_ANY_MONTH).then(date.dt.month_end()).otherwise(date)
