"""Robust credibility: large claims are cut at a level that depends on the risk, and shared by all.

A ratio X is cut at c T. The level T is the risk's mean after the cuts, and the multiple c depends on the row's weight.
"""

from collections.abc import Sequence
from typing import Any

from credframe._arguments import AUTO, Blanks, Collective, Columns, Duplicates, Frame, Invalid, Period
from credframe.algebra.formulas import divide
from credframe.declarations.columns import COMMON, INTERVAL, Column
from credframe.declarations.exhibits import Check, Result
from credframe.declarations.macro import Macro
from credframe.declarations.model import Model
from credframe.engines import Expr, Table, col, lit, when
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, experience_amounts, variances_in_words
from credframe.stages.arguments import Basis, ExperienceColumns, RowHandling, risk_key
from credframe.stages.estimators import COLLECTIVE, INDIVIDUAL, RISKS, TOTAL_WEIGHT, Fit, Z, fit
from credframe.stages.experience import LOSS, RATIO, RISK, WEIGHT, Experience, Requirements
from credframe.stages.given import GivenParameters, Parameter, one_between_variance
from credframe.stages.intervals import with_interval

_MULTIPLE = col("multiple")
_LEVEL = col("robust_level")
_MARGIN = 1e-12
"""With equal weights a ratio can lie exactly on its cut, where rounding must not decide."""
_OWN_PARAMETERS = {"excess": Parameter("excess"), "collective_weight": Parameter("collective_weight")}


def _robust_check(result: Result) -> Check:
    return Check("premium", Z * col("robust_individual") + (1 - Z) * COLLECTIVE + col("excess"))


@Model(
    title="Robust model",
    summary="Large claims are cut, and shared by all.",
    method="The premium blends the risk's cut mean with the collective of cut means, and adds the excess.",
    reference="Gisler and Reinhard (1993)",
    columns=[
        *COMMON,
        *INTERVAL,
        Column("robust_individual", "The risk's mean after the cuts."),
        Column(
            "excess",
            "What was cut from outliers, charged evenly to each unit of weight.",
            parameter=True,
            comes_with="collective_weight",
        ),
        Column(
            "collective_weight",
            "The mean weight of an observation, which sets how far one may stray before it is cut.",
            parameter=True,
        ),
    ],
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    amounts=experience_amounts,
    check=_robust_check,
    parameters_in_words=variances_in_words,
    macro=Macro(),
)
def robust(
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
    within_variance: float | None = None,
    between_variance: float | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
) -> Frame:
    """Bühlmann-Straub on ratios with their outliers cut, plus a share of the excess.

    A negative ratio is invalid.
    `collective`, the variances and `mse` are those of the cut ratios.

    Args:
        within_variance: A known number. By default estimated.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.DataFrame({"risk": list("AAAABBBB"), "ratio": [1, 1, 1, 100, 4, 5, 4, 5], "weight": 1})
    >>> credibility.robust(rows)["robust_individual"].to_list()
    [1.5, 4.5]
    """
    experience = Experience(
        robust,
        data,
        risk_key(risk),
        ExperienceColumns(by=by, period=period, ratio=ratio, loss=loss, weight=weight),
        RowHandling(duplicates, invalid, blanks),
        Basis(prior=prior, power=power),
        requirements=Requirements(support=_no_negative_values),
    )
    parameters = _OWN_PARAMETERS | one_between_variance(between_variance)
    given = GivenParameters.of(experience, collective, within_variance, parameters, structure)
    segment = experience.segment

    uncut_risks = _uncut_risks(experience)
    mean_weights = _mean_weights(uncut_risks, segment, given)
    rows = _rows_to_search(experience, uncut_risks, mean_weights)
    cut_risks = _with_cuts(uncut_risks, _cut_sums(rows, experience.keys), experience.keys)
    priced = _premiums(_fit_cut_risks(cut_risks, segment, given), mean_weights)
    if level is not None:
        # The cuts narrow the premium, and not what can happen. So the error is that of the uncut ratios.
        uncut_fit = fit(uncut_risks, segment, GivenParameters({}), refuse=False)
        priced = uncut_fit.with_stressed(priced).derive("signs", deepest=lit(0.0))  # negative values are refused
        priced = with_interval(priced, level)
    return experience.deliver(priced)


def _no_negative_values(value_name: str) -> list[tuple[Expr, str]]:
    return [(col(value_name) < 0, "a negative value")]


def _uncut_risks(experience: Experience) -> Table:
    """One row a risk, as Bühlmann-Straub has it, with its greatest ratio and weight."""
    # The squares of `experience.risks` are accurate only beside the segment's total, outliers and all.
    sums = RISK.sums(WEIGHT, RATIO, LOSS) | {"top_ratio": RATIO.max(), "top_weight": WEIGHT.max()}
    risks = experience.reduce(experience.observations, "risk_sums", sums)
    return risks.derive("risks", periods=col("observations"), **RISK.finish())


def _mean_weights(risks: Table, segment: Sequence[str], given: GivenParameters) -> Table:
    """One row a segment, with `collective_weight`, the mean weight of an observation."""
    sums = risks.group("weight_sums", segment, mean_weight=divide(WEIGHT.sum(), col("periods").sum()))
    mean_weight = col("mean_weight")
    collective_weight = given.get("collective_weight", mean_weight).fill_null(mean_weight)
    return given.attach(sums).derive("mean_weights", collective_weight=collective_weight)


def _multiple(weight: Expr) -> Expr:
    """c, how many times its risk's level a ratio may be. A light observation may stray further."""
    return 1 + (col("collective_weight") / weight).sqrt()


def _rows_to_search(experience: Experience, risks: Table, mean_weights: Table) -> Table:
    """The observations of the risks that may have a cut, each with its `multiple`."""
    keys = experience.keys
    # If no ratio passes its multiple of the plain mean, nothing is cut. That spares most risks the search.
    may_have_a_cut = col("top_ratio") > _multiple(col("top_weight")) * INDIVIDUAL
    suspects = risks.join(mean_weights, experience.segment, "collective_weight").where(may_have_a_cut)
    suspects = suspects.select("suspects", *keys, "collective_weight")
    rows = experience.observations.where(col("observed")).join(suspects, keys)
    return rows.select("multiples", *keys, "weight", "ratio", "loss", multiple=_multiple(WEIGHT))


def _levels(rows: Table, keys: Sequence[str]) -> Table:
    """Each risk's T, the largest solution of T Σ w = Σ w min(X, c T), in closed form.

    The right side is concave and piecewise linear in T. Each piece cuts the rows with the highest X / c, and T is
    the lowest of the pieces' solutions. A piece's is the loss of its uncut rows, over Σ w less the cut rows' Σ w c.
    """
    ranked = rows.derive(
        "ranked_rows",
        severity=RATIO / _MULTIPLE,
        extra_weight=WEIGHT * (_MULTIPLE - 1),
        scaled_weight=WEIGHT * _MULTIPLE,
    )
    running = ranked.derive(
        "running_sums",
        uncut_loss=LOSS.cum_sum().over(keys, order_by="severity"),
        uncut_scaled_weight=col("scaled_weight").cum_sum().over(keys, order_by="severity"),
        total_extra_weight=col("extra_weight").sum().over(keys),
        divisor=col("uncut_scaled_weight") - col("total_extra_weight"),
    )
    has_solution = col("divisor") > col("total_extra_weight") * _MARGIN
    solution = when(has_solution).then(divide(col("uncut_loss"), col("divisor")))
    return running.group("robust_levels", keys, robust_level=solution.min())


def _cut_sums(rows: Table, keys: Sequence[str]) -> Table:
    """Each risk's mean and squares after the cuts, the amount cut, and as `cut_weight` the cut rows' Σ w c."""
    is_cut = col("is_cut")
    kept_ratio = col("kept_ratio")
    limit = _MULTIPLE * _LEVEL
    rows = rows.join(_levels(rows, keys), keys).derive(
        "cut_rows", is_cut=RATIO > limit * (1 + _MARGIN), kept_ratio=when(is_cut).then(limit).otherwise(RATIO)
    )
    sums = rows.group(
        "cut_sums",
        keys,
        **RISK.sums(WEIGHT, kept_ratio),
        cut_weight=when(is_cut & (_LEVEL > 0)).then(WEIGHT * _MULTIPLE).sum(),
        cut_amount=(WEIGHT * (RATIO - kept_ratio)).sum(),
    )
    sums = sums.derive("cut_risks", **RISK.finish())
    return sums.select(
        "robust_risks", *keys, "cut_amount", "cut_weight", robust_mean=INDIVIDUAL, robust_squares=col("within_squares")
    )


def _with_cuts(uncut_risks: Table, cut_sums: Table, keys: Sequence[str]) -> Table:
    """All risks, with the mean and squares after the cuts for those that were searched."""
    unchanged = [name for name in uncut_risks.columns if name not in ("individual", "within_squares")]
    return uncut_risks.join(cut_sums, keys, how="left").select(
        "risks_as_cut",
        *unchanged,
        "cut_amount",
        "cut_weight",
        plain_mean=INDIVIDUAL,
        individual=col("robust_mean").fill_null(INDIVIDUAL),
        within_squares=col("robust_squares").fill_null(col("within_squares")),
    )


def _fit_cut_risks(risks: Table, segment: Sequence[str], given: GivenParameters) -> Fit:
    """The cuts move with the level, so a level varies more than a mean of cut ratios would, by one over a slope."""
    # One slope serves all: a risk's own can be near 0, which would explode the variance.
    slope = 1 - divide(col("cut_weight"), TOTAL_WEIGHT)
    degrees_of_freedom = col("total_periods") - RISKS
    within = divide(col("pooled_squares"), slope * slope * degrees_of_freedom)
    sums = {"cut_amount": col("cut_amount").sum(), "cut_weight": col("cut_weight").sum()}
    return fit(risks, segment, given, sums=sums, within=within)


def _premiums(fitted: Fit, mean_weights: Table) -> Table:
    """What was cut is charged evenly to each unit of weight."""
    segment = fitted.segment
    observed_excess = divide(col("cut_amount"), TOTAL_WEIGHT)
    excess = fitted.given.get("excess", observed_excess).fill_null(observed_excess)
    excesses = fitted.segments.select("excess_shares", *segment, excess=excess)
    priced = fitted.premiums().join(excesses, segment).join(mean_weights, segment, "collective_weight")
    return priced.derive(
        "robust_premiums",
        premium=col("premium") + col("excess").fill_null(0),
        robust_individual=INDIVIDUAL,
        individual=col("plain_mean"),
    )
