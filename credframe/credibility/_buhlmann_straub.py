"""The Bühlmann and Bühlmann-Straub models."""

from typing import Any

from credframe._arguments import (
    AUTO,
    Collective,
    Columns,
    Duplicates,
    Estimator,
    Frame,
    Invalid,
    Period,
    WithinVariance,
    choice,
)
from credframe.engines import Source
from credframe.stages.estimators import fit
from credframe.stages.experience import Experience, risk_key
from credframe.stages.known import Known
from credframe.stages.result import COMMON, deliver


def is_iterative(source: Source, estimator: Estimator) -> bool:
    choice("estimator", estimator, Estimator)
    if estimator == "iterative":
        source.must_run("The iterative estimator", 'Use estimator="unbiased", or fit in Python and pass structure=.')
    return estimator == "iterative"


def buhlmann_straub(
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
    collective: Collective = "credibility",
    within_variance: WithinVariance = None,
    between_variance: float | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    estimator: Estimator = "unbiased",
) -> Frame:
    """Blend each risk's weighted experience with the portfolio's (Bühlmann and Straub, 1970).

    Lazy on a lazy table, except that `estimator="iterative"` runs when called.

    Args:
        data: A long table: Polars, DuckDB, PySpark, pandas or PyArrow.
        risk: The column or columns that name a risk.
        period: By default the column `period` if there is one. With None, every row is one observation.
        ratio: The observed ratio. By default the column `ratio`, else `loss`.
        loss: An amount to divide by the weight, in place of `ratio`.
        weight: Exposure, volume or claim count. None gives every row a weight of 1.
        by: The column or columns that name a segment, each of which gets its own model.
        duplicates: Refuse two rows for one risk and period, or pool them with "sum".
        invalid: Refuse invalid rows, or leave them out with "drop".
        collective: The credibility-weighted mean, the "weighted" mean, or a known number.
        within_variance: A known number, or "poisson" for the weighted mean. By default estimated.
        between_variance: A known number. By default estimated.
        structure: An earlier result whose parameters are to be used. It is read at the call.
        prior: A column of expected ratios. Results are then factors on it.
        power: The power of the prior in the variance: 1 for Poisson, 2 for gamma.
        estimator: "unbiased", or Bichsel and Straub's "iterative".

    Returns:
        A table of the same kind with one row a risk: the keys, `periods`, `weight`, `individual`, `z`,
        `collective`, `premium`, `mse`, `within_variance`, `between_variance` and `note`.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> fleets = pl.DataFrame({"risk": list("AAAABBB"), "loss": [0, 2, 2, 3, 0, 1, 2], "weight": [1, 2, 2, 2, 2, 3, 4]})
    >>> credibility.buhlmann_straub(fleets)["premium"].round(4).to_list()
    [0.9214, 0.3944]
    """
    experience = Experience(
        data, unit=risk_key(risk), period=period, ratio=ratio, loss=loss, weight=weight, by=by,
        duplicates=duplicates, invalid=invalid, prior=prior, power=power,
    )  # fmt: skip
    variances = {"between_variance": ("between_variance", between_variance)}
    known = Known.of(experience, structure, collective, within_variance, variances)
    iterative = is_iterative(experience.source, estimator)
    fitted = fit(experience.risks(keep=iterative), experience.segment, known, iterative=iterative)
    result: Frame = deliver(experience, fitted.premiums(), COMMON)
    return result


def buhlmann(
    data: Frame,
    *,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    collective: Collective = "credibility",
    within_variance: WithinVariance = None,
    between_variance: float | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    estimator: Estimator = "unbiased",
) -> Frame:
    """Blend each risk's mean with the portfolio's, every period counting alike (Bühlmann, 1967).

    This is `buhlmann_straub` with weights of 1; see there for the arguments and the result.
    With all three parameters known it prices a single risk.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> counts = pl.DataFrame({"risk": list("AAABBB"), "ratio": [0, 1, 0, 2, 1, 2]})
    >>> credibility.buhlmann(counts, within_variance="poisson")["premium"].round(4).to_list()
    [0.5833, 1.4167]
    """
    return buhlmann_straub(
        data, risk=risk, period=period, ratio=ratio, loss=loss, weight=None, by=by, duplicates=duplicates,
        invalid=invalid, collective=collective, within_variance=within_variance, between_variance=between_variance,
        structure=structure, prior=prior, power=power, estimator=estimator,
    )  # fmt: skip
