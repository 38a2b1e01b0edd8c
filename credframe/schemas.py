"""The data rules and result shapes, as Pandera schemas under the default column names.

Every model builds its checks from these declarations, on every engine.

>>> import polars as pl
>>> from credframe import schemas
>>> rows = pl.DataFrame({"risk": ["a"], "period": [2024], "ratio": [0.7], "weight": [12]})
>>> schemas.EXPERIENCE.validate(rows).shape
(1, 4)
"""

from copy import deepcopy

import pandera.polars as pa
import polars as pl

from credframe._rules import experience_schema, triangle_schema

__all__ = [
    "EXPERIENCE",
    "LIFT",
    "LOSS_EXPERIENCE",
    "MODS",
    "MOVEMENT",
    "PREMIUMS",
    "PRICED",
    "RELATIVITIES",
    "RESERVES",
    "REVISION",
    "SCALE",
    "SCORES",
    "TARIFF",
    "TRIANGLE",
]


def _number(*checks: pa.Check, nullable: bool = True) -> pa.Column:
    return pa.Column(pl.Float64, list(checks), nullable=nullable)


# Copies, so that a change that a user makes to one does not reach the models.
EXPERIENCE = deepcopy(experience_schema(["risk", "period"], "ratio", "weight"))
"""One row a risk and period, with an observed ratio."""

LOSS_EXPERIENCE = deepcopy(experience_schema(["risk", "period"], "loss", "weight"))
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

TRIANGLE = deepcopy(triangle_schema(["origin"], ["loss", "volume"], development="development"))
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


_NOTE, _NOT_NEGATIVE, _SHARE = pa.Column(pl.String, nullable=True), pa.Check.ge(0), pa.Check.in_range(0, 1)
_RATE_TABLE = {
    "term": pa.Column(pl.String),
    "weight": _number(_NOT_NEGATIVE, nullable=False),
    "z": _number(_SHARE, nullable=False),
    "relativity": _number(_NOT_NEGATIVE, nullable=False),
    "base": _number(_NOT_NEGATIVE, nullable=False),
    "note": _NOTE,
}

TARIFF = pa.DataFrameSchema(
    _RATE_TABLE | {name: _number(_NOT_NEGATIVE) for name in ("individual", "within_variance", "between_variance")},
    name="tariff",
)
"""The result of `credibility.multiplicative`, bar its factors."""

RELATIVITIES = pa.DataFrameSchema(_RATE_TABLE | {"unseen": _number(_NOT_NEGATIVE)}, name="relativities")
"""That of `pricing.relativities`."""

PRICED = pa.DataFrameSchema(
    {"premium": _number(), "expected_loss": pa.Column(pl.Float64, nullable=True, required=False), "note": _NOTE},
    name="priced",
)
"""What `pricing.price` adds."""

REVISION = pa.DataFrameSchema(
    {
        "indicated_change": _number(pa.Check.ge(-1)),
        "off_balance": _number(_NOT_NEGATIVE, nullable=False),
        "rate": _number(_NOT_NEGATIVE, nullable=False),
        "change": _number(pa.Check.ge(-1)),
        "limited": pa.Column(pl.Boolean),
    },
    name="revision",
)
"""What `pricing.revise` adds."""

MOVEMENT = pa.DataFrameSchema(
    {
        **{name: _number() for name in ("old_premium", "new_premium", "change")},
        "^from_.+$": pa.Column(pl.Float64, nullable=True, regex=True),
        "note": _NOTE,
    },
    name="movement",
)
"""The result of `pricing.movement`, after its keys."""

MODS = pa.DataFrameSchema(
    {name: _number(nullable=False) for name in ("expected", "primary", "excess", "mod")}, name="mods"
)
"""That of `pricing.experience_mod`."""

SCORES = pa.DataFrameSchema(
    {
        "deviance": _number(),
        "gini": _number(),
        "efficiency": _number(_NOT_NEGATIVE),
        "balance": _number(),
        "note": _NOTE,
    },
    name="scores",
)
"""That of `diagnostics.score`."""

LIFT = pa.DataFrameSchema(
    {"group": pa.Column(pl.Int64, pa.Check.ge(1))}
    | {name: _number() for name in ("weight", "actual", "predicted", "before", "after")},
    name="lift",
)
"""That of `diagnostics.lift`."""

SCALE = pa.DataFrameSchema(
    {"level": pa.Column(pl.Int64), "share": _number(_NOT_NEGATIVE, nullable=False), "relativity": _number()},
    name="scale",
)
"""That of `pricing.bonus_malus`."""
