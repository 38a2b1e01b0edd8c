"""The arguments `valuation` and `records_start`, on the calendar."""

import re
from datetime import date, timedelta

from credframe._errors import CredframeError
from credframe.calendars.spans import Span, date_of_text, is_fiscal, month_of, span_of_label

Valuation = int | str | date | None

_PERIOD = re.compile(
    r"""
    (?P<year>[0-9]{1,4})                                # 2024
    (?:
        /[0-9]{2}                                       # 2024/25
      | [- ]?(?P<unit>[QH])(?P<number>[1-4])            # 2024Q4 or 2024H2
      | -(?P<month>[0-9]{2})(?:-(?P<day>[0-9]{2}))?     # 2024-12 or 2024-12-31
    )?
    """,
    re.VERBOSE,
)
_MONTHS_IN_UNIT = {"Q": 3, "H": 6}


def last_day(year: int, month: int) -> date:
    """The last day of the month."""
    first_of_next_month = date(year + 1, 1, 1) if month == 12 else date(year, month + 1, 1)
    return first_of_next_month - timedelta(days=1)


def valuation_day(valuation: Valuation) -> date:
    """The last day that a year, a half-year, a quarter, a month or a date takes in."""
    if isinstance(valuation, date):
        # A datetime is a date too, and loses its time of day here.
        return date(valuation.year, valuation.month, valuation.day)
    period = _PERIOD.fullmatch(str(valuation))
    if not period:
        raise CredframeError(f"valuation= takes a year, a date, or text like 2024Q4 or 2024-12, not {valuation!r}.")
    try:
        return _last_day_of(period)
    except (ValueError, OverflowError):
        raise CredframeError(f"valuation= is {valuation!r}, and there is no such day.") from None


def last_day_in(valuation: int | str | date, year_starts: int | None) -> date:
    """As `valuation_day`, where years start in the month `year_starts`."""
    span = _span_of("valuation", valuation, year_starts)
    if span is None:
        return valuation_day(valuation)
    year, months_into_year = divmod(span.end - 1, 12)
    return last_day(max(year, date.min.year), months_into_year + 1)


def first_month_of(argument: str, period: int | str | date, year_starts: int | None) -> int:
    """The first month that a year, a half-year, a quarter, a month or a date takes in, counted since the year 0."""
    day = period if isinstance(period, date) else date_of_text(str(period))
    if day is not None:
        return month_of(day)
    span = _span_of(argument, period, year_starts)
    if span is None:
        raise CredframeError(f"{argument}= takes a year, a date, or text like 2022Q3 or 2022-07, not {period!r}.")
    return span.first_month


def _span_of(argument: str, period: int | str | date, year_starts: int | None) -> Span | None:
    """None if the period is no label. A fiscal one is refused unless it is known where years start."""
    label = str(period)
    if year_starts is None and is_fiscal(label):
        raise CredframeError(
            f"{argument}= is {label}, which does not say in which month the year starts. Give that with year_starts=, "
            "such as 7 for July, or write a month like 2024-06."
        )
    span = span_of_label(label, year_starts or 1)
    if span is None and is_fiscal(label):
        raise CredframeError(f"{argument}= is {label}, and those years do not follow one another.")
    return span


def _last_day_of(period: re.Match[str]) -> date:
    year = max(int(period["year"]), date.min.year)
    first_of_month = date(year, _last_month_of(period), 1)
    if period["day"]:
        return first_of_month.replace(day=int(period["day"]))
    return last_day(first_of_month.year, first_of_month.month)


def _last_month_of(period: re.Match[str]) -> int:
    if period["unit"]:
        return int(period["number"]) * _MONTHS_IN_UNIT[period["unit"]]
    if period["month"]:
        return int(period["month"])
    return 12
