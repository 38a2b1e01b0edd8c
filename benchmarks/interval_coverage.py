"""How often a model's 95% interval holds the true mean, in portfolios simulated from that model."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import polars as pl
from reporting import print_headings, print_row

from credframe import credibility, simulate

PERIODS = 11
"""The truth is the mean in the last one, which the model does not see."""


class Size(NamedTuple):
    risks: int
    runs: int
    groups: int
    """In a hierarchy."""
    classes: dict[str, int]
    """Of each crossed factor."""


SIZES = [
    Size(risks=5, runs=1000, groups=2, classes={"a": 3, "b": 2}),
    Size(risks=20, runs=300, groups=4, classes={"a": 5, "b": 4}),
    Size(risks=200, runs=40, groups=20, classes={"a": 20, "b": 10}),
]


def one_level(size: Size, seed: int, **parameters: float) -> pl.DataFrame:
    return simulate.portfolio(size.risks, PERIODS, seed=seed, **parameters)


def two_levels(size: Size, seed: int) -> pl.DataFrame:
    risks_per_group = math.ceil(size.risks / size.groups)
    return simulate.hierarchy({"group": size.groups, "risk": risks_per_group}, [25, 25], PERIODS, seed=seed)


def two_factors(size: Size, seed: int) -> pl.DataFrame:
    cells = math.prod(size.classes.values())
    return simulate.crossed(size.classes, {"a": 25, "b": 25, ("a", "b"): 25}, cells, PERIODS, seed=seed)


def two_ratios(size: Size, seed: int) -> pl.DataFrame:
    unrelated = one_level(size, seed + 9999)
    return one_level(size, seed).with_columns(other=unrelated["ratio"])


class Case(NamedTuple):
    label: str
    model: Callable[..., pl.DataFrame]
    draw: Callable[[Size, int], pl.DataFrame]


CASES = [
    Case("`buhlmann_straub`, `loaded`", credibility.buhlmann_straub, one_level),
    Case("`hierarchical`", partial(credibility.hierarchical, levels=["group", "risk"]), two_levels),
    Case("`crossed`", partial(credibility.crossed, factors=["a", "b"]), two_factors),
    Case("`regression`", credibility.regression, partial(one_level, trend_variance=2)),
    Case("`recursive`", credibility.recursive, partial(one_level, rho=0.9)),
    Case("`robust`", credibility.robust, partial(one_level, collective=400)),
    Case("`multidimensional`", partial(credibility.multidimensional, ratios=["ratio", "other"]), two_ratios),
]


def share_covered(case: Case, size: Size) -> float:
    rows = pl.concat(case.draw(size, seed).with_columns(run=seed) for seed in range(size.runs))
    seen = rows.filter(pl.col("period") < PERIODS)
    unseen = rows.filter(period=PERIODS)

    result = case.model(seen, by="run", level=0.95)
    # With several ratios, each has an interval under its own name.
    result = result.rename({"ratio_lower": "lower", "ratio_upper": "upper"}, strict=False)
    keys = result.columns[: result.columns.index("periods")]
    is_covered = pl.col("true_mean").is_between("lower", "upper")
    return result.join(unseen, on=keys).select(is_covered.mean()).item()


def print_coverage() -> None:
    print_headings("Model", *(f"{size.risks} risks" for size in SIZES))
    for case in CASES:
        print_row(case.label, *(f"{share_covered(case, size):.1%}" for size in SIZES))
