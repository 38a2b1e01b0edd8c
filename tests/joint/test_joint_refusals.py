"""Bad input to the joint tariff gets a message with the factor and the remedy."""

import logging

import polars as pl
import pytest
from joint_support import PLACES, RING, fit, notes, plain_fit, policies

from credframe import CredframeError
from credframe.credibility._multiplicative.joint import progress, solve, system

ROWS = policies(0, 400)
SPLIT = {"loss": "cost", "claims": "claims"}


def with_first(**values):
    is_first = pl.int_range(pl.len()) == 0
    return ROWS.with_columns(
        pl.when(is_first).then(value).otherwise(name).alias(name) for name, value in values.items()
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"smooth": "make"}, "'make' holds text.*order="),
        ({"smooth": "colour"}, "smooth= names 'colour', which is none of the factors"),
        ({"order": {"make": ["M0", "M1"]}}, "lacks 4 of the classes of 'make', for example 'M2'"),
        ({"order": {"use": ["own", "work", "own"]}}, "lists 'own' twice for 'use'"),
        ({"monotone": {"age": "up"}}, "rising"),
        ({"smooth": "zone"}, "'zone' has an order and neighbours="),
        ({"monotone": {"age": "falling"}, "terms": "full"}, "could undo the direction"),
        ({"claims": "make"}, "claims="),
        ({"fixed": ["age"]}, "'age' is fixed"),
        ({"estimator": "ohlsson"}, 'smooth= needs estimator="joint"'),
        ({"neighbours": {"zone": PLACES.head(10)}}, "'zone' lack 2 of the data's classes.*Add their coordinates"),
        ({"neighbours": {"zone": RING.head(5)}}, "'zone' lack 6 .*Add a pair"),
        ({"neighbours": {"zone": pl.concat([PLACES, PLACES.head(1)])}}, "'zone' list 1 of the classes twice"),
        ({"neighbours": {"zone": PLACES.with_columns(latitude=95)}}, "'zone' have 12 rows with 'latitude' outside"),
        ({"neighbours": {"zone": PLACES.with_columns(latitude=None)}}, "'zone' need a finite number"),
        ({"neighbours": {"zone": PLACES.select("zone")}}, "takes a table for 'zone'"),
        ({"neighbours": {"zone": PLACES.clear()}}, "takes a table for 'zone'"),
        ({"neighbours": RING}, "neighbours= takes a value for each"),
    ],
)
def test_arguments(arguments, message):
    with pytest.raises(CredframeError, match=message):
        fit(ROWS, **arguments)


@pytest.mark.parametrize(
    ("first_row", "message"),
    [
        ({"claims": 0.5, "cost": 10}, "fraction in column 'claims'"),
        ({"claims": -1, "cost": 10}, "negative number or a fraction in column 'claims'"),
        ({"claims": 0, "cost": 10}, "cost in column 'cost' but no claim"),
        ({"claims": 1, "cost": 0, "weight": 0}, "claim in column 'claims' but no weight"),
        ({"age": None}, "'age'"),
    ],
)
def test_rows(first_row, message):
    with pytest.raises(CredframeError, match=message):
        fit(with_first(**first_row), **SPLIT)
    dropped = fit(with_first(**first_row), **SPLIT, invalid="drop")
    assert dropped["base"][0] == pytest.approx(fit(ROWS.tail(-1), **SPLIT)["base"][0])


def test_times_of_day_are_not_smooth():
    with pytest.raises(CredframeError, match="'age' holds times of day"):
        fit(ROWS.with_columns(age=pl.datetime(2020, 1, 1, pl.col("age") % 24)))


def test_a_system_too_large(monkeypatch):
    monkeypatch.setattr(system, "MOST_EXACT_CLASSES", 8)
    monkeypatch.setattr(system, "_MOST_CLASSES_CROSSED", 8)
    with pytest.raises(CredframeError, match=r"too large for memory: 'age' has 30 classes and 'zone' has 12.*ohlsson"):
        plain_fit(policies(0, 3000))


def test_a_solve_that_does_not_settle(monkeypatch):
    monkeypatch.setattr(solve, "_PHASES", [(None, 1)])
    with pytest.raises(CredframeError, match=r"did not settle, least of all in '.*Cap the large"):
        fit(ROWS)


def test_a_segment_that_does_not_settle_stops_no_other(monkeypatch):
    monkeypatch.setattr(solve, "_PHASES", [(None, 1)])
    tariff = fit(ROWS.with_columns(line=1), by="line")
    assert "did not settle" in notes(tariff)
    assert tariff["relativity"].to_list() == [1] * tariff.height


def test_a_variance_that_is_held_gets_a_note(monkeypatch):
    monkeypatch.setattr(solve, "_PHASES", [(solve.plain_step, 1), (None, 50)])
    assert "variance of 'make' would not settle" in notes(fit(ROWS))


def test_a_dominant_claim_gets_a_note():
    assert "cap=" in notes(fit(with_first(claims=1, cost=1e6), **SPLIT))
    assert "cap=" not in notes(fit(ROWS, **SPLIT))


def test_a_segment_without_losses_gets_a_note_and_spoils_no_other():
    rows = pl.concat([ROWS.with_columns(line=1), ROWS.with_columns(pl.col("claims") * 0, line=2)])
    tariff = fit(rows, by="line")
    assert "no losses" in notes(tariff.filter(line=2))
    assert tariff["base"].unique(maintain_order=True).to_list() == pytest.approx([fit(ROWS)["base"][0], 0])


def test_a_long_fit_shows_progress(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    with caplog.at_level(logging.INFO, "credframe"):
        fit(ROWS)
    assert "Fitting the tariff: the losses, 4 terms, step 2" in caplog.messages
