"""Finding a text file's encoding, from a mark at its start or from its bytes beyond ASCII."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from credframe._errors import ExtractError
from credframe.extracts._options import LONGEST_LINE
from credframe.notes.note import Kind, Note

CODE_PAGE_GUESSED = Note(
    Kind.JUDGEMENT, "{file} is not UTF-8, and was read as {code_page}. If its names look wrong, pass encoding=."
)

_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
"""UTF-32 comes first, because one of its marks starts with one of UTF-16's."""

_WESTERN_EUROPEAN = "cp1252"
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5", _WESTERN_EUROPEAN]
"""Of two that fit equally well, the earlier is taken."""

_LINES_TO_SAMPLE = 1000
_BYTES_TO_SAMPLE = 100_000
_FEWEST_DISTINCT_BYTES = 6
_LAST_ASCII_BYTE = 127
_BETWEEN_WORDS = re.compile(rb"[^A-Za-z\x80-\xff]+")


@dataclass(frozen=True)
class _Sample:
    lines: list[bytes]
    """Lines that have a byte beyond ASCII."""
    first_invalid_line: int | None
    """The number of the file's first line that is not UTF-8."""


def unicode_encoding(first_bytes: bytes) -> str | None:
    """The encoding that a byte order mark states, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _ENCODING_BY_MARK.items():
        if first_bytes.startswith(mark):
            return encoding

    # UTF-16 writes an ASCII character as itself and a zero, in one order or the other.
    leading_zeros = first_bytes[0::2].count(0)
    trailing_zeros = first_bytes[1::2].count(0)
    if max(leading_zeros, trailing_zeros) <= len(first_bytes) // 8:
        return None
    return "utf-16-be" if leading_zeros > trailing_zeros else "utf-16-le"


def guess_code_page(path: Path, label: str) -> str:
    """The likeliest code page of a file that is not UTF-8. The user is warned of the guess."""
    sample = _sample_lines(path)
    utf8_lines = [line for line in sample.lines if _is_utf8(line)]
    if len(utf8_lines) > len(sample.lines) / 3:
        raise ExtractError(
            f"{label} is UTF-8 in part, but not on line {sample.first_invalid_line}. "
            "Correct that line, or pass encoding=."
        )
    code_page = _likeliest_code_page(_words_beyond_ascii(sample.lines))
    CODE_PAGE_GUESSED.warn(file=label, code_page=code_page)
    return code_page


def _is_utf8(line: bytes) -> bool:
    valid_bytes = line.decode(errors="ignore").encode()
    return valid_bytes == line


def _sample_lines(path: Path) -> _Sample:
    """The sample goes on beyond its usual size until it has a line that is not UTF-8."""
    lines = []
    first_invalid_line = None
    with path.open("rb") as file:
        next_line = partial(file.readline, LONGEST_LINE)
        for line_number, line in enumerate(iter(next_line, b""), start=1):
            if line.isascii():
                continue
            lines.append(line)
            if first_invalid_line is None and not _is_utf8(line):
                first_invalid_line = line_number
            if first_invalid_line is not None and len(lines) >= _LINES_TO_SAMPLE:
                break
    return _Sample(lines, first_invalid_line)


def _words_beyond_ascii(lines: Sequence[bytes]) -> bytes:
    words = []
    for line in lines:
        words += [word for word in _BETWEEN_WORDS.split(line) if not word.isascii()]
    return b" ".join(words)[:_BYTES_TO_SAMPLE]


def _likeliest_code_page(words: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accents among plain letters fit many code pages, of which Western European is the commonest.
    bytes_beyond_ascii = [byte for byte in words if byte > _LAST_ASCII_BYTE]
    is_mostly_ascii = len(bytes_beyond_ascii) < len(words) / 2
    if is_mostly_ascii or len(set(words)) < _FEWEST_DISTINCT_BYTES:
        return _WESTERN_EUROPEAN

    # The library's "chaos" measures how unlike any language the decoded words look.
    chaos = dict.fromkeys(_CODE_PAGES, float("inf"))
    for guess in from_bytes(words, cp_isolation=_CODE_PAGES):
        for code_page in guess.could_be_from_charset:
            chaos[code_page] = guess.chaos
    return min(_CODE_PAGES, key=lambda code_page: chaos[code_page])
