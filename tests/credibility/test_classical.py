"""The semilinear, Esscher, random walk and hierarchical regression models: worked figures, oracles and simulations."""

import numpy as np
import oracle
import polars as pl
import pytest
from engines import IN_MEMORY, on
from scipy.linalg import eigh
from support import close, hachemeister, histories, ragged, same

from credframe import CredframeError, credibility, simulate

E = histories(A=[1, 3, 2, 4], B=[7, 5, 9, 8], C=[3, 2, 6, 9])
_RANDOM = np.random.default_rng(3)
_RISKS = np.repeat(np.arange(60), _RANDOM.integers(1, 9, 60))
CLAIMS = pl.DataFrame(
    {"risk": _RISKS, "ratio": _RANDOM.lognormal(_RANDOM.normal(0, 0.6, 60)[_RISKS], 0.9)}
).with_columns(
    log=pl.col("ratio").log(),
    root=pl.col("ratio").sqrt(),
    large=pl.col("ratio") > 2,
    cut=pl.col("ratio").clip(upper_bound=1),
)


def test_the_worked_figures():
    semilinear, esscher, walk = (
        credibility.semilinear(E, truncation=[4, 6, 8]),
        credibility.esscher(E, h=0.1),
        credibility.random_walk(E),
    )
    close(
        [*semilinear["premium"], *semilinear["mse", "truncation"].row(0)], [2.9241, 6.8096, 5.0163, 0.9116, 6], 0, 5e-5
    )
    close([*esscher["premium"], esscher["z"][0]], [3.6676, 7.0225, 5.7427, 0.7157], 0, 5e-5)
    close(
        [*walk["premium"], *walk["within_variance", "step_variance", "between_variance", "mse"].row(0)],
        [3.8486, 8.0545, 8.7403, 0.4861, 5.25, 0.9306, 5.6979],
        0,
        5e-5,
    )
    nested = credibility.hierarchical_regression(hachemeister(), levels=["cohort", "risk"]).sort("risk")
    close(nested["premium"], [2445.31, 1617.35, 2224.69, 1533.93, 1698.42], 0, 5e-3)


def test_each_reduces_to_a_simpler_model():
    plain, columns = credibility.buhlmann(CLAIMS), ["z", "collective", "premium"]
    same(credibility.semilinear(CLAIMS, functions="ratio")[columns], plain[columns])
    same(credibility.esscher(CLAIMS, h=0)[columns], plain[columns])
    rows, tree = hachemeister(), ["cohort", "risk"]
    same(credibility.random_walk(rows, step_variance=0)[columns], credibility.buhlmann_straub(rows)[columns])
    columns += ["mse", "lower"]
    same(
        credibility.hierarchical_regression(rows, levels="risk", level=0.9)[columns],
        credibility.regression(rows, level=0.9)[columns],
    )
    same(
        credibility.hierarchical_regression(rows, levels=tree, regressors=[]),
        credibility.hierarchical(rows, levels=tree, estimator="ohlsson"),
    )


def semilinear_by_eigenvectors(values):
    counts = np.bincount(_RISKS)
    means = np.stack([np.bincount(_RISKS, column) for column in values.T], axis=1) / counts[:, None]
    within = (values - means[_RISKS]).T @ (values - means[_RISKS]) / (counts - 1).sum()
    apart = means - values.mean(0)
    between = ((apart.T * counts) @ apart - 59 * within) / (counts.sum() - counts @ counts / counts.sum())
    signal, basis = eigh(between[1:, 1:], within[1:, 1:])
    signal, basis = signal[signal > 0], basis[:, signal > 0]
    own, link, trust = means[:, 1:] @ basis, between[0, 1:] @ basis, 1 / (signal + 1 / counts[:, None])
    shift, gain = (trust * (own - (trust * own).sum(0) / trust.sum(0))) @ link, trust @ link**2
    return (
        values[:, 0].mean() + shift - counts @ shift / counts.sum(),
        max(between[0, 0], link**2 @ (1 / signal)) - gain,
        gain.sum(),
    )


@on(IN_MEMORY)
@pytest.mark.parametrize("functions", [["log"], ["ratio", "log"], ["ratio", "log", "root", "large", "cut"]])
def test_semilinear_functions(engine, functions):
    premium, mse, _ = semilinear_by_eigenvectors(
        np.stack([CLAIMS[name].cast(float) for name in ("ratio", *functions)], axis=1)
    )
    result = engine(credibility.semilinear, CLAIMS, functions=functions)
    close(result["premium"], premium, 1e-8)
    close(result["mse"], mse, 1e-8)
    close(credibility.semilinear(CLAIMS, functions=functions, structure=result)["premium"], premium, 1e-8)


def test_the_best_truncation():
    x = CLAIMS["ratio"].to_numpy()
    fits = {
        point: semilinear_by_eigenvectors(np.stack([x, np.minimum(x, point)], axis=1))
        for point in np.quantile(x, [0.5, 0.75, 0.9, 0.95, 0.99, 1])
    }
    best, result = max(fits, key=lambda point: fits[point][2]), credibility.semilinear(CLAIMS)
    close(result["truncation"], best)
    close(result["premium"], fits[best][0])


@on(["polars", "duckdb", "postgres"])
def test_a_large_tilt_does_not_overflow(engine):
    close(engine(credibility.esscher, E.with_columns(pl.col("ratio") * 1000), h=50)["premium"], 9000)


def test_esscher_does_not_doubt_the_units_of_its_own_structure():
    for seed in range(10):
        rows = simulate.portfolio(seed=seed)
        first = credibility.esscher(rows, h=0.002)
        again = credibility.esscher(rows, h=0.002, structure=first)
        assert again["note"].is_null().all()
        close(again["premium"], first["premium"])


def test_esscher_tends_to_its_target():
    means = np.array([1.0, 2, 4])
    rows = pl.DataFrame(
        {"risk": np.repeat([0, 1, 2], 50_000), "ratio": np.random.default_rng(0).poisson(np.repeat(means, 50_000))}
    )
    close(credibility.esscher(rows, h=0.2)["premium"], means * np.exp(0.2), 0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_walk_is_the_best_linear_predictor(seed):
    rows = ragged(simulate.portfolio(8, 7, seed=seed), seed)
    known = {"collective": 90, "within_variance": 2000, "between_variance": 30, "step_variance": 11}
    result, age = credibility.random_walk(rows, **known), rows["period"].to_numpy() - rows["period"].min()
    variance = oracle.shares(rows, rows, ["risk"]) * (30 + 11 * np.minimum(age, age[:, None])) + np.diag(
        2000 / rows["weight"].to_numpy()
    )
    wanted = oracle.predict(
        rows["ratio"].to_numpy(),
        variance,
        oracle.shares(result, rows, ["risk"]) * (30 + 11 * age),
        30 + 11 * (age.max() + 1),
        90,
    )
    close(result["premium", "mse"].to_numpy().T, wanted)
    old = (pl.col("period") < 5) & (pl.col("risk") > 2)
    whole = credibility.random_walk(rows.filter(old | (pl.col("period") >= 5)), **known)
    same(
        credibility.random_walk(
            rows.filter(pl.col("period") >= 5), previous=credibility.random_walk(rows.filter(old), **known)
        ),
        whole,
    )


def test_a_walk_with_no_noise_and_no_start_has_the_weighted_mean_in_any_unit():
    rows = histories(A=[5, 6, 8, 11, 15], B=[5, 4, 3, 1, -2], C=[5, 6, 6, 7, 7]).with_columns(
        weight=pl.col("period") % 4 + 1
    )
    mean = np.average(rows["ratio"], weights=rows["weight"])
    for unit in range(1, 13):
        found = credibility.random_walk(rows.with_columns(pl.col("ratio") * unit), between_variance=0)
        assert found["within_variance"].to_list() == [0, 0, 0]
        close(found["collective"], [mean * unit] * 3)


def test_a_random_walks_variances_are_recovered():
    random = np.random.default_rng(0)
    levels, weight = (
        random.normal(100, 5, (20_000, 1)) + np.cumsum(random.normal(0, 2, (20_000, 8)) * (np.arange(8) > 0), axis=1),
        random.uniform(1, 9, (20_000, 8)),
    )
    rows = pl.DataFrame(
        {
            "risk": np.repeat(np.arange(20_000), 8),
            "period": np.tile(np.arange(8), 20_000),
            "weight": weight.ravel(),
            "ratio": random.normal(levels, np.sqrt(50 / weight)).ravel(),
        }
    )
    found = credibility.random_walk(rows.sample(fraction=0.7, seed=0))
    close(found["collective", "within_variance", "between_variance", "step_variance"].row(0), [100, 50, 25, 4], 0.06)


@on(IN_MEMORY)
@pytest.mark.parametrize("collective", ["credibility", [95, 1]])
def test_hierarchical_regression_is_the_best_linear_predictor(engine, collective):
    rows, tree = ragged(simulate.hierarchy({"a": 3, "b": 2, "c": 3}, [9, 9, 9], 5), 1, 0.5), ["a", "b", "c"]
    matrices = dict(zip(tree, np.array([[[20, -2], [-2, 1]], [[9, 3], [3, 1]], [[15, 0], [0, 0.5]]]), strict=True))
    arguments = {"levels": tree, "at": {"period": 7}}
    result = engine(
        credibility.hierarchical_regression,
        rows,
        variances=matrices,
        within_variance=900,
        collective=collective,
        **arguments,
    )
    design, point = np.stack([np.ones(rows.height), rows["period"]], axis=1), np.tile([1.0, 7], (result.height, 1))

    def covariance(left, left_design, depth=3):
        return sum(
            oracle.shares(left, rows, tree[: n + 1]) * (left_design @ matrices[tree[n]] @ design.T)
            for n in range(depth)
        )

    variance, ratios = covariance(rows, design) + np.diag(900 / rows["weight"].to_numpy()), rows["ratio"].to_numpy()
    own = point[0] @ sum(matrices.values()) @ point[0]
    close(
        result["premium", "mse"].to_numpy().T,
        oracle.predict(ratios, variance, covariance(result, point), own, collective, design, point),
    )
    close(
        result["b_premium"],
        oracle.predict(ratios, variance, covariance(result, point, 2), own, collective, design, point)[0],
    )
    close(credibility.hierarchical_regression(rows, structure=result, **arguments)["premium"], result["premium"])


def test_nested_slopes_are_recovered():
    random, rows = np.random.default_rng(0), simulate.hierarchy({"a": 1500, "b": 6}, [40, 20], 7)
    a, b = rows["a"].to_numpy(), (rows["a"] * 7 + rows["b"]).to_numpy()
    slopes = random.normal(0, 3, a.max() + 1)[a] + random.normal(0, 2, b.max() + 1)[b]
    found = credibility.hierarchical_regression(
        rows.with_columns(pl.col("ratio") + (pl.col("period") - 4) * slopes), levels=["a", "b"]
    )
    close(
        found["a_level_variance", "b_level_variance", "a_period_slope_variance", "b_period_slope_variance"].row(0),
        [40, 20, 9, 4],
        0.12,
    )


@pytest.mark.parametrize(
    ("model", "arguments", "phrase"),
    [
        (credibility.esscher, {"h": -1}, "at least 0"),
        (credibility.esscher, {"h": 1, "weight": "weight"}, "has no weights"),
        (credibility.semilinear, {"weight": "weight"}, "has no weights"),
        (
            credibility.semilinear,
            {"functions": ["ratio", "double"]},
            "'double' is constant within every risk, or collinear with 'ratio'",
        ),
        (credibility.semilinear, {"truncation": 0}, "constant within every risk"),
        (
            credibility.hierarchical_regression,
            {
                "levels": "risk",
                "regressors": "weight",
                "at": {"weight": 1},
                "variances": {"risk": [1, 1]},
                "within_variance": 1,
            },
            "'weight' is constant",
        ),
        (credibility.hierarchical_regression, {"levels": "risk", "ratio": "line"}, "exactly on a line"),
    ],
)
def test_refusals(model, arguments, phrase):
    with pytest.raises(CredframeError, match=phrase):
        model(E.with_columns(double=pl.col("ratio") * 2 + 1, line=pl.col("period") * 2), **arguments)
