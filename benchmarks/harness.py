"""Timing two things side by side. Runs take turns, so that a noisy machine slows both alike."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from credframe import simulate


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    """The process's peak while it ran, the input included. Linux only."""


def once(work: Callable[[], object]) -> Timing:
    status = Path("/proc/self/status")
    if status.exists():
        Path("/proc/self/clear_refs").write_text("5")
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    if isinstance(result, Timing):  # another process measured itself
        return result
    return Timing(seconds, int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else np.nan)


def race(*works: Callable[[], object], rounds: int = 7) -> list[Timing]:
    """The median time of each, after one round to warm up."""
    runs = [[once(work) for work in works] for _ in range(rounds + 1)][1:]
    return [
        Timing(statistics.median(run.seconds for run in each), max(run.megabytes for run in each))
        for each in zip(*runs, strict=True)
    ]


# Started from a small process, because a child inherits the peak memory of the one that starts it.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def program(*words: str | os.PathLike[str]) -> Callable[[], Timing]:
    def run() -> Timing:
        quiet = {**os.environ, "PYTHONWARNINGS": "ignore"}
        return Timing(*map(float, subprocess.check_output([sys.executable, "-c", _MEASURE, *words], env=quiet).split()))

    return run


def row(
    label: str, ours: Timing, other: Timing, against: str, *, most: float | None = None, faster: float | None = None
) -> None:
    ratio = other.seconds / ours.seconds if faster else ours.seconds / other.seconds
    met = ratio >= faster if faster else most is None or ratio <= most
    target = f"at least {faster:g}" if faster else f"at most {most:g}" if most else ""
    times = [f"{each.seconds:.3f} s, {each.megabytes:,.0f} MB" for each in (ours, other)]
    cells = (
        label,
        times[0],
        against,
        times[1],
        f"{ratio:.2f}{' faster' * bool(faster)}",
        target + ", **missed**" * (not met),
    )
    print(f"| {' | '.join(cells)} |", flush=True)


def agree(ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-9) -> None:
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=tolerance, atol=1e-9)


def plain(rows: pl.DataFrame) -> pl.DataFrame:
    """Without the flag that says a column is sorted, which a table read from a file would not have."""
    return pl.DataFrame({name: rows[name].to_numpy().copy() for name in rows.columns if name != "true_mean"})


def portfolio(
    risks: int = 1_000_000, *, shuffled: bool = False, text: bool = False, **parameters: float
) -> pl.DataFrame:
    rows = plain(simulate.portfolio(risks, 10, **parameters))
    rows = rows.with_columns(risk=pl.format("R{}", "risk")).rechunk() if text else rows
    return rows.sample(fraction=1, shuffle=True, seed=1) if shuffled else rows


def bare(rows: pl.DataFrame, keys: Sequence[str] = ("risk",)) -> Callable[[], pl.DataFrame]:
    """Lazy, which is the faster of Polars' two ways."""
    return lambda: rows.lazy().group_by(keys).agg(pl.sum("ratio"), pl.sum("weight")).collect()


def fit(model: Callable[..., pl.LazyFrame], rows: pl.DataFrame, **arguments: object) -> Callable[[], pl.DataFrame]:
    return lambda: model(rows.lazy(), **arguments).collect()
