"""Notes and refusals where an argument or a result is implausible."""

from functools import partial

import polars as pl
import pytest
from engines import IN_MEMORY, on
from models import EXPERIENCE, MODELS
from support import DATA, close, hachemeister, same

from credframe import CredframeError, credibility

MANUAL = pl.read_csv(DATA / "cases" / "42-manual-rates.csv")


def test_blank_costs(case):
    said = case("buhlmann-straub 28-blank-costs.csv", fails=True).err
    assert all(phrase in said for phrase in ("no claims", "not known", "--blanks zero", "raises the premiums"))
    close(case("buhlmann-straub 28-blank-costs.csv --blanks zero").table()["premium"], [3.494, 11.012, 3.494], 0, 5e-4)


@on(IN_MEMORY)
@pytest.mark.parametrize("name", [name for name in MODELS if name != "bayes"])
def test_blanks_as_zero_in_every_model(engine, name):
    model, rows = partial(MODELS[name].function, **MODELS[name].arguments), EXPERIENCE.filter(line=1)
    blank = rows.with_columns(pl.when(pl.col("period") + pl.col("risk") != 13).then("ratio"))
    same(engine(model, blank, blanks="zero"), model(blank.fill_null(0)), atol=1e-8)


def test_stored_parameters_under_other_settings(case):
    case("buhlmann-straub 42-manual-rates.csv --prior manual -o s.csv")
    assert pl.read_csv("s.csv").columns[-2:] == ["note", "prior_power"]
    line = "42-next-year.csv --structure s.csv"
    assert "--prior" in case(f"buhlmann-straub {line}", fails=True).err
    assert "--power 1" in case(f"buhlmann-straub {line} --prior manual --power 2", fails=True).err
    assert "with weights" in case(f"buhlmann {line} --prior manual", fails=True).err
    assert case(f"buhlmann-straub {line} --prior manual").err == ""
    pl.read_csv("s.csv").drop("prior_power").write_csv("s.csv")
    assert "--prior" in case(f"buhlmann-straub {line}").err
    case("recursive 42-manual-rates.csv --prior manual -o r.csv")
    assert "--prior" in case("recursive 42-next-year.csv --previous r.csv", fails=True).err
    close(case("recursive 42-next-year.csv --previous r.csv --prior manual").table()["premium"][0], 1.034, 0, 5e-4)


@pytest.mark.parametrize("other", [credibility.robust, credibility.recursive])
def test_another_models_parameters_are_refused(other):
    stored = pl.read_csv(credibility.structure(other(MANUAL)).write_csv().encode())
    with pytest.raises(CredframeError, match=f"result of {other.__name__}"):
        credibility.buhlmann_straub(MANUAL, structure=stored)
    with pytest.raises(CredframeError, match="with weights"):
        credibility.buhlmann(MANUAL, structure=credibility.buhlmann_straub(MANUAL))


@pytest.mark.parametrize(
    ("line", "premium"),
    [
        ("crossed 43-crossed.csv --factors zone --factors vehicle --terms additive", -13.98),
        ("regression 43-falling-trend.csv", -29.92),
    ],
)
def test_a_negative_premium_is_noted(case, line, premium):
    result = case(line).table()
    close(result.filter(pl.col("note").str.contains("negative though"))["premium"], [premium], 0, 5e-3)


def test_money_taken_for_a_count(case):
    assert (
        "'payroll' is taken as the number of claims" in case("limited-fluctuation 44-payroll.csv --weight payroll").err
    )
    counted = case("limited-fluctuation 44-payroll.csv --weight payroll --claims claims")
    close(counted.table()["z"], [0.068, 0.030, 0.074], 0, 5e-4)
    assert counted.err == ""
    assert "about 20.1" in case("buhlmann-straub 44-payroll.csv --weight payroll --within-variance poisson").err
    assert (
        case("buhlmann-straub 44-payroll.csv --weight payroll --loss claims --within-variance poisson").err.count(
            "counts"
        )
        == 0
    )
    assert credibility.limited_fluctuation(hachemeister())["note"].null_count() == 5


def test_sql_without_a_period_says_so(command):
    done = command("sql buhlmann-straub --table t")
    assert "-- No period is named" in done.out
    assert "--period" in done.err
    assert "unchecked" not in command("sql buhlmann-straub --table t --period year").out
