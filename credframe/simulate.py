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

# A seed gives the same table only as long as the random numbers are drawn in the same order and the same shapes.

_LEAST_WEIGHT = 1
_GREATEST_WEIGHT = 19
"""Weights are uniform between these two, so that they average 10."""

_LEAST_VOLUME = 500
_GREATEST_VOLUME = 1500
"""The volumes of a triangle's origins are uniform between these two, so that they average 1,000."""


def _normal(random: np.random.Generator, variance: float, size: int | tuple[int, ...]) -> _Floats:
    """Normal draws with a mean of zero."""
    standard_deviation = number("a variance", variance, least=0) ** 0.5
    return random.normal(0, standard_deviation, size)


def _with_observations(
    random: np.random.Generator, keys: pl.DataFrame, true_mean: _Floats, within_variance: float
) -> pl.DataFrame:
    """Give each row a weight, and a ratio about its true mean with the variance `within_variance / weight`."""
    weight = random.uniform(_LEAST_WEIGHT, _GREATEST_WEIGHT, len(true_mean))
    noise = _normal(random, within_variance, len(true_mean)) / np.sqrt(weight)
    return keys.with_columns(ratio=true_mean + noise, weight=weight, true_mean=true_mean)


def _risks_by_periods(risks: int, periods: int) -> pl.DataFrame:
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
    random = np.random.default_rng(seed)
    rho = number("rho", rho, least=0, most=1)

    # effect(t) = rho * effect(t - 1) + sqrt(1 - rho^2) * shock(t), which has the same variance in every period.
    effect = _normal(random, between_variance, (risks, periods))
    for period in range(1, periods):
        shock = effect[:, period]
        effect[:, period] = rho * effect[:, period - 1] + (1 - rho**2) ** 0.5 * shock

    slope = trend + _normal(random, trend_variance, (risks, 1))
    time_from_middle = np.arange(periods) - (periods - 1) / 2
    effect += slope * time_from_middle

    true_mean = collective + effect.ravel()
    return _with_observations(random, _risks_by_periods(risks, periods), true_mean, within_variance)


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
    random = np.random.default_rng(seed)
    risk_count = int(np.prod(list(children.values())))
    row_count = risk_count * periods
    row = np.arange(row_count)

    # A row's true mean is the collective, plus the effect of its node on each level.
    true_mean = np.full(row_count, float(collective))
    keys = {}
    node_count = 1
    for level, variance in zip(children, variances, strict=True):
        node_count *= children[level]
        rows_in_a_node = row_count // node_count
        node_of_row = row // rows_in_a_node
        keys[level] = node_of_row % children[level] + 1
        node_effect = _normal(random, variance, node_count)
        true_mean += node_effect[node_of_row]
    keys["period"] = row % periods + 1
    return _with_observations(random, pl.DataFrame(keys), true_mean, within_variance)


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
    random = np.random.default_rng(seed)
    class_counts = tuple(classes.values())
    possible_cells = np.prod(class_counts)
    if cells > possible_cells:
        raise CredframeError(f"These classes make only {possible_cells} cells.")
    drawn_cells = np.sort(random.choice(possible_cells, cells, replace=False))
    class_of_cell = dict(zip(classes, np.unravel_index(drawn_cells, class_counts), strict=True))

    # A cell's true mean is the collective, plus the effect of its combination of classes in each term.
    cell_mean = np.full(cells, float(collective))
    for term, variance in variances.items():
        factors = [term] if isinstance(term, str) else term
        term_classes = [class_of_cell[factor] for factor in factors]
        term_class_counts = [classes[factor] for factor in factors]
        combination_codes = np.ravel_multi_index(term_classes, term_class_counts)
        combinations, combination_of_cell = np.unique(combination_codes, return_inverse=True)
        effect = _normal(random, variance, len(combinations))
        cell_mean += effect[combination_of_cell]

    keys = {factor: np.repeat(class_of_cell[factor] + 1, periods) for factor in classes}
    keys["period"] = np.tile(np.arange(1, periods + 1), cells)
    true_mean = np.repeat(cell_mean, periods)
    return _with_observations(random, pl.DataFrame(keys), true_mean, within_variance)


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
    random = np.random.default_rng(seed)
    developments = len(pattern)
    # Each of these three has one entry for every cell of the full rectangles, the future included.
    segment, origin, development = np.indices((segments, origins, developments)).reshape(3, -1)
    diagonal = origin + development

    origin_volumes = random.uniform(_LEAST_VOLUME, _GREATEST_VOLUME, (segments, origins))
    origin_effects = _normal(random, between_variance, (segments, origins))
    calendar_effects = _normal(random, calendar_variance, (segments, origins + developments))

    volume = origin_volumes[segment, origin]
    level = 1 + origin_effects[segment, origin]
    calendar_effect = calendar_effects[segment, diagonal]
    share = np.asarray(pattern, float)[development]

    expected_loss = volume * share * (level + calendar_effect)
    # The variance of a loss is within_variance * volume * share^power.
    noise = _normal(random, within_variance, len(development)) * np.sqrt(volume * share**power)
    rectangles = pl.DataFrame(
        {
            "segment": segment + 1,
            "origin": origin + 1,
            "development": development,
            "loss": expected_loss + noise,
            "volume": volume,
            "true_mean": level,
        }
    )
    return rectangles.filter(diagonal < origins)
