"""Simulated policies with an age curve, a ring of zones and, if wanted, an interaction."""

import warnings

import numpy as np
import polars as pl

from credframe import credibility, pricing

ZONES = 12
RING = pl.DataFrame({"zone": range(ZONES), "next": [*range(1, ZONES), 0]})
ANGLES = 2 * np.pi * np.arange(ZONES) / ZONES
PLACES = pl.DataFrame({"zone": range(ZONES), "longitude": 5 + np.cos(ANGLES), "latitude": 50 + np.sin(ANGLES)})
FACTORS = ["age", "zone", "make", "use"]


def policies(seed, rows=1500, young_workers=1.0):
    random = np.random.default_rng(seed)
    age = random.integers(18, 48, rows)
    zone = random.integers(ZONES, size=rows)
    make = random.integers(6, size=rows)
    works = random.random(rows) < 0.4
    frequency = 0.3 * (1 + 2 * np.exp((18 - age) / 6)) * np.exp(0.4 * np.sin(ANGLES[zone]))
    frequency *= np.array([0.6, 0.8, 1, 1, 1.2, 1.5])[make] * np.where(works, 1.5, 1)
    frequency *= np.where(works & (age < 27), young_workers, 1)
    weight = random.uniform(1, 6, rows)
    claims = random.poisson(frequency * weight)
    cost = random.gamma(2 * claims, 400 * (1 + make / 3) * (1 + (age - 18) / 30))
    columns = {"age": age, "zone": zone, "make": [f"M{each}" for each in make], "use": np.where(works, "work", "own")}
    return pl.DataFrame(columns | {"weight": weight, "claims": claims, "cost": cost})


def fit(rows, **arguments):
    usual = {"factors": FACTORS, "smooth": "age", "neighbours": {"zone": RING}, "loss": "claims"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return credibility.multiplicative(rows, **usual | arguments)


def plain_fit(rows, **arguments):
    return fit(rows, **{"smooth": None, "neighbours": None, "estimator": "joint"} | arguments)


def premiums(rows, tariff, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pricing.price(rows, tariff, **arguments)["premium"]


def of_terms(tariff, column):
    return dict(tariff.group_by("term", maintain_order=True).agg(pl.first(column)).iter_rows())


def notes(tariff):
    return " ".join(tariff["note"].drop_nulls().unique())
