"""`cap=`, `excess=` and `complement=`, against their formulas."""

from functools import partial

import polars as pl
import pytest
from engines import PARITY, on
from models import EXPERIENCE
from support import close, histories, same

from credframe import CredframeError, credibility, pricing

ROWS = EXPERIENCE.filter(line=1).with_columns(manual=pl.col("zone") / 2, own=pl.col("risk") * 5.0 + 300)
FITS = {
    "buhlmann_straub": credibility.buhlmann_straub,
    "hierarchical": partial(credibility.hierarchical, levels=["zone", "risk"]),
    "multiplicative": partial(credibility.multiplicative, factors=["zone", "make"]),
}
LOSSES = (ROWS["ratio"] * ROWS["weight"]).sum()


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("spread", ["proportional", "flat"])
@pytest.mark.parametrize("prior", [None, "manual"])
def test_the_excess_is_loaded_back(name, spread, prior):
    fit, scale = partial(FITS[name], prior=prior), ROWS["manual"] if prior else pl.Series([1.0] * ROWS.height)
    capped = ROWS.with_columns(ratio=pl.min_horizontal("ratio", 420 * scale))
    excess = ((ROWS["ratio"] - capped["ratio"]) * ROWS["weight"]).alias("over")
    plain = pricing.price(ROWS, fit(capped), prior=prior)["premium"]
    wanted = (
        plain + scale * excess.sum() / (ROWS["weight"] * scale).sum()
        if spread == "flat"
        else plain * (1 + excess.sum() / (plain * ROWS["weight"]).sum())
    )
    for result in (fit(ROWS, cap=420, spread=spread), fit(capped.with_columns(excess), excess="over", spread=spread)):
        premiums = pricing.price(ROWS, pl.read_csv(result.write_csv().encode()), prior=prior)["premium"]
        close(premiums, wanted, 1e-8)
        close((premiums * ROWS["weight"]).sum(), LOSSES)


@on(PARITY)
@pytest.mark.parametrize("arguments", [{"cap": 420}, {"complement": "own", "level": 0.9}])
def test_every_engine_agrees(engine, arguments):
    same(engine(credibility.buhlmann_straub, ROWS, **arguments), credibility.buhlmann_straub(ROWS, **arguments))


def test_a_stored_load_is_reused():
    first = credibility.buhlmann_straub(ROWS, cap=420)
    again = credibility.buhlmann_straub(ROWS.head(30), cap=420, structure=credibility.structure(first))
    close(again["excess_load"], first["excess_load"][0])
    with pytest.raises(CredframeError, match="capped losses"):
        credibility.buhlmann_straub(ROWS, structure=first)


def test_a_complement_by_hand():
    rows = histories(A=[1, 3], B=[8, 10]).with_columns(present=pl.when(risk="A").then(4).otherwise(6))
    result = credibility.buhlmann_straub(rows, complement="present")
    # s² = 2, a = (2 * 4 + 2 * 9 - 2 * 2) / 4 = 5.5, z = 11 / 13
    close(result["premium"], [(11 * 2 + 2 * 4) / 13, (11 * 9 + 2 * 6) / 13])
    assert (result["collective"].null_count(), result.columns[-2:]) == (2, ["note", "complement"])
    same(credibility.buhlmann(rows, complement="present", structure=result), result)
    close(credibility.limited_fluctuation(rows, complement="present", standard=8)["premium"], [3, 7.5])


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({"cap": 1, "excess": "own"}, "Not both"),
        ({"spread": "flat"}, "Give one of them"),
        ({"complement": "ratio"}, "several values for risk"),
        ({"complement": "gaps"}, "no complement for risk = 11"),
        ({"complement": "own", "collective": 5}, "only one"),
        ({"excess": "minus"}, "a negative amount in column 'minus'"),
    ],
)
def test_refusals(arguments, phrase):
    with pytest.raises(CredframeError, match=phrase):
        credibility.buhlmann_straub(
            ROWS.with_columns(gaps=pl.when(pl.col("risk") > 11).then("own"), minus=-1), **arguments
        )


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (credibility.buhlmann_straub, {"risk": "zone"}),
        (credibility.hierarchical, {"levels": ["area", "zone"]}),
        (credibility.multiplicative, {"factors": "zone"}),
        (credibility.multiplicative, {"factors": "zone", "estimator": "joint"}),
    ],
)
def test_a_cap_that_cuts_mainly_short_policies_is_noted(model, keys):
    policies = pl.DataFrame({"zone": [1, 2, 3, 4] * 3, "weight": [1.0] * 10 + [0.1, 0.1]})
    policies = policies.with_columns(
        area=pl.col("zone") % 2, loss=pl.Series([500, 0, 900, 0, 0, 300, *[0] * 4, 200, 300])
    )
    short = model(policies, cap=1000, **keys)
    assert short["note"].str.contains("they have 12% of a row's mean weight. Cap each claim").all()
    whole_years = model(policies.with_columns(weight=1.0), cap=400, **keys)
    assert "Cap each claim" not in str(whole_years["note"].to_list())
