"""However a triangle counts its time, put it in months: an origin has a `start_month`, and a cell a lag and an end.

How the two columns count is read from the whole table, since a small segment alone could mislead.
"""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from credframe._errors import CredframeError
from credframe.engines import Expr, Table, col, lit, native, when
from credframe.stages import calendar
from credframe.stages.calendar import DType
from credframe.stages.formulas import first_of
from credframe.stages.notes import text

DevelopmentUnit = Literal["auto", "periods", "months", "years"]
Valuation = int | str | date | None
_ORIGIN, _VALUE, _UNIT, _START = map(col, ("origin_value", "development_value", "development_unit", "start_month"))
_LEAST, _STEP, _FIRST, _LENGTH = map(col, ("least_development", "step", "first_age", "origin_months"))
_FIRST_YEAR = 1000


def valuation_month(valuation: Valuation) -> int:
    """The last month that a year, a quarter, a month or a date takes in."""
    written = valuation.strftime("%Y-%m") if isinstance(valuation, date) else str(valuation)
    if written.isdigit() and int(written) < 10_000:
        return int(written) * 12 + 11
    month = pl.DataFrame({"text": [written]}).select(native(calendar.month_index("text", pl.String()))).item()
    if month is None:
        raise CredframeError(f"valuation= takes a year, a date, or text like 2024Q4 or 2024-12, not {valuation!r}.")
    return int(month) + 2 * ("Q" in written)


@dataclass(frozen=True)
class Clock:
    origin_type: DType
    development_type: DType
    unit: DevelopmentUnit

    @property
    def valued(self) -> bool:
        """Whether development is a valuation date."""
        return calendar.is_dated(self.development_type)

    def origin_value(self) -> Expr:
        dated = calendar.is_dated(self.origin_type)
        return calendar.month_index("origin", self.origin_type) if dated else col("origin").cast(int)

    def conventions(self, cells: Table) -> tuple[Table, Table]:
        """The cells with both times as whole numbers, and one row that says how those count."""
        dated, period = calendar.is_dated(self.origin_type), col("period")
        value = calendar.month_index("period", self.development_type) if self.valued else period.cast(int)
        day = calendar.day_of_month("origin", self.origin_type) if dated else lit(1)
        cells = cells.derive(
            "counted_cells",
            origin_value=self.origin_value(),
            origin_day=day,
            development_value=value,
            # Kept positive, because engines differ on the remainder of a negative number.
            elapsed=(_VALUE + 1 if self.valued else (_VALUE + 1) * 12)
            - (_ORIGIN if dated else _ORIGIN * 12)
            + 1_200_000,
        )
        sums = cells.group(
            "time_sums",
            [],
            origin_spacing=calendar.spacing(_ORIGIN),
            last_origin=_ORIGIN.max(),
            month_ends=col("origin_day").min() == 28,
            least_development=_VALUE.min(),
            most_development=_VALUE.max(),
            development_spacing=calendar.spacing(_VALUE),
            least_elapsed=col("elapsed").min() - 1_200_000,
            elapsed_spacing=calendar.spacing(col("elapsed")),
        )
        return cells, self._read(sums, dated=dated)

    def _read(self, sums: Table, *, dated: bool) -> Table:
        spacing, least_age = col("development_spacing"), col("least_age")
        in_months = (spacing > 1) & ((col("most_development") > _LEAST) | ((_LEAST > 0) & (_LEAST % 3 == 0)))
        guess = first_of((_LEAST >= _FIRST_YEAR, lit("years")), (in_months, lit("months"))).fill_null("periods")
        # Origins numbered 1, 2, 3 are as long as a development step.
        numbered = (col("last_origin") < _FIRST_YEAR) & (_UNIT == "months")
        conventions = sums.derive(
            "conventions",
            development_unit=lit("dates") if self.valued else guess if self.unit == "auto" else lit(self.unit),
            origin_months=col("origin_spacing") if dated else when(numbered).then(spacing).otherwise(12),
            origin_shift=when("month_ends").then(_LENGTH - 1).otherwise(0),
            step=self._by_unit(_LENGTH, spacing, col("elapsed_spacing")),
            from_zero=when(_LEAST == 0).then(1).otherwise(0),
            least_age=self._age(_LEAST, col("least_elapsed") + col("origin_shift")),
            # A first valuation at 15 months is no gap, but one at 24 is.
            first_age=when((least_age < 2 * _STEP) & (least_age > 0))
            .then(least_age)
            .otherwise((least_age - 1) % _STEP + 1),
        )
        coded = (col("last_origin") > 9999) if not dated else lit(False)
        coded = coded if self.valued else coded | (col("most_development") > 9999)
        problems = first_of(
            (coded, lit("A time above 9999 looks like yyyymm, which does not count evenly. Make it a date.")),
            (
                least_age <= 0,
                lit("A development lies before its origin. Check the two columns, and development_unit=."),
            ),
        )
        kept = ["development_unit", "origin_months", "origin_shift", "step", "from_zero", "first_age"]
        return conventions.guard(problems).select("clock", *kept)

    def _by_unit(self, periods: Expr, months: Expr, valuations: Expr) -> Expr:
        return (
            valuations
            if self.valued
            else first_of((_UNIT == "periods", periods), (_UNIT == "months", months)).fill_null(valuations)
        )

    def _age(self, development: Expr, elapsed: Expr) -> Expr:
        """Months from the origin's start to the cell's end."""
        counted = col("from_zero")
        return self._by_unit((development + counted) * _STEP, development + counted * _STEP, elapsed)

    def start(self) -> Expr:
        return _ORIGIN - col("origin_shift") if calendar.is_dated(self.origin_type) else _ORIGIN * _LENGTH

    def lag(self) -> Expr:
        return (self._age(_VALUE, col("elapsed") - 1_200_000 + col("origin_shift")) - _FIRST) // _STEP

    def end(self, lag: Expr) -> Expr:
        """The cell's last month."""
        return _START + _FIRST + lag * _STEP - 1

    def cut(self, valuation: Valuation) -> Expr:
        month = valuation_month(valuation)
        if calendar.is_dated(self.origin_type) or not isinstance(valuation, int):
            return lit(month)
        return (valuation + 1) * _LENGTH - 1  # in the origins' own numbering

    def development(self, lag: Expr) -> Expr:
        """A lag as the user counts it. For valuation dates, as the age in months."""
        age, counted = _FIRST + lag * _STEP, col("from_zero")
        return age if self.valued else self._by_unit(lag + 1 - counted, age - counted * _STEP, self.end(lag) // 12)

    def describe(self, lag: Expr) -> Expr:
        if not self.valued:
            return self.development(lag).cast(str)
        month = (self.end(lag) % 12 + 101).cast(str).slice(1, 2)
        return text((self.end(lag) // 12).cast(str), "-", month)
