"""Reading a file: open its parts, clear away what is not data, and decide each column."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from credframe._arguments import Columns as Names
from credframe._arguments import names
from credframe._errors import ExtractError, missing_column, warn
from credframe.declarations.shared import Role
from credframe.engines.polars.slices import marked_if_long
from credframe.extracts._columns import Columns
from credframe.extracts._files import Location, find_files, open_parts, reading
from credframe.extracts._formats import format_of
from credframe.extracts._options import DateOrder, Decimal, Options, Totals
from credframe.extracts._rows import data_rows
from credframe.extracts._sheet import PART, ROW, cell, stored
from credframe.extracts._totals import find_totals, settle_totals

DEFAULT_ROLES: dict[str, Role] = {
    "risk": "key", "period": "label", "origin": "label", "development": "label", "ratio": "number", "loss": "number",
    "weight": "number", "volume": "number",
}  # fmt: skip


class Extract:
    """A file whose header is known, but whose cells are still to be read."""

    def __init__(self, location: Location, files: Sequence[Path], wanted: Collection[str], options: Options) -> None:
        self.location, self.options = location, options
        self.parts = open_parts(location, files, wanted, options)
        self._is_parquet = all(format_of(file) == "parquet" for file in files)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.parts for name in (*part.names, *part.partition) if name))

    def name_blanks(self, first: str | None = None) -> None:
        """Give the columns without a heading one, so that they can be read."""
        for number, part in enumerate(self.parts):
            names = [
                name or (first if n == 0 and first else f"(no heading, column {n + 1})")
                for n, name in enumerate(part.names)
            ]
            self.parts[number] = replace(part, names=names)

    def _rows(self, ours: Mapping[str, str], needed: Collection[str]) -> pl.LazyFrame:
        frames = []
        for number, part in enumerate(self.parts):
            if absent := [name for name in needed if name not in (*part.names, *part.partition)]:
                holder = next(each for each in self.parts if absent[0] in (*each.names, *each.partition))
                raise ExtractError(f"{part.label} has no column {absent[0]!r}, which {holder.label} has.")
            cells, in_workbook = {}, part.as_typed and part.separator is None
            for name, theirs in ours.items():
                own = cell(part.names.index(theirs)) if theirs in part.names else None
                cells[name] = pl.col(own) if own else pl.lit(part.partition.get(theirs))
                cells[stored(name)] = pl.col(stored(own)) if own and in_workbook else pl.lit(None, pl.Float64)
            frames.append(data_rows(part, self.options.block).select(ROW, pl.lit(number).alias(PART), **cells))
        return pl.concat(frames, how="vertical_relaxed")

    def _check_faults(self, rows: pl.LazyFrame, needed: Collection[str], read: Collection[str]) -> None:
        for number, part in enumerate(self.parts):
            names = dict(enumerate(part.names))
            if faults := [fault for fault in part.faults if names.get(fault.position) in read]:
                kept = set(rows.filter(pl.col(PART) == number).select(ROW).collect()[ROW])
                faults = [fault for fault in faults if fault.row in kept]
            if fatal := next((fault for fault in faults if fault.fatal and names[fault.position] in needed), None):
                raise ExtractError(fatal.message)
            if faults:
                warn(faults[0].message + f" {len(faults) - 1:,} more cells have no value." * (len(faults) > 1))

    def read(self, roles: Mapping[str, Role], *, find_total_rows: bool = True) -> pl.LazyFrame:
        """Those columns alone, in the file's order."""
        ours = {f"column_{n}": name for n, name in enumerate(self.columns) if name in roles}
        with reading(self.location):
            # A total's label may stand in the first column, even if nobody asked for it.
            needed = [name for name in ours.values() if roles[name] != "unknown"]
            rows = self._rows({"first_column": self.columns[0]} | ours, needed)
            types = rows.collect_schema()
            texts = {name: roles[theirs] for name, theirs in ours.items() if types[name] == pl.String}
            keys = [name for name, theirs in ours.items() if roles[theirs] not in ("number", "unknown")]
            labels = [name for name in ("first_column", *keys) if types[name] == pl.String]
            totals = find_totals(rows, labels * (find_total_rows and self.options.totals != "keep"), keys)
            if not totals.is_empty():
                rows = rows.join(totals.lazy(), on=[PART, ROW], how="anti", maintain_order="left")
            self._check_faults(rows, needed, ours.values())
            columns = {name: pl.col(name) for name in ours} | Columns(
                rows, self.parts, ours, texts, self.options
            ).decide()
            if not totals.is_empty():
                converted = rows.select(**columns).collect_schema()
                numeric = [name for name in ours if name not in keys and converted[name].is_numeric()]
                amounts = [columns[name] for name in numeric]
                settle_totals(totals, rows, amounts, self.parts, self.options.totals)
            table = rows.select(**columns).rename(ours)
            return marked_if_long(table) if self._is_parquet and totals.is_empty() else table


def read(
    source: Location,
    *,
    keys: Names | None = None,
    numbers: Names | None = None,
    periods: Names | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Decimal | None = None,
    date_order: DateOrder | None = None,
    totals: Totals | None = None,
    block: str | None = None,
) -> pl.LazyFrame:
    """A lazy table from CSV, TSV, gzip, Parquet, xlsx, Arrow or JSON Lines, as it was saved.

    It streams through the file at the call, to decide each column from all of its cells. What could be read in two
    ways is an `ExtractError` that names the argument to settle it. Columns with the models' default names need not
    be listed.

    Args:
        source: A file, a pattern such as extract/*.parquet, a folder, or - for standard input.
        keys: Columns to keep as typed: 007 stays apart from 7, and NA is Namibia.
        numbers: Columns that must be numbers.
        periods: Columns that must be times.
        sheet: The worksheet, if several could be the data.
        encoding: The code page of a text file that is not Unicode, such as cp1250.
        separator: The character between cells, or tab.
        decimal: The decimal mark, where 1,234 or 1.234 could be either.
        date_order: Day or month first, where 01/02/2024 could be either.
        totals: What to do with a row labelled Total that is not plainly the sum of the others.
        block: Which table to read, by its title or number, if several lie one below another.

    >>> from credframe import extracts
    >>> extracts.read("examples/hachemeister.csv").collect().shape
    (60, 5)
    """
    named: dict[str, Role] = dict.fromkeys(names("keys", keys), "key")
    named |= dict.fromkeys(names("numbers", numbers), "number")
    named |= dict.fromkeys(names("periods", periods), "period")
    defaults = {name: role for name, role in DEFAULT_ROLES.items() if name not in map(str.casefold, named)}
    options = Options(sheet, encoding, separator, decimal, date_order, totals, block)
    extract = Extract(source, find_files(source), defaults | named, options)
    if absent := [name for name in named if name not in extract.columns]:
        raise missing_column(absent[0], f"{named[absent[0]]}s", extract.columns)
    return extract.read({name: (defaults | named).get(name, "unknown") for name in extract.columns})
