"""This checkout against release 0.1.0, each in processes of its own. Needs the git history."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from reporting import report_cost, report_lead
from timing import Timing, race

ROOT = Path(__file__).parent.parent
RELEASE = "0.1.0"
RELEASE_COMMIT = "a6f985f"

SCRIPT = """
import warnings

import duckdb
import polars as pl
from timing import time_alone
from workloads import portfolio

from credframe import credibility, reserving, simulate

warnings.simplefilter("ignore")
rows = {rows}
timing = time_alone(lambda: {call}, rounds={rounds})
print(timing.seconds, timing.megabytes)
"""


@dataclass(frozen=True)
class Case:
    label: str
    rows: str
    """The Python that makes the input."""
    call: str
    """The Python that is timed."""
    rounds: int
    least_lead: float | None = None
    """How many times faster than the release it should be, if it has a target."""


CASES = [
    Case(
        "`buhlmann_straub`, eager, 60 rows",
        rows="simulate.portfolio(5, 12)",
        call="credibility.buhlmann_straub(rows)",
        rounds=100,
        least_lead=2,
    ),
    Case(
        "`buhlmann_straub`, 10 million rows",
        rows="portfolio(collective=500)",
        call="credibility.buhlmann_straub(rows.lazy()).collect()",
        rounds=9,
    ),
    Case(
        "`chain_ladder`, 500 triangles",
        rows="simulate.triangles(segments=500)",
        call="reserving.chain_ladder(rows, cumulative=False, by='segment')",
        rounds=15,
    ),
]


def script_on_checkout(checkout: Path, script: str) -> Callable[[], Timing]:
    """The work of running a script that times itself, with the credframe of that folder."""
    import_path = os.pathsep.join([str(checkout), str(ROOT / "benchmarks")])
    environment = {**os.environ, "PYTHONPATH": import_path}
    command = [sys.executable, "-W", "ignore", "-c", script]
    return lambda: Timing.from_printed(subprocess.check_output(command, cwd=checkout, env=environment))


@contextmanager
def checkout_of_release() -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE_COMMIT, "credframe"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def main() -> None:
    with checkout_of_release() as release:
        for case in CASES:
            script = SCRIPT.format(rows=case.rows, call=case.call, rounds=case.rounds)
            ours, released = race(script_on_checkout(ROOT, script), script_on_checkout(release, script), rounds=5)
            if case.least_lead is None:
                report_cost(case.label, ours, released, RELEASE)
            else:
                report_lead(case.label, ours, released, RELEASE, at_least=case.least_lead)
