"""The score test by which `terms="auto"` finds the pair of factors whose interaction the data supports best."""

from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from credframe.credibility._multiplicative.joint.estimates import Evaluation
from credframe.credibility._multiplicative.joint.factors import Factor
from credframe.credibility._multiplicative.joint.terms import axis_of
from credframe.credibility._multiplicative.segments import Flags, Floats

LEAST_SCORE = 3.5
MOST_INTERACTIONS = 8
_MOST_CLASSES = 20

Pair = tuple[Factor, Factor]


class ScoredPair(NamedTuple):
    pair: Pair
    score: float
    """About standard normal if the two factors do not interact."""


class Candidates:
    """The factors that can be in an interaction: the smooth ones, and the others with up to 20 classes."""

    def __init__(self, factors: Sequence[Factor], usable_cells: Flags) -> None:
        axes = {factor: axis_of(factor) for factor in factors}
        axes = {factor: axis for factor, axis in axes.items() if 1 < axis.runs <= _MOST_CLASSES}
        self._run_of_cell = {factor: axis.run_of_cell[usable_cells] for factor, axis in axes.items()}
        self._covariances = {factor: np.linalg.inv(axis.links.toarray()) for factor, axis in axes.items()}

    def best(self, fit: Evaluation, taken: Collection[Pair]) -> ScoredPair | None:
        """None if no pair's score is high enough."""
        pairs = [pair for pair in combinations(self._covariances, 2) if pair not in taken]
        scored = [ScoredPair(pair, self._score(pair, fit)) for pair in pairs]
        supported = [each for each in scored if each.score > LEAST_SCORE]
        return max(supported, key=lambda each: each.score, default=None)

    def _score(self, pair: Pair, fit: Evaluation) -> float:
        first, second = pair
        shape = (len(self._covariances[first]), len(self._covariances[second]))
        place = self._run_of_cell[first] * shape[1] + self._run_of_cell[second]

        def table(cell_values: Floats) -> Floats:
            return np.bincount(place, cell_values, shape[0] * shape[1]).reshape(shape) / fit.estimates.within

        information = table(fit.cell_information)
        scores = table(fit.cell_scores)
        of_rows = _about_its_mean(self._covariances[first], information.sum(axis=1))
        of_columns = _about_its_mean(self._covariances[second], information.sum(axis=0))
        statistic = np.sum(scores * (of_rows @ scores @ of_columns))
        expected = np.diag(of_rows) @ information @ np.diag(of_columns)
        half_variance = np.sum(information * (of_rows**2 @ information @ of_columns**2))
        if expected <= 0 or half_variance <= 0:
            return 0.0
        # The statistic is taken for a chi-square with the same two moments, and made normal as by Wilson and Hilferty.
        degrees_of_freedom = expected**2 / half_variance
        variance = 2 / (9 * degrees_of_freedom)
        return float((np.cbrt(statistic / expected) - 1 + variance) / np.sqrt(variance))


def _about_its_mean(covariance: Floats, margin: Floats) -> Floats:
    """Of a factor's effects less their weighted mean, which the other factor's own term takes up."""
    centring = np.eye(len(margin)) - margin / margin.sum()
    centred: Floats = centring @ covariance @ centring.T
    return centred
