"""What a user can tell the reader, and the limits that it keeps to."""

import codecs
from dataclasses import dataclass
from typing import Literal

from credframe._arguments import choice
from credframe._errors import ExtractError

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]
Totals = Literal["drop", "keep"]

# A file beyond one of these three limits is refused before it can use up the memory.
MOST_COLUMNS = 5_000
LONGEST_LINE = 2_000_000
"""In characters."""
LARGEST_WORKBOOK = 2_000_000_000
"""In bytes, once it is unpacked."""

MOST_EXCEL_ROWS = 1_048_575
"""The rows of a worksheet, less one for the header."""

ROWS_TO_FIND_HEADER = 200
"""The header is looked for among this many rows at the top of a file or a worksheet."""


@dataclass(frozen=True)
class Options:
    """Each option settles one doubt about a file. None leaves it to the file."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    totals: Totals | None = None
    block: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            choice("decimal", self.decimal, Decimal)
        if self.date_order is not None:
            choice("date_order", self.date_order, DateOrder)
        if self.totals is not None:
            choice("totals", self.totals, Totals)
        if self.separator in ("tab", "\\t"):
            # A frozen dataclass can set a field in no other way.
            object.__setattr__(self, "separator", "\t")
        if self.separator is not None:
            _check_separator(self.separator)
        if self.encoding:
            _check_encoding(self.encoding)


def _check_separator(separator: str) -> None:
    is_one_byte = len(separator.encode()) == 1
    if not is_one_byte or separator in ('"', "\r", "\n"):
        raise ExtractError(f"separator= takes one character, or tab, not {separator!r}.")


def _check_encoding(encoding: str) -> None:
    try:
        codec = codecs.lookup(encoding)
        # Some codecs, such as base64, are not for text. Only an attempt to decode shows that.
        b"x".decode(codec.name, "ignore")
    except LookupError:
        raise ExtractError(f"encoding= takes a name such as cp1252 or utf-16, not {encoding!r}.") from None
