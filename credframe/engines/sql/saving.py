"""Writing a table into a database: in one transaction, and never over what it is made from."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import duckdb
import polars as pl
from sqlglot import exp

from credframe._errors import ColumnError, ExtractError
from credframe.engines.sql.connections import Connection, sql_type

_FEEDS = """
WITH RECURSIVE feeds(relation) AS (
  SELECT to_regclass(name)::oid FROM unnest(%s::text[]) AS name
  UNION
  SELECT below FROM feeds, LATERAL (
    SELECT refobjid FROM pg_rewrite JOIN pg_depend ON objid = pg_rewrite.oid AND classid = 'pg_rewrite'::regclass
    WHERE ev_class = relation AND refclassid = 'pg_class'::regclass
    UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = relation
  ) AS next(below)
)
SELECT count(*) FROM feeds
WHERE to_regclass(%s) IN (SELECT relation UNION SELECT relid FROM pg_partition_ancestors(relation))
"""
_COLUMNS = """
SELECT attname, atttypid, atttypmod FROM pg_attribute
WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped ORDER BY attnum
"""


def check_not_source(connection: Connection, target: exp.Table, sources: Sequence[exp.Table]) -> None:
    """Through any views, and under any spelling of the name."""
    dialect = connection.dialect.name
    with connection.cursor(f"looking up {target.sql(dialect)}") as cursor:
        if dialect == "postgres":
            cursor.execute(_FEEDS, ([each.sql(dialect) for each in sources], target.sql(dialect)))
            is_source = cursor.fetchone()[0] > 0
        elif dialect == "duckdb" and len({cursor.execute("SELECT txid_current()").fetchone() for _ in range(2)}) > 1:
            is_source = any(is_read_by(cursor, f"FROM {each.sql(dialect)}", target.sql(dialect)) for each in sources)
        elif dialect == "duckdb":
            raise ExtractError("Replacing a DuckDB table needs a transaction of its own. Commit yours first.")
        else:
            is_source = target.name.casefold() in {each.name.casefold() for each in sources}
    if is_source:
        raise ExtractError(
            f"{target.sql(dialect)} is the input, or part of it, and is never replaced. Choose another name."
        )


def is_read_by(connection: Any, query: str, name: str) -> bool:
    """On DuckDB: whether the query needs the table. Dropping that on trial sees through any view."""
    connection.sql(query)
    for kind in ("TABLE", "VIEW"):
        connection.begin()
        try:
            with suppress(duckdb.CatalogException):  # it is of the other kind
                connection.execute(f"DROP {kind} IF EXISTS {name}")
            connection.sql(query)
        except duckdb.TransactionException:
            continue
        except duckdb.Error:
            return True
        finally:
            connection.rollback()
    return False


def save_query(connection: Connection, query: str, target: exp.Table, *, view: bool, replace: bool) -> None:
    dialect, kind = connection.dialect.name, "VIEW" if view else "TABLE"
    name = target.sql(dialect)
    with _saving(connection, name) as cursor:
        if dialect == "postgres" and not view:
            return _replace_rows(
                cursor, name, lambda draft: cursor.execute(f"CREATE {draft} AS {query}"), replace=replace
            )
        if dialect == "postgres" and replace:
            cursor.execute(f"CREATE TEMP VIEW credframe_draft AS {query}")
            keep = _alike(cursor, name, "v")
            cursor.execute("DROP VIEW pg_temp.credframe_draft")
            if not keep:
                _drop(cursor, name)
        cursor.execute(f"CREATE {'OR REPLACE ' * replace}{kind} {name} AS {query}")
        return None


def save_frames(
    connection: Connection, frames: Mapping[exp.Table, pl.DataFrame], replace: Collection[exp.Table]
) -> None:
    """Into PostgreSQL, through psycopg."""
    with _saving(connection, " and ".join(target.sql("postgres") for target in frames)) as cursor:
        for target, frame in frames.items():
            _replace_rows(
                cursor, target.sql("postgres"), partial(_copy, connection, cursor, frame), replace=target in replace
            )


def _copy(connection: Connection, cursor: Any, frame: pl.DataFrame, draft: str) -> None:
    if long := [name for name in frame.columns if len(name.encode()) > 63]:
        raise ColumnError(f"PostgreSQL would cut the name {long[0]!r} to 63 bytes. Use shorter names.")
    columns = (
        f"{connection.dialect.identifier(name).sql('postgres')} {exp.DataType.build(sql_type(dtype)).sql('postgres')}"
        for name, dtype in frame.schema.items()
    )
    cursor.execute(f"CREATE {draft} ({', '.join(columns)})")
    with cursor.copy(f"COPY {draft.partition('TABLE ')[2]} FROM STDIN (FORMAT csv)") as copy:
        for rows in frame.iter_slices(100_000):
            copy.write(rows.write_csv(include_header=False, quote_style="non_numeric"))


@contextmanager
def _saving(connection: Connection, name: str) -> Iterator[Any]:
    try:
        with connection.cursor(f"saving {name}", writes=True) as cursor:
            yield cursor
    except ExtractError as error:
        if "already exists" in str(error):
            raise ExtractError(f"There is already a table or view {name}. Pass replace=True to replace it.") from None
        raise


def _alike(cursor: Any, name: str, kinds: str) -> bool:
    def columns(table: str) -> list[Any]:
        cursor.execute(_COLUMNS, (table,))
        return list(cursor.fetchall())

    return _kind(cursor, name) in tuple(kinds) and columns(name) == columns("pg_temp.credframe_draft")


def _kind(cursor: Any, name: str) -> str | None:
    cursor.execute("SELECT max(relkind::text) FROM pg_class WHERE oid = to_regclass(%s)", (name,))
    kind: str | None = cursor.fetchone()[0]
    return kind


def _drop(cursor: Any, name: str) -> None:
    if kind := _kind(cursor, name):
        cursor.execute(f"DROP { {'v': 'VIEW', 'm': 'MATERIALIZED VIEW'}.get(kind, 'TABLE') } {name}")


def _replace_rows(cursor: Any, name: str, create: Callable[[str], object], *, replace: bool) -> None:
    """A table with the same columns keeps its grants, indexes and views, and its readers see the old rows meanwhile."""
    if not replace or not _kind(cursor, name):
        create(f"TABLE {name}")
        return
    create("TEMP TABLE credframe_draft")
    if _alike(cursor, name, "rp"):
        cursor.execute(f"LOCK TABLE {name} IN EXCLUSIVE MODE")  # or two runs at once would both leave their rows
        cursor.execute(f"DELETE FROM {name}")
        cursor.execute(f"INSERT INTO {name} TABLE pg_temp.credframe_draft")
    else:
        _drop(cursor, name)
        cursor.execute(f"CREATE TABLE {name} AS TABLE pg_temp.credframe_draft")
    cursor.execute("DROP TABLE pg_temp.credframe_draft")
