"""This checkout against release 0.1.0, each in processes of its own. Needs the git history."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import Timing, race, row

ROOT, RELEASE = Path(__file__).parent.parent, "a6f985f"
SCRIPT = """
import warnings, duckdb, polars as pl, harness as h
from credframe import credibility, reserving, simulate
warnings.simplefilter("ignore")
rows = {rows}
timing, = h.race(lambda: {call}, rounds={rounds})
print(timing.seconds, timing.megabytes)
"""
SMALL, LARGE = "simulate.portfolio(5, 12)", "h.portfolio(collective=500)"
CASES = [
    ("`buhlmann_straub`, eager, 60 rows", SMALL, "credibility.buhlmann_straub(rows)", 100),
    ("`buhlmann_straub`, 10 million rows", LARGE, "credibility.buhlmann_straub(rows.lazy()).collect()", 9),
    (
        "`chain_ladder`, 500 triangles",
        "simulate.triangles(segments=500)",
        "reserving.chain_ladder(rows, cumulative=False, by='segment')",
        15,
    ),
]


def within(package: Path, script: str) -> Callable[[], Timing]:
    paths = {**os.environ, "PYTHONPATH": os.pathsep.join([str(package), str(ROOT / "benchmarks")])}
    command = [sys.executable, "-W", "ignore", "-c", script]
    return lambda: Timing(*map(float, subprocess.check_output(command, cwd=package, env=paths).split()))


@contextmanager
def released() -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "credframe"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def main() -> None:
    with released() as old:
        for label, rows, call, rounds in CASES:
            script = SCRIPT.format(rows=rows, call=call, rounds=rounds)
            times = race(within(ROOT, script), within(old, script), rounds=5)
            row(label, *times, "0.1.0", faster=2 if rows == SMALL else None)
