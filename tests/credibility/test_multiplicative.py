"""The tariff: reference values, its invariances, and what it refuses."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from engines import FRAMES, on
from support import close, expected, same, table

from credframe import CredframeError, DataError, credibility, diagnostics, pricing, schemas

REFERENCE, ROWS = expected("tariff"), table("tariff")
NAMES = {"factors": ["region", "vehicle", "age"], "loss": "claims", "weight": "exposure"}
tariff = partial(credibility.multiplicative, **NAMES)


def fitted(name):
    arguments = dict(REFERENCE[name]["arguments"])
    return tariff(ROWS, within_variance=arguments.pop("within", None), level=0.95, **arguments)


def policies(seed, size=1500):
    random = np.random.default_rng(seed)
    a, b, age, weight = (
        random.integers(7, size=size),
        random.integers(12, size=size),
        random.uniform(18, 80, size),
        random.gamma(2, 1, size),
    )
    mean = 0.3 * random.gamma(6, 1 / 6, 7)[a] * random.gamma(4, 1 / 4, 12)[b] * (1 + (age < 25))
    loss = random.poisson(mean * weight) * random.gamma(3, 100, size)
    return pl.DataFrame(
        {"a": a, "b": b, "age": age, "weight": weight, "loss": loss, "manual": random.uniform(0.5, 2, size)}
    )


@pytest.mark.parametrize("name", [name for name in REFERENCE if name not in ("about", "off_balance")])
def test_the_reference(name):
    result, wanted = schemas.TARIFF.validate(fitted(name)), REFERENCE[name]
    close(result["base"], wanted["base"])
    for term, values in wanted["terms"].items():
        classes = result.filter(term=term)
        assert classes.select(pl.concat_str(term.split("_x_"), separator=":")).to_series().to_list() == values["levels"]
        for column in (column for column in values if column != "levels" and values[column] is not None):
            close(classes[column], values[column], 1e-8)
    power = wanted["arguments"]["power"]
    if power < 2:
        close(
            diagnostics.score(pricing.price(ROWS, result), loss="claims", weight="exposure", power=power)["deviance"],
            wanted["deviance"],
            1e-8,
        )


@pytest.mark.parametrize("name", ["all_fixed", "all_fixed_power_1.5"])
def test_fixed_terms_are_the_glm(name):
    rebased = pricing.relativities(fitted(name), base={"region": "R1", "vehicle": "A", "age": "17-24"})
    for term, *classes, relativity in rebased.select("term", *NAMES["factors"], "relativity").rows():
        close(
            relativity,
            np.exp(REFERENCE[name]["statsmodels"]["coefficients"].get(f"{term}_{max(filter(None, classes))}", 0)),
            1e-6,
        )


@pytest.mark.parametrize("seed", range(8))
def test_invariances(seed):
    rows, terms = policies(seed), ["a", "b", "age", *[("a", "b")] * (seed % 2)]
    prior = "manual" if seed % 3 == 0 else None
    arguments = {
        "factors": ["a", "b", "age"],
        "terms": terms,
        "bands": {"age": [25, 50]},
        "power": 1 + seed / 7,
        "prior": prior,
    }

    def premiums(rows, order=slice(None)):
        return pricing.price(rows, credibility.multiplicative(rows[order], **arguments), prior=prior)["premium"]

    found = premiums(rows)
    close((found * rows["weight"]).sum(), rows["loss"].sum())
    assert found.min() > 0
    close(premiums(rows, np.random.default_rng(seed).permutation(rows.height)), found, 1e-7)
    close(premiums(rows.with_columns(a=pl.format("x{}", 9 - pl.col("a")), b=-pl.col("b"))), found, 1e-7)
    close(premiums(rows.with_columns(pl.col("loss") * 1e6)) / 1e6, found, 1e-7)


@on(FRAMES)
def test_every_engine_gives_the_same_tariff(engine):
    rows, arguments = (
        policies(1),
        {"factors": ["a", "age"], "bands": {"age": [25, 50.5]}, "cap": 900, "prior": "manual"},
    )
    result = engine(credibility.multiplicative, rows, **arguments)
    same(result, credibility.multiplicative(rows, **arguments))
    assert result["age"].drop_nulls().to_list() == ["under 25", "25 to under 50.5", "50.5 and over"]


def test_segments_are_tariffs_of_their_own():
    fit = partial(credibility.multiplicative, factors=["a", "b"], terms="full", level=0.9)
    parts = [policies(0), policies(1), policies(2).head(1).with_columns(loss=5.0), policies(3).with_columns(loss=0.0)]
    result = fit(pl.concat(part.with_columns(line=n) for n, part in enumerate(parts)), by="line")
    for n in (0, 1):
        same(result.filter(line=n).drop("line"), fit(parts[n]), 1e-7)
    thin = result.filter(pl.col("line") > 1)
    assert thin["note"].str.starts_with("Too little data").all()
    assert set(thin["relativity"]) == {1}
    close(thin.filter(line=2)["base"], 5 / parts[2]["weight"][0])


def test_classes_without_losses_or_weight():
    rows = ROWS.with_columns(claims=pl.when(region="R8").then(0).otherwise("claims"))
    rows = pl.concat([rows, rows.head(1).with_columns(vehicle=pl.lit("Z"), exposure=0.0, claims=pl.lit(0, pl.Int64))])
    result = tariff(rows, fixed=["region"], level=0.95)
    empty, unseen = result.filter(region="R8").row(0, named=True), result.filter(vehicle="Z").row(0, named=True)
    assert (empty["relativity"], "no losses" in empty["note"]) == (0, True)
    assert (unseen["relativity"], unseen["z"], unseen["individual"]) == (1, 0, None)
    close(unseen["standard_error"], unseen["between_variance"] ** 0.5)
    without = tariff(rows.filter(pl.col("region") != "R8"), fixed=["region"])
    close(result.filter(term="vehicle")["relativity"], without.filter(term="vehicle")["relativity"], 1e-8)
    assert "zero or negative" in pricing.price(rows.filter(region="R8"), result)["note"][0]


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({"factors": "exposure", "bands": {"exposure": [30, 20]}}, "'exposure' are out of order: 20 follows 30"),
        ({"bands": {"age": [30]}}, "'age' holds String, and bands= needs numbers"),
        ({"bands": {"size": [30]}}, "some of the factors"),
        ({"power": 2.5}, "at most 2"),
        ({"terms": ["region"]}, "'vehicle' is in no term"),
        ({"fixed": [("region", "age")]}, "none of the model's terms"),
        ({"fixed": ["age"], "variances": {"age": 1}}, "is fixed"),
        ({"loss": "recovered"}, "less than 0 in .* region = R1, vehicle = A, age = 17-24"),
        ({"loss": "nothing"}, "no losses"),
        ({"factors": "row"}, "no class of 'row' has two rows"),
    ],
)
def test_refusals(arguments, phrase):
    with pytest.raises(CredframeError, match=phrase):
        tariff(ROWS.with_row_index("row").with_columns(recovered=-pl.col("claims"), nothing=0), **arguments)


def test_a_glm_without_a_solution_is_an_error():
    rows = pl.DataFrame({"a": [1, 1, 2], "b": [1, 2, 2], "loss": [5, 0, 5], "weight": 1})
    with pytest.MonkeyPatch.context() as patch, pytest.raises(DataError, match="did not converge"):
        patch.setattr("credframe.credibility._multiplicative.solve.MOST_SWEEPS", 5)
        credibility.multiplicative(rows, factors=["a", "b"], fixed=["a", "b"])


def test_a_bad_row_is_shown_by_its_own_value():
    rows = pl.DataFrame({"age": [19.0, 33.0, 40.0, float("nan")], "loss": [1, 2, 2, 1], "weight": [1, -1, 1, 1]})
    fit = partial(credibility.multiplicative, factors="age", bands={"age": [25]}, within_variance=1)
    with pytest.raises(DataError, match="age = 33"):
        fit(rows.head(3))
    assert "2 invalid rows were dropped" in fit(rows, invalid="drop")["note"][0]
