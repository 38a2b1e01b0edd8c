"""A short text that stays with one table object, in the place that its kind has for such things."""

from typing import Any
from uuid import uuid4

from narwhals import dependencies

_NAME = "credframe_label"


def with_label(table: Any, label: str) -> Any:
    if dependencies.is_duckdb_relation(table):
        return table.set_alias(f"{label}__{uuid4().hex}")  # two relations with one alias cannot be joined
    if dependencies.is_pyarrow_table(table):
        return table.replace_schema_metadata({_NAME: label})
    if not isinstance(table, str):
        vars(table)[_NAME] = label
    return table


def label_of(table: Any) -> str:
    if dependencies.is_duckdb_relation(table):
        return str(table.alias)
    if dependencies.is_pyarrow_table(table):
        return str((table.schema.metadata or {}).get(_NAME.encode(), b"").decode())
    return str(vars(table).get(_NAME, ""))
