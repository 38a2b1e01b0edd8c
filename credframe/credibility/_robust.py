"""Robust credibility: large claims are cut at a level that depends on the risk, and shared by all."""

from typing import Any

from credframe._arguments import AUTO, Blanks, Collective, Columns, Duplicates, Frame, Invalid, Period
from credframe.algebra.formulas import divide
from credframe.declarations.columns import COMMON, INTERVAL, Column
from credframe.declarations.exhibits import Check, Result
from credframe.declarations.macro import Macro
from credframe.declarations.model import Model
from credframe.engines import Expr, Table, col, when
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, experience_amounts, variances_in_words
from credframe.stages import legacy
from credframe.stages.estimators import fit
from credframe.stages.experience import LOSS, RATIO, RISK, WEIGHT
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import with_interval

_MULTIPLE, _LEVEL, _MEAN = col("multiple"), col("robust_level"), col("individual")
# With equal weights a ratio can lie exactly on its cut, where rounding must not decide.
_MARGIN = 1e-12


def _robust_check(result: Result) -> Check:
    z = col("z")
    return Check("premium", z * col("robust_individual") + (1 - z) * col("collective") + col("excess"))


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
    experience = legacy.experience(robust, locals(), support=lambda value: [(col(value) < 0, "a negative value")])
    known = legacy.given(experience, {name: (name, None) for name in ("excess", "collective_weight")})
    keys, segment = experience.keys, experience.segment
    # Not `experience.risks`, whose squares are accurate only beside the segment's total, outliers and all.
    sums = RISK.sums(WEIGHT, RATIO, LOSS) | {"top_ratio": RATIO.max(), "top_weight": WEIGHT.max()}
    plain = experience.reduce(experience.observations, "risk_sums", sums)
    plain = plain.derive("risks", periods=col("observations"), **RISK.finish())
    sizes = known.attach(plain.group("weight_sums", segment, mean_weight=divide(WEIGHT.sum(), col("periods").sum())))
    sizes = sizes.derive(
        "mean_weights",
        collective_weight=known.get("collective_weight", col("mean_weight")).fill_null(col("mean_weight")),
    )
    # If no ratio passes its multiple of the plain mean, nothing is cut. That spares most risks the search.
    suspects = plain.join(sizes, segment, "collective_weight").where(
        col("top_ratio") > _multiple(col("top_weight")) * _MEAN
    )
    suspects = suspects.select("suspects", *keys, "collective_weight")
    rows = experience.observations.where(col("observed")).join(suspects, keys)
    rows = rows.select("multiples", *keys, "weight", "ratio", "loss", multiple=_multiple(WEIGHT))

    risks = plain.join(_cut(rows, keys), keys, how="left").select(
        "risks_as_cut",
        *(name for name in plain.columns if name not in ("individual", "within_squares")),
        "cut_amount",
        "cut_claim",
        plain_mean=_MEAN,
        individual=col("robust_mean").fill_null(_MEAN),
        within_squares=col("robust_squares").fill_null(col("within_squares")),
    )
    # One slope serves all: a risk's own can be near 0, which would explode the variance.
    slope = 1 - divide(col("cut_claim"), col("total_weight"))
    within = divide(col("pooled_squares"), slope * slope * (col("total_periods") - col("risk_count")))
    fitted = fit(
        risks, segment, known, sums={name: col(name).sum() for name in ("cut_amount", "cut_claim")}, within=within
    )
    excess = known.get("excess", divide(col("cut_amount"), col("total_weight")))
    shares = fitted.segments.select(
        "excess_shares", *segment, excess=excess.fill_null(divide(col("cut_amount"), col("total_weight")))
    )
    priced = fitted.premiums().join(shares, segment).join(sizes, segment, "collective_weight").derive(
        "robust_premiums",
        premium=col("premium") + col("excess").fill_null(0),
        robust_individual=col("individual"),
        individual=col("plain_mean"),
    )  # fmt: skip
    if level is not None:  # the cuts narrow the premium, and not what can happen
        uncut = fit(plain, segment, GivenParameters({}), refuse=False)
        priced = with_interval(uncut.with_stressed(priced), level)
    return experience.deliver(priced)


def _multiple(weight: Expr) -> Expr:
    """c, how many times its risk's level a ratio may be. A light observation may stray further."""
    return 1 + (col("collective_weight") / weight).sqrt()


def _levels(rows: Table, keys: list[str]) -> Table:
    """T, the largest solution of T = Σ share * min(X, c T), in closed form.

    The right side is concave and piecewise linear in T. Each piece cuts the rows with the highest X / c, and T is
    the lowest point at which a piece meets the diagonal.
    """
    ranked = rows.derive(
        "ranked_rows", severity=RATIO / _MULTIPLE, slack=WEIGHT * (_MULTIPLE - 1), claim=WEIGHT * _MULTIPLE
    )
    running = ranked.derive(
        "running_sums",
        uncut_loss=LOSS.cum_sum().over(keys, order_by="severity"),
        uncut_claim=col("claim").cum_sum().over(keys, order_by="severity"),
        all_slack=col("slack").sum().over(keys),
        room=col("uncut_claim") - col("all_slack"),
    )
    meeting = when(col("room") > col("all_slack") * _MARGIN).then(divide(col("uncut_loss"), col("room")))
    return running.group("robust_levels", keys, robust_level=meeting.min())


def _cut(rows: Table, keys: list[str]) -> Table:
    """Each risk's mean after the cuts, the squares that estimate its variance, and the amount cut."""
    is_cut, kept = col("is_cut"), col("kept_ratio")
    rows = rows.join(_levels(rows, keys), keys).derive(
        "cut_rows",
        is_cut=RATIO > _MULTIPLE * _LEVEL * (1 + _MARGIN),
        kept_ratio=when(is_cut).then(_MULTIPLE * _LEVEL).otherwise(RATIO),
    )
    sums = rows.group(
        "cut_sums",
        keys,
        **RISK.sums(WEIGHT, kept),
        cut_claim=when(is_cut & (_LEVEL > 0)).then(WEIGHT * _MULTIPLE).sum(),
        cut_amount=(WEIGHT * (RATIO - kept)).sum(),
    )
    sums = sums.derive("cut_risks", **RISK.finish())
    return sums.select(
        "robust_risks", *keys, "cut_amount", "cut_claim", robust_mean=_MEAN, robust_squares=col("within_squares")
    )
