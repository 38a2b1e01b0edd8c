"""Where a result goes: a file, a table or a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from credframe._errors import ExtractError, masked
from credframe.extracts._drafts import Drafts
from credframe.extracts._files import files_at
from credframe.extracts._formats import format_of
from credframe.extracts._write import check_extension, writer
from credframe.jobs.inputs import Input
from credframe.jobs.protection import Protected


@dataclass(frozen=True)
class Outputs:
    output: str | None
    for_spreadsheet: bool
    report: str | None = None
    chart: str | None = None
    output_table: str | None = None
    replace: bool = False

    def check(self, inputs: Sequence[Input], side_files: Mapping[str, str]) -> None:
        """Before any work is done."""
        output, report, table, data = self.output, self.report, self.output_table, inputs[0]
        if output and not table:
            check_extension(output)
        if table and not output and not data.in_database:
            raise ExtractError("output_table= needs a DuckDB file: the input, or one named with --output.")
        if self.replace and not table:
            raise ExtractError("--replace is for output_table=. A file named with --output is always replaced.")
        if report and Path(report).suffix.lower() not in (".html", ".htm"):
            raise ExtractError(f"report= takes a name that ends in .html, not {report}.")
        # previous= is state, which a nightly job writes back.
        guarded = protected(inputs, [location for name, location in side_files.items() if name != "previous"])
        if self.chart and Path(self.chart).suffix.lower() not in (".svg", ".png"):
            raise ExtractError(f"chart= takes a name that ends in .svg or .png, not {self.chart}.")
        for name in filter(None, (report, self.chart)):
            protected(inputs, list(side_files.values())).check(name)
            import_module("credframe.plots")  # fails without the extra
        target = Path(output or data.files[0]).expanduser()
        if table and data.in_database and target.exists() and target.samefile(data.files[0]):
            from credframe.jobs.database import check_target

            check_target(target, table, data.table, data.query)
        elif output:
            guarded.check(output)
            if table and target.exists() and format_of(target) != "duckdb":
                raise ExtractError(f"{output} is not a DuckDB file, so output_table= cannot go into it.")
        else:
            guarded.check_standard_output()

    def write(self, result: pl.DataFrame, data: Input, settings: Mapping[str, Any], notes: Sequence[str]) -> None:
        """All or none."""
        with Drafts() as drafts:
            if self.report:
                from credframe.report.page import render

                page = render(result, Path(masked(data.location)).name, settings, notes)
                drafts.add(self.report, lambda draft: draft.write_text(page, encoding="utf-8"))
            if self.chart:
                from credframe.report.page import main_chart

                picture = main_chart(result, "png" if self.chart.lower().endswith(".png") else "svg")
                drafts.add(self.chart, lambda draft: draft.write_bytes(picture))
            if self.output_table:
                from credframe.jobs.database import write_table

                target = Path(self.output or data.files[0]).expanduser()
                write_table(result, target, self.output_table, replace=self.replace)
            elif self.output:
                drafts.add(self.output, writer(result, self.output, for_spreadsheet=self.for_spreadsheet))


def protected(inputs: Sequence[Input], others: Sequence[str] = ()) -> Protected:
    locations = list(others)
    for data in inputs:
        if data.in_database:
            from credframe.jobs.database import locations_read

            locations += locations_read(data.files[0], data.table, data.query)
    files = [
        *(file for data in inputs for file in data.files),
        *(file for each in locations for file in files_at(each)),
    ]
    return Protected([*(data.location for data in inputs), *locations], files)
