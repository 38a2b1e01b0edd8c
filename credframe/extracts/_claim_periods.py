"""Putting dated claims in the exposure's own periods."""

from datetime import date

import polars as pl

from credframe.calendars.periods import is_text
from credframe.calendars.placing import Calendar, dates_of_days, labels_of_days
from credframe.calendars.spans import date_of_text


def in_periods(claim_times: pl.Series, periods: pl.Series, calendar: Calendar) -> pl.Series:
    """The period of each claim, as the exposure writes it. Times that are not dates stay as they are."""
    claim_days = _as_days(claim_times)
    if claim_days is None or periods.is_empty():
        return claim_times
    days: list[date] = claim_days.drop_nulls().unique().to_list()
    if not days:
        return claim_times

    distinct_periods = periods.unique().sort()
    period_days = _as_days(distinct_periods)
    if period_days is None:
        labels = labels_of_days(days, _as_labels(distinct_periods), calendar)
        placed = claim_days.replace_strict(days, labels, default=None, return_dtype=pl.String)
        return placed.cast(pl.Int64) if periods.dtype.is_numeric() else placed
    if period_days.is_duplicated().any():
        return claim_times  # the periods are shorter than a day

    dates = dates_of_days(days, period_days.to_list(), calendar)
    placed = claim_days.replace_strict(days, dates, default=None, return_dtype=pl.Date)
    return _as_written(placed, period_days, distinct_periods)


def _as_days(times: pl.Series) -> pl.Series | None:
    """None unless the times are dates, or all text like 2024-03-31."""
    if times.dtype == pl.Date:
        return times
    if times.dtype == pl.Datetime:
        return times.dt.date()
    if not is_text(times.dtype):
        return None
    texts = times.cast(pl.String)
    if not all(date_of_text(text) for text in texts.drop_nulls().unique()):
        return None
    return texts.str.to_date("%Y-%m-%d")


def _as_labels(periods: pl.Series) -> list[str]:
    is_whole = periods.dtype.is_numeric() and (periods.cast(pl.Float64) % 1 == 0).all()
    if is_whole:
        periods = periods.cast(pl.Int64)
    return periods.cast(pl.String).to_list()


def _as_written(days: pl.Series, period_days: pl.Series, periods: pl.Series) -> pl.Series:
    """The days in the periods' type. One that is a period's takes over its time of day and its time zone."""
    if periods.dtype != pl.Datetime:
        return days
    return days.replace_strict(period_days, periods, default=days.cast(periods.dtype))
