"""What a review says of a reserve, against figures worked out by hand."""

from functools import partial

import polars as pl
import pytest
from support import close, expected, table

from credframe import diagnostics, reserving
from credframe.declarations import catalogue
from credframe.engines import native
from credframe.reserving._views import methods
from credframe.results.reading import read_for_review

# The link ratios are 2 and 4/3, so the reserves are 0, 50/3 and 100/3. The latest diagonal is 40, 50 and 20.
PAID = pl.DataFrame(
    {
        "origin": [2001, 2001, 2001, 2002, 2002, 2003],
        "development": [0, 1, 2, 0, 1, 0],
        "loss": [10.0, 30, 40, 30, 50, 20],
        "volume": 100.0,
    }
)
TWO_LINES = pl.concat([PAID.with_columns(line=1), PAID.with_columns(pl.col("loss") * 2, line=2)])
# Cape Cod's loss ratio is 90 / 175 without the last origin, so the second has a reserve of 25 * 90 / 175 = 12.857.
LAST_UNINSURED = PAID.with_columns(volume=pl.when(origin=2003).then(0.0).otherwise("volume"))
COMPANIES = table("pooled_triangles")


def totals_headline(rows, method=reserving.chain_ladder, **arguments):
    return read_for_review(reserving.totals(rows, method, cumulative=True, **arguments)).headline


def test_a_methods_headline_is_its_total():
    result = read_for_review(reserving.chain_ladder(PAID, cumulative=True))
    assert str(result.headline) == "Total reserve: 50"


def test_a_methods_headline_counts_the_origins_without_a_reserve():
    result = read_for_review(reserving.cape_cod(LAST_UNINSURED, cumulative=True))
    assert result.headline.figure == "12.8571, which leaves out 1 of 3 origins that have no reserve"


@pytest.mark.parametrize("method", methods().values(), ids=methods())
def test_every_method_starts_from_the_latest_diagonal_and_passes_its_check(method):
    arguments = {"incurred": "incurred"} if method.name == "case_development" else {}
    rows = PAID.with_columns(incurred=pl.col("loss") + 5)
    result = read_for_review(method.function(rows, cumulative=True, tail=1.1, **arguments))
    assert result.amounts.losses == 110
    assert result.charts[0].bars[0] == "reserve"
    recomputed = result.table.select(native(result.check.formula)).to_series()
    close(recomputed, result.table[result.check.column])


def test_chain_ladders_check_is_of_the_reserve():
    result = read_for_review(reserving.chain_ladder(PAID, cumulative=True))
    assert result.check.column == "reserve"
    close(result.table.select(native(result.check.formula)).to_series(), [0, 50 / 3, 100 / 3], atol=1e-12)


def test_the_variances_are_told_as_a_spread_and_a_weight():
    fitted = reserving.de_vylder_mack(PAID, cumulative=True, within_variance=2, between_variance=0.04)
    words = read_for_review(fitted).parameters_in_words
    assert "the origins lie about 0.2 either side" in words
    assert "of 50 for its own experience to count half" in words


def test_totals_count_their_triangles():
    headline = totals_headline(TWO_LINES, by="line", level=None)
    assert str(headline) == "Total reserve: 150. That is for 2 triangles. Losses so far are 330."


def test_rows_without_a_record_are_not_called_triangles():
    origins = reserving.chain_ladder(PAID, cumulative=True).select("origin", "latest", "reserve", "ultimate")
    assert str(read_for_review(origins, reserving.totals).headline) == "Total reserve: 50. Losses so far are 110."


@pytest.mark.parametrize(
    ("method", "arguments", "level", "quantile"),
    [
        (reserving.chain_ladder, {}, "90%", 1.644854),
        (reserving.chain_ladder, {"level": 0.995}, "99.5%", 2.807034),
        (partial(reserving.chain_ladder, level=0.5), {}, "50%", 0.674490),
    ],
)
def test_a_lone_total_has_its_range_at_the_level_of_the_call(method, arguments, level, quantile):
    reference = expected("pooled_triangles")["complete"]["chain_ladder"]
    reserve = reference["total_reserve"][0]
    reach = quantile * reference["calibrated"]["total_se"][0]
    detail = totals_headline(COMPANIES.filter(company=1), method, loss="paid", **arguments).detail
    sentence = detail.partition(". Losses")[0]
    low, high = sentence.removeprefix(f"The {level} range is ").replace(",", "").split(" to ")
    close([float(low), float(high)], [reserve - reach, reserve + reach], rtol=6e-4)


def test_totals_say_that_origins_are_left_out():
    headline = totals_headline(LAST_UNINSURED, reserving.cape_cod)
    assert (
        str(headline) == "Total reserve: 12.86. Losses so far are 110. Some origins have no reserve, and are left out."
    )


def test_other_words_in_a_note_do_not_count_as_origins_left_out():
    totals = reserving.totals(PAID, reserving.cape_cod, cumulative=True)
    annotated = totals.with_columns(note=pl.lit("This leaves out nothing."))
    assert "left out" not in read_for_review(annotated).headline.detail


def test_a_back_test_names_the_best_method_and_doubts_narrow_ranges():
    scores = pl.DataFrame(
        {
            "model": ["cape_cod", "chain_ladder"],
            "triangles": 8,
            "rank": [2, 1],
            "error": [0.2, 0.1],
            "bias": 0.0,
            "coverage": [0.75, 0.5],
            "origin_coverage": [0.1, 0.9],
        }
    )
    result = read_for_review(scores, diagnostics.reserve_backtest)
    assert str(result.headline) == "Best on held-out data: chain ladder"
    assert result.doubts == ["Only 50% of the totals fell within the ranges of chain ladder."]


def test_each_view_has_its_word():
    words = {model.shown_by: name for name, model in catalogue.models("reserving").items() if model.shown_by}
    assert words == {
        "triangle": "completed_triangle",
        "payments": "future_payments",
        "totals": "totals",
        "links": "link_ratios",
    }
