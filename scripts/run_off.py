"""The reserving methods on the CAS run-off: `python scripts/run_off.py FOLDER`."""

import sys
from functools import partial
from pathlib import Path

import polars as pl

from credframe import diagnostics, reserving

NAMES = {
    "cumulative": True,
    "origin": "AccidentYear",
    "development": "Lag",
    "loss": "CumulativePaid",
    "incurred": "reported",
    "volume": "NetEP",
    "by": "line",
    "peer": "GroupCode",
    "valuation": 1997,
}


def companies(folder: Path) -> pl.DataFrame:
    files = (
        pl.read_csv(file, infer_schema_length=None).with_columns(line=pl.lit(file.stem))
        for file in sorted(folder.glob("cas_*"))
    )
    return pl.concat(files, how="vertical_relaxed").with_columns(reported=pl.col("CumulativeIncurred") - pl.col("IBNR"))


def table(folder: Path) -> pl.DataFrame:
    positive = (pl.col("NetEP") > 0) & ((pl.col("CumulativePaid") > 0) | (pl.col("DevelopmentYear") > 1997))
    names = [
        "chain_ladder",
        "credible_chain_ladder",
        "credible_benktander",
        "case_development",
        "blend",
        "de_vylder_mack",
        "de_vylder",
    ]
    models = {"chain_ladder, correlation=0": partial(reserving.chain_ladder, correlation=0)} | {
        name: getattr(reserving, name) for name in names
    }
    scores = diagnostics.reserve_backtest(
        companies(folder).filter(positive.all().over("line", "GroupCode")), models=models, **NAMES
    )
    return pl.concat(scores.filter(model=name) for name in models)


if __name__ == "__main__":
    for name, error, totals, origins in table(Path(sys.argv[1]))[
        "model", "error", "coverage", "origin_coverage"
    ].rows():
        print(f"| `{name}` | {error:.3%} | {totals:.0%} | {origins:.0%} |")
