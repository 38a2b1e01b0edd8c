"""Seeded portfolios with known parameters, for trying a model out.

Effects and noise are normal. Each table has the column `true_mean`, which a premium tries to estimate.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe._arguments import number
from credframe._errors import CredframeError

__all__ = ["crossed", "hierarchy", "portfolio", "triangles"]

_Floats = NDArray[np.float64]


def _normal(random: np.random.Generator, variance: float, size: int | tuple[int, ...]) -> _Floats:
    return random.normal(0, number("a variance", variance, least=0) ** 0.5, size)


def _observe(random: np.random.Generator, keys: pl.DataFrame, mean: _Floats, within_variance: float) -> pl.DataFrame:
    weight = random.uniform(1, 19, len(mean))
    ratio = mean + _normal(random, within_variance, len(mean)) / np.sqrt(weight)
    return keys.with_columns(ratio=ratio, weight=weight, true_mean=mean)


def _grid(risks: int, periods: int) -> pl.DataFrame:
    row = pl.int_range(risks * periods)
    return pl.select(risk=row // periods + 1, period=row % periods + 1)


def portfolio(
    risks: int = 100,
    periods: int = 10,
    *,
    collective: float = 100.0,
    between_variance: float = 25.0,
    within_variance: float = 2500.0,
    rho: float = 1.0,
    trend: float = 0.0,
    trend_variance: float = 0.0,
    seed: int = 0,
) -> pl.DataFrame:
    """`risk`, `period`, `ratio` and `weight` (1 to 19) under the Bühlmann-Straub model.

    With `rho` below 1 each risk's level drifts. With `trend` or `trend_variance` it has a slope, about mid-time.

    >>> from credframe import simulate
    >>> simulate.portfolio(risks=3, periods=4).shape
    (12, 5)
    """
    random, rho = np.random.default_rng(seed), number("rho", rho, least=0, most=1)
    level = _normal(random, between_variance, (risks, periods))
    for period in range(1, periods):
        level[:, period] = rho * level[:, period - 1] + (1 - rho**2) ** 0.5 * level[:, period]
    level += (trend + _normal(random, trend_variance, (risks, 1))) * (np.arange(periods) - (periods - 1) / 2)
    return _observe(random, _grid(risks, periods), collective + level.ravel(), within_variance)


def hierarchy(
    children: Mapping[str, int],
    variances: Sequence[float],
    periods: int = 10,
    *,
    collective: float = 100.0,
    within_variance: float = 2500.0,
    seed: int = 0,
) -> pl.DataFrame:
    """Jewell's model. `children` names the levels from the top, each with its number of nodes under one parent.

    >>> from credframe import simulate
    >>> simulate.hierarchy({"region": 2, "risk": 3}, [40, 25], periods=4).shape
    (24, 6)
    """
    if len(children) != len(variances):
        raise CredframeError("Give one variance for each level.")
    random, rows = np.random.default_rng(seed), int(np.prod(list(children.values()))) * periods
    mean, keys, nodes = np.full(rows, float(collective)), {}, 1
    for (level, count), variance in zip(children.items(), variances, strict=True):
        nodes *= count
        node = np.arange(rows) // (rows // nodes)
        keys[level] = node % count + 1
        mean += _normal(random, variance, nodes)[node]
    return _observe(random, pl.DataFrame({**keys, "period": np.arange(rows) % periods + 1}), mean, within_variance)


def crossed(
    classes: Mapping[str, int],
    variances: Mapping[str | tuple[str, ...], float],
    cells: int,
    periods: int = 10,
    *,
    collective: float = 100.0,
    within_variance: float = 2500.0,
    seed: int = 0,
) -> pl.DataFrame:
    """Dannenburg's model on `cells` cells drawn at random. `variances` maps each term to its variance.

    >>> from credframe import simulate
    >>> simulate.crossed({"zone": 5, "make": 4}, {"zone": 30, "make": 20, ("zone", "make"): 9}, cells=15).shape
    (150, 6)
    """
    random, shape = np.random.default_rng(seed), tuple(classes.values())
    if cells > np.prod(shape):
        raise CredframeError(f"These classes make only {np.prod(shape)} cells.")
    drawn = np.sort(random.choice(np.prod(shape), cells, replace=False))
    labels, mean = dict(zip(classes, np.unravel_index(drawn, shape), strict=True)), np.full(cells, float(collective))
    for term, variance in variances.items():
        factors = [term] if isinstance(term, str) else term
        code = np.ravel_multi_index([labels[name] for name in factors], [classes[name] for name in factors])
        distinct, member = np.unique(code, return_inverse=True)
        mean += _normal(random, variance, len(distinct))[member]
    keys = {name: np.repeat(label + 1, periods) for name, label in labels.items()}
    frame = pl.DataFrame({**keys, "period": np.tile(np.arange(1, periods + 1), cells)})
    return _observe(random, frame, np.repeat(mean, periods), within_variance)


def triangles(
    origins: int = 10,
    pattern: Sequence[float] = (0.3, 0.2, 0.1, 0.05, 0.03, 0.02),
    *,
    segments: int = 1,
    between_variance: float = 0.01,
    calendar_variance: float = 0.0,
    within_variance: float = 0.5,
    power: float = 1,
    seed: int = 0,
) -> pl.DataFrame:
    """Incremental triangles: `segment`, `origin`, `development`, `loss` and `volume`.

    `pattern` is the expected loss for each unit of volume. `true_mean` is the origin's level, around 1.

    >>> from credframe import simulate
    >>> simulate.triangles(3, [0.4, 0.2, 0.1]).height
    6
    """
    random, shape = np.random.default_rng(seed), (segments, origins, len(pattern))
    segment, origin, lag = (index.ravel() for index in np.indices(shape))
    volume = random.uniform(500, 1500, shape[:2])[segment, origin]
    level = 1 + _normal(random, between_variance, shape[:2])[segment, origin]
    calendar = _normal(random, calendar_variance, (segments, origins + len(pattern)))[segment, origin + lag]
    share = np.asarray(pattern, float)[lag]
    noise = _normal(random, within_variance, len(lag)) * np.sqrt(volume * share**power)
    columns = {"loss": volume * share * (level + calendar) + noise, "volume": volume, "true_mean": level}
    frame = pl.DataFrame({"segment": segment + 1, "origin": origin + 1, "development": lag, **columns})
    return frame.filter(origin + lag < origins)
