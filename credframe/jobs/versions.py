"""One version of each input throughout a job, or an error and no output."""

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from credframe._errors import ExtractError, masked
from credframe.declarations.record import InputSource
from credframe.jobs.job import Input


class _Version(NamedTuple):
    """What changes when a file is written to or replaced. A copy can keep `modified`, but not `changed`."""

    inode: int
    size: int
    modified: int
    changed: int


class Versions:
    """The files as they are before anything is read.

    A file is read several times: to decide its columns, to fit, and for the audit. Copying it would cost as much as
    the fit, so the job looks afterwards whether it is still the same.
    """

    def __init__(self, files: Iterable[Path]) -> None:
        self._at_start = {file: _version_of(file) for file in files}

    def check_unchanged(self) -> None:
        for file, version in self._at_start.items():
            if _version_of(file) != version:
                raise ExtractError(f"{file} changed while it was being read, so nothing was written. Run it again.")


def _version_of(file: Path) -> _Version | None:
    """None if the file is gone."""
    try:
        status = file.stat()
    except FileNotFoundError:
        return None
    return _Version(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def source_of(data: Input, *, hashed: bool) -> InputSource:
    """A hash costs a pass over the files, so only a job with a report asks for it."""
    place = data.place
    if data.in_database:
        place += f", {data.table or data.query}"
    if len(data.files) > 1:
        place += f" ({len(data.files):,} files)"
    return InputSource(data.name, masked(place), digest(data.files) if hashed else "")


def digest(files: Sequence[Path]) -> str:
    """The SHA-256 of a file. For several, that of their own, one a line in the order of their names."""
    if not files:
        return ""
    if len(files) == 1:
        with files[0].open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    lines = "".join(f"{digest([file])}\n" for file in files)
    return hashlib.sha256(lines.encode()).hexdigest()
