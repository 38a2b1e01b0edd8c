"""Any text file as UTF-8 with plain line ends, which is all that Polars scans. A file that is so already stays put."""

import atexit
import codecs
import gzip
import io
import shutil
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO, cast

from credframe._errors import ExtractError
from credframe.extracts._drafts import SCRATCH_PREFIX, discard, scratch_folder
from credframe.extracts._encodings import guess_code_page, unicode_encoding
from credframe.extracts._options import LONGEST_LINE

_CHARACTERS_AT_A_TIME = 1 << 20
_BYTES_TO_FIND_ENCODING = 4096
_GZIP_SIGNATURE = b"\x1f\x8b"
_END_OF_FILE_MARK = "\x1a"
"""Old Windows tools write this character at the end of a file."""


@cache
def _folder_for_copies() -> Path:
    """A lazy scan may run at any later time, so the copies last as long as the process."""
    folder = scratch_folder()
    atexit.register(discard, folder)
    return folder


def is_copy(path: Path) -> bool:
    """Whether the file is a temporary one of ours."""
    return path.parent.name.startswith(SCRATCH_PREFIX)


def temporary_copy(stream: IO[bytes]) -> Path:
    """A file with the stream's bytes, which can be read more than once."""
    with tempfile.NamedTemporaryFile(dir=_folder_for_copies(), delete=False) as copy:
        shutil.copyfileobj(stream, copy)
    return Path(copy.name)


def unpacked(path: Path) -> Path:
    """An unpacked copy of a gzip file. Any other file stays put."""
    with path.open("rb") as file:
        first_bytes = file.read(len(_GZIP_SIGNATURE))
    if first_bytes != _GZIP_SIGNATURE:
        return path
    with gzip.open(path) as stream:
        return temporary_copy(cast(IO[bytes], stream))


def as_utf8(path: Path, label: str, given_encoding: str | None) -> Path:
    """The file itself if Polars can scan it, and otherwise a copy that it can."""
    stated_encoding = _stated_encoding(path, label, given_encoding)
    encoding = stated_encoding or "utf-8"
    try:
        try:
            has_plain_line_ends = _check_lines(path, encoding, label)
        except UnicodeDecodeError:
            if stated_encoding:
                raise
            encoding = guess_code_page(path, label)
            has_plain_line_ends = _check_lines(path, encoding, label)
    except UnicodeError:
        message = f"{label} is not {encoding} text throughout. Pass its encoding=, or save it as UTF-8."
        raise ExtractError(message) from None

    is_utf8 = codecs.lookup(encoding).name in ("utf-8", "utf-8-sig")
    if is_utf8 and has_plain_line_ends:
        return path
    return _utf8_copy(path, encoding)


def _stated_encoding(path: Path, label: str, given_encoding: str | None) -> str | None:
    """The encoding that the file's first bytes show, or else the one that the user gave."""
    with path.open("rb") as file:
        first_bytes = file.read(_BYTES_TO_FIND_ENCODING)
    encoding = unicode_encoding(first_bytes) or given_encoding
    if not encoding and b"\0" in first_bytes:
        raise ExtractError(f"{label} is not text, or not a format that can be read. Save it as CSV, xlsx or Parquet.")
    return encoding


def _check_lines(path: Path, encoding: str, label: str) -> bool:
    """Decode the whole file, refuse a line that is too long, and say whether the line ends can stay as they are."""
    has_plain_line_ends = True
    unfinished_line = 0
    for text in _chunks(path, encoding):
        has_lone_return = text.count("\r") != text.count("\r\n")
        if has_lone_return or _END_OF_FILE_MARK in text:
            has_plain_line_ends = False

        # A chunk is shorter than the limit, so only a line that started in an earlier one can pass it.
        if unfinished_line + _length_of_first_line(text) > LONGEST_LINE:
            raise ExtractError(f"{label} has a line of more than {LONGEST_LINE:,} characters, which is the limit.")
        last_line_end = max(text.rfind("\n"), text.rfind("\r"))
        if last_line_end >= 0:
            unfinished_line = len(text) - last_line_end - 1
        else:
            unfinished_line += len(text)
    return has_plain_line_ends


def _chunks(path: Path, encoding: str) -> Iterator[str]:
    """The file's text, in pieces that never part a carriage return from its line feed."""
    with path.open(encoding=encoding, newline="") as file:
        while text := file.read(_CHARACTERS_AT_A_TIME):
            if text.endswith("\r"):
                text += file.read(1)
            yield text


def _length_of_first_line(text: str) -> int:
    positions = [text.find("\n"), text.find("\r")]
    line_ends = [position for position in positions if position >= 0]
    return min(line_ends, default=len(text))


def _utf8_copy(path: Path, encoding: str) -> Path:
    copy = temporary_copy(io.BytesIO())
    # In reading, Python turns every kind of line end into a line feed.
    with path.open(encoding=encoding) as original, copy.open("w", encoding="utf-8", newline="\n") as target:
        while text := original.read(_CHARACTERS_AT_A_TIME):
            target.write(text.replace(_END_OF_FILE_MARK, ""))
    return copy
