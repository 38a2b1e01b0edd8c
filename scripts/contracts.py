"""The schemas as files: names, types and value rules, for a pipeline or for dbt."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandera.polars as pa
import polars as pl
from macros.for_dbt import DIALECT_OF_ADAPTER
from rendering import render
from sqlglot import exp

from credframe import schemas
from credframe._rules import REPEATED, numbers_of, repeats_of, rules_of
from credframe.engines.sql.dialects import DIALECTS
from credframe.engines.sql.expressions import cast, translate

INPUTS = (schemas.EXPERIENCE, schemas.LOSS_EXPERIENCE, schemas.TRIANGLE)


def contract(schema: pa.DataFrameSchema) -> dict[str, Any]:
    """A schema as a document.

    Pandera cannot serialise a check that spans columns. So each rule is given as SQL. A rule on one column is also
    given as a check.
    """
    is_input = any(schema is input_schema for input_schema in INPUTS)
    columns = dict(schema.columns)
    if is_input:
        for name in numbers_of(schema):
            columns[name] = pa.Column(pl.Float64, _checks_on(name), nullable=True, coerce=True)

    description = " ".join(str(check.error) for check in schema.checks if check.name != REPEATED)
    portable = pa.DataFrameSchema(
        columns, unique=_unique_keys(schema) or None, name=schema.name, description=description or None
    )
    document: dict[str, Any] = json.loads(portable.to_json())
    document.pop("version", None)  # Pandera's own, with which the file would change at each upgrade
    if is_input:
        document["rules"] = _rules_as_sql(schema)
    return document


def _unique_keys(schema: pa.DataFrameSchema) -> list[str]:
    repeats = repeats_of(schema)
    return [] if repeats is None else list(repeats.keys)


def _checks_on(column: str) -> list[pa.Check]:
    finite = pa.Check.in_range(-sys.float_info.max, sys.float_info.max)
    if column == "weight":
        return [pa.Check.ge(0), finite]
    if column == "ratio":  # whether it must be finite depends on the weight
        return []
    return [finite]


def _rules_as_sql(schema: pa.DataFrameSchema) -> list[dict[str, Any]]:
    conditions = {dialect: _conditions_on_plain_columns(schema, dialect) for dialect in DIALECTS}
    column_names = {name: name for name in schema.columns}
    return [
        {
            "name": rule.name,
            "refuses": rule.problem.format_map(column_names),
            "broken_when": {dialect: conditions[dialect][rule.name] for dialect in DIALECTS},
        }
        for rule in rules_of(schema)
    ]


def _conditions_on_plain_columns(schema: pa.DataFrameSchema, dialect: str) -> dict[str, str]:
    return _conditions(schema, dialect, lambda name: exp.column(DIALECTS[dialect].identifier(name)))


def _conditions(schema: pa.DataFrameSchema, dialect: str, column: Callable[[str], exp.Expr]) -> dict[str, str]:
    """For each rule, the condition that a row breaks it."""

    def read(name: str) -> exp.Expr:
        return cast(column(name), "double") if name in numbers_of(schema) else column(name)

    return {rule.name: translate(rule.broken, DIALECTS[dialect], read).sql(dialect) for rule in rules_of(schema)}


@dataclass(frozen=True)
class _DbtTest:
    name: str
    columns: list[str]
    keys: list[str]
    is_broken_by_adapters: list[tuple[list[str], str]]
    """For each dialect, its adapters and the condition that a row breaks some rule."""
    is_an_observation: str
    """The condition that a row counts, when looking for duplicates."""


def dbt_tests() -> str:
    """A generic test for each kind of input. It returns the keys of the rows that the models would refuse."""
    return render("dbt/tests.sql", tests=[_dbt_test(schema) for schema in INPUTS])


def _dbt_test(schema: pa.DataFrameSchema) -> _DbtTest:
    if "weight" in schema.columns:
        is_an_observation = f"{_column_in_dbt('weight')} > 0"
    else:
        is_an_observation = f"{_column_in_dbt('loss')} IS NOT NULL"
    return _DbtTest(
        name=str(schema.name),
        columns=list(schema.columns),
        keys=[_column_in_dbt(name) for name in _unique_keys(schema)],
        is_broken_by_adapters=[(_adapters_of(dialect), _breaks_any_rule(schema, dialect)) for dialect in DIALECTS],
        is_an_observation=is_an_observation,
    )


def _column_in_dbt(argument: str) -> str:
    return "{{ credframe.quoted(" + argument + ") }}"


def _adapters_of(dialect: str) -> list[str]:
    return [adapter for adapter, its_dialect in DIALECT_OF_ADAPTER.items() if its_dialect == dialect]


def _breaks_any_rule(schema: pa.DataFrameSchema, dialect: str) -> str:
    conditions = _conditions(schema, dialect, lambda name: exp.var(_column_in_dbt(name)))
    return " OR ".join(f"({condition})" for condition in conditions.values())
