"""The months that a period covers, from the way in which it is written. Months are counted since the year 0."""

import re
from contextlib import suppress
from datetime import date
from typing import Any, Literal, NamedTuple

from credframe._arguments import whole_number
from credframe._errors import CredframeError

Grain = Literal["year", "quarter", "month"]
MONTHS_IN_GRAIN = {"year": 12, "quarter": 3, "month": 1}

MONTH_END_DAY = 28
"""From this day of its month on, a date stands for the period that ends with that month."""
LAST_YEAR = 9999
FIRST_YYYYMM = 180_001
LAST_YYYYMM = 230_012

_MONTHS_IN_UNIT = {"Q": 3, "H": 6}
_LABEL = re.compile(
    r"""
    (?P<fiscal>FY\ ?)?
    (?P<year>[0-9]{4})                                  # 2024 or FY2024
    (?:
        /(?P<next_year>[0-9]{2})                        # 2024/25
      | [- ]?(?P<unit>Q|H(?=[12]))(?P<number>[1-4])     # 2024Q4 or 2024H2
      | -?(?P<month>0[1-9]|1[0-2])                      # 2024-12 or 202412
    )?
    """,
    re.VERBOSE,
)


class Span(NamedTuple):
    first_month: int
    months: int

    @property
    def end(self) -> int:
        """The first month after the span."""
        return self.first_month + self.months


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


def first_day_of(month: int) -> date:
    year, months_into_year = divmod(month, 12)
    return date(year, months_into_year + 1, 1)


def month_label(month: int) -> str:
    """Such as 2024-03."""
    year, months_into_year = divmod(month, 12)
    return f"{year}-{months_into_year + 1:02}"


def checked_year_starts(year_starts: Any) -> int:
    """The argument `year_starts`, which is the number of a month."""
    month = whole_number("year_starts", year_starts)
    if month > 12:
        raise CredframeError(f"year_starts= takes a month from 1 to 12, such as 7 for July, not {year_starts!r}.")
    return month


def date_of_text(text: str) -> date | None:
    """None unless the text is a date like 2024-03-31."""
    if re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        with suppress(ValueError):
            return date.fromisoformat(text)
    return None


def is_fiscal(label: str) -> bool:
    """Whether the label, such as FY2024 or 2023/24, says that its year need not start in January."""
    parts = _LABEL.fullmatch(label)
    if parts is None:
        return False
    return parts["fiscal"] is not None or parts["next_year"] is not None


def is_split_year(label: str) -> bool:
    """Whether the label names two calendar years, as 2023/24 does."""
    parts = _LABEL.fullmatch(label)
    return parts is not None and parts["next_year"] is not None


def span_of_label(label: str, year_starts: int = 1) -> Span | None:
    """None if the label is no year, half-year, quarter or month.

    A year that does not start in January is named for the year in which it ends, unless it is written 2023/24.
    Its quarters and halves count from its start.
    """
    parts = _LABEL.fullmatch(label)
    if parts is None:
        return None
    year = int(parts["year"])
    january = year * 12
    if parts["month"]:
        return Span(january + int(parts["month"]) - 1, 1)
    if parts["next_year"]:
        if int(parts["next_year"]) != (year + 1) % 100:
            return None
        return Span(january + year_starts - 1, 12)

    start_of_year = january - months_before_january(year_starts)
    if not parts["unit"]:
        return Span(start_of_year, 12)
    months = _MONTHS_IN_UNIT[parts["unit"]]
    return Span(start_of_year + (int(parts["number"]) - 1) * months, months)


def label_like(example: str, month: int, year_starts: int = 1) -> str:
    """The label of the period that holds this month, written as the example is."""
    parts = _LABEL.fullmatch(example)
    assert parts is not None
    prefix = parts["fiscal"] or ""
    if parts["month"]:
        year, months_into_year = divmod(month, 12)
        separator = example[parts.end("year") : parts.start("month")]
        return f"{prefix}{year}{separator}{months_into_year + 1:02}"
    if parts["next_year"]:
        first_year = (month - year_starts + 1) // 12
        return f"{prefix}{first_year}/{(first_year + 1) % 100:02}"

    year, months_into_year = divmod(month + months_before_january(year_starts), 12)
    if not parts["unit"]:
        return f"{prefix}{year}"
    unit = parts["unit"]
    separator = example[parts.end("year") : parts.start("unit")]
    return f"{prefix}{year}{separator}{unit}{months_into_year // _MONTHS_IN_UNIT[unit] + 1}"


def months_before_january(year_starts: int) -> int:
    """How long before January 2024 the year starts that is named 2024."""
    return (13 - year_starts) % 12
