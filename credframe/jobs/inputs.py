"""Reading what a job was given: the data, with each column in the role that the model has for it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from credframe._arguments import AUTO, by_position, keywords, names
from credframe._errors import DataError, missing_column
from credframe.declarations.model import Model
from credframe.declarations.shared import Role
from credframe.engines.polars import pick
from credframe.extracts import from_wide, from_wide_triangle
from credframe.extracts._columns import all_whole
from credframe.extracts._files import find_files, format_of
from credframe.extracts._options import Options
from credframe.extracts._quick import has_odd_keys, quick_layout, quick_scan
from credframe.extracts._read import Extract
from credframe.extracts._wide import developments_in, series_in
from credframe.results.layout import Layout, in_memory, layout_of

TABLES = ("structure", "previous", "at")
"""The arguments that take a table, and so the name of a file."""


@dataclass(frozen=True)
class Input:
    location: str
    files: list[Path]
    options: Options
    table: str | None = None
    query: str | None = None
    wide: bool = False

    @property
    def in_database(self) -> bool:
        return self.table is not None or self.query is not None

    @property
    def is_text(self) -> bool:
        """Whether the data has no types of its own."""
        return not self.in_database and format_of(self.files[0]) in ("text", "gzip", "workbook")

    def open(self, needs: "Needs") -> Extract:
        return Extract(self.location, self.files, needs.wanted, self.options)


class Needs:
    """The columns that a call names, or uses by default if they are there."""

    def __init__(self, model: Model, arguments: Mapping[str, Any], optional: Sequence[str] = ()) -> None:
        self.call = values = {name: each.default for name, each in keywords(model.function).items()} | dict(arguments)
        self._roles = model.roles(values)
        self.required = {
            column: name
            for name in self._roles
            if isinstance(values.get(name), str | list) and name not in optional
            for column in names(name, values[name])
        }
        by_default = (name for name in self._roles if values.get(name) is AUTO or name in optional)
        self.optional = {name: name for name in by_default if name not in self.required}
        self.value = (
            ["ratio", "loss"] if "ratio" in values and values["ratio"] is None and values["loss"] is None else []
        )
        self.wanted = [*self.required, *self.optional, *self.value]

    def roles(self, available: Sequence[str], *, check: bool = True) -> dict[str, Role]:
        value = [name for name in self.value if name in available][:1] or self.value[:1]
        needed = {name: name for name in value} | self.required
        for column, argument in needed.items() if check else ():
            if column not in available:
                raise missing_column(column, argument, available)
        return {column: self._roles[name] for column, name in (needed | self.optional).items() if column in available}


def fit_file(data: Input, needs: Needs, fit: Callable[[Any], Any], *, hasty: bool) -> pl.DataFrame:
    """If `hasty`, try a large, clean-looking file without a pass to vouch for it. Its keys must show in the result."""
    plain = len(data.files) == 1 and data.options == Options() and not data.wide and format_of(data.files[0]) == "text"
    if hasty and plain and (layout := quick_layout(data.files[0], needs.wanted)):
        with suppress(pl.exceptions.PolarsError, DataError):
            result = in_memory(fit(quick_scan(layout, needs.roles(layout.names))))
            if not has_odd_keys(result[:, : len(layout_of(result).keys)]):
                return result
    extract = data.open(needs)
    return in_memory(fit(_long(extract, needs) if data.wide else extract.read(needs.roles(extract.columns))))


def _long(extract: Extract, needs: Needs) -> pl.LazyFrame:
    call, roles = needs.call, needs.roles(extract.columns, check=False)
    rest = [name for name in extract.columns if name not in roles]
    if "cumulative" in call:
        wide = extract.read(roles | dict.fromkeys(developments_in(rest), "number"))
        return from_wide_triangle(wide, development=call["development"], loss=call["loss"])
    stems = {name.casefold(): name for name in needs.wanted}
    series = {stem: members for stem, members in series_in(rest).items() if stem in stems}
    wide = extract.read(roles | {name: "number" for members in series.values() for name in members.values()})
    return from_wide(wide, period=call["period"] if isinstance(call["period"], str) else "period").rename(
        {stem: stems[stem] for stem in series}
    )


def side_files(arguments: Mapping[str, Any]) -> dict[str, str]:
    return {name: arguments[name] for name in TABLES if isinstance(arguments.get(name), str)}


def with_tables(arguments: Mapping[str, Any], needs: Needs, data_options: Options) -> dict[str, Any]:
    """The arguments, with the tables that they name read in."""
    found = dict(arguments)
    for name, location in side_files(arguments).items():
        # A result that we wrote needs none of the data's settings, and has no row of totals.
        options = replace(data_options, sheet=None) if name == "at" else Options(totals="keep")
        extract = Extract(location, find_files(location), needs.wanted, options)
        roles = {
            column: role
            for column, role in needs.roles(extract.columns, check=False).items()
            if name == "at" or role == "text key"
        }
        rest: dict[str, Role] = {} if name == "at" else dict.fromkeys(extract.columns, "unknown")
        table = extract.read(rest | roles).collect()
        found[name] = pl.DataFrame(
            [_as_text(column) if roles.get(column.name) == "text key" else column for column in table]
        )
    return found


def _as_text(column: pl.Series) -> pl.Series:
    return column.alias("key").cast(pl.String).alias(column.name)


def tidy_keys(result: pl.DataFrame, layout: Layout, *, from_text: bool) -> pl.DataFrame:
    """Sorted by its keys. Those read as text become integers if every one of them comes back as typed."""
    ours = by_position(result.columns)
    table, keys = pick(result.lazy(), ours).collect(), list(ours)[: len(layout.keys)]
    texts = [name for name in keys if from_text and table[name].dtype == pl.String]
    table = table.cast({name: pl.Int64 for name in texts if table.select(all_whole(pl.col(name))).item()})
    return layout.label((table.sort(keys) if keys else table).rename(ours))
