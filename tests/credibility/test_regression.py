from datetime import date, timedelta

import numpy as np
import oracle
import polars as pl
import pytest
from engines import IN_MEMORY, PARITY, on
from support import close, expected, hachemeister, ragged, table

from credframe import CredframeError, DataError, simulate
from credframe.credibility import regression

METHODS = {"barycenter": 1e-9, "hachemeister": 1e-6}
REFERENCE = expected("hachemeister")["regression"]


def check_references(engine, method):
    close(engine(regression, hachemeister(), method=method)["premium"], REFERENCE[method]["premium"], METHODS[method])
    wanted = expected("portfolio")["complete"]["regression"][method]["premium"]
    close(engine(regression, table("portfolio_complete"), method=method)["premium"], wanted, METHODS[method])


@on(PARITY)
def test_actuar_barycenter(engine):
    check_references(engine, "barycenter")


@on(IN_MEMORY, ["spark"])
def test_actuar_hachemeister(engine):
    check_references(engine, "hachemeister")


CALENDARS = {
    "years": lambda n: 2001 + n,
    "new years": lambda n: date(2001 + n, 1, 1),
    "month ends": lambda n: date(2020 + (n + 1) // 12, (n + 1) % 12 + 1, 1) - timedelta(1),
    "weeks": lambda n: date(2020, 1, 6) + timedelta(7 * n),
    "quarters": lambda n: f"{2020 + n // 4}Q{n % 4 + 1}",
}


@on(IN_MEMORY)
@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("method", METHODS)
def test_any_calendar_gives_the_same_premiums(engine, calendar, method):
    label = CALENDARS[calendar]
    rows = hachemeister().with_columns(period=pl.Series([label(n - 1) for n in hachemeister()["period"]]))
    for at in None, {"period": label(12)}:
        close(engine(regression, rows, method=method, at=at)["premium"], REFERENCE[method]["premium"], METHODS[method])


@on(["postgres", "spark_sql"])
def test_dates_in_sql(engine):
    rows = hachemeister().with_columns(period=pl.Series([CALENDARS["weeks"](n) for n in hachemeister()["period"]]))
    close(engine(regression, rows, method="barycenter")["premium"], REFERENCE["barycenter"]["premium"])


def with_regressors(count, seed):
    """Risk 1 has no experience, risk 2 one period, and risk 3 two."""
    rows = ragged(simulate.portfolio(9, 14, between_variance=300, trend=2, trend_variance=9, seed=seed), seed, 0.9)
    random = np.random.default_rng(seed)
    rows = rows.with_columns(
        **{f"x{n}": random.normal(5, 2, rows.height) + rows["period"] / 3 for n in range(1, count)}
    )
    position = pl.int_range(pl.len()).over("risk")
    rows = rows.with_columns(
        weight=pl.when((pl.col("risk") > 3) | (position < pl.col("risk") - 1)).then("weight").otherwise(0)
    )
    return rows, ["period", *(f"x{n}" for n in range(1, count))], random


def dense(rows, result, columns, between, within, collective):
    rows = rows.filter(pl.col("weight") > 0)
    design = np.c_[np.ones(rows.height), rows.select(columns).to_numpy()]
    points = np.c_[np.ones(result.height), result.select(f"at_{name}" for name in columns).to_numpy()]
    variance = design @ between @ design.T * oracle.shares(rows, rows, ["risk"]) + np.diag(
        within / rows["weight"].to_numpy()
    )
    cross = points @ between @ design.T * oracle.shares(result, rows, ["risk"])
    return oracle.predict(
        rows["ratio"].to_numpy(), variance, cross, (points @ between * points).sum(1), collective, design, points
    )


@on(IN_MEMORY, ["postgres"])
@pytest.mark.parametrize(("count", "rank"), [(1, 2), (1, 1), (2, 3), (4, 5), (4, 2), (6, 7)])
def test_given_parameters_give_the_dense_predictor(engine, count, rank):
    rows, columns, random = with_regressors(count, count)
    root, collective = random.normal(0, 3, (count + 1, rank)), random.normal(10, 3, count + 1)
    at = pl.DataFrame({name: random.normal(8, 3, 2) for name in columns})
    result = engine(
        regression,
        rows,
        regressors=columns,
        at=at,
        collective=collective,
        within_variance=2000,
        between_variance=root @ root.T,
    )
    premium, mse = dense(rows, result, columns, root @ root.T, 2000, collective)
    assert result.height == 18
    close(result["premium"], premium)
    close(result["mse"], mse)
    close(result["intercept"] + sum(result[f"{name}_slope"] * result[f"at_{name}"] for name in columns), premium)


def test_an_estimated_collective_adds_its_error():
    rows, columns, _ = with_regressors(2, 0)
    rows, between = rows.filter(pl.col("risk") > 3), np.diag([200.0, 4, 1])
    result = regression(rows, regressors=columns, at={"x1": 7}, within_variance=2000, between_variance=between)
    premium, mse = dense(rows, result, columns, between, 2000, "credibility")
    close(result["premium"], premium)
    close(result["mse"], mse)


def test_barycenter_is_exact_where_every_risk_has_the_same_design():
    rows = simulate.portfolio(15, 6, between_variance=400, trend_variance=100).with_columns(weight=pl.col("risk") * 1.0)
    result = regression(rows)
    to_user = np.array([[1, -result["period_centre"][0]], [0, 1]])
    between = to_user @ np.diag(result.select("level_variance", "period_slope_variance").row(0)) @ to_user.T
    premium, mse = dense(rows, result, ["period"], between, result["within_variance"][0], "credibility")
    close(result["premium"], premium)
    close(result["mse"], mse)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [1, 4])
def test_short_risks_are_priced_and_take_no_part(method, count):
    rows, columns, _ = with_regressors(count, 1)
    result = regression(rows, regressors=columns, method=method, at=dict.fromkeys(columns, 9))
    assert result["premium"].is_finite().fill_null(False).all()
    assert "converge" not in (result["note"][0] or "")
    assert (result["premium"][0], result["z"][0], result["individual"][1]) == (result["collective"][0], 0, None)
    squares = degrees = 0
    for (risk,), own in rows.filter(pl.col("weight") > 0).group_by("risk"):
        if own.height > count:
            design, root = np.c_[np.ones(own.height), own.select(columns).to_numpy()], own["weight"].sqrt().to_numpy()
            line, residual, *_ = np.linalg.lstsq(design * root[:, None], own["ratio"].to_numpy() * root)
            squares, degrees = squares + residual.sum(), degrees + own.height - count - 1
            close(result["individual"][risk - 1], line[0] + 9 * line[1:].sum())
    close(result["within_variance"], squares / degrees)


@pytest.mark.parametrize("method", METHODS)
def test_estimators_recover_the_truth(method):
    result = regression(simulate.portfolio(8000, 10, between_variance=100, trend=2, trend_variance=4), method=method)
    close(result.select("level_variance", "period_slope_variance", "collective_period_slope").row(0), [100, 4, 2], 0.08)


def test_collinear_regressors_are_named():
    rows = hachemeister().with_columns(months=pl.col("period") * 3 + 1, flat=0.1)
    with pytest.raises(DataError, match="'months' is constant or collinear with 'period'"):
        regression(rows, regressors=["period", "months"], at={"months": 40})
    with pytest.raises(DataError, match="'flat' is constant"):
        regression(rows, regressors="flat", at={"flat": 1})


def test_each_risk_at_its_own_point():
    at = pl.DataFrame({"risk": [4, 2], "period": [13, 20]})
    result = regression(hachemeister(), at=at, method="barycenter")
    assert result.select("risk", "at_period").rows() == [(2, 20), (4, 13)]
    close(result["premium"][1], REFERENCE["barycenter"]["premium"][3])
    with pytest.raises(DataError, match="at= names risk = 9"):
        regression(hachemeister(), at=at.with_columns(risk=9))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regressors": "cohort"}, "which value of 'cohort'"),
        ({"at": {"year": 13}}, "the regressors are"),
        ({"at": {"period": "soon"}}, "finite value"),
        ({"period": None}, "needs period="),
        ({"between_variance": [[1, 5], [5, 1]]}, "semi-definite"),
        ({"between_variance": [[1, 0], [0.5, 1]]}, "symmetric"),
        ({"collective": 3}, "list of 2 numbers"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(CredframeError, match=message):
        regression(hachemeister(), **arguments)
