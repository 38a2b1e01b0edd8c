"""Where a result goes: a file, a table or a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts import write
from credframe.extracts._write import check_extension, replacing
from credframe.jobs.inputs import Input


@dataclass(frozen=True)
class Outputs:
    output: str | None
    for_spreadsheet: bool
    report: str | None = None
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
        named = [Path(location) for name, location in side_files.items() if name != "previous"]
        files = [*(file for each in inputs for file in each.files), *(path for path in named if path.exists())]
        for name in filter(None, [report, None if table else output]):
            path = Path(name).expanduser()
            if path.exists() and any(path.samefile(file) for file in files):
                raise ExtractError(f"{name} is the input, and is never overwritten. Choose another name.")
            if not path.parent.is_dir():
                raise ExtractError(f"{name} cannot be written: there is no folder {path.parent}.")
        if table and data.in_database and Path(output or data.files[0]).resolve() == data.files[0].resolve():
            from credframe.jobs.database import check_target

            check_target(table, data.table, data.query)
        if report:
            import_module("credframe.plots")  # fails without the extra

    def write(self, result: pl.DataFrame, data: Input, settings: Mapping[str, Any], notes: Sequence[str]) -> None:
        if self.report:
            from credframe.report.page import render

            page = render(result, Path(data.location).name, settings, notes)
            with replacing(self.report) as draft:
                draft.write_text(page, encoding="utf-8")
        if self.output_table:
            from credframe.jobs.database import write_table

            write_table(result, Path(self.output or data.files[0]), self.output_table, replace=self.replace)
        elif self.output:
            write(result, self.output, for_spreadsheet=self.for_spreadsheet)
