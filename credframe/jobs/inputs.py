"""Reading what a job was given: the data, with each column in the role that the model has for it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from credframe._arguments import AUTO, by_position, keywords, names
from credframe._errors import CredframeError, DataError, missing_column
from credframe.declarations.model import Model
from credframe.declarations.shared import Role
from credframe.engines.polars.table import pick
from credframe.extracts import from_wide, from_wide_triangle
from credframe.extracts._columns import all_whole
from credframe.extracts._files import find_files
from credframe.extracts._formats import format_of
from credframe.extracts._options import Options
from credframe.extracts._quick import has_odd_keys, quick_layout, quick_scan
from credframe.extracts._read import Extract
from credframe.extracts._wide import check_developments, developments_in, series_in, warn_of_unplaced
from credframe.results.layout import Layout, in_memory, layout_of
from credframe.stages.diagnosis import REPEATS

TABLES = ("structure", "previous", "at", "fit")
"""The arguments that take a table, and so the name of a file."""


def is_postgres(location: str | None) -> bool:
    return location is not None and location.startswith(("postgresql://", "postgres://"))


def located(location: str) -> list[Path]:
    return [] if is_postgres(location) else find_files(location)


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
        return self.table is not None or self.query is not None or is_postgres(self.location)

    def connected(self) -> AbstractContextManager[Any]:
        """The table in its database, which can only be read."""
        if is_postgres(self.location):
            from credframe.jobs import postgres

            return postgres.opened(self.location, self.table, self.query)
        from credframe.jobs import duckdb_files

        return duckdb_files.opened(self.files[0], self.table, self.query)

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
        self.roles_by_argument = model.roles(values)
        self.required = {
            column: name
            for name in self.roles_by_argument
            if isinstance(values.get(name), dict if name == "bands" else str | list) and name not in optional
            for column in names(name, list(values[name]) if name == "bands" else values[name])
        }
        by_default = (name for name in self.roles_by_argument if values.get(name) is AUTO or name in optional)
        self.optional = {name: name for name in by_default if name not in self.required}
        self.value = ["ratio", "loss"] * ("ratio" in values and values["ratio"] is values["loss"] is None)
        self.wanted = [*self.required, *self.optional, *self.value]

    def include(self, other: "Needs") -> None:
        self.roles_by_argument, self.required = (
            other.roles_by_argument | self.roles_by_argument,
            self.required | other.required,
        )
        self.optional = {name: name for name in (*self.optional, *other.optional) if name not in self.required}
        self.wanted = [*self.required, *self.optional, *self.value]

    def roles(self, available: Sequence[str], *, check: bool = True) -> dict[str, Role]:
        value = [name for name in self.value if name in available][:1] or self.value[:1]
        needed = {name: name for name in value} | self.required
        for column, argument in needed.items() if check else ():
            if column not in available:
                raise missing_column(column, argument, available)
        return {
            column: self.roles_by_argument[name]
            for column, name in (needed | self.optional).items()
            if column in available
        }


def fit_file(data: Input, needs: Needs, fit: Callable[[Any], Any], *, hasty: bool) -> pl.DataFrame:
    """If `hasty`, try a large, clean-looking file without a pass to vouch for it. Its keys must show in the result."""
    plain = len(data.files) == 1 and data.options == Options() and not data.wide and format_of(data.files[0]) == "text"
    if hasty and plain and (layout := quick_layout(data.files[0], needs.wanted)):
        with suppress(pl.exceptions.PolarsError, DataError):
            result = in_memory(fit(quick_scan(layout, needs.roles(layout.names))))
            if not has_odd_keys(result[:, : len(layout_of(result).keys)]):
                return result
    extract = data.open(needs)
    try:
        return in_memory(fit(long_form(extract, needs) if data.wide else extract.read(needs.roles(extract.columns))))
    except DataError as error:
        problem, repeats, _ = str(error).partition(REPEATS)
        if repeats and (name := _separating_column(extract, needs)):
            flag = f'by="{name}"' if name.isidentifier() else f"by= {name!r}"
            raise DataError(
                f"{problem}Column {name!r} tells them apart. Pass {flag} to fit each on its own. "
                'Only if they are parts of one amount, pass duplicates="sum" to pool them.'
            ) from None
        raise


def long_form(extract: Extract, needs: Needs) -> pl.LazyFrame:
    call, triangle = needs.call, "cumulative" in needs.call
    rest = [name for name in extract.columns if name not in needs.roles(extract.columns, check=False)]
    stems = {name.casefold(): name for name in needs.wanted}
    series = {} if triangle else {stem: members for stem, members in series_in(rest).items() if stem in stems}
    placed = list(developments_in(rest)) if triangle else [name for each in series.values() for name in each.values()]
    # R and pandas write a triangle's origins under no heading.
    extract.name_blanks(
        call["origin"] if triangle and rest == placed and call["origin"] not in extract.columns else None
    )
    if triangle:
        check_developments(developments_in(rest), extract.columns)
        for column, argument in needs.required.items():
            if argument not in ("development", "loss") and column not in extract.columns:
                raise missing_column(column, argument, extract.columns)
    roles = needs.roles(extract.columns, check=False)
    others: dict[str, Role] = {name: "unknown" for name in extract.columns[1:] if name not in (*roles, *placed)}
    wide = extract.read(roles | others | dict.fromkeys(placed, "number"))
    if placed:
        types = {name: dtype for name, dtype in wide.collect_schema().items() if name not in roles}
        warn_of_unplaced(types, placed, "development" if triangle else "period")
    wide = pick(wide, {name: name for name in (*roles, *placed)})
    if triangle:
        return from_wide_triangle(wide, development=call["development"], loss=call["loss"])
    return from_wide(wide, period=call["period"] if isinstance(call["period"], str) else "period").rename(
        {stem: stems[stem] for stem in series}
    )


def _separating_column(extract: Extract, needs: Needs) -> str | None:
    """A column that the call does not name, and that tells all the repeated rows apart."""
    roles = needs.roles(extract.columns, check=False)
    keys: dict[str, Role] = {name: "text key" for name, role in roles.items() if role != "number"}
    others: dict[str, Role] = {name: "text key" for name in extract.columns if name not in roles}
    with suppress(CredframeError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = extract.read(keys | others).collect()
        classes = {name: rows[name].n_unique() for name in others}
        for name in sorted(classes, key=classes.__getitem__):
            whole = pl.DataFrame([rows[each] for each in (*keys, name)]).n_unique() == rows.height
            if whole and classes[name] <= rows.height / 2:
                return name
    return None


def side_files(arguments: Mapping[str, Any]) -> dict[str, str]:
    return {name: arguments[name] for name in TABLES if isinstance(arguments.get(name), str)}


def with_tables(arguments: Mapping[str, Any], needs: Needs, data_options: Options) -> dict[str, Any]:
    """The arguments, with the tables that they name read in."""
    found = dict(arguments)
    for name, location in side_files(arguments).items():
        # A result that we wrote needs none of the data's settings, and has no row of totals.
        options = replace(data_options, sheet=None, block=None) if name == "at" else Options(totals="keep")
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
    return layout.label((table.sort(keys) if keys and not layout.model.ordered else table).rename(ours))
