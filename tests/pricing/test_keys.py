"""When two keys are the same, and which band a value is in."""

import unicodedata
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from engines import HANDLES, on
from support import close

import credframe
from credframe import CredibilityWarning, credibility, extracts, pricing

TYPED = ["polars", "streaming", "pandas", "duckdb", *HANDLES]
"""The engines that know the types of the columns."""
SQL_TEXT = ["duckdb_sql", "postgres", "zetasql"]
COMPOSED = "Zürich"
DECOMPOSED = unicodedata.normalize("NFD", COMPOSED)


def tariff_of(classes, losses, weights=1.0, **arguments):
    """With one fixed factor, each class's premium is its own losses over its own weight."""
    rows = pl.DataFrame({"factor": classes, "loss": losses, "weight": weights})
    return credibility.multiplicative(rows, factors="factor", fixed=["factor"], **arguments)


def priced(engine, cells, fit):
    policies = pl.DataFrame({"factor": cells}).with_columns(id=pl.int_range(pl.len()))
    return engine(pricing.price, policies, fit=fit).sort("id")


def history(risks):
    """Three years of each risk, whose means are 10 apart."""
    rows = [(risk, year, 10.0 * place + year % 2) for place, risk in enumerate(risks, 1) for year in range(3)]
    return pl.DataFrame(rows, schema=["risk", "period", "loss"], orient="row").with_columns(weight=1.0)


def test_whole_numbers_match_as_pandas_writes_them(case):
    table = case("price 72-float-keys.csv tariff.csv").table()
    close(table["premium"][:2], [400, 600])
    assert table["note"].is_null().to_list() == [True, True, False]


def test_one_word_among_the_ages_affects_one_row(case):
    table = case("price 73-one-word.csv tariff.csv").table()
    close(table["premium"], [400, 600, 900])
    assert table["note"].to_list()[:2] == [None, None]
    assert "'age' is missing" in table["note"][2]


@pytest.mark.parametrize("cells", [["950", "1.200,50", "12.000"], ["€ 950", "€ 1 200,5", "€ 12 000"]])
def test_a_word_leaves_the_other_numbers_in_the_format_of_their_file(command, cells):
    extracts.write(tariff_of([1, 2000], [1, 3], bands={"factor": [1000]}), "fit.csv")
    pl.DataFrame({"id": range(4), "factor": [*cells, "unknown"]}).write_csv("policies.csv", separator=";")
    table = command("price policies.csv fit.csv").table()
    close(table["premium"], [1, 3, 3, 2])
    assert table["factor"][3] == "unknown"


def test_a_narrow_float_is_in_the_band_that_it_starts(case):
    table = case("multiplicative 73-float32.parquet --factors bm --fixed bm --bands bm=0.7").table()
    close(table["relativity"] * table["base"], [100, 300])


@on(TYPED)
def test_a_class_matches_however_it_is_spelt(engine):
    fit = tariff_of(["100000", "2.0", "TRUE", COMPOSED, "-3", "1.10"], [1, 2, 3, 4, 5, 6])
    spellings = {"1e+05": 1, "100000.00": 1, "2": 2, "2,0": 2, "2.0": 2, "True": 3, DECOMPOSED: 4, "-3.0": 5, "1.10": 6}
    result = priced(engine, [*spellings, "1.1", "2.5", "9e99", None], fit)
    close(result["premium"], [*spellings.values(), 3.5, 3.5, 3.5, 3.5])
    assert result["note"].count() == 4


@on(TYPED)
def test_a_class_as_typed_comes_first(engine):
    result = priced(engine, ["1", "1.0", "1.00", "2"], tariff_of(["1", "1.0", "2.0", "2.00"], [1, 2, 3, 6]))
    close(result["premium"], [1, 2, 1, 3])
    assert result["note"].is_null().to_list() == [True, True, True, False]


@on(TYPED)
def test_keys_that_only_look_alike_stay_apart_and_the_note_shows_both(engine):
    result = priced(
        engine, ["EAST", "7", "Le  Mans ", "West", "East"], tariff_of(["East", "007", "Le Mans"], [1, 2, 6])
    )
    close(result["premium"], [3, 3, 3, 3, 1])
    assert "has 'EAST' where the fit has 'East'" in result["note"][0]
    assert "has '7' where the fit has '007'" in result["note"][1]
    assert "the fit has 'Le Mans'" in result["note"][2]
    assert "the fit has" not in result["note"][3]
    assert result["note"][4] is None


@on(SQL_TEXT)
def test_sql_text_matches_both_unicode_forms(engine):
    close(priced(engine, [DECOMPOSED, "Bern"], tariff_of([COMPOSED, "Bern"], [1, 3]))["premium"], [1, 3])


@pytest.mark.parametrize(
    ("classes", "cells"),
    [
        (["1.0", "1e+05"], [1, 100_000]),
        ([True, False], ["TRUE", "False"]),
        (["True", "FALSE"], [True, False]),
        (pl.Series([0.7, 1.1], dtype=pl.Float32), [0.7, 1.1]),
        ([0.7, 1.1], pl.Series([0.7, 1.1], dtype=pl.Float32)),
    ],
)
@on(["polars", "duckdb"])
def test_keys_of_two_types_meet(engine, classes, cells):
    close(priced(engine, cells, tariff_of(classes, [1, 3]))["premium"], [1, 3])


@on(["polars", "duckdb"])
def test_one_word_among_the_classes_does_not_keep_numbers_from_the_others(engine):
    close(priced(engine, [1.0, 2.0, 4.0], tariff_of(["1", "2", "4A"], [1, 2, 6]))["premium"], [1, 2, 3])


@on(["polars", "lazy", "duckdb", *HANDLES])
def test_a_tariff_fits_two_unicode_forms_as_one_class(engine):
    rows = pl.DataFrame({"town": [COMPOSED, DECOMPOSED, "Bern"], "loss": [1.0, 3, 5], "weight": 1.0})
    tariff = engine(credibility.multiplicative, rows, factors="town", fixed=["town"]).sort("town")
    assert tariff["town"].to_list() == ["Bern", COMPOSED]
    close(tariff["relativity"] * tariff["base"], [5, 2])


@pytest.mark.parametrize("pair", [("EAST", "East"), ("07", "7"), ("1", "1.0"), (DECOMPOSED, COMPOSED), ("a b", "ab")])
def test_a_fit_shows_both_of_two_keys_that_look_alike(pair, command):
    rows = history([*pair, "West"])
    both = f"{pair[0]!r} and {pair[1]!r}"
    for table in (rows, rows.to_pandas(), rows.cast({"risk": pl.Categorical})):
        with pytest.warns(CredibilityWarning, match=both):
            assert len(credibility.buhlmann_straub(table)) == 3
    rows.write_csv("rows.csv")
    assert both in " ".join(command("buhlmann-straub rows.csv").err.split())


@on(["lazy", "duckdb"])
def test_a_tariff_shows_them_on_a_lazy_engine_too(engine):
    with pytest.warns(CredibilityWarning, match="'EAST' and 'East'"):
        engine(credibility.multiplicative, history(["East", "EAST"]), factors="risk")


def test_distinct_keys_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", CredibilityWarning)
        credibility.buhlmann_straub(history(["1.1", "1.10", "10", "1", "0", "Zurich", COMPOSED]))


@on(["polars", "duckdb"])
def test_stored_parameters_meet_their_segments_in_any_spelling(engine):
    def book(*lines):
        return pl.concat(history("ABC").with_columns(pl.col("loss") * size, line=pl.lit(line)) for size, line in lines)

    stored = credibility.buhlmann_straub(book((1, "1"), (2, COMPOSED), (3, "TRUE")), by="line", cap=80)
    rows = book((1, "1.0"), (2, DECOMPOSED), (3, "true"))
    again = engine(credibility.buhlmann_straub, rows, by="line", cap=80, structure=stored)
    assert set(again["line"]) == {"1.0", DECOMPOSED, "true"}
    close(again["premium"].sort(), stored["premium"].sort())


def test_a_risk_resumes_and_moves_in_any_spelling():
    old, new = history(["1", COMPOSED, "TRUE"]), history(["1.0", DECOMPOSED, "True"])
    given = {"collective": 20, "within_variance": 1, "between_variance": 50, "rho": 0.8}
    previous = credibility.recursive(old.filter(pl.col("period") < 2), **given)
    resumed = credibility.recursive(new.filter(period=2), previous=previous)
    close(resumed["premium"], credibility.recursive(new, **given)["premium"])

    moved = pricing.movement(credibility.buhlmann_straub(old), credibility.buhlmann_straub(new))
    assert moved.height == 3
    assert moved["note"].count() == 0


@on(["polars", "duckdb"])
def test_claims_meet_their_risks_in_any_spelling(engine):
    claims = pl.DataFrame({"risk": ["1.0", "1", DECOMPOSED], "loss": [1.0, 2, 4]})
    risks = pl.DataFrame({"risk": ["1", COMPOSED], "weight": 1.0})
    assert extracts.experience(claims, risks, period=None)["loss"].to_list() == [3, 4]
    plan = {"split": 10, "primary_share": 0.5, "excess_weight": 0.1, "ballast": 1}
    mods = engine(pricing.experience_mod, claims, expected=risks.rename({"weight": "expected"}), **plan)
    assert mods.sort("risk")["primary"].to_list() == [3, 4]


@on(TYPED)
def test_each_cell_of_a_banded_column_stands_alone(engine):
    fit = tariff_of([20, 40], [8, 6], [1.0, 3.0], bands={"factor": [25]})
    result = priced(engine, ["09", " 25 ", "24,5", "2.5e1", "under 25", "unknown", "", None], fit)
    close(result["premium"], [8, 2, 8, 2, 8, 3.5, 3.5, 3.5])
    assert result["note"].is_null().to_list() == [True] * 5 + [False] * 3


def test_a_missing_age_gets_the_mean_of_its_own_zone_in_an_interaction():
    rows = pl.DataFrame({"zone": [1, 1, 2, 2], "age": [20, 40, 20, 40], "loss": [8, 6, 1, 1], "weight": [1, 3, 1, 1]})
    term = [("zone", "age")]
    fit = credibility.multiplicative(rows, factors=["zone", "age"], terms=term, fixed=term, bands={"age": [25]})
    close(pricing.price(pd.DataFrame({"zone": [1, 2], "age": np.nan}), fit)["premium"], [3.5, 1])


@pytest.mark.parametrize("count", [3, 40])
@on(["polars", "pandas", "duckdb", "duckdb_sql"])
def test_narrow_floats_are_priced_in_the_bands_that_they_start(engine, count):
    values = [round(0.6 + step / 10, 1) for step in range(count + 1)]
    fit = tariff_of(values, range(1, count + 2), bands={"factor": values[1:]})
    close(priced(engine, pl.Series(values, dtype=pl.Float32), fit)["premium"], range(1, count + 2))
    assert priced(engine, [float(np.nextafter(0.7, 0))], fit)["premium"][0] == pytest.approx(1)


@on(TYPED, SQL_TEXT)
def test_a_thousand_bands_are_searched_as_one_list(engine):
    values = np.arange(1025) / 8 - 3
    rows = pl.DataFrame({"factor": values, "loss": np.arange(1.0, 1026), "weight": 1.0})
    arguments = {"factors": "factor", "fixed": ["factor"], "bands": {"factor": values[1:].tolist()}}
    if engine.name in SQL_TEXT:
        fit = credibility.multiplicative(rows, **arguments)
    else:
        fit = engine(credibility.multiplicative, rows, **arguments)
    result = priced(engine, [-99.0, -2.875, 0.124, 0.125, 125.0, 1e9, None], fit)
    close(result["premium"], [1, 2, 25, 26, 1025, 1025, 513])


@pytest.mark.parametrize("dialect", ["duckdb", "postgres", "spark", "bigquery", "snowflake", "trino"])
def test_the_query_has_no_comparison_for_each_band(dialect):
    fit = tariff_of(range(200), 1.0, bands={"factor": list(range(1, 200))})
    assert credframe.to_sql(pricing.price, table="policies", dialect=dialect, fit=fit).count("WHEN") < 30


def test_a_premium_far_above_all_the_experience_is_noted(case):
    case("multiplicative 85-no-finite-fit.csv --factors use --factors car --fixed use --fixed car -o fit.csv")
    pl.DataFrame({"use": ["private", "trade"] * 2, "car": ["small", "van", "van", "small"]}).write_csv("cells.csv")
    notes = case("price cells.csv fit.csv").table()["note"]
    assert notes.is_null().to_list() == [True, True, True, False]
    assert "far above all the experience" in notes[3]


@on(["polars", "duckdb_sql"])
def test_it_is_noted_where_the_linking_classes_are_small_and_only_in_that_segment(engine):
    cells = pl.DataFrame({"use": [1, 1, 2, 2], "car": [1, 2, 2, 1]})
    linked = cells.head(3).with_columns(line=1, loss=pl.Series([5, 0, 500]), weight=pl.Series([10, 10, 1000]))
    sound = cells.with_columns(line=2, loss=pl.Series([5, 1, 9, 45]), weight=pl.Series([10] * 4))
    rows = pl.concat([linked, sound])
    fit = credibility.multiplicative(rows, factors=["use", "car"], fixed=["use", "car"], by="line")
    result = engine(pricing.price, cells.join(pl.DataFrame({"line": [1, 2]}), how="cross"), fit=fit)
    assert result.drop_nulls("note").select("line", "use", "car").rows() == [(1, 2, 1)]
