"""No output may replace an input, under any name, or become one of the next run."""

import filecmp
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from credframe._errors import ExtractError
from credframe.extracts._decode import is_copy
from credframe.extracts._files import is_part


def _fits(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    if not pattern or not parts:
        return not pattern and not parts
    if pattern[0] == "**":
        return _fits(parts, pattern[1:]) or _fits(parts[1:], pattern) or len(pattern) == 1
    return fnmatch(parts[0], pattern[0]) and _fits(parts[1:], pattern[1:])


def takes_in(location: str, path: Path) -> bool:
    """Whether reading the file, folder or pattern would read `path`, which need not exist yet."""
    place = Path(os.path.realpath(os.path.expanduser(location)))
    for name in (path.resolve(), path.parent.resolve() / path.name):
        if place.is_dir():
            if name.is_relative_to(place) and is_part(name.relative_to(place)):
                return True
        elif name == place or (not place.exists() and _fits(name.parts, place.parts)):
            return True
    return False


@dataclass(frozen=True)
class Protected:
    locations: Sequence[str]
    files: Sequence[Path]

    def check(self, name: str) -> None:
        path = Path(name).expanduser()
        # Of a pipe only a copy is known, so it is told by its content.
        if path.is_file() and any(
            filecmp.cmp(path, file, shallow=False) if is_copy(file) else path.samefile(file) for file in self.files
        ):
            raise ExtractError(f"{name} is the input, and is never overwritten. Choose another name.")
        if holder := next((each for each in self.locations if each != "-" and takes_in(each, path)), None):
            raise ExtractError(f"{name} lies within {holder}, which is the input. Choose a place outside it.")
        if not path.parent.is_dir():
            raise ExtractError(f"{name} cannot be written: there is no folder {path.parent}.")

    def check_standard_output(self) -> None:
        with suppress(OSError):  # it may be no file at all
            status = os.fstat(sys.stdout.fileno())
            if any(os.path.samestat(status, file.stat()) for file in self.files):
                raise ExtractError("Standard output goes to a file that is the input. Choose another name.")
