"""No output may replace an input, under any name, or become one of the next run."""

import filecmp
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from credframe._errors import ExtractError
from credframe.extracts._decode import is_copy
from credframe.extracts._files import files_at
from credframe.jobs.job import Input
from credframe.jobs.patterns import takes_in


@dataclass(frozen=True)
class Protected:
    locations: Sequence[str]
    """The files, folders and patterns that are read."""
    files: Sequence[Path]
    """The files that are at those locations."""

    def including(self, other: "Protected") -> "Protected":
        return Protected([*self.locations, *other.locations], [*self.files, *other.files])

    def check(self, name: str) -> None:
        """Refuse to write a file of this name."""
        path = Path(name).expanduser()
        if path.is_file() and any(_is_same_file(path, file) for file in self.files):
            raise ExtractError(f"{name} is the input, and is never overwritten. Choose another name.")
        for location in self.locations:
            if location != "-" and takes_in(location, path):
                raise ExtractError(f"{name} lies within {location}, which is the input. Choose a place outside it.")
        if not path.parent.is_dir():
            raise ExtractError(f"{name} cannot be written: there is no folder {path.parent}.")

    def check_standard_output(self) -> None:
        with suppress(OSError):  # it may be no file at all
            status = os.fstat(sys.stdout.fileno())
            if any(os.path.samestat(status, file.stat()) for file in self.files):
                raise ExtractError("Standard output goes to a file that is the input. Choose another name.")


def protected(inputs: Sequence[Input]) -> Protected:
    """The inputs' own files, and those that a view or a query in a DuckDB file reads."""
    locations = []
    files = []
    for data in inputs:
        if not data.files:
            continue
        locations.append(data.location)
        files += data.files
        if data.in_database:
            from credframe.jobs.duckdb_files import locations_read

            for location in locations_read(data.files[0], data.table, data.query):
                locations.append(location)
                files += files_at(location)
    return Protected(locations, files)


def _is_same_file(path: Path, input_file: Path) -> bool:
    # Of a pipe only a copy is known, so it is told by its content.
    if is_copy(input_file):
        return filecmp.cmp(path, input_file, shallow=False)
    return path.samefile(input_file)
