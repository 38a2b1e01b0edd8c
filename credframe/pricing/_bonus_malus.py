"""Bonus-malus scales: where the rules leave a portfolio in the long run, and what each level should then pay."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe._arguments import choice, number
from credframe._errors import CredframeError, DataError
from credframe.algebra.vectors import given_vector
from credframe.declarations.columns import RELATIVITY, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import to_polars
from credframe.pricing._fit import Fitted, hand_back

Scale = Literal["norberg", "gilde_sundt", "tan"]
Floats = NDArray[np.float64]
MOST_LEVELS, _MOST_CLASSES, _POINTS = 100, 100, 4001


@Model(
    title="Bonus-malus scale",
    summary="The long-run shares and relativities of a bonus-malus system.",
    method="Claims are Poisson, and the policyholders differ by a gamma factor. The relativities average 1.",
    reference="Norberg (1976), Gilde and Sundt (1989) and Tan, Li, Li and Balasooriya (2015)",
    columns=[
        Column("share", "The share of the policies at this level, in the long run.", "percent", rank=1),
        replace(RELATIVITY, meaning="What the level multiplies the premium by."),
    ],
    charts=("scale",),
    eager=Eager("The Markov chain"),
    ordered=True,
)
def bonus_malus(
    rules: Any,
    *,
    frequencies: float | Sequence[float] | None = None,
    shares: Sequence[float] | None = None,
    shape: float | None = None,
    fit: Any = None,
    method: Scale = "norberg",
) -> Any:
    """The share and the relativity of each level of a bonus-malus system, once it has settled.

    Args:
        rules: `rules[level][claims]` is the next level, and the last count means "or more". As lists, or as a
            table with a column `level` and one for each count, or with the columns `level`, `claims` and `next_level`.
        frequencies: The expected claims a year of each a priori class.
        shares: The classes' shares of the policies. By default equal.
        shape: That of the gamma factor by which policyholders differ within a class: one over its variance.
        fit: In place of `shape`, a Bühlmann-Straub fit of yearly claim counts. It also gives the frequencies if they
            are not given: its collective, times each risk's mean prior if it has one.
        method: "norberg" is each level's mean factor, "gilde_sundt" the best straight line, and "tan" weighs the
            classes by their squared frequencies.

    >>> from credframe import pricing
    >>> rules = [[min(level + 1, 6), *(max(level - claims, 0) for claims in range(1, 7))] for level in range(7)]
    >>> scale = pricing.bonus_malus(rules, frequencies=[0.1, 0.3, 0.5], shares=[0.6, 0.3, 0.1], shape=1.5)
    >>> scale["relativity"].round(4)[[0, 6]].to_list()
    [2.4461, 0.8074]
    """
    choice("method", method, Scale)
    levels, moves = _read_rules(rules)
    variance, means, weights = _portfolio(frequencies, shares, shape, fit)
    factors, density = _gamma_grid(variance)
    held, by_factor, by_square, by_both = np.zeros((4, len(levels)))
    for mean, weight in zip(means, weights, strict=True):
        settled = weight * density * _stationary(moves, mean * factors)
        plain, tilted = settled.sum(axis=1), settled @ factors
        held, by_factor, by_square, by_both = (
            held + plain,
            by_factor + tilted,
            by_square + mean**2 * plain,
            by_both + mean**2 * tilted,
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == "norberg":
            scale = by_factor / held
        elif method == "tan":
            scale = (by_both + held * (1 - held @ (by_both / by_square)) / (held @ (held / by_square))) / by_square
        else:
            steps = np.array(levels) - held @ levels
            scale = 1 + steps * np.nan_to_num((steps @ by_factor) / (held @ steps**2))
    flat = "The fit finds no difference between the risks, so every relativity is 1." if not variance else None
    table = (
        pl.DataFrame({"level": levels, "share": held, "relativity": scale})
        .fill_nan(None)
        .with_columns(
            note=pl.when(pl.col("relativity") <= 0)
            .then(pl.lit("This relativity is not positive. Use another method=."))
            .otherwise(pl.lit(flat, pl.String))
        )
    )
    return hand_back(bonus_malus, pl.DataFrame() if _is_lists(rules) else rules, table, {"level": "level"}, [])


def _is_lists(rules: Any) -> bool:
    return isinstance(rules, list | tuple | np.ndarray)


def _read_rules(rules: Any) -> tuple[list[int], NDArray[np.intp]]:
    """The levels, and for each of them and each count of claims the position of the next."""
    table = None if _is_lists(rules) else to_polars(rules)
    if table is None:
        rows = {level: list(row) if hasattr(row, "__len__") else [] for level, row in enumerate(rules)}
    elif {"level", "claims", "next_level"} <= set(table.columns):
        groups = table.sort("level", "claims").partition_by("level", maintain_order=True)
        rows = {
            each["level"][0]: each["next_level"].to_list() * (each["claims"].to_list() == list(range(each.height)))
            for each in groups
        }
    else:
        labels = table["level"].to_list() if "level" in table.columns else list(range(table.height))
        if len(set(labels)) < len(labels) or None in labels:
            raise DataError("The rules have a level twice, or one that is missing. Give each level one row.")
        rows = dict(sorted(zip(labels, map(list, table.drop("level", strict=False).rows()), strict=True)))
    if not 1 < len(rows) <= MOST_LEVELS or not all(isinstance(level, int | float) and level % 1 == 0 for level in rows):
        raise DataError(f"The rules need 2 to {MOST_LEVELS} levels, which are whole numbers.")
    width, position = max(map(len, rows.values())), {level: n for n, level in enumerate(rows)}
    for level, row in rows.items():
        if len(row) < max(width, 2) or None in row:
            raise DataError(
                f"The rules are ragged: level {level} needs a next level for each of 0 to {max(width, 2) - 1} claims."
            )
        if strange := [each for each in row if isinstance(each, list | tuple) or each not in position]:
            raise DataError(f"Level {level} leads to level {strange[0]!r}, which the rules do not have.")
    moves, levels = np.array([[position[each] for each in row] for row in rows.values()]), list(map(int, rows))
    reach = np.eye(len(levels), dtype=bool)
    for _ in levels:
        reach |= reach[moves].any(axis=1)
    if not reach.all():
        start, end = np.argwhere(~reach)[0]
        raise DataError(
            f"Under these rules level {levels[end]} cannot be reached from level {levels[start]}. Add a way, or "
            "leave it out."
        )
    return levels, moves


def _portfolio(frequencies: Any, shares: Any, shape: float | None, fit: Any) -> tuple[float, Floats, Floats]:
    """The variance of the gamma factor, and the classes' frequencies and shares."""
    if (shape is None) == (fit is None) or (frequencies is None and (fit is None or shares is not None)):
        raise CredframeError("Give frequencies= with shape=, or a fit=. Not both shape= and fit=.")
    if fit is None:
        variance = 1 / number("shape", shape, above=0)
    else:
        fitted = Fitted(fit)
        if fitted.is_tariff or fitted.ratios or not fitted.has("between_variance"):
            raise CredframeError(
                'fit= takes a result of buhlmann_straub on claim counts, with within_variance="poisson".'
            )
        risks = fitted.numbers(**{name: name for name in ("collective", "between_variance", "weight", "periods")})
        mean, between = risks["collective", "between_variance"].row(0)
        if risks.n_unique(["collective", "between_variance"]) > 1 or not mean or mean < 0 or between is None:
            raise CredframeError(
                "fit= needs one positive collective and one between variance. Pass the rows of one segment."
            )
        variance = between / mean**2
        if frequencies is None and fitted.has("prior_power"):
            own = risks.filter(pl.col("periods") > 0).select(own=pl.col("weight") / pl.col("periods") * mean)
            # Many classes are merged with their neighbours, as each costs a solve.
            place = (
                pl.col("own").rank("dense")
                if own.n_unique() <= _MOST_CLASSES
                else pl.col("own").rank("min") * _MOST_CLASSES // (own.height + 1)
            )
            classes = own.group_by(place.alias("class")).agg(pl.mean("own"), pl.len()).sort("class")
            return variance, classes["own"].to_numpy(), classes["len"].to_numpy() / own.height
        frequencies = mean if frequencies is None else frequencies
    means = [
        number("frequencies", each, above=0)
        for each in (frequencies if hasattr(frequencies, "__len__") else [frequencies])
    ]
    weights = (
        [1 / max(len(means), 1)] * len(means) if shares is None else given_vector("shares", shares, len(means), least=0)
    )
    if not math.isclose(sum(weights), 1, rel_tol=1e-6):
        raise CredframeError(
            f"shares= must add up to 1, with one for each of frequencies=, and they add up to {sum(weights):g}."
        )
    return variance, np.array(means), np.array(weights) / sum(weights)


def _gamma_grid(variance: float) -> tuple[Floats, Floats]:
    """Even steps in the logarithm, which follow a density that is steep near 0."""
    if not variance:
        return np.ones(1), np.ones(1)
    reach = 30 * variance + 8 * math.sqrt(variance)
    logs = np.linspace(-reach, math.log1p(reach), _POINTS)
    density = np.exp((logs - np.expm1(logs)) / variance)
    return np.exp(logs), density / density.sum()


def _stationary(moves: NDArray[np.intp], means: Floats) -> Floats:
    """Each level's share under each mean.

    Grassmann, Taksar and Heyman's elimination never subtracts, so rare levels keep their digits.
    """
    from scipy import special

    size, counts = len(moves), np.arange(moves.shape[1] - 1)[:, None]
    exact = np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))
    chances, chain = (
        np.maximum([*exact, special.gammainc(len(counts), means)], 1e-100),
        np.zeros((size, size, len(means))),
    )
    for claims, chance in enumerate(chances):
        chain[np.arange(size), moves[:, claims]] += chance
    leaving = np.ones((size, len(means)))
    for last in range(size - 1, 0, -1):
        leaving[last] = np.maximum(chain[last, :last].sum(axis=0), 1e-300)
        chain[:last, :last] += chain[:last, last, None] * (chain[last, :last] / leaving[last])
    shares = np.zeros((size, len(means)))
    shares[0] = 1
    for level in range(1, size):
        entering = (shares[:level] * chain[:level, level]).sum(axis=0)
        shares[:level], shares[level] = shares[:level] * leaving[level], entering
        shares /= shares.sum(axis=0)
    return shares
