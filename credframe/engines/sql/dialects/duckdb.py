"""DuckDB."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import duckdb
import polars as pl
from sqlglot import exp

from credframe._errors import ExtractError
from credframe.engines.sql.dialects.base import Dialect, listed_floats
from credframe.engines.sql.stages import Stage
from credframe.engines.table import types_of


class DuckDB(Dialect):
    name = "duckdb"
    drivers = ("duckdb",)
    raise_function = "ERROR"
    is_nan_function = "ISNAN"
    takes_shortcuts = True
    needs_cursor = False  # its cursor is another connection, which sees no temporary table

    def distinct_periods(self, period_type: pl.DataType | None) -> exp.Expr:
        # A bit for each period costs a fraction of COUNT(DISTINCT). Periods that share a bit get a second look.
        if period_type in (pl.Date, pl.Datetime):
            position = "(YEAR(period) * 12 + MONTH(period)) % 61"
        else:
            position = "TRY_CAST(period AS BIGINT) & 63"
        bit = f"CAST(observed AS UBIGINT) << CAST({position} AS UBIGINT)"
        return exp.var(f"COALESCE(BIT_COUNT(BIT_OR({bit})), 0)")

    def edges_reached(self, value: exp.Expr, edges: Sequence[float]) -> exp.Expr:
        """A binary search, which tries steps of half the length each time. Beyond the list's end an edge is null."""
        steps = [2**power for power in reversed(range(len(edges).bit_length()))]
        next_edge = f"CAST('[{listed_floats(edges)}]' AS DOUBLE[])[edges_passed + edge_step]"
        step_taken = f"CASE WHEN {next_edge} <= {value.sql(self.name)} THEN edge_step ELSE 0 END"
        return exp.var(f"LIST_REDUCE({steps}, LAMBDA edges_passed, edge_step: edges_passed + {step_taken}, 0)")

    def forbids_storing(self, stage: Stage, uses: int) -> bool:
        return stage.row_level  # DuckDB needs telling even for a single use

    def describe(self, cursor: Any, query: str, what: str) -> dict[str, pl.DataType]:
        return types_of(cursor.sql(query))

    def fetch(self, cursor: Any, query: str) -> pl.DataFrame:
        return pl.DataFrame(cursor.sql(query))

    def is_source(self, cursor: Any, target: exp.Table, sources: Sequence[exp.Table]) -> bool:
        if _is_in_transaction(cursor):
            raise ExtractError("Replacing a DuckDB table needs a transaction of its own. Commit yours first.")
        queries = (f"FROM {source.sql(self.name)}" for source in sources)
        return any(is_read_by(cursor, query, target.sql(self.name)) for query in queries)


def _is_in_transaction(connection: Any) -> bool:
    """Outside a transaction, each statement gets a number of its own."""
    first = connection.execute("SELECT txid_current()").fetchone()
    second = connection.execute("SELECT txid_current()").fetchone()
    return bool(first == second)


def is_read_by(connection: Any, query: str, name: str) -> bool:
    """Whether a query on DuckDB needs the table or view of that name. Dropping it on trial sees through any view."""
    connection.sql(query)  # a query that fails anyway must not pass for one that needs the table
    for kind in ("TABLE", "VIEW"):
        connection.begin()
        try:
            with suppress(duckdb.CatalogException):  # it is of the other kind
                connection.execute(f"DROP {kind} IF EXISTS {name}")
            connection.sql(query)
        except duckdb.TransactionException:
            continue
        except duckdb.Error:
            return True
        finally:
            connection.rollback()
    return False
