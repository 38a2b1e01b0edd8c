"""A joint tariff is a rate table like any other: in pricing, stored files, commands, jobs and charts."""

import math
import re
import shutil
from functools import partial
from pathlib import Path

import polars as pl
import pytest
from engines import PARITY, on
from joint_support import FACTORS, PLACES, RING, fit, policies, premiums
from support import ROOT, close

from credframe import ColumnError, credibility, diagnostics, plots, pricing

ROWS = policies(6, 3000, young_workers=2).with_row_index("id").cast({"id": pl.Int64})
ROWS = ROWS.with_columns(pl.when(pl.col("id") % 20 > 0).then("age"), pl.when(pl.col("id") % 30 > 1).then("make"))
ARGUMENTS = {"loss": "cost", "claims": "claims", "terms": "auto", "missing": "class", "level": 0.95}
FLAGS = "--factors age --factors zone --factors make --factors use --smooth age --loss cost --claims claims"


@pytest.fixture(scope="module")
def tariff():
    return fit(ROWS, neighbours={"zone": PLACES}, **ARGUMENTS)


def holds(label, value):
    """Whether a class of the rate table holds a policy's value."""
    if value is None or label == "(missing)":
        return value is None and label == "(missing)"
    if not isinstance(value, int) or not isinstance(label, str):
        return label == value
    low = re.match(r"\d+", label)
    high = re.search(r"under (\d+)", label)
    return (not low or value >= int(low[0])) and (not high or value < int(high[1]))


def by_hand(policy, tariff):
    def applies(rate):
        return all(holds(rate[factor], policy[factor]) for factor in rate["term"].split("_x_"))

    relativities = [rate["relativity"] for rate in tariff.iter_rows(named=True) if applies(rate)]
    assert len(relativities) == tariff["term"].n_unique()
    return tariff["base"][0] * math.prod(relativities)


@on(PARITY)
def test_coarser_bands_and_blanks_are_priced_on_every_engine(engine, tariff):
    assert "age_x_use" in tariff["term"]
    book = ROWS.head(45).select("id", *FACTORS)
    priced = engine(pricing.price, book, fit=tariff).sort("id")
    close(priced["premium"], [by_hand(policy, tariff) for policy in book.iter_rows(named=True)])
    assert priced["note"].null_count() == book.height


def test_a_word_is_no_blank(tariff):
    book = ROWS.slice(2, 1).drop("age").join(pl.DataFrame({"age": [None, "(missing)", "4O"]}), how="cross")
    priced = pricing.price(book.lazy(), tariff).collect()
    close(priced["premium"][:2], by_hand(book.row(0, named=True), tariff))
    assert priced["note"].is_null().to_list() == [True, True, False]


def test_other_base_classes_change_no_premium(tariff):
    rebased = pricing.relativities(tariff, base={"age": 33, "use": "own"})
    close(premiums(ROWS, rebased), premiums(ROWS, tariff))
    assert rebased.filter(term="age", age="33 to under 34")["relativity"].item() == 1
    assert rebased.filter(term="age_x_use", relativity=1)["use"].to_list() == ["own"]


def test_a_movement_is_the_difference_of_the_premiums(tariff):
    old = fit(ROWS, **ARGUMENTS | {"terms": "additive"})
    moved = pricing.movement(old, tariff, at=ROWS.head(40).select(FACTORS).unique(maintain_order=True))
    close(moved["change"], premiums(moved.select(FACTORS), tariff) - premiums(moved.select(FACTORS), old), rtol=1e-7)
    every_cell = pricing.movement(old, tariff)
    assert every_cell.height == 31 * 12 * 7 * 2
    close(every_cell.select(pl.sum_horizontal("^from_.*$")).to_series(), every_cell["change"], atol=1e-8)


def test_a_backtest_prefers_it_to_thin_plain_classes():
    plain = partial(credibility.multiplicative, factors=FACTORS, fixed=FACTORS)
    joint = partial(credibility.multiplicative, factors=FACTORS, smooth="age", neighbours={"zone": RING})
    scores = diagnostics.backtest(
        policies(1, 800), models={"glm": plain, "joint": joint}, folds=3, loss="claims", power=1
    )
    assert scores.sort("rank")["model"][0] == "joint"


@pytest.mark.parametrize("stored", ["tariff.csv", "tariff.parquet", "tariff.xlsx"])
def test_the_commands_fit_store_and_price(command, tariff, stored):
    ROWS.write_csv("policies.csv")
    PLACES.write_csv("places.csv")
    command(
        f"multiplicative policies.csv {FLAGS} --neighbours zone=places.csv --terms auto --missing class -o {stored}"
    )
    close(command(f"price policies.csv {stored}").table()["premium"], premiums(ROWS, tariff), rtol=1e-6)


def test_an_order_and_a_direction_as_flags(command):
    rows = policies(2)
    rows.write_csv("policies.csv")
    makes = [f"M{number}" for number in range(6)]
    line = f"multiplicative policies.csv --factors make --order make={','.join(makes)} --monotone make=falling"
    close(command(f"{line} --loss claims").table()["relativity"], 1)


def test_a_job_with_a_map_of_codes(command):
    def padded(name):
        return pl.col(name).cast(str).str.zfill(4)

    rows = policies(2)
    rows.with_columns(padded("zone")).write_csv("policies.csv")
    RING.select(here=padded("zone"), there=padded("next")).write_csv("ring.csv")
    tariff = 'factors = ["age", "zone", "make", "use"], smooth = "age", neighbours = { zone = "ring" }'
    Path("job.toml").write_text(
        'tables.policies.file = "policies.csv"\ntables.ring.file = "ring.csv"\n'
        f'tables.tariff = {{ use = "credibility.multiplicative", data = "policies", loss = "claims", {tariff} }}\n'
        'tables.priced = { use = "pricing.price", policies = "policies", fit = "tariff" }\n'
        '[tables.test]\nuse = "diagnostics.backtest"\ndata = "policies"\nloss = "claims"\nfolds = 2\n'
        f'models = [{{ use = "multiplicative", {tariff} }}]\n'
        '[outputs]\n"priced.csv" = "priced"\n"page.html" = ["tariff", "test"]\n"book.xlsx" = ["tariff"]\n'
    )
    assert "Best on held-out data: multiplicative" in command("run job.toml").out
    close(pl.read_csv("priced.csv")["premium"], premiums(rows, fit(rows)), rtol=1e-6)


def drawn_rows(chart):
    return [pl.DataFrame(rows) for rows in chart.to_dict()["datasets"].values()]


def test_a_curve_shows_the_relativities_their_interval_and_the_weights(tariff):
    ages = tariff.filter(pl.col("age") != "(missing)", term="age")
    drawn = max(drawn_rows(plots.curves(tariff)), key=len)
    assert drawn["class_0"].to_list() == ["<19", *map(str, range(19, 47)), "47+"]
    for column in ("relativity", "lower", "upper", "weight"):
        close(drawn[column], ages[column])
    of_blanks = tariff.filter(term="age", age="(missing)")["relativity"].item()
    assert f"A blank has a relativity of {of_blanks:.2f}." in plots.curves(tariff).to_json()


def test_a_map_shows_each_class_at_its_place(tariff):
    (drawn,) = drawn_rows(plots.relativity_maps(tariff))
    close(drawn["across"], PLACES["longitude"])
    close(drawn["up"], PLACES["latitude"])
    close(drawn["relativity"], tariff.filter(term="zone")["relativity"])


def test_a_heat_map_shows_each_cell_of_an_interaction(tariff):
    (drawn,) = drawn_rows(plots.interactions(tariff))
    cells = tariff.filter(term="age_x_use")
    assert drawn.select("class_0", "class_1", "relativity").rows() == cells.select("age", "use", "relativity").rows()


def test_a_chart_says_what_it_needs():
    with pytest.raises(ColumnError, match="coordinates in neighbours="):
        plots.relativity_maps(fit(policies(0, 300)))


@pytest.mark.slow
def test_the_belgian_job(command, public_data):
    shutil.copy(ROOT / "examples" / "belgian_motor" / "job.toml", ".")
    shutil.copy(public_data / "beMTPL97.parquet", ".")
    command("run job.toml")
    page = Path("review.html").read_text("utf-8")
    for shown in ("Smooth factors", "Each dot is a class", "ageph with sex", "bm with agec", "Gini index"):
        assert shown in page
    tariff = pl.read_csv("tariff.csv", infer_schema_length=None)
    assert tariff.height == 818
    dearest = tariff.filter(term="postcode").sort("relativity")["postcode"][-1]
    assert 1000 <= dearest <= 1210  # Brussels
