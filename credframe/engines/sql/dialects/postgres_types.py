"""PostgreSQL's column types, and how their values come into memory and go back unchanged."""

from functools import cache
from typing import Any

import polars as pl

from credframe.engines.sql.column_types import MOST_DIGITS, ColumnType
from credframe.engines.sql.dialects import postgres_catalogue as catalogue

_BYTEA = 17
_MONEY = 790
_PADDED_TEXT = 1042
_NUMERIC = 1700
_NO_MODIFIER = -1
_PLACES_OF_ANY_NUMERIC = 12
"""The decimal places to which keys are matched with a `numeric` that declares none."""

TYPES_BY_OID: dict[int, pl.DataType] = {
    16: pl.Boolean(),
    19: pl.String(),  # name
    20: pl.Int64(),
    21: pl.Int16(),
    23: pl.Int32(),
    25: pl.String(),  # text
    700: pl.Float32(),
    701: pl.Float64(),
    _PADDED_TEXT: pl.String(),
    1043: pl.String(),  # varchar
    1082: pl.Date(),
    1114: pl.Datetime(),
    1184: pl.Datetime(time_zone="UTC"),
    _NUMERIC: pl.Decimal(),
}


def column_types(cursor: Any) -> list[ColumnType]:
    """Those of the query that the cursor has just run."""
    oids = [oid for _, oid, *_ in cursor.description]
    scales = [scale for *_, scale, _ in cursor.description]
    names = catalogue.type_names(cursor, oids, _modifiers(cursor))
    return list(map(_column_type, oids, names, scales))


def _modifiers(cursor: Any) -> list[int]:
    """The codes for such as the 5 of char(5). Only psycopg gives them, and only a job has need of them."""
    positions = range(len(cursor.description))
    if not hasattr(cursor, "pgresult"):
        return [_NO_MODIFIER for _ in positions]
    return [cursor.pgresult.fmod(position) for position in positions]


def _column_type(oid: int, name: str, scale: int | None) -> ColumnType:
    if oid == _NUMERIC:
        if scale is None or not 0 <= scale < MOST_DIGITS:
            scale = _PLACES_OF_ANY_NUMERIC
        return ColumnType(pl.Decimal(MOST_DIGITS, scale), name)
    if oid == _MONEY:
        return ColumnType(pl.Decimal(MOST_DIGITS, 2), name, read_as="numeric", fetched_as="numeric")
    if oid == _PADDED_TEXT:  # its trailing spaces mean nothing, and the cast drops them
        return ColumnType(pl.String(), name, fetched_as="text")
    if oid == _BYTEA:
        return ColumnType(pl.Unknown(), name, is_opaque=True)
    if oid in TYPES_BY_OID:
        return ColumnType(TYPES_BY_OID[oid], name)
    # PostgreSQL's own text for a value is the one form that it is sure to read back as the same value.
    return ColumnType(pl.Unknown(), name, fetched_as="text", is_opaque=True)


def is_unreadable_value(error: Exception) -> bool:
    """Whether the query ran, and psycopg then could not make a Python value of a cell."""
    if type(error).__module__ != "psycopg":
        return False
    from psycopg import DataError

    return isinstance(error, DataError) and error.sqlstate is None


def load_endless_times_as_text(cursor: Any) -> None:
    """Have a cursor of psycopg's give PostgreSQL's text for a date that Python lacks, such as infinity or 44 BC."""
    from psycopg.pq import Format

    for oid, dtype in TYPES_BY_OID.items():
        if dtype.is_temporal():
            cursor.adapters.register_loader(oid, _or_text(cursor.adapters.get_loader(oid, Format.TEXT)))


@cache
def _or_text(strict_loader: Any) -> type:
    from psycopg import DataError
    from psycopg.adapt import Loader

    class TimeOrText(Loader):
        def __init__(self, oid: int, context: Any = None) -> None:
            super().__init__(oid, context)
            self._strict = strict_loader(oid, context)

        def load(self, data: Any) -> Any:
            try:
                return self._strict.load(data)
            except DataError:
                return bytes(data).decode()

    return TimeOrText


def binary_text(value: bytes) -> str:
    return f"\\x{value.hex()}"


def ready_to_copy(column: pl.Series) -> pl.Series:
    """The column in a form that a CSV can hold, and that PostgreSQL reads as the same values."""
    if column.dtype == pl.Binary:
        return ("\\x" + column.bin.encode("hex")).alias(column.name)
    if column.dtype == pl.Duration:
        return (column.dt.total_microseconds().cast(pl.String) + " microseconds").alias(column.name)
    return column
