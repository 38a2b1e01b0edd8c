"""Estimating the drift: fit a rho^h to the covariances at each lag h, by weighted least squares.

Here a is the between variance.
"""

from collections import defaultdict
from collections.abc import Sequence

import polars as pl

_LEAST_RHO = 0.01
_GRID_STEPS = 100
_HALVINGS = 42

_LAG = pl.col("lag")
_DECAY = pl.col("rho") ** _LAG
_CROSS_PRODUCTS = (pl.col("products") * _DECAY).sum()
_SQUARED_DECAY = (pl.col("weight") * _DECAY**2).sum()


def lag_covariances(risks: pl.DataFrame, times: Sequence[int]) -> pl.DataFrame:
    """For each `segment_id` and `lag`: the sum of weights √(w w'), and of those times the two deviations."""
    roots = {}
    deviations = {}
    for position in range(len(times)):
        root = pl.col(f"weight_{position}").sqrt()
        roots[f"root_{position}"] = root
        deviation = pl.col(f"loss_{position}") / root - pl.col("weighted_mean") * root
        deviations[f"scaled_{position}"] = deviation.fill_nan(0)
    scaled = risks.lazy().select("segment_id", "period_months", **roots, **deviations)

    pairs_by_gap = _pairs_by_gap(times)
    sums = {}
    for gap, pairs in pairs_by_gap.items():
        sums[f"root_{gap}"] = _sum_of_products("root", pairs)
        sums[f"scaled_{gap}"] = _sum_of_products("scaled", pairs)
    wide = scaled.group_by("segment_id", "period_months").agg(**sums).collect()

    period_length = pl.col("period_months").fill_null(1)
    lags = [wide.select("segment_id", lag=0.0, weight=0.0, products=0.0)]  # gives the columns if there is no pair
    for gap in pairs_by_gap:
        lags.append(wide.select("segment_id", lag=gap / period_length, weight=f"root_{gap}", products=f"scaled_{gap}"))
    return pl.concat(lags).filter(pl.col("weight") > 0)


def _pairs_by_gap(times: Sequence[int]) -> dict[int, list[tuple[int, int]]]:
    """The positions of each two times, by how far apart they are."""
    pairs = defaultdict(list)
    for later, time in enumerate(times):
        for earlier in range(later):
            pairs[time - times[earlier]].append((earlier, later))
    return pairs


def _sum_of_products(name: str, pairs: Sequence[tuple[int, int]]) -> pl.Expr:
    products = [pl.col(f"{name}_{earlier}") * pl.col(f"{name}_{later}") for earlier, later in pairs]
    return pl.sum_horizontal(products).sum()


def fit_drift(lags: pl.DataFrame, *, rho: float | None, between: float | None) -> pl.DataFrame:
    """`fitted_rho`, `raw_between_variance` and the number of `lags`, for each `segment_id`."""
    raw_between = _CROSS_PRODUCTS / _SQUARED_DECAY if between is None else pl.lit(between)
    if rho is None:
        variance = raw_between.clip(lower_bound=0)
        best = _refined(lags, _best_on_grid(lags, variance), variance)
        lags = lags.join(best, on="segment_id")
    else:
        lags = lags.with_columns(rho=rho)
    return lags.group_by("segment_id").agg(fitted_rho=pl.first("rho"), raw_between_variance=raw_between, lags=pl.len())


def _best_on_grid(lags: pl.DataFrame, variance: pl.Expr) -> pl.DataFrame:
    """The `rho` that lowers the squared error most, and the `width` to search about it. A tie goes to the highest."""
    candidates = [_LEAST_RHO + (1 - _LEAST_RHO) * step / _GRID_STEPS for step in range(_GRID_STEPS)]
    grid = pl.DataFrame({"rho": [*candidates, 1.0]})
    gain = variance * (2 * _CROSS_PRODUCTS - variance * _SQUARED_DECAY)
    gains = lags.join(grid, how="cross").group_by("segment_id", "rho").agg(gain=gain)
    best = gains.sort("gain", "rho").group_by("segment_id").last()
    width = pl.when(pl.col("gain") != 0).then(1 / _GRID_STEPS).otherwise(0)
    return best.select("segment_id", "rho", width=width)


def _refined(lags: pl.DataFrame, best: pl.DataFrame, variance: pl.Expr) -> pl.DataFrame:
    """Halving on the sign of the gain's slope finds its peak to twelve digits."""
    observed = (_LAG * pl.col("products") * _DECAY).sum()
    fitted = variance * (_LAG * pl.col("weight") * _DECAY**2).sum()
    moved = pl.col("rho") + pl.col("width") * pl.when("rising").then(0.5).when(~pl.col("rising")).then(-0.5)
    for _ in range(_HALVINGS):
        by_segment = lags.join(best, on="segment_id").group_by("segment_id")
        slopes = by_segment.agg(pl.first("rho", "width"), rising=observed > fitted)
        best = slopes.select("segment_id", rho=moved.clip(_LEAST_RHO, 1), width=pl.col("width") / 2)
    return best
