"""DuckDB relations: the generated SQL, run on the relation's own connection."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any

import duckdb
import polars as pl
from sqlglot import exp

from credframe.engines.sql.connected import ConnectedSource
from credframe.engines.sql.dialects import DIALECTS
from credframe.engines.sql.table import SqlTable
from credframe.engines.table import Table


class ArrowStream:
    """Hands DuckDB a Polars frame through the Arrow C interface, which needs no PyArrow."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        # DuckDB 1 lets PyArrow do its filtering where it can, and PyArrow cannot filter Polars' own kind of text.
        if duckdb.__version__.startswith("1.") and find_spec("pyarrow"):
            return self.frame.to_arrow().__arrow_c_stream__(requested_schema)
        return self.frame.__arrow_c_stream__(requested_schema)


class DuckDBSource(ConnectedSource):
    def __init__(self, data: duckdb.DuckDBPyRelation) -> None:
        super().__init__(data, DIALECTS["duckdb"])

    def small_table(self, frame: pl.DataFrame) -> exp.Expr:
        part = len(self.small_tables)
        self.small_tables[str(part)] = frame.select(pl.all().name.prefix(f"part_{part}_"), part=part)
        columns = (f"part_{part}_{name} AS {name}" for name in frame.columns)
        return exp.select(*columns, dialect="duckdb").from_("credframe_tables").where(f"part = {part}").subquery()

    def _run(self, sql: str) -> duckdb.DuckDBPyRelation:
        # A relation does not reveal its connection, so small tables cannot be registered on it. DuckDB looks for an
        # unknown table among its caller's variables, so they are stacked in one whose name the SQL knows.
        stacked = pl.concat([pl.DataFrame(), *self.small_tables.values()], how="diagonal")
        credframe_tables = ArrowStream(stacked)  # noqa: F841
        relation: duckdb.DuckDBPyRelation = self.data.query(self.table.name, sql)
        return relation

    def _answer(self, select: exp.Select, names: Sequence[str] = ()) -> Any:
        return self._run(self._with_stages(select))

    def fetch(self, table: SqlTable) -> pl.DataFrame:
        return pl.DataFrame(self._answer(self.last_select(table)))

    def deliver(self, table: Table, names: Mapping[str, str], keys: Sequence[str]) -> Any:
        if isinstance(table, SqlTable):
            return self._answer(self.last_select(table, names))
        held = self.small_table(table.collect().select(list(names))).sql("duckdb")
        types = dict(zip(self.data.columns, self.data.types, strict=True))
        columns = [
            (f"CAST({ours} AS {types[theirs]})" if ours in keys and ours in self.picked else ours)
            + f" AS {self.dialect.identifier(theirs).sql('duckdb')}"
            for ours, theirs in names.items()
        ]
        return self._run(f"SELECT {', '.join(columns)} FROM {held}")
