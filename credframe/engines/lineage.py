"""The database tables that a table was made from, so that no save replaces one of them.

A fit is read into memory at the call, so a result's query does not name them all. They are kept here, for as long as
the table lives.
"""

import weakref
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from narwhals import dependencies


class SourceTable(NamedTuple):
    """A table or view in a database, or a query on some."""

    dialect: str
    database: str | None
    """What tells its database from others of that dialect. None if it could be in any."""
    query: str
    """A SELECT that reads it."""

    def may_be_in(self, dialect: str, database: str | None) -> bool:
        if dialect != self.dialect:
            return False
        return database is None or self.database in (database, None)


_SOURCES: dict[int, frozenset[SourceTable]] = {}
"""By the `id` of the table."""


def sources_of(table: Any) -> frozenset[SourceTable]:
    """Those that are known. A table that the user has filtered or joined in memory has none."""
    if id(table) in _SOURCES:
        return _SOURCES[id(table)]
    if dependencies.is_duckdb_relation(table):
        return frozenset([SourceTable("duckdb", None, table.sql_query())])
    return frozenset()


def add_sources(table: Any, sources: Iterable[SourceTable]) -> None:
    """Record that this very table is made from these too. SQL text keeps no sources."""
    added = frozenset(sources)
    if not added or isinstance(table, str):
        return
    if id(table) not in _SOURCES:
        weakref.finalize(table, _SOURCES.pop, id(table), None)
    _SOURCES[id(table)] = _SOURCES.get(id(table), frozenset()) | added


def inherit_sources(result: Any, arguments: Mapping[str, Any]) -> None:
    """Give a result the sources of its call's arguments. A nightly run may replace what it read as `previous`."""
    lasting = [value for name, value in arguments.items() if name != "previous"]
    add_sources(result, _sources_within(lasting))


def _sources_within(values: Iterable[Any]) -> Iterator[SourceTable]:
    for value in values:
        if isinstance(value, dict):
            yield from _sources_within(value.values())
        elif isinstance(value, list | tuple):
            yield from _sources_within(value)
        elif isinstance(value, partial):
            yield from _sources_within([value.args, value.keywords])
        else:
            yield from sources_of(value)
