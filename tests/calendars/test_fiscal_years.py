"""Fiscal years mean the same months in a triangle, in a job and in trend."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from engines import on
from support import close

from credframe import CredframeError, DataError, extracts, pricing, reserving

ENGINES = ["polars", "duckdb", "postgres_handle"]
PAYMENTS = pl.DataFrame(
    {
        "origin": [date(2022, 8, 1), date(2022, 8, 1), date(2023, 8, 1), date(2023, 8, 1), date(2023, 8, 1)],
        "date": [date(2022, 9, 1), date(2024, 3, 1), date(2023, 9, 1), date(2024, 6, 30), date(2024, 7, 1)],
        "loss": [100, 50, 40, 60, 999],
    }
)
JULY_CELLS = [("2022-07", 12, 100), ("2022-07", 24, 50), ("2023-07", 12, 100)]


@pytest.mark.parametrize("valuation", ["2023/24", "FY2024", 2024, "2024", "2024Q4", "FY2024H2", "2024-06"])
def test_a_valuation_ends_with_the_fiscal_year(valuation):
    cells = extracts.triangle(PAYMENTS, year_starts=7, valuation=valuation)
    assert cells.rows() == JULY_CELLS
    close(reserving.chain_ladder(cells, cumulative=False)["reserve"], [0, 50])


@pytest.mark.parametrize("start", ["2023/24", "FY2024", 2024, "2024Q1"])
def test_records_start_with_the_fiscal_year(start):
    with pytest.raises(DataError, match=r"1 of the payments .* which is 2023-07"):
        extracts.triangle(PAYMENTS, year_starts=7, records_start=start)


@pytest.mark.parametrize("argument", ["valuation", "records_start"])
@pytest.mark.parametrize("label", ["2023/24", "FY2024"])
def test_a_fiscal_argument_needs_the_start_of_the_year(argument, label):
    with pytest.raises(CredframeError, match="year_starts="):
        extracts.triangle(PAYMENTS, **{argument: label})


def test_payments_by_fiscal_year(case):
    paid = pl.DataFrame({"origin": [2023, 2023, 2024], "date": [2023, 2024, 2024], "loss": [100, 50, 100]})
    assert extracts.triangle(paid, year_starts=7, valuation=2024).rows() == JULY_CELLS
    Path("p.csv").write_text("origin,date,loss\nFY2023,2023-02-01,100\nFY2023,2023-08-01,50\nFY2024,2024-06-01,100\n")
    assert "--year-starts" in case("triangle p.csv", fails=True).err
    assert case("triangle p.csv --year-starts 7").table().rows() == JULY_CELLS


JOB = """
[tables.c]
file = "claims.csv"
[tables.x]
file = "exposure.csv"
[tables.q]
query = "{query}"
[tables.e]
use = "extracts.experience"
claims = "c"
exposure = "q"
claim_period = "day"
{arguments}
[outputs]
"e.csv" = "e"
"""


def write_fiscal_files():
    Path("claims.csv").write_text("risk,day,loss\nA,2023-08-01,100\n")
    Path("exposure.csv").write_text("risk,period,weight\nA,FY2023,1\nA,FY2024,1\n")


@pytest.mark.parametrize(
    ("query", "period"),
    [
        ("select * from x where weight > 0", "period"),
        ("select risk, p as yr, weight from (select risk, x.period as p, weight from x)", "yr"),
    ],
)
def test_a_query_keeps_fiscal_years(case, query, period):
    write_fiscal_files()
    Path("job.toml").write_text(JOB.format(query=query, arguments=f'period = "{period}"'))
    assert "year_starts" in case("run job.toml", fails=True).err
    Path("job.toml").write_text(JOB.format(query=query, arguments=f'period = "{period}"\nyear_starts = 7'))
    case("run job.toml")
    assert pl.read_csv("e.csv")["loss"].to_list() == [0, 100]


def test_a_result_keeps_fiscal_years(case):
    write_fiscal_files()
    claims = extracts.read("claims.csv")
    rows = extracts.experience(claims, extracts.read("exposure.csv"), claim_period="day", year_starts=7)
    with pytest.raises(DataError, match="year_starts="):
        pricing.trend_and_develop(rows, to=date(2025, 7, 1), trend=0.1).lazy().collect()
    as_typed = extracts.read("exposure.csv", keys="period").collect()
    with pytest.raises(DataError, match="year_starts="):
        extracts.experience(claims, as_typed, claim_period="day")


def trended(engine, periods, **arguments):
    rows = pl.DataFrame({"period": periods, "ratio": 1.0, "weight": 1.0})
    return engine(pricing.trend_and_develop, rows, **arguments).sort("period")["ratio"].to_numpy()


@on(ENGINES)
@pytest.mark.parametrize(
    ("periods", "arguments", "years"),
    [
        (["2022/23", "2023/24"], {"to": date(2025, 7, 1), "year_starts": 7}, [3, 2]),
        (["2022/23", "2023/24"], {"to": "2026-03-31", "year_starts": 4}, [3, 2]),
        (["2022/23", "2023/24"], {"to": 2026, "year_starts": 7}, [3, 2]),
        (["2022/23", "2023/24"], {"to": "2025/26"}, [3, 2]),
        (["2022/23", "2023/24"], {"to": "FY2026"}, [3, 2]),
        ([2023, 2024], {"to": "2025/26", "year_starts": 10}, [3, 2]),
        (["2024Q1", "2024Q2"], {"to": date(2024, 7, 1), "year_starts": 7}, [1, 0.75]),
        (["2022-07", "2023-07"], {"to": 2026, "period_months": 12}, [3.5, 2.5]),
        (["2022-07", "2023-07"], {"to": 2026, "year_starts": 7}, [3, 2]),
        (["2022-07", "2023-07"], {"to": "2025-07", "year_starts": 7}, [3, 2]),
        (["2022-07", "2023-07"], {"to": "2025-07"}, [3, 2]),
        ([202207, 202307], {"to": "2025/26", "year_starts": 7}, [3, 2]),
        (["2024-06", "2024-07"], {"to": 2025}, [12.5 / 12, 11.5 / 12]),
    ],
)
def test_years_of_trend(engine, periods, arguments, years):
    close(trended(engine, periods, trend=0.1, **arguments), 1.1 ** np.array(years))


@on(ENGINES)
@pytest.mark.parametrize(
    ("periods", "to", "remedy"),
    [
        (["2022/23", "2023/24"], date(2025, 7, 1), "year_starts="),
        (["2022/23", "2023/24"], 2026, "year_starts="),
        ([2023, 2024], "2025/26", "year_starts="),
        ([date(2022, 7, 1), date(2023, 7, 1)], "FY2026", "year_starts="),
        (["2022-07", "2023-07"], 2026, "period_months="),
        ([202301, 202304], "2025Q1", "period_months="),
    ],
)
def test_trend_asks_for_what_it_depends_on(engine, periods, to, remedy):
    with engine.refuses(remedy):
        trended(engine, periods, trend=0.1, to=to)


@on(ENGINES)
def test_factors_by_fiscal_year(engine):
    periods = ["2022/23", "2023/24"]
    close(trended(engine, periods, development={"FY2024": 1.5}), [1, 1.5])
    close(trended(engine, periods, development={2024: 1.5}, year_starts=7), [1, 1.5])
    with engine.refuses("year_starts="):
        trended(engine, periods, development={2023: 1.5})


def test_trend_from_a_file_of_fiscal_years(case):
    Path("f.csv").write_text("period,ratio,weight\nFY2023,100,1\nFY2024,100,1\n")
    line = "trend-and-develop f.csv --trend 0.1 --to"
    assert "--year-starts" in case(f"{line} 2025-07-01", fails=True).err
    for rated in ("2025-07-01 --year-starts 7", "FY2026", "2025/26", "2026"):
        close(case(f"{line} {rated}").table()["ratio"], [133.1, 121])


def fiscal_cells(developments, origins=("2021/22", "2022/23", "2023/24")):
    first, second, third = origins
    return pl.DataFrame(
        {
            "origin": [first, first, first, second, second, third],
            "development": developments,
            "loss": [100, 150, 165, 200, 300, 100],
        }
    )


ENDING_YEARS = fiscal_cells([2022, 2023, 2024, 2023, 2024, 2024])
STARTING_YEARS = fiscal_cells([2021, 2022, 2023, 2022, 2023, 2023])
AGES = fiscal_cells([12, 24, 36, 12, 24, 12])
JULY_AGES = fiscal_cells([12, 24, 36, 12, 24, 12], ["2021-07", "2022-07", "2023-07"])
JUNE_DATES = fiscal_cells([date(year, 6, 30) for year in ENDING_YEARS["development"]])


@on(ENGINES)
@pytest.mark.parametrize("cells", [ENDING_YEARS, STARTING_YEARS, AGES, JULY_AGES])
def test_a_triangle_of_fiscal_years(engine, cells):
    close(engine(reserving.chain_ladder, cells, cumulative=True)["reserve"], [0, 30, 65])
    close(engine(reserving.chain_ladder, cells, cumulative=True, valuation="2022/23")["reserve"], [0, 100])


def test_arguments_name_valuation_years_as_the_table_does():
    close(reserving.chain_ladder(ENDING_YEARS, cumulative=True, valuation=2023)["reserve"], [0, 100])
    with pytest.raises(DataError, match="development = 2023"):
        reserving.chain_ladder(ENDING_YEARS.filter(pl.col("loss") != 150), cumulative=True)


@pytest.mark.parametrize(
    ("cells", "valuation", "remedy"),
    [
        (ENDING_YEARS, "2023-06", "like 2023/24"),
        (AGES, "2022-12-31", "like 2023/24"),
        (JUNE_DATES, "2022/23", "month"),
        (fiscal_cells([12, 24, 36, 12, 24, 12], [2022, 2023, 2024]), "2022/23", "month"),
    ],
)
def test_a_valuation_that_cannot_be_placed(cells, valuation, remedy):
    with pytest.raises(DataError, match=remedy):
        reserving.chain_ladder(cells, cumulative=True, valuation=valuation)
