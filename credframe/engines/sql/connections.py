"""A DB-API connection: what its driver calls things, and its errors as ours."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from credframe._arguments import choice
from credframe._errors import ColumnError, CredframeError, ExtractError
from credframe.engines.sql.dialects import DIALECTS
from credframe.engines.sql.table import data_error
from credframe.engines.table import types_of

_DRIVERS = {
    "psycopg": "postgres", "psycopg2": "postgres", "pg8000": "postgres", "duckdb": "duckdb", "snowflake": "snowflake",
    "trino": "trino", "google": "bigquery", "databricks": "spark",
}  # fmt: skip
_NUMERIC = pl.Decimal()
_POSTGRES_TYPES: dict[int, pl.DataType] = {
    16: pl.Boolean(), 20: pl.Int64(), 21: pl.Int16(), 23: pl.Int32(), 700: pl.Float32(), 701: pl.Float64(),
    1700: _NUMERIC, 19: pl.String(), 25: pl.String(), 1042: pl.String(), 1043: pl.String(), 1082: pl.Date(),
    1114: pl.Datetime(), 1184: pl.Datetime(time_zone="UTC"),
}  # fmt: skip
_NAMED_TYPES: dict[str, pl.DataType] = {
    "varchar|char|string": pl.String(), "date": pl.Date(), "timestamp|datetime": pl.Datetime(),
    "double|float|float64|real": pl.Float64(), "(big|small|tiny)?int(eger|64)?": pl.Int64(), "bool(ean)?": pl.Boolean(),
}  # fmt: skip
_SNOWFLAKE_TYPES = {1: "double", 2: "string", 3: "date", 4: "timestamp", 8: "timestamp", 13: "boolean"}
SQL_TYPES = {
    pl.Boolean: "boolean", pl.Int16: "smallint", pl.Int32: "int", pl.Float32: "float", pl.Float64: "double",
    pl.Date: "date", pl.Datetime: "timestamp",
}  # fmt: skip


def sql_type(dtype: pl.DataType) -> str:
    if isinstance(dtype, pl.Decimal):
        return f"decimal(38, {dtype.scale})"
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return "timestamptz"
    return SQL_TYPES.get(dtype.base_type(), "bigint" if dtype.is_integer() else "text")


def one_line(error: BaseException, doing: str) -> CredframeError:
    said = next(iter(str(error).strip().splitlines()), type(error).__name__)
    return data_error(error) or ExtractError(f"The database failed while {doing}: {said[:400]}")


class Connection:
    def __init__(self, raw: Any, dialect: str | None) -> None:
        drivers = [kind.__module__.split(".")[0].lstrip("_") for kind in type(raw).__mro__]
        name = dialect or next((_DRIVERS[driver] for driver in drivers if driver in _DRIVERS), None)
        if not hasattr(raw, "cursor"):
            raise CredframeError(f"table takes an open DB-API connection, such as psycopg's, not {type(raw).__name__}.")
        if name is None:
            raise CredframeError(
                f"Which SQL a {drivers[0]} connection speaks is not known. If it is one of "
                f"{', '.join(DIALECTS)}, say so with dialect=."
            )
        choice("dialect", name, DIALECTS)
        self.raw, self.dialect, self._nests = raw, DIALECTS[name], "psycopg" in drivers

    @contextmanager
    def cursor(self, doing: str, *, writes: bool = False) -> Iterator[Any]:
        """All that is done with it stands or falls together. A read leaves the user's own transaction as it was."""
        try:
            with self._transaction(writes=writes) as cursor, self._without_jit(cursor):
                yield cursor
        except CredframeError:
            raise
        except Exception as error:
            raise one_line(error, doing) from None

    @contextmanager
    def _without_jit(self, cursor: Any) -> Iterator[None]:
        """PostgreSQL takes longer to compile our many formulas than to run them."""
        if self.dialect.name != "postgres":
            yield
            return
        cursor.execute("SELECT current_setting('jit'), set_config('jit', 'off', true)")
        before = cursor.fetchone()[0]
        yield
        cursor.execute("SELECT set_config('jit', %s, true)", (before,))

    @contextmanager
    def _transaction(self, *, writes: bool) -> Iterator[Any]:
        raw = self.raw
        if self.dialect.name == "duckdb":  # its cursor is another connection, which sees no temporary table
            yield raw
        elif self._nests:
            with raw.transaction(), raw.cursor() as cursor:
                yield cursor
            if writes:
                with suppress(raw.ProgrammingError):  # within the user's own transaction block, that decides
                    raw.commit()
        else:
            cursor, explicit = raw.cursor(), writes and getattr(raw, "autocommit", False) is True
            try:
                if explicit:
                    cursor.execute("BEGIN")
                yield cursor
                if writes:
                    cursor.execute("COMMIT") if explicit else raw.commit()
            except BaseException:
                with suppress(Exception):
                    cursor.execute("ROLLBACK") if explicit else raw.rollback()
                raise

    def _type(self, code: Any) -> pl.DataType:
        if self.dialect.name == "postgres":
            return _POSTGRES_TYPES.get(code, pl.Unknown())
        word = (
            _SNOWFLAKE_TYPES.get(code, "")
            if self.dialect.name == "snowflake"
            else re.split(r"\W", str(code).lower())[0]
        )
        return next((dtype for words, dtype in _NAMED_TYPES.items() if re.fullmatch(words, word)), pl.Unknown())

    def types(self, query: str, what: str) -> dict[str, pl.DataType]:
        with self.cursor(f"opening {what}") as cursor:
            if self.dialect.name == "duckdb":
                return types_of(cursor.sql(query))
            cursor.execute(f"SELECT * FROM ({query}\n) AS described LIMIT 0")
            types = {column[0]: self._type(column[1]) for column in cursor.description}
            if len(types) < len(cursor.description):
                raise ColumnError(f"Two columns of {what} have the same name. Rename one.")
            return types

    def fetch(self, query: str, own: Collection[str] = ()) -> pl.DataFrame:
        """`own` are columns that we computed, where a decimal is only how the engine adds up counts."""
        with self.cursor("running the query") as cursor:
            if self.dialect.name == "duckdb":
                frame = pl.DataFrame(cursor.sql(query))
            else:
                cursor.execute(query)
                rows, described = cursor.fetchall(), cursor.description
                columns = list(zip(*rows, strict=True)) or [()] * len(described)
                frame = pl.DataFrame(
                    [
                        _column(each[0], values, self._type(each[1]))
                        for each, values in zip(described, columns, strict=True)
                    ]
                )
        decimals = {
            name: dtype for name, dtype in frame.schema.items() if name in own and isinstance(dtype, pl.Decimal)
        }
        return frame.cast({name: pl.Float64 if dtype.scale else pl.Int64 for name, dtype in decimals.items()})


def _column(name: str, values: Sequence[Any], dtype: pl.DataType) -> pl.Series:
    if dtype not in (pl.Unknown, pl.Decimal):
        return pl.Series(name, values, dtype)
    first = next((value for value in values if value is not None), None)
    if first is None:
        return pl.Series(name, values, pl.String if dtype == pl.Unknown else pl.Float64)
    if isinstance(first, Decimal):
        exact = all(
            value is None or (value.is_finite() and value.adjusted() < 26 and value.as_tuple().exponent >= -12)
            for value in values
        )
        return pl.Series(name, values if exact else [None if value is None else float(value) for value in values])
    plain = isinstance(first, int | float | str | date | bytes)
    return pl.Series(name, values if plain else [None if value is None else str(value) for value in values])
