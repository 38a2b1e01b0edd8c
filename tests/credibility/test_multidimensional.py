import numpy as np
import oracle
import polars as pl
import pytest
from support import close, hachemeister

from credframe.credibility import buhlmann_straub, multidimensional

BETWEEN, WITHIN = np.array([[4, 2.4, -1], [2.4, 9, 0], [-1, 0, 1]]), np.array([10, 60, 5])
NAMES = {"ratios": ["a", "b", "c"], "weights": ["wa", "wb", "wc"]}


def portfolio(risks, periods, seed):
    random = np.random.default_rng(seed)
    means = np.repeat(random.multivariate_normal([10, 20, 5], BETWEEN, risks), periods, axis=0)
    weights = random.uniform(1, 9, means.shape)
    ratios = means + random.normal(size=means.shape) * np.sqrt(WITHIN / weights)
    weights[random.random(means.shape) < 0.3] = 0
    frame = pl.DataFrame(np.c_[ratios, weights], schema=NAMES["ratios"] + NAMES["weights"])
    return frame.with_columns(risk=np.repeat(np.arange(risks), periods))


def estimates(result):
    names = [
        [f"{a}_between_variance" if a == b else f"{min(a, b)}_x_{max(a, b)}_covariance" for b in "abc"] for a in "abc"
    ]
    return np.array([[result[name][0] for name in row] for row in names]), np.array(
        [result[f"{a}_within_variance"][0] for a in "abc"]
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("collective", ["credibility", [9, 21, 5]])
def test_dense_predictor(seed, collective):
    rows = portfolio(7, 3, seed)
    result = multidimensional(rows, collective=collective, **NAMES)
    between, within = estimates(result)
    assert np.linalg.eigvalsh(between).min() > -1e-12
    long = pl.concat(rows.select("risk", x=a, w=f"w{a}", kind=n) for n, a in enumerate("abc")).filter(pl.col("w") > 0)
    kind = long["kind"].to_numpy()
    variance = between[kind][:, kind] * oracle.shares(long, long, ["risk"]) + np.diag(
        within[kind] / long["w"].to_numpy()
    )
    for n, name in enumerate("abc"):
        cross = between[n, kind] * oracle.shares(result, long, ["risk"])
        premium, mse = oracle.predict(
            long["x"].to_numpy(), variance, cross, between[n, n], collective, np.eye(3)[kind], np.eye(3)[[n] * 7]
        )
        close(result[f"{name}_premium"], premium)
        close(result[f"{name}_mse"], mse, atol=1e-12)


def test_it_recovers_the_covariance_matrix():
    between, within = estimates(multidimensional(portfolio(30_000, 5, 0), **NAMES))
    close(between, BETWEEN, 0.03, 0.08)
    close(within, WITHIN, 0.02)


def test_one_ratio_is_buhlmann_straub():
    result, plain = multidimensional(hachemeister(), ratios="ratio"), buhlmann_straub(hachemeister())
    for column in "premium", "mse", "z", "collective":
        close(result[f"ratio_{column}"], plain[column])


def test_an_impossible_correlation_is_scaled_back():
    result = multidimensional(hachemeister().with_columns(twice=2 * pl.col("ratio")), ratios=["ratio", "twice"])
    close(result["ratio_x_twice_covariance"], 2 * result["ratio_between_variance"])
    assert "scaled back" in result["note"][0]
