"""The headlines and doubts of the back-test and the score."""

import polars as pl
from support import histories

from credframe import diagnostics
from credframe.results.reading import read_for_review


def test_the_score_gives_its_gini_index_and_balance():
    # Half of the weight has a quarter of the losses, so the Gini index is 1/4. The premiums are 60, and the losses 40.
    priced = pl.DataFrame({"premium": [2, 4], "ratio": [1, 3], "weight": 10})
    headline = read_for_review(diagnostics.score(priced)).headline
    assert str(headline) == "Gini index: 0.250. The premiums come to 150.0% of the losses."


def test_the_backtest_names_the_best_model():
    # Each risk's last ratio is just its own earlier mean.
    review = read_for_review(diagnostics.backtest(histories(A=[1, 3, 2], B=[7, 9, 8])))
    assert str(review.headline) == "Best on held-out data: own mean"
    assert review.doubts == []


def test_the_backtest_says_when_the_collective_wins():
    review = read_for_review(diagnostics.backtest(histories(A=[1, 3, 5], B=[7, 9, 5])))
    assert review.headline.figure == "collective"
    assert review.doubts == ["No model predicted better than the collective mean."]


def test_a_backtest_with_segments_has_no_one_best_model():
    rows = histories(A=[1, 3, 2], B=[7, 9, 8]).join(pl.DataFrame({"line": ["motor", "home"]}), how="cross")
    result = diagnostics.backtest(rows, by="line")
    assert read_for_review(result).headline is None
    assert read_for_review(result.sort("rank")).headline is None
