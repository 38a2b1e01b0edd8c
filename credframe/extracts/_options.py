"""What a user can tell the reader, and the limits that it keeps to."""

import codecs
from dataclasses import dataclass
from typing import Literal

from credframe._arguments import choice
from credframe._errors import ExtractError

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]
Totals = Literal["drop", "keep"]

MOST_COLUMNS = 5_000
LONGEST_LINE = 2_000_000
LARGEST_WORKBOOK = 2_000_000_000
MOST_EXCEL_ROWS = 1_048_575


@dataclass(frozen=True)
class Options:
    """Each settles one doubt. None leaves it to the file."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    totals: Totals | None = None
    block: str | None = None

    def __post_init__(self) -> None:
        for name, allowed in ("decimal", Decimal), ("date_order", DateOrder), ("totals", Totals):
            if getattr(self, name) is not None:
                choice(name, getattr(self, name), allowed)
        if self.separator in ("tab", "\\t"):
            object.__setattr__(self, "separator", "\t")
        if self.separator is not None and (len(self.separator.encode()) != 1 or self.separator in '"\r\n'):
            raise ExtractError(f"separator= takes one character, or tab, not {self.separator!r}.")
        try:
            b"x".decode(codecs.lookup(self.encoding or "utf-8").name, "ignore")
        except LookupError:
            raise ExtractError(f"encoding= takes a name such as cp1252 or utf-16, not {self.encoding!r}.") from None
