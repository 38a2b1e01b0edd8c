"""Writing a table into a database: in one transaction, and never over what it is made from."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl
from sqlglot import exp

from credframe._errors import ExtractError
from credframe.engines.lineage import SourceTable
from credframe.engines.sql.connections import Connection

_TAKEN_NAME = ("already exists", "pg_type_typname_nsp_index", "pg_class_relname_nsp_index")
"""What an engine says of a name that is taken. PostgreSQL names an index if the other table is only just made."""


class TableToSave(NamedTuple):
    """Rows in memory, and where in a database they go."""

    name: str
    rows: pl.DataFrame
    types: Mapping[str, str]
    """For the columns that came from such a database, their types there as SQL text."""
    replace: bool


def check_not_source(
    connection: Connection, target: exp.Table, tables: Sequence[exp.Table], others: Collection[SourceTable] = ()
) -> None:
    """Refuse a target that a source reads, through any views and under any spelling of the name.

    `tables` are sources on this connection. The `others` count only if they may be in the same database.
    """
    dialect = connection.dialect
    name = target.sql(dialect.name)
    with connection.cursor(f"looking up {name}") as cursor:
        is_source = dialect.is_source(cursor, target, tables)
        database = dialect.which_database(cursor)
        queries = [source.query for source in others if source.may_be_in(dialect.name, database)]
        is_input = is_source or any(dialect.is_read_by(cursor, target, query) for query in queries)
    if is_input:
        raise ExtractError(f"{name} is the input, or part of it, and is never replaced. Choose another name.")


def save_query(connection: Connection, query: str, target: exp.Table, *, view: bool, replace: bool) -> None:
    """Keep a query as a view, or its rows as a table."""
    dialect = connection.dialect
    name = target.sql(dialect.name)
    with _saving(connection, [name]) as cursor:
        if view:
            dialect.save_view(cursor, name, query, replace=replace)
        else:
            dialect.save_table(cursor, name, query, replace=replace)


def save_frames(connection: Connection, tables: Sequence[TableToSave]) -> None:
    """Keep tables from memory: all of them, or none."""
    dialect = connection.dialect
    names = [dialect.parse_table(table.name).sql(dialect.name) for table in tables]
    with _saving(connection, names) as cursor:
        for name, table in zip(names, tables, strict=True):
            dialect.save_frame(cursor, name, table.rows, table.types, replace=table.replace)


@contextmanager
def _saving(connection: Connection, names: Sequence[str]) -> Iterator[Any]:
    try:
        with connection.cursor(f"saving {' and '.join(names)}", writes=True) as cursor:
            connection.dialect.wait_for_other_saves(cursor, names)
            yield cursor
    except ExtractError as error:
        if any(words in str(error) for words in _TAKEN_NAME):
            taken = " or ".join(names)
            raise ExtractError(f"There is already a table or view {taken}. Pass replace=True to replace it.") from None
        raise
