"""An interval stops at 0 in a segment that has no negative observation."""

import polars as pl
import pytest
from engines import on
from support import close, histories

from credframe import credibility

NEAR_ZERO = histories(A=[0, 0, 0, 1], B=[9, 0, 14, 2], C=[30, 8, 21, 19], D=[0, 3, 0, 0]).with_columns(
    region=pl.col("risk").is_in(["A", "B"]).cast(pl.Int64), other=pl.col("period") ** 2.0, manual=1.0
)
BOOKS = pl.concat([NEAR_ZERO.with_columns(pl.col("ratio") - shift, book=shift) for shift in (0, 1)])
CALLS = [
    ("buhlmann", {}),
    ("buhlmann_straub", {"complement": "manual"}),
    ("buhlmann_straub", {"cap": 25}),
    ("hierarchical", {"levels": ["region", "risk"]}),
    ("semilinear", {"truncation": 20}),
    ("semilinear", {"functions": "other"}),
    ("loaded", {"loading": 0.1}),
    ("loaded", {"loading": 0.1, "method": "buhlmann"}),
    ("regression", {}),
    ("hierarchical_regression", {"levels": ["region", "risk"]}),
    ("crossed", {"factors": ["risk", "period"], "terms": "additive", "period": None}),
    ("recursive", {}),
    ("random_walk", {}),
    ("bayes", {"likelihood": "normal", "mean": 5, "sd": 7, "likelihood_sd": 6}),
]


@pytest.mark.parametrize(("name", "arguments"), CALLS)
def test_only_a_segment_with_a_negative_observation_reaches_below_zero(name, arguments):
    fit = getattr(credibility, name)(BOOKS, by="book", level=0.99, **arguments)
    assert fit.filter(book=0)["lower"].min() == 0
    assert fit.filter(book=1)["lower"].min() < 0


def test_the_robust_and_the_multidimensional_intervals_stop_at_zero():
    assert credibility.robust(NEAR_ZERO, level=0.99)["lower"].min() == 0
    rows = NEAR_ZERO.with_columns(other=pl.col("ratio").reverse() - 1)
    fit = credibility.multidimensional(rows, ratios=["ratio", "other"], level=0.99)
    assert fit["ratio_lower"].min() == 0
    assert fit["other_lower"].min() < 0


@on(["lazy", "pandas", "duckdb_sql", "postgres"])
def test_the_other_end_stays_on_every_engine(engine):
    fit = engine(credibility.buhlmann_straub, BOOKS, by="book", level=0.99)
    shifted = fit.filter(book=1)
    close(fit.filter(book=0)["upper"], shifted["upper"] + 1)
    close(fit.filter(book=0)["lower"], (shifted["lower"] + 1).clip(lower_bound=0))
