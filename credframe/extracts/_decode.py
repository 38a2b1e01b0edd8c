"""Any text file as UTF-8 with plain line ends, which is all that Polars scans. A file that is so already stays put."""

import atexit
import codecs
import gzip
import io
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import IO, cast

from credframe._errors import ExtractError, warn
from credframe.extracts._drafts import discard, scratch_folder
from credframe.extracts._options import LONGEST_LINE

_CHUNK = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5", "cp1252"]


@cache
def _scratch() -> Path:
    """A lazy scan may run at any later time, so the copies last as long as the process."""
    atexit.register(discard, folder := scratch_folder())
    return folder


def is_copy(path: Path) -> bool:
    return path.parent.name.startswith(".credframe-")


def spool(stream: IO[bytes]) -> Path:
    with tempfile.NamedTemporaryFile(dir=_scratch(), delete=False) as copy:
        shutil.copyfileobj(stream, copy)
    return Path(copy.name)


def unpacked(path: Path) -> Path:
    with path.open("rb") as file:
        if file.read(2) != b"\x1f\x8b":
            return path
    with gzip.open(path) as stream:
        return spool(cast(IO[bytes], stream))


def _marked_encoding(head: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = head[0::2].count(0), head[1::2].count(0)
    return None if max(even, odd) <= len(head) // 8 else "utf-16-be" if even > odd else "utf-16-le"


def _is_utf8(line: bytes) -> bool:
    return line.decode(errors="ignore").encode() == line


def _guess_code_page(path: Path, label: str) -> str:
    from charset_normalizer import from_bytes

    lines, stray = list[bytes](), 0
    with path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), b""), 1):
            if not line.isascii() and (len(lines) < 1000 or not stray):
                lines.append(line)
                stray = stray or number * (not _is_utf8(line))
            elif len(lines) >= 1000 and stray:
                break
    if sum(map(_is_utf8, lines)) > len(lines) / 3:
        raise ExtractError(f"{label} is UTF-8 in part, but not on line {stray}. Correct that line, or pass encoding=.")
    words = [word for line in lines for word in re.split(rb"[^A-Za-z\x80-\xff]+", line) if not word.isascii()]
    sample = b" ".join(words)[:100_000]
    # A few accents among plain letters fit many code pages, of which Western European is the commonest.
    if sum(byte > 127 for byte in sample) < len(sample) / 2 or len(set(sample)) < 6:
        name = "cp1252"
    else:
        guesses = from_bytes(sample, cp_isolation=_CODE_PAGES)
        chaos = {name: guess.chaos for guess in guesses for name in guess.could_be_from_charset}
        name = min(_CODE_PAGES, key=lambda each: chaos.get(each, 9))
    warn(f"{label} is not UTF-8, and was read as {name}. If its names look wrong, pass encoding=.")
    return name


def _is_plain(path: Path, encoding: str, label: str) -> bool:
    """Decode all of it, check its lines, and say whether their ends need no change."""
    plain, run = True, 0
    with path.open(encoding=encoding, newline="") as file:
        while text := file.read(_CHUNK):
            text += file.read(1) if text.endswith("\r") else ""
            plain = plain and text.count("\r") == text.count("\r\n") and "\x1a" not in text
            ends = [place for place in (text.find("\n"), text.find("\r")) if place >= 0]
            if run + min(ends, default=len(text)) > LONGEST_LINE:
                raise ExtractError(f"{label} has a line of more than {LONGEST_LINE:,} characters, which is the limit.")
            run = len(text) - max(text.rfind("\n"), text.rfind("\r")) - 1 if ends else run + len(text)
    return plain


def as_utf8(path: Path, label: str, given: str | None) -> Path:
    with path.open("rb") as file:
        stated = _marked_encoding(head := file.read(4096)) or given
    if not stated and b"\0" in head:
        raise ExtractError(f"{label} is not text, or not a format that can be read. Save it as CSV, xlsx or Parquet.")
    encoding = stated or "utf-8"
    try:
        try:
            plain = _is_plain(path, encoding, label)
        except UnicodeDecodeError:
            if stated:
                raise
            plain = _is_plain(path, encoding := _guess_code_page(path, label), label)
    except UnicodeError:
        raise ExtractError(
            f"{label} is not {encoding} text throughout. Pass its encoding=, or save it as UTF-8."
        ) from None
    if plain and codecs.lookup(encoding).name in ("utf-8", "utf-8-sig"):
        return path
    copy = spool(io.BytesIO())
    with path.open(encoding=encoding) as original, copy.open("w", encoding="utf-8", newline="\n") as target:
        while text := original.read(_CHUNK):
            target.write(text.replace("\x1a", ""))  # the end-of-file mark of old Windows tools
    return copy
