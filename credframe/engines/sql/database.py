"""A table behind a DB-API connection."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import polars
import sqlglot
from sqlglot import exp

from credframe._arguments import by_position
from credframe._errors import ExtractError
from credframe.engines.labels import label_of, with_label
from credframe.engines.polars.source import PolarsSource, warn_of_notes
from credframe.engines.polars.table import pick
from credframe.engines.sql.column_types import sql_type
from credframe.engines.sql.connections import Connection
from credframe.engines.sql.dialects import Dialect
from credframe.engines.sql.expressions import values_of
from credframe.engines.sql.saving import check_not_source, save_query
from credframe.engines.sql.syntax import cast, select_from
from credframe.engines.sql.table import SqlSource
from credframe.engines.sql.verbs import SqlTable
from credframe.engines.table import Handle, Source, Table


class DatabaseTable(Handle):
    """A table in a database, or a result that is still a query there. `credframe.table` makes one."""

    def __init__(
        self,
        connection: Connection,
        sources: Sequence[exp.Table],
        query: str | None = None,
        *,
        rows: polars.DataFrame | None = None,
        keys: Sequence[str] = (),
        computed: Collection[str] = (),
    ) -> None:
        """With neither a `query` nor `rows` that are in memory, it is the one source itself.

        Fetched rows are sorted by the `keys`. The `computed` columns are ours, and not the user's.
        """
        self._connection = connection
        self._sources = sources
        self._query = query
        self._rows = rows
        self._keys = keys
        self._computed = computed
        source_names = [source.sql(connection.dialect.name) for source in sources]
        self._name = " and ".join(source_names) if source_names else "the query"
        self._types = connection.types(self.sql, self._name) if rows is None else dict(rows.schema)

    def __repr__(self) -> str:
        return f"<credframe table from {self._name}: {', '.join(self.columns)}>"

    @property
    def columns(self) -> list[str]:
        return list(self._types)

    @property
    def sql(self) -> str:
        """The query's text. The result of a model that iterates is a list of values."""
        dialect = self._connection.dialect
        if self._rows is not None:
            return _query_of_values(self._rows, dialect)
        if self._query:
            return self._query
        return f"SELECT * FROM {self._sources[0].sql(dialect.name)}"

    def pipe(self, function: Callable[..., Any], /, *tables: Any, **arguments: Any) -> Any:
        """Call a function with this table first."""
        return function(self, *tables, **arguments)

    def pl(self) -> polars.DataFrame:
        """Run the query, and fetch its rows."""
        frame = self._fetch()
        label = label_of(self)
        if label:
            warn_of_notes(frame)
        labelled: polars.DataFrame = with_label(frame, label)
        return labelled

    def _fetch(self) -> polars.DataFrame:
        if self._rows is not None:
            return self._rows.clone()
        frame = self._connection.fetch(self.sql, self._computed)
        if not self._keys:
            return frame
        key_positions = [frame.columns.index(key) for key in self._keys]
        return frame.sort(polars.nth(key_positions))

    def save(self, name: str, *, view: bool = False, replace: bool = False) -> None:
        """Make it a table or a view in its database, in one transaction, which is committed.

        Args:
            name: Written as in SQL, such as mart.premiums.
            view: Save the query, and not its rows.
            replace: Let it replace a table or view of that name, unless this one is made from it.
        """
        target = self._connection.dialect.parse_table(name)
        if replace:
            check_not_source(self._connection, target, self._sources)
        save_query(self._connection, self.sql, target, view=view, replace=replace)

    def as_source(self) -> Source:
        if self._rows is not None:
            return _InMemorySource(self._connection, self._sources, self._rows)
        if not self._query:
            return _DatabaseSource(self._connection, self._sources, self._sources[0], self._types)
        text = exp.Var(this=f"{self._query}\n")  # it may end in a comment
        subquery = exp.Subquery(this=text, alias=exp.TableAlias(this=exp.to_identifier("given")))
        return _DatabaseSource(self._connection, self._sources, subquery, self._types)


def _query_of_values(frame: polars.DataFrame, dialect: Dialect) -> str:
    """A query that gives these rows, with their names and types."""
    names = by_position(frame.columns)
    rows = pick(frame.lazy(), names).collect()
    columns: list[exp.Expr] = []
    for ours, theirs in names.items():
        typed = cast(exp.column(ours), sql_type(rows[ours].dtype))
        columns.append(exp.Alias(this=typed, alias=dialect.identifier(theirs)))
    if rows.is_empty():  # VALUES needs a row
        select = select_from(values_of(rows.clear(1), dialect), columns).limit(0)
    else:
        select = select_from(values_of(rows, dialect), columns)
    return select.sql(dialect.name)


class _DatabaseSource(SqlSource):
    """A table or query in a database, whose results are queries there."""

    def __init__(
        self,
        connection: Connection,
        sources: Sequence[exp.Table],
        table: exp.Table | exp.Subquery,
        types: Mapping[str, polars.DataType],
    ) -> None:
        super().__init__(table, connection.dialect.with_exact_names(), reserved=[source.name for source in sources])
        self.connection = connection
        self.sources = sources
        self.types = types

    def must_run(self, what: str, alternative: str) -> None:
        """The database is at hand, so any step may read data."""

    def fetch(self, table: SqlTable) -> polars.DataFrame:
        computed = [name for name in table.columns if name not in self.picked]
        frame = self.connection.fetch(self.query.text(self.last_select(table)), computed)
        return frame.rename(dict(zip(frame.columns, table.columns, strict=True)))

    def deliver(self, table: Table, names: Mapping[str, str], keys: Sequence[str]) -> Any:
        self.dialect.check_result_names(names.values())
        if not isinstance(table, SqlTable):
            in_memory = _InMemorySource(self.connection, self.sources, polars.DataFrame())
            return in_memory.deliver(table, names, keys)
        return DatabaseTable(
            self.connection,
            self.sources,
            self.query.text(self.last_select(table, names)),
            keys=[names[key] for key in keys],
            computed=[theirs for ours, theirs in names.items() if ours not in keys],
        )

    def _result_columns(self, values: Mapping[str, exp.Expr]) -> list[exp.Expr]:
        self.dialect.check_result_names(values)
        return super()._result_columns(values)

    def _answer(self, select: exp.Select, names: Sequence[str] = ()) -> Any:
        return DatabaseTable(self.connection, self.sources, self.query.text(select))


class _InMemorySource(PolarsSource):
    """A result that an iteration has brought into memory. What is made of it can be saved too."""

    def __init__(self, connection: Connection, sources: Sequence[exp.Table], rows: polars.DataFrame) -> None:
        super().__init__(rows)
        self.connection = connection
        self.sources = sources
        self.picked = {}

    def _as_users_kind(self, result: polars.DataFrame, keys: list[str]) -> Any:
        return DatabaseTable(self.connection, self.sources, rows=result)

    def _with_added_columns(self, result: polars.DataFrame) -> Any:
        return DatabaseTable(self.connection, self.sources, rows=result)


def tables_in(query: str, dialect: str) -> list[exp.Table]:
    """The tables that a query names. Anything but one SELECT is refused."""
    try:
        (parsed,) = sqlglot.parse(query, dialect=dialect)
    except (sqlglot.errors.SqlglotError, ValueError):
        parsed = None
    if not isinstance(parsed, exp.Query):
        raise ExtractError("query= takes one SELECT.")
    named = [table for table in parsed.find_all(exp.Table) if isinstance(table.this, exp.Identifier)]
    return [exp.table_(table.this, table.args.get("db"), table.args.get("catalog")) for table in named]


def open_query(connection: Connection, query: str) -> DatabaseTable:
    """The user's own SELECT as a table."""
    sources = tables_in(query, connection.dialect.name)
    return DatabaseTable(connection, sources, query.strip().rstrip(";"))
