"""A DB-API connection: its dialect, its transactions, and its errors as ours."""

from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import polars as pl

from credframe._arguments import choice
from credframe._errors import CredframeError, ExtractError
from credframe.engines.sql import transactions
from credframe.engines.sql.column_types import ColumnType
from credframe.engines.sql.dialects import DIALECTS, Dialect, dialect_of_driver
from credframe.engines.sql.guards import data_error
from credframe.engines.sql.numerics import FetchedNumeric

_LONGEST_QUOTATION = 400
_TRANSACTION_LOST = "The database has aborted your open transaction. Roll it back, and do its work again."


def one_line(error: BaseException, doing: str) -> CredframeError:
    """A driver's exception as ours: the data rule that was broken, or else the first line of what it says."""
    broken_rule = data_error(error)
    if broken_rule is not None:
        return broken_rule
    lines = str(error).strip().splitlines()
    said = lines[0] if lines else type(error).__name__
    return ExtractError(f"The database failed while {doing}: {said[:_LONGEST_QUOTATION]}")


class Connection:
    """The user's open connection, with the dialect that it speaks."""

    def __init__(self, raw: Any, dialect: str | None, *, keeps_numerics: bool = False) -> None:
        if not hasattr(raw, "cursor"):
            raise CredframeError(f"table takes an open DB-API connection, such as psycopg's, not {type(raw).__name__}.")
        packages = _packages_of(raw)
        self.raw = raw
        self.dialect = _chosen_dialect(dialect, packages)
        self._nests_transactions = "psycopg" in packages
        self.keeps_numerics = keeps_numerics
        self.numerics: list[FetchedNumeric] = []
        """If it `keeps_numerics`, the user's decimal columns that were fetched, so that a job can write them back."""

    def types(self, query: str, what: str) -> dict[str, ColumnType]:
        """The names and types of a query's columns. An error calls the query `what`."""
        with self.cursor(f"opening {what}") as cursor:
            return self.dialect.describe(cursor, query, what)

    def fetch(self, query: str, computed: Collection[str] = ()) -> pl.DataFrame:
        """A query's rows. In a column that we `computed`, a decimal is only how the engine adds up counts."""
        with self.cursor("running the query") as cursor:
            frame = self.dialect.fetch(cursor, query)
        plain_types: dict[str, pl.DataType] = {}
        for name, dtype in frame.schema.items():
            if name in computed and isinstance(dtype, pl.Decimal):
                plain_types[name] = pl.Float64() if dtype.scale else pl.Int64()
        return frame.cast(pl.Schema(plain_types))

    @contextmanager
    def cursor(self, doing: str, *, writes: bool = False) -> Iterator[Any]:
        """A cursor whose statements stand or fall together. A read leaves the user's own transaction as it was."""
        try:
            with self._transaction(writes=writes) as cursor, self.dialect.settings(cursor):
                yield cursor
        except CredframeError:
            raise
        except Exception as error:
            ours = one_line(error, doing)
            if self.dialect.has_lost_transaction(self.raw):
                raise type(ours)(f"{ours} {_TRANSACTION_LOST}") from None
            raise ours from None

    def _transaction(self, *, writes: bool) -> AbstractContextManager[Any]:
        if not self.dialect.needs_cursor:
            return nullcontext(self.raw)
        if self._nests_transactions:
            return transactions.psycopg_block(self.raw, writes=writes)
        if self.dialect.has_savepoints:
            return transactions.with_savepoints(self.raw, writes=writes)
        return transactions.single_statement(self.raw, writes=writes)


def _packages_of(raw: Any) -> list[str]:
    """The top-level packages that define a connection's class and its base classes, nearest first."""
    packages = []
    for kind in type(raw).__mro__:
        package, _, _ = kind.__module__.partition(".")
        packages.append(package.lstrip("_"))
    return packages


def _chosen_dialect(name: str | None, packages: list[str]) -> Dialect:
    if name:
        choice("dialect", name, DIALECTS)
        return DIALECTS[name]
    dialect = dialect_of_driver(packages)
    if dialect is None:
        raise CredframeError(
            f"Which SQL a {packages[0]} connection speaks is not known. If it is one of "
            f"{', '.join(DIALECTS)}, say so with dialect=."
        )
    return dialect
