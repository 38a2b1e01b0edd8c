"""The joint tariff against reference values, a dense oracle and a GLM."""

from datetime import date

import joint_oracle
import numpy as np
import pandas as pd
import polars as pl
import pytest
from engines import FRAMES, HANDLES, PARITY, on, relation
from joint_support import FACTORS, PLACES, RING, ZONES, fit, notes, of_terms, plain_fit, policies, premiums
from scipy.stats import norm
from support import close, expected, table

from credframe import credibility, plots, pricing
from credframe.credibility._multiplicative.joint import system
from credframe.engines import to_polars

LINKED = {"factors": ["age", "zone"], "within_variance": "poisson"}
REFERENCE_CALLS = {
    "plain": {"factors": ["zone", "make", "use"], "smooth": None, "neighbours": None, "estimator": "joint"},
    "given": LINKED | {"variances": {"age": 0.01, "zone": 0.03}},
    "linked": LINKED,
    "counts": {},
    "amounts": {"loss": "cost", "power": 1.5},
}
ROWS = policies(0)


def reference_fit(name, **more):
    pairs = {"neighbours": {"zone": table("graduated_neighbours")}}
    return fit(table("graduated"), **pairs | REFERENCE_CALLS[name] | more)


@pytest.mark.parametrize("name", REFERENCE_CALLS)
def test_reference_values(name):
    wanted = expected("graduated")[name]
    tariff = reference_fit(name)
    close(premiums(table("graduated").head(40), tariff), wanted["premium_of_first_40_rows"], rtol=1e-6)
    close(tariff["within_variance"], wanted["within_variance"], rtol=1e-6)
    assert of_terms(tariff, "between_variance") == pytest.approx(wanted["between_variance"], rel=1e-6)


def test_reference_errors_and_their_interval():
    tariff = reference_fit("given", level=0.9)
    for term, errors in expected("graduated")["given"]["log_standard_error"].items():
        rates = tariff.filter(term=term)
        close(rates["standard_error"] / rates["relativity"], errors, rtol=1e-6)
        close(rates["upper"] / rates["relativity"], np.exp(norm.ppf(0.95) * np.array(errors)), rtol=1e-6)


def codes(rows, factor):
    return np.unique(rows[factor].to_numpy(), return_inverse=True)[1]


def oracle(rows, ratio, weight, power, prior=1.0):
    links = [joint_oracle.chain(rows["age"].n_unique()), joint_oracle.connected_map(RING.rows(), ZONES), None, None]
    classes = [codes(rows, factor) for factor in FACTORS]
    return joint_oracle.fit(classes, links, ratio.to_numpy(), weight.to_numpy().astype(float), power, prior)


@pytest.mark.parametrize(("seed", "loss", "power"), [(1, "claims", 1), (2, "cost", 1.5), (3, "cost", 2)])
@pytest.mark.parametrize("has_prior", [False, True])
def test_the_dense_oracle(seed, loss, power, has_prior):
    rows = policies(seed).with_columns(manual=0.7 + pl.int_range(pl.len()) % 7 / 10)
    prior = "manual" if has_prior else None
    wanted = oracle(rows, rows[loss] / rows["weight"], rows["weight"], power, rows["manual"].to_numpy() ** has_prior)
    tariff = fit(rows, loss=loss, power=power, prior=prior)
    close(premiums(rows, tariff, prior=prior), wanted["premium"], rtol=1e-6)
    close(tariff["within_variance"], wanted["within"], rtol=1e-6)
    close(list(of_terms(tariff, "between_variance").values()), wanted["between"], rtol=1e-5)
    close(list(of_terms(tariff, "effective_classes").values()), wanted["effective"], rtol=1e-5)


def test_frequency_and_severity_are_two_fits_multiplied():
    frequency = oracle(ROWS, ROWS["claims"] / ROWS["weight"], ROWS["weight"], 1)["premium"]
    with_claims = ROWS.filter(pl.col("claims") > 0)
    severity = fit(with_claims, loss="cost", weight="claims", power=2)
    product = frequency * premiums(ROWS, severity).to_numpy()
    tariff = fit(ROWS, loss="cost", claims="claims")
    close(premiums(ROWS, tariff), product * ROWS["cost"].sum() / (ROWS["weight"] * product).sum(), rtol=1e-6)
    close(tariff["relativity"], tariff["frequency_relativity"] * tariff["severity_relativity"])


def test_a_cap_with_claims_limits_the_mean_claim():
    capped = ROWS.with_columns(cost=pl.min_horizontal("cost", 2000 * pl.col("claims")))
    tariff = fit(ROWS, loss="cost", claims="claims", cap=2000)
    close(tariff["relativity"], fit(capped, loss="cost", claims="claims")["relativity"], rtol=1e-6)
    close((premiums(ROWS, tariff) * ROWS["weight"]).sum(), ROWS["cost"].sum())


def test_a_plain_class_is_its_own_experience_blended_with_one():
    makes = fit(ROWS, loss="cost", power=1.5).filter(term="make")
    close(makes["relativity"], 1 + makes["z"] * (makes["individual"] - 1), rtol=1e-6)


@pytest.mark.parametrize(("loss", "power"), [("claims", 1), ("cost", 1.5)])
def test_fixed_terms_are_a_glm(loss, power):
    api = pytest.importorskip("statsmodels.api")
    factors = ["zone", "make", "use"]
    tariff = plain_fit(ROWS, factors=factors, fixed=factors, loss=loss, power=power, level=0.95)
    dummies = {factor: np.eye(ROWS[factor].n_unique())[codes(ROWS, factor)] for factor in factors}
    design = np.hstack([np.ones((ROWS.height, 1)), *(each[:, 1:] for each in dummies.values())])
    weight = ROWS["weight"].to_numpy()
    family = api.families.Poisson() if power == 1 else api.families.Tweedie(var_power=power)
    model = api.GLM(ROWS[loss].to_numpy() / weight, design, family, var_weights=weight)
    glm = model.fit(scale=tariff["within_variance"][0], tol=1e-13)
    balance = ROWS[loss].sum() / (weight @ glm.fittedvalues)  # a Tweedie GLM does not balance by itself
    close(premiums(ROWS, tariff), balance * glm.fittedvalues, rtol=1e-7)

    start = 1
    for factor, columns in dummies.items():
        count = columns.shape[1]
        against_first = np.zeros((count, design.shape[1]))
        against_first[1:, start : start + count - 1] = np.eye(count - 1)
        information = columns.T @ (weight * glm.fittedvalues ** (2 - power))
        against_mean = against_first - information @ against_first / information.sum()
        rates = tariff.filter(term=factor)
        close(rates["relativity"] / rates["relativity"][0], np.exp(against_first @ glm.params), rtol=1e-7)
        errors = np.sqrt(np.diag(against_mean @ glm.cov_params() @ against_mean.T))
        close(rates["standard_error"] / rates["relativity"], errors, rtol=1e-6)
        start += count - 1


@on(FRAMES, HANDLES)
def test_a_joint_fit_is_the_same_on_every_engine(engine):
    arguments = {"factors": FACTORS, "smooth": "age", "neighbours": {"zone": RING}, "loss": "cost", "claims": "claims"}
    tariff = engine(credibility.multiplicative, ROWS, **arguments)
    close(premiums(ROWS, tariff), premiums(ROWS, fit(ROWS, **arguments)), rtol=1e-7)


def test_segments_are_fitted_apart():
    books = [policies(4, young_workers=3), policies(5)]
    rows = pl.concat(book.with_columns(line=number) for number, book in enumerate(books))
    tariff = fit(rows, by="line", terms="auto")
    apart = pl.concat(premiums(book, fit(book, terms="auto")) for book in books)
    close(premiums(rows, tariff), apart, rtol=0.02)  # the segments share the interaction's coarser bands
    assert tariff.filter(term="age_x_use", line=0)["relativity"].max() > 1.2
    close(tariff.filter(term="age_x_use", line=1)["relativity"], 1)
    assert tariff.filter(term="age_x_use", line=1)["individual"].count() == 0
    assert "For line 0" in plots.interactions(tariff.sort("line", descending=True, maintain_order=True)).to_json()
    close(premiums(rows, pricing.relativities(tariff)), premiums(rows, tariff))


def test_coordinates_join_each_class_to_its_six_nearest():
    pairs = [(zone, (zone + step) % ZONES) for zone in range(ZONES) for step in (1, 2, 3)]
    circle = PLACES.rename({"longitude": "x", "latitude": "y"})
    from_pairs = fit(ROWS, neighbours={"zone": pl.DataFrame(pairs, orient="row")})
    close(fit(ROWS, neighbours={"zone": circle})["relativity"], from_pairs["relativity"], rtol=1e-7)


def test_a_table_of_places_may_have_other_columns():
    named = fit(ROWS, neighbours={"zone": PLACES.select(pl.lit("town").alias("name"), pl.all())})
    close(named["relativity"], fit(ROWS, neighbours={"zone": PLACES})["relativity"], rtol=1e-7)


def test_a_class_without_data_is_priced_from_its_neighbours():
    zones = fit(ROWS.filter(pl.col("zone") != 3)).filter(term="zone")
    logs = np.log(zones["relativity"].to_numpy())
    close(logs[3], (logs[2] + logs[4]) / (2 + 1 / ZONES), rtol=1e-6)
    assert (zones["weight"][3], zones["z"][3]) == (0, 0)


def test_text_in_an_order_is_as_smooth_as_numbers():
    labels = {age: f"age {100 - age}" for age in range(18, 48)}
    as_text = ROWS.with_columns(pl.col("age").replace_strict(labels))
    as_enum = as_text.cast({"age": pl.Enum(labels.values())})
    wanted = premiums(ROWS, fit(ROWS))
    close(premiums(as_text, fit(as_text, order={"age": list(labels.values())})), wanted, rtol=1e-7)
    close(premiums(as_enum, fit(as_enum)), wanted, rtol=1e-7)


def test_a_number_with_many_values_gets_round_bands_and_prices_any_value():
    rows = ROWS.with_columns(age=pl.col("age") + pl.int_range(pl.len()) % 97 / 97)
    ages = fit(rows).filter(term="age")
    assert 40 <= ages.height <= 50
    decimals = [len(label.split()[0].partition(".")[2]) for label in ages["age"]]
    assert np.median(decimals) <= 1
    far_out = ROWS.head(1).drop("age").join(pl.DataFrame({"age": [-5.0, 500.0]}), how="cross")
    young, old = premiums(far_out, fit(rows))
    close(young / old, ages["relativity"][0] / ages["relativity"][-1])


@pytest.mark.parametrize(("direction", "sign"), [("falling", -1), ("rising", 1)])
def test_a_direction_is_kept(direction, sign):
    tariff = fit(ROWS, monotone={"age": direction})
    assert (sign * tariff.filter(term="age")["relativity"].diff().drop_nulls() >= -1e-12).all()
    assert "merged" in notes(tariff)
    close((premiums(ROWS, tariff) * ROWS["weight"]).sum(), ROWS["claims"].sum())


def test_blanks_are_a_class_of_their_own():
    is_third = pl.int_range(pl.len()) % 3 == 0
    blank = ROWS.with_columns(pl.when(pl.col("make") != "M5").then("make"), pl.when(~is_third).then("age"))
    tariff = fit(blank, missing="class")
    named = blank.with_columns(pl.col("make").fill_null("M5"))
    close(premiums(blank, tariff), premiums(named, fit(named, missing="class")), rtol=1e-7)
    close((premiums(blank, tariff) * ROWS["weight"]).sum(), ROWS["claims"].sum())
    close(tariff.filter(age="(missing)")["weight"], ROWS.filter(is_third)["weight"].sum())


def test_a_true_interaction_is_found_and_explained():
    rows = policies(6, 4000, young_workers=2)
    tariff = fit(rows, terms="auto")
    assert list(of_terms(tariff, "z")) == [*FACTORS, "age_x_use"]
    assert "'age_x_use' was added" in notes(tariff)
    assert tariff.filter(term="age_x_use")["age"].n_unique() <= 8
    workers = rows.head(1).drop("age", "use").join(pl.DataFrame({"age": [20, 20, 40, 40]}), how="cross")
    young, young_worker, old, old_worker = premiums(workers.with_columns(use=pl.Series(["own", "work"] * 2)), tariff)
    assert young_worker / young / (old_worker / old) == pytest.approx(2, rel=0.15)


def test_factors_that_say_the_same_share_an_effect_and_get_a_note():
    tariff = plain_fit(ROWS.with_columns(twin="make"), factors=["make", "twin"])
    close(tariff.filter(term="make")["relativity"], tariff.filter(term="twin")["relativity"], rtol=1e-4)
    assert "can hardly tell 'make' from 'twin'" in notes(tariff)


def test_eliminating_a_plain_term_is_exact(monkeypatch):
    whole = fit(ROWS, level=0.95)
    monkeypatch.setattr(system, "_FEWEST_TO_ELIMINATE", 1)
    for column in ("relativity", "standard_error", "effective_classes"):
        close(fit(ROWS, level=0.95)[column], whole[column], rtol=1e-6)


def test_a_large_map_is_nearly_exact(monkeypatch):
    random = np.random.default_rng(0)
    places = pl.DataFrame({"zone": range(600), "x": random.random(600), "y": random.random(600)})
    rows = places.sample(6000, with_replacement=True, seed=0).with_columns(weight=4.0)
    rows = rows.with_columns(claims=random.poisson(2 * np.exp(np.sin(6 * rows["x"].to_numpy()))))
    arguments = {"factors": "zone", "smooth": None, "neighbours": {"zone": places}, "level": 0.95}
    exact = fit(rows, **arguments)
    monkeypatch.setattr(system, "MOST_EXACT_CLASSES", 100)
    estimated = fit(rows, **arguments)
    assert estimated["effective_classes"][0] != exact["effective_classes"][0]
    close(estimated["relativity"], exact["relativity"], rtol=0.01)
    close(estimated["standard_error"], exact["standard_error"], rtol=0.1)


@on(["pandas", "duckdb"])
def test_an_enum_keeps_its_order_on_every_engine(engine):
    levels = ["low", "mid", "high"]
    rows = pl.DataFrame({"cover": levels * 20, "loss": [1, 2, 3] * 20, "weight": 1.0})
    arguments = {"factors": "cover", "monotone": {"cover": "rising"}, "within_variance": 1e-9}
    if engine.name == "pandas":
        data = rows.to_pandas().astype({"cover": pd.CategoricalDtype(levels, ordered=True)})
    else:
        data = relation(rows).project("cover::ENUM('low', 'mid', 'high') AS cover, loss, weight")
    tariff = to_polars(credibility.multiplicative(data, **arguments))
    assert tariff["cover"].to_list() == levels
    close(tariff["relativity"] * tariff["base"], [1, 2, 3], rtol=1e-6)


@on(PARITY, ["pandas"])
@pytest.mark.parametrize("dtype", [pl.Date, pl.Datetime])
def test_a_smooth_date_prices_any_day_and_a_blank(engine, dtype):
    month = pl.date(2020, (pl.col("age") - 18) // 3 + 1, 1).cast(dtype)
    rows = ROWS.with_columns(start=pl.when(pl.col("zone") > 0).then(month))
    tariff = plain_fit(rows, factors="start", smooth="start", missing="class")
    days = [date(2019, 5, 5), date(2020, 2, 1), date(2020, 2, 29), date(2031, 1, 1), None]
    priced = engine(pricing.price, pl.DataFrame({"id": range(5), "start": days}), fit=tariff).sort("id")
    close(priced["premium"], tariff["base"][0] * tariff["relativity"].gather([0, 1, 1, 9, 10]))
    assert priced["note"].null_count() == 5


def test_a_factor_with_one_class_does_nothing():
    rows = ROWS.with_columns(country=pl.lit("BE"), year=2024)
    tariff = fit(rows, factors=[*FACTORS, "country", "year"], smooth=["age", "year"])
    close(premiums(rows, tariff), premiums(rows, fit(rows)), rtol=1e-6)


def test_an_order_merged_into_one_class_claims_no_certainty():
    ages = fit(ROWS, monotone={"age": "rising"}, level=0.95).filter(term="age")
    assert (ages["z"].max(), ages["upper"].count()) == (0, 0)


def test_a_fixed_class_without_exposure_is_average():
    is_m0 = pl.col("make") == "M0"
    rows = ROWS.with_columns(pl.when(is_m0).then(0).otherwise(name).alias(name) for name in ("weight", "claims"))
    assert fit(rows, fixed=["make"]).filter(make="M0")["relativity"].item() == 1
