"""Against R's actuar and lme4, each on the input that it likes best: wide for actuar, long for lme4."""

import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from harness import Timing, agree, fit, plain, portfolio, race, row

from credframe import credibility, simulate

BUDGET = 120


def in_r(model: str, rows: pl.DataFrame) -> tuple[Timing, pl.Series]:
    with TemporaryDirectory() as name:
        source, target = Path(name) / "rows.csv", Path(name) / "premiums.csv"
        table = rows if model == "crossed" else rows.pivot("period", values=["ratio", "weight"], separator=".")
        table.write_csv(source)
        printed = subprocess.check_output(["Rscript", Path(__file__).with_name("peers.R"), model, source, target])
        return Timing(*map(float, printed.split())), pl.read_csv(target, infer_schema_length=None)["premium"]


def climb(
    model: str, make: Callable[[int], pl.DataFrame], size: int, keys: list[str], tolerance: float, **arguments: object
) -> None:
    """Double the size for as long as the peer's next fit can be expected within the budget."""
    before = None
    while True:
        theirs, premiums = in_r(model, rows := make(size))
        growth = max(theirs.seconds / before, 2) if before else 2
        if theirs.seconds * growth > BUDGET:
            break
        size, before = size * 2, theirs.seconds
    ours = fit(getattr(credibility, model), rows, **arguments)
    agree(ours().sort(keys)["premium"], premiums, tolerance)
    row(
        f"`{model}`, {rows.height:,} rows",
        race(ours, rounds=5)[0],
        theirs,
        "lme4" if model == "crossed" else "actuar",
        faster=100,
    )


def tree(risks: int) -> pl.DataFrame:
    rows = plain(simulate.hierarchy({"region": risks // 100, "risk": 100}, [40, 25]))
    return rows.with_columns(risk=pl.col("risk") + 100 * (pl.col("region") - 1))


def cells(count: int) -> pl.DataFrame:
    return plain(simulate.crossed({"a": count // 10, "b": count // 100}, {"a": 40, "b": 20, ("a", "b"): 10}, count))


def main() -> None:
    def installed(package: str) -> bool:
        return (
            bool(shutil.which("Rscript"))
            and not subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode
        )

    if installed("actuar"):
        theirs, premiums = in_r("buhlmann_straub", rows := portfolio())
        ours = fit(credibility.buhlmann_straub, rows)
        agree(ours().sort("risk")["premium"], premiums)
        row("`buhlmann_straub`, 10,000,000 rows", race(ours)[0], theirs, "actuar", faster=10)
        climb("hierarchical", tree, 32_000, ["region", "risk"], 1e-9, levels=["region", "risk"])
        climb(
            "regression", lambda risks: portfolio(risks, trend_variance=4), 16_000, ["risk"], 1e-9, method="barycenter"
        )
    if installed("lme4"):  # it estimates the variances by REML, not by moments, so the premiums agree only roughly
        climb("crossed", cells, 20_000, ["a", "b"], 0.05, factors=["a", "b"])
