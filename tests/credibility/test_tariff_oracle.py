"""The tariff against an independent fit of the same equations, on random portfolios."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm
from support import close
from tariff_oracle import fit_tariff

from credframe import credibility

ZONE = ("zone",)
MAKE = ("make",)
USE = ("use",)
ZONE_MAKE = ("zone", "make")
ZONE_MAKE_USE = ("zone", "make", "use")

DESIGNS = {
    "credible": {"terms": [ZONE, MAKE, USE]},
    "one fixed": {"terms": [ZONE, MAKE, USE], "fixed": [USE]},
    "all fixed": {"terms": [ZONE, MAKE, USE], "fixed": [ZONE, MAKE, USE]},
    "prior": {"terms": [ZONE, MAKE, USE], "prior": "manual"},
    "interaction": {"terms": [ZONE, MAKE, USE, ZONE_MAKE]},
    "fixed parent and prior": {"terms": [ZONE, MAKE, USE, ZONE_MAKE], "fixed": [ZONE], "prior": "manual"},
    "three levels": {"terms": [ZONE, ZONE_MAKE, ZONE_MAKE_USE]},
}


def portfolio(seed, size=600):
    """Amounts whose means differ by each factor, by zone with make, and by the manual rate."""
    random = np.random.default_rng(seed)
    zone = random.choice(5, size, p=[0.4, 0.3, 0.15, 0.1, 0.05])
    make = random.integers(6, size=size)
    use = random.integers(3, size=size)
    weight = random.gamma(2, 1, size) + 0.1
    manual = random.uniform(0.5, 2, size)

    def relativities(*shape):
        return random.gamma(8, 1 / 8, shape)

    mean = 200 * manual * relativities(5)[zone] * relativities(6)[make] * relativities(3)[use]
    mean *= relativities(5, 6)[zone, make]
    loss = random.gamma(weight, mean)
    return pl.DataFrame({"zone": zone, "make": make, "use": use, "weight": weight, "manual": manual, "loss": loss})


def assert_same_tariff(result, rows, base, terms):
    close(result["base"], base, 1e-7)
    assert result.height == sum(len(term.classes) for term in terms.values())
    for factors, term in terms.items():
        rates = result.filter(term="_x_".join(factors))
        assert rates.select(factors).rows() == term.classes
        close(rates["weight"], np.bincount(term.class_of_row, rows["weight"]))
        for name in ("individual", "z", "relativity", "within_variance", "standard_error"):
            close(rates[name], getattr(term, name), 1e-6)
        if term.is_fixed:
            assert rates["between_variance"].is_null().all()
        else:
            close(rates["between_variance"], term.between_variance, 1e-6)
        reach = norm.ppf(0.95) * term.standard_error
        close(rates["lower"], np.maximum(term.relativity - reach, 0), 1e-6, atol=1e-8)
        close(rates["upper"], term.relativity + reach, 1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("power", [1, 1.5, 2])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_tariff_solves_ohlssons_equations(design, power, seed):
    rows = portfolio(seed)
    arguments = DESIGNS[design] | {"power": power}
    result = credibility.multiplicative(rows, factors=ZONE_MAKE_USE, level=0.9, **arguments)
    base, terms = fit_tariff(rows, **arguments)
    assert_same_tariff(result, rows, base, terms)


def test_each_segment_solves_them_on_its_own():
    lines = {"car": portfolio(3), "van": portfolio(4, size=300)}
    rows = pl.concat(part.with_columns(line=pl.lit(line)) for line, part in lines.items())
    arguments = DESIGNS["fixed parent and prior"] | {"power": 2}
    result = credibility.multiplicative(rows, factors=ZONE_MAKE_USE, by="line", level=0.9, **arguments)
    for line, part in lines.items():
        base, terms = fit_tariff(part, **arguments)
        assert_same_tariff(result.filter(line=line), part, base, terms)
