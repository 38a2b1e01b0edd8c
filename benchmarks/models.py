"""The other models, against our own Bühlmann-Straub or a bare group-by on the same table."""

import numpy as np
import polars as pl
from harness import bare, fit, once, plain, portfolio, race, row

from credframe import credibility, simulate


def crossed(cells: int) -> None:
    variances = {"a": 40, "b": 20, ("a", "b"): 10}
    rows = plain(simulate.crossed({"a": 20_000, "b": 1_000}, variances, cells))
    times = race(fit(credibility.crossed, rows, factors=["a", "b"]), bare(rows, ["a", "b"]), rounds=3)
    row(
        f"`crossed`, 20,000 by 1,000 classes, {cells:,} cells",
        *times,
        "group-by",
        most=10 if cells == 1_000_000 else None,
    )


def main() -> None:
    for cells in 250_000, 500_000, 1_000_000:
        crossed(cells)

    levels = {"region": 50, "district": 100, "risk": 200}
    tree = plain(simulate.hierarchy(levels, [40, 30, 25]))
    times = race(
        fit(credibility.hierarchical, tree, levels=list(levels)),
        fit(credibility.buhlmann_straub, tree, risk=list(levels)),
    )
    row("`hierarchical`, three levels", *times, "Bühlmann-Straub", most=2)
    row(
        "`hierarchical`, iterative",
        once(fit(credibility.hierarchical, tree, levels=list(levels), estimator="iterative")),
        times[1],
        "Bühlmann-Straub",
    )
    row(
        "`hierarchical_regression`, three levels",
        *race(
            fit(credibility.hierarchical_regression, tree, levels=list(levels)),
            fit(credibility.buhlmann_straub, tree, risk=list(levels)),
            rounds=3,
        ),
        "Bühlmann-Straub",
        most=8,
    )
    del tree

    rows = portfolio(collective=500, trend_variance=4, rho=0.9)
    known = {"rho": 0.9, "collective": 500, "within_variance": 2500, "between_variance": 25}
    for label, work, most in (
        ("`loaded`", fit(credibility.loaded, rows, loading=0.01), 4),
        ("`bayes`", fit(credibility.bayes, rows, likelihood="gamma", shape=3, rate=10, likelihood_shape=100), 4),
        ("`regression`", fit(credibility.regression, rows), 4),
        ("`recursive`, given parameters", fit(credibility.recursive, rows, **known), 8),
        ("`recursive`, estimated", fit(credibility.recursive, rows), None),
        ("`buhlmann_straub`, iterative", fit(credibility.buhlmann_straub, rows, estimator="iterative"), None),
        ("`regression`, Hachemeister's iteration", fit(credibility.regression, rows, method="hachemeister"), None),
        ("`robust`, no outliers", fit(credibility.robust, rows), 5),
        ("`semilinear`, the best of six points", fit(credibility.semilinear, rows), 8),
        ("`esscher`", fit(credibility.esscher, rows, h=0.001), 8),
        ("`random_walk`", fit(credibility.random_walk, rows), 8),
    ):
        row(
            label,
            *race(work, fit(credibility.buhlmann_straub, rows), rounds=3 if most else 1),
            "Bühlmann-Straub",
            most=most,
        )
    wild = rows.with_columns(pl.col("ratio") * np.random.default_rng(0).lognormal(0, 0.7, rows.height))
    cut = credibility.robust(wild).select((pl.col("robust_individual") < pl.col("individual") * (1 - 1e-9)).mean())
    times = race(fit(credibility.robust, wild), fit(credibility.buhlmann_straub, wild), rounds=3)
    row(f"`robust`, {cut.item():.0%} of the risks cut", *times, "Bühlmann-Straub", most=5)
