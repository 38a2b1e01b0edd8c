"""Row rules as Pandera checks that can also travel inside a query."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandera.polars as pa
import polars as pl

from credframe.engines import Expr, col, native


@dataclass(frozen=True, eq=False)
class Rule:
    name: str
    broken: Expr
    problem: str
    """Completes "3 rows have ...". A column in braces stands for the user's name of it."""


def missing(column: str) -> Expr:
    return col(column).is_null() | col(column).is_nan()


def not_finite(column: str) -> Expr:
    return col(column).is_null() | ~col(column).is_finite()


def _holds(rule: Rule, data: Any) -> Any:
    return data.lazyframe.select(holds=native(~rule.broken.fill_null(False)))


def table_schema(
    name: str,
    keys: Sequence[str],
    numbers: Sequence[str],
    rules: Iterable[Rule],
    unique: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> pa.DataFrameSchema:
    """Keys may have any type but no null, unless `optional`; numbers are anything that casts to a float."""
    plain = {column: column for column in (*keys, *optional, *numbers)}
    checks = [
        pa.Check(
            partial(_holds, rule),
            name=rule.name,
            error=f"No row may have {rule.problem.format_map(plain)}.",
            statistics={"rule": rule},
        )
        for rule in rules
    ]
    columns = {key: pa.Column(nullable=key in optional) for key in (*keys, *optional)}
    columns |= {number: pa.Column(pl.Float64, nullable=True, coerce=True) for number in numbers}
    return pa.DataFrameSchema(columns, checks=checks, unique=list(unique) or None, name=name)


def numbers_of(schema: pa.DataFrameSchema) -> list[str]:
    return [name for name, column in schema.columns.items() if column.coerce]


def rules_of(schema: pa.DataFrameSchema) -> list[Rule]:
    """All that the schema demands of a row. Pandera itself checks no values on a lazy table."""
    required = [name for name, column in schema.columns.items() if not column.nullable]
    keys = [Rule(f"missing_{name}", col(name).is_null(), f"a missing key in column {{{name}}}") for name in required]
    return [*keys, *(check.statistics["rule"] for check in schema.checks)]
