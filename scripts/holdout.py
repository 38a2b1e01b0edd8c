"""The tariff against one factor and a GLM, on held-out public data: `python scripts/holdout.py FOLDER`."""

import sys
import warnings
from functools import partial
from pathlib import Path

import polars as pl

from credframe import credibility, diagnostics, pricing

BIKES = {"agarald": [21, 26, 31, 41, 51, 61], "fordald": [2, 5, 10, 15]}
FUND = {"cover": [1, 3, 10, 30, 100], "Deduct": [1000, 2500, 5000, 10_000, 25_000]}


def glm(
    rows: pl.LazyFrame, *, factors: list[str], bands: dict, loss: str, power: float, invalid: str, weight: str
) -> pl.DataFrame:
    """A tariff with every term fixed, and the GLM's own base, which balances only under power 1."""
    fit = credibility.multiplicative(
        rows, factors=factors, fixed=factors, bands=bands, loss=loss, power=power, invalid=invalid, weight=weight
    ).collect()
    mean, priced = pl.col("mean"), pricing.price(rows, fit, into="mean").filter(pl.col("weight") > 0)
    scale = priced.select((pl.col(loss) * mean ** (1 - power)).sum() / (pl.col("weight") * mean ** (2 - power)).sum())
    return fit.with_columns(pl.col("base") * scale.collect().item())


def table(folder: Path) -> list[tuple]:
    bikes = pl.read_csv(folder / "dataOhlsson.csv", infer_schema_length=None)
    bikes = bikes.with_columns(zones=pl.col("zon").clip(upper_bound=5), weight="duration")
    fund = pl.read_csv(folder / "wisconsin_property_fund.csv", infer_schema_length=None).rename({"Year": "period"})
    fund = fund.with_columns(weight=pl.col("BCcov") / 1e6, cover=pl.col("BCcov") / 1e6, kind=pl.concat_str("^Type.*$"))
    rest, found = ["mcklass", "bonuskl", "kon", *BIKES], []
    cases = [
        (bikes, BIKES, ["zon", *rest], ["zones", *rest], {"folds": 5}, {"antskad": "agarald", "skadkost": "fordald"}),
        (
            fund,
            FUND,
            [*FUND, "kind", "PolicyNum"],
            [*FUND, "kind"],
            {"holdout": 2},
            {"Freq": "PolicyNum", "y": "PolicyNum"},
        ),
    ]
    for rows, bands, factors, fixed, split, best in cases:
        rows = rows.with_columns(
            pl.sum_horizontal(pl.col(name) >= start for start in starts).cast(pl.String).alias(f"{name} band")
            for name, starts in bands.items()
        )
        for (loss, factor), power in zip(best.items(), (1, 1.5), strict=True):
            models = {
                "one factor": partial(credibility.buhlmann_straub, risk=factor + " band" * (factor in bands)),
                "glm": partial(glm, factors=fixed, bands=bands),
                "tariff": partial(credibility.multiplicative, factors=factors, bands=bands),
            }
            scores = diagnostics.backtest(rows, models=models, loss=loss, power=power, invalid="drop", **split)
            found.append(
                (f"`{loss}`, {power}", factor, *(scores.filter(model=name)["deviance"].item() for name in models))
            )
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for loss, factor, one, linear, tariff in table(Path(sys.argv[1])):
        print(f"| {loss} | {one:,.1f} (`{factor}`) | {linear:,.1f} | {tariff:,.1f} | {1 - tariff / one:.1%} |")
