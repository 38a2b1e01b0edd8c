"""Levels that drift, and fall back towards the collective."""

from typing import Any, Literal

from credframe._arguments import (
    AUTO,
    Blanks,
    Columns,
    Duplicates,
    Frame,
    Invalid,
    Period,
    WithinVariance,
    choice,
    number,
)
from credframe.credibility._recursive.exhibits import running_amounts
from credframe.credibility._recursive.recursion import Motion, recurse
from credframe.credibility._recursive.segments import with_parameters
from credframe.declarations.columns import COMMON, INTERVAL, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import Expr, col
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, spread_in_words
from credframe.stages import legacy
from credframe.stages.estimators import BETWEEN, Z


@Model(
    title="Recursive model",
    summary="Newer periods count for more.",
    method="Each period's experience updates the premium, and older experience fades at the rate rho.",
    reference="Gerber and Jones (1975) and Sundt (1981)",
    columns=[
        *COMMON,
        *INTERVAL,
        Column(
            "rho",
            "The share of a risk's difference from the collective that lasts into the next period.",
            "share",
            parameter=True,
        ),
        Column("next_period", "The period that is priced.", "time"),
        Column("period_months", "The length of a dated period.", "count", optional=True),
    ],
    eager=Eager("The recursion", "Run it in Python, or use buhlmann_straub or regression."),
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    parameters_in_words=spread_in_words,
    amounts=running_amounts,
    reads={"period": "period"},
)
def recursive(
    data: Frame,
    *,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    collective: Literal["weighted"] | float = "weighted",
    within_variance: WithinVariance = None,
    between_variance: float | None = None,
    rho: float | None = None,
    structure: Any = None,
    previous: Any = None,
    period_months: int | None = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
) -> Frame:
    """Let each risk's level drift, so that newer periods count for more.

    Periods are whole numbers, or yearly, quarterly or monthly dates.
    The premiums are for `next_period`, and `z` is the total weight on the risk's own experience.

    Args:
        collective: The "weighted" mean, or a known number. Either is taken as exact in `mse`.
        rho: The correlation of a risk's level from one period to the next, above 0 and at most 1. By default estimated.
        previous: An earlier result, to be updated from the new rows alone with its own parameters.
        period_months: The length of a dated period. By default the longest of 12, 6, 3 and 1 that fits the dates.

    >>> import polars as pl
    >>> from credframe import credibility, simulate
    >>> rows = simulate.portfolio(rho=0.8, between_variance=400)
    >>> last_night = credibility.recursive(rows.filter(pl.col("period") < 10))
    >>> credibility.recursive(rows.filter(period=10), previous=last_night)["next_period"][0]
    11
    """
    experience = legacy.experience(recursive, locals(), time="whole")
    if isinstance(collective, str):
        choice("collective", collective, ["weighted"])
    rho = None if rho is None else number("rho", rho, above=0, most=1)
    known = legacy.given(
        experience, {"rho": ("rho", rho)}, collective="credibility" if collective == "weighted" else collective
    )
    return recurse(experience, known, Motion(["rho"], with_parameters, _fade))


def _fade(steps: Expr) -> dict[str, Expr]:
    decay = col("decay")
    return {
        "decay": (col("rho") ** steps).fill_null(1),
        "deviation": decay * col("deviation"),
        "z": decay * Z,
        "mse": decay**2 * col("mse") + (1 - decay**2) * BETWEEN,
    }
