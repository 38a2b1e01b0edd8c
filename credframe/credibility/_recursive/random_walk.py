"""Levels that wander, and never come back."""

from typing import Any

from credframe._arguments import AUTO, Blanks, Collective, Columns, Duplicates, Frame, Invalid, Period, WithinVariance
from credframe.credibility._recursive.exhibits import running_amounts, walk_in_words
from credframe.credibility._recursive.fitting import recursive_premiums
from credframe.credibility._recursive.recursion import Motion
from credframe.credibility._recursive.walk_parameters import STEP, estimate_walk
from credframe.declarations.columns import COMMON, INTERVAL, Column, variance
from credframe.declarations.model import Eager, Model
from credframe.engines import Expr, col
from credframe.results.premiums import PREMIUM_CHARTS, average_premium
from credframe.stages.arguments import Basis, ExperienceColumns, RowHandling, risk_key
from credframe.stages.estimators import BETWEEN
from credframe.stages.experience import Experience, Requirements
from credframe.stages.given import GivenParameters, Parameter, one_between_variance


@Model(
    title="Random walk",
    summary="Levels that wander: newer periods count for more, and nothing fades to the mean.",
    method="Each period's experience updates the premium, and each step of time makes the old experience less sure.",
    reference="Gerber and Jones (1975)",
    columns=[
        *COMMON,
        *INTERVAL,
        variance("step_variance", "How much a risk's true mean moves from one period to the next."),
        Column("next_period", "The period that is priced.", "time"),
        Column("elapsed_periods", "How many periods that is after the segment's first.", "count"),
        Column("period_months", "The length of a dated period.", "count", optional=True),
    ],
    eager=Eager("The recursion", "Run it in Python, or use buhlmann_straub or regression."),
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    parameters_in_words=walk_in_words,
    amounts=running_amounts,
    reads={"period": "period"},
)
def random_walk(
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
    collective: Collective = "credibility",
    within_variance: WithinVariance = None,
    between_variance: float | None = None,
    step_variance: float | None = None,
    structure: Any = None,
    previous: Any = None,
    period_months: int | None = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
) -> Frame:
    """Let each risk's level take an independent step in every period.

    Periods are whole numbers, or yearly, quarterly or monthly dates. The premiums are for `next_period`, `z` is the
    total weight on the risk's own experience, and `mse` takes the collective as known.

    Args:
        between_variance: That of the levels in the segment's first period. By default estimated.
        step_variance: That of one step. By default estimated.
        previous: An earlier result, to be updated from the new rows alone with its own parameters.
        period_months: The length of a dated period. By default the longest of 12, 6, 3 and 1 that fits the dates.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.DataFrame({"risk": sorted("ABC" * 4), "ratio": [1, 3, 2, 4, 7, 5, 9, 8, 3, 2, 6, 9]})
    >>> rows = rows.with_columns(period=pl.Series([1, 2, 3, 4] * 3), weight=1)
    >>> credibility.random_walk(rows)["premium"].round(4).to_list()
    [3.8486, 8.0545, 8.7403]
    """
    columns = ExperienceColumns(by=by, period=period, ratio=ratio, loss=loss, weight=weight)
    handling = RowHandling(duplicates, invalid, blanks)
    basis = Basis(prior=prior, power=power)
    requirements = Requirements(time="whole")
    experience = Experience(random_walk, data, risk_key(risk), columns, handling, basis, requirements=requirements)
    further = {"step_variance": Parameter("step_variance", step_variance)} | one_between_variance(between_variance)
    given = GivenParameters.of(experience, collective, within_variance, further, structure)
    motion = Motion(
        parameter="step_variance",
        estimate=estimate_walk,
        move=_wander,
        newcomer_variance=BETWEEN + col("elapsed") * STEP,
        carried=["elapsed_periods"],
    )
    priced = recursive_premiums(experience, given, motion, previous=previous, period_months=period_months, level=level)
    return experience.deliver(priced)


def _wander(steps: Expr) -> dict[str, Expr]:
    """Steps leave the premium as it is, and make it less sure."""
    return {"mse": col("mse") + steps * STEP}
