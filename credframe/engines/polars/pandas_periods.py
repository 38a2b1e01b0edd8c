"""pandas' Period columns, as they reach Polars from a DataFrame, an Arrow table or a Parquet file."""

import json
from collections.abc import Collection
from typing import Any

import polars as pl

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


def is_period(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.Extension) and dtype.ext_name() == "pandas.period"


def _label(name: str, dtype: Any) -> pl.Expr:
    """A year, a quarter like 2024Q1, a month like 2024-03 or a date. A fiscal period is its first month."""
    unit, _, last = json.loads(dtype.ext_metadata())["freq"].partition("-")
    count, months = pl.col(name).ext.storage(), {"Y": 12, "A": 12, "Q": 3, "M": 1}.get(unit)
    if months is None:
        return count.cast(pl.Date) if unit == "D" else count
    month = 1970 * 12 + count * months + (_MONTHS.index(last or "DEC") - 11)
    if last != "DEC":
        return pl.date(month // 12, month % 12 + 1, 1).dt.strftime("%Y-%m")
    return month // 12 if months == 12 else pl.format("{}Q{}", month // 12, month % 12 // 3 + 1)


def with_plain_periods(frame: pl.LazyFrame, only: Collection[str] | None = None) -> pl.LazyFrame:
    types = {name: dtype for name, dtype in frame.collect_schema().items() if only is None or name in only}
    labels = {name: _label(name, dtype) for name, dtype in types.items() if is_period(dtype)}
    return frame.with_columns(**labels) if labels else frame


def plain_type(dtype: pl.DataType) -> pl.DataType:
    return (
        with_plain_periods(pl.LazyFrame(schema={"time": dtype})).collect_schema()["time"] if is_period(dtype) else dtype
    )
