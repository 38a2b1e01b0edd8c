"""The joint tariff beside glum and LightGBM on held-out public data: `python scripts/joint_holdout.py FOLDER`.

A score is the share of the null deviance that is explained, over the five folds. Each peer chooses its settings on an
inner fold, and on amounts it has the better of one fit and two.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
from glum import GeneralizedLinearRegressor, TweedieDistribution
from numpy.typing import NDArray

from credframe import credibility, pricing

FILES = ("motorcycles", "beMTPL97", "pg15training", "usMSHA1316")
POWER_OF = {"claims": 1.0, "cost": 1.5}
NOT_FACTORS = ("exposure", "claims", "cost", "fold", "longitude", "latitude")
FOLDS = range(5)
RIDGES = (3, 30, 300)
"""In claims' worth of information."""
LEAVES = (2, 4, 16)

Floats = NDArray[np.float64]
Peer = Callable[[pl.DataFrame, pl.DataFrame, str, str, float], Floats]
"""From the training rows, the rows to price, and the loss, weight and power."""


def factors_of(rows: pl.DataFrame) -> list[str]:
    return [name for name in rows.columns if name not in NOT_FACTORS]


def numbers_of(rows: pl.DataFrame) -> list[str]:
    return [name for name in factors_of(rows) if rows[name].dtype.is_float()]


def ratio(rows: pl.DataFrame, loss: str, weight: str) -> Floats:
    return (rows[loss] / rows[weight]).to_numpy()


def deviance(rows: pl.DataFrame, premiums: Floats, loss: str, weight: str, power: float) -> float:
    weights = rows[weight].cast(pl.Float64).to_numpy(writable=True)
    return float(TweedieDistribution(power).deviance(ratio(rows, loss, weight).copy(), premiums.copy(), weights))


def inner_split(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    is_inner = pl.col("fold") == pl.col("fold").max()
    return rows.filter(~is_inner), rows.filter(is_inner)


def design(rows: pl.DataFrame, training: pl.DataFrame, *, in_deciles: bool) -> pd.DataFrame:
    """Classes as the training rows have them. Trees get the coordinates in place of the postcode."""
    columns = {}
    for name in factors_of(rows):
        if name not in numbers_of(rows):
            classes = training[name].unique().sort().to_list()
            known = rows.select(pl.when(pl.col(name).is_in(classes)).then(name)).to_series()
            columns[name] = pd.Categorical(known.to_list(), classes)
        elif in_deciles:
            edges = np.unique(np.quantile(training[name], np.arange(1, 10) / 10))
            columns[name] = pd.Categorical(np.searchsorted(edges, rows[name]), range(len(edges) + 1))
        else:
            columns[name] = rows[name].to_numpy()
    if "postcode" in columns and not in_deciles:
        del columns["postcode"]
        columns |= {name: rows[name].to_numpy() for name in ("longitude", "latitude")}
    return pd.DataFrame(columns)


def ridge_glm(training: pl.DataFrame, new: pl.DataFrame, loss: str, weight: str, power: float) -> Floats:
    def premiums(rows: pl.DataFrame, priced: pl.DataFrame, ridge: float) -> Floats:
        mean = rows[loss].sum() / rows[weight].sum()
        claims = rows["claims"].sum()
        model = GeneralizedLinearRegressor(
            family=TweedieDistribution(power), link="log", alpha=ridge / claims, l1_ratio=0, cat_missing_method="zero"
        )
        model.fit(design(rows, rows, in_deciles=True), ratio(rows, loss, weight) / mean, rows[weight].to_numpy())
        return np.asarray(mean * model.predict(design(priced, rows, in_deciles=True)))

    rest, inner = inner_split(training)
    best = min(RIDGES, key=lambda ridge: deviance(inner, premiums(rest, inner, ridge), loss, weight, power))
    return premiums(training, new, best)


def boosted_trees(training: pl.DataFrame, new: pl.DataFrame, loss: str, weight: str, power: float) -> Floats:
    def dataset(rows: pl.DataFrame) -> Any:
        features = design(rows, training, in_deciles=False)
        return lightgbm.Dataset(features, ratio(rows, loss, weight), weight=rows[weight].to_numpy())

    objective = {1: "poisson", 2: "gamma"}.get(power, "tweedie")
    settings = {"objective": objective, "learning_rate": 0.1, "min_data_in_leaf": 100, "verbose": -1, "seed": 0}
    rest, inner = inner_split(training)
    tried = []
    for leaves in LEAVES:
        stop = lightgbm.early_stopping(30, verbose=False)
        booster = lightgbm.train(
            settings | {"num_leaves": leaves}, dataset(rest), 1500, [dataset(inner)], callbacks=[stop]
        )
        premiums = np.asarray(booster.predict(design(inner, training, in_deciles=False)))
        tried.append((deviance(inner, premiums, loss, weight, power), leaves, booster.best_iteration))
    _, leaves, rounds = min(tried)
    booster = lightgbm.train(settings | {"num_leaves": leaves}, dataset(training), rounds)
    return np.asarray(booster.predict(design(new, training, in_deciles=False)))


def plain_tariff(training: pl.DataFrame, new: pl.DataFrame, loss: str, weight: str, power: float) -> Floats:
    deciles = np.arange(1, 10) / 10
    bands = {name: np.unique(np.quantile(training[name], deciles)).tolist() for name in numbers_of(training)}
    factors = factors_of(training)
    tariff = credibility.multiplicative(training, factors=factors, bands=bands, loss=loss, weight=weight, power=power)
    return np.asarray(pricing.price(new, tariff)["premium"])


def joint_tariff(training: pl.DataFrame, new: pl.DataFrame, loss: str, all_rows: pl.DataFrame) -> Floats:
    maps = None
    if "postcode" in training.columns:
        maps = {"postcode": all_rows.select("postcode", "longitude", "latitude").unique()}
    tariff = credibility.multiplicative(
        training,
        factors=factors_of(training),
        smooth=numbers_of(training),
        neighbours=maps,
        terms="auto",
        loss=loss,
        weight="exposure",
        claims="claims" if loss == "cost" else None,
    )
    return np.asarray(pricing.price(new, tariff)["premium"])


def scores(
    rows: pl.DataFrame, price_fold: Callable[[pl.DataFrame, pl.DataFrame], dict[str, list[Floats]]]
) -> list[float]:
    """For each loss, the score of the best of the ways in which `price_fold` prices it."""
    null: dict[str, float] = {}
    left: dict[str, Any] = {}
    for fold in FOLDS:
        training = rows.filter(pl.col("fold") != fold)
        new = rows.filter(fold=fold)
        for loss, ways in price_fold(training, new).items():
            mean = np.full(new.height, training[loss].sum() / training["exposure"].sum())
            of_mean, *of_ways = (deviance(new, each, loss, "exposure", POWER_OF[loss]) for each in (mean, *ways))
            null[loss] = null.get(loss, 0) + of_mean
            left[loss] = left.get(loss, 0) + np.array(of_ways)
    return [100 * (1 - left[loss].min() / null[loss]) for loss in null]


def peer_scores(rows: pl.DataFrame, peer: Peer) -> list[float]:
    def price_fold(training: pl.DataFrame, new: pl.DataFrame) -> dict[str, list[Floats]]:
        frequency = peer(training, new, "claims", "exposure", 1)
        if "cost" not in rows.columns:
            return {"claims": [frequency]}
        in_one = peer(training, new, "cost", "exposure", POWER_OF["cost"])
        if peer is plain_tariff:
            return {"claims": [frequency], "cost": [in_one]}
        severity = peer(training.filter(pl.col("cost") > 0), new, "cost", "claims", 2)
        return {"claims": [frequency], "cost": [in_one, frequency * severity]}

    return scores(rows, price_fold)


def joint_scores(rows: pl.DataFrame) -> list[float]:
    losses = [loss for loss in POWER_OF if loss in rows.columns]
    return scores(rows, lambda training, new: {loss: [joint_tariff(training, new, loss, rows)] for loss in losses})


def main(folder: Path) -> None:
    print("| Data | Loss | Plain tariff | glum | LightGBM | Joint tariff |\n| --- | --- | --- | --- | --- | --- |")
    for name in FILES:
        rows = pl.read_parquet(folder / f"{name}.parquet")
        of_models = [peer_scores(rows, peer) for peer in (plain_tariff, ridge_glm, boosted_trees)]
        of_models.append(joint_scores(rows))
        for loss, figures in zip(("Counts", "Amounts"), zip(*of_models, strict=True), strict=False):
            print(f"| {name} | {loss} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
