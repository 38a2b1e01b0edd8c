"""The data rules and result shapes, as Pandera schemas under the default column names.

Every model builds its checks from these declarations, on every engine.

>>> import polars as pl
>>> from credframe import schemas
>>> rows = pl.DataFrame({"risk": ["a"], "period": [2024], "ratio": [0.7], "weight": [12]})
>>> schemas.EXPERIENCE.validate(rows).shape
(1, 4)
"""

from collections.abc import Iterable, Mapping, Sequence

import pandera.polars as pa
import polars as pl

from credframe._rules import Rule, missing, not_finite, table_schema
from credframe.engines import Expr, col, lit

__all__ = ["EXPERIENCE", "LOSS_EXPERIENCE", "PREMIUMS", "RESERVES", "TRIANGLE"]


def _measure_rules(value: str, weight: str | None, *, amount: bool = False) -> list[Rule]:
    if weight is None:
        return [Rule(f"finite_{value}", not_finite(value), f"a missing, NaN or infinite value in column {{{value}}}")]
    w, in_value, in_weight = col(weight), f"in column {{{value}}}", f"in column {{{weight}}}"
    # NaN counts as missing. It is ruled out by name, because some engines hold it to be greater than zero.
    rules = [
        Rule(f"{value}_has_weight", missing(weight) & ~missing(value), f"a value {in_value} but no weight {in_weight}"),
        Rule(f"valid_{weight}", (w < 0) | (~w.is_finite() & ~w.is_nan()), f"a negative or infinite weight {in_weight}"),
        Rule(
            f"finite_{value}",
            (w > 0) & ~w.is_nan() & not_finite(value),
            f"a missing, NaN or infinite value {in_value} with a positive weight",
        ),
    ]
    unexposed = (w == 0) & (col(value) != 0) & ~col(value).is_nan()
    exposed = Rule("loss_has_exposure", unexposed, f"a loss {in_value} with a weight of zero {in_weight}")
    return [*rules, exposed] if amount else rules


def _observed(weight: str | None) -> Expr:
    return (col(weight) > 0) & ~col(weight).is_nan() if weight else lit(True)


def _experience(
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
            _observed(weight) & (not_finite(name) | (col(name) <= 0)),
            "a prior that is missing, infinite or not positive in column {prior}",
        )
        if name == "prior"
        else Rule(
            f"finite_{name}",
            _observed(weight) & not_finite(name),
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


def _components(keys: Sequence[str], measures: Mapping[str, str | None]) -> pa.DataFrameSchema:
    """Several ratios on one row, each with its own weight."""
    rules = [rule for value, weight in measures.items() for rule in _measure_rules(value, weight)]
    numbers = [*measures, *filter(None, measures.values())]
    return table_schema("components", keys, numbers, rules, unique=keys if "period" in keys else ())


def _triangle(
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


def _number(*checks: pa.Check, nullable: bool = True) -> pa.Column:
    return pa.Column(pl.Float64, list(checks), nullable=nullable)


EXPERIENCE = _experience(["risk", "period"], "ratio", "weight")
"""One row a risk and period, with an observed ratio."""

LOSS_EXPERIENCE = _experience(["risk", "period"], "loss", "weight")
"""One row a risk and period, with an amount that is divided by the weight."""

PREMIUMS = pa.DataFrameSchema(
    {
        "periods": pa.Column(pl.Int64, pa.Check.ge(0)),
        "weight": _number(pa.Check.ge(0), nullable=False),
        "individual": _number(),
        "z": _number(pa.Check.in_range(0, 1), nullable=False),
        "collective": _number(),
        "premium": _number(),
        "mse": _number(pa.Check.ge(0)),
        "within_variance": _number(pa.Check.ge(0)),
        "between_variance": _number(pa.Check.ge(0)),
        "note": pa.Column(pl.String, nullable=True),
    },
    name="premiums",
)
"""The columns that follow the keys in a Bühlmann-Straub result."""

TRIANGLE = _triangle(["origin"], ["loss", "volume"], development="development")
"""One row an origin and development period."""

RESERVES = pa.DataFrameSchema(
    {
        "latest": _number(nullable=False),
        "z": _number(),
        "reserve": _number(),
        "ultimate": _number(),
        "note": pa.Column(pl.String, nullable=True),
    },
    name="reserves",
)
"""The columns that every reserving method gives, after the keys."""
