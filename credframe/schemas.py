"""The data rules and result shapes, as Pandera schemas under the default column names.

Every model builds its checks from these declarations, on every engine.

>>> import polars as pl
>>> from credframe import schemas
>>> rows = pl.DataFrame({"risk": ["a"], "period": [2024], "ratio": [0.7], "weight": [12]})
>>> schemas.EXPERIENCE.validate(rows).shape
(1, 4)
"""

import pandera.polars as pa
import polars as pl

from credframe._rules import experience_schema, triangle_schema

__all__ = ["EXPERIENCE", "LOSS_EXPERIENCE", "PREMIUMS", "RESERVES", "TRIANGLE"]


def _number(*checks: pa.Check, nullable: bool = True) -> pa.Column:
    return pa.Column(pl.Float64, list(checks), nullable=nullable)


EXPERIENCE = experience_schema(["risk", "period"], "ratio", "weight")
"""One row a risk and period, with an observed ratio."""

LOSS_EXPERIENCE = experience_schema(["risk", "period"], "loss", "weight")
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

TRIANGLE = triangle_schema(["origin"], ["loss", "volume"], development="development")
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
