from itertools import combinations, product

import numpy as np
import oracle
import polars as pl
import pytest
from engines import IN_MEMORY, on
from support import close, hachemeister, ragged, same

from credframe import CredframeError, DataError, simulate
from credframe.credibility import buhlmann_straub, crossed, hierarchical

AB = ["a", "b"]
TWO_WAY = {"a": 90.0, "b": 50.0, ("a", "b"): 30.0}


def two_way(seed=0, cells=24, periods=4):
    return ragged(simulate.crossed({"a": 6, "b": 5}, TWO_WAY, cells, periods, seed=seed), seed)


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("terms", ["full", "additive", "mixed"])
@pytest.mark.parametrize("collective", ["credibility", "weighted", 90.0])
def test_dense_predictor(count, terms, collective):
    factors = list("abcd"[:count])
    sets = {
        "full": [members for size in range(count) for members in combinations(factors, size + 1)],
        "additive": [(factor,) for factor in factors],
        "mixed": [("a",), ("a", "b"), *((factor,) for factor in factors[2:])],
    }[terms]
    rows = ragged(
        simulate.crossed(dict.fromkeys(factors, 3), dict.fromkeys(sets, 150), 3**count * 3 // 4, 3, seed=count), 1
    )
    at = pl.DataFrame(list(product(range(1, 5), repeat=count)), schema=factors, orient="row")  # class 4 is unseen
    result = crossed(rows, factors=factors, terms=sets if terms == "mixed" else terms, collective=collective, at=at)
    assert result.select(factors).equals(at)
    variances = {members: result["_x_".join(members) + "_variance"][0] for members in sets}
    premium, mse = oracle.random_effects(rows, result, variances, result["within_variance"][0], collective)
    close(result["premium"], premium)
    close(result["mse"], mse)
    close(result.select(pl.sum_horizontal("collective", "^.*_effect$")).to_series(), premium)


def balanced():
    rows = simulate.crossed({"a": 4, "b": 3}, TWO_WAY, 12, 5).with_columns(weight=1.0)
    x = rows["ratio"].to_numpy().reshape(4, 3, 5).mean(2)
    return rows, x, x.mean(1, keepdims=True) - x.mean(), x.mean(0, keepdims=True) - x.mean()


def test_two_way_closed_form():
    rows, x, by_row, by_column = balanced()
    result = crossed(rows, factors=AB, variances=TWO_WAY, within_variance=200, collective=95)
    noise = 30 + 200 / 5
    z12, z1, z2, z = 30 / noise, 270 / (270 + noise), 200 / (200 + noise), 470 / (470 + noise)
    close(
        result["premium"],
        (95 + z12 * (x - 95) + (1 - z12) * (z1 * by_row + z2 * by_column + z * (x.mean() - 95))).ravel(),
    )


def test_additive_closed_form():
    rows, x, by_row, by_column = balanced()
    result = crossed(
        rows, factors=AB, terms="additive", variances={"a": 90, "b": 50}, within_variance=200, collective=95
    )
    z1, z2, z = (r / (r + 200 / 60) for r in (90 / 4, 50 / 3, 90 / 4 + 50 / 3))
    close(result["premium"], (95 + z1 * by_row + z2 * by_column + z * (x.mean() - 95)).ravel())


@pytest.mark.parametrize("class_weights", ["natural", "equal"])
def test_dannenburgs_three_equations(class_weights):
    result = crossed(two_way(1, 26, 12), factors=AB, class_weights=class_weights)
    w, x = np.zeros((6, 5)), np.zeros((6, 5))
    w[result["a"] - 1, result["b"] - 1], x[result["a"] - 1, result["b"] - 1] = result["weight"], result["individual"]
    s2, b1, b2, b12 = result.select("within_variance", "a_variance", "b_variance", "a_x_b_variance").row(0)
    assert min(b1, b2, b12) > 0
    for ws, xs, others in (w, x, b2 + b12), (w.T, x.T, b1 + b12):
        total = ws.sum(1)
        share, g = ws / total[:, None], total if class_weights == "natural" else np.ones(len(total))
        spread = (share * (xs - (share * xs).sum(1, keepdims=True)) ** 2).sum(1) - s2 * ((ws > 0).sum(1) - 1) / total
        close(np.average(spread, weights=g), others * (1 - np.average((share**2).sum(1), weights=g)))
    p = w / w.sum()
    spread = (p * (x - (p * x).sum()) ** 2).sum() - s2 * ((w > 0).sum() - 1) / w.sum()
    close(spread, b1 * (1 - (p.sum(1) ** 2).sum()) + b2 * (1 - (p.sum(0) ** 2).sum()) + b12 * (1 - (p**2).sum()))


def test_special_cases():
    rows = hachemeister()
    flat = crossed(rows, factors="risk").drop("risk_effect").rename({"risk_variance": "between_variance"})
    same(flat, buhlmann_straub(rows))
    tree = hierarchical(rows, levels=["cohort", "risk"])
    variances = {"cohort": tree["cohort_variance"][0], ("risk", "cohort"): tree["risk_variance"][0]}
    nested = crossed(rows, factors=["cohort", "risk"], terms=list(variances), variances=variances)
    same(nested.select("z", "collective", "premium", "mse"), tree.select("z", "collective", "premium", "mse"))


def test_iterative_and_direct_solves_agree(monkeypatch):
    rows = ragged(simulate.crossed({"a": 300, "b": 40}, TWO_WAY, 2000, 3), 0)
    direct = crossed(rows, factors=AB)
    monkeypatch.setattr("credframe.credibility._crossed.effects.MOST_EXACT", 10)
    iterative = crossed(rows, factors=AB)
    same(iterative.drop("mse", "note"), direct.drop("mse", "note"), atol=1e-8)
    assert iterative["mse"].is_null().all()
    assert "mse is left empty" in iterative["note"][0]
    monkeypatch.setattr("credframe.credibility._crossed.effects._MOST_STEPS", 2)
    with pytest.raises(DataError, match="did not converge"):
        crossed(rows, factors=AB)


@pytest.mark.parametrize(
    ("truth", "periods", "class_weights"),
    [(TWO_WAY, 3, "natural"), (TWO_WAY, 3, "equal"), ({"a": 90.0, "b": 50.0}, 1, "natural")],
)
def test_estimators_are_unbiased_before_truncation(truth, periods, class_weights):
    draws = [
        simulate.crossed({"a": 6, "b": 5}, truth, 24, periods, within_variance=600, seed=seed) for seed in range(1200)
    ]
    rows = pl.concat(draw.with_columns(draw=seed) for seed, draw in enumerate(draws))
    result = crossed(rows, factors=AB, terms=list(truth), by="draw", class_weights=class_weights).unique("draw")
    for term, variance in (truth | {"within": 600}).items():
        label = term if isinstance(term, str) else "_x_".join(term)
        raw = (
            result["note"]
            .str.extract(rf"'{label}' was estimated at (\S+)")
            .cast(float)
            .fill_null(result[f"{label}_variance"])
        )
        assert abs(raw.mean() - variance) < 3.5 * raw.std() / len(raw) ** 0.5 < 0.2 * variance


def test_terms_that_cannot_be_told_apart():
    with pytest.raises(DataError, match="term 'risk' and term 'cohort_x_risk' cannot be told apart"):
        crossed(hachemeister(), factors=["cohort", "risk"])
    with pytest.raises(DataError, match="term 'c' has too few classes"):
        crossed(two_way().with_columns(c=1), factors=[*AB, "c"], terms="additive")
    with pytest.raises(DataError, match="no cell has two observations"):
        crossed(two_way(periods=1), factors=AB)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"terms": ["a", "c"]}, "one or more of the factors"),
        ({"terms": [("a", "b"), ("b", "a")]}, "twice"),
        ({"terms": "additive", "variances": {("a", "b"): 1}}, "model's terms"),
        ({"factors": [*AB, *"cdefg"]}, "1 to 63 terms, not 127"),
        ({"factors": [*AB, "c"], "class_weights": "equal"}, "two factors"),
        ({"at": pl.DataFrame({"a": [1]})}, "no column 'b'"),
        ({"at": pl.DataFrame({"a": [1.5], "b": [1]})}, "does not fit its type"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(CredframeError, match=message):
        crossed(two_way().with_columns(**dict.fromkeys("cdefg", 1)), **{"factors": AB, **arguments})


def test_cells_without_noise_are_fitted_exactly():
    rows = two_way().with_columns(ratio=10.0 * pl.col("a") + pl.col("b"))
    result = crossed(rows, factors=AB, terms="additive", variances={"a": 300, "b": 2})
    close(result["premium"], result["individual"], 1e-7)
    close(crossed(rows.with_columns(ratio=0.3), factors=AB)["premium"], 0.3)


@on(IN_MEMORY)
def test_motorcycle_policies(engine, public_data):
    policies = pl.read_csv(public_data / "dataOhlsson.csv", infer_schema_length=None)
    arguments = {"factors": ["zon", "mcklass"], "loss": "antskad", "weight": "duration"}
    with pytest.raises(DataError, match="4 rows have a loss in column 'antskad' with a weight of zero"):
        engine(crossed, policies, **arguments)
    result = engine(crossed, policies, invalid="drop", **arguments)
    assert result.height == 49
    assert "4 invalid rows were dropped" in result["note"][0]
    close((result["weight"] * result["premium"]).sum(), policies.filter(pl.col("duration") > 0)["antskad"].sum())
