from datetime import date

import numpy as np
import oracle
import polars as pl
import pytest
from engines import IN_MEMORY, on
from scipy.optimize import least_squares
from support import close, hachemeister, histories, ragged, same

from credframe import CredframeError, DataError, simulate
from credframe.credibility import buhlmann_straub, recursive

KNOWN = {"collective": 98, "within_variance": 900, "between_variance": 150}
TWO_PERIODS = pl.DataFrame({"risk": 1, "period": [1, 2], "ratio": [80.0, 130.0], "weight": [30.0, 2.0]})


@on(IN_MEMORY)
@pytest.mark.parametrize("rho", [0.3, 0.9, 1])
@pytest.mark.parametrize("rows", [TWO_PERIODS, ragged(simulate.portfolio(8, 25), 0, 0.4).filter(pl.col("period") != 5)])
def test_dense_predictor(engine, rho, rows):
    result = engine(recursive, rows, rho=rho, **KNOWN)
    time = rows["period"].to_numpy()
    variance = 150 * rho ** abs(time[:, None] - time) * oracle.shares(rows, rows, ["risk"]) + np.diag(
        900 / rows["weight"].to_numpy()
    )
    cross = 150 * rho ** (time.max() + 1 - time) * oracle.shares(result, rows, ["risk"])
    premium, mse = oracle.predict(rows["ratio"].to_numpy(), variance, cross, 150, 98)
    close(result["premium"], premium)
    close(result["mse"], mse)
    close(result["z"], (cross @ np.linalg.inv(variance)).sum(1))


def test_no_drift_is_buhlmann_straub():
    same(recursive(hachemeister(), rho=1, **KNOWN).drop("rho", "next_period"), buhlmann_straub(hachemeister(), **KNOWN))


def test_newer_periods_count_for_more():
    impulses = histories(**{f"r{n}": np.eye(6)[n] for n in range(6)})
    weights = recursive(impulses, rho=0.8, collective=0, within_variance=2, between_variance=1)["premium"]
    assert (np.diff(weights, prepend=0) > 0).all()


CALENDARS = {
    "numbers": lambda n: n,
    "years": lambda n: date(2000 + n, 7, 1),
    "quarter ends": lambda n: date(2020 + n // 4, n % 4 * 3 + 3, [31, 30, 30, 31][n % 4]),
    "months": lambda n: date(2020 + (n + 6) // 12, (n + 6) % 12 + 1, 1),
}


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("store", ["memory", "parquet", "csv"])
def test_an_update_equals_a_full_run(calendar, store, tmp_path):
    label, period, risk = CALENDARS[calendar], pl.col("period"), pl.col("risk")
    numbered = ragged(simulate.portfolio(60, 9, rho=0.7, between_variance=600), 0, 0.9).with_columns(line=risk % 3)
    # Period 7 is skipped, risk 1 is new, risk 2 has left, and line 0 has no new rows.
    numbered = numbered.filter(period != 7, (risk != 1) | (period > 7), (risk != 2) & (risk % 3 != 0) | (period < 7))
    rows = numbered.with_columns(period=pl.Series([label(n) for n in numbered["period"]]))
    state = first = recursive(rows.filter(period < label(7)), by="line")
    for night in 8, 9:
        if store != "memory":
            getattr(state, f"write_{store}")(tmp_path / "state")
            state = getattr(pl, f"read_{store}")(tmp_path / "state")
        state = recursive(rows.filter(period == label(night)), by="line", previous=state)
    same(state, recursive(rows, by="line", structure=first))
    close(state["premium"], recursive(numbered, by="line", structure=first)["premium"])
    assert state["next_period"].unique(maintain_order=True).to_list() == [label(7), label(10)]


def test_previous_refuses_what_it_covers_or_contradicts():
    old = recursive(hachemeister(), rho=0.9, **KNOWN)
    with pytest.raises(DataError, match="already covers 'period' = 12"):
        recursive(hachemeister().filter(period=12), previous=old)
    with pytest.raises(CredframeError, match="not what previous= was made with"):
        recursive(hachemeister().filter(period=12).with_columns(period=13), previous=old, rho=0.5)
    same(recursive(hachemeister().clear(), previous=old), old)


def test_it_recovers_rho():
    result = recursive(simulate.portfolio(20_000, 10, rho=0.7, between_variance=250))
    close(result["rho"], 0.7, atol=0.03)
    close(result.select("between_variance", "within_variance").row(0), [250, 2500], 0.05)


def test_the_estimates_are_the_weighted_least_squares_fit():
    rows = simulate.portfolio(300, 6, rho=0.7, between_variance=600)
    w, x = (rows[name].to_numpy().reshape(300, 6) for name in ("weight", "ratio"))
    d, lags = x - np.average(x, weights=w), np.arange(1, 6)
    roots = [np.sqrt(w[:, h:] * w[:, :-h]) for h in lags]
    covariances = [np.average(d[:, h:] * d[:, :-h], weights=root) for h, root in zip(lags, roots, strict=True)]
    scale = np.sqrt([root.sum() for root in roots])
    a, rho = least_squares(lambda p: scale * (p[0] * p[1] ** lags - covariances), [500, 0.5], ftol=1e-15, xtol=1e-15).x
    close(
        recursive(rows).select("between_variance", "rho", "within_variance").row(0),
        [a, rho, (w * (d**2 - a)).mean()],
        1e-6,
    )


@pytest.mark.parametrize(
    ("periods", "arguments", "message"),
    [
        ([1, 2], {}, "no risk has three periods"),
        ([1, 2.5], {"rho": 1, **KNOWN}, "a fraction"),
        ([date(2024, 1, 1), date(2024, 1, 8)], {"rho": 1, **KNOWN}, "several dates in one month"),
        ([date(2024, 1, 1)], {"rho": 1, **KNOWN}, "period_months="),
        ([202312, 202401], {"rho": 1, **KNOWN}, "yyyymm"),
        (["spring", "autumn"], {"rho": 1, **KNOWN}, "not written like 2024"),
        ([1, 2], {"rho": 0}, "above 0"),
    ],
)
def test_periods_that_cannot_be_used(periods, arguments, message):
    rows = pl.DataFrame({"period": periods}, strict=False).with_columns(risk=1, ratio=1.0, weight=1.0)
    with pytest.raises(CredframeError, match=message):
        recursive(rows, **arguments)
