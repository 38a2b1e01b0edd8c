"""Where a triangle's diagonals fall, and where its records start."""

import warnings
from datetime import date

import polars as pl
import pytest
from engines import on
from support import close

from credframe import CredibilityWarning, DataError, extracts, reserving

CHAIN_LADDER = "reserve chain-ladder"
PATTERN = [50, 30, 10, 6, 4]


def payments(since):
    """Five origins of sizes 1 to 5, which pay by the pattern each December, up to 2023."""
    rows = []
    for size, origin in enumerate(range(2019, 2024), 1):
        for year, share in zip(range(origin, 2024), PATTERN, strict=False):
            rows.append((date(origin, 2, 1), date(year, 12, 1), size * share))
    table = pl.DataFrame(rows, schema=["origin", "date", "loss"], orient="row")
    return table.filter(pl.col("date").dt.year() >= since)


def test_empty_first_years_are_named_and_can_be_estimated(case):
    said = " ".join(case("triangle 81-late-records.csv").err.split())
    assert "2020 and 2021" in said
    assert "--records-start" in said
    case("triangle 81-late-records.csv --records-start 2022 -o t.csv --report page.html")
    close(case(f"{CHAIN_LADDER} t.csv --incremental").table()["reserve"], [0, 25, 75, 175])


def test_unrecorded_cells_follow_the_pattern_of_the_recorded_ones():
    lines = pl.concat([payments(2021).with_columns(line=1), payments(2021).with_columns(pl.col("loss") * 2, line=2)])
    with pytest.warns(CredibilityWarning, match="estimated at 540.00, in the 6 cells"):
        filled = extracts.triangle(lines, by="line", records_start=date(2021, 1, 1))
    whole = extracts.triangle(payments(2019))["loss"]
    close(filled["loss"], [*whole, *(whole * 2)])
    assert filled.filter("estimated", line=1).select("origin", "development").rows() == [
        (2019, 12),
        (2019, 24),
        (2020, 12),
    ]


def test_only_the_triangle_that_starts_late_is_named():
    lines = pl.concat([payments(2019).with_columns(line=1), payments(2021).with_columns(line=2)])
    with pytest.warns(CredibilityWarning, match="Nothing is paid in 2019 and 2020 for line = 2, though"):
        extracts.triangle(lines, by="line")
    with pytest.warns(CredibilityWarning, match="Nothing is paid in 2019, though"):
        extracts.triangle(payments(2020))


def test_a_line_that_is_slow_to_pay_is_not_taken_to_start_late():
    slow = payments(2019).filter(pl.col("date").dt.year() > pl.col("origin").dt.year())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        extracts.triangle(slow)


def test_records_that_cannot_start_there():
    with pytest.raises(DataError, match="3 of the payments are from before records_start="):
        extracts.triangle(payments(2019), records_start=2021)
    with pytest.raises(DataError, match="too few"):
        extracts.triangle(payments(2023), records_start=2023)


def test_diagonals_fall_on_the_month_of_the_valuation(case):
    assert "Note" not in case("triangle 82-september.csv --valuation 2023-09-30 -o t.csv").err
    assert pl.read_csv("t.csv")["development"].to_list() == [9, 21, 33, 9, 21, 9]
    reserves = case(f"{CHAIN_LADDER} t.csv --incremental").table()
    close(reserves["reserve"].sum(), 110)
    assert "claims yet to occur" in reserves["note"][-1]


def test_quarters_valued_within_a_quarter():
    paid_on = [date(2024, 2, 29), date(2024, 3, 1), date(2024, 5, 2)]
    paid = pl.DataFrame({"origin": [date(2024, 1, 9)] * 2 + [date(2024, 4, 9)], "date": paid_on, "loss": [1, 2, 4]})
    expected = [("2024Q1", 2, 1), ("2024Q1", 5, 2), ("2024Q2", 2, 4)]
    assert extracts.triangle(paid, grain="quarter", valuation="2024-05").rows() == expected
    with pytest.warns(CredibilityWarning, match="before the end of its month"):
        assert extracts.triangle(paid, grain="quarter", valuation=date(2024, 5, 15)).rows() == expected


def test_fiscal_origin_years():
    occurred = [date(2022, 7, 1), date(2023, 6, 30), date(2023, 7, 1)]
    paid_on = [date(2023, 6, 30), date(2023, 7, 1), date(2024, 6, 1)]
    cells = extracts.triangle(pl.DataFrame({"origin": occurred, "date": paid_on, "loss": [10, 5, 20]}), year_starts=7)
    assert cells.rows() == [("2022-07", 12, 10), ("2022-07", 24, 5), ("2023-07", 12, 20)]
    close(reserving.chain_ladder(cells, cumulative=False)["reserve"], [0, 10])


def test_the_same_labels_are_the_same_periods(case):
    done = case(f"{CHAIN_LADDER} 83-half-years.csv --cumulative -o reserves.csv")
    said = " ".join((done.out + done.err).split())
    assert "Valued at the end of 2023-06" in said
    assert "months old" not in said
    close(pl.read_csv("reserves.csv")["reserve"], [0, 15, 65])


@on(["polars", "duckdb", "postgres_handle"])
@pytest.mark.parametrize(
    "labels", [["2023-01", "2023-04", "2023-07"], [date(2021, 7, 1), date(2022, 7, 1), date(2023, 7, 1)]]
)
def test_arguments_name_cells_by_the_shared_labels(engine, labels):
    first, second, third = labels
    rows = [(first, first, 10), (first, second, 20), (first, third, 22)]
    rows += [(second, second, 10), (second, third, 30), (third, third, 10)]
    cells = pl.DataFrame(rows, schema=["origin", "development", "loss"], orient="row")
    excluded = engine(reserving.chain_ladder, cells, cumulative=True, exclude=[(second, second)])
    close(excluded["reserve"], [0, 3, 12])
    earlier = engine(reserving.chain_ladder, cells, cumulative=True, valuation=second)
    close(earlier["reserve"], [0, 10])
    assert "months old" not in str(earlier["note"].to_list())
