"""Levels that drift, and fall back towards the collective."""

from typing import Any, Literal

from credframe._arguments import (
    AUTO,
    Blanks,
    Collective,
    Columns,
    Duplicates,
    Frame,
    Invalid,
    Period,
    WithinVariance,
    choice,
    number,
)
from credframe.credibility._recursive.drift_parameters import estimate_drift
from credframe.credibility._recursive.exhibits import running_amounts
from credframe.credibility._recursive.fitting import recursive_premiums
from credframe.credibility._recursive.recursion import Motion
from credframe.declarations.columns import COMMON, INTERVAL, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import Expr, col
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, spread_in_words
from credframe.stages.arguments import Basis, ExperienceColumns, RowHandling, risk_key
from credframe.stages.estimators import BETWEEN, Z
from credframe.stages.experience import Experience, Requirements
from credframe.stages.given import GivenParameters, Parameter, one_between_variance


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
    columns = ExperienceColumns(by=by, period=period, ratio=ratio, loss=loss, weight=weight)
    handling = RowHandling(duplicates, invalid, blanks)
    basis = Basis(prior=prior, power=power)
    requirements = Requirements(time="whole")
    experience = Experience(recursive, data, risk_key(risk), columns, handling, basis, requirements=requirements)
    if isinstance(collective, str):
        choice("collective", collective, ["weighted"])
    if rho is not None:
        rho = number("rho", rho, above=0, most=1)
    # The weighted mean is this model's only estimate of the collective, so asking for it gives no parameter.
    estimate_or_number: Collective = "credibility" if collective == "weighted" else collective
    further = {"rho": Parameter("rho", rho)} | one_between_variance(between_variance)
    given = GivenParameters.of(experience, estimate_or_number, within_variance, further, structure)
    motion = Motion(parameter="rho", estimate=estimate_drift, move=_fade)
    priced = recursive_premiums(experience, given, motion, previous=previous, period_months=period_months, level=level)
    return experience.deliver(priced)


def _fade(steps: Expr) -> dict[str, Expr]:
    """With each step a risk keeps the share rho of its difference from the collective."""
    decay = col("decay")
    return {
        "decay": (col("rho") ** steps).fill_null(1),
        "deviation": decay * col("deviation"),
        "z": decay * Z,
        "mse": decay**2 * col("mse") + (1 - decay**2) * BETWEEN,
    }
