"""The tariff against one factor and a GLM, on held-out public data: `python scripts/holdout.py FOLDER`."""

import sys
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from credframe import credibility, diagnostics, pricing

Bands = dict[str, list[int]]
"""For each banded column, the values at which its bands start."""

COUNT_POWER = 1
AMOUNT_POWER = 1.5


class Target(NamedTuple):
    """A column to predict."""

    loss: str
    power: float
    best_factor: str
    """The factor that predicts it best alone."""


@dataclass(frozen=True)
class Portfolio:
    rows: pl.DataFrame
    bands: Bands
    tariff_factors: list[str]
    glm_factors: list[str]
    """A GLM cannot take classes as thin as the tariff's, so those are merged or left out."""
    split: dict[str, int]
    """The argument that tells `backtest` which rows to hold out."""
    targets: list[Target]


class Deviances(NamedTuple):
    target: str
    best_factor: str
    one_factor: float
    glm: float
    tariff: float


def motorcycles(folder: Path) -> Portfolio:
    rows = pl.read_csv(folder / "dataOhlsson.csv", infer_schema_length=None)
    bands = {"agarald": [21, 26, 31, 41, 51, 61], "fordald": [2, 5, 10, 15]}
    other_factors = ["mcklass", "bonuskl", "kon", *bands]
    return Portfolio(
        rows=rows.with_columns(zones=pl.col("zon").clip(upper_bound=5), weight="duration"),
        bands=bands,
        tariff_factors=["zon", *other_factors],
        glm_factors=["zones", *other_factors],
        split={"folds": 5},
        targets=[Target("antskad", COUNT_POWER, "agarald"), Target("skadkost", AMOUNT_POWER, "fordald")],
    )


def property_fund(folder: Path) -> Portfolio:
    rows = pl.read_csv(folder / "wisconsin_property_fund.csv", infer_schema_length=None).rename({"Year": "period"})
    cover_in_millions = pl.col("BCcov") / 1e6
    bands = {"cover": [1, 3, 10, 30, 100], "Deduct": [1000, 2500, 5000, 10_000, 25_000]}
    return Portfolio(
        rows=rows.with_columns(weight=cover_in_millions, cover=cover_in_millions, kind=pl.concat_str("^Type.*$")),
        bands=bands,
        tariff_factors=[*bands, "kind", "PolicyNum"],
        glm_factors=[*bands, "kind"],
        split={"holdout": 2},
        targets=[Target("Freq", COUNT_POWER, "PolicyNum"), Target("y", AMOUNT_POWER, "PolicyNum")],
    )


def glm(
    rows: pl.LazyFrame, *, factors: list[str], bands: Bands, loss: str, power: float, invalid: str, weight: str
) -> pl.DataFrame:
    """A tariff with every term fixed, and the GLM's own base, which balances only under power 1."""
    tariff = credibility.multiplicative(
        rows, factors=factors, fixed=factors, bands=bands, loss=loss, power=power, invalid=invalid, weight=weight
    ).collect()
    priced = pricing.price(rows, tariff, into="mean").filter(pl.col("weight") > 0)
    # The GLM's estimating equation for its intercept sets these two sums equal.
    observed = (pl.col(loss) * pl.col("mean") ** (1 - power)).sum()
    fitted = (pl.col("weight") * pl.col("mean") ** (2 - power)).sum()
    scale = priced.select(observed / fitted).collect().item()
    return tariff.with_columns(pl.col("base") * scale)


def table(folder: Path) -> list[Deviances]:
    portfolios = [motorcycles(folder), property_fund(folder)]
    return [_deviances(portfolio, target) for portfolio in portfolios for target in portfolio.targets]


def _deviances(portfolio: Portfolio, target: Target) -> Deviances:
    rows = portfolio.rows
    risk = target.best_factor
    if risk in portfolio.bands:  # Bühlmann-Straub takes no bands, so it is given the band's number
        band_number = pl.sum_horizontal(pl.col(risk) >= start for start in portfolio.bands[risk])
        rows = rows.with_columns(band=band_number.cast(pl.String))
        risk = "band"

    models = {
        "one_factor": partial(credibility.buhlmann_straub, risk=risk),
        "glm": partial(glm, factors=portfolio.glm_factors, bands=portfolio.bands),
        "tariff": partial(credibility.multiplicative, factors=portfolio.tariff_factors, bands=portfolio.bands),
    }
    scores = diagnostics.backtest(
        rows, models=models, loss=target.loss, power=target.power, invalid="drop", **portfolio.split
    )
    deviance_of_model = {name: scores.filter(model=name)["deviance"].item() for name in models}
    return Deviances(f"`{target.loss}`, {target.power}", target.best_factor, **deviance_of_model)


def main(folder: Path) -> None:
    for row in table(folder):
        gain = 1 - row.tariff / row.one_factor
        one_factor = f"{row.one_factor:,.1f} (`{row.best_factor}`)"
        print(f"| {row.target} | {one_factor} | {row.glm:,.1f} | {row.tariff:,.1f} | {gain:.1%} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
