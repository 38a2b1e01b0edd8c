"""The command as a whole process: start-up, a large CSV, and 100 million rows of Parquet."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from harness import agree, portfolio, program, race, row

COMMAND = Path(sys.executable).with_name("credframe")
EXAMPLE = Path(__file__).parent.parent / "examples" / "hachemeister.csv"
SCRIPT = """
import sys, polars as pl
from credframe import credibility
credibility.buhlmann_straub(pl.scan_csv(sys.argv[1])).sink_parquet(sys.argv[2])
"""


def main() -> None:
    row(
        "`credframe --help`",
        *race(program(COMMAND, "--help"), program(sys.executable, "-c", "import polars")),
        "import Polars",
        most=2,
    )
    times = race(
        program(COMMAND, "buhlmann-straub", EXAMPLE, "--risk", "state"),
        program(sys.executable, "-c", "import polars, pandera.polars"),
        rounds=5,
    )
    row("The small example", *times, "import Polars and Pandera", most=2)

    with TemporaryDirectory() as name:
        folder, rows = Path(name), portfolio()
        rows.write_csv(text := folder / "rows.csv")
        ours, theirs = folder / "ours.parquet", folder / "theirs.parquet"
        times = race(
            program(COMMAND, "buhlmann-straub", text, "-o", ours),
            program(sys.executable, "-c", SCRIPT, text, theirs),
            rounds=3,
        )
        agree(*(pl.read_parquet(path).sort("risk")["premium"] for path in (ours, theirs)))
        row("A CSV of 10 million rows", *times, "`scan_csv` script", most=1.5)

        (large := folder / "large").mkdir()
        for decade in range(10):
            rows.with_columns(pl.col("period") + 10 * decade).write_parquet(large / f"{decade}.parquet")
        times = race(
            *(program(COMMAND, "buhlmann-straub", path, "-o", ours) for path in (large, large / "0.parquet")), rounds=1
        )
        row("Parquet, 100 million rows and 1 million risks", *times, "10 million rows", most=12)
