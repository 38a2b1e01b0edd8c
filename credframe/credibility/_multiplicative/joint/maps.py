"""A factor's neighbours, from a table of pairs or of coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from credframe._errors import ColumnError, CredframeError, DataError
from credframe._figures import count_of
from credframe.credibility._multiplicative.joint.penalties import Positions
from credframe.credibility._multiplicative.segments import Floats
from credframe.engines import to_polars
from credframe.keys.matching import like_key
from credframe.keys.spellings import spelt_like
from credframe.results.matching import spelling_of

_NEAREST = 6
_LONGITUDES = ("longitude", "long", "lon", "lng")
_LATITUDES = ("latitude", "lat")


@dataclass(frozen=True)
class Map:
    classes: pl.Series
    """All that are listed, sorted."""
    first: Positions
    second: Positions
    """The places among `classes` of each pair of neighbours."""
    coordinates: pl.DataFrame | None = None
    """One row a class, under the result's names."""


def read_map(table: Any, factor: str, in_data: pl.Series) -> Map:
    """`in_data` are the factor's distinct classes in the data, whose type the map's classes get."""
    try:
        listed = to_polars(table)
    except CredframeError:
        listed = pl.DataFrame()
    listed = _without_other_columns(listed, factor)
    if listed.width not in (2, 3) or listed.is_empty():
        raise ColumnError(
            f"neighbours= takes a table for {factor!r}: two columns with pairs of neighbours, or three with the class "
            "and its coordinates."
        )
    if listed.width == 2:
        found = _from_pairs(listed, factor, in_data)
    else:
        found = _from_coordinates(listed, factor, in_data)
    lacking = in_data.filter(~in_data.is_in(found.classes.implode()))
    if not lacking.is_empty():
        remedy = (
            "Add their coordinates." if listed.width == 3 else "Add a pair for each. An island is paired with itself."
        )
        if in_data.dtype == pl.String and any(dtype.is_integer() for dtype in listed.dtypes):
            remedy += " The data's classes are text: read the table's as text too, or they lose their leading zeros."
        raise DataError(
            f"The neighbours of {factor!r} lack {len(lacking):,} of the data's classes, "
            f"for example {lacking[0]!r}. {remedy}"
        )
    return found


def _without_other_columns(table: pl.DataFrame, factor: str) -> pl.DataFrame:
    """A table of places may also have their names and the like, if the headings tell the class and the degrees."""
    class_column = spelling_of(factor, table.columns)
    degrees = [name for name in table.columns if name.casefold() in (*_LONGITUDES, *_LATITUDES)]
    if class_column is None or len(degrees) != 2:
        return table
    return table.select(pl.nth(table.columns.index(name)) for name in (class_column, *degrees))


def _like_data(classes: pl.Series, factor: str, in_data: pl.Series) -> pl.Series:
    if classes.has_nulls():
        raise DataError(
            f"The neighbours of {factor!r} have a blank in column {classes.name!r}. Fill it in, or remove the row."
        )
    if in_data.dtype == pl.String and classes.dtype.is_integer():
        classes = classes.cast(pl.String)
    typed = like_key(classes, in_data.dtype, factor, "neighbours=", "the data")
    return spelt_like(typed, in_data).alias("class")


def _from_pairs(pairs: pl.DataFrame, factor: str, in_data: pl.Series) -> Map:
    first, second = (_like_data(column, factor, in_data) for column in pairs)
    classes = pl.concat([first, second]).unique().sort()
    return Map(classes, _places(first, classes), _places(second, classes))


def _places(values: pl.Series, classes: pl.Series) -> Positions:
    return classes.search_sorted(values).to_numpy().astype(np.intp)


def _from_coordinates(table: pl.DataFrame, factor: str, in_data: pl.Series) -> Map:
    axes = _coordinate_columns(table.columns, factor)
    (class_column,) = (name for name in table.columns if name not in axes.values())
    places = pl.DataFrame(
        [_like_data(table[class_column], factor, in_data)]
        + [_coordinate(table[name], factor).alias(axis) for axis, name in axes.items()]
    ).sort("class")
    repeated = places["class"].filter(places["class"].is_duplicated()).unique(maintain_order=True)
    if not repeated.is_empty():
        raise DataError(
            f"The neighbours of {factor!r} list {len(repeated):,} of the classes twice or more, for example "
            f"{repeated[0]!r}. Give each class one row."
        )
    coordinates = places.drop("class")
    points = coordinates.to_numpy()
    if "map_longitude" in axes:
        _check_range(places, "map_longitude", axes, factor, low=-180, high=360)
        _check_range(places, "map_latitude", axes, factor, low=-90, high=90)
        points = _on_the_globe(*np.radians(points.T))
    return Map(places["class"], *_nearest_pairs(points), coordinates)


def _coordinate_columns(columns: list[str], factor: str) -> dict[str, str]:
    """{the result's name: the table's}. The class is the column with the factor's name, or else the first other one."""
    longitude = next((name for name in columns if name.casefold() in _LONGITUDES), None)
    latitude = next((name for name in columns if name.casefold() in _LATITUDES), None)
    if longitude is not None and latitude is not None:
        return {"map_longitude": longitude, "map_latitude": latitude}
    class_column = spelling_of(factor, columns) or columns[0]
    x, y = (name for name in columns if name != class_column)
    return {"map_x": x, "map_y": y}


def _coordinate(column: pl.Series, factor: str) -> pl.Series:
    numbers = column.cast(pl.Float64, strict=False) if column.dtype.is_numeric() or column.dtype == pl.String else None
    if numbers is None or not numbers.is_finite().fill_null(False).all():
        raise DataError(
            f"The neighbours of {factor!r} need a finite number on every row of column {column.name!r}. "
            "With three columns, the table holds each class and its two coordinates."
        )
    return numbers


def _check_range(places: pl.DataFrame, axis: str, axes: dict[str, str], factor: str, *, low: int, high: int) -> None:
    outside = places.filter(~pl.col(axis).is_between(low, high))
    if not outside.is_empty():
        raise DataError(
            f"The neighbours of {factor!r} have {count_of(outside.height, 'row')} with {axes[axis]!r} outside {low} to "
            f"{high}, for example {outside[axis][0]:g} for {outside['class'][0]!r}. "
            "Check that the two are not swapped. If they are no degrees, name the columns x and y."
        )


def _on_the_globe(longitude: Floats, latitude: Floats) -> Floats:
    """As points in space, whose straight distances are in the same order as those over the ground."""
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _nearest_pairs(points: Floats) -> tuple[Positions, Positions]:
    """Each point with its nearest six."""
    from scipy.spatial import KDTree

    # Put in the order of their coordinates, so that a tie is not broken by the classes' names.
    order = np.lexsort(points.T)
    with_itself = min(_NEAREST + 1, len(points))
    _, nearest = KDTree(points[order]).query(points[order], k=list(range(1, with_itself + 1)))
    return np.repeat(order, with_itself), order[nearest.ravel()]
