"""A label that stays with one table object, and with no table that is made from it.

A relation's alias and a PyArrow table's metadata would outlive a filter or a changed column, and so vouch for a
table that is no longer the one labelled. The labels are therefore kept here, for as long as their tables live.
"""

import weakref
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

from narwhals import dependencies

from credframe._arguments import Frame


@dataclass(frozen=True)
class _Entry:
    label: object
    fingerprint: int | None


_ENTRIES: dict[int, _Entry] = {}
"""By the `id` of the table. Tables cannot be the keys, as their `==` compares cells."""


def _fingerprint(table: Any) -> int | None:
    """Of a pandas table's numbers, in any order of rows. Its users change columns in place."""
    if not dependencies.is_pandas_dataframe(table):
        return None
    from pandas.util import hash_pandas_object

    numbers = table.select_dtypes("number")
    if numbers.empty:
        return None
    return int(hash_pandas_object(numbers, index=False).sum())


def _joinable(table: Any) -> Any:
    """DuckDB gives all queries on a relation one alias, and two relations with one alias cannot be joined."""
    if dependencies.is_duckdb_relation(table):
        return table.set_alias(f"result_{uuid4().hex}")
    return table


def with_label(table: Frame, label: object) -> Frame:
    """Return the table with this label. SQL text takes no label."""
    if isinstance(table, str):
        return table
    if id(table) not in _ENTRIES:
        table = _joinable(table)
        weakref.finalize(table, _ENTRIES.pop, id(table), None)
    _ENTRIES[id(table)] = _Entry(label, _fingerprint(table))
    return table


def label_of(table: Any) -> object:
    """None if it has no label."""
    entry = _ENTRIES.get(id(table))
    if entry is None or entry.fingerprint != _fingerprint(table):
        return None
    return entry.label
