"""Simulates the data of the worked jobs: `python examples/make_data.py`."""

from pathlib import Path

import numpy as np
import polars as pl

HERE, YEARS = Path(__file__).parent, np.arange(2020, 2026)


def classes(random: np.random.Generator) -> None:
    size = 40
    true, payroll = random.gamma(4, 0.5, size), random.lognormal(10.5, 1.1, size)
    rows = pl.DataFrame({"class": np.repeat(8801 + np.arange(size), 6), "year": np.tile(YEARS, size)})
    weight = (np.repeat(payroll, 6) * random.uniform(0.9, 1.1, rows.height)).round()
    mean = (
        np.repeat(true, 6)
        * weight
        * 1.03 ** (rows["year"].to_numpy() - 2026)
        / np.tile([1, 1, 1, 1.04, 1.12, 1.35], size)
    )
    rows.with_columns(
        payroll=weight, incurred=(random.poisson(mean / 6000) * 6000 * random.gamma(30, 1 / 30, rows.height)).round()
    ).write_csv(HERE / "class_rates/experience.csv", float_precision=0)
    rates = {
        "class": 8801 + np.arange(size),
        "payroll": payroll.round(),
        "current": (true * random.lognormal(-0.05, 0.18, size)).round(2),
    }
    pl.DataFrame(rates).write_csv(HERE / "class_rates/rates.csv")


def motor(random: np.random.Generator) -> None:
    size = 6000
    zone, make, age = (
        random.choice(5, size, p=[0.1, 0.2, 0.3, 0.3, 0.1]),
        random.geometric(0.15, size).clip(1, 14),
        random.integers(18, 80, size),
    )
    years, young = (
        random.uniform(0.5, 3, size).round(1),
        np.select([age < 25, age < 35, age < 60], [2.2, 1.3, 0.9], 1.0),
    )
    mean = 0.12 * np.array([1.7, 1.3, 1, 0.8, 0.65])[zone] * random.gamma(12, 1 / 12, 15)[make] * young
    cost = random.gamma(random.poisson(mean * years) * 3 + 1e-12, 900).round()
    current = (330 * np.array([1.4, 1.2, 1, 0.9, 0.8])[zone] * np.where(age < 25, 1.7, 1)).round()
    columns = {
        "policy": range(1, size + 1),
        "zone": zone + 1,
        "make": [f"M{n:02}" for n in make],
        "age": age,
        "years": years,
    }
    pl.DataFrame(columns | {"cost": cost.astype(int), "current": current.astype(int)}).write_csv(
        HERE / "motor_tariff/policies.csv"
    )


def fleets(random: np.random.Generator) -> None:
    size = 30
    fleet, year = np.repeat([f"F{n:02}" for n in range(1, size + 1)], 6), np.tile(YEARS, size)
    vehicles = (np.repeat(random.lognormal(4, 0.8, size), 6) * random.uniform(0.9, 1.1, 6 * size)).round().astype(int)
    exposure = pl.DataFrame({"fleet": fleet, "year": year, "vehicles": vehicles})
    counts = random.poisson(0.1 * vehicles * np.repeat(random.gamma(6, 1 / 6, size), 6))
    claims = exposure.drop("vehicles")[np.repeat(np.arange(6 * size), counts)]
    claims.with_columns(amount=(random.pareto(1.8, claims.height) * 5000 + 200).astype(int)).write_csv(
        HERE / "renewal/claims.csv"
    )
    exposure.write_csv(HERE / "renewal/exposure.csv")


if __name__ == "__main__":
    for simulate_one in (classes, motor, fleets):
        simulate_one(np.random.default_rng(2026))
