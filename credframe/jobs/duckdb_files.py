"""A DuckDB file as a command's input or output."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from credframe._errors import ExtractError
from credframe.engines.sql.dialects import parse_table
from credframe.engines.sql.duckdb import ArrowStream
from credframe.engines.sql.saving import is_read_by
from credframe.engines.sql.table import data_error
from credframe.jobs.protection import takes_in


@contextmanager
def _connection(path: Path, *, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        with duckdb.connect(path.resolve(), read_only=read_only) as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection
    except duckdb.Error as error:
        raise data_error(error) or ExtractError(f"{path}: {str(error).splitlines()[0]}") from None


def _select(connection: duckdb.DuckDBPyConnection, table: str | None, query: str | None) -> str:
    if table is not None and query is not None:
        raise ExtractError("Give table= or query=, not both.")
    sql = f"FROM {parse_table(table, 'duckdb').sql('duckdb')}" if table is not None else str(query)
    if [statement.type for statement in connection.extract_statements(sql)] != [duckdb.StatementType.SELECT]:
        raise ExtractError("query= takes one SELECT.")
    return sql


@contextmanager
def opened(path: Path, table: str | None, query: str | None) -> Iterator[duckdb.DuckDBPyRelation]:
    with _connection(path, read_only=True) as connection:
        yield connection.sql(_select(connection, table, query))


def locations_read(path: Path, table: str | None, query: str | None) -> list[str]:
    """The files and patterns that the query reads, through any views and macros."""
    with _connection(path, read_only=True) as connection:
        sql = _select(connection, table, query)
        connection.execute("CALL enable_logging('FileSystem')")
        connection.sql(sql).limit(0).fetchall()
        opened = [
            name for (name,) in connection.sql("SELECT DISTINCT path FROM duckdb_logs_parsed('FileSystem')").fetchall()
        ]
        texts = (
            connection.sql(
                "SELECT sql FROM duckdb_views() WHERE NOT internal "
                "UNION ALL SELECT macro_definition FROM duckdb_functions() WHERE NOT internal"
            ).fetchall()
            if opened
            else []
        )
    # Only the first of several files is opened so soon. The others stand in the text that names it.
    found = list(opened)
    for text in (sql, *(text for (text,) in texts)):
        names = [
            single.replace("''", "'") or double
            for single, double in re.findall(r"""'((?:[^']|'')*)'|"([^"]*)\"""", text or "")
        ]
        names = [name for name in names if name and len(name) < 250 and not Path(name).is_dir()]
        found += names * any(takes_in(name, Path(file)) for name in names for file in opened)
    return found


def check_target(path: Path, target: str, table: str | None, query: str | None) -> None:
    with _connection(path, read_only=False) as connection:
        if is_read_by(connection, _select(connection, table, query), parse_table(target, "duckdb").sql("duckdb")):
            raise ExtractError(f"output_table= names {target}, which is the input. Choose another name.")


def write_tables(path: Path, tables: Mapping[str, pl.DataFrame], replace: Collection[str]) -> None:
    with _connection(path, read_only=False) as connection:
        connection.begin()
        for target, result in tables.items():
            connection.register("credframe_result", ArrowStream(result))
            name = parse_table(target, "duckdb").sql("duckdb")
            try:
                connection.execute(f"CREATE {'OR REPLACE ' * (target in replace)}TABLE {name} AS FROM credframe_result")
            except duckdb.CatalogException as error:
                if "already exists" not in str(error):
                    raise
                raise ExtractError(f"{path} already has a table {target}. Pass replace=True to replace it.") from None
        connection.commit()
