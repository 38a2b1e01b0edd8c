"""The terms of a rate table, and the shape in which each is best shown."""

from enum import Enum, auto
from typing import NamedTuple

import polars as pl

from credframe.declarations.exhibits import Result
from credframe.keys.bands import MISSING_CLASS

_COORDINATES = (("map_longitude", "map_latitude"), ("map_x", "map_y"))


class Shape(Enum):
    LIST = auto()
    CURVE = auto()
    MAP = auto()
    GRID = auto()


class ShownTerm(NamedTuple):
    label: str
    factors: list[str]
    shape: Shape


def shown_terms(result: Result, shape: Shape | None = None) -> list[ShownTerm]:
    """All the terms, or those of one shape. Only a joint tariff has others than lists."""
    keys = list(result.layout.keys)
    all_factors = keys[keys.index("term") + 1 :]
    terms = []
    for rows in result.table.partition_by("term", maintain_order=True):
        factors = [name for name in all_factors if rows[name].is_not_null().any()]
        terms.append(ShownTerm(rows["term"][0], factors, _shape(result, rows, factors)))
    return [term for term in terms if shape in (None, term.shape)]


def coordinate_columns(rows: pl.DataFrame) -> tuple[str, str] | None:
    """Those in which these rows of a term have their places on a map."""
    for across, up in _COORDINATES:
        if across in rows.columns and rows[across].is_not_null().any():
            return across, up
    return None


def _shape(result: Result, rows: pl.DataFrame, factors: list[str]) -> Shape:
    if not result.has("borrows_from"):
        return Shape.LIST
    if len(factors) == 2:
        return Shape.GRID
    if len(factors) > 2:
        return Shape.LIST
    if coordinate_columns(rows) is not None:
        return Shape.MAP
    classes_in_order = set(rows[factors[0]].cast(pl.String)) - {MISSING_CLASS}
    if rows["borrows_from"][0] == "order" and len(classes_in_order) > 2:
        return Shape.CURVE
    return Shape.LIST
