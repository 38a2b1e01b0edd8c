import oracle
import polars as pl
import pytest
from engines import IN_MEMORY, PARITY, on
from support import close, expected, hachemeister, ragged, same, table

from credframe import CredframeError, simulate
from credframe.credibility import buhlmann_straub, hierarchical

LEVELS = ["region", "district", "risk"]
REFERENCES = {
    "hachemeister": (hachemeister(), ["cohort", "risk"], expected("hachemeister")),
    "ragged": (table("portfolio_ragged"), LEVELS, expected("portfolio")["ragged"]),
}


def check_reference(engine, name, estimator, rtol):
    rows, levels, values = REFERENCES[name]
    result, reference = (
        engine(hierarchical, rows, levels=levels, estimator=estimator).sort("risk"),
        values["hierarchical"][estimator],
    )
    for column in "premium", "z", "collective":
        close(result[column], reference[column], rtol)
    close(result.select(f"{level}_variance" for level in (*levels, "within")).row(0), reference["variances"], rtol)


@on(PARITY)
@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("estimator", ["buhlmann_gisler", "ohlsson"])
def test_actuar_values(engine, name, estimator):
    check_reference(engine, name, estimator, 1e-9)


@on(IN_MEMORY, ["spark"])
@pytest.mark.parametrize("name", REFERENCES)
def test_actuar_iterative_values(engine, name):
    check_reference(engine, name, "iterative", 1e-6)


@pytest.mark.parametrize("depth", [2, 3, 4])
@pytest.mark.parametrize("collective", ["credibility", "weighted", 90.0])
@pytest.mark.parametrize("seed", range(3))
def test_dense_predictor(depth, collective, seed):
    levels = list("abcd"[:depth])
    rows = ragged(simulate.hierarchy(dict.fromkeys(levels, 3), [80] * depth, 3, seed=seed), seed, 0.6)
    idle = rows.head(1).with_columns(pl.lit(9, pl.Int64).alias(levels[-2]), weight=0.0)
    result = hierarchical(pl.concat([rows, idle]), levels=levels, collective=collective)
    variances = {tuple(levels[: n + 1]): result[f"{level}_variance"][0] for n, level in enumerate(levels)}
    premium, mse = oracle.random_effects(rows, result, variances, result["within_variance"][0], collective)
    close(result["premium"], premium)
    close(result["mse"], mse)
    strangers = result.with_columns(pl.lit(-1).alias(levels[-1]))  # a new risk gets its parent's premium
    close(
        result[f"{levels[-2]}_premium"],
        oracle.random_effects(rows, strangers, variances, result["within_variance"][0], collective)[0],
    )


@on(IN_MEMORY)
def test_a_node_is_its_whole_path(engine):
    rows = simulate.hierarchy({"region": 12, "risk": 12}, [50, 50], 3).with_columns(
        unique=pl.col("region") * 100 + pl.col("risk")
    )
    wanted = hierarchical(rows, levels=["region", "unique"])
    labelled = rows.cast({"region": pl.String, "risk": pl.String}).sample(fraction=1, shuffle=True, seed=1)
    result = engine(hierarchical, labelled, levels=["region", "risk"])
    assert result["risk"].dtype == pl.String
    close(result.sort(pl.col("region", "risk").cast(int))["premium"], wanted["premium"])


@on(IN_MEMORY, ["postgres"])
@pytest.mark.parametrize("estimator", ["buhlmann_gisler", "ohlsson"])
def test_a_middle_level_without_variance_drops_out(engine, estimator):
    half = simulate.hierarchy({"region": 5, "risk": 6}, [400, 100], 5)
    rows = pl.concat([half.with_columns(district=1), half.with_columns(pl.col("risk") + 6, district=2)])
    result = engine(hierarchical, rows, levels=LEVELS, estimator=estimator)
    assert (result["district_variance"][0], result["district_z"].max()) == (0, 0)
    assert "level 'district' was estimated at -" in result["note"][0]
    two_levels = hierarchical(rows, levels=["region", "risk"], variances={"risk": result["risk_variance"][0]})
    assert two_levels["region_variance"][0] > 0
    close(result["premium"], two_levels["premium"])


def test_one_level_is_buhlmann_straub():
    same(
        hierarchical(hachemeister(), levels="risk").rename({"risk_variance": "between_variance"}),
        buhlmann_straub(hachemeister()),
    )


def test_a_level_of_only_children_says_so():
    result = hierarchical(hachemeister().with_columns(country=1), levels=["country", "risk"])
    assert "No parent has two nodes of level 'country'" in result["note"][0]
    close(result["premium"], expected("hachemeister")["buhlmann_straub"]["unbiased"]["premium"])


def test_variances_must_name_levels():
    with pytest.raises(CredframeError, match="maps some of the levels"):
        hierarchical(hachemeister(), levels=["cohort", "risk"], variances={"state": 1})
