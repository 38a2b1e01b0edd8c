"""Giving a key one type in all the tables that meet, whichever codes each file happens to hold.

A key in a text file is read as integers only if every cell comes back from them as it was typed. So it can always be
turned into text again, and is wherever it has to meet a table in which that key is text.
"""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import polars as pl

from credframe._arguments import by_position
from credframe.engines.polars.table import pick
from credframe.extracts._text_columns import all_whole
from credframe.jobs.tables import types_of

PolarsFrame = TypeVar("PolarsFrame", pl.DataFrame, pl.LazyFrame)
_LARGEST_EXACT_INTEGER = 1e15


def text_keys(tables: Collection[Any], keys: Collection[str]) -> set[str]:
    """The keys that any of the tables holds as text."""
    found = set()
    for table in tables:
        found |= {name for name, dtype in types_of(table).items() if name in keys and _is_text(dtype)}
    return found


def typed_alike(tables: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    """The tables, with each key as text if it is text in any of them."""
    texts = text_keys(tables.values(), keys)
    return {name: with_text_keys(table, texts) for name, table in tables.items()}


def with_text_keys(table: Any, keys: Collection[str]) -> Any:
    """The very same table if there is nothing to change, or if it is in a database."""
    if not isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table
    to_change = [name for name, dtype in types_of(table).items() if name in keys and _has_one_spelling(dtype)]
    return _cast(table, to_change, pl.String())  # type: ignore[type-var]


def with_whole_keys(table: pl.DataFrame, keys: Collection[str]) -> pl.DataFrame:
    """With those keys as integers that come back from them as they were typed."""
    texts = [column for column in table if column.name in keys and column.dtype == pl.String]
    whole = [column.name for column in texts if _holds(column, all_whole(pl.first()))]
    return _cast(table, whole, pl.Int64())


def with_whole_numbers(table: pl.DataFrame, numbers: Collection[str]) -> pl.DataFrame:
    """With those columns of numbers as integers that have no fraction, so that 12 is not written back as 12.0."""
    is_whole = (pl.first() % 1 == 0) & (pl.first().abs() < _LARGEST_EXACT_INTEGER)
    floats = [column for column in table if column.name in numbers and column.dtype.is_float()]
    whole = [column.name for column in floats if _holds(column, is_whole.all())]
    return _cast(table, whole, pl.Int64())


def _is_text(dtype: pl.DataType) -> bool:
    return dtype in (pl.String, pl.Categorical, pl.Enum)


def _has_one_spelling(dtype: pl.DataType) -> bool:
    return dtype.is_integer() or dtype == pl.Boolean


def _holds(column: pl.Series, condition: pl.Expr) -> bool:
    return bool(column.alias("cell").to_frame().select(condition).item())


def _cast(table: PolarsFrame, columns: Collection[str], dtype: pl.DataType) -> PolarsFrame:
    if not columns:
        return table
    # Polars takes a name like `^a.*$` for a pattern, so the columns get plain names meanwhile.
    their_names = by_position(types_of(table))
    types = {ours: dtype for ours, theirs in their_names.items() if theirs in columns}
    changed = pick(table.lazy(), their_names).cast(types).rename(their_names)  # type: ignore[arg-type]
    if isinstance(table, pl.DataFrame):
        return changed.collect()
    return changed
