"""What DuckDB's relations and Spark's frames share: they are tables in a running engine."""

from typing import Any
from uuid import uuid4

import polars as pl
from sqlglot import exp

from credframe.engines.sql.dialects import Dialect
from credframe.engines.sql.table import SqlSource
from credframe.engines.table import types_of


class ConnectedSource(SqlSource):
    """A table that the SQL reads through a temporary name, as it does any small table from memory."""

    lays_out_formulas = False

    def __init__(self, data: Any, dialect: Dialect) -> None:
        super().__init__(exp.table_(f"credframe_{uuid4().hex}"), dialect, types=types_of(data))
        self.data = data
        self.small_tables: dict[str, pl.DataFrame] = {}

    def must_run(self, what: str, alternative: str) -> None:
        """The engine is at hand, so any step may read data."""

    def small_table(self, frame: pl.DataFrame) -> exp.Expr:
        name = f"{self.table.name}_{len(self.small_tables)}"
        self.small_tables[name] = frame
        return exp.table_(name)
