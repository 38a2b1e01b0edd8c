"""Writing a table into a database: in one transaction, and never over what it is made from."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl
from sqlglot import exp

from credframe._errors import ExtractError
from credframe.engines.sql.connections import Connection
from credframe.engines.sql.dialects.duckdb import is_read_by

__all__ = ["check_not_source", "is_read_by", "save_frames", "save_query"]


def check_not_source(connection: Connection, target: exp.Table, sources: Sequence[exp.Table]) -> None:
    """Refuse a target that a source reads, through any views and under any spelling of the name."""
    dialect = connection.dialect
    name = target.sql(dialect.name)
    with connection.cursor(f"looking up {name}") as cursor:
        is_source = dialect.is_source(cursor, target, sources)
    if is_source:
        raise ExtractError(f"{name} is the input, or part of it, and is never replaced. Choose another name.")


def save_query(connection: Connection, query: str, target: exp.Table, *, view: bool, replace: bool) -> None:
    """Keep a query as a view, or its rows as a table."""
    dialect = connection.dialect
    name = target.sql(dialect.name)
    with _saving(connection, name) as cursor:
        if view:
            dialect.save_view(cursor, name, query, replace=replace)
        else:
            dialect.save_table(cursor, name, query, replace=replace)


def save_frames(
    connection: Connection, frames: Mapping[exp.Table, pl.DataFrame], replace: Collection[exp.Table]
) -> None:
    """Keep tables from memory: all of them, or none. Only those in `replace` may exist already."""
    dialect = connection.dialect
    names = " and ".join(target.sql(dialect.name) for target in frames)
    with _saving(connection, names) as cursor:
        for target, frame in frames.items():
            dialect.save_frame(cursor, target.sql(dialect.name), frame, replace=target in replace)


@contextmanager
def _saving(connection: Connection, name: str) -> Iterator[Any]:
    try:
        with connection.cursor(f"saving {name}", writes=True) as cursor:
            yield cursor
    except ExtractError as error:
        if "already exists" in str(error):
            raise ExtractError(f"There is already a table or view {name}. Pass replace=True to replace it.") from None
        raise
