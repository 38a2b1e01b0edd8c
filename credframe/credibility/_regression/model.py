"""The call, and the premiums."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, choice
from credframe.credibility._regression import diagonal
from credframe.credibility._regression.exhibits import LINE_CHARTS, line_amounts, line_check
from credframe.credibility._regression.lines import fit_lines
from credframe.credibility._regression.parameters import find_structure, find_variances, parameter_names, read_known
from credframe.credibility._regression.points import Regressors, read_experience
from credframe.credibility._regression.premiums import deliver_lines, price_lines, with_stressed
from credframe.declarations.columns import COMMON, COVARIANCE, INTERVAL, Column, variance
from credframe.declarations.macro import Macro
from credframe.declarations.model import Eager, Model
from credframe.engines import Table
from credframe.results.premiums import average_premium
from credframe.stages.experience import RATIO

Method = Literal["diagonal", "barycenter", "hachemeister"]


@Model(
    title="Regression model",
    summary="A trend line for each risk.",
    method="The premium is the value of the blended line at the point that is priced.",
    reference="Hachemeister (1975)",
    columns=[
        # These two depend on the point that is priced.
        *(
            replace(column, parameter=False) if column.name in ("collective", "between_variance") else column
            for column in COMMON
        ),
        Column("at_{}", "The value of {} that is priced.", "time", comes_with="{}_slope"),
        Column("intercept", "The credibility line where every regressor is 0."),
        Column("{}_slope", "The credibility line's change for each unit of {}.", comes_with="collective_{}_slope"),
        Column("individual_intercept", "The risk's own line where every regressor is 0."),
        Column("individual_{}_slope", "The risk's own change for each unit of {}.", comes_with="{}_slope"),
        Column("collective_intercept", "The portfolio's line where every regressor is 0.", parameter=True),
        Column(
            "collective_{}_slope", "The portfolio's change for each unit of {}.", parameter=True, comes_with="{}_centre"
        ),
        variance("level_variance", "How much the risks' true levels differ at the portfolio's centre."),
        variance("{}_slope_variance", "How much the risks' true slopes in {} differ.", comes_with="{}_centre"),
        COVARIANCE,
        *INTERVAL,
        Column(
            "{}_centre",
            "The weighted mean of {}, at which the level is measured.",
            parameter=True,
            comes_with="collective_{}_slope",
        ),
        Column("{}_tilt", "The part of one regressor that an earlier one explains: {}.", parameter=True, optional=True),
    ],
    headline=average_premium,
    charts=LINE_CHARTS,
    check=line_check,
    amounts=line_amounts,
    eager=Eager(
        "Hachemeister's iteration",
        'Use method="diagonal", or fit in Python and pass structure=.',
        when=lambda method, structure, between_variance: (
            method == "hachemeister" and structure is between_variance is None
        ),
    ),
    reads={"regressors": "number", "period": "period"},
    macro=Macro(period_is_time=True),
)
def regression(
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
    regressors: Columns | None = None,
    method: Method = "diagonal",
    at: Any = None,
    collective: Literal["credibility"] | Sequence[float] = "credibility",
    within_variance: float | None = None,
    between_variance: Sequence[Sequence[float]] | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
) -> Frame:
    """Blend each risk's own trend line with the portfolio's.

    One row a risk and point. `individual` and `collective` are those lines' values at the point, and `z` is the
    response to a shift in level.

    Args:
        regressors: Up to 6 columns. By default the period, which counts in years if it holds dates.
        method: "diagonal" takes the level at the portfolio's centre and each slope to vary independently.
            "barycenter" also blends each on its own, as R's actuar does, which fails on a one-sided history.
            "hachemeister" iterates to the full covariance matrix.
        at: The regressors' values to price: a mapping, or a table, which may have key columns.
            By default the next period.
        collective: Known coefficients, intercept first, in the regressors' own units. By default estimated.
        within_variance: A known number. By default estimated.
        between_variance: The coefficients' known covariance matrix, in the same units. It gives the exact
            best linear predictor, whatever the method.

    >>> from credframe import credibility, simulate
    >>> result = credibility.regression(simulate.portfolio(2000, trend=3, trend_variance=1))
    >>> result["at_period"][0], round(result["collective_period_slope"][0])
    (11.0, 3)
    """
    choice("method", method, Method)
    experience, columns = read_experience(regression, locals())
    known, covariances = read_known(experience, columns, structure, collective, within_variance, between_variance)
    covariances |= method == "hachemeister" and known.stored is None

    design = Regressors(experience, columns)
    points = design.read_points(at)
    lines = fit_lines(experience, design.rows, len(columns), known, **design.aggregates, deepest=(-RATIO).max())
    segment, kind = experience.segment, {"covariances": covariances, "exact": covariances or method != "barycenter"}
    parameters = parameter_names(columns, covariances=covariances)

    def priced_with(segments: Table) -> Table:
        found = find_structure(lines, segments, segment, known, **kind)
        prefixes = ("between_", "estimate_error_", "collective_", "t_degrees_of_freedom")
        wanted = [name for name in found.segments.columns if name.startswith(prefixes)]
        risks = lines.risks.join(found.segments, segment, "within_variance", "shortage", "note", "deepest", *wanted)
        return price_lines(design.place(risks, lines.segments, points), lines, found, exact=kind["exact"])

    segments = find_variances(lines, segment, columns, known, **kind)
    priced = priced_with(segments)
    if level is not None:
        priced = with_stressed(
            design, priced, priced_with(diagonal.stress_variances(lines, segments, segment, known)), level
        )
    result: Frame = deliver_lines(design, points, priced, parameters)
    return result
