"""pandas' Period columns, as they reach Polars from a DataFrame, an Arrow table or a Parquet file."""

import json
from collections.abc import Collection
from typing import Any

import polars as pl

PERIOD_EXTENSION = "pandas.period"
"""The name of their type in Arrow."""
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_MONTHS_IN_UNIT = {"Y": 12, "A": 12, "Q": 3, "M": 1}


def is_period(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.Extension) and dtype.ext_name() == PERIOD_EXTENSION


def with_plain_periods(frame: pl.LazyFrame, only: Collection[str] | None = None) -> pl.LazyFrame:
    """The frame with labels in place of its Period columns, or of `only` some of them."""
    labels = {}
    for name, dtype in frame.collect_schema().items():
        is_wanted = only is None or name in only
        if is_wanted and is_period(dtype):
            labels[name] = _label(name, dtype)
    return frame.with_columns(**labels) if labels else frame


def plain_type(dtype: pl.DataType) -> pl.DataType:
    """The type that a column has after `with_plain_periods`."""
    if not is_period(dtype):
        return dtype
    empty = pl.LazyFrame(schema={"time": dtype})
    return with_plain_periods(empty).collect_schema()["time"]


def _label(name: str, dtype: Any) -> pl.Expr:
    """A year, a quarter like 2024Q1, a month like 2024-03 or a date. A fiscal period is its first month."""
    frequency = json.loads(dtype.ext_metadata())["freq"]  # such as M, or Q-JUN for a year that ends in June
    unit, _, year_end = frequency.partition("-")
    units_since_1970 = pl.col(name).ext.storage()
    if unit == "D":
        return units_since_1970.cast(pl.Date)
    if unit not in _MONTHS_IN_UNIT:
        return units_since_1970

    months_in_unit = _MONTHS_IN_UNIT[unit]
    fiscal_offset = _MONTHS.index(year_end) - _MONTHS.index("DEC") if year_end else 0
    first_month = 1970 * 12 + units_since_1970 * months_in_unit + fiscal_offset
    year = first_month // 12
    months_into_year = first_month % 12
    if year_end != "DEC":
        return pl.date(year, months_into_year + 1, 1).dt.strftime("%Y-%m")
    if months_in_unit == 12:
        return year
    return pl.format("{}Q{}", year, months_into_year // 3 + 1)
