import numpy as np
import polars as pl
import pytest
from engines import IN_MEMORY, on
from scipy import integrate, stats
from support import close, histories

from credframe import CredframeError, DataError
from credframe.credibility import bayes

GAMMA, BETA = {"shape": 3.5, "rate": 2}, {"alpha": 3.5, "beta": 2}
# The arguments, the data, the likelihood of one observation, and the risk premium.
PAIRS = {
    "poisson": (GAMMA, [0, 3, 1], stats.poisson.pmf, lambda t: t),
    "exponential": (GAMMA, [0.4, 2.2], lambda x, t: stats.expon.pdf(x, scale=1 / t), lambda t: 1 / t),
    "gamma": (
        GAMMA | {"likelihood_shape": 2.5},
        [0.4, 2.2],
        lambda x, t: stats.gamma.pdf(x, 2.5, scale=1 / t),
        lambda t: 2.5 / t,
    ),
    "bernoulli": (BETA, [0, 1, 0], stats.bernoulli.pmf, lambda t: t),
    "binomial": (BETA | {"size": 5}, [0, 4], lambda x, t: stats.binom.pmf(x, 5, t), lambda t: 5 * t),
    "geometric": (BETA, [0, 4], lambda x, t: stats.geom.pmf(x + 1, t), lambda t: (1 - t) / t),
    "negative_binomial": (
        BETA | {"size": 2.5},
        [0, 4],
        lambda x, t: stats.nbinom.pmf(x, 2.5, t),
        lambda t: 2.5 * (1 - t) / t,
    ),
    "normal": ({"mean": -1, "sd": 2, "likelihood_sd": 3}, [-4, 2.5], lambda x, t: stats.norm.pdf(x, t, 3), lambda t: t),
    "pareto": (GAMMA | {"minimum": 10}, [12, 45], lambda x, t: stats.pareto.pdf(x, t, scale=10), lambda t: t),
}


@on(IN_MEMORY)
@pytest.mark.parametrize("likelihood", PAIRS)
def test_against_numerical_integration(engine, likelihood):
    arguments, values, density, premium = PAIRS[likelihood]
    prior = (
        stats.gamma(3.5, scale=0.5)
        if "rate" in arguments
        else stats.beta(3.5, 2)
        if "beta" in arguments
        else stats.norm(-1, 2)
    )
    theta = np.linspace(*prior.ppf([1e-15, 1 - 1e-15]), 400_001)
    posterior = prior.pdf(theta) * np.prod([density(x, theta) for x in values], axis=0)
    posterior /= integrate.simpson(posterior, x=theta)
    mean = integrate.simpson(posterior * premium(theta), x=theta)
    result = engine(bayes, histories(A=values).drop("weight"), likelihood=likelihood, level=0.9, **arguments).row(
        0, named=True
    )
    close(result["premium"], mean)
    close(result["mse"], integrate.simpson(posterior * (premium(theta) - mean) ** 2, x=theta), 1e-8)
    close(result["z"] * result["individual"] + (1 - result["z"]) * result["collective"], mean)
    ends = np.interp([0.05, 0.95], integrate.cumulative_trapezoid(posterior, theta, initial=0), theta)
    close([result["lower"], result["upper"]], sorted(premium(ends)), 1e-6)


def test_exposure_and_the_exponential_family():
    rows = pl.DataFrame({"risk": "A", "loss": [3, 4], "weight": [2.5, 4.5]})
    result = bayes(rows, likelihood="poisson", shape=1, rate=3)
    assert result.select("posterior_shape", "posterior_rate", "z").row(0) == (8, 10, 0.7)
    assert bayes(rows, likelihood="exponential_family", x0=1, t0=3).select("premium", "mse").row(0) == (0.8, None)


@pytest.mark.parametrize(
    ("likelihood", "value"),
    [
        ("poisson", -1),
        ("poisson", 1.5),
        ("gamma", 0),
        ("bernoulli", 2),
        ("binomial", 6),
        ("geometric", -1),
        ("pareto", 9),
    ],
)
def test_values_outside_the_support(likelihood, value):
    arguments, values, *_ = PAIRS[likelihood]
    with pytest.raises(DataError, match=r"1 row has .* in column 'ratio'"):
        bayes(histories(A=[*values, value]), likelihood=likelihood, **arguments)


def test_priors_that_will_not_do():
    rows = histories(A=[1])
    with pytest.raises(CredframeError, match="no finite mean"):
        bayes(rows, likelihood="exponential", shape=1, rate=1)
    with pytest.raises(CredframeError, match="takes shape=, rate="):
        bayes(rows, likelihood="poisson", shape=1, beta=1)
    heavy = bayes(rows.with_columns(weight=0.2), likelihood="exponential", shape=1.5, rate=1)
    assert heavy.select("mse", "note").row(0) == (None, "The posterior variance is infinite.")
