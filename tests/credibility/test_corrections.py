"""Worked figures for the estimators in which we part from the first sources, and for the intervals."""

from functools import partial
from inspect import signature

import oracle
import polars as pl
import pytest
from engines import IN_MEMORY, on
from models import EXPERIENCE, MODELS
from support import close, hachemeister, histories, same

from credframe import CredframeError, credibility, diagnostics, reserving, simulate

E = histories(A=[1, 3, 2, 4], B=[7, 5, 9, 8], C=[3, 2, 6, 9])
WITH_LEVEL = [
    name for name, model in MODELS.items() if "level" in signature(model.function).parameters and name != "bayes"
]


def test_a_short_history_keeps_a_sane_line():
    rows = hachemeister().filter((pl.col("risk") != 3) | (pl.col("period") <= 3))
    close(credibility.regression(rows)["premium"][2], 1834.33, 0, 5e-3)
    released = credibility.regression(rows, method="barycenter")
    close(released["premium"][2], 296.68, 0, 5e-3)
    assert ["diagonal" in (note or "") for note in released["note"]] == [False, False, True, False, False]


def test_robust_pools_its_slope():
    rows = histories(A=[1, 1, 1, 30, 30], B=[2, 3, 2, 3, 2], C=[8, 9, 8, 9, 8])
    close(credibility.robust(rows)["premium"], [6.3471, 5.8023, 11.2506], 0, 5e-5)


def test_an_only_child_says_nothing_of_the_variance():
    rows = hachemeister().with_columns(cohort=(pl.col("risk") - 1).clip(1))
    result = credibility.hierarchical(rows, levels=["cohort", "risk"])
    close(result["risk_variance"][0], 146_893, 0, 0.5)
    assert "3 nodes that are only children" in result["note"][0]


def test_sparse_counts():
    rows = pl.DataFrame({"risk": range(101), "loss": [3, 1] + [0] * 99, "weight": [1900] + [1] * 100})
    assert 'test="score"' in diagnostics.homogeneity(rows, test="chi_square")["note"][0]
    close(diagnostics.homogeneity(rows, test="score")["p_value"], 1)
    worked = diagnostics.homogeneity(
        pl.DataFrame({"risk": range(3), "loss": [2, 5, 14], "weight": [1, 2, 2]}), test="score"
    )
    close(worked.select("statistic", "degrees_of_freedom", "p_value").row(0), [2.6036, 1.9014, 0.0275], 0, 5e-5)
    assert diagnostics.homogeneity(rows.slice(1), test="score")["p_value"][0] == 1


def test_a_loading_on_a_prior():
    rows = E.with_columns(manual=2)
    close(credibility.loaded(rows, loading=0.1, prior="manual")["total_premium"][0], 3.5169, 0, 5e-5)
    # A constant prior only changes the unit, under any power.
    close(
        credibility.loaded(rows, loading=0.1, prior="manual", power=2)["total_premium"],
        credibility.loaded(E, loading=0.1)["total_premium"],
    )


def test_de_vylders_within_variance_allows_for_the_pattern():
    rows = simulate.triangles(6, seed=3)
    y = pl.col("loss").sum().over("development") / pl.col("volume").sum().over("development")
    cells = rows.with_columns(w=pl.col("volume") * y, x=pl.col("loss") / pl.col("volume") / y)
    for key in "origin", "development":
        cells = cells.with_columns(
            pl.col("x") - (pl.col("w") * pl.col("x")).sum().over(key) / pl.col("w").sum().over(key)
        )
    wanted = (cells["w"] * cells["x"] ** 2).sum() / (21 - 6 - 5)
    close(reserving.de_vylder_mack(rows, cumulative=False)["within_variance"][0], wanted)


def test_the_worked_intervals():
    wanted = [3.0202, 1.0938, 0.3399, 5.7005]
    for model in (
        credibility.buhlmann_straub,
        partial(credibility.hierarchical, levels="risk"),
        partial(credibility.crossed, factors="risk"),
    ):
        close(model(E, level=0.95).select("premium", "standard_error", "lower", "upper").row(0), wanted, 0, 5e-5)
    result = credibility.multidimensional(E, ratios="ratio", level=0.95)
    close(result.select("ratio_premium", "ratio_standard_error", "ratio_lower", "ratio_upper").row(0), wanted, 0, 5e-5)
    close(credibility.recursive(histories(A=[1, 5, 1], B=[5, 1, 5]), level=0.95)["standard_error"], 1.1144, 0, 5e-5)
    known = credibility.buhlmann(E, collective=5, within_variance=4, between_variance=1, level=0.95)
    close(known["upper"] - known["premium"], 1.959964 * 0.5**0.5, 1e-6)
    flat = credibility.buhlmann(histories(A=[2, 2], B=[2, 2]), level=0.9)
    assert (flat["standard_error"].null_count(), "no standard error" in flat["note"][0]) == (2, True)


@on(IN_MEMORY, ["postgres"])
@pytest.mark.parametrize("name", WITH_LEVEL)
def test_level_adds_three_columns_on_every_engine(engine, name):
    model = partial(MODELS[name].function, **MODELS[name].arguments, by="line")
    plain, result = model(EXPERIENCE), model(EXPERIENCE, level=0.9)
    same(result.select(plain.columns), plain)
    assert result.columns[: plain.width] == plain.columns
    prefix = "ratio_" * (name == "multidimensional")
    assert (result[f"{prefix}standard_error"] ** 2 >= result[f"{prefix}mse"] * 0.999).all()
    if engine.name == "duckdb" or (engine.name == "postgres" and MODELS[name].closed_form):
        same(engine(model, EXPERIENCE, level=0.9), result, 1e-8, 1e-9)


@pytest.mark.parametrize("risks", [5, 20, 200])
def test_intervals_cover(risks):
    rows = pl.concat(simulate.portfolio(risks, seed=seed).with_columns(run=seed) for seed in range(6000 // risks // 2))
    both = credibility.buhlmann_straub(rows, by="run", level=0.95).join(
        rows.unique(["run", "risk"]), on=["run", "risk"]
    )
    assert 0.91 < both.select(pl.col("true_mean").is_between("lower", "upper").mean()).item() < 0.98


@on(IN_MEMORY)
def test_a_deep_tree(engine):
    levels = {f"l{depth}": 2 for depth in range(9)}
    rows = simulate.hierarchy(levels, [50] * 9, 2, seed=1)
    result = engine(credibility.hierarchical, rows, levels=list(levels))
    variances = {tuple(levels)[: n + 1]: result[f"{name}_variance"][0] for n, name in enumerate(levels)}
    close(
        result["premium"],
        oracle.random_effects(rows, result, variances, result["within_variance"][0], "credibility")[0],
        1e-7,
    )
    with pytest.raises(CredframeError, match="limit is 20"):
        credibility.hierarchical(rows, levels=[f"l{n}" for n in range(21)])
