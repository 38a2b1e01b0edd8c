"""Trend over part years, months and long lists of factors, and the time line of the recursive models."""

import warnings
from datetime import date

import numpy as np
import polars as pl
import pytest
from engines import on
from support import close

import credframe
from credframe import credibility, pricing, simulate

ENGINES = ["polars", "lazy", "pandas", "duckdb", "duckdb_sql", "postgres", "postgres_handle"]


def flat(periods):
    return pl.DataFrame({"period": periods, "ratio": 1.0, "weight": 1.0})


def years_of_trend(engine, periods, **arguments):
    trended = engine(pricing.trend_and_develop, flat(periods), trend=0.1, **arguments).sort("period")
    return np.log(trended["ratio"].to_numpy()) / np.log(1.1)


def test_a_part_year_asks_for_the_length_and_a_percentage_is_a_number(case):
    line = "trend-and-develop 79-part-year.csv --to 2026"
    assert "--period-months" in case(f"{line} --trend 0.1", fails=True).err
    close(case(f"{line} --trend 10% --period-months 12").table()["ratio"], [146.41, 133.1, 100 * 1.1**2.125])


def test_percentages_in_pairs_and_below_zero(case):
    line = "trend-and-develop 79-part-year.csv --to 2026 --period-months 12"
    as_percentages = case(f"{line} --trend -4.1% --development 2024-09-30=125%").out
    assert as_percentages == case(f"{line} --trend -0.041 --development 2024-09-30=1.25").out


@on(ENGINES)
def test_a_short_first_year_has_its_own_middle(engine):
    starts = [date(2021, 10, 1), date(2022, 1, 1), date(2023, 1, 1)]
    with engine.refuses("how long a period is", "period_months="):
        years_of_trend(engine, starts, to=2025)
    close(years_of_trend(engine, starts, to=2025, period_months=12), [3.625, 3, 2])


@on(ENGINES)
def test_whole_numbers_may_be_months(engine):
    close(years_of_trend(engine, [202411, 202412, 202501], to=202601), np.array([14, 13, 12]) / 12)
    with engine.refuses("2 rows have", "neither a year nor a month", "period = 20241"):
        years_of_trend(engine, [20241, 20242], to=20251)


@on(["polars", "duckdb"])
@pytest.mark.parametrize(
    ("periods", "arguments", "years"),
    [
        (["2022-12-31", "2023-12-31"], {"to": 2026}, [4, 3]),
        (["2022-07", "2023-07"], {"to": "2025-07", "period_months": 12}, [3, 2]),
        ([date(2024, 3, 31), date(2024, 6, 30), date(2024, 12, 31)], {"to": "2025Q1"}, [1, 0.75, 0.25]),
        ([date(2023, 12, 31), date(2024, 9, 30)], {"to": date(2025, 12, 31)}, [2, 1.25]),
        # Twelve months to the end of each quarter, which overlap.
        ([date(2024, 6, 30), date(2024, 9, 30), date(2024, 12, 31)], {"to": 2025, "period_months": 12}, [1.5, 1.25, 1]),
    ],
)
def test_other_ways_to_date_a_period(engine, periods, arguments, years):
    close(years_of_trend(engine, periods, **arguments), years)


@on(["polars", "lazy", "duckdb", "duckdb_sql", "postgres"])
def test_thousands_of_factors_are_a_table(engine):
    factors = {date(1700 + month // 12, month % 12 + 1, 1): 1 + month / 1000 for month in range(5000)}
    developed = engine(pricing.trend_and_develop, flat([date(1699, 12, 1), *factors]), development=factors)
    close(developed.sort("period")["ratio"], [1, *factors.values()])


def test_each_factor_is_written_once_in_the_sql():
    columns = ["period", "ratio", "weight"]
    factors = {2023: 1.0625, 2024: 1.25}
    sql = credframe.to_sql(
        pricing.trend_and_develop, table="t", dialect="postgres", columns=columns, development=factors
    )
    assert sql.count("1.0625") == 1


def notes_of(model, rows, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model(rows, **arguments)["note"].fill_null("")


@pytest.mark.parametrize("model", [credibility.random_walk, credibility.recursive])
@pytest.mark.parametrize(("typed", "distance"), [(20240, 18216), (1924, 91)])
def test_a_mistyped_year_is_named(model, typed, distance):
    rows = simulate.portfolio(rho=0.8, between_variance=400).select("risk", "ratio", "weight", pl.col("period") + 2014)
    assert not notes_of(model, rows).str.contains("mistyped").any()
    risk = rows["risk"].max()
    is_mistyped = (pl.col("risk") == risk) & (pl.col("period") == 2024)
    mistyped = rows.with_columns(period=pl.when(is_mistyped).then(typed).otherwise("period"))
    named = f"risk = {risk}, period = {typed} lies {distance} periods"
    assert notes_of(model, mistyped).str.contains(named).all()

    lines = pl.concat([rows.with_columns(line=pl.lit("clean")), mistyped.with_columns(line=pl.lit("typed"))])
    assert notes_of(model, lines, by="line").str.contains(named).mean() == 0.5


def test_a_part_year_is_noted_by_the_recursion():
    rows = simulate.portfolio(rho=0.8, between_variance=400)
    month = pl.when(pl.col("period") == 10).then(9).otherwise(12)
    dated = rows.with_columns(period=pl.date(pl.col("period") + 2014, month, 30))
    assert notes_of(credibility.random_walk, dated).str.contains("mostly 12 months apart").all()
    assert not notes_of(credibility.random_walk, dated, period_months=3).str.contains("months apart").any()
