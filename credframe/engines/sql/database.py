"""A table behind a DB-API connection."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars
import sqlglot
from sqlglot import exp

from credframe._arguments import by_position
from credframe._errors import ColumnError, ExtractError
from credframe.engines.labels import label_of, with_label
from credframe.engines.polars.table import PolarsSource, pick, warn_of_notes
from credframe.engines.sql.connections import Connection, sql_type
from credframe.engines.sql.dialects import parse_table
from credframe.engines.sql.expressions import cast
from credframe.engines.sql.saving import check_not_source, save_query
from credframe.engines.sql.table import SqlSource, SqlTable, values_of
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
        own: Collection[str] = (),
    ) -> None:
        """With neither a `query` nor `rows` that are in memory, it is the one source itself."""
        self._connection, self._sources, self._query, self._rows, self._keys, self._own = (
            connection,
            sources,
            query,
            rows,
            keys,
            own,
        )
        name = " and ".join(each.sql(connection.dialect.name) for each in sources) or "the query"
        self._name, self._types = name, connection.types(self.sql, name) if rows is None else dict(rows.schema)

    def __repr__(self) -> str:
        return f"<credframe table from {self._name}: {', '.join(self.columns)}>"

    @property
    def columns(self) -> list[str]:
        return list(self._types)

    @property
    def sql(self) -> str:
        """The query's text. The result of a model that iterates is a list of values."""
        dialect = self._connection.dialect
        if self._rows is None:
            return self._query or f"SELECT * FROM {self._sources[0].sql(dialect.name)}"
        ours = by_position(self._rows.columns)
        rows = pick(self._rows.lazy(), ours).collect()
        columns = (
            exp.Alias(this=cast(exp.column(name), sql_type(rows[name].dtype)), alias=dialect.identifier(theirs))
            for name, theirs in ours.items()
        )
        select = exp.select(*columns).from_(values_of(rows.clear(1) if rows.is_empty() else rows, dialect), copy=False)
        return (select.limit(0) if rows.is_empty() else select).sql(dialect.name)

    def pipe(self, function: Callable[..., Any], /, *tables: Any, **arguments: Any) -> Any:
        """Call a function with this table first."""
        return function(self, *tables, **arguments)

    def pl(self) -> polars.DataFrame:
        """Run the query, and fetch its rows."""
        frame = self._fetch()
        if label_of(self):
            warn_of_notes(frame)
        labelled: polars.DataFrame = with_label(frame, label_of(self))
        return labelled

    def _fetch(self) -> polars.DataFrame:
        if self._rows is not None:
            return self._rows.clone()
        frame = self._connection.fetch(self.sql, self._own)
        return frame.sort(polars.nth([frame.columns.index(key) for key in self._keys])) if self._keys else frame

    def save(self, name: str, *, view: bool = False, replace: bool = False) -> None:
        """Make it a table or a view in its database, in one transaction, which is committed.

        Args:
            name: Written as in SQL, such as mart.premiums.
            view: Save the query, and not its rows.
            replace: Let it replace a table or view of that name, unless this one is made from it.
        """
        target = parse_table(name, self._connection.dialect.name)
        if replace:
            check_not_source(self._connection, target, self._sources)
        save_query(self._connection, self.sql, target, view=view, replace=replace)

    def as_source(self) -> Source:
        if self._rows is not None:
            return _HeldSource(self._connection, self._sources, self._rows)
        inner = exp.Subquery(this=exp.Var(this=f"{self.sql}\n"), alias=exp.TableAlias(this=exp.to_identifier("given")))
        return _DatabaseSource(self._connection, self._sources, inner if self._query else self._sources[0], self._types)


class _DatabaseSource(SqlSource):
    def __init__(
        self,
        connection: Connection,
        sources: Sequence[exp.Table],
        table: exp.Table | exp.Subquery,
        types: Mapping[str, polars.DataType],
    ) -> None:
        # Its names are those that the database gave, and need no folding.
        super().__init__(table, replace(connection.dialect, folds=False), reserved=[each.name for each in sources])
        self.connection, self.sources, self.types = connection, sources, types

    def must_run(self, what: str, alternative: str) -> None:
        pass

    def fetch(self, table: SqlTable) -> polars.DataFrame:
        own = [name for name in table.columns if name not in self.picked]
        frame = self.connection.fetch(self._with_stages(self.last_select(table)), own)
        return frame.rename(dict(zip(frame.columns, table.columns, strict=True)))

    def _named(self, values: Mapping[str, exp.Expr]) -> list[exp.Expr]:
        self._check_lengths(values)
        return super()._named(values)

    def _check_lengths(self, names: Iterable[str]) -> None:
        if self.dialect.name == "postgres" and (long := [name for name in names if len(name.encode()) > 63]):
            raise ColumnError(f"PostgreSQL would cut the result's column {long[0]!r} to 63 bytes. Use shorter names.")

    def _answer(self, select: exp.Select, names: Sequence[str] = ()) -> Any:
        return DatabaseTable(self.connection, self.sources, self._with_stages(select))

    def deliver(self, table: Table, names: Mapping[str, str], keys: Sequence[str]) -> Any:
        self._check_lengths(names.values())
        if not isinstance(table, SqlTable):
            return _HeldSource(self.connection, self.sources, polars.DataFrame()).deliver(table, names, keys)
        query, own = (
            self._with_stages(self.last_select(table, names)),
            [names[name] for name in names if name not in keys],
        )
        return DatabaseTable(self.connection, self.sources, query, keys=[names[key] for key in keys], own=own)


class _HeldSource(PolarsSource):
    """A result that an iteration has brought into memory. What is made of it can be saved too."""

    def __init__(self, connection: Connection, sources: Sequence[exp.Table], rows: polars.DataFrame) -> None:
        super().__init__(rows)
        self.connection, self.sources, self.picked = connection, sources, {}

    def _restore(self, result: polars.DataFrame, keys: list[str]) -> Any:
        return self._attach(result)

    def _attach(self, result: polars.DataFrame) -> Any:
        return DatabaseTable(self.connection, self.sources, rows=result)


def tables_in(query: str, dialect: str) -> list[exp.Table]:
    try:
        (parsed,) = sqlglot.parse(query, dialect=dialect)
    except (sqlglot.errors.SqlglotError, ValueError):
        parsed = None
    if not isinstance(parsed, exp.Query):
        raise ExtractError("query= takes one SELECT.")
    named = (each for each in parsed.find_all(exp.Table) if isinstance(each.this, exp.Identifier))
    return [exp.table_(each.this, each.args.get("db"), each.args.get("catalog")) for each in named]


def open_query(connection: Connection, query: str) -> DatabaseTable:
    return DatabaseTable(connection, tables_in(query, connection.dialect.name), query.strip().rstrip(";"))
