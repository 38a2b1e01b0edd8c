"""Bands for a smooth number, and runs of bands for an interaction. Both are finer in the tails, where curves bend."""

import math

import numpy as np
import polars as pl

from credframe._errors import DataError
from credframe.credibility._multiplicative.joint.penalties import Positions
from credframe.credibility._multiplicative.segments import Floats
from credframe.engines import col
from credframe.keys.bands import Bands
from credframe.stages.experience import WEIGHT, Experience

MOST_BANDS = 50
MOST_RUNS = 8


def automatic_bands(experience: Experience, factor: str) -> Bands:
    """A band for each value, or beyond 50 values for each quantile. It takes a pass over the factor and the weights."""
    values, weights = _weight_of_each_value(experience, factor)
    if not len(values):
        raise DataError(
            f"Factor {experience.names[factor]!r} has no number on any row with a weight, so it cannot be smooth."
        )
    if len(values) == 1:
        return Bands(values.tolist())
    if len(values) <= MOST_BANDS:
        return Bands(values[1:].tolist())
    starts = values[quantile_starts(weights, MOST_BANDS)]
    bounds = [values[0], *starts, values[-1]]
    rounded = []
    for before, start, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        rounded.append(_roundest(start, low=(before + start) / 2, high=(start + after) / 2))
    return Bands(rounded)


def _weight_of_each_value(experience: Experience, factor: str) -> tuple[Floats, Floats]:
    rows = experience.observations.where(col("observed"))
    exposure = WEIGHT
    if experience.basis.prior is not None:
        exposure = WEIGHT / col("prior") ** (2 - float(experience.basis.power))
    sums = rows.group("values", [factor], exposure=exposure.sum()).collect()
    value = pl.col(factor)
    if sums[factor].dtype == pl.Float32:
        value = value.cast(pl.String)  # so that a 32-bit 0.7 gives a band that starts at 0.7
    sums = sums.select("exposure", value=value.cast(pl.Float64)).filter(pl.col("value").is_finite()).sort("value")
    return sums["value"].to_numpy(), sums["exposure"].to_numpy()


def quantile_starts(weights: Floats, most: int) -> Positions:
    """Where each run of values but the first starts: at the weighted quantiles (1 - cos(π i / most)) / 2."""
    quantiles = (1 - np.cos(np.pi * np.arange(1, most) / most)) / 2
    share_below = (np.cumsum(weights) - weights) / weights.sum()
    # The margin keeps rounding error, which depends on the rows' order, from moving a start.
    starts = np.searchsorted(share_below, quantiles - 1e-9)
    return np.unique(np.clip(starts, 1, len(weights) - 1))


def _roundest(start: float, *, low: float, high: float) -> float:
    """The figure with the fewest digits that lies nearer to this start than to the next on either side."""
    largest_unit = math.floor(math.log10(max(abs(low), abs(high))))
    for exponent in range(largest_unit, largest_unit - 15, -1):
        for unit in (10.0**exponent, 10.0**exponent / 2):
            figure = round(round(start / unit) * unit, 1 - exponent)
            if low < figure < high:
                return float(figure) + 0.0  # adding 0 turns -0.0 into 0.0
    return float(start)


def runs_of(weights: Floats) -> Positions:
    """For each of a smooth factor's classes, its run in an interaction."""
    if len(weights) <= MOST_RUNS:
        return np.arange(len(weights))
    return np.searchsorted(quantile_starts(weights, MOST_RUNS), np.arange(len(weights)), side="right")
