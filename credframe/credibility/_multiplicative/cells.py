"""From policy rows to cells. A cell is one class of each factor, and its sums are all that the solve needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from credframe._errors import DataError
from credframe._figures import readable
from credframe.credibility._multiplicative.segments import Floats, Segments
from credframe.engines import Expr, Table, col, when
from credframe.keys.bands import Bands
from credframe.keys.look_alikes import unicode_doubles
from credframe.keys.spellings import Spellings
from credframe.stages.experience import RATIO, WEIGHT, Experience
from credframe.stages.intake import EMPTY


@dataclass(frozen=True)
class Cells:
    """The cells as arrays, sorted by segment.

    With a prior, `weight`, `mean` and `squares` are those of the ratios over it.
    """

    segments: Segments
    rows: Floats
    """The number of observations."""
    weight: Floats
    mean: Floats
    squares: Floats
    """The weighted squares of the rows about the cell's mean."""
    loss: Floats
    expected: Floats
    """The user's weight times the prior."""

    @classmethod
    def of(cls, table: pl.DataFrame) -> "Cells":
        """From the table that `cell_table` gives."""

        def floats(name: str) -> Floats:
            return table[name].cast(pl.Float64).to_numpy()

        return cls(
            segments=Segments(table["segment_id"].to_numpy()),
            rows=floats("periods"),
            weight=floats("weight"),
            mean=floats("individual"),
            squares=floats("within_squares"),
            loss=floats("amount"),
            expected=floats("expected"),
        )

    @cached_property
    def total(self) -> Floats:
        """Σ w X over the cell's rows."""
        return self.weight * self.mean

    @cached_property
    def raw_squares(self) -> Floats:
        """Σ w X² over the cell's rows."""
        return self.squares + self.weight * self.mean**2


def class_column(factor: str, bands: Mapping[str, Bands]) -> str:
    """The column that holds a factor's class. That of a banded factor holds the band's position."""
    if factor in bands:
        return f"band_{factor}"
    return factor


def cell_table(experience: Experience, bands: Mapping[str, Bands], further_sums: Mapping[str, Expr]) -> pl.DataFrame:
    """One row a cell, sorted by `segment_id`, with its `exposure`, `amount` and `expected` in the user's own units."""
    rows = experience.observations
    if bands:
        positions = {}
        for factor, factor_bands in bands.items():
            positions[class_column(factor, bands)] = factor_bands.position(factor, experience.type_of(factor))
        rows = rows.derive("banded_rows", **positions)
        experience.reduce_by([class_column(key, bands) for key in experience.keys])

    cells = _cells_in_one_unicode_form(experience, rows, further_sums)
    if cells.is_empty():
        raise DataError(EMPTY)
    _refuse_negative_cells(experience, cells, bands)
    # A cell without losses has a mean of exactly 0, and not a null or a rounding error.
    cells = cells.with_columns(individual=pl.when(pl.col("amount") > 0).then("individual").otherwise(0))

    segment = experience.segment
    if not segment:
        return cells.with_columns(segment_id=0)
    return cells.sort(segment).with_columns(segment_id=pl.struct(segment).rle_id())


def _cells_in_one_unicode_form(experience: Experience, rows: Table, further_sums: Mapping[str, Expr]) -> pl.DataFrame:
    """The rows are added up a second time only if the first shows a name in two Unicode forms."""
    cells = _without_rounding_error(_cell_sums(experience, rows, further_sums)).collect()
    doubles = {key: unicode_doubles(cells[key]) for key in experience.keys}
    if all(names.is_empty() for names in doubles.values()):
        return cells
    for key, names in doubles.items():
        if not names.is_empty():
            rows = Spellings(key, names).with_class(rows, key)
    return _without_rounding_error(_cell_sums(experience, rows, further_sums)).collect()


def _cell_sums(experience: Experience, rows: Table, further_sums: Mapping[str, Expr]) -> Table:
    if experience.basis.prior is None:
        return experience.risks(rows, **further_sums).derive(
            "cells", exposure=WEIGHT, amount=col("individual_total"), expected=WEIGHT
        )
    # The observations are in terms of the prior, which is undone here.
    prior = col("prior")
    exposure = WEIGHT / prior ** (2 - float(experience.basis.power))
    amount = exposure * RATIO * prior
    expected = exposure * prior
    return experience.risks(rows, exposure=exposure.sum(), amount=amount.sum(), expected=expected.sum(), **further_sums)


def _without_rounding_error(cells: Table) -> Table:
    """Recoveries that cancel a loss leave rounding error behind, which must not count as a loss or as a gain."""
    spread = (col("within_squares") / WEIGHT).sqrt().fill_null(0)
    is_beyond_rounding = col("individual").abs() > spread * 1e-12
    return cells.derive("netted_cells", amount=when(is_beyond_rounding).then("amount").otherwise(0.0))


def cell_name(experience: Experience, cell: Mapping[str, Any], bands: Mapping[str, Bands]) -> str:
    """A row of the cell table in the user's words, such as `zone = 1, age = under 25`."""
    classes = []
    for key in (*experience.segment, *experience.unit):
        value = cell[class_column(key, bands)]
        if key in bands and value is not None:
            value = bands[key].labels[value]
        classes.append(f"{experience.names[key]} = {value}")
    return ", ".join(classes)


def _refuse_negative_cells(experience: Experience, cells: pl.DataFrame, bands: Mapping[str, Bands]) -> None:
    negative = cells.filter(pl.col("amount") < 0)
    if negative.is_empty():
        return
    example = negative.sort(experience.keys).row(0, named=True)
    place = cell_name(experience, example, bands)
    column = experience.names["loss" if "loss" in experience.names else "ratio"]
    raise DataError(
        f"Column {column!r} adds up to less than 0 in {negative.height:,} of the cells, for example to "
        f"{readable(example['amount'])} in {place}. A tariff multiplies, and cannot fit that. "
        "Set the recoveries against their claims, or use wider classes."
    )
