"""Trend, limits, movement and mods."""

import math
from datetime import date
from functools import partial

import numpy as np
import polars as pl
import pytest
from engines import PARITY, on
from models import EXPERIENCE, MODELS
from scipy.optimize import brentq
from support import close, expected

from credframe import ColumnError, CredframeError, credibility, pricing, schemas

RATES = pl.DataFrame(
    {"id": [1, 2, 3], "weight": [100, 200, 100], "current": [100, 150, 200], "premium": [130, 150, 160]}
)
PLAN = {"split": 15_000, "limit": 200_000, "primary_share": 0.3, "excess_weight": 0.1, "ballast": "b"}


@on(PARITY, ["pandas", "pyarrow"])
def test_the_worked_revision(engine):
    result = engine(pricing.revise, RATES, floor=-0.1, cap=0.1, target=61_200).sort("id")
    close(result["off_balance"], expected("tariff")["off_balance"]["factor"])
    close(result["rate"], [110, 161, 180])
    assert result["limited"].to_list() == [True, False, True]
    with engine.refuses("70000 cannot be met", "54000 to 66000"):
        engine(pricing.revise, RATES, floor=-0.1, cap=0.1, target=70_000)
    with engine.refuses("2 rows have a missing, negative", "'premium'", "premium = -"):
        engine(pricing.revise, RATES.with_columns(pl.col("premium") - 155))


@on(["polars", "duckdb"])
@pytest.mark.parametrize("seed", range(8))
def test_a_revision_meets_its_target_within_its_limits(engine, seed):
    random, floor, cap = np.random.default_rng(seed), [-0.1, 0, None][seed % 3], [0.15, 0.15, 0.02, None][seed % 4]
    current = np.where(random.random(60) < 0.1 * (seed % 2), np.nan, random.integers(1, 9, 60) * 10.0)
    indicated, weight = random.integers(0, 9, 60) * 10.0, random.integers(0, 5, 60)
    low, high = (
        np.nan_to_num(current * (1 + (-1 if floor is None else floor))),
        np.nan_to_num(current * (1 + (np.inf if cap is None else cap)), nan=np.inf),
    )
    line, factors = np.arange(60) % 2, random.uniform(0.7, 1.5, 2)
    wanted = np.clip(factors[line] * indicated, low, high)
    rates = pl.DataFrame(
        {
            "id": range(60),
            "line": line,
            "premium": indicated,
            "current": current,
            "weight": weight,
            "goal": np.bincount(line, weight * wanted)[line],
        }
    )
    result = schemas.REVISION.validate(
        engine(pricing.revise, rates, floor=floor, cap=cap, by="line", target="goal").sort("id")
    )
    close(result["rate"].filter(weight > 0), wanted[weight > 0])
    assert (result["off_balance"].to_numpy() <= factors[line] + 1e-9).all()


def test_the_default_target_is_the_indicated_total():
    factor = brentq(
        lambda f: np.clip(f * RATES["premium"].to_numpy(), [90, 135, 180], [110, 165, 220]) @ [100, 200, 100] - 59_000,
        0.5,
        2,
    )
    close(pricing.revise(RATES, floor=-0.1, cap=0.1)["off_balance"], factor)
    close(pricing.revise(RATES)["rate"], RATES["premium"])
    with pytest.raises(ColumnError, match="already has a column 'rate'"):
        pricing.revise(RATES.rename({"current": "rate"}), current="rate")


@on(PARITY, ["pandas"])
def test_trend_and_development(engine):
    rows = pl.DataFrame({"period": [2022, 2023, 2024], "loss": 600.0, "ratio": 12.0, "weight": 50, "other": "kept"})
    result = engine(pricing.trend_and_develop, rows, to=2026, trend=0.05, development={2023: 1.1, 2024: 1.25}).sort(
        "period"
    )
    growth, factors = 1.05 ** np.array([4, 3, 2]), np.array([1, 1.1, 1.25])
    assert result.columns == rows.columns
    close(result["ratio"], 12 * growth * factors)
    close(result["weight"], 50 / factors)
    close(result["loss"], 600 * growth)
    with engine.refuses("development= lacks", "period = 2024"):
        engine(pricing.trend_and_develop, rows, development={2023: 1.1})


@pytest.mark.parametrize(
    ("periods", "to", "years"),
    [
        (["2024Q1", "2024Q4"], 2025, [1.375, 0.625]),
        ([2023, 2024], "2025Q1", [1.625, 0.625]),
        ([date(2023, 1, 1), date(2024, 1, 1)], date(2025, 7, 1), [2.5, 1.5]),
        ([date(2023, 12, 31), date(2024, 12, 31)], 2025, [2, 1]),
        ([date(2024, 1, 1), date(2024, 4, 1)], "2025", [1.375, 1.125]),
    ],
)
def test_trend_runs_between_the_middles(periods, to, years):
    rows = pl.DataFrame({"period": periods, "ratio": 1, "weight": 1})
    close(pricing.trend_and_develop(rows, to=to, trend=0.1)["ratio"], 1.1 ** np.array(years))


def test_the_worked_movement():
    def fit(z, own, mean):
        return credibility.buhlmann_straub(
            pl.DataFrame({"risk": ["A"], "ratio": own, "weight": z / (1 - z)}),
            collective=mean,
            within_variance=1,
            between_variance=1,
        )

    result = schemas.MOVEMENT.validate(pricing.movement(fit(0.5, 120, 100), fit(0.6, 140, 104)))
    close(result.row(0)[1:7], [110, 125.6, 15.6, 11, 2.8, 1.8])
    newcomer = pricing.movement(fit(0.5, 120, 100).with_columns(risk=pl.lit("B")), fit(0.6, 140, 104))
    close(newcomer.row(0)[1:7], [100, 125.6, 25.6, 0, 0.6 * (140 - 102), 0.7 * 4])


@pytest.mark.parametrize("name", [name for name in MODELS if name != "multidimensional"])
def test_the_parts_of_a_movement_add_up(name):
    model = MODELS[name]
    fit = partial(model.function, by="line", **model.arguments)
    old, new = (
        fit(EXPERIENCE.filter(pl.col("period") < 6, pl.col("risk") != 11)),
        fit(EXPERIENCE.filter(pl.col("risk") != 22)),
    )
    result = pricing.movement(old, new)
    close(result.select(pl.sum_horizontal("^from_.*$")).to_series(), result["change"], atol=1e-9)
    close(result.join(new, on=["line", *model.keys], maintain_order="right")["new_premium"], new["premium"])


@pytest.mark.parametrize("seed", range(3))
def test_the_movement_of_a_tariff(seed):
    rows = EXPERIENCE.with_columns(age=pl.col("make") * 12)
    fit = partial(
        credibility.multiplicative,
        factors=["zone", "age"],
        bands={"age": [25, 50]},
        cap=[None, 500, 500][seed],
        spread=["proportional", "flat"][seed == 2],
    )
    old, new = fit(rows.sample(fraction=0.6, seed=seed)), fit(rows)
    for at in (None, rows):
        result = pricing.movement(old, new, at=at)
        assert result.height == (9 if at is None else rows.height)
        close(result.select(pl.sum_horizontal("^from_.*$")).to_series(), result["change"], atol=1e-9)
    if not seed:
        close(
            result["from_base"],
            math.log(new["base"][0] / old["base"][0])
            * result["change"]
            / (result["new_premium"] / result["old_premium"]).log(),
            1e-7,
        )
    close(pricing.movement(new, new)["from_zone"], 0)
    with pytest.raises(CredframeError, match="different bands of 'age'"):
        pricing.movement(old, fit(rows, bands={"age": [30]}))


@on(PARITY, ["pandas"])
def test_the_worked_mod(engine):
    claims = pl.DataFrame({"risk": "A", "loss": [4_000, 9_000, 250_000]})
    wanted = pl.DataFrame({"risk": list("AAB"), "expected": [20_000, 30_000, 10_000], "b": [25_000, 25_000, 10_000]})
    result = schemas.MODS.validate(engine(pricing.experience_mod, claims, expected=wanted, **PLAN).sort("risk"))
    close(result.drop("risk").rows(), [[50_000, 28_000, 185_000, 103 / 75], [10_000, 0, 0, 16_300 / 20_000]])
    with engine.refuses("1 risk has claims but no row in expected=", "risk = A"):
        engine(pricing.experience_mod, claims, expected=wanted.tail(1), **PLAN)
