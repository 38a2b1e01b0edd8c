"""The Markov chain of a bonus-malus system, once it has settled."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from credframe.pricing._bonus_malus.portfolio import Portfolio

Floats = NDArray[np.float64]
_GRID_POINTS = 4001


class LongRun(NamedTuple):
    """For each level: its share of the policies, and that share times its policyholders' mean of three things."""

    share: Floats
    factor: Floats
    squared_frequency: Floats
    squared_frequency_and_factor: Floats


def long_run(moves: NDArray[np.intp], portfolio: Portfolio) -> LongRun:
    """Summed over the a priori classes, and integrated over the gamma factor."""
    factors, density = _gamma_grid(portfolio.variance)
    shares_by_class = []
    factors_by_class = []
    for frequency, class_share in zip(portfolio.frequencies, portfolio.shares, strict=True):
        by_level_and_factor = class_share * density * _stationary_shares(moves, frequency * factors)
        shares_by_class.append(by_level_and_factor.sum(axis=1))
        factors_by_class.append(by_level_and_factor @ factors)
    squared_frequencies = portfolio.frequencies**2
    return LongRun(
        share=np.sum(shares_by_class, axis=0),
        factor=np.sum(factors_by_class, axis=0),
        squared_frequency=squared_frequencies @ np.array(shares_by_class),
        squared_frequency_and_factor=squared_frequencies @ np.array(factors_by_class),
    )


def _gamma_grid(variance: float) -> tuple[Floats, Floats]:
    """Factors and their probabilities, at even steps in the logarithm, which follow a density that is steep near 0."""
    if not variance:
        return np.ones(1), np.ones(1)
    reach = 30 * variance + 8 * math.sqrt(variance)
    logs = np.linspace(-reach, math.log1p(reach), _GRID_POINTS)
    density = np.exp((logs - np.expm1(logs)) / variance)
    return np.exp(logs), density / density.sum()


def _transitions(moves: NDArray[np.intp], means: Floats) -> Floats:
    """The chance of each move from one level to another, under each Poisson mean."""
    from scipy import special

    levels, counts = moves.shape
    exact_counts = np.arange(counts - 1)[:, None]
    chances_of_exact = np.exp(special.xlogy(exact_counts, means) - means - special.gammaln(exact_counts + 1))
    chance_of_more = special.gammainc(counts - 1, means)
    # No chance is quite 0, so that every level can still be reached.
    chances = np.maximum([*chances_of_exact, chance_of_more], 1e-100)
    transitions = np.zeros((levels, levels, len(means)))
    for claims, chance in enumerate(chances):
        transitions[np.arange(levels), moves[:, claims]] += chance
    return transitions


def _stationary_shares(moves: NDArray[np.intp], means: Floats) -> Floats:
    """Each level's share under each mean.

    Grassmann, Taksar and Heyman's elimination never subtracts, so rare levels keep their digits.
    """
    chain = _transitions(moves, means)
    levels = len(moves)
    # Take out the levels from the last down, and pass the moves through each on to those that are left.
    leaving = np.ones((levels, len(means)))
    for last in range(levels - 1, 0, -1):
        leaving[last] = np.maximum(chain[last, :last].sum(axis=0), 1e-300)
        chain[:last, :last] += chain[:last, last, None] * (chain[last, :last] / leaving[last])
    # Put them back one by one, each with the share at which as many policies enter it as leave it.
    shares = np.zeros((levels, len(means)))
    shares[0] = 1
    for level in range(1, levels):
        shares[level] = (shares[:level] * chain[:level, level]).sum(axis=0)
        shares[:level] *= leaving[level]
        shares /= shares.sum(axis=0)
    return shares
