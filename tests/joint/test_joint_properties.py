"""What holds of any joint tariff, on seeded portfolios."""

import numpy as np
import polars as pl
import pytest
from joint_support import FACTORS, RING, fit, plain_fit, policies, premiums
from support import close

CALLS = [{}, {"loss": "cost", "power": 1.5}, {"loss": "cost", "claims": "claims"}]


@pytest.fixture(params=range(6))
def book(request):
    seed = request.param
    rows = policies(seed, rows=(300, 1500)[seed % 2], young_workers=2.5)
    arguments = {"loss": "claims", "terms": "auto"} | CALLS[seed % 3]
    return rows, arguments, premiums(rows, fit(rows, **arguments))


def test_premiums_balance_and_are_positive(book):
    rows, arguments, priced = book
    close((priced * rows["weight"]).sum(), rows[arguments["loss"]].sum())
    assert priced.min() > 0


def test_the_order_of_factors_and_rows_does_not_matter(book):
    rows, arguments, priced = book
    shuffled = rows.sample(fraction=1, shuffle=True, seed=0)
    close(premiums(rows, fit(shuffled, factors=FACTORS[::-1], **arguments)), priced, rtol=1e-6)


def test_labels_do_not_matter(book):
    rows, arguments, priced = book
    renamed = rows.with_columns(zone=pl.format("z{}", pl.col("zone") * 5 % 12), make=pl.col("make").hash().cast(str))
    ring = RING.select(pl.format("z{}", pl.col(name) * 5 % 12).alias(name) for name in RING.columns)
    close(premiums(renamed, fit(renamed, neighbours={"zone": ring}, **arguments)), priced, rtol=1e-6)


def test_the_unit_of_money_does_not_matter(book):
    rows, arguments, priced = book
    in_cents = rows.with_columns(cents=pl.col(arguments["loss"]) * 100)
    close(premiums(rows, fit(in_cents, **arguments | {"loss": "cents"})), 100 * priced, rtol=1e-6)


def test_without_a_true_interaction_one_is_seldom_taken():
    tariffs = [fit(policies(seed), terms="auto") for seed in range(100, 140)]
    assert sum(tariff["term"].n_unique() > len(FACTORS) for tariff in tariffs) <= 2


def test_intervals_cover_with_factors_that_nearly_agree():
    covered = []
    for seed in range(80):
        random = np.random.default_rng(seed)
        first = random.integers(12, size=2000)
        classes = {"a": first, "b": np.where(random.random(2000) < 0.95, first, random.integers(12, size=2000))}
        truths = {factor: random.gamma(16, 1 / 16, 12) for factor in classes}
        mean = truths["a"][classes["a"]] * truths["b"][classes["b"]]
        rows = pl.DataFrame(classes | {"weight": 1.0, "claims": random.poisson(mean)})
        tariff = plain_fit(rows, factors=["a", "b"], level=0.95)
        for factor, truth in truths.items():
            rates = tariff.filter(term=factor)
            # An interval sets a class against its term's mean.
            shares = np.bincount(classes[factor], mean) / mean.sum()
            level = np.exp(shares @ (np.log(rates["relativity"].to_numpy()) - np.log(truth)))
            covered += list((rates["lower"].to_numpy() <= truth * level) & (truth * level <= rates["upper"].to_numpy()))
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("rows", [10, 40, 300])
def test_thin_books_with_wild_claims_settle(rows):
    for seed in range(10):
        book = policies(seed, rows)
        book = book.with_columns(pl.col("cost") * np.random.default_rng(seed).lognormal(0, 1.5, rows))
        tariff = fit(book, factors=["age", "zone", "use"], loss="cost", claims="claims", terms="auto")
        close((premiums(book, tariff) * book["weight"]).sum(), book["cost"].sum())
