"""The periods of the experience on a time line, and the years between each and the rated one.

Months are counted since the year 0, and may have fractions.
"""

import re
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe._rules import Rule
from credframe.algebra.formulas import first_of
from credframe.calendars import periods as calendar
from credframe.calendars import spans
from credframe.calendars.lengths import period_lengths
from credframe.engines import ROWS, Expr, Table, col, lit, when
from credframe.notes.phrases import counted, message_if, shown

_MONTH = col("dated_month")
_DATED_MONTHS = col("dated_months")
"""How long the period is that a date stands for."""


class GivenPeriod(NamedTuple):
    """A period that an argument gives by value."""

    first_month: float
    months: float | None
    """None for a date, which does not say how long its period is."""
    is_month_end: bool = False


def given_period(argument: str, period: object) -> GivenPeriod:
    period = _parsed(period)
    if isinstance(period, date):
        return GivenPeriod(spans.month_of(period), None, is_month_end=period.day >= spans.MONTH_END_DAY)
    if not isinstance(period, str):
        return _numbered_period(number(argument, period))
    span = spans.span_of_label(period)
    if span is None:
        raise CredframeError(f"{argument}= takes a year, a date, or text like 2025Q1 or 2025-03, not {period!r}.")
    return GivenPeriod(span.first_month, span.months)


def _parsed(period: object) -> object:
    """A command or a job file gives years and dates as text."""
    if not isinstance(period, str):
        return period
    if re.fullmatch(r"[0-9]{1,4}(\.[0-9]*)?", period):
        return float(period)
    return spans.date_of_text(period) or period


def _numbered_period(period: float) -> GivenPeriod:
    """A number is a year, unless it is a month such as 202411."""
    if period.is_integer() and spans.FIRST_YYYYMM <= period <= spans.LAST_YYYYMM:
        month = spans.span_of_label(str(int(period)))
        if month is not None:
            return GivenPeriod(month.first_month, month.months)
    return GivenPeriod(period * 12, 12)


@dataclass(frozen=True)
class RowPeriods:
    """The formulas on the column `period`, for its type."""

    dtype: calendar.DType
    stated_months: int | None
    """The argument `period_months`."""

    @property
    def first_month(self) -> Expr:
        if calendar.is_dated(self.dtype):
            return calendar.month_index("period", self.dtype).cast(float)
        period = col("period").cast(float)
        year = (period / 100).floor()
        month = period - year * 100
        return when(self._is_yyyymm).then(year * 12 + month - 1).otherwise(period * 12)

    @property
    def _is_yyyymm(self) -> Expr:
        period = col("period").cast(float)
        month = period - (period / 100).floor() * 100
        is_in_range = (period >= spans.FIRST_YYYYMM) & (period <= spans.LAST_YYYYMM)
        return is_in_range & (period == period.floor()) & (month >= 1) & (month <= 12)

    @property
    def _is_date(self) -> Expr:
        if calendar.is_text(self.dtype):
            return calendar.day_in("period", self.dtype, otherwise=0) > 0
        return ~col("period").is_null()

    @property
    def _is_month_end(self) -> Expr:
        return calendar.day_in("period", self.dtype) >= spans.MONTH_END_DAY

    @property
    def _written_months(self) -> Expr:
        """How long a period is by the way in which it is written. A date counts as its month."""
        if calendar.is_dated(self.dtype):
            return calendar.last_month_index("period", self.dtype) - self.first_month + 1
        return when(self._is_yyyymm).then(1.0).otherwise(12.0)

    @property
    def _months(self) -> Expr:
        if self.stated_months is not None:
            return lit(float(self.stated_months))
        if calendar.is_text(self.dtype):
            return when(self._is_date).then(_DATED_MONTHS).otherwise(self._written_months)
        if calendar.is_dated(self.dtype):
            return _DATED_MONTHS
        return self._written_months

    def rules(self) -> list[Rule]:
        """What the periods must be for time to be measured between them."""
        rules = []
        if not calendar.is_dated(self.dtype):
            is_no_time = (col("period").cast(float) > spans.LAST_YEAR) & ~self._is_yyyymm
            problem = "a number in column {period} that is neither a year nor a month like 202411"
            rules.append(Rule("year_or_month", is_no_time, problem, "Write it as a date, or like 2024Q1."))
        if self.stated_months is not None:
            is_otherwise = (self._written_months > 1) & (self._written_months != self.stated_months)
            problem = f"a period in column {{period}} that is not {self.stated_months} months long"
            rules.append(Rule("length", is_otherwise, problem, "Leave out period_months=, which is for dates."))
        return rules

    def with_years_until(self, periods: Table, rated: GivenPeriod, column: str) -> Table:
        """The distinct periods with `years_of_trend`, from the middle of each to that of the rated one."""
        if calendar.is_dated(self.dtype):
            periods = periods.join(self._lengths(periods, rated, column), [])
        months_apart = self._rated_middle(rated) - col("middle")
        return periods.derive("trend_years", middle=self._middle(), years_of_trend=months_apart / 12)

    def _middle(self) -> Expr:
        start = self.first_month
        months = self._months
        if not calendar.is_dated(self.dtype):
            return start + months / 2
        if self.stated_months is not None:
            is_last_part = self._is_month_end & (start == col("last_month"))
            is_first_part = self._is_date & ~self._is_month_end & (start == col("first_month"))
            part = first_of((is_last_part, col("last_part")), (is_first_part, col("first_part")))
            months = part.fill_null(months)
        return start + when(self._is_month_end).then(1 - months / 2).otherwise(months / 2)

    def _rated_middle(self, rated: GivenPeriod) -> Expr:
        """A date stands for a period as long as the rows' own, and so does a month if `period_months` is given."""
        is_lengthened_month = rated.months == 1 and self.stated_months is not None
        if rated.months is not None and not is_lengthened_month:
            return lit(rated.first_month + rated.months / 2)
        if rated.is_month_end:
            return rated.first_month + (1 - self._months / 2)
        return rated.first_month + self._months / 2

    def _lengths(self, periods: Table, rated: GivenPeriod, column: str) -> Table:
        """One row that says how long the dated periods are."""
        month_end = when(self._is_month_end).then(1).otherwise(0)
        dates = periods.where(self._is_date).select(
            "dates", dated_month=calendar.month_index("period", self.dtype), month_end=month_end
        )
        months = dates.group("months", ["dated_month"], month_end=col("month_end").max())
        if self.stated_months is not None:
            return _part_periods(months, self.stated_months)

        # From the start of one period to the start of another, or from end to end, their length does not matter.
        depend_on_length = months
        if rated.months is None:
            depend_on_length = months.where(col("month_end") != int(rated.is_month_end))
        at_stake = depend_on_length.group("months_at_stake", [], at_stake=ROWS)
        doubt = message_if(
            col("at_stake") > 0,
            f"The dates in column {column!r} do not show how long a period is: some are ",
            shown("usual_gap"),
            " months apart, but not all fit a period longer than ",
            counted("spacing", "month", "months"),
            ". Give period_months=, such as 12 for years of which one is a part year.",
        )
        lengths = period_lengths(months).join(at_stake, []).guard(doubt)
        return lengths.select("dated_lengths", dated_months=col("spacing").cast(float))


def _part_periods(months: Table, length: int) -> Table:
    """One row with the first and the last month, and with the length of either if it alone is a part period."""
    extremes = months.group("extreme_months", [], first_month=_MONTH.min(), last_month=_MONTH.max())
    but_first = when(_MONTH > col("first_month")).then(_MONTH)
    but_last = when(_MONTH < col("last_month")).then(_MONTH)
    return months.join(extremes, []).group(
        "part_periods",
        [],
        first_month=_MONTH.min(),
        last_month=_MONTH.max(),
        first_part=_part_length(but_first.min() - _MONTH.min(), but_first, length),
        last_part=_part_length(_MONTH.max() - but_last.max(), but_last, length),
    )


def _part_length(gap: Expr, other_months: Expr, length: int) -> Expr:
    """An aggregate: the gap, if it is short of a period and the other months are whole periods apart."""
    others_are_in_step = (other_months % length).min() == (other_months % length).max()
    return when(others_are_in_step & (gap < length)).then(gap.cast(float))
