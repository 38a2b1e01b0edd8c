"""The multidimensional model's declaration and its call. Within the folder, `i` and `k` number the ratios from 0."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, choice, names
from credframe._errors import CredframeError
from credframe.algebra import matrices
from credframe.algebra.vectors import given_covariances, given_vector, is_estimated
from credframe.credibility._multidimensional.exhibits import OF_EACH_RATIO, RATIO_CHARTS, average_premiums
from credframe.credibility._multidimensional.premiums import price_risks, with_intervals, with_premium_notes
from credframe.credibility._multidimensional.risks import read_ratios, reduce_to_risks
from credframe.credibility._multidimensional.variances import estimate_variances
from credframe.declarations.columns import COVARIANCE, INTERVAL, PERIODS, Column, variance
from credframe.declarations.macro import ColumnList, InputColumn, Macro
from credframe.declarations.model import Model
from credframe.results.identity import identify
from credframe.stages.arguments import RowHandling
from credframe.stages.given import GivenParameters

MOST_RATIOS = 7
Within = Literal["diagonal", "full"]
_WITHIN_COVARIANCE = Column(
    "{}_within_covariance",
    'With within="full": how far these vary together by chance: {}.',
    parameter=True,
    optional=True,
)


@Model(
    title="Multidimensional model",
    summary="Several ratios of each risk together.",
    method="Each ratio's premium also draws on the risk's other ratios, as far as they go together.",
    reference="Jewell (1973)",
    columns=[
        PERIODS,
        Column("{}_weight", "The total weight of {}.", comes_with="{}_collective"),
        Column("{}_individual", "The risk's own mean of {}.", comes_with="{}_collective"),
        Column("{}_z", "The weight on that mean in the premium of {}.", "share", comes_with="{}_collective"),
        Column("{}_collective", "The portfolio's mean of {}.", parameter=True, comes_with="{}_premium"),
        Column("{}_premium", "The credibility premium of {}.", rank=8, comes_with="{}_collective"),
        Column("{}_mse", "The mean squared error of the premium of {}.", "variance", comes_with="{}_collective"),
        variance(
            "{}_within_variance", "How much one unit of weight varies by chance in {}.", comes_with="{}_collective"
        ),
        variance("{}_between_variance", "How much the risks' true means of {} differ.", comes_with="{}_collective"),
        _WITHIN_COVARIANCE,
        COVARIANCE,
        *(replace(column, name="{}_" + column.name, comes_with="{}_" + column.comes_with) for column in INTERVAL),
    ],
    headline=average_premiums,
    charts=RATIO_CHARTS,
    reads={"ratios": "number", "weights": "number"},
    macro=Macro(columns=[InputColumn("weights", otherwise=1)], switch=ColumnList("ratios", "ratio", lengths=[2, 3])),
)
def multidimensional(
    data: Frame,
    *,
    ratios: Columns,
    weights: Columns | None = "weight",
    risk: Columns = "risk",
    period: Period = AUTO,
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    collective: Literal["credibility"] | Sequence[float] = "credibility",
    within: Within = "diagonal",
    within_variance: Sequence[float] | None = None,
    between_variance: Sequence[Sequence[float]] | None = None,
    structure: Any = None,
    level: float | None = None,
) -> Frame:
    """Price several ratios of each risk together, such as small and large claims.

    Args:
        ratios: Up to 7 columns of observed ratios.
        weights: One column for each ratio, or one for all. None gives weights of 1.
        collective: Known means, one for each ratio. By default estimated.
        within: Whether the ratios' noise in one period is independent ("diagonal"), or may be correlated ("full").
        within_variance: Known numbers, one for each ratio. By default estimated.
        between_variance: The known covariance matrix of the risks' true means. By default estimated.

    >>> from credframe import credibility, simulate
    >>> rows = simulate.portfolio().rename({"ratio": "small"}).with_columns(large=simulate.portfolio(seed=1)["ratio"])
    >>> credibility.multidimensional(rows, ratios=["small", "large"]).columns[-2:]
    ['small_x_large_covariance', 'note']
    """
    ratios = names("ratios", ratios, required=True)
    weights = names("weights", weights)
    size = len(ratios)
    if size > MOST_RATIOS or len(set(ratios)) < size or len(weights) not in (0, 1, size):
        raise CredframeError(f"Give up to {MOST_RATIOS} different ratios=, with weights= for each or one for all.")
    choice("within", within, Within)
    full_within = within == "full"
    noise_names = _noise_names(ratios) if full_within else {}
    handling = RowHandling(duplicates, invalid, blanks)
    intake = read_ratios(multidimensional, data, ratios, weights, risk=risk, period=period, by=by, handling=handling)
    given = _given_numbers(collective, within_variance, between_variance, size)
    if structure is not None:
        if not full_within and _has_within_covariances(structure):
            raise CredframeError('structure= was fitted with within="full". Use the same.')
        given = given.replaced_by(intake, structure, _parameter_names(ratios) | noise_names)

    risks = reduce_to_risks(intake, size, weight_count=len(set(weights)), pooled=duplicates == "sum")
    segments = estimate_variances(risks, intake.segment, ratios, given, full_within=full_within)
    priced = price_risks(risks, segments, intake.segment, size, given)
    interval_names = {}
    if level is not None:
        priced = with_intervals(priced, risks, segments, intake, size, given, level)
        interval_names = _interval_names(ratios)
    priced = with_premium_notes(priced, ratios, has_intervals=level is not None)
    return intake.deliver(priced, renamed=_public_names(ratios) | noise_names, late=interval_names)


def _given_numbers(collective: Any, within_variance: Any, between_variance: Any, size: int) -> GivenParameters:
    values: dict[str, float] = {}
    if not is_estimated(collective):
        for i, mean in enumerate(given_vector("collective", collective, size)):
            values[f"collective_{i}"] = mean
    if within_variance is not None:
        for i, within in enumerate(given_vector("within_variance", within_variance, size, least=0)):
            values[f"within_{i}"] = within
    if between_variance is not None:
        for (i, k), covariance in given_covariances(between_variance, size).items():
            values[f"between_{i}_{k}"] = covariance
    return GivenParameters(values)


def _parameter_names(ratios: Sequence[str]) -> dict[str, str]:
    """{our name: the result's} for the structure parameters."""
    public = {f"collective_{i}": f"{ratio}_collective" for i, ratio in enumerate(ratios)}
    public |= {f"within_{i}": f"{ratio}_within_variance" for i, ratio in enumerate(ratios)}
    public |= {f"between_{i}_{i}": f"{ratio}_between_variance" for i, ratio in enumerate(ratios)}
    return public | _covariance_names(ratios)


def _covariance_names(ratios: Sequence[str]) -> dict[str, str]:
    pairs = matrices.below_diagonal(len(ratios))
    return {f"between_{i}_{k}": f"{ratios[k]}_x_{ratios[i]}_covariance" for i, k in pairs}


def _noise_names(ratios: Sequence[str]) -> dict[str, str]:
    pairs = matrices.below_diagonal(len(ratios))
    return {f"noise_{i}_{k}": f"{ratios[k]}_x_{ratios[i]}_within_covariance" for i, k in pairs}


def _has_within_covariances(structure: Any) -> bool:
    return bool(identify(structure).layout.subjects(_WITHIN_COVARIANCE.name))


def _public_names(ratios: Sequence[str]) -> dict[str, str]:
    """{our name: the result's}, in the result's order: each ratio's columns together, and then the covariances."""
    public: dict[str, str] = {}
    for i, ratio in enumerate(ratios):
        public |= {f"{column.name}_{i}": f"{ratio}_{column.name}" for column in OF_EACH_RATIO}
        public[f"within_{i}"] = f"{ratio}_within_variance"
        public[f"between_{i}_{i}"] = f"{ratio}_between_variance"
    return public | _covariance_names(ratios)


def _interval_names(ratios: Sequence[str]) -> dict[str, str]:
    public: dict[str, str] = {}
    for i, ratio in enumerate(ratios):
        public |= {f"{column.name}_{i}": f"{ratio}_{column.name}" for column in INTERVAL}
    return public
