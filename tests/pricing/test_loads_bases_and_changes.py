"""A load in a movement, the errors against a base class, an overall change, and an entry level."""

import math

import numpy as np
import polars as pl
import pytest
from engines import on
from support import DATA, close

from credframe import CredframeError, credibility, pricing

OLD = pl.read_csv(DATA / "cases" / "89-old.csv")
NEW = pl.read_csv(DATA / "cases" / "89-new.csv")
RATES = pl.DataFrame(
    {
        "id": [1, 2, 3, 4],
        "weight": [100, 200, 100, 50],
        "current": [100, 150, 200, None],
        "premium": [130, 150, 160, 90],
    }
)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (credibility.buhlmann_straub, {}),
        (credibility.hierarchical, {"levels": ["risk"]}),
        (credibility.multiplicative, {"factors": "risk"}),
    ],
)
def test_a_load_that_stays_causes_no_movement(model, keys):
    moved = pricing.movement(model(OLD, excess="excess", **keys), model(NEW, excess="excess", **keys))
    close(moved["from_loading"], [0, 0, 0], atol=1e-9)


def test_a_load_that_changes_moves_the_mean_unloaded_premium():
    old = credibility.buhlmann_straub(OLD, excess="excess")
    new = credibility.buhlmann_straub(NEW.with_columns(pl.col("excess") * 2), excess="excess")
    moved = pricing.movement(old, new)
    close(moved["from_loading"], (old["premium"] / 2 + new["premium"] / 3) / 2)
    close(moved["from_experience"], 2.5 * (old["z"] + new["z"]) / 2 * (new["individual"] - old["individual"]))


def test_a_balanced_fit_moves_with_its_scaled_complement():
    manual = pl.col("risk").replace_strict({"A": 80.0, "B": 90.0, "C": 200.0})
    old, new = (
        credibility.buhlmann_straub(rows.with_columns(manual=manual), complement="manual", balance=True)
        for rows in (OLD, NEW)
    )
    moved = pricing.movement(old, new)
    mean_load = (old["premium_scale"] + new["premium_scale"]) / 2
    close(moved["from_experience"], mean_load * (old["z"] + new["z"]) / 2 * (new["individual"] - old["individual"]))


def test_rebased_errors_are_those_of_a_poisson_glm():
    rows = pl.DataFrame({"zone": list("ABC"), "loss": [25, 100, 2], "weight": [100, 200, 50]})
    tariff = credibility.multiplicative(rows, factors="zone", fixed=["zone"], within_variance="poisson", level=0.95)
    rebased = pricing.relativities(tariff, base={"zone": "B"})
    assert rebased.filter(zone="B").select("standard_error", "lower", "upper").row(0) == (None, None, None)
    others = rebased.filter(pl.col("zone") != "B")
    errors = np.array([0.5 * math.sqrt(1 / 25 + 1 / 100), 0.08 * math.sqrt(1 / 2 + 1 / 100)])
    # The tariff's own errors weigh its rows alike, so they are the GLM's but for one common factor.
    common = tariff["standard_error"][1] / tariff["relativity"][1] * 10
    close(others["standard_error"], errors * common)
    close(others["upper"], others["relativity"] + 1.959964 * others["standard_error"], rtol=1e-6)
    assert others["lower"][1] == 0
    again = pricing.relativities(rebased, base={"zone": "B"})
    assert again["standard_error"].to_list() == pytest.approx(rebased["standard_error"].to_list())


def test_rebased_errors_on_ohlssons_counts(public_data):
    rows = pl.read_csv(public_data / "dataOhlsson.csv", infer_schema_length=None).filter(pl.col("duration") > 0)
    factors = ["zon", "mcklass"]
    tariff = credibility.multiplicative(
        rows, factors=factors, fixed=factors, loss="antskad", weight="duration", within_variance="poisson", level=0.95
    )
    close(pricing.relativities(tariff, base={"zon": 4}).filter(zon=1)["standard_error"], [0.579], rtol=0.05)


@on(["polars", "lazy", "duckdb_sql", "postgres"])
def test_an_overall_change_is_that_of_the_rows_with_a_current_rate(engine):
    revised = engine(pricing.revise, RATES, floor=-0.1, cap=0.1, change=0.02).sort("id")
    close(revised["rate"], [110, 161, 180, 90 * 161 / 150])
    for target in (0.05, 1.05, 105):
        with engine.refuses("change=0.05"):
            engine(pricing.revise, RATES, target=target)


def test_each_segment_may_have_its_own_change():
    rates = pl.concat([RATES.with_columns(line=line, wanted=wanted) for line, wanted in ((1, -0.1), (2, 0.3))])
    revised = pricing.revise(rates, change="wanted", by="line").drop_nulls("current")
    totals = revised.group_by("line", maintain_order=True).agg(pl.col("rate").dot("weight"))
    close(totals["rate"], [54_000, 78_000])
    with pytest.raises(CredframeError, match="Not both"):
        pricing.revise(RATES, change=0.05, target=60_000)
    with pytest.raises(CredframeError, match="change="):
        pricing.revise(RATES, target=-0.05)


def test_the_command_takes_a_change(command):
    RATES.write_csv("rates.csv")
    revised = command("revise rates.csv --change -0.05").table().drop_nulls("current")
    close(revised["rate"].dot(revised["weight"]), 57_000)


@pytest.mark.parametrize("method", ["norberg", "gilde_sundt", "tan"])
def test_an_entry_level_holds_no_policies_and_changes_no_other(method):
    book = {"frequencies": [0.1, 0.3], "shape": 1.5, "method": method}
    rules = pl.DataFrame({"level": [0, 1, 2, 3], "none": [2, 2, 3, 3], "some": [0, 0, 0, 0]})
    scale = pricing.bonus_malus(rules, **book)
    without = pricing.bonus_malus(rules.filter(pl.col("level") != 1), **book)
    assert scale.filter(level=1).select("share", "relativity").row(0) == (0, None)
    assert scale.filter(pl.col("level") != 1).equals(without)


def test_without_mixing_the_shares_are_the_chains_own(command):
    stay = math.exp(-0.2)
    scale = pricing.bonus_malus([[1, 0], [2, 0], [2, 0]], frequencies=0.2, shape=math.inf)
    close(scale["share"], [1 - stay, stay * (1 - stay), stay**2])
    close(scale["relativity"], [1, 1, 1])
    pl.DataFrame({"level": [0, 1], "none": [1, 1], "some": [0, 0]}).write_csv("rules.csv")
    command("bonus-malus rules.csv --frequencies 0.2 --shape inf -o scale.parquet")
    close(pl.read_parquet("scale.parquet")["share"], [1 - stay, stay])
    with pytest.raises(CredframeError, match=r"shape is inf\.$"):
        pricing.bonus_malus([[1, 0], [1, 0]], frequencies=0.2)
