"""`rejects`, the published schemas and the models refuse the same rows."""

import random
from pathlib import Path

import duckdb
import pandera.errors
import polars as pl
import pytest
from engines import FRAMES, HANDLES, SQL, on
from models import EXPERIENCE, MODELS

from credframe import ColumnError, CredframeError, DataError, credibility, diagnostics, reserving, schemas
from credframe.engines import to_polars

NAN = float("nan")
INFINITY = float("inf")
ROWS = pl.DataFrame(
    [
        ("A", 1, 5.0, 2.0, None),
        ("A", 2, 7.0, -1.0, "valid_weight"),
        ("A", 3, None, 1.0, "finite_loss"),
        ("A", 4, 3.0, None, "loss_has_weight"),
        ("A", 1, 0.0, 0.0, None),  # it is no observation, so it repeats none
        ("B", 1, 9.0, 0.0, "loss_has_exposure"),
        ("B", 1, 4.0, 1.0, None),  # the row that it repeats is invalid
        ("B", 2, 4.0, 1.0, "repeated"),
        ("B", 2, 6.0, 1.0, "repeated"),
        (None, 3, 6.0, -1.0, "missing_risk"),
        ("B", None, 6.0, 1.0, "missing_period"),
        ("B", 5, None, None, None),
    ],
    schema=["risk", "period", "loss", "weight", "wanted"],
    orient="row",
).with_row_index("id")


def rules_by_id(rejected):
    return dict(rejected["id", "rule"].rows())


@on(FRAMES, SQL, HANDLES)
def test_each_row_gets_the_first_rule_that_it_breaks(engine):
    found = engine(diagnostics.rejects, ROWS.cast({"id": pl.Int64}), loss="loss", period="period")
    assert rules_by_id(found) == dict(ROWS.drop_nulls("wanted")["id", "wanted"].rows())
    assert found.columns == [*ROWS.columns, "rule", "problem"]
    assert found.filter(id=7)["problem"][0] == "the same 'risk' and 'period' as another row"


@on(["polars", "pandas", "duckdb", "postgres"])
def test_pooling_and_zeros_let_rows_pass(engine):
    found = engine(
        diagnostics.rejects, ROWS.cast({"id": pl.Int64}), loss="loss", period="period", duplicates="sum", blanks="zero"
    )
    assert sorted(found["id"]) == [1, 3, 5, 9, 10]


def refused_by(schema, rows):
    try:
        schema.validate(rows, lazy=True)
    except pandera.errors.SchemaErrors as errors:
        return sorted(set(errors.failure_cases["index"]))
    return []


def is_refused(model, rows):
    try:
        model(rows)
    except DataError as error:
        return "for example" in str(error)  # as against too little data
    return False


def check_all_three_agree(rows, schema, model, **arguments):
    def fit(table):
        return model(table, **arguments)

    rejected = diagnostics.rejects(rows, model, **arguments)
    assert rejected["id"].to_list() == refused_by(schema, rows)
    assert diagnostics.rejects(rows.to_arrow(), model, **arguments)["rule"].to_pylist() == rejected["rule"].to_list()
    rest = rows.filter(~pl.col("id").is_in(rejected["id"].to_list()))
    assert not is_refused(fit, rest)
    for row in rejected.filter(pl.col("rule") != "repeated").drop("rule", "problem").iter_slices(1):
        assert is_refused(fit, pl.concat([rest, row]))
    repeats = rejected.filter(rule="repeated").drop("rule", "problem")
    assert repeats.is_empty() or is_refused(fit, pl.concat([rest, repeats]))
    return set(rejected["rule"])


@pytest.mark.parametrize(("value", "schema"), [("ratio", schemas.EXPERIENCE), ("loss", schemas.LOSS_EXPERIENCE)])
def test_on_random_experience(value, schema):
    seen = set()
    for seed in range(6):
        chance = random.Random(seed)
        rows = pl.DataFrame(
            {
                "risk": chance.choices([1.0, 2.0, 3.0, 4.0, NAN, None], [9, 9, 9, 9, 1, 1], k=24),
                "period": chance.choices([*range(9), None], k=24),
                value: chance.choices([3.0, -2.0, 0.0, NAN, INFINITY, None], [9, 3, 3, 1, 1, 1], k=24),
                "weight": chance.choices([1.0, 0.0, -1.0, NAN, INFINITY, None], [15, 3, 1, 1, 1, 1], k=24),
            }
        ).with_row_index("id")
        seen |= check_all_three_agree(rows, schema, credibility.buhlmann_straub)
    assert seen >= {"missing_risk", "missing_period", "valid_weight", f"finite_{value}", "repeated"}


def test_on_a_triangle():
    rows = pl.DataFrame(
        [
            (1, 1, 10.0),
            (1, 2, 15.0),
            (1, 2, None),
            (2, 1, 12.0),
            (3, None, None),
            (2, None, 4.0),
            (None, 1, 4.0),
            (2, 2, INFINITY),
            (1, 3, 16.0),
            (1, 3, 17.0),
        ],
        schema=["origin", "development", "loss"],
        orient="row",
    )
    rows = rows.with_columns(volume=100.0).with_row_index("id")
    rules = check_all_three_agree(rows, schemas.TRIANGLE, reserving.cape_cod, cumulative=True)
    assert rules == {"loss_has_development", "missing_origin", "finite_loss", "repeated"}


@pytest.mark.parametrize("name", [name for name in MODELS if "-" not in name])
def test_every_model_gives_its_own_rules(name):
    rows = EXPERIENCE.with_row_index("id").with_columns(ratio=pl.when(id=7).then(NAN).otherwise("ratio"))
    rejected = diagnostics.rejects(rows, MODELS[name].function, **MODELS[name].arguments, by="line")
    assert rejected["id"].to_list() == [7]


def test_a_rule_that_only_one_model_has():
    rows = pl.DataFrame({"risk": "A", "ratio": [-1, 2], "weight": 1})
    assert diagnostics.rejects(rows, credibility.buhlmann_straub).is_empty()
    assert diagnostics.rejects(rows, credibility.robust)["problem"].to_list() == ["a negative value in column 'ratio'"]


@pytest.mark.parametrize("convert", [pl.DataFrame, pl.LazyFrame, pl.DataFrame.to_pandas, duckdb.from_arrow])
@pytest.mark.filterwarnings("ignore:Column 'age' holds text")
def test_words_in_a_banded_column(convert):
    rows = pl.DataFrame({"age": ["20", "n/k", None, "30.5"], "loss": [1.0, 2, 3, 4], "weight": 1.0})
    found = diagnostics.rejects(convert(rows), credibility.multiplicative, factors="age", bands={"age": [25]})
    found = to_polars(found)
    assert found.sort("loss").select("loss", "rule").rows() == [(2, "number_factor"), (3, "missing_factor")]


def test_the_command_lists_each_word_in_a_banded_column(command):
    line = "rejects ages.csv --model multiplicative --factors age --bands age=25"
    Path("ages.csv").write_text("age,loss,weight\n20,1,1\nn/k,2,1\n30.5,3,1\nold,4,1\n")
    assert command(line).table()["age"].to_list() == ["n/k", "old"]
    Path("ages.csv").write_text("age,loss,weight\n20,1,1\n30.5,3,-1\n")
    assert command(line).table()["rule"].to_list() == ["valid_weight"]


def test_a_call_that_cannot_be_made():
    with pytest.raises(CredframeError, match="hierarchical needs levels="):
        diagnostics.rejects(ROWS, credibility.hierarchical)
    with pytest.raises(CredframeError, match="buhlmann_straub takes no tail="):
        diagnostics.rejects(ROWS, tail=1.1)
    with pytest.raises(CredframeError, match="model= takes a model"):
        diagnostics.rejects(ROWS, "buhlmann")
    with pytest.raises(ColumnError, match="already has a column 'Rule'"):
        diagnostics.rejects(ROWS.with_columns(Rule=1))


def test_the_command(command):
    ROWS.rename({"risk": "fleet"}).write_csv("rows.csv")
    wanted = dict(ROWS.drop_nulls("wanted")["id", "wanted"].rows())
    assert rules_by_id(command("rejects rows.csv --risk fleet").table()) == wanted
    Path("t.csv").write_text("origin,development,loss\n1,1,5\n1,1,6\n2,1,7\n")
    assert command("rejects t.csv --model chain-ladder --cumulative").table()["loss"].to_list() == [5, 6]
    assert "needs --levels" in command("rejects rows.csv --model hierarchical", fails=True).err
