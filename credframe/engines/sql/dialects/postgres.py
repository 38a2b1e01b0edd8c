"""PostgreSQL."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl
from sqlglot import exp

from credframe._errors import ColumnError
from credframe.engines.sql.column_types import sql_type
from credframe.engines.sql.dialects import postgres_catalogue as catalogue
from credframe.engines.sql.dialects.base import MANY_STAGES, Dialect, listed_floats
from credframe.engines.sql.stages import LONGEST_MERGE, Stage

_LONGEST_NAME = 63
"""In bytes. PostgreSQL cuts a longer name short without an error."""
_ROWS_AT_A_TIME = 100_000
_RULE_COLUMNS = ("fault", "observed")
"""The columns that hold the verdict of the data rules on a row."""

_DRAFT_NAME = "credframe_draft"
"""A temporary table or view, which holds a result while its columns are compared with those that it replaces."""
_DRAFT = f"pg_temp.{_DRAFT_NAME}"

_TYPES_BY_OID: dict[int, pl.DataType] = {
    16: pl.Boolean(),
    19: pl.String(),  # name
    20: pl.Int64(),
    21: pl.Int16(),
    23: pl.Int32(),
    25: pl.String(),  # text
    700: pl.Float32(),
    701: pl.Float64(),
    1042: pl.String(),  # char
    1043: pl.String(),  # varchar
    1082: pl.Date(),
    1114: pl.Datetime(),
    1184: pl.Datetime(time_zone="UTC"),
    1700: pl.Decimal(),
}


class Postgres(Dialect):
    name = "postgres"
    drivers = ("psycopg", "psycopg2", "pg8000")

    def check_result_names(self, names: Iterable[str]) -> None:
        too_long = _first_too_long(names)
        if too_long is not None:
            raise ColumnError(f"PostgreSQL would cut the result's column {too_long!r} to 63 bytes. Use shorter names.")

    def edges_reached(self, value: exp.Expr, edges: Sequence[float]) -> exp.Expr:
        return exp.var(f"WIDTH_BUCKET({value.sql(self.name)}, '{{{listed_floats(edges)}}}'::float8[])")

    def distinct_periods(self, period_type: pl.DataType | None) -> exp.Expr:
        # A distinct count makes the whole pass a serial sort, so each period sets a bit where it can.
        if period_type is None:
            position = "CASE WHEN PG_TYPEOF(period) IN ('int2', 'int4', 'int8') THEN period::text::int8 & 63 END"
        elif period_type in (pl.Date, pl.Datetime):
            position = "(DATE_PART('year', period) * 12 + DATE_PART('month', period))::int % 61"
        elif period_type.is_integer():
            position = "period & 63"
        else:
            return super().distinct_periods(period_type)
        bit = f"CASE WHEN observed THEN 1::int8 << ({position})::int END"
        return exp.var(f"COALESCE(BIT_COUNT(BIT_OR({bit})::bit(64)), 0)")

    def forbids_storing(self, stage: Stage, uses: int) -> bool:
        return stage.row_level and uses > 1

    def fence(self, stage: Stage) -> str | None:
        """PostgreSQL pastes each formula into those that use it.

        That would test the data rules again for each sum, and grows exponentially down a chain of stages.
        """
        if stage.row_level:
            is_fenced = any(column.alias in _RULE_COLUMNS for column in stage.select.expressions)
        else:
            is_fenced = (stage.depth + 1) % LONGEST_MERGE == 0
        # In quotes it is a bigint as it stands. A bare 0 needs a cast, and then the stage cannot run in parallel.
        return "OFFSET '0'" if is_fenced else None

    def advice(self, stage_count: int) -> str | None:
        if stage_count <= MANY_STAGES:
            return None
        return "So many stages take PostgreSQL longer to compile than to run: SET jit = off;"

    @contextmanager
    def settings(self, cursor: Any) -> Iterator[None]:
        """PostgreSQL takes longer to compile our many formulas than to run them."""
        cursor.execute("SELECT current_setting('jit'), set_config('jit', 'off', true)")
        users_setting, _ = cursor.fetchone()
        yield
        cursor.execute("SELECT set_config('jit', %s, true)", (users_setting,))

    def column_type(self, type_code: Any) -> pl.DataType:
        return _TYPES_BY_OID.get(type_code, pl.Unknown())

    def is_source(self, cursor: Any, target: exp.Table, sources: Sequence[exp.Table]) -> bool:
        return catalogue.feeds(cursor, target.sql(self.name), [source.sql(self.name) for source in sources])

    def save_view(self, cursor: Any, name: str, query: str, *, replace: bool) -> None:
        if replace:  # OR REPLACE works only on a view with the same columns
            cursor.execute(f"CREATE TEMP VIEW {_DRAFT_NAME} AS {query}")
            is_alike = catalogue.is_view(cursor, name) and catalogue.have_same_columns(cursor, name, _DRAFT)
            cursor.execute(f"DROP VIEW {_DRAFT}")
            if not is_alike:
                catalogue.drop(cursor, name)
        super().save_view(cursor, name, query, replace=replace)

    def save_table(self, cursor: Any, name: str, query: str, *, replace: bool) -> None:
        def create(kind: str, table: str) -> None:
            cursor.execute(f"CREATE {kind} {table} AS {query}")

        _create_or_refill(cursor, name, create, replace=replace)

    def save_frame(self, cursor: Any, name: str, frame: pl.DataFrame, *, replace: bool) -> None:
        """This needs a cursor of psycopg's, for its COPY."""
        too_long = _first_too_long(frame.columns)
        if too_long is not None:
            raise ColumnError(f"PostgreSQL would cut the name {too_long!r} to 63 bytes. Use shorter names.")
        columns = ", ".join(self._column_definition(column, dtype) for column, dtype in frame.schema.items())

        def create(kind: str, table: str) -> None:
            cursor.execute(f"CREATE {kind} {table} ({columns})")
            with cursor.copy(f"COPY {table} FROM STDIN (FORMAT csv)") as copy:
                for rows in frame.iter_slices(_ROWS_AT_A_TIME):
                    copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))

        _create_or_refill(cursor, name, create, replace=replace)

    def _column_definition(self, name: str, dtype: pl.DataType) -> str:
        data_type = exp.DataType.build(sql_type(dtype))
        return f"{self.identifier(name).sql(self.name)} {data_type.sql(self.name)}"


def _first_too_long(names: Iterable[str]) -> str | None:
    return next((name for name in names if len(name.encode()) > _LONGEST_NAME), None)


def _create_or_refill(cursor: Any, name: str, create: Callable[[str, str], None], *, replace: bool) -> None:
    """Save the rows that `create(kind, table)` puts in a new table.

    A table with the same columns is refilled. It keeps its grants, indexes and views, and its readers see the old rows
    meanwhile.
    """
    if not replace or not catalogue.exists(cursor, name):
        create("TABLE", name)
        return
    create("TEMP TABLE", _DRAFT_NAME)
    if catalogue.is_table(cursor, name) and catalogue.have_same_columns(cursor, name, _DRAFT):
        cursor.execute(f"LOCK TABLE {name} IN EXCLUSIVE MODE")  # or two runs at once would both leave their rows
        cursor.execute(f"DELETE FROM {name}")
        cursor.execute(f"INSERT INTO {name} TABLE {_DRAFT}")
    else:
        catalogue.drop(cursor, name)
        cursor.execute(f"CREATE TABLE {name} AS TABLE {_DRAFT}")
    cursor.execute(f"DROP TABLE {_DRAFT}")
