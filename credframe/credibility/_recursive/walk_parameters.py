"""The structure parameters of a random walk, by the method of moments."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from credframe.algebra.formulas import divide
from credframe.credibility._recursive.histories import PERIOD_LENGTH, Histories, with_short_plan
from credframe.engines import Expr, PolarsTable, Table, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import joined
from credframe.stages import estimators
from credframe.stages.estimators import BETWEEN, INDIVIDUAL, MEAN, RISKS, SHORTAGE, TOTAL_WEIGHT, WEIGHT, WITHIN
from credframe.stages.given import GivenParameters

NO_STEP_VARIANCE = Note(Kind.FALLBACK, "No risk has three periods, so the step variance is taken as 0.")
NO_NOISE = Note(Kind.FALLBACK, "The steps leave no room for noise, so each risk's last period counts alone.")

STEP = col("step_variance")
_SEGMENT = ["segment_id"]
_STEPS_IN_MEAN = col("steps_in_mean")
_RISK_SUMS = ("steps_in_squares", "steps_in_mean", "steps_in_changes", "change_squares")
"""What a step variance of 1 adds to a risk's squares about its mean, to that mean's variance, and to its squared
changes from row to row. The last is those squared changes themselves.
"""


class _StepAndNoise(NamedTuple):
    raw_step: Expr
    step: Expr
    """Within its bounds."""
    raw_within: Expr


def estimate_walk(segments: pl.DataFrame, risks: pl.DataFrame, histories: Histories, given: GivenParameters) -> Table:
    """Add the parameters, `shortage` and `note` to `segments`, which has the portfolio's sums."""
    walks = _walks(PolarsTable(risks), histories.times)
    sums = walks.group(
        "walk_sums",
        _SEGMENT,
        steps_in_squares=col("steps_in_squares").sum(),
        steps_in_changes=col("steps_in_changes").sum(),
        change_squares=col("change_squares").sum(),
        most_periods=col("periods").max(),
        steps_by_weight=(WEIGHT * _STEPS_IN_MEAN).sum(),
        steps_by_squared_weight=(WEIGHT * WEIGHT * _STEPS_IN_MEAN).sum(),
    )
    estimates = _step_and_noise(given)
    variances = (
        PolarsTable(segments)
        .join(sums, _SEGMENT)
        .derive(
            "variances",
            raw_step=given.get("step_variance", estimates.raw_step),
            step_variance=given.get("step_variance", estimates.step.fill_null(0.0)),
            raw_within=estimates.raw_within,
            within_variance=col("raw_within").clip(least=0),
            raw_between=given.get("between_variance", _raw_between()),
            between_variance=col("raw_between").clip(least=0),
            shortage=estimators.shortage(given, (BETWEEN.is_null(), "fewer than two risks have experience")),
            note=_notes(given),
        )
    )
    variances = variances.derive("usable", step_variance=when(SHORTAGE.is_null()).then(STEP))
    return _with_collective(variances, walks, given)


def _walks(risks: Table, times: Sequence[int]) -> Table:
    """Go through the periods, and add up each risk's `_RISK_SUMS`."""
    zeros = dict.fromkeys([*_RISK_SUMS, "last_weight", "last_ratio"], lit(0.0))
    risks = risks.derive("start", **zeros, weight_ahead=WEIGHT, clock=col("start"), last_time=col("start"))
    for position, time in enumerate(times):
        risks = with_short_plan(_add_period(risks, position, time), position)
    return PolarsTable(risks.select("walks", "segment_id", "periods", "weight", "individual", *_RISK_SUMS).collect())


def _add_period(risks: Table, position: int, time: int) -> Table:
    """A step moves all of the weight that is still ahead, and none of that behind."""
    weight = col(f"weight_{position}")
    weight_ahead = col("weight_ahead")
    last_weight = col("last_weight")
    risks = risks.derive(
        "terms",
        ratio=divide(col(f"loss_{position}"), weight),
        change_weight=divide(weight * last_weight, weight + last_weight).fill_null(0),
        share_ahead=divide(weight_ahead, WEIGHT).fill_null(0),
    )
    ratio = col("ratio")
    change_weight = col("change_weight")
    share_ahead = col("share_ahead")
    steps = ((time - col("clock")) / PERIOD_LENGTH).clip(least=0)
    steps_in_change = (change_weight * (time - col("last_time")) / PERIOD_LENGTH).fill_null(0)
    squared_change = (change_weight * (ratio - col("last_ratio")) ** 2).fill_null(0)
    if_observed = when(weight > 0)
    return risks.derive(
        "walked",
        steps_in_squares=col("steps_in_squares") + steps * weight_ahead * (1 - share_ahead),
        steps_in_mean=_STEPS_IN_MEAN + steps * share_ahead**2,
        steps_in_changes=col("steps_in_changes") + steps_in_change,
        change_squares=col("change_squares") + squared_change,
        weight_ahead=weight_ahead - weight,
        clock=col("clock").clip(least=time),
        last_weight=if_observed.then(weight).otherwise(last_weight),
        last_ratio=if_observed.then(ratio).otherwise("last_ratio"),
        last_time=if_observed.then(time).otherwise("last_time"),
    )


def _step_and_noise(given: GivenParameters) -> _StepAndNoise:
    """Noise and steps both swell the squares within a risk, but the changes from row to row in another proportion."""
    squares = col("pooled_squares")
    steps_in_squares = col("steps_in_squares")
    degrees_of_freedom = col("total_periods") - RISKS
    if given.poisson or "within_variance" in given:
        within = estimators.within_variance(given)
        raw_step = divide(squares - degrees_of_freedom * within, steps_in_squares)
        return _StepAndNoise(raw_step, col("raw_step").clip(least=0), within)

    estimate = divide(squares - col("change_squares"), steps_in_squares - col("steps_in_changes"))
    raw_step = when(col("most_periods") > 2).then(estimate)
    largest_step = divide(squares, steps_in_squares)
    noise = divide(squares - STEP * steps_in_squares, degrees_of_freedom)
    # Exactly 0 at that bound: a speck of rounding error would decide which mean is the collective.
    raw_within = when(STEP == largest_step).then(0.0).otherwise(noise)
    return _StepAndNoise(raw_step, col("raw_step").clip(0, largest_step), raw_within)


def _raw_between() -> Expr:
    """Bühlmann-Straub's estimator, less what the steps add to the spread of the risks' means."""
    steps_in_spread = col("steps_by_weight") - divide(col("steps_by_squared_weight"), TOTAL_WEIGHT)
    excess = estimators.excess_squares(col("between_squares"), RISKS, WITHIN) - STEP * steps_in_spread
    effective = estimators.effective_weight(TOTAL_WEIGHT, col("squared_weights"))
    return when(RISKS > 1).then(divide(excess, effective))


def _notes(given: GivenParameters) -> Expr:
    raw_step = col("raw_step")
    leaves_no_noise = col("raw_within") < 0 if "step_variance" in given else raw_step > STEP
    return joined(
        NO_STEP_VARIANCE.where(raw_step.is_null()),
        truncated("raw_step", "step variance"),
        NO_NOISE.where(leaves_no_noise),
        truncated("raw_between", "between variance"),
    )


def _with_collective(variances: Table, walks: Table, given: GivenParameters) -> Table:
    """By default the risks' means are weighted by their precisions."""
    precision = divide(WEIGHT, WEIGHT * (BETWEEN + STEP * _STEPS_IN_MEAN) + WITHIN)
    risks = walks.join(variances, _SEGMENT, "within_variance", "between_variance", "step_variance")
    means = risks.group("means", _SEGMENT, mean=divide((precision * INDIVIDUAL).sum(), precision.sum()))
    estimate = MEAN if given.weighted else when(BETWEEN + WITHIN > 0).then("mean").fill_null(MEAN)
    return variances.join(means, _SEGMENT).derive("structure", collective=given.get("collective", estimate))
