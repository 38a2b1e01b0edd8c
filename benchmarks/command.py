"""The command as a whole process: start-up, a large CSV, and 100 million rows of Parquet."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from reporting import assert_agree, report_cost
from timing import program, race
from workloads import PERIODS, portfolio, premiums_by_risk

COMMAND = Path(sys.executable).with_name("credframe")
EXAMPLE = Path(__file__).parent.parent / "examples" / "hachemeister.csv"
SCAN_CSV_SCRIPT = """
import sys

import polars as pl

from credframe import credibility

source, target = sys.argv[1:]
credibility.buhlmann_straub(pl.scan_csv(source)).sink_parquet(target)
"""


def help_alone() -> None:
    ours, imports = race(program(COMMAND, "--help"), program(sys.executable, "-c", "import polars"))
    report_cost("`credframe --help`", ours, imports, "import Polars", at_most=2)


def small_example() -> None:
    ours, imports = race(
        program(COMMAND, "buhlmann-straub", EXAMPLE, "--risk", "state"),
        program(sys.executable, "-c", "import polars, pandera.polars"),
        rounds=5,
    )
    report_cost("The small example", ours, imports, "import Polars and Pandera", at_most=2)


def large_csv(rows: pl.DataFrame, folder: Path) -> None:
    source = folder / "rows.csv"
    from_command = folder / "from_command.parquet"
    from_script = folder / "from_script.parquet"
    rows.write_csv(source)
    command, script = race(
        program(COMMAND, "buhlmann-straub", source, "-o", from_command),
        program(sys.executable, "-c", SCAN_CSV_SCRIPT, source, from_script),
        rounds=3,
    )
    assert_agree(premiums_by_risk(pl.read_parquet(from_command)), premiums_by_risk(pl.read_parquet(from_script)))
    report_cost("A CSV of 10 million rows", command, script, "`scan_csv` script", at_most=1.5)


def ten_parquet_files(rows: pl.DataFrame, folder: Path) -> None:
    """Each file holds the same risks, in later periods."""
    parts = folder / "parts"
    parts.mkdir()
    for part in range(10):
        rows.with_columns(pl.col("period") + PERIODS * part).write_parquet(parts / f"{part}.parquet")
    target = folder / "premiums.parquet"
    all_files, one_file = race(
        program(COMMAND, "buhlmann-straub", parts, "-o", target),
        program(COMMAND, "buhlmann-straub", parts / "0.parquet", "-o", target),
        rounds=1,
    )
    report_cost("Parquet, 100 million rows and 1 million risks", all_files, one_file, "10 million rows", at_most=12)


def main() -> None:
    help_alone()
    small_example()
    rows = portfolio()
    with TemporaryDirectory() as folder:
        large_csv(rows, Path(folder))
        ten_parquet_files(rows, Path(folder))
