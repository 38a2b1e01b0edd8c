"""A file's cells before any are interpreted, with the means to say where each came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

PART = "part"
"""The column that says which file or worksheet a row is from."""
ROW = "row"
"""The column that counts the rows below the header, from 0."""


@dataclass(frozen=True)
class Fault:
    """A worksheet's cell that has no value, though it is not empty."""

    row: int
    """As the column `row` counts it."""
    position: int
    """The place of its column among the part's `names`."""
    message: str
    """The text of a declared note."""
    fatal: bool
    """Whether it stops the reading if its column is needed. Any other fault is warned of."""


@dataclass(frozen=True)
class Part:
    """One file or one worksheet."""

    label: str
    """What a message calls it."""
    names: list[str]
    """The names in its header."""
    cells: pl.LazyFrame
    """The column `row`, and a column `cell_<n>` for the n-th of `names`."""
    place: Callable[[int], str]
    """Turns a value of `row` into words such as `line 12`."""
    as_typed: bool
    """Whether rows are as a person or a SQL client laid them out, and may be blank, rules or footers."""
    separator: str | None = None
    """Only a text file has one. Its `cells` then have one more column, for whatever lies beyond the header."""
    title: str = ""
    """What stands above the header."""
    partition: Mapping[str, str | None] = field(default_factory=dict)
    """The columns that the names of its folders give, such as `line=motor`."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """The file's own spelling of those `names` that we spell otherwise."""
    faults: Sequence[Fault] = ()
    day_shift: int = 0
    """The days to add to a day number, in a workbook that counts its days from 1904."""

    @property
    def is_worksheet(self) -> bool:
        return self.as_typed and self.separator is None


def cell(position: int) -> str:
    """Our name of the column at this position in a file."""
    return f"cell_{position}"


def stored(name: str) -> str:
    """The column that holds a worksheet's true numbers, beside the column `name` that holds their text."""
    return f"stored_{name}"


def numbered_cells(frame: pl.LazyFrame) -> pl.LazyFrame:
    """A table that has types of its own, as the `cells` of a part."""
    width = len(frame.collect_schema())
    # Columns are picked by position, since Polars takes a name like `^a.*$` for a pattern.
    columns = [pl.nth(position).alias(cell(position)) for position in range(width)]
    return frame.select(columns).with_row_index(ROW)


def where(parts: Sequence[Part], part: int, row: int) -> str:
    """Words such as `claims.csv, line 12`."""
    return f"{parts[part].label}, {parts[part].place(row)}"
