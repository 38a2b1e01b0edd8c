"""Bands of a number. A band's label says its ends, so that a stored rate table needs nothing else."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe.algebra.formulas import total
from credframe.engines import Expr, col, when

_NUMBER = r"(-?[0-9.]+(?:e[-+]?[0-9]+)?)"
_LABEL = re.compile(rf"under {_NUMBER}|{_NUMBER} to under {_NUMBER}|{_NUMBER} and over")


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
        distinct_labels = set(labels)
        edges = set()
        for label in distinct_labels:
            edges.update(_edges_in(label))
        if not edges:
            return None
        bands = cls(sorted(edges))
        return bands if distinct_labels <= set(bands.labels) else None

    @property
    def labels(self) -> list[str]:
        edges = [_as_text(start) for start in self.starts]
        lowest = f"under {edges[0]}"
        middle = [f"{low} to under {high}" for low, high in pairwise(edges)]
        highest = f"{edges[-1]} and over"
        return [lowest, *middle, highest]

    def position(self, column: str) -> Expr:
        """The place of the row's band among `labels`, which is the number of starts that its value has reached."""
        value = col(column).cast(float)
        starts_reached = total(when(value >= start).then(1).otherwise(0) for start in self.starts)
        has_value = ~value.is_null() & ~value.is_nan()
        return when(has_value).then(starts_reached.cast(int))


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
