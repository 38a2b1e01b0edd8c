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
    """Of every band but the lowest."""

    @classmethod
    def given(cls, column: str, starts: Any) -> "Bands":
        if isinstance(starts, str) or not hasattr(starts, "__len__") or not len(starts):
            raise CredframeError(f"bands= takes a list of numbers for {column!r}, such as [21, 26], not {starts!r}.")
        values = [number("bands", start) for start in starts]
        for low, high in pairwise(values):
            if low >= high:
                raise CredframeError(
                    f"The bands of {column!r} are out of order: {_written(high)} follows {_written(low)}. "
                    "List where each band starts, once, from the lowest up."
                )
        return cls(values)

    @classmethod
    def labelled(cls, labels: Iterable[object]) -> "Bands | None":
        """The bands that these labels name, if that is what all of them do."""
        found = {label: _LABEL.fullmatch(label) if isinstance(label, str) else None for label in labels}
        ends = {float(end) for each in found.values() if each for end in each.groups() if end}
        bands = cls(sorted(ends))
        return bands if ends and set(found) <= set(bands.labels) else None

    @property
    def labels(self) -> list[str]:
        ends = list(map(_written, self.starts))
        return [f"under {ends[0]}", *(f"{low} to under {high}" for low, high in pairwise(ends)), f"{ends[-1]} and over"]

    def position(self, column: str) -> Expr:
        """Of the row's band among `labels`."""
        value = col(column).cast(float)
        passed = total(when(value >= start).then(1).otherwise(0) for start in self.starts)
        return when(~value.is_null() & ~value.is_nan()).then(passed.cast(int))


def _written(value: float) -> str:
    return repr(value).removesuffix(".0")
