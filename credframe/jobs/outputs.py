"""Where results go: files, reports, charts, or tables in a database. They are written all or none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._drafts import Drafts
from credframe.extracts._files import files_at
from credframe.extracts._formats import format_of
from credframe.extracts._write import check_extension, writer
from credframe.jobs.inputs import Input, is_postgres
from credframe.jobs.protection import Protected
from credframe.report.review import Review
from credframe.report.writing import CHARTS, REPORTS, chart_writer, check_kind, report_writer


@dataclass(frozen=True)
class Output:
    location: str
    kind: Literal["file", "report", "chart", "table"]
    results: Sequence[str]
    table: str | None = None
    replace: bool = False
    for_spreadsheet: bool = False


def check_outputs(outputs: Sequence[Output], inputs: Sequence[Input], state: Sequence[Input] = ()) -> None:
    """Before any work is done. `state` is what was read as previous=, which a nightly run writes back."""
    places = [Path(each.location).expanduser().resolve() for each in outputs if each.kind != "table"]
    databases = {each.location for each in outputs if each.kind == "table"}
    if len(databases) > 1:
        raise ExtractError("Tables can be written all or none only within one database. Put them all in one.")
    places += [Path(name).expanduser().resolve() for name in databases]
    if twice := [place for place in places if places.count(place) > 1]:
        raise ExtractError(f"Two outputs are both {twice[0]}. Give each its own name.")
    guarded, all_read = protected(inputs), protected([*inputs, *state]) if state else None
    for output in outputs:
        if output.kind == "table":
            _check_table(output, inputs, guarded)
            continue
        if output.kind == "file":
            check_extension(output.location)
        else:
            check_kind(output.location, output.kind, REPORTS if output.kind == "report" else CHARTS)
        (all_read if all_read and output.kind != "file" else guarded).check(output.location)


def _check_table(output: Output, inputs: Sequence[Input], guarded: Protected) -> None:
    target, name, tables = (
        Path(output.location).expanduser(),
        str(output.table),
        [data for data in inputs if data.in_database],
    )
    if is_postgres(output.location):
        from credframe.jobs import postgres

        for data in (data for data in tables if is_postgres(data.location)):
            postgres.check_target(output.location, name, data.location, data.table, data.query)
    elif own := [data for data in tables if data.files and target.exists() and target.samefile(data.files[0])]:
        from credframe.jobs import duckdb_files

        for data in own:
            duckdb_files.check_target(target, name, data.table, data.query)
    else:
        guarded.check(output.location)
        if target.exists() and format_of(target) != "duckdb":
            raise ExtractError(f"{output.location} is not a DuckDB file, so output_table= cannot go into it.")


def write_outputs(
    outputs: Sequence[Output], results: Mapping[str, pl.DataFrame], review: Callable[[Sequence[str]], Review]
) -> None:
    with Drafts() as drafts:
        for output in outputs:
            first, location = results[output.results[0]], output.location
            if output.kind == "file":
                drafts.add(location, writer(first, location, for_spreadsheet=output.for_spreadsheet))
            elif output.kind != "table":
                drafts.add(
                    location,
                    chart_writer(first, location)
                    if output.kind == "chart"
                    else report_writer(review(output.results), location),
                )
        # Last, since a commit cannot be taken back.
        if tables := [output for output in outputs if output.kind == "table"]:
            frames = {str(each.table): results[each.results[0]] for each in tables}
            replaced, location = [str(each.table) for each in tables if each.replace], tables[0].location
            if is_postgres(location):
                from credframe.jobs import postgres

                postgres.write_tables(location, frames, replaced)
            else:
                from credframe.jobs import duckdb_files

                duckdb_files.write_tables(Path(location).expanduser(), frames, replaced)


def protected(inputs: Sequence[Input]) -> Protected:
    locations = list[str]()
    for data in (data for data in inputs if data.in_database and data.files):
        from credframe.jobs.duckdb_files import locations_read

        locations += locations_read(data.files[0], data.table, data.query)
    files = [
        *(file for data in inputs for file in data.files),
        *(file for each in locations for file in files_at(each)),
    ]
    return Protected([*(data.location for data in inputs if data.files), *locations], files)
