"""Finding, for each day, the period that it falls in, among periods as the user names them."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from credframe._errors import DataError
from credframe.calendars.lengths import period_lengths
from credframe.calendars.spans import (
    MONTH_END_DAY,
    Span,
    first_day_of,
    is_fiscal,
    label_like,
    month_label,
    month_of,
    span_of_label,
)
from credframe.engines import PolarsTable

_ONE_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Calendar:
    """What is known of a column of periods, beside its values."""

    column: str
    year_starts: int | None = None
    period_months: int | None = None
    has_fiscal_years: bool = False
    """Whether its years were written like FY2024 in the file that they were read from."""


class _Period(NamedTuple):
    span: Span
    label: str


def labels_of_days(days: Sequence[date], labels: Sequence[str], calendar: Calendar) -> list[str]:
    """For each day the label of its period. A day in none of them gets the label that its period would have."""
    periods = sorted(_labelled_period(label, calendar) for label in labels)
    if all(period.span.months == 1 for period in periods):
        periods = _lengthened_months(periods, days, calendar)
    _check_no_overlap(periods, calendar)

    first_months = [period.span.first_month for period in periods]
    label_of_month = {}
    for month in {month_of(day) for day in days}:
        position = max(bisect_right(first_months, month) - 1, 0)
        nearest = periods[position]
        whole_periods = (month - nearest.span.first_month) // nearest.span.months
        if whole_periods == 0:
            label_of_month[month] = nearest.label
        else:
            first_month = nearest.span.first_month + whole_periods * nearest.span.months
            label_of_month[month] = label_like(nearest.label, first_month, calendar.year_starts or 1)
    return [label_of_month[month_of(day)] for day in days]


def _labelled_period(label: str, calendar: Calendar) -> _Period:
    span = span_of_label(label, calendar.year_starts or 1)
    if span is None:
        raise DataError(
            f"Dates cannot be placed in the periods of column {calendar.column!r}, such as {label}. Write them like "
            "2024, FY2024, 2023/24, 2024Q1, 2024-03 or a date, or give both tables the same periods."
        )
    if calendar.year_starts is None and (calendar.has_fiscal_years or is_fiscal(label)):
        raise DataError(
            f"Column {calendar.column!r} holds fiscal years, such as {label}, and does not say in which month they "
            "start. Give it with year_starts=, such as 7 for July, or 1 for calendar years."
        )
    if span.months > 1 and calendar.period_months not in (None, span.months):
        raise DataError(
            f"period_months= is {calendar.period_months}, but {label} in column {calendar.column!r} is "
            f"{span.months} months long. Leave it out."
        )
    return _Period(span, label)


def _lengthened_months(periods: Sequence[_Period], days: Sequence[date], calendar: Calendar) -> list[_Period]:
    """A label such as 2024-07 may be the first month of a longer period, but only if the user says so."""
    first_months = [period.span.first_month for period in periods]
    months = _stated_length(first_months, calendar)
    if months is None:
        are_quarters_apart = len(periods) > 1 and len({month % 3 for month in first_months}) == 1
        if are_quarters_apart and not {month_of(day) for day in days} <= set(first_months):
            raise DataError(
                f"The periods in column {calendar.column!r}, such as {periods[0].label} and {periods[1].label}, are "
                "written as months, and some dates fall in none of them. Say how long each is with period_months=."
            )
        months = 1
    return [_Period(Span(period.span.first_month, months), period.label) for period in periods]


def _stated_length(first_months: Sequence[int], calendar: Calendar) -> int | None:
    """Periods that all start where the year does are years."""
    if calendar.period_months is not None:
        return calendar.period_months
    if all(month % 12 + 1 == calendar.year_starts for month in first_months):
        return 12
    return None


def _check_no_overlap(periods: Sequence[_Period], calendar: Calendar) -> None:
    for earlier, later in pairwise(periods):
        if later.span.first_month < earlier.span.end:
            raise DataError(
                f"The periods {earlier.label} and {later.label} in column {calendar.column!r} overlap in "
                f"{month_label(later.span.first_month)}, so a date could fall in either. Use periods of one length."
            )


def dates_of_days(days: Sequence[date], dates: Sequence[date], calendar: Calendar) -> list[date]:
    """For each day the date that stands for its period: the period's first day, or its last if that ends a month.

    Dates that are not whole months apart stand for themselves alone.
    """
    dates = sorted(dates)
    days_of_month = {min(day.day, MONTH_END_DAY) for day in dates}
    is_monthly = len(days_of_month) == 1 and len({month_of(day) for day in dates}) == len(dates)
    if not is_monthly or set(days) <= set(dates):
        return list(days)
    if days_of_month == {MONTH_END_DAY}:
        return _last_days(days, dates, calendar)
    return _first_days(days, dates, calendar)


def _first_days(days: Sequence[date], dates: Sequence[date], calendar: Calendar) -> list[date]:
    """A period runs for its length, or until the next one starts."""
    first_months = [month_of(day) for day in dates]
    length = _length_of_dated_periods(first_months, dates, calendar)
    days_into_month = timedelta(days=dates[0].day - 1)
    placed = []
    for day in days:
        month = month_of(day - days_into_month)
        nearest = first_months[max(bisect_right(first_months, month) - 1, 0)]
        first_month = month - (month - nearest) % length
        placed.append(first_day_of(first_month) + days_into_month)
    return placed


def _last_days(days: Sequence[date], dates: Sequence[date], calendar: Calendar) -> list[date]:
    """A period reaches back for its length, or to the end of the one before it."""
    date_by_end = {month_of(day) + 1: day for day in dates}
    ends = list(date_by_end)
    length = _length_of_dated_periods(ends, dates, calendar)
    placed = []
    for day in days:
        month = month_of(day)
        nearest = ends[min(bisect_right(ends, month), len(ends) - 1)]
        end = month + 1 + (nearest - month - 1) % length
        placed.append(date_by_end.get(end, first_day_of(end) - _ONE_DAY))
    return placed


def _length_of_dated_periods(first_months: Sequence[int], dates: Sequence[date], calendar: Calendar) -> int:
    stated = _stated_length(first_months, calendar)
    if stated is not None:
        return stated
    lengths = period_lengths(PolarsTable(pl.DataFrame({"dated_month": first_months}))).collect()
    if len(dates) == 1 or lengths["usual_gap"].item() is not None:
        raise DataError(
            f"The dates in column {calendar.column!r}, which end with {dates[-1]}, do not show how long a period is. "
            "Give period_months=, such as 12 for years."
        )
    return int(lengths["spacing"].item())
