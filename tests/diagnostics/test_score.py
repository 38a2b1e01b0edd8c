"""Scores, lift, and the back-test of tariffs."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from engines import PARITY, on
from scipy.integrate import quad
from support import close, table

from credframe import DataError, credibility, diagnostics, pricing, schemas

_RANDOM = np.random.default_rng(0)
PRICED = pl.DataFrame(
    {
        "mod": _RANDOM.integers(1, 30, 200) / 10,
        "manual": _RANDOM.uniform(1, 3, 200),
        "weight": _RANDOM.uniform(1, 9, 200),
    }
).with_columns(premium=pl.col("mod") * pl.col("manual"))
PRICED = PRICED.with_columns(ratio=pl.col("premium") * _RANDOM.gamma(3, 1 / 3, 200))


@on(PARITY)
def test_gini_and_quintiles(engine):
    mod, manual, weight, premium, ratio = PRICED.to_numpy().T
    x, y, charged = (each / each.sum() for each in (weight * manual, weight * ratio, weight * premium))
    quintile = np.floor(2.5 * ((mod < mod[:, None]) @ x + (mod <= mod[:, None]) @ x)).astype(int)
    before, after = (np.bincount(quintile, y) / np.bincount(quintile, each) for each in (x, charged))
    score = schemas.SCORES.validate(engine(diagnostics.score, PRICED, manual="manual"))
    close(score["gini"], y @ np.sign(mod[:, None] - mod) @ x)
    close(score["efficiency"], after.var() / before.var())
    close(score["balance"], weight @ premium / (weight @ ratio))
    lift = schemas.LIFT.validate(engine(diagnostics.lift, PRICED, manual="manual").sort("group"))
    close(lift.select("before", "after").to_numpy().T, [before, after])


@pytest.mark.parametrize("power", [1, 1.3, 2])
def test_the_deviance_is_its_integral(power):
    rows = PRICED.head(9)
    wanted = sum(
        2 * w * quad(lambda t, x=x: (x - t) / t**power, mean, x)[0]
        for w, mean, x in rows["weight", "premium", "ratio"].rows()
    )
    close(diagnostics.score(rows, power=power)["deviance"], wanted, 1e-8)


def test_what_cannot_be_scored_is_said():
    score = diagnostics.score(PRICED.with_columns(pl.col("premium") - 0.5))
    assert (score["deviance"][0], "a premium that is not positive" in score["note"][0]) == (None, True)
    with pytest.raises(DataError, match="value in column 'premium'"):
        diagnostics.score(PRICED.with_columns(premium=pl.when(pl.col("mod") > 1).then("premium")))


def test_folds_are_dealt_out_by_row():
    rows, names = table("tariff"), {"loss": "claims", "weight": "exposure"}
    model, fold = partial(credibility.multiplicative, factors=["region", "vehicle"]), np.arange(rows.height) % 3
    priced = pl.concat(
        pricing.price(rows.filter(fold == n), model(rows.filter(fold != n), power=1.5, **names)) for n in range(3)
    )
    result = diagnostics.backtest(rows, models=[model], folds=3, power=1.5, **names).sort("rank")
    assert result["model"][0] == "multiplicative"
    close(result["deviance"][0], diagnostics.score(priced, power=1.5, **names)["deviance"])


def test_the_published_hold_out_table(public_data):
    import holdout

    found = holdout.table(public_data)
    close([row[2:] for row in found[::2]], [[6237.8, 5799.0, 5796.4], [4465.7, 5998.3, 4399.1]], 0, 0.051)
    close([row[2:] for row in found[1::2]], [[6655369, 5945519, 5902217], [8233866, 9196360, 8376643]], 0, 0.51)
