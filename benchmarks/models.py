"""The other models, against our own Bühlmann-Straub or a bare group-by on the same table."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from reporting import report_cost
from timing import race, time_once
from workloads import as_if_read, bare_group_by, lazy_fit, portfolio

from credframe import credibility, simulate

BASELINE = "Bühlmann-Straub"


class Case(NamedTuple):
    label: str
    model: Callable[..., pl.LazyFrame]
    at_most: float | None = None


_GAMMA_PRIOR = {"likelihood": "gamma", "shape": 3, "rate": 10, "likelihood_shape": 100}
_TRUE_PARAMETERS = {"rho": 0.9, "collective": 500, "within_variance": 2500, "between_variance": 25}
CASES_OF_ONE_LEVEL = [
    Case("`loaded`", partial(credibility.loaded, loading=0.01), at_most=4),
    Case("`bayes`", partial(credibility.bayes, **_GAMMA_PRIOR), at_most=4),
    Case("`regression`", credibility.regression, at_most=4),
    Case("`recursive`, given parameters", partial(credibility.recursive, **_TRUE_PARAMETERS), at_most=8),
    Case("`recursive`, estimated", credibility.recursive),
    Case("`buhlmann_straub`, iterative", partial(credibility.buhlmann_straub, estimator="iterative")),
    Case("`regression`, Hachemeister's iteration", partial(credibility.regression, method="hachemeister")),
    Case("`robust`, no outliers", credibility.robust, at_most=5),
    Case("`semilinear`, the best of six points", credibility.semilinear, at_most=8),
    Case("`esscher`", partial(credibility.esscher, h=0.001), at_most=8),
    Case("`random_walk`", credibility.random_walk, at_most=8),
]


def crossed(cells: int, *, at_most: float | None = None) -> None:
    classes = {"a": 20_000, "b": 1_000}
    variances = {"a": 40, "b": 20, ("a", "b"): 10}
    rows = as_if_read(simulate.crossed(classes, variances, cells))
    factors = list(classes)
    ours, group_by = race(lazy_fit(credibility.crossed, rows, factors=factors), bare_group_by(rows, factors), rounds=3)
    report_cost(f"`crossed`, 20,000 by 1,000 classes, {cells:,} cells", ours, group_by, "group-by", at_most=at_most)


def three_levels() -> None:
    sizes = {"region": 50, "district": 100, "risk": 200}
    tree = as_if_read(simulate.hierarchy(sizes, [40, 30, 25]))
    levels = list(sizes)
    fit_baseline = lazy_fit(credibility.buhlmann_straub, tree, risk=levels)

    ours, baseline = race(lazy_fit(credibility.hierarchical, tree, levels=levels), fit_baseline)
    report_cost("`hierarchical`, three levels", ours, baseline, BASELINE, at_most=2)

    iterative = time_once(lazy_fit(credibility.hierarchical, tree, levels=levels, estimator="iterative"))
    report_cost("`hierarchical`, iterative", iterative, baseline, BASELINE)

    ours, baseline = race(lazy_fit(credibility.hierarchical_regression, tree, levels=levels), fit_baseline, rounds=3)
    report_cost("`hierarchical_regression`, three levels", ours, baseline, BASELINE, at_most=8)


def against_the_baseline(case: Case, rows: pl.DataFrame) -> None:
    rounds = 1 if case.at_most is None else 3
    ours, baseline = race(lazy_fit(case.model, rows), lazy_fit(credibility.buhlmann_straub, rows), rounds=rounds)
    report_cost(case.label, ours, baseline, BASELINE, at_most=case.at_most)


def robust_with_outliers(rows: pl.DataFrame) -> None:
    skewed = rows.with_columns(pl.col("ratio") * np.random.default_rng(0).lognormal(0, 0.7, rows.height))
    is_cut = pl.col("robust_individual") < pl.col("individual") * (1 - 1e-9)
    share_cut = credibility.robust(skewed).select(is_cut.mean()).item()
    against_the_baseline(Case(f"`robust`, {share_cut:.0%} of the risks cut", credibility.robust, at_most=5), skewed)


def main() -> None:
    crossed(250_000)
    crossed(500_000)
    crossed(1_000_000, at_most=10)
    three_levels()

    rows = portfolio(collective=500, trend_variance=4, rho=0.9)
    for case in CASES_OF_ONE_LEVEL:
        against_the_baseline(case, rows)
    robust_with_outliers(rows)
