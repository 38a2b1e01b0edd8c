"""Dated claims fall in the exposure's own periods."""

from datetime import date, datetime
from pathlib import Path

import polars as pl
import pytest
from engines import relation

from credframe import CredframeError, CredibilityWarning, DataError, extracts

CASES = Path(__file__).parents[1] / "data" / "cases"
DAYS = [date(2023, 3, 31), date(2023, 4, 1), date(2024, 2, 29)]
CLAIMS = pl.DataFrame({"risk": "A", "date": DAYS, "loss": [1, 20, 300]})


def losses(periods, claims=CLAIMS, **arguments):
    exposure = pl.DataFrame({"risk": "A", "period": periods, "weight": 1})
    table = extracts.experience(claims, exposure, claim_period="date", **arguments)
    assert table.schema["period"] == exposure.schema["period"]
    return table["loss"].to_list()


def test_fiscal_years_must_say_where_they_start(case):
    line = "experience 80-claims.csv 80-fiscal-years.csv --claim-period date"
    assert "--year-starts" in case(line, fails=True).err
    table = case(f"{line} --year-starts 7").table()
    assert table.select("period", "loss").rows() == [(2023, 100), (2024, 5000), (2025, 700)]


def test_a_file_that_was_read_remembers_its_fiscal_years():
    claims = extracts.read(CASES / "80-claims.csv")
    with pytest.raises(DataError, match="year_starts="):
        extracts.experience(claims, extracts.read(CASES / "80-fiscal-years.csv"), claim_period="date")


def test_dates_fall_in_quarters(case):
    table = case("experience 80-claims.csv 80-quarters.csv --claim-period date").table()
    assert table["loss"].to_list() == [100, 5000, 700]


@pytest.mark.parametrize(
    ("periods", "arguments", "expected"),
    [
        ([2023.0, 2024.0], {}, [21, 300]),
        (["FY2023", "FY2024"], {"year_starts": 4}, [1, 320]),
        (["FY2023", "FY2024"], {"year_starts": 1}, [21, 300]),
        (["2022/23", "2023/24"], {"year_starts": 4}, [1, 320]),
        (["2023Q4", "2024Q1", "2024Q4"], {"year_starts": 4}, [1, 20, 300]),
        (["2023H1", "2024H1"], {}, [21, 300]),
        (["2023", "2024Q1"], {}, [21, 300]),
        (["2023-03", "2023-04", "2024-02"], {}, [1, 20, 300]),
        ([202303, 202304, 202402], {}, [1, 20, 300]),
        (["2022-04", "2023-04"], {"year_starts": 4}, [1, 320]),
        ([date(2022, 4, 1), date(2023, 4, 1)], {}, [1, 320]),
        (["2022-04-01", "2023-04-01"], {}, [1, 320]),
        ([date(2022, 4, 6), date(2023, 4, 6)], {}, [21, 300]),
        ([datetime(2023, 3, 31, 23, 59), datetime(2024, 3, 31, 23, 59)], {}, [1, 320]),
        ([date(2022, 12, 31), date(2023, 12, 31), date(2024, 9, 30)], {"period_months": 12}, [0, 21, 300]),
    ],
)
def test_each_way_to_write_a_period(periods, arguments, expected):
    assert losses(periods, **arguments) == expected


@pytest.mark.parametrize("claims", [CLAIMS.cast({"date": pl.String}), CLAIMS.to_pandas(), relation(CLAIMS)])
def test_each_kind_of_claims_table(claims):
    assert losses(["2023Q1", "2023Q2", "2024Q1"], claims) == [1, 20, 300]


def test_a_claim_outside_the_exposure_is_kept_in_its_own_period():
    exposure = pl.DataFrame({"risk": "A", "period": ["2023Q2"], "weight": 1})
    with pytest.warns(CredibilityWarning, match="2 of the claims"):
        kept = extracts.experience(CLAIMS, exposure, claim_period="date", unmatched="keep")
    assert kept.select("period", "loss").rows() == [("2023Q1", 1), ("2023Q2", 20), ("2024Q1", 300)]


@pytest.mark.parametrize(
    ("periods", "arguments", "phrase"),
    [
        (["2022/23", "2023/24"], {}, "year_starts="),
        ([1, 2], {"unmatched": "drop"}, "cannot be placed"),
        (["2023", "2023Q2"], {}, "overlap"),
        ([date(2022, 12, 31), date(2023, 12, 31), date(2024, 9, 30)], {}, "period_months="),
        (["2022-04", "2023-04"], {"unmatched": "drop"}, "period_months="),
        ([2023, 2024], {"year_starts": 13}, "a month from 1 to 12"),
        ([2019, 2020], {}, "No claim meets any"),
    ],
)
def test_periods_that_cannot_take_the_dates(periods, arguments, phrase):
    with pytest.raises(CredframeError, match=phrase):
        losses(periods, **arguments)
