"""Each factor's classes, numbered, with the way in which they are linked. All segments share them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np
import polars as pl

from credframe._errors import ColumnError, CredframeError, DataError
from credframe.calendars.periods import is_text
from credframe.credibility._multiplicative.cells import class_column
from credframe.credibility._multiplicative.joint.arguments import JointArguments
from credframe.credibility._multiplicative.joint.banding import automatic_bands, runs_of
from credframe.credibility._multiplicative.joint.maps import Map, read_map
from credframe.credibility._multiplicative.joint.penalties import Positions, totals
from credframe.credibility._multiplicative.joint.system import MOST_EXACT_CLASSES
from credframe.keys.bands import MISSING_CLASS, Bands
from credframe.keys.matching import like_key
from credframe.stages.experience import Experience


class Borrowing(Enum):
    """From whom a class borrows. The value is what the result says."""

    PORTFOLIO = "portfolio"
    ORDER = "order"
    MAP = "map"


@dataclass(frozen=True, eq=False)
class Factor:
    key: str
    """Our name of it."""
    name: str
    borrowing: Borrowing
    classes: pl.Series
    """As the rate table shows them, under the name of its column there. That of the blanks, if any, is the last."""
    of_cell: Positions
    has_blanks: bool
    run_of_class: Positions
    """In an interaction, a smooth factor's classes are merged into runs. Any other's class is its own run."""
    run_labels: pl.Series | None = None
    """Runs of bands are bands themselves. Other runs have no names, and are shown class by class."""
    map: Map | None = None

    def only(self, cells: slice) -> "Factor":
        return replace(self, of_cell=self.of_cell[cells])


def with_automatic_bands(
    experience: Experience, arguments: JointArguments, bands: Mapping[str, Bands]
) -> dict[str, Bands]:
    """The user's bands, and ours for each smooth number that has none. A smooth factor with no order is refused."""
    all_bands = dict(bands)
    for factor in arguments.smooth:
        name = experience.names[factor]
        dtype = experience.type_of(factor)
        if factor in bands and factor in arguments.orders:
            raise CredframeError(f"Factor {name!r} has bands=, which are in order already. Leave it out of order=.")
        if factor in bands or factor in arguments.orders or dtype is None:
            continue
        if dtype.is_numeric():
            all_bands[factor] = automatic_bands(experience, factor)
        elif not (dtype.is_temporal() or dtype in (pl.Enum, pl.Boolean)):
            raise ColumnError(
                f"Factor {name!r} holds text, which has no order to be smooth in. List its classes in their order "
                "with order=. If they are numbers or dates, cast the column, or read the file with date_order=."
            )
    for factor in arguments.maps:
        if factor in bands:
            raise CredframeError(
                f"Factor {experience.names[factor]!r} has bands= and neighbours=. Give it one of them."
            )
    return all_bands


def numbered_factors(
    experience: Experience, arguments: JointArguments, bands: Mapping[str, Bands], cells: pl.DataFrame
) -> dict[str, Factor]:
    return {key: _factor(key, experience, arguments, bands, cells) for key in experience.unit}


def _factor(
    key: str, experience: Experience, arguments: JointArguments, bands: Mapping[str, Bands], cells: pl.DataFrame
) -> Factor:
    name = experience.names[key]
    dtype = experience.type_of(key)
    values = cells[class_column(key, bands)]
    if values.dtype.is_float():
        values = values.fill_nan(None)
    is_smooth = key in arguments.smooth
    found_map = None
    if key in bands:
        classes = pl.Series(bands[key].labels)
        places = values
    else:
        if key in arguments.maps or key in arguments.orders:
            values = _widened(values)
        in_data = values.drop_nulls().unique().sort()
        if key in arguments.maps:
            found_map = read_map(arguments.maps[key], name, in_data)
            classes = found_map.classes
        elif key in arguments.orders:
            classes = _in_given_order(arguments.orders[key], name, in_data)
        elif is_smooth and isinstance(dtype, pl.Enum):
            values = values.cast(pl.String).cast(dtype)  # only Polars keeps an enum's order through the cells
            classes = dtype.categories.cast(dtype)
        else:
            classes = in_data
        places = _places(values, classes)
    if is_smooth:
        _refuse_times_of_day(classes, name)
    if is_smooth and len(classes) > MOST_EXACT_CLASSES // 2:
        raise DataError(
            f"Smooth factor {name!r} has {len(classes):,} classes, and can have {MOST_EXACT_CLASSES // 2:,}. "
            "Give it fewer bands, or round it."
        )

    of_cell = places.fill_null(len(classes)).to_numpy().astype(np.intp)
    run_of_class = np.arange(len(classes))
    run_labels = None
    if is_smooth:
        exposure = totals(of_cell, cells["exposure"].fill_null(0).to_numpy(), len(classes) + 1)
        run_of_class = runs_of(exposure[: len(classes)])
    if is_smooth and key in bands:
        run_labels = pl.Series(_bands_of_runs(bands[key], run_of_class).labels)

    has_blanks = places.has_nulls()
    if has_blanks:
        classes = _with_class_of_blanks(classes, name)
        run_of_class = np.append(run_of_class, run_of_class.max(initial=-1) + 1)
        run_labels = None if run_labels is None else _with_class_of_blanks(run_labels, name)

    # A column under the factor's own name would be given the input's type again, which may not hold these classes.
    column = key if classes.dtype == cells[class_column(key, bands)].dtype and key not in bands else f"class_{key}"
    return Factor(
        key=key,
        name=name,
        borrowing=_borrowing(key, arguments),
        classes=classes.alias(column),
        of_cell=of_cell,
        has_blanks=has_blanks,
        run_of_class=run_of_class,
        run_labels=None if run_labels is None else run_labels.alias(column),
        map=found_map,
    )


def _borrowing(key: str, arguments: JointArguments) -> Borrowing:
    if key in arguments.smooth:
        return Borrowing.ORDER
    if key in arguments.maps:
        return Borrowing.MAP
    return Borrowing.PORTFOLIO


def _widened(values: pl.Series) -> pl.Series:
    """In a type that also holds the classes that only a map or an order lists."""
    if is_text(values.dtype):
        return values.cast(pl.String)
    if values.dtype.is_integer() and values.dtype not in (pl.UInt64, pl.Int128):
        return values.cast(pl.Int64)
    return values


def _places(values: pl.Series, classes: pl.Series) -> pl.Series:
    """Each value's place among the classes. It is null for a blank."""
    numbered = classes.to_frame("class").with_row_index("place")
    return values.to_frame("class").join(numbered, on="class", how="left", maintain_order="left")["place"]


def _in_given_order(order: Sequence[Any], name: str, in_data: pl.Series) -> pl.Series:
    if isinstance(order, str) or not hasattr(order, "__len__") or not len(order) or None in list(order):
        raise CredframeError(f"order= takes a list of the classes of {name!r}, from the first to the last.")
    listed = pl.Series([str(each) for each in order] if in_data.dtype == pl.String else list(order), strict=False)
    classes = like_key(listed, in_data.dtype, name, "order=", "the data")
    repeated = classes.filter(classes.is_duplicated())
    if not repeated.is_empty():
        raise CredframeError(f"order= lists {repeated[0]!r} twice for {name!r}. List each class once.")
    lacking = in_data.filter(~in_data.is_in(classes.implode()))
    if not lacking.is_empty():
        raise DataError(
            f"order= lacks {len(lacking):,} of the classes of {name!r}, for example {lacking[0]!r}. List them all."
        )
    return classes


def _bands_of_runs(bands: Bands, run_of_band: Positions) -> Bands:
    last_bands_of_runs = np.flatnonzero(np.diff(run_of_band))
    return Bands([bands.starts[band] for band in last_bands_of_runs.tolist()])


def _refuse_times_of_day(classes: pl.Series, name: str) -> None:
    """Only days can be priced in an order, or beside a class of blanks."""
    if classes.dtype == pl.Datetime and (classes != classes.dt.truncate("1d")).any():
        raise DataError(f"Factor {name!r} holds times of day. Cast it to a date, or to the first of its month.")


def _with_class_of_blanks(classes: pl.Series, name: str) -> pl.Series:
    if classes.dtype == pl.Datetime:
        _refuse_times_of_day(classes, name)
        classes = classes.dt.date()  # engines write a time in different ways
    texts = classes.cast(pl.String)
    if MISSING_CLASS in texts:
        raise DataError(f"Factor {name!r} has both blanks and a class {MISSING_CLASS!r}. Make them one or the other.")
    return pl.concat([texts, pl.Series([MISSING_CLASS])])
