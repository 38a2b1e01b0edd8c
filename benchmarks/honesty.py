"""Limits of size, the coverage of intervals, and how often the sense checks speak on public data."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import polars as pl
from interval_coverage import print_coverage
from reporting import report_cost
from sense_checks import print_note_counts
from timing import Work, program, race

COMMAND = [sys.executable, "-m", "credframe"]
EXPECTING_FAILURE = ["sh", "-c", '! "$@" 2>/dev/null', "sh"]
"""Put before a command, it succeeds only if that command fails."""


def deep_hierarchy(folder: Path) -> None:
    row_count = 10_000
    random = np.random.default_rng(0)
    levels = [f"l{depth}" for depth in range(12)]
    tree = pl.DataFrame({level: random.integers(2, size=row_count) for level in levels})
    true_effect = pl.sum_horizontal(levels) * 5
    file = folder / "tree.csv"
    tree.with_columns(ratio=true_effect + random.normal(100, 9, row_count), weight=1).write_csv(file)

    def command_with(chosen_levels: list[str]) -> Work:
        flags = [f"--levels={level}" for level in chosen_levels]
        return program(*COMMAND, "hierarchical", file, *flags)

    deep, shallow = race(command_with(levels), command_with(levels[:3]), rounds=1)
    report_cost("`hierarchical`, 12 levels on 10,000 rows", deep, shallow, "3 levels")


def workbook_with_a_stray_cell(folder: Path) -> None:
    tidy_file = folder / "tidy.xlsx"
    stray_file = folder / "stray.xlsx"
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    sheet.append(("risk", "ratio", "weight"))
    for number in range(100):
        sheet.append((number % 9, number, 1))
    workbook.save(tidy_file)
    sheet["XFD1048576"] = " "
    workbook.save(stray_file)

    refusing, fitting = race(
        program(*EXPECTING_FAILURE, *COMMAND, "buhlmann-straub", stray_file),
        program(*COMMAND, "buhlmann-straub", tidy_file),
        rounds=1,
    )
    report_cost("Refusing a workbook with a cell at XFD1048576", refusing, fitting, "fitting it without")


def main() -> None:
    with TemporaryDirectory() as folder:
        deep_hierarchy(Path(folder))
        workbook_with_a_stray_cell(Path(folder))
    print_coverage()
    if public_data := os.environ.get("CREDFRAME_PUBLIC_DATA"):
        print_note_counts(Path(public_data))
