"""Periods on a time line. Dates, and text such as 2024Q1 or 2024-03, are counted in months."""

from collections.abc import Sequence

import polars as pl

from credframe._errors import ColumnError
from credframe._rules import Rule
from credframe.algebra.formulas import first_of
from credframe.engines import ROWS, Expr, Table, coalesce, col, lit, when

DType = pl.DataType | None
_SPELLING = "^[0-9]{4}([- ]?Q[1-4]|[- ]?H[12]|/[0-9]{2}|-(0[1-9]|1[0-2])(-[0-3][0-9])?)?$"
_STEPS = (12, 6, 3)


def is_text(dtype: DType) -> bool:
    return dtype in (pl.String, pl.Categorical, pl.Enum)


def is_dated(dtype: DType) -> bool:
    return is_text(dtype) or dtype in (pl.Date, pl.Datetime)


def time_rules(name: str, theirs: str, dtype: DType, *, whole: bool = True) -> list[Rule]:
    """What a column must hold to be put in order of time."""
    column, where = col(name), f"in column {{{name}}}"
    if is_text(dtype):
        problem = f"a time {where} that is not written like 2024, 2024Q1, 2024H1, 2024/25, 2024-03 or 2024-03-31"
        written = column.cast(str)
        misfit = (written.matches("/") & ~names_next_year(name)).fill_null(False)
        return [Rule(f"readable_{name}", ~written.matches(_SPELLING) | misfit, problem)]
    if (dtype is None and not whole) or is_dated(dtype) or (dtype and (dtype.is_integer() or dtype == pl.Unknown)):
        return []
    if dtype and not dtype.is_numeric():
        raise ColumnError(f"Column {theirs!r} holds {dtype}, and this model needs numbers or dates for its time.")
    number = column.cast(float)
    fraction = [Rule(f"whole_{name}", number != number.floor(), f"a fraction {where}, which must count whole periods")]
    return [
        Rule(f"finite_{name}", ~number.is_finite() & ~number.is_nan(), f"an infinite value {where}"),
        *fraction * whole,
    ]


def _digits(text: Expr, pattern: str, start: int, length: int) -> Expr:
    return when(text.matches(pattern)).then(text.slice(start, length)).cast(int)


def names_next_year(name: str) -> Expr:
    """Of text such as 2020/21."""
    year, following = (_digits(col(name).cast(str), "^[0-9]{4}[-/][0-9]{2}$", *part) for part in ((0, 4), (5, 2)))
    return (year + 1) % 100 == following


def last_month_index(name: str, dtype: DType) -> Expr:
    """As `month_index`, with a year, half-year or quarter at its last month."""
    if not is_text(dtype):
        return month_index(name, dtype)
    spans = {"Q": 2, "H": 5, "^[0-9]{4}(/|$)": 11}
    more = first_of(*((col(name).cast(str).matches(mark), lit(months)) for mark, months in spans.items()))
    return month_index(name, dtype) + more.fill_null(0)


def month_index(name: str, dtype: DType) -> Expr:
    """Months since the year 0. A year or a quarter written as text stands at its first month."""
    column = col(name)
    if not is_text(dtype):
        return column.year().cast(int) * 12 + column.month() - 1
    text = column.cast(str)
    quarter = first_of(*((text.matches(mark), lit(3 * n)) for n, mark in enumerate(("Q2", "Q3|H2", "Q4"), 1)))
    return _digits(text, _SPELLING, 0, 4) * 12 + coalesce(
        _digits(text, "^[0-9]{4}-[0-9]{2}", 5, 2) - 1, quarter, lit(0)
    )


def day_in(name: str, dtype: DType, otherwise: int = 1) -> Expr:
    if is_text(dtype):
        return _digits(col(name).cast(str), "^[0-9]{4}-[0-9]{2}-[0-9]{2}", 8, 2).fill_null(otherwise)
    return col(name).day().cast(int)


def day_of_month(name: str, dtype: DType) -> Expr:
    """Capped at 28, so that all month ends are the same day."""
    return day_in(name, dtype).clip(most=28)


def in_order(name: str, dtype: DType) -> Expr:
    """Something that sorts the column by time."""
    return month_index(name, dtype) * 31 + day_of_month(name, dtype) if is_text(dtype) else col(name)


def day_index(name: str) -> Expr:
    """Days since the year 0."""
    return col(name).days_since_1970() + 719_528


def spacing(months: Expr, over: Sequence[str] = ()) -> Expr:
    """An aggregate: the longest of a year, half-year, quarter and month that all the values are multiples apart."""
    ends = (((months % step).min(), (months % step).max(), step) for step in _STEPS)
    even = (((low.over(over) == high.over(over)) if over else low == high, lit(step)) for low, high, step in ends)
    return first_of(*even).fill_null(1).cast(int)


def in_years(name: str, dtype: DType, *, monthly: bool) -> Expr:
    """Such as 2024.25. Dates that are whole months apart are evenly spaced, whatever the months' lengths."""
    if monthly or is_text(dtype):
        return month_index(name, dtype) / 12.0
    return day_index(name) / 365.2425


def time_line(observations: Table, segment: Sequence[str], dtype: DType) -> Table:
    """For each segment: whether its dated periods are `monthly`, and the `next_time` in years after the last."""
    periods = observations.where(col("observed")).group("periods", [*segment, "period"], row_count=ROWS)
    periods = periods.derive(
        "dated_periods", month_index=month_index("period", dtype), day_number=day_of_month("period", dtype)
    )
    month, day = col("month_index"), col("day_number")
    sums = {"monthly": day.min() == day.max(), "period_count": ROWS, "next_month": month.max() + spacing(month)}
    following: Expr = when("monthly").then(col("next_month") / 12.0)
    if not is_text(dtype):
        days = day_index("period")
        sums["next_day"] = days.max() + when((days % 7).min() == (days % 7).max()).then(7).otherwise(1)
        following = following.fill_null(col("next_day") / 365.2425)
    # One date alone does not tell how long a period is.
    line = periods.group("period_sums", segment, **sums)
    return line.select("time_line", *segment, "monthly", next_time=when(col("period_count") > 1).then(following))
