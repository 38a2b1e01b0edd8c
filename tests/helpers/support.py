"""Reference data and random tables."""

import json
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"


def table(name):
    return pl.read_csv(DATA / f"{name}.csv")


def expected(name):
    return json.loads((DATA / f"{name}.json").read_text())


def hachemeister():
    return table("hachemeister").rename({"state": "risk"})


def close(actual, wanted, rtol=1e-9, atol=0.0):
    values = actual.cast(pl.Float64).to_numpy() if isinstance(actual, pl.Series) else actual
    assert not np.isnan(np.asarray(values, float)).any(), f"missing values in {actual}"
    np.testing.assert_allclose(values, np.asarray(wanted, float), rtol=rtol, atol=atol)


def same(actual, wanted, rtol=1e-9, atol=1e-12):
    """Two results have the same columns and values. Engines print the figures in a note differently."""
    assert actual.columns == wanted.columns
    for got, want in zip(actual, wanted, strict=True):
        assert [value is None for value in got.to_list()] == [value is None for value in want.to_list()], want.name
        if want.dtype.is_float():
            values = got.cast(pl.Float64).to_numpy()
            np.testing.assert_allclose(values, want.to_numpy(), rtol=rtol, atol=atol, err_msg=want.name)
        elif want.name != "note":
            assert got.to_list() == want.to_list(), want.name


def histories(**ratios):
    """Unit weights, and one list of ratios for each risk."""
    rows = [(risk, period, float(x), 1.0) for risk, xs in ratios.items() for period, x in enumerate(xs, 1)]
    return pl.DataFrame(rows, schema=["risk", "period", "ratio", "weight"], orient="row")


def ragged(frame, seed, keep=0.7):
    """Drop rows at random and shuffle the rest."""
    return frame.drop("true_mean").sample(fraction=keep, seed=seed, shuffle=True)
