"""The tariff against glum's Poisson GLM, and pricing against the bare joins."""

import math
import sys
from collections.abc import Sequence
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from harness import agree, program, race, row

from credframe import credibility, pricing

FACTORS = list("abcdef")
FEW, MANY = (2000, 300, 50, 20, 10, 5), (97_000, 2900, 50, 20, 10, 5)


def policies(classes: Sequence[int], size: int = 1_000_000, seed: int = 0) -> pl.DataFrame:
    """The seed changes the rows, and not the true relativities."""
    truth, random, counts = (
        np.random.default_rng(99),
        np.random.default_rng(seed),
        dict(zip(FACTORS, classes, strict=False)),
    )
    columns = {name: random.integers(count, size=size) for name, count in counts.items()}
    mean = 0.2 * math.prod(truth.gamma(12, 1 / 12, count)[columns[name]] for name, count in counts.items())
    weight = random.uniform(0.2, 3, size)
    return pl.DataFrame(columns | {"weight": weight, "loss": random.poisson(mean * weight)})


def main() -> None:
    from glum import GeneralizedLinearRegressor

    few, many, tariff = policies(FEW), policies(MANY), partial(credibility.multiplicative, factors=FACTORS)
    design, weight = few.select(FACTORS).to_pandas().astype("category"), few["weight"].to_numpy()

    def glm() -> Any:
        model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True)
        return model.fit(design, few["loss"].to_numpy() / weight, sample_weight=weight)

    agree(pricing.price(few, tariff(few, fixed=FACTORS))["premium"], glm().predict(design), 1e-3)
    ours, theirs, wide = race(lambda: tariff(few), glm, lambda: tariff(many), rounds=3)
    row("`multiplicative`, a million rows, 2,385 classes", ours, theirs, "glum", faster=2)
    row("The same with 99,985 classes", wide, ours, "2,385 classes", most=3)
    with TemporaryDirectory() as folder:
        runs = []
        for name, rows in (("many", many), ("few", few)):
            rows.write_parquet(path := f"{folder}/{name}.parquet")
            runs.append(
                program(
                    sys.executable,
                    "-m",
                    "credframe",
                    "multiplicative",
                    path,
                    *(f"--factors={each}" for each in FACTORS),
                )
            )
        row("The same, as a command", *race(*runs, rounds=1), "2,385 classes", most=3)

    with TemporaryDirectory() as folder:
        for part in range(10):
            policies((1000, 50, 20), 10_000_000, seed=part).write_parquet(f"{folder}/{part}.parquet")
        words = "multiplicative", *(f"--factors={each}" for each in "abc")
        runs = [program(sys.executable, "-m", "credframe", *words, path) for path in (folder, f"{folder}/0.parquet")]
        row("The command, 100 million rows in a million cells", *race(*runs, rounds=1), "10 million rows", most=12)

    fit, book = tariff(few), policies(FEW, 10_000_000)

    def joins() -> pl.DataFrame:
        rows = book.lazy()
        for name in FACTORS:
            rows = rows.join(
                fit.lazy().filter(term=name).select(name, pl.col("relativity").alias(f"r_{name}")),
                on=name,
                how="left",
                maintain_order="left",
            )
        return rows.select(
            *book.columns, premium=math.prod(pl.col(f"r_{name}") for name in FACTORS) * fit["base"][0]
        ).collect()

    agree(pricing.price(book, fit)["premium"], joins()["premium"])
    row(
        "`price`, 10 million policies",
        *race(lambda: pricing.price(book, fit), joins, rounds=5),
        "the bare joins",
        most=2,
    )
