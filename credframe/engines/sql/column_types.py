"""Types between Polars and a database: the SQL type for a column, and the column for a driver's values."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

_SQL_TYPES = {
    pl.Boolean: "boolean",
    pl.Int16: "smallint",
    pl.Int32: "int",
    pl.Float32: "float",
    pl.Float64: "double",
    pl.Date: "date",
    pl.Datetime: "timestamp",
}

# A Polars decimal has 38 digits in all.
_MOST_WHOLE_DIGITS = 26
_MOST_DECIMAL_PLACES = 12


def sql_type(dtype: pl.DataType) -> str:
    """The name of the type that holds such values, which sqlglot translates for each dialect."""
    if isinstance(dtype, pl.Decimal):
        return f"decimal(38, {dtype.scale})"
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return "timestamptz"
    fallback = "bigint" if dtype.is_integer() else "text"
    return _SQL_TYPES.get(dtype.base_type(), fallback)


def fetched_column(name: str, values: Sequence[Any], dtype: pl.DataType) -> pl.Series:
    """A column of a driver's values. Where the driver's type is unknown or a decimal, the values decide."""
    if dtype not in (pl.Unknown, pl.Decimal):
        return pl.Series(name, values, dtype)
    first = next((value for value in values if value is not None), None)
    if first is None:
        type_of_nulls = pl.String if dtype == pl.Unknown else pl.Float64
        return pl.Series(name, values, type_of_nulls)
    if isinstance(first, Decimal):
        if all(map(_fits_a_decimal, values)):
            return pl.Series(name, values)
        return pl.Series(name, [_converted(value, float) for value in values])
    if isinstance(first, int | float | str | date | bytes):
        return pl.Series(name, values)
    return pl.Series(name, [_converted(value, str) for value in values])


def _fits_a_decimal(value: Any) -> bool:
    if value is None:
        return True
    if not value.is_finite():
        return False
    decimal_places = -value.as_tuple().exponent
    return bool(value.adjusted() < _MOST_WHOLE_DIGITS and decimal_places <= _MOST_DECIMAL_PLACES)


def _converted(value: Any, to: type) -> Any:
    return None if value is None else to(value)
