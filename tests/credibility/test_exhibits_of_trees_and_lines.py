"""The headlines, sentences and checks of the hierarchical, regression, recursive and multidimensional models."""

import polars as pl
import pytest
from support import close, table

from credframe import credibility, pricing, simulate
from credframe.engines import native
from credframe.results.reading import read_for_review

# Risk A has a weight of 2 and a mean of 10. Risk B has a weight of 6 and a mean of 20.
ROWS = pl.DataFrame(
    {
        "region": "north",
        "risk": ["A", "A", "B", "B"],
        "period": [1, 2, 1, 2],
        "ratio": [8.0, 12.0, 18.0, 22.0],
        "weight": [1.0, 1.0, 3.0, 3.0],
    }
)
# With these, z is 1/2 and 3/4, and the premiums are 10 and 17.5. By weight they average 15.625, and z 11/16.
GIVEN = {"collective": 10, "within_variance": 8}


def without_record(result):
    return pl.DataFrame(result.to_dict())


def assert_check_holds(result):
    review = read_for_review(result)
    assert review.check.column == "premium"
    close(review.table.select(native(review.check.formula)).to_series(), review.table["premium"])


@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (credibility.hierarchical, {"levels": ["region", "risk"], "variances": {"region": 0, "risk": 4}}),
        (credibility.recursive, {"between_variance": 4, "rho": 1}),
        (credibility.random_walk, {"between_variance": 4, "step_variance": 0}),
    ],
)
def test_headline_and_amounts_where_a_model_is_buhlmann_straubs(model, arguments):
    review = read_for_review(model(ROWS, **GIVEN, **arguments))
    assert review.headline.figure in ("15.62", "15.63")
    assert review.headline.detail == "The 2 premiums run from 10 to 17.5. Own experience counts 69%."
    close([review.amounts.weight, review.amounts.losses], [8, 140])


@pytest.mark.parametrize("large_losses", [{}, {"cap": 120}, {"cap": 120, "spread": "flat"}])
@pytest.mark.parametrize("levels", [["fleet"], ["district", "fleet"], ["region", "district", "fleet"]])
def test_a_hierarchy_is_checked_against_the_nearest_parent(levels, large_losses):
    rows = simulate.hierarchy({"region": 3, "district": 3, "fleet": 3}, [100, 100, 100], periods=4)
    result = credibility.hierarchical(rows, levels=levels, period=None, **large_losses)
    assert_check_holds(result)
    assert_check_holds(without_record(result))


@pytest.mark.parametrize("own", ["current_premium", "current_z", "current_variance", "at_risk", "cost_centre"])
@pytest.mark.parametrize(
    ("model", "arguments"),
    [
        (credibility.hierarchical, {"levels": ["cohort", "state"]}),
        (credibility.regression, {"risk": "state"}),
        (credibility.hierarchical_regression, {"levels": ["cohort", "state"]}),
        (credibility.multidimensional, {"risk": "state", "ratios": ["ratio", "other"]}),
    ],
)
def test_a_users_column_on_a_stored_fit_is_not_taken_for_ours(model, arguments, own):
    rows = table("hachemeister").with_columns(other=pl.col("ratio").sqrt())
    result = model(rows, **arguments)
    stored = result.with_columns(pl.lit(250.0).alias(own))
    assert set(read_for_review(stored).layout.figures) == set(read_for_review(result).layout.figures)


def test_a_users_premium_does_not_price_an_unseen_risk():
    result = credibility.hierarchical(table("hachemeister"), levels=["cohort", "state"])
    unseen = pl.DataFrame({"cohort": [1], "state": [99]})
    priced = pricing.price(unseen, result.with_columns(state_premium=250.0))
    close(priced["premium"], result.filter(cohort=1)["cohort_premium"][:1])


def test_a_line_is_checked_at_each_point_and_its_weight_counted_once():
    rows = table("hachemeister")
    at_next_period = credibility.regression(rows, risk="state")
    at_two_points = credibility.regression(rows, risk="state", at=pl.DataFrame({"period": [13, 20]}))
    nested = credibility.hierarchical_regression(rows, levels=["cohort", "state"])
    for result in (at_next_period, at_two_points, nested, without_record(nested)):
        assert_check_holds(result)
    assert read_for_review(at_next_period).amounts.weight == rows["weight"].sum()
    assert read_for_review(at_next_period).amounts.losses is None
    assert read_for_review(at_two_points).amounts.weight is None


def test_variances_of_the_recursive_models_are_told_as_standard_deviations():
    drifting = credibility.recursive(ROWS, **GIVEN, between_variance=4, rho=0.5)
    walking = credibility.random_walk(ROWS, **GIVEN, between_variance=4, step_variance=9)
    still = credibility.random_walk(ROWS, **GIVEN, between_variance=4, step_variance=0)
    spread = "The true means of the risks lie about 2 either side of the collective"
    assert read_for_review(drifting).parameters_in_words == f"{spread}."
    assert read_for_review(walking).parameters_in_words == (
        f"{spread} in the first period. Each then moves by about 3 a period."
    )
    assert read_for_review(still).parameters_in_words == (
        f"{spread}. A risk needs a weight of 2 for its own experience to count half."
    )


def test_an_update_does_not_claim_the_earlier_weight_for_its_own_rows():
    earlier = credibility.recursive(ROWS.filter(period=1), **GIVEN, between_variance=4, rho=0.5)
    updated = credibility.recursive(ROWS.filter(period=2), previous=earlier)
    assert read_for_review(updated).amounts.weight is None


def test_each_of_several_ratios_has_its_own_average_and_charts():
    rows = ROWS.with_columns(large=pl.col("ratio") * 2, large_weight=pl.Series([3.0, 3.0, 1.0, 1.0]))
    result = credibility.multidimensional(
        rows,
        ratios=["ratio", "large"],
        weights=["weight", "large_weight"],
        collective=[14, 20],
        within_variance=[8, 8],
        between_variance=[[4, 0], [0, 4]],
    )
    review = read_for_review(result)
    # The premiums are 12 and 18.5 on weights of 2 and 6, and for `large` 20 and 30 on weights of 6 and 2.
    assert review.headline.figure in ("ratio 16.88, large 22.5", "ratio 16.87, large 22.5")
    large = review.charts[0].for_each(review)["large"]
    assert large.layout.keys == ["risk"]
    assert large.has("premium")
    close(large.table["premium"], [20, 30])
    close(large.table["weight"], [6, 2])
