"""The models as SQL text, and as DuckDB macros."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any, Literal

import sqlglot
from sqlglot import exp

from credframe._arguments import Columns, choice, names
from credframe._errors import CredframeError
from credframe.engines.dialects import DIALECTS
from credframe.engines.sql import SqlSource

DialectName = Literal["duckdb", "postgres", "spark", "snowflake", "bigquery", "trino"]


def parse_table(table: str, dialect: str) -> exp.Table:
    """A name such as `mart.experience` or `"Mart"."Loss runs"`, and nothing more than a name."""
    problem = CredframeError(
        f"table= takes a table's name, such as mart.experience, not {table!r}. Quote an unusual part as SQL does."
    )
    try:
        parsed = sqlglot.parse_one(table, into=exp.Table, dialect=dialect)
    except (sqlglot.errors.SqlglotError, TypeError):
        raise problem from None
    if not isinstance(parsed, exp.Table) or not all(isinstance(part, exp.Identifier) for part in parsed.parts):
        raise problem
    extras = {key for key, value in parsed.args.items() if value} - {"this", "db", "catalog"}
    if extras or any(node.comments for node in parsed.walk()):
        raise problem
    for part in parsed.parts:
        DIALECTS[dialect].identifier(part.name)  # refuses what the dialect cannot quote
    return parsed


def to_sql(
    model: Callable[..., Any],
    /,
    *,
    table: str,
    dialect: DialectName = "duckdb",
    dates: Columns | None = None,
    columns: Columns | None = None,
    **arguments: Any,
) -> str:
    """A model as one SELECT with a CTE for each stage. It needs no connection, and carries the data checks.

    There is no table to inspect, so an unnamed `period` means that there is none.

    Args:
        model: A function of `credibility`, `reserving`, `pricing` or `diagnostics`.
        table: The table or view to read, written as in SQL, such as mart.experience.
        dialect: The engine that will run the query.
        dates: Those of the time columns that hold dates. The others are taken for numbers.
        columns: All of the table's columns, for `trend_and_develop`, which replaces some and keeps the rest.
        arguments: The model's own arguments.

    >>> import credframe
    >>> sql = credframe.to_sql(credframe.credibility.buhlmann_straub, table="mart.experience", dialect="postgres")
    >>> sql.splitlines()[0]
    'WITH input_rows AS ('
    """
    choice("dialect", dialect, DialectName)
    if not callable(model):
        raise CredframeError(f"to_sql takes a model, such as credibility.buhlmann_straub, not {model!r}.")
    source = SqlSource(parse_table(table, dialect), DIALECTS[dialect], names("dates", dates), names("columns", columns))
    return str(model(source, **arguments))


def install_macros(connection: Any, *, temporary: bool = False) -> None:
    """Define the table macros `buhlmann_straub` and `buhlmann` on a DuckDB connection.

    They are saved in its database, unless `temporary`, which a read-only connection needs.

    >>> import credframe, duckdb
    >>> connection = duckdb.connect()
    >>> credframe.install_macros(connection)
    >>> _ = connection.execute("CREATE TABLE t AS SELECT i % 2 AS risk, i AS ratio, 1 AS weight FROM range(6) r(i)")
    >>> connection.sql("SELECT max(premium) FROM buhlmann_straub('t', period := NULL)").fetchall()
    [(2.5,)]
    """
    script = files("credframe").joinpath("macros.sql").read_text(encoding="utf-8")
    connection.execute(script.replace("REPLACE MACRO", "REPLACE TEMP MACRO") if temporary else script)
