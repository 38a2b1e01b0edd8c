"""The periods that `to` and `development` give by value. Months are counted since the year 0."""

import re
from datetime import date
from enum import Enum
from typing import NamedTuple

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe.calendars import spans


class Spelling(Enum):
    """The ways to write a period that differ in what they say of the start of the year."""

    SPLIT_YEAR = "2023/24"
    FISCAL = "FY2024"
    YEAR = "2024"
    CALENDAR = "2024Q1, 2024-03 or a date"


NEED_START_OF_YEAR = {
    Spelling.SPLIT_YEAR: (Spelling.YEAR, Spelling.CALENDAR),
    Spelling.FISCAL: (Spelling.CALENDAR,),
    Spelling.YEAR: (Spelling.SPLIT_YEAR,),
    Spelling.CALENDAR: (Spelling.SPLIT_YEAR, Spelling.FISCAL),
}
"""For each spelling, those from which its distance depends on the month in which years start."""


class GivenPeriod(NamedTuple):
    """A period that an argument gives by value."""

    first_month: float
    months: float | None
    """None for a date, which does not say how long its period is."""
    is_month_end: bool = False
    spelling: Spelling = Spelling.CALENDAR


def given_period(argument: str, period: object, year_starts: int | None) -> GivenPeriod:
    period = _parsed(period)
    if isinstance(period, date):
        return GivenPeriod(spans.month_of(period), None, is_month_end=period.day >= spans.MONTH_END_DAY)
    if not isinstance(period, str):
        return _numbered_period(number(argument, period), year_starts)
    span = spans.span_of_label(period, year_starts or 1)
    if span is None:
        raise CredframeError(f"{argument}= takes a year, a date, or text like 2025Q1 or 2025-03, not {period!r}.")
    if spans.is_split_year(period):
        january = span.first_month - span.first_month % 12
        return GivenPeriod(january + months_to_split_year(year_starts), 12, spelling=Spelling.SPLIT_YEAR)
    if spans.is_fiscal(period):
        return GivenPeriod(span.first_month, span.months, spelling=Spelling.FISCAL)
    return GivenPeriod(span.first_month, span.months)


def months_to_split_year(year_starts: int | None) -> int:
    """From January 2023 to the start of 2023/24. If that is not known, the year stands where FY2024 does."""
    if year_starts is None:
        return 12
    return year_starts - 1


def _parsed(period: object) -> object:
    """A command or a job file gives years and dates as text."""
    if not isinstance(period, str):
        return period
    if re.fullmatch(r"[0-9]{1,4}(\.[0-9]*)?", period):
        return float(period)
    return spans.date_of_text(period) or period


def _numbered_period(period: float, year_starts: int | None) -> GivenPeriod:
    """A number is a year, unless it is a month such as 202411."""
    if period.is_integer() and spans.FIRST_YYYYMM <= period <= spans.LAST_YYYYMM:
        month = spans.span_of_label(str(int(period)))
        if month is not None:
            return GivenPeriod(month.first_month, month.months)
    first_month = period * 12 - spans.months_before_january(year_starts or 1)
    return GivenPeriod(first_month, 12, spelling=Spelling.YEAR)
