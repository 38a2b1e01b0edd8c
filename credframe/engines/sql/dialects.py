"""The few things that sqlglot does not translate between SQL dialects."""

import re
from dataclasses import dataclass

import sqlglot
from sqlglot import exp

from credframe._errors import CredframeError


@dataclass(frozen=True)
class Dialect:
    name: str
    raise_function: str | None
    """Without one, the query fails by casting the message to a boolean, and the engine quotes it."""
    is_nan_function: str | None
    """Without one, NaN equals itself."""
    materialises: bool = False
    """Whether a CTE that is used twice gets stored unless it is marked NOT MATERIALIZED."""
    infinity: str = "Infinity"
    folds: bool = False
    """Whether a name in lower case means the one in capitals."""

    def fail(self, message: exp.Expr) -> exp.Expr:
        raised = exp.Anonymous(this=self.raise_function, expressions=[message]) if self.raise_function else message
        return exp.Cast(this=raised, to=exp.DataType.build("boolean"))

    def is_nan(self, value: exp.Expr) -> exp.Expr:
        if self.is_nan_function:
            return exp.Anonymous(this=self.is_nan_function, expressions=[value])
        return exp.EQ(this=value, expression=exp.cast(exp.Literal.string("NaN"), "double"))

    def identifier(self, name: str) -> exp.Identifier:
        """A user's column name. Always quoted, so that no name is ever read as SQL."""
        if self.folds and re.fullmatch(r"[a-z_][a-z0-9_$]*", name):
            name = name.upper()  # how Snowflake stores a name that was created without quotes
        if (self.name == "spark" and "${" in name) or (self.name == "bigquery" and re.search(r"[`\\]", name)):
            raise CredframeError(f"The name {name!r} cannot be quoted safely in {self.name} SQL. Rename it in a view.")
        return exp.Identifier(this=name, quoted=True)

    def text(self, value: str) -> exp.Expr:
        if self.name == "spark" and "${" in value:  # Spark substitutes variables even inside quotes
            before, after = value.split("${", 1)
            return exp.DPipe(this=exp.Literal.string(before + "$"), expression=self.text("{" + after))
        return exp.Literal.string(value)


DIALECTS = {
    dialect.name: dialect
    for dialect in (
        Dialect("duckdb", "ERROR", "ISNAN", materialises=True),
        Dialect("postgres", None, None, materialises=True),
        Dialect("spark", "RAISE_ERROR", "ISNAN"),
        Dialect("snowflake", None, None, infinity="inf", folds=True),
        Dialect("bigquery", "ERROR", "IS_NAN"),
        Dialect("trino", "FAIL", "IS_NAN"),
    )
}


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
