"""A file's cells before any are interpreted, with the means to say where each came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

PART, ROW = "part", "row"


@dataclass(frozen=True)
class Part:
    """One file or worksheet. `cells` has `row`, and `cell_<n>` for the n-th of `names`."""

    label: str
    names: list[str]
    cells: pl.LazyFrame
    place: Callable[[int], str]
    """Such as `line 12`, from a value of `row`."""
    as_typed: bool
    """Whether rows are as a person or a SQL client laid them out, and may be blank, rules or footers."""
    separator: str | None = None
    """Of a text file, whose last cell then catches whatever lies beyond the header."""
    title: str = ""
    """What stands above the header."""
    partition: Mapping[str, str | None] = field(default_factory=dict)
    """Columns that its folders' names give."""
    faults: Sequence["Fault"] = ()
    day_shift: int = 0
    """Of a workbook that counts its days from 1904."""


class Fault(NamedTuple):
    """A worksheet's cell that has no value, though it is not empty."""

    row: int
    position: int
    message: str
    fatal: bool


def stored(name: str) -> str:
    """The column that holds a worksheet's true numbers, beside their text."""
    return f"stored_{name}"


def cell(position: int) -> str:
    return f"cell_{position}"


def numbered_cells(frame: pl.LazyFrame) -> pl.LazyFrame:
    """By position, since Polars takes a name like `^a.*$` for a pattern."""
    return frame.select(pl.nth(n).alias(cell(n)) for n in range(len(frame.collect_schema()))).with_row_index(ROW)


def where(parts: Sequence[Part], part: int, row: int) -> str:
    return f"{parts[part].label}, {parts[part].place(row)}"
