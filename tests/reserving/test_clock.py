import random
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from engines import IN_MEMORY, on
from support import DATA, close, hachemeister

from credframe import credibility, extracts, reserving

CLEAN = pl.read_csv(DATA / "cases" / "26-periods.csv")
STEPS = CLEAN.with_columns(pl.col("development") // 12, pl.col("loss").diff().over("origin").fill_null(pl.col("loss")))


@on(IN_MEMORY, ["postgres", "spark"])
def test_the_shape_decides_on_every_engine(engine):
    result = engine(reserving.chain_ladder, pl.read_csv(DATA / "cases" / "22-years-by-quarter.csv"), cumulative=False)
    close(result["reserve"].sum(), 350)
    assert "quarters" in result["note"][0]


@on(IN_MEMORY, ["duckdb_sql", "postgres"])
def test_rules_hold_in_sql(engine):
    with engine.refuses("a fraction in column 'development'"):
        engine(reserving.chain_ladder, pl.read_csv(DATA / "cases" / "45-fractional.csv"), cumulative=False)
    with engine.refuses("Too little data"):
        engine(reserving.chain_ladder, CLEAN.clear(), cumulative=False)
    with engine.refuses("Too little data"):
        engine(credibility.buhlmann_straub, hachemeister().clear(), collective=1, within_variance=1, between_variance=1)


@on(IN_MEMORY)
@pytest.mark.parametrize(("origin", "lag"), [(2020, 99), (2032, 1)])
def test_a_stray_row_is_named(engine, origin, lag):
    rows = pl.concat([STEPS, pl.DataFrame({"origin": origin, "development": lag, "loss": 1}, STEPS.schema)])
    note = engine(reserving.chain_ladder, rows, cumulative=False)["note"][0]
    assert f"origin = {origin}, development = {lag} alone" in note
    assert "valuation=" in note
    close(engine(reserving.chain_ladder, rows, cumulative=False, valuation=2023)["reserve"].sum(), 415)


def test_a_year_that_the_extract_lacks_is_noted():
    rows = STEPS.filter(pl.col("origin") + pl.col("development") != 2023)
    assert "No origin has a row for 2022" in reserving.chain_ladder(rows, cumulative=False)["note"][0]


@pytest.mark.parametrize("freq", ["Y", "Y-JUN", "Q", "Q-MAR", "M"])
def test_pandas_periods_are_times(freq, tmp_path):
    rows = STEPS.to_pandas()
    rows["origin"] = pd.period_range("2020-11-01", periods=4, freq=freq)[rows["origin"] - 2020]
    result = reserving.chain_ladder(rows, cumulative=False)
    close(result["reserve"], [0, 30, 105, 280])
    assert list(result["origin"]) == list(rows["origin"].unique())
    rows.to_parquet(tmp_path / "t.parquet")
    for table in extracts.read(tmp_path / "t.parquet"), pl.scan_parquet(tmp_path / "t.parquet"):
        close(reserving.chain_ladder(table, cumulative=False).collect().sort("origin")["reserve"], [0, 30, 105, 280])
    trend = hachemeister().to_pandas()
    trend["period"] = pd.period_range("2020-11-01", periods=12, freq=freq)[trend["period"] - 1]
    close(credibility.regression(trend)["premium"], credibility.regression(hachemeister())["premium"], 1e-7)


def test_python_dates_are_times():
    rows = STEPS.to_pandas().assign(origin=[date(year, 1, 1) for year in STEPS["origin"]])
    result = reserving.chain_ladder(rows, cumulative=False)
    close(result["reserve"], [0, 30, 105, 280])
    assert result["origin"][0] == date(2020, 1, 1)


LABELS = {
    12: [str, lambda n: f"{n}/{(n + 1) % 100:02}", lambda n: f"{n % 100:02}", "AY {}".format, "{}-01-01".format],
    3: [lambda n: f"{1500 + n // 4}Q{n % 4 + 1}", lambda n: f"Q{n % 4 + 1} {1500 + n // 4}"],
}


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 20)) for seed in range(60)])
def test_any_ordinary_form_gives_the_clean_result_or_a_cause(command, seed):
    draw = random.Random(seed)
    size, length = draw.randint(3, 6), draw.choice([12, 3])
    steps = draw.choice([1, 1, 4] if length == 12 else [1, 1, 3])
    rows = [np.cumsum([draw.randint(1000, 9000) / 4 for _ in range((size - n) * steps)]) for n in range(size)]
    links = [
        sum(row[s + 1] for row in rows if len(row) > s + 1) / sum(row[s] for row in rows if len(row) > s + 1)
        for s in range(size * steps - 1)
    ]
    wanted = [row[-1] * (np.prod(links[len(row) - 1 :]) - 1) for row in rows]

    cumulative, is_wide, pad = (draw.random() < 0.5 for _ in range(3))
    label, months = draw.choice(LABELS[length]), length // steps
    count = draw.choice(
        [lambda s: s, lambda s: s + 1, lambda s: (s + 1) * months, lambda s: round((s + 1) * months * 365.25 / 12)]
    )
    part_year = length == 12 and steps == 1 and not is_wide and draw.random() < 0.4
    separator, encoding = draw.choice(",;\t|"), draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])

    def cell(n, s):
        if s >= len(rows[n]):
            return "0" * pad
        text = str(rows[n][s] - (0 if cumulative or s == 0 else rows[n][s - 1]))
        return text.replace(".", ",") if separator == ";" else text

    def development(n, s):
        return f"{1998 + n + s}-{'09-30' if n + s == size - 1 else '12-31'}" if part_year else count(s)

    lags = range(size * steps)
    if is_wide:
        lines = [["origin", *map(count, lags)], *([label(1998 + n), *(cell(n, s) for s in lags)] for n in range(size))]
    else:
        lines = [[label(1998 + n), development(n, s), cell(n, s)] for n in range(size) for s in range(len(rows[n]))]
        lines = [["origin", "development", "loss"], *draw.sample(lines, len(lines))]
    Path("t.csv").write_text("".join(separator.join(map(str, line)) + "\n" for line in lines), encoding)
    line = f"reserve chain-ladder t.csv {'--wide' * is_wide} --{'cumulative' if cumulative else 'incremental'}"
    done = command(line, fails=part_year)
    if part_year:
        assert "9 months after" in done.err
    else:
        close(done.table()["reserve"], wanted, atol=1e-6)
