"""A DuckDB file as a command's input or output."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from credframe._errors import ExtractError
from credframe._warehouse import parse_table
from credframe.engines.duckdb import ArrowStream
from credframe.engines.sql import data_error
from credframe.results.layout import in_memory


@contextmanager
def _connection(path: Path, *, read_only: bool) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        with duckdb.connect(path.resolve(), read_only=read_only) as connection:
            connection.execute("SET enable_progress_bar = false")
            yield connection
    except duckdb.Error as error:
        raise data_error(error) or ExtractError(f"{path}: {str(error).splitlines()[0]}") from None


def fit_table(path: Path, table: str | None, query: str | None, fit: Callable[[Any], Any]) -> pl.DataFrame:
    if table is not None and query is not None:
        raise ExtractError("Give table= or query=, not both.")
    with _connection(path, read_only=True) as connection:
        sql = f"FROM {parse_table(table, 'duckdb').sql('duckdb')}" if table is not None else str(query)
        if [statement.type for statement in connection.extract_statements(sql)] != [duckdb.StatementType.SELECT]:
            raise ExtractError("query= takes one SELECT.")
        return in_memory(fit(connection.sql(sql)))


def check_target(target: str, table: str | None, query: str | None) -> None:
    """The table to write must not be one that is read from the same file."""
    name = parse_table(target, "duckdb").name.casefold()
    if table is not None:
        read = {parse_table(table, "duckdb").name}
    else:
        from sqlglot import Tokenizer, errors

        try:
            read = {token.text for token in Tokenizer().tokenize(query or "")}
        except errors.TokenError:
            read = set()
    if name in map(str.casefold, read):
        raise ExtractError(f"output_table= names {target}, which is the input. Choose another name.")


def write_table(result: pl.DataFrame, path: Path, target: str, *, replace: bool) -> None:
    with _connection(path, read_only=False) as connection:
        connection.register("credframe_result", ArrowStream(result))
        name = parse_table(target, "duckdb").sql("duckdb")
        try:
            connection.execute(f"CREATE {'OR REPLACE ' * replace}TABLE {name} AS FROM credframe_result")
        except duckdb.CatalogException as error:
            if "already exists" not in str(error):
                raise
            raise ExtractError(f"{path} already has a table {target}. Pass --replace to replace it.") from None
