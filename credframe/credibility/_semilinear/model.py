"""The call: from the rows to each risk's means of the functions, and on to the structure and the premiums."""

from collections.abc import Mapping, Sequence
from typing import Any

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, names, numbered
from credframe._errors import CredframeError
from credframe.algebra import matrices
from credframe.credibility._semilinear.moments import COUNT, risk_moments
from credframe.credibility._semilinear.premiums import semilinear_premiums
from credframe.credibility._semilinear.structure import function_parameters, segment_structure
from credframe.credibility._semilinear.truncation import Truncation, truncated_risks
from credframe.declarations.columns import COMMON, INTERVAL, Column
from credframe.declarations.macro import Macro
from credframe.declarations.model import Eager, Model
from credframe.engines import Table, col
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, experience_amounts, spread_in_words
from credframe.stages.arguments import ExperienceColumns, RowHandling, risk_key
from credframe.stages.estimators import fit
from credframe.stages.experience import RATIO, Experience, Requirements, refuse_weight
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import sign_sums, with_deepest, with_interval

MOST_FUNCTIONS = 6


def _has_many_functions(functions: Columns | None) -> bool:
    """More than two are untangled by sweeps, which a query cannot make."""
    return len(names("functions", functions)) > 2


@Model(
    title="Semilinear model",
    summary="Predict the mean from cut or transformed losses.",
    method="The premium is a straight line in the risk's mean of each function, and the premiums balance.",
    reference="De Vylder (1976)",
    columns=[
        *COMMON,
        *INTERVAL,
        Column("truncation", "The point at which the ratios are cut.", parameter=True, optional=True),
        Column("{}_mean", "The collective mean of {}.", parameter=True, comes_with="{}_link"),
        Column("{}_noise", "The variance, or covariance, of {} within a risk.", parameter=True, comes_with="{}_signal"),
        Column("{}_signal", "That of {} between risks, as it was estimated.", parameter=True, comes_with="{}_noise"),
        Column("{}_link", "The covariance between risks of {} with the ratio.", parameter=True, comes_with="{}_mean"),
    ],
    eager=Eager("A mixture of three or more functions", when=_has_many_functions),
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    amounts=experience_amounts,
    parameters_in_words=spread_in_words,
    reads={"functions": "number", "weight": None},
    macro=Macro(numbers=["truncation"]),
)
def semilinear(
    data: Frame,
    *,
    functions: Columns | None = None,
    truncation: Truncation = None,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = None,
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    structure: Any = None,
    level: float | None = None,
) -> Frame:
    """Predict each risk's mean from functions of its ratios that are less noisy, such as the ratios cut at a point.

    `z` is the share of the variance between risks that the risk's data resolves, and `mse` takes the means as known.

    Args:
        functions: Up to 6 columns, each a function of the row's ratio.
        truncation: In place of those, the point at which to cut the ratio, or a grid from which to take the best.
            By default "optimal": a grid of quantiles. Choosing pays from about 50 risks.
        weight: Refused: each row is one claim, or one equal exposure.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.DataFrame({"risk": sorted("ABC" * 4), "ratio": [1, 3, 2, 4, 7, 5, 9, 8, 3, 2, 6, 9]})
    >>> credibility.semilinear(rows, truncation=[4, 6, 8]).select("truncation", pl.col("premium").round(4)).rows()
    [(6.0, 2.9241), (6.0, 6.8096), (6.0, 5.0163)]
    """
    refuse_weight(weight, "semilinear")
    function_columns = numbered("functions", _checked_functions(functions, truncation))
    experience = Experience(
        semilinear,
        data,
        risk_key(risk),
        ExperienceColumns(by=by, period=period, ratio=ratio, loss=loss),
        RowHandling(duplicates, invalid, blanks),
        requirements=Requirements(covariates=function_columns),
        eager=_has_many_functions(functions),
    )
    truncates = not function_columns
    labels = ["truncated"] if truncates else list(function_columns.values())
    parameters = function_parameters(labels)
    given = _given_parameters(experience, structure, parameters, truncates=truncates)

    if truncates:
        risks = truncated_risks(experience, truncation, given, sign_sums(level))
    else:
        values = [RATIO, *(col(name) for name in function_columns)]
        risks = risk_moments(experience, experience.observations, values, matrices.lower(len(values)), sign_sums(level))
    segments = segment_structure(risks, experience.segment, labels, given)
    priced = semilinear_premiums(risks, segments, experience.segment, len(labels), given)
    if level is not None:
        priced = _with_plain_interval(priced, risks, experience.segment, level)
    return experience.deliver(priced, renamed=parameters)


def _checked_functions(functions: Columns | None, truncation: Truncation) -> list[str]:
    columns = names("functions", functions)
    has_both = bool(columns) and truncation is not None
    has_repeats = len(set(columns)) < len(columns)
    if has_both or has_repeats or len(columns) > MOST_FUNCTIONS:
        raise CredframeError(f"Give truncation=, or up to {MOST_FUNCTIONS} different columns as functions=. Not both.")
    return columns


def _given_parameters(
    experience: Experience, structure: Any, parameters: Mapping[str, str], *, truncates: bool
) -> GivenParameters:
    """Those of an earlier result, if there is one. `parameters` are the functions' own."""
    given = GivenParameters({})
    if structure is None:
        return given
    others = ["collective", "within_variance", "between_variance"]
    if truncates:
        others.append("truncation")
    return given.replaced_by(experience, structure, dict(parameters) | {name: name for name in others})


def _with_plain_interval(priced: Table, risks: Table, segment: Sequence[str], level: float) -> Table:
    """The functions narrow the premium, and not what can happen. So the error is that of the ratios themselves."""
    plain_risks = risks.select(
        "plain_risks",
        *segment,
        "periods",
        "weight",
        individual=col("mean_0"),
        within_squares=(COUNT * col("spread_0_0")).fill_null(0),
    )
    plain_fit = fit(plain_risks, segment, GivenParameters({}), refuse=False)
    priced = with_deepest(plain_fit.with_stressed(priced), risks, segment)
    return with_interval(priced, level)
