"""A long table in memory is reduced by ways that depend on its order and its keys. None may change an answer."""

from functools import partial

import polars as pl
import pytest
from models import EXPERIENCE, MODELS
from support import close, expected, hachemeister, same

from credframe import DataError, simulate
from credframe.credibility import buhlmann_straub
from credframe.engines.polars import grouping, order, sizes

RISK = pl.col("risk")
PERIOD = pl.col("period")
WEIGHT = pl.col("weight")
ORDERS = {
    "by risk and period": lambda rows: rows.sort("risk", "period"),
    "by risk": lambda rows: rows.sort("risk", "period", descending=[False, True]),
    "shuffled": lambda rows: rows.sample(fraction=1, shuffle=True, seed=0),
}
in_each_order = pytest.mark.parametrize("arranged", ORDERS.values(), ids=ORDERS)


@pytest.fixture(autouse=True)
def every_table_is_long(monkeypatch):
    monkeypatch.setattr(sizes, "SMALL", 0)
    monkeypatch.setattr(grouping, "BAND", 2)


@in_each_order
@pytest.mark.parametrize(
    "keys",
    [
        [RISK * 3 - 99],
        [RISK.cast(pl.UInt16)],
        [(RISK + 122).cast(pl.Int8)],
        [RISK + 2**31 - 6],
        [RISK * 2**32],
        [RISK.cast(pl.String), PERIOD.cast(pl.String)],
        [RISK.cast(pl.Float64), pl.date(2000, PERIOD, 1).alias("period")],
        [PERIOD - 7],
        [PERIOD * 32],
    ],
)
def test_actuars_premiums(arranged, keys):
    premiums = buhlmann_straub(arranged(hachemeister().with_columns(keys)))["premium"]
    close(premiums, expected("hachemeister")["buhlmann_straub"]["unbiased"]["premium"])


@pytest.mark.parametrize("name", MODELS)
def test_every_model_on_rows_in_order(name):
    model = partial(MODELS[name].function, **MODELS[name].arguments, by="line")
    found = model(EXPERIENCE.sort("line", "risk", "period"))
    wanted = model(EXPERIENCE.lazy()).lazy().collect()
    same(found, wanted.sort(found.columns[: found.columns.index("periods")]), atol=1e-9)


@in_each_order
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: pl.concat([rows, rows.tail(1)]), "2 rows have the same"),
        (lambda rows: pl.concat([rows, rows.filter(period=1)]).with_columns(PERIOD + 30), "10 rows have the same"),
        (lambda rows: rows.with_columns(weight=pl.when(PERIOD == 3).then(-1).otherwise(WEIGHT)), "5 rows have a neg"),
        (lambda rows: rows.with_columns(risk=pl.when(RISK > 1).then(RISK)), "12 rows have a missing key"),
        (lambda rows: rows.with_columns(period=pl.when(PERIOD > 1).then(PERIOD)), "5 rows have a missing key"),
    ],
)
def test_the_rules_hold(arranged, spoil, message):
    with pytest.raises(DataError, match=message):
        buhlmann_straub(arranged(spoil(hachemeister())))


@in_each_order
@pytest.mark.parametrize("weight", [0, -1])
def test_rows_that_are_no_observations(arranged, weight):
    rows = hachemeister()
    more = rows.with_columns(PERIOD + 12, weight=pl.lit(weight, rows["weight"].dtype))
    fit = buhlmann_straub(arranged(pl.concat([rows, more])), invalid="drop" if weight else "error")
    assert fit["periods"].to_list() == [12] * 5
    close(fit["premium"], expected("hachemeister")["buhlmann_straub"]["unbiased"]["premium"])


def test_a_row_without_a_key_is_dropped_once():
    rows = hachemeister()
    fit = buhlmann_straub(
        pl.concat([rows, rows.head(1).with_columns(risk=None)], how="vertical_relaxed"), invalid="drop"
    )
    close(fit["premium"], expected("hachemeister")["buhlmann_straub"]["unbiased"]["premium"])
    assert fit["note"][0] == f"1 invalid row was dropped. That leaves out a weight of 7861 and losses of {1738 * 7861}."


def test_a_false_sorted_flag_is_not_believed():
    rows = hachemeister().sort("period", "risk")
    assert not order.in_order(rows.select(RISK.set_sorted()))


def test_runs_longer_than_a_batch_and_a_late_break_in_the_order():
    rows = simulate.portfolio(3, 150_000).select("risk", "period", "ratio", "weight")
    sums = rows.group_by("risk").agg(mean=(WEIGHT * pl.col("ratio")).sum() / WEIGHT.sum()).sort("risk")
    for arranged in rows, pl.concat([rows.tail(-1), rows.head(1)]):
        close(buhlmann_straub(arranged)["individual"], sums["mean"])
