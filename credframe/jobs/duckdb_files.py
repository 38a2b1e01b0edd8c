"""A DuckDB file as a job's input or output."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from credframe._errors import ExtractError
from credframe.engines.sql.dialects import parse_table
from credframe.engines.sql.duckdb import ArrowStream
from credframe.engines.sql.saving import is_read_by
from credframe.engines.sql.table import data_error
from credframe.jobs.patterns import takes_in

_FILES_OPENED = "SELECT DISTINCT path FROM duckdb_logs_parsed('FileSystem')"
_DEFINITIONS = (
    "SELECT sql FROM duckdb_views() WHERE NOT internal "
    "UNION ALL SELECT macro_definition FROM duckdb_functions() WHERE NOT internal"
)
_QUOTED = re.compile(r"""'((?:[^']|'')*)'|"([^"]*)\"""")
"""Matches a text in single quotes, or a name in double quotes. Either may be a path."""
_LONGEST_PATH = 250


@contextmanager
def _connection(path: Path, *, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        with duckdb.connect(path.resolve(), read_only=read_only) as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection
    except duckdb.Error as error:
        our_error = data_error(error)
        if our_error is not None:
            raise our_error from None
        first_line = str(error).splitlines()[0]
        raise ExtractError(f"{path}: {first_line}") from None


def _quoted_name(table: str) -> str:
    return parse_table(table, "duckdb").sql("duckdb")


def _select(connection: duckdb.DuckDBPyConnection, table: str | None, query: str | None) -> str:
    """The one SELECT that reads the input."""
    if table is not None and query is not None:
        raise ExtractError("Give table= or query=, not both.")
    sql = str(query) if table is None else f"FROM {_quoted_name(table)}"
    kinds = [statement.type for statement in connection.extract_statements(sql)]
    if kinds != [duckdb.StatementType.SELECT]:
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
        first_files = _texts(connection, _FILES_OPENED)
        if not first_files:
            return []
        definitions = _texts(connection, _DEFINITIONS)

    # Only the first of several files is opened so soon. The others stand in the text that names it.
    locations = list(first_files)
    for text in (sql, *definitions):
        paths = _possible_paths(text)
        if _take_in_any(paths, first_files):
            locations += paths
    return locations


def _texts(connection: duckdb.DuckDBPyConnection, query: str) -> list[str]:
    return [text for (text,) in connection.sql(query).fetchall() if text is not None]


def _possible_paths(sql: str) -> list[str]:
    paths = []
    for in_single_quotes, in_double_quotes in _QUOTED.findall(sql):
        text = in_single_quotes.replace("''", "'") if in_single_quotes else in_double_quotes
        if text and len(text) < _LONGEST_PATH and not Path(text).is_dir():
            paths.append(text)
    return paths


def _take_in_any(locations: Sequence[str], files: Sequence[str]) -> bool:
    return any(takes_in(location, Path(file)) for location in locations for file in files)


def check_target(path: Path, target: str, table: str | None, query: str | None) -> None:
    """Refuse to write a table that the input reads."""
    with _connection(path, read_only=False) as connection:
        if is_read_by(connection, _select(connection, table, query), _quoted_name(target)):
            raise ExtractError(f"output_table= names {target}, which is the input. Choose another name.")


def write_tables(path: Path, tables: Mapping[str, pl.DataFrame], replace: Collection[str]) -> None:
    """In one transaction. Only those named in `replace` may be there already."""
    with _connection(path, read_only=False) as connection:
        connection.begin()
        for target, result in tables.items():
            connection.register("credframe_result", ArrowStream(result))
            create = "CREATE OR REPLACE" if target in replace else "CREATE"
            try:
                connection.execute(f"{create} TABLE {_quoted_name(target)} AS FROM credframe_result")
            except duckdb.CatalogException as error:
                if "already exists" not in str(error):
                    raise
                raise ExtractError(f"{path} already has a table {target}. Pass replace=True to replace it.") from None
        connection.commit()
