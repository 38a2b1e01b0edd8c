"""Reading the several tables of a pricing step, so that their keys meet."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import polars as pl

from credframe._arguments import tables_of
from credframe.declarations.model import Model
from credframe.declarations.shared import Role
from credframe.extracts._columns import all_whole
from credframe.extracts._options import Options
from credframe.extracts._read import Extract
from credframe.jobs.audit import record
from credframe.jobs.inputs import Input, Needs, tidy_keys
from credframe.pricing._fit import Fitted
from credframe.results.layout import in_memory, layout_of

_NUMBER: Role = "number"
FITS = ("fit", "old", "new")
"""The arguments that take an earlier result."""


def read_fit(data: Input) -> pl.DataFrame:
    """A result that we wrote needs none of the data's settings. In a text file its keys stay as they were typed."""
    extract = Extract(data.location, data.files, [], Options(totals="keep"))
    roles: dict[str, Role] = dict.fromkeys(extract.columns, "unknown")
    layout = layout_of(pl.DataFrame(schema=extract.columns))
    roles |= {key: "text key" for key in layout.keys if key not in layout.columns}
    return extract.read(
        roles
        | {
            name: "number"
            for name, (column, _) in layout.columns.items()
            if column.name not in ("spread", "limited") and column.format != "time"
        }
    ).collect()


def key_roles(fit: pl.DataFrame) -> dict[str, Role]:
    """How to read the columns that are to be looked up in a fit."""
    fitted = Fitted(fit)
    bands = fitted.bands()
    return {
        fitted.column_of(key): "unknown"
        if key in bands
        else "number"
        if dtype.is_float()
        else "period"
        if dtype.is_temporal()
        else "text key"
        for key, dtype in fitted.table.schema.items()
    }


def read_whole(data: Input, roles: Mapping[str, Role]) -> pl.LazyFrame:
    """Every column, with or without a role."""
    extract = Extract(data.location, data.files, list(roles), data.options)
    return extract.read({name: roles.get(name, "unknown") for name in extract.columns})


def with_text_keys(fit: pl.DataFrame) -> pl.DataFrame:
    keys = layout_of(fit).keys
    whole = (
        column.name
        for column in fit
        if column.name in keys and (column.dtype.is_integer() or column.dtype == pl.Boolean)
    )
    return layout_of(fit).label(fit.cast(dict.fromkeys(whole, pl.String)))


def as_typed(result: pl.DataFrame, columns: Collection[str]) -> pl.DataFrame:
    """Those columns of a text file as integers, where that is what all of their cells were."""

    def whole(column: pl.Series) -> bool:
        cells = column.alias("cell").to_frame()
        if column.dtype == pl.String:
            return bool(cells.select(all_whole(pl.col("cell"))).item())
        return column.dtype.is_float() and bool(
            cells.select(((pl.all() % 1 == 0) & (pl.all().abs() < 1e15)).all()).item()
        )

    typed = (column.cast(pl.Int64) if column.name in columns and whole(column) else column for column in result)
    return layout_of(result).label(pl.DataFrame(list(typed)))


def side_tables(
    model: Model, inputs: Mapping[str, Input], arguments: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Role]]:
    """The arguments with every table read in but the rows, and the roles of the rows' columns."""
    needs, found = Needs(model, arguments), dict(arguments)
    roles = needs.roles(needs.wanted, check=False) | dict.fromkeys(needs.value, _NUMBER)
    for name, data in inputs.items():
        if name in FITS:
            found[name] = read_fit(data)
            roles = roles if "rules" in inputs else key_roles(found[name]) | roles
    rest = {name: data for name, data in inputs.items() if name not in (*FITS, tables_of(model.function)[0])}
    return found | {name: read_whole(data, roles).collect() for name, data in rest.items()}, roles


def apply(model: Model, inputs: Mapping[str, Input], arguments: Mapping[str, Any]) -> pl.DataFrame:
    (found, roles), first = side_tables(model, inputs, arguments), tables_of(model.function)[0]
    rows, data = inputs.get("at", inputs[first]), inputs[first]
    if rows.is_text:
        found |= {name: with_text_keys(found[name]) for name in FITS if name in found}
    call = partial(model.function, **{name: value for name, value in found.items() if name != first})
    if data.in_database:
        with data.connected() as table:
            result = in_memory(call(record(data, table, roles)))
    else:
        result = in_memory(call(found[first].lazy() if first in FITS else record(data, read_whole(data, roles), roles)))
    if not model.keeps_rows:
        return tidy_keys(result, layout_of(result), from_text=data.is_text)
    return as_typed(result, roles) if data.is_text else result
