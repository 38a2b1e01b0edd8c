"""Row rules as Pandera checks that can also travel inside a query."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import starmap
from typing import Any

import pandera.polars as pa
import polars as pl

from credframe.engines import Expr, col, lit, native


@dataclass(frozen=True, eq=False)
class Rule:
    name: str
    broken: Expr
    problem: str
    """Completes "3 rows have ...". A column in braces stands for the user's name of it."""
    remedy: str = 'Correct the data, or pass invalid="drop" to leave such rows out.'


_BLANK = (
    'If a blank means no claims, make it 0 (blanks="zero"). If it means not known, pass invalid="drop": '
    "but dropping claim-free rows raises the premiums."
)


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
    described = tuple((rule.name, rule.broken, rule.problem, rule.remedy) for rule in rules)
    return _schema(name, tuple(keys), tuple(numbers), described, tuple(unique), tuple(optional))


@lru_cache  # building one takes a tenth of a small call
def _schema(
    name: str,
    keys: tuple[str, ...],
    numbers: tuple[str, ...],
    rules: tuple[tuple[str, Expr, str, str], ...],
    unique: tuple[str, ...],
    optional: tuple[str, ...],
) -> pa.DataFrameSchema:
    plain = {column: column for column in (*keys, *optional, *numbers)}
    checks = [
        pa.Check(
            partial(_holds, rule),
            name=rule.name,
            error=f"No row may have {rule.problem.format_map(plain)}.",
            statistics={"rule": rule},
        )
        for rule in starmap(Rule, rules)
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


def _measure_rules(value: str, weight: str | None, *, amount: bool = False) -> list[Rule]:
    if weight is None:
        return [
            Rule(
                f"finite_{value}", not_finite(value), f"a missing, NaN or infinite value in column {{{value}}}", _BLANK
            )
        ]
    w, in_value, in_weight = col(weight), f"in column {{{value}}}", f"in column {{{weight}}}"
    # NaN counts as missing. It is ruled out by name, because some engines hold it to be greater than zero.
    rules = [
        Rule(f"{value}_has_weight", missing(weight) & ~missing(value), f"a value {in_value} but no weight {in_weight}"),
        Rule(f"valid_{weight}", (w < 0) | (~w.is_finite() & ~w.is_nan()), f"a negative or infinite weight {in_weight}"),
        Rule(
            f"finite_{value}",
            (w > 0) & ~w.is_nan() & not_finite(value),
            f"a missing, NaN or infinite value {in_value} with a positive weight",
            _BLANK,
        ),
    ]
    unexposed = (w == 0) & (col(value) != 0) & ~col(value).is_nan()
    exposed = Rule("loss_has_exposure", unexposed, f"a loss {in_value} with a weight of zero {in_weight}")
    return [*rules, exposed] if amount else rules


def is_observed(weight: str | None) -> Expr:
    return (col(weight) > 0) & ~col(weight).is_nan() if weight else lit(True)


def experience_schema(
    keys: Sequence[str],
    value: str,
    weight: str | None,
    covariates: Sequence[str] = (),
    rules: Iterable[Rule] = (),
    optional: Sequence[str] = (),
) -> pa.DataFrameSchema:
    """`covariates` are further numbers that every observation needs, such as a prior or a regressor."""
    needed = [
        Rule(
            "positive_prior",
            is_observed(weight) & (not_finite(name) | (col(name) <= 0)),
            "a prior that is missing, infinite or not positive in column {prior}",
        )
        if name == "prior"
        else Rule(
            f"finite_{name}",
            is_observed(weight) & not_finite(name),
            f"a missing, NaN or infinite value in column {{{name}}}",
        )
        for name in covariates
    ]
    return table_schema(
        "loss_experience" if value == "loss" else "experience",
        keys,
        [value, *([weight] if weight else []), *covariates, *optional],
        [*_measure_rules(value, weight, amount=value == "loss"), *needed, *rules],
        unique=keys if "period" in keys else (),
    )


def components_schema(keys: Sequence[str], measures: Mapping[str, str | None]) -> pa.DataFrameSchema:
    """Several ratios on one row, each with its own weight."""
    rules = [rule for value, weight in measures.items() for rule in _measure_rules(value, weight)]
    numbers = [*measures, *filter(None, measures.values())]
    return table_schema("components", keys, numbers, rules, unique=keys if "period" in keys else ())


def triangle_schema(
    keys: Sequence[str], numbers: Sequence[str], rules: Iterable[Rule] = (), development: str = "period"
) -> pa.DataFrameSchema:
    finite = [
        Rule(f"finite_{name}", ~missing(name) & not_finite(name), f"an infinite value in column {{{name}}}")
        for name in numbers
    ]
    # An origin with no claims yet comes from a left join: its one row has neither a loss nor a development.
    placed = Rule(
        "loss_has_development",
        col(development).is_null() & ~missing("loss"),
        f"a loss in column {{loss}} but no development in column {{{development}}}",
    )
    rules = [placed, *finite, *rules]
    return table_schema("triangle", keys, numbers, rules, unique=[*keys, development], optional=[development])


EARLIER_ORIGINS = "[Pp]rior|PRIOR|[Ee]arlier|EARLIER|[Bb]efore|[Oo]lder|^[Pp]re[- ]?[0-9]|^<"
"""The label of a row that stands for all origins before a triangle's first."""
