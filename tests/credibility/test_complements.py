"""Premiums against a complement or a known collective, and their balance with the losses."""

import numpy as np
import polars as pl
import pytest
from engines import on
from support import DATA, close, histories

from credframe import CredframeError, credibility, pricing

ENGINES = ["polars", "lazy", "duckdb_sql", "postgres"]
OFF_LEVEL = pl.read_csv(DATA / "cases" / "88-off-level.csv")
UNEVEN = histories(A=[1, 3, 2], B=[9, 7, 11], C=[4, 6, 2]).with_columns(
    weight=pl.Series([1.0, 2, 3, 1, 1, 2, 5, 4, 3]), current=pl.Series([2.0, 2, 2, 4, 4, 4, 3, 3, 3])
)


@on(ENGINES)
def test_complements_at_another_level_get_a_note_or_are_balanced(engine):
    plain = engine(credibility.buhlmann_straub, OFF_LEVEL, loss="loss", complement="current")
    assert "the premiums come to 1800 and the losses to 2160" in plain["note"][0]
    balanced = engine(credibility.buhlmann_straub, OFF_LEVEL, loss="loss", complement="current", balance=True)
    close(balanced["premium"], [1.2, 1.8, 2.4])
    close(pricing.revise(balanced, current="complement")["change"], [0.2] * 3)
    assert "balance" not in str(balanced["note"].to_list())


@on(ENGINES)
def test_balancing_scales_the_complements_and_then_the_premiums(engine):
    weight = UNEVEN["weight"].to_numpy().reshape(3, 3)
    ratio = UNEVEN["ratio"].to_numpy().reshape(3, 3)
    whole = weight.sum(1)
    own = np.average(ratio, 1, weight)
    complement = np.array([2, 4, 3]) * (whole @ own) / (whole @ [2, 4, 3])
    within = (weight * (ratio - own[:, None]) ** 2).sum() / 6
    between = (whole @ (own - complement) ** 2 - 3 * within) / whole.sum()
    z = whole / (whole + within / between)
    blended = z * own + (1 - z) * complement

    fit = engine(credibility.buhlmann_straub, UNEVEN, complement="current", balance=True, level=0.5)
    close(fit["premium"], blended * (whole @ own) / (whole @ blended))
    close((fit["lower"] + fit["upper"]) / 2, fit["premium"])


@pytest.mark.parametrize("model", [credibility.buhlmann, credibility.buhlmann_straub, credibility.limited_fluctuation])
def test_each_segment_balances_unless_it_has_no_losses(model):
    books = [UNEVEN.with_columns(pl.col("ratio") * factor, book=factor) for factor in (0, 1, 3)]
    fit = model(pl.concat(books), complement="current", balance=True, by="book")
    for part in fit.filter(pl.col("book") > 0).partition_by("book"):
        close(part["weight"].dot(part["premium"]), part["weight"].dot(part["individual"]))
    assert fit.filter(book=0)["note"].str.contains("Nothing was balanced").all()
    with pytest.raises(CredframeError, match="Give complement= too"):
        model(UNEVEN, balance=True)


def test_balanced_premiums_pay_for_the_large_losses_too():
    fit = credibility.buhlmann_straub(UNEVEN, complement="current", balance=True, cap=8)
    close(fit["weight"].dot(fit["premium"]), UNEVEN["weight"].dot(UNEVEN["ratio"]))


def test_the_command_balances(case):
    fit = case("buhlmann-straub 88-off-level.csv --complement current --balance").table()
    close(fit["premium"], [1.2, 1.8, 2.4])


@on(ENGINES)
def test_a_known_collective_is_the_poisson_variance(engine):
    known = {"collective": 0.2, "between_variance": 0.04 / 12, "within_variance": "poisson"}
    # The gamma posterior, with a shape of 12 and a rate of 60.
    close(engine(credibility.buhlmann_straub, histories(A=[1, 0, 2, 0, 0]), **known)["premium"], [15 / 65])
    close(engine(credibility.buhlmann, histories(A=[0, 0], B=[4, 1]), **known)["premium"], [12 / 62, 17 / 62])


@on(ENGINES)
def test_a_lone_risk_is_priced_against_a_known_collective_as_against_a_complement(engine):
    rows = histories(A=[400, 300, 350]).with_columns(manual=500.0)
    fit = engine(credibility.buhlmann_straub, rows, collective=500, level=0.9)
    close(fit["premium"], [3200 / 9])
    as_complement = credibility.buhlmann_straub(rows, complement="manual", level=0.9)
    close(fit["upper"], as_complement["upper"])


def test_the_iterative_estimator_keeps_a_lone_risks_variance():
    fit = credibility.buhlmann(histories(A=[400, 300, 350]), collective=500, estimator="iterative")
    close(fit["premium"], [3200 / 9])
