"""What a review shows of the tariff, of crossed factors and of the one-risk variants, against figures by hand."""

from functools import partial

import polars as pl
import pytest
from support import close, histories

from credframe import credibility, pricing
from credframe.declarations.record import Amounts, record_of
from credframe.engines import PolarsTable
from credframe.results.reading import read_for_review

# The means are 2.5, 7.25 and 5. The within variance is 43.75 / 9, and the between variance is 5.6458 - 1.2153.
THREE_RISKS = histories(A=[1, 3, 2, 4], B=[7, 5, 9, 8], C=[3, 2, 6, 9])
# The cells' means are 100 times (0.5 or 1.5) times (0.8 or 1.2), and their rows lie 10 either side.
POLICIES = pl.DataFrame(
    {
        "zone": ["north"] * 4 + ["south"] * 4,
        "age": [20, 20, 40, 40] * 2,
        "ratio": [30, 50, 50, 70, 110, 130, 170, 190],
        "weight": [1, 1, 1, 1, 3, 3, 3, 3],
    }
)
FACTORS = ["zone", "age"]
glm = partial(credibility.multiplicative, factors=FACTORS, fixed=FACTORS)
crossed = partial(credibility.crossed, factors=FACTORS)


def without_record(result):
    return result.reverse()


def assert_check_holds(result, column):
    check = read_for_review(result).check
    assert check.column == column
    recomputed = PolarsTable(result.fill_null(0)).select("check", value=check.formula).collect()
    close(recomputed["value"], result[column])


def test_a_tariff_is_headed_by_its_base_and_its_widest_term():
    wanted = "Base premium: 100. The widest term is zone, with relativities from 0.50 to 1.50."
    assert str(read_for_review(glm(POLICIES)).headline) == wanted
    assert str(read_for_review(without_record(glm(POLICIES))).headline) == wanted


def test_a_tariff_with_segments_is_headed_by_the_range_of_its_bases():
    doubled = POLICIES.with_columns(pl.col("ratio") * 2)
    rows = pl.concat([POLICIES.with_columns(line=1), doubled.with_columns(line=2)])
    assert read_for_review(glm(rows, by="line")).headline.figure == "100 to 200"


def test_a_tariff_records_what_went_in():
    result = glm(POLICIES.with_columns(manual=2.0), bands={"age": [25]}, prior="manual", power=2)
    amounts = read_for_review(result).amounts
    close([amounts.weight, amounts.losses], [16, 2000])
    assert record_of(result).bands == {"age": [25]}
    assert read_for_review(without_record(result)).amounts is None


def test_a_capped_tariff_says_that_the_load_is_apart():
    review = read_for_review(glm(POLICIES, cap=180))
    assert review.headline.detail.endswith("The excess load comes on top.")
    close(review.amounts.losses, 2000 - 3 * 10)
    assert "below the cap" in review.amounts.remark


def test_a_cell_has_credibility_only_through_a_term_of_its_own():
    # With no variance but the cell's, z is 2 / (2 + 2) in the north and 6 / (6 + 2) in the south.
    variances = {"zone": 0, "age": 0, "zone_x_age": 1}
    full = read_for_review(crossed(POLICIES, collective=100, within_variance=2, variances=variances))
    detail = "The 4 premiums run from 70 to 160. Own experience counts 69%."
    assert str(full.headline) == f"Average premium: 121.9. {detail}"
    assert full.amounts == Amounts(16, 2000)
    additive = read_for_review(crossed(POLICIES, terms="additive"))
    assert additive.headline.figure == "125"
    assert "Own experience" not in additive.headline.detail


def test_chosen_cells_do_not_show_what_went_in():
    amounts = read_for_review(crossed(POLICIES, at=POLICIES.head(1))).amounts
    assert amounts.weight is None
    assert amounts.losses is None


@pytest.mark.parametrize("keeps_record", [True, False])
def test_a_heat_map_needs_two_factors(keeps_record):
    def has_heat_map(result):
        review = read_for_review(result if keeps_record else without_record(result))
        heat_map, *_ = review.charts
        return heat_map.when(review)

    assert has_heat_map(crossed(POLICIES))
    assert not has_heat_map(crossed(POLICIES, factors="age", by="zone"))


def test_a_users_column_is_no_effect():
    result = crossed(POLICIES).with_columns(promotion_effect=5.0, sales_variance=1.0)
    layout = read_for_review(result).layout
    assert not layout.has("promotion_effect")
    assert not layout.has("sales_variance")
    assert_check_holds(result, "premium")


def test_a_users_excess_is_not_the_robust_models():
    result = credibility.buhlmann_straub(THREE_RISKS).with_columns(excess=250.0)
    assert not read_for_review(result).layout.has("excess")
    close(pricing.price(pl.DataFrame({"risk": ["new"]}), result)["premium"], 59 / 12)


def test_a_prior_is_put_in_words():
    # A gamma prior of shape 9 and rate 2 has a standard deviation of 3 / 2. The premiums are (9 + losses) / 6.
    review = read_for_review(credibility.bayes(THREE_RISKS, likelihood="poisson", shape=9, rate=2))
    detail = "The 3 premiums run from 3.167 to 6.333. Own experience counts 67%."
    assert str(review.headline) == f"Average premium: 4.778. {detail}"
    assert review.parameters_in_words == (
        "The true means of the risks lie about 1.5 either side of the collective. "
        "A risk needs a weight of 2 for its own experience to count half."
    )
    assert review.amounts == Amounts(12, 59)


def test_a_tail_index_accounts_for_no_losses():
    result = credibility.bayes(THREE_RISKS, likelihood="pareto", shape=9, rate=2, minimum=0.5)
    for table in (result, without_record(result)):
        review = read_for_review(table)
        assert review.amounts == Amounts(12, None)
        assert "needs a weight" not in review.parameters_in_words


def test_the_square_root_rule_is_headed_by_its_premiums():
    # Four claims of a standard of 16 give z = 1 / 2.
    review = read_for_review(credibility.limited_fluctuation(THREE_RISKS, standard=16, collective=5))
    detail = "The 3 premiums run from 3.75 to 6.125. Own experience counts 50%."
    assert str(review.headline) == f"Average premium: 4.958. {detail}"
    assert review.parameters_in_words == ""


SPREAD = "The true means of the risks lie about 2.1 either side of the collective."
HALF_CREDIBILITY = "A risk needs a weight of 1.097 for its own experience to count half."
AS_BUHLMANN = {
    "loaded": (partial(credibility.loaded, loading=0), f"{SPREAD} {HALF_CREDIBILITY}"),
    "robust": (credibility.robust, f"{SPREAD} {HALF_CREDIBILITY}"),
    "esscher": (partial(credibility.esscher, h=0), HALF_CREDIBILITY),
    "semilinear": (partial(credibility.semilinear, truncation=100), SPREAD),
}


@pytest.mark.parametrize("name", AS_BUHLMANN)
def test_a_variant_with_nothing_to_do_shows_buhlmanns_figures(name):
    model, parameters_in_words = AS_BUHLMANN[name]
    result = model(THREE_RISKS)
    for table in (result, without_record(result)):
        review = read_for_review(table)
        detail = "The 3 premiums run from 3.02 to 6.748. Own experience counts 78%."
        assert str(review.headline) == f"Average premium: 4.917. {detail}"
        assert review.parameters_in_words == parameters_in_words
        assert review.amounts == Amounts(12, 59)


def test_the_workbooks_checks_hold():
    with_outlier = histories(A=[1, 3, 2, 40], B=[7, 5, 9, 8], C=[13, 12, 16, 19])
    robust = credibility.robust(with_outlier)
    assert robust["excess"][0] > 0
    assert_check_holds(robust, "premium")
    assert_check_holds(credibility.loaded(THREE_RISKS, loading=0.1), "premium")
    manual = THREE_RISKS.with_columns(manual=3.0)
    assert_check_holds(credibility.limited_fluctuation(manual, complement="manual"), "premium")
    assert_check_holds(credibility.multiplicative(POLICIES, factors=FACTORS), "relativity")
