import numpy as np
import oracle
import polars as pl
import pytest
from engines import FRAMES, IN_MEMORY, PARITY, SQL, on
from support import close, expected, hachemeister, histories, ragged, same, table

from credframe import CredframeError, CredibilityWarning, schemas, simulate
from credframe.credibility import buhlmann, buhlmann_straub, structure


def agrees(result, reference, rtol):
    close(result["premium"], reference["premium"], rtol)
    close(result["z"], reference["z"], rtol)
    close(result["collective"], reference["collective"], rtol)
    close(result["between_variance"], reference["variances"][0], rtol)
    close(result["within_variance"], reference["variances"][1], rtol)


@on(FRAMES, SQL)
def test_actuar_values(engine):
    agrees(engine(buhlmann, hachemeister()), expected("hachemeister")["buhlmann"], 1e-9)
    agrees(engine(buhlmann_straub, hachemeister()), expected("hachemeister")["buhlmann_straub"]["unbiased"], 1e-9)
    reference = expected("portfolio")["ragged"]["buhlmann_straub"]["unbiased"]
    agrees(engine(buhlmann_straub, table("portfolio_ragged")), reference, 1e-9)


@on(FRAMES)
def test_actuar_iterative_values(engine):
    for rows, reference in (
        (hachemeister(), expected("hachemeister")),
        (table("portfolio_ragged"), expected("portfolio")["ragged"]),
    ):
        agrees(engine(buhlmann_straub, rows, estimator="iterative"), reference["buhlmann_straub"]["iterative"], 1e-6)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("collective", ["credibility", "weighted", 97.0])
@pytest.mark.parametrize("between", [None, 0.0])
def test_dense_predictor(seed, collective, between):
    rows = ragged(simulate.portfolio(12, 6, between_variance=200, seed=seed), seed)
    result = buhlmann_straub(rows, collective=collective, between_variance=between)
    variances = {("risk",): result["between_variance"][0]}
    premium, mse = oracle.random_effects(rows, result, variances, result["within_variance"][0], collective)
    close(result["premium"], premium)
    close(result["mse"], mse, atol=1e-12)
    schemas.PREMIUMS.validate(result)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("estimator", ["unbiased", "iterative"])
def test_balance_order_and_units(seed, estimator):
    rows = ragged(simulate.portfolio(20, 5, between_variance=200, seed=seed), seed)
    result = buhlmann_straub(rows, estimator=estimator)
    close((result["weight"] * result["premium"]).sum(), (rows["weight"] * rows["ratio"]).sum())
    same(buhlmann_straub(rows.reverse(), estimator=estimator), result)
    rescaled = buhlmann_straub(rows.with_columns(pl.col("ratio") / 1e6, pl.col("weight") * 365), estimator=estimator)
    close(rescaled["z"], result["z"])
    close(rescaled["premium"] * 1e6, result["premium"])


def test_iterative_estimate_is_the_fixed_point_even_when_small():
    result = buhlmann_straub(simulate.portfolio(400, 4, between_variance=6, seed=1), estimator="iterative")
    assert 0 < result["z"].max() < 0.2
    spread = (result["z"] * (result["individual"] - result["collective"]) ** 2).sum() / 399
    close(result["between_variance"], spread)


def test_estimators_recover_the_truth():
    result = buhlmann_straub(simulate.portfolio(20_000, 6))
    close(result["between_variance"], 25, 0.08)
    close(result["within_variance"], 2500, 0.02)


@on(PARITY)
def test_a_row_without_weight_is_no_period(engine):
    rows = pl.DataFrame(
        {"risk": list("AAAABBBB"), "loss": [0, 2, 2, 3, 0, 0, 1, 2], "weight": [1, 2, 2, 2, 0, 2, 3, 4]}
    )
    result = engine(buhlmann_straub, rows, loss="loss")
    assert result["periods"].to_list() == [4, 3]
    close(result["within_variance"], 11 / 30)
    close(result["between_variance"], 0.1757, atol=5e-5)
    close(result["premium"], [0.9214, 0.3944], atol=5e-5)
    close(engine(buhlmann_straub, rows, loss="loss", collective="weighted")["premium"], [0.9139, 0.3882], atol=5e-5)


@on(PARITY)
def test_a_negative_estimate_becomes_zero_with_a_note(engine):
    result = engine(buhlmann_straub, histories(A=[3, 0, 0], B=[3, 0, 3]))
    close(result["within_variance"], 3)
    close(result["z"], 0)
    close(result["premium"], 1.5)
    assert "-0.5" in result["note"][0]


def test_an_eager_call_warns_of_its_note():
    with pytest.warns(CredibilityWarning, match=r"-0\.5") as caught:
        buhlmann_straub(histories(A=[3, 0, 0], B=[3, 0, 3]))
    assert caught[0].filename == __file__


@on(PARITY)
def test_poisson_case(engine):
    totals = pl.DataFrame({"risk": ["A", "B"], "ratio": [1 / 3, 5 / 3], "weight": [3, 3]})
    for rows in histories(A=[0, 1, 0], B=[2, 1, 2]), totals:
        result = engine(buhlmann_straub, rows, within_variance="poisson")
        close(result["within_variance"], 1)
        close(result["between_variance"], 5 / 9)
        close(result["premium"], [7 / 12, 17 / 12])


@on(PARITY)
@pytest.mark.parametrize(("dtype", "scale"), [(pl.Int32, 1), (pl.Int64, 100_000), (pl.Decimal(18, 2), 1)])
def test_integers_and_decimals_do_not_overflow(engine, dtype, scale):
    rows = hachemeister().with_columns((pl.col("weight") * scale).cast(dtype), pl.col("ratio").cast(dtype))
    close(engine(buhlmann_straub, rows)["z"], expected("hachemeister")["buhlmann_straub"]["unbiased"]["z"])


@on(PARITY)
def test_huge_and_tiny_ratios_side_by_side(engine):
    z, ratio = expected("hachemeister")["buhlmann_straub"]["unbiased"]["z"], pl.col("ratio")
    huge = hachemeister().with_columns(ratio + 1e9, line=pl.lit("huge"))
    tiny = hachemeister().with_columns(ratio / 1e6, line=pl.lit("tiny"))
    close(engine(buhlmann_straub, huge)["z"], z, 1e-6)
    close(engine(buhlmann_straub, pl.concat([huge, tiny]), by="line")["z"], z + z, 1e-6)


@on(PARITY)
def test_constant_ratios(engine):
    level = engine(buhlmann_straub, hachemeister().with_columns(ratio=pl.lit(0.1)))
    close(level["premium"], 0.1)
    close(level["z"], 0)
    close(level["mse"], 0)
    steps = engine(buhlmann_straub, hachemeister().with_columns(ratio=pl.col("risk") * 0.1))
    assert steps["z"].to_list() == [1] * 5
    close(steps["premium"], [0.1, 0.2, 0.3, 0.4, 0.5])


@on(PARITY)
def test_short_and_empty_histories(engine):
    empty = pl.DataFrame({"risk": ["D", "D"], "period": [1, 2], "ratio": [9.0, None], "weight": [0.0, None]})
    result = engine(buhlmann_straub, pl.concat([histories(A=[1, 2, 3, 6], B=[10, 14], C=[20]), empty]))
    assert result["periods"].to_list() == [4, 2, 1, 0]
    close(result["within_variance"], (14 + 8) / (3 + 1))
    assert result["z"][2] > 0
    assert result.row(3, named=True).items() >= {"z": 0, "individual": None, "premium": result["collective"][0]}.items()


@on(IN_MEMORY)
@pytest.mark.parametrize("power", [0, 1, 2])
def test_prior(engine, power):
    rows = ragged(simulate.portfolio(8, 5, between_variance=300), 0)
    rows = rows.with_columns(manual=np.random.default_rng(0).uniform(80, 120, rows.height))
    result = engine(buhlmann_straub, rows, prior="manual", power=power)
    p, a, s2 = rows["manual"].to_numpy(), result["between_variance"][0], result["within_variance"][0]
    assert a > 0
    variance = a * np.outer(p, p) * oracle.shares(rows, rows, ["risk"]) + np.diag(
        p**power * s2 / rows["weight"].to_numpy()
    )
    cross = a * oracle.shares(result, rows, ["risk"]) * p
    premium, mse = oracle.predict(rows["ratio"].to_numpy(), variance, cross, a, "credibility", design=p[:, None])
    close(result["premium"], premium)
    close(result["mse"], mse)


@on(PARITY)
@pytest.mark.parametrize("prior", [0.0, -1.0])
def test_a_prior_must_be_positive(engine, prior):
    rows = histories(A=[1, 2], B=[3, 4]).with_columns(manual=pl.Series([1, 1, prior, 1.0], dtype=pl.Float64))
    with engine.refuses("1 row has a prior", "'manual'", "risk = B"):
        engine(buhlmann_straub, rows, prior="manual")


def test_known_parameters_price_a_single_risk():
    result = buhlmann(histories(A=[4, 8]), collective=3, within_variance=6, between_variance=2)
    close(result["premium"], 3 + 0.4 * (6 - 3))
    close(result["mse"], 2 * 0.6)


@on(PARITY)
def test_last_years_structure_on_new_data(engine):
    old = buhlmann_straub(hachemeister().filter(pl.col("period") <= 8), by="cohort")
    new = pl.concat([hachemeister(), hachemeister().head(2).with_columns(cohort=pl.lit(9, pl.Int64))])
    result = engine(buhlmann_straub, new, by="cohort", structure=structure(old))
    known = result.head(5).with_columns(old.select("collective", "within_variance", "between_variance"))
    z = known["weight"] / (known["weight"] + known["within_variance"] / known["between_variance"])
    close(result["premium"].head(5), z * known["individual"] + (1 - z) * known["collective"])
    assert result["z"][5] == 0
    assert "no parameters for this segment" in result["note"][5]


def test_structure_of_a_stored_result_finds_its_segments(tmp_path):
    result = buhlmann_straub(table("portfolio_ragged"), by="region", risk=["district", "risk"])
    result.write_parquet(tmp_path / "result.parquet")
    stored = structure(pl.read_parquet(tmp_path / "result.parquet"))
    assert stored.columns == ["region", "collective", "within_variance", "between_variance"]
    assert stored.equals(structure(result))
    assert structure(stored).equals(stored)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"estimator": "best"}, "'unbiased' or 'iterative'"),
        ({"between_variance": -1}, "at least 0"),
        ({"collective": float("nan")}, "finite number"),
        ({"ratio": "ratio", "loss": "ratio"}, "not both"),
        ({"weight": "wieght"}, "Did you mean 'weight'"),
        ({"by": "risk"}, "key twice"),
        ({"structure": hachemeister()}, "no column 'collective'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(CredframeError, match=message):
        buhlmann_straub(hachemeister(), **arguments)
