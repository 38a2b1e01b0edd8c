"""What the back-test, the score and the lift show to the person who signs."""

from credframe.declarations.exhibits import Chart, Headline, Priority, Result

BACKTEST_CHARTS = (Chart("Squared error on held-out data", bars=["squared_error"]),)
LIFT_CHARTS = (Chart("Actual against expected", bars=["predicted", "actual"], plot="lift"),)


def best_model(result: Result) -> Headline | None:
    """The model that ranks first, or all that tie. There is no one answer where there are segments."""
    has_segments = list(result.layout.keys) != ["model"]
    winners = result.table.filter(rank=1)["model"].unique().sort()
    if has_segments or winners.is_empty():
        return None
    in_words = " and ".join(winners).replace("_", " ")
    return Headline("Best on held-out data", in_words, priority=Priority.DIAGNOSTIC)


def backtest_doubts(result: Result) -> list[str]:
    """It is worth knowing if the simplest yardstick ranks first."""
    if "collective" in result.table.filter(rank=1)["model"]:
        return ["No model predicted better than the collective mean."]
    return []


def gini_index(result: Result) -> Headline | None:
    """The Gini index and the balance of a score with one segment."""
    gini = result.table["gini"][0]
    if result.table.height > 1 or gini is None:
        return None
    balance = result.table["balance"][0]
    detail = f"The premiums come to {balance:.1%} of the losses."
    return Headline("Gini index", f"{gini:.3f}", detail, Priority.DIAGNOSTIC)
