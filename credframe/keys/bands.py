"""Bands of a number. A band's label says its ends, so that a stored rate table needs nothing else."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import polars as pl

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe.algebra.formulas import total
from credframe.calendars.periods import is_text
from credframe.engines import Expr, col, when

MISSING_CLASS = "(missing)"
"""The class of a factor's blanks, in a rate table that has one."""

_NUMBER = r"(-?[0-9.]+(?:e[-+]?[0-9]+)?)"
_LABEL = re.compile(rf"under {_NUMBER}|{_NUMBER} to under {_NUMBER}|{_NUMBER} and over")

_WITH_POINT = "[0-9]{1,30}([.][0-9]{0,30})?|[.][0-9]{1,30}"
_WITH_COMMA = "0,[0-9]{1,30}|[0-9]{1,30},([0-9]{1,2}|[0-9]{4,30})"  # 1,200 could be either of two numbers
_WRITTEN_NUMBER = f"^[-+]?({_WITH_POINT}|{_WITH_COMMA})([eE][-+]?[0-9]{{1,2}})?$"

_MOST_EDGES_COMPARED = 16
"""So few are quickest compared one by one, in SQL that any engine runs. More are searched as one list."""


@dataclass(frozen=True)
class Bands:
    starts: Sequence[float]
    """Where each band starts, in rising order. The lowest band is open below, and has no start."""

    @classmethod
    def given(cls, column: str, starts: Any) -> "Bands":
        """The bands that the user gave for a column, once they are checked."""
        is_list = hasattr(starts, "__len__") and not isinstance(starts, str)
        if not is_list or len(starts) == 0:
            raise CredframeError(f"bands= takes a list of numbers for {column!r}, such as [21, 26], not {starts!r}.")
        checked_starts = [number("bands", start) for start in starts]
        for low, high in pairwise(checked_starts):
            if low >= high:
                raise CredframeError(
                    f"The bands of {column!r} are out of order: {_as_text(high)} follows {_as_text(low)}. "
                    "List where each band starts, once, from the lowest up."
                )
        return cls(checked_starts)

    @classmethod
    def labelled(cls, labels: Iterable[object]) -> "Bands | None":
        """The bands that these labels name. It is None unless all of them are labels of one set of bands."""
        distinct_labels = set(labels) - {MISSING_CLASS}
        edges = set()
        for label in distinct_labels:
            edges.update(_edges_in(label))
        if not edges:
            return None
        bands = cls(sorted(edges))
        return bands if distinct_labels <= set(bands.labels) else None

    @classmethod
    def finest(cls, labels: Iterable[object]) -> "Bands | None":
        """Bands with all the edges that these labels name, which may be those of several sets of bands."""
        edges = [_edges_in(label) for label in set(labels) - {MISSING_CLASS}]
        if not edges or not all(edges):
            return None
        return cls(sorted({edge for of_label in edges for edge in of_label}))

    def place_of_number(self, value: float) -> int:
        """The position of the band that holds it."""
        return bisect_right(self.starts, value)

    def place_of(self, finer: "Bands") -> list[int]:
        """The position of the band that holds each of those."""
        return [0, *(self.place_of_number(start) for start in finer.starts)]

    @property
    def labels(self) -> list[str]:
        edges = [_as_text(start) for start in self.starts]
        lowest = f"under {edges[0]}"
        middle = [f"{low} to under {high}" for low, high in pairwise(edges)]
        highest = f"{edges[-1]} and over"
        return [lowest, *middle, highest]

    def position(self, column: str, dtype: pl.DataType | None) -> Expr:
        """The place of the row's band among `labels`. It is null for a blank, and for text that is no number."""
        starts_reached = self._starts_reached(_number_in(column, dtype), dtype)
        return when(has_number(column, dtype)).then(starts_reached.cast(int))

    def _starts_reached(self, value: Expr, dtype: pl.DataType | None) -> Expr:
        """A 32-bit 0.7 is a little under 0.7, so it is compared with the 32-bit form of each start."""
        narrow_starts = pl.Series(self.starts, dtype=pl.Float64).cast(pl.Float32).to_list()
        if dtype == pl.Float32:
            return _edges_reached(value, narrow_starts)
        reached = _edges_reached(value, self.starts)
        if dtype is not None and dtype != pl.Unknown:
            return reached

        # Where the type is not known, a value that is exactly the 32-bit form of a start is taken for that start.
        pairs = zip(self.starts, narrow_starts, strict=True)
        short_starts = [narrow for start, narrow in pairs if narrow < start and not _is_round(narrow)]
        if not short_starts:
            return reached
        just_above = [math.nextafter(start, math.inf) for start in short_starts]
        # Only a value that equals a short start reaches it, and not the next float above it.
        on_a_short_start = _edges_reached(value, short_starts) - _edges_reached(value, just_above)
        return reached + on_a_short_start


def has_number(column: str, dtype: pl.DataType | None) -> Expr:
    """Whether the row has a number to put in a band. It is never null."""
    value = _number_in(column, dtype)
    return ~value.is_null() & ~value.is_nan()


def _is_round(value: float) -> bool:
    """Whether a wider column could well hold this very number, as it could 20,000,000 or 250,000.5."""
    quarters = value * 4
    return quarters.is_integer()


def _edges_reached(value: Expr, edges: Sequence[float]) -> Expr:
    if len(edges) > _MOST_EDGES_COMPARED:
        return value.edges_reached(edges)
    return total(when(value >= edge).then(1).otherwise(0) for edge in edges)


def _number_in(column: str, dtype: pl.DataType | None) -> Expr:
    if not is_text(dtype):
        return col(column).cast(float)
    trimmed = col(column).cast(str).trim()
    return when(trimmed.matches(_WRITTEN_NUMBER)).then(trimmed).replace_text(",", ".").cast(float)


def _edges_in(label: object) -> list[float]:
    """The one or two numbers in a band's label. Any other value has none."""
    if not isinstance(label, str):
        return []
    match = _LABEL.fullmatch(label)
    if not match:
        return []
    return [float(edge) for edge in match.groups() if edge]


def _as_text(edge: float) -> str:
    return repr(edge).removesuffix(".0")
