"""Several ratios whose noise is correlated within a period."""

import numpy as np
import polars as pl
import pytest
from engines import on
from support import close, same

from credframe import CredframeError, credibility

RATIOS = {"ratios": ["a", "b"]}
PERIODS = 4


def book(risks, correlation, *, own_weights=False):
    """True means with variances of 1 and no covariance, and noise with variances of 4."""
    random = np.random.default_rng(3)
    means = random.normal(10, 1, (risks, 1, 2))
    weights = random.uniform(0.3, 3, (risks, PERIODS, 2 if own_weights else 1)) * np.ones(2)
    noise = random.multivariate_normal([0, 0], [[4, 4 * correlation], [4 * correlation, 4]], (risks, PERIODS))
    ratios = (means + noise / np.sqrt(weights)).reshape(-1, 2)
    weights = weights.reshape(-1, 2)
    columns = {"a": ratios[:, 0], "b": ratios[:, 1], "weight": weights[:, 0], "b_weight": weights[:, 1]}
    return pl.DataFrame({"risk": np.repeat(np.arange(risks), PERIODS), **columns}), means[:, 0]


@on(["polars", "duckdb_sql", "postgres"])
def test_the_premiums_are_those_of_the_matrix_formulas(engine):
    rows, _ = book(40, 0.8)
    weight = rows["weight"].to_numpy().reshape(40, PERIODS)
    ratios = rows.select("a", "b").to_numpy().reshape(40, PERIODS, 2)
    whole = weight.sum(1)
    own = np.einsum("jt,jtk->jk", weight, ratios) / whole[:, None]
    residuals = ratios - own[:, None]
    within = np.einsum("jt,jtk,jtl->kl", weight, residuals, residuals) / (40 * (PERIODS - 1))
    centred = own - np.average(own, 0, whole)
    between = ((whole * centred.T) @ centred - 39 * within) / (whole.sum() - whole @ whole / whole.sum())
    precisions = np.linalg.inv(between + within / whole[:, None, None])
    collective = np.linalg.solve(precisions.sum(0), np.einsum("jkl,jl->k", precisions, own))
    premiums = collective + np.einsum("ik,jkl,jl->ji", between, precisions, own - collective)

    fit = engine(credibility.multidimensional, rows, within="full", **RATIOS)
    close(fit.select("a_premium", "b_premium").to_numpy(), premiums)
    close(fit["a_x_b_within_covariance"], [within[0, 1]] * 40)


def test_with_their_own_weights_and_gaps_the_estimates_and_the_error_are_true():
    rows, means = book(20_000, 0.8, own_weights=True)
    rows = rows.with_columns(b_weight=pl.when(pl.int_range(pl.len()) % 5 > 0).then("b_weight").otherwise(0))
    fit = credibility.multidimensional(rows, weights=["weight", "b_weight"], within="full", **RATIOS)
    close(fit["a_x_b_within_covariance"][0], 3.2, atol=0.1)
    close(fit["a_x_b_covariance"][0], 0, atol=0.04)
    close(np.mean((fit["a_premium"].to_numpy() - means[:, 0]) ** 2), fit["a_mse"].mean(), rtol=0.04)


@pytest.mark.parametrize(("correlation", "is_noted"), [(0.8, True), (-0.4, True), (0.1, False), (0, False)])
def test_shared_noise_is_noted_unless_it_is_allowed_for(correlation, is_noted):
    rows, _ = book(1000, correlation)
    note = credibility.multidimensional(rows, **RATIOS)["note"][0]
    assert ('within="full"' in str(note)) == is_noted
    assert credibility.multidimensional(rows, within="full", **RATIOS)["note"][0] is None


def test_a_stored_structure_keeps_the_shared_noise():
    rows, _ = book(40, 0.8)
    fit = credibility.multidimensional(rows, within="full", level=0.9, **RATIOS)
    again = credibility.multidimensional(rows, within="full", structure=fit, **RATIOS)
    same(again.select("a_premium", "b_premium"), fit.select("a_premium", "b_premium"))
    with pytest.raises(CredframeError, match='fitted with within="full"'):
        credibility.multidimensional(rows, structure=fit, **RATIOS)


SMALL = pl.DataFrame(
    {
        "risk": list("AABBCC"),
        "a": [8.0, 14, 20, 16, 30, 24],
        "b": [3.0, 1, 9, 7, 2, 4],
        "weight": [1.0, 2, 3, 1, 2, 5],
    }
).with_columns(copy="a", both=pl.col("a") + pl.col("b"), scaled=1000 - 0.3 * pl.col("a"), none=0.0)


@on(["polars", "duckdb_sql", "postgres"])
@pytest.mark.parametrize(
    ("ratios", "named"), [(["a", "copy"], "copy"), (["a", "b", "both"], "both"), (["a", "scaled", "b"], "scaled")]
)
def test_a_ratio_that_follows_from_the_others_is_refused_by_name(engine, ratios, named):
    with pytest.raises(Exception, match=f"{named}'+ follows exactly .* Leave it out"):
        engine(credibility.multidimensional, SMALL, ratios=ratios, within="full")


@pytest.mark.filterwarnings("ignore::credframe.CredibilityWarning")
def test_only_the_segment_with_a_copy_falls_back_and_a_constant_is_no_copy():
    rows = pl.concat([SMALL.with_columns(line=1), SMALL.with_columns(copy="b", line=2)])
    fit = credibility.multidimensional(rows, ratios=["a", "copy", "none"], within="full", by="line")
    assert ["follows exactly" in str(note) for note in fit["note"]] == [True] * 3 + [False] * 3
    close(fit.filter(line=1).select("a_premium", "copy_premium").to_numpy(), np.full((3, 2), 292 / 14))
