"""Limits of size, the coverage of intervals, and how often the sense checks speak on public data."""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
from harness import program, race, row

from credframe import credibility, reserving, simulate

RUNS = {5: 1000, 20: 300, 200: 40}


def limits(folder: Path) -> None:
    random, command = np.random.default_rng(0), [sys.executable, "-m", "credframe"]
    tree = pl.DataFrame({f"l{n}": random.integers(2, size=10_000) for n in range(12)})
    tree.with_columns(ratio=pl.sum_horizontal(pl.all()) * 5 + random.normal(100, 9, 10_000), weight=1).write_csv(
        folder / "t.csv"
    )
    deep, shallow = race(
        *(
            program(*command, "hierarchical", folder / "t.csv", *(f"--levels=l{n}" for n in range(depth)))
            for depth in (12, 3)
        ),
        rounds=1,
    )
    row("`hierarchical`, 12 levels on 10,000 rows", deep, shallow, "3 levels")
    book = openpyxl.Workbook()
    for line in [("risk", "ratio", "weight"), *((n % 9, n, 1) for n in range(100))]:
        book.active.append(line)
    book.save(folder / "near.xlsx")
    book.active["XFD1048576"] = " "
    book.save(folder / "far.xlsx")
    refused = program("sh", "-c", '! "$@" 2>/dev/null', "sh", *command, "buhlmann-straub", folder / "far.xlsx")
    times = race(refused, program(*command, "buhlmann-straub", folder / "near.xlsx"), rounds=1)
    row("Refusing a workbook with a cell at XFD1048576", *times, "fitting it without")


def covered(model: Callable[..., pl.DataFrame], draw: Callable[[int, int], pl.DataFrame], risks: int) -> float:
    """The truth is the mean in the eleventh period, which the model does not see."""
    rows = pl.concat(draw(risks, seed).with_columns(run=seed) for seed in range(RUNS[risks]))
    result = model(rows.filter(pl.col("period") <= 10), by="run", level=0.95)
    result = result.rename({f"ratio_{end}": end for end in ("lower", "upper")}, strict=False)
    both = result.join(rows.filter(period=11), on=result.columns[: result.columns.index("periods")])
    return both.select(pl.col("true_mean").is_between("lower", "upper").mean()).item()


def coverage() -> None:
    def flat(risks: int, seed: int, **more: float) -> pl.DataFrame:
        return simulate.portfolio(risks, 11, seed=seed, **more)

    def tree(risks: int, seed: int) -> pl.DataFrame:
        groups = {5: 2, 20: 4, 200: 20}[risks]
        return simulate.hierarchy({"group": groups, "risk": -(-risks // groups)}, [25, 25], 11, seed=seed)

    def cells(risks: int, seed: int) -> pl.DataFrame:
        a, b = {5: (3, 2), 20: (5, 4), 200: (20, 10)}[risks]
        return simulate.crossed({"a": a, "b": b}, {"a": 25, "b": 25, ("a", "b"): 25}, a * b, 11, seed=seed)

    def pair(risks: int, seed: int) -> pl.DataFrame:
        return flat(risks, seed).with_columns(other=flat(risks, seed + 9999)["ratio"])

    models = {
        "`buhlmann_straub`, `loaded`": (credibility.buhlmann_straub, flat),
        "`hierarchical`": (partial(credibility.hierarchical, levels=["group", "risk"]), tree),
        "`crossed`": (partial(credibility.crossed, factors=["a", "b"]), cells),
        "`regression`": (credibility.regression, partial(flat, trend_variance=2)),
        "`recursive`": (credibility.recursive, partial(flat, rho=0.9)),
        "`robust`": (credibility.robust, partial(flat, collective=400)),
        "`multidimensional`": (partial(credibility.multidimensional, ratios=["ratio", "other"]), pair),
    }
    print("\n| Model | 5 risks | 20 risks | 200 risks |\n| --- | --- | --- | --- |")
    for name, (model, draw) in models.items():
        print(f"| {name} | {' | '.join(f'{covered(model, draw, risks):.1%}' for risks in RUNS)} |", flush=True)


def alarms(folder: Path) -> None:
    names = {"origin": "AccidentYear", "development": "Lag", "loss": "CumulativePaid", "by": ["line", "GroupCode"]}
    rows = pl.concat(
        (
            pl.read_csv(file, infer_schema_length=None).with_columns(line=pl.lit(file.stem))
            for file in folder.glob("cas_*")
        ),
        how="vertical_relaxed",
    )
    known = rows.filter(pl.col("DevelopmentYear") <= 1997).sort("Lag")
    paid = pl.col("CumulativePaid")
    steps = known.with_columns(paid.diff().over("line", "GroupCode", "AccidentYear").fill_null(paid))
    lagged = {"risk": "CL", "period": "YR", "loss": "LOSS", "weight": "PR"}
    fund = {"risk": "PolicyNum", "period": "Year", "loss": "Freq", "weight": "BCcov"}
    comp, wisconsin = (
        pl.read_csv(folder / f"{name}.csv", infer_schema_length=None)
        for name in ("WorkersComp", "wisconsin_property_fund")
    )
    results = {
        "CAS, cumulative": reserving.bornhuetter_ferguson(
            known, cumulative=True, volume="NetEP", loss_ratio=0.7, **names
        ),
        "CAS, incremental": reserving.bornhuetter_ferguson(
            steps, cumulative=False, volume="NetEP", loss_ratio=0.7, **names
        ),
        "WorkersComp": credibility.buhlmann_straub(comp, **lagged),
        "Wisconsin counts": credibility.buhlmann_straub(wisconsin, within_variance="poisson", **fund),
    }
    phrases = [
        "zeros after",
        "only zeros",
        "alone sets",
        "running totals",
        "ends in",
        "loss_ratio=",
        "starts from zero",
        "no origin has losses",
        "look like counts",
    ]
    print("\n| Data | Fits | Notes, by a phrase of each |\n| --- | --- | --- |")
    for label, result in results.items():
        fits = result.group_by(names["by"] if "CAS" in label else pl.lit(0)).agg(pl.col("note").str.join(" "))["note"]
        counts = {phrase: fits.str.contains(phrase, literal=True).sum() for phrase in phrases}
        print(
            f"| {label} | {len(fits)} | {', '.join(f'{phrase!r} {n}' for phrase, n in counts.items() if n) or 'None'} |"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        limits(Path(folder))
    coverage()
    if folder := os.environ.get("CREDFRAME_PUBLIC_DATA"):
        alarms(Path(folder))
