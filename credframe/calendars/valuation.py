"""The argument `valuation`, as a day."""

import re
from datetime import date, timedelta

from credframe._errors import CredframeError

Valuation = int | str | date | None


def last_day(year: int, month: int) -> date:
    return date(year + month // 12, month % 12 + 1, 1) - timedelta(1)


def valuation_day(valuation: Valuation) -> date:
    """The last day that a year, a half-year, a quarter, a month or a date takes in."""
    if isinstance(valuation, date):
        return date(valuation.year, valuation.month, valuation.day)
    written = re.fullmatch(r"([0-9]{1,4})(?:/[0-9]{2}|[- ]?([QH])([1-4])|-([0-9]{2})(?:-([0-9]{2}))?)?", str(valuation))
    if not written:
        raise CredframeError(f"valuation= takes a year, a date, or text like 2024Q4 or 2024-12, not {valuation!r}.")
    year, span, part, month, day = written.groups()
    try:
        first = date(max(int(year), 1), int(part) * (3 if span == "Q" else 6) if span else int(month or 12), 1)
        return first.replace(day=int(day)) if day else last_day(first.year, first.month)
    except (ValueError, OverflowError):
        raise CredframeError(f"valuation= is {valuation!r}, and there is no such day.") from None
