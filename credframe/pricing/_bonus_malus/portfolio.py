"""The policyholders of a bonus-malus system: their a priori classes, and how they differ within one."""

import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe.algebra.vectors import given_vector
from credframe.pricing._fit import Fitted

_MOST_CLASSES = 100


class Portfolio(NamedTuple):
    variance: float
    """Of the gamma factor, whose mean is 1."""
    frequencies: NDArray[np.float64]
    shares: NDArray[np.float64]


def read_portfolio(frequencies: Any, shares: Any, shape: float | None, fit: Any) -> Portfolio:
    if shape is not None and fit is not None:
        raise CredframeError("Give frequencies= with shape=, or a fit=. Not both shape= and fit=.")
    if shape is None and fit is None:
        raise CredframeError("Give frequencies= with shape=, or a fit=. If the risks do not differ, shape is inf.")
    if frequencies is None and (fit is None or shares is not None):
        raise CredframeError("Give frequencies= with shape= or shares=: the expected claims a year of each class.")
    if shape == math.inf:
        return _given_classes(0.0, frequencies, shares)
    if fit is None:
        return _given_classes(1 / number("shape", shape, above=0), frequencies, shares)

    fitted = Fitted(fit)
    risks = _risks(fitted)
    collective, between_variance = risks["collective", "between_variance"].row(0)
    variance = between_variance / collective**2
    if frequencies is not None:
        return _given_classes(variance, frequencies, shares)
    if fitted.has("prior_power"):
        return _classes_by_prior(variance, risks)
    return _given_classes(variance, collective, None)


def _risks(fit: Fitted) -> pl.DataFrame:
    if fit.is_tariff or fit.ratios or not fit.has("between_variance"):
        raise CredframeError('fit= takes a result of buhlmann_straub on claim counts, with within_variance="poisson".')
    risks = fit.numbers(**{name: name for name in ("collective", "between_variance", "weight", "periods")})
    parameters = risks["collective", "between_variance"].unique()
    collective, between_variance = parameters.row(0)
    if parameters.height > 1 or collective is None or collective <= 0 or between_variance is None:
        raise CredframeError(
            "fit= needs one positive collective and one between variance. Pass the rows of one segment."
        )
    return risks


def _classes_by_prior(variance: float, risks: pl.DataFrame) -> Portfolio:
    """Under a prior, a risk's weight is the sum of its periods' priors."""
    frequency = pl.col("weight") / pl.col("periods") * pl.col("collective")
    own = risks.filter(pl.col("periods") > 0).select(frequency=frequency)
    if own.n_unique() <= _MOST_CLASSES:
        class_number = pl.col("frequency").rank("dense")
    else:
        # Many classes are merged with their neighbours, as each costs a solve.
        class_number = pl.col("frequency").rank("min") * _MOST_CLASSES // (own.height + 1)
    classes = own.group_by(class_number.alias("class")).agg(pl.mean("frequency"), risks=pl.len()).sort("class")
    return Portfolio(variance, classes["frequency"].to_numpy(), classes["risks"].to_numpy() / own.height)


def _given_classes(variance: float, frequencies: Any, shares: Any) -> Portfolio:
    listed = frequencies if hasattr(frequencies, "__len__") else [frequencies]
    means = [number("frequencies", frequency, above=0) for frequency in listed]
    if shares is None:
        weights = [1 / len(means) for _ in means]
    else:
        weights = list(given_vector("shares", shares, len(means), least=0))
    if not math.isclose(sum(weights), 1, rel_tol=1e-6):
        raise CredframeError(
            f"shares= must add up to 1, with one for each of frequencies=, and they add up to {sum(weights):g}."
        )
    return Portfolio(variance, np.array(means), np.array(weights) / sum(weights))
