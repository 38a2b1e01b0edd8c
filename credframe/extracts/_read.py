"""Reading a file: open its parts, clear away what is not data, and decide each column."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from credframe._arguments import Columns as Names
from credframe._arguments import names
from credframe._errors import ExtractError, missing_column, warn
from credframe.declarations.record import Record, with_record
from credframe.declarations.shared import Role
from credframe.engines.polars.slices import marked_if_long
from credframe.extracts._columns import Columns
from credframe.extracts._files import Location, find_files, open_parts, reading
from credframe.extracts._formats import format_of
from credframe.extracts._long_labels import LongLabels
from credframe.extracts._options import DateOrder, Decimal, Options, Totals
from credframe.extracts._rows import data_rows
from credframe.extracts._sheet import PART, ROW, Part, cell, stored
from credframe.extracts._stored import restored, stored_record
from credframe.extracts._time_columns import fiscal_year_columns
from credframe.extracts._totals import FoundTotals, are_totals, find_totals
from credframe.notes.note import Kind, Note

DEFAULT_ROLES: dict[str, Role] = {
    "risk": "key",
    "period": "label",
    "origin": "label",
    "development": "label",
    "ratio": "number",
    "loss": "number",
    "weight": "number",
    "volume": "number",
}
VALUELESS_CELL = Note(Kind.DOUBT, "{first_fault} {count:,} more cells have no value.")
_PASSIVE_ROLES = ("banded", "unknown", "as typed")
"""No model needs a column in one of these."""
_ROWS_TO_SHOW_A_FORMAT = 10_000
_FIRST_COLUMN = "first_column"
"""It is always read, as a total's label may stand there even if nobody asked for that column."""


class Extract:
    """A file whose header is known, but whose cells are still to be read."""

    def __init__(self, location: Location, files: Sequence[Path], wanted: Collection[str], options: Options) -> None:
        self.location = location
        self.options = options
        self.parts = open_parts(location, files, wanted, options)
        self._is_parquet = all(format_of(file) == "parquet" for file in files)
        self._files = files

    @property
    def columns(self) -> list[str]:
        names = [name for part in self.parts for name in _columns_of(part)]
        return [name for name in dict.fromkeys(names) if name]

    @property
    def headings(self) -> dict[str, str]:
        """{a wanted name: the file's own heading}, where the two differ by case or spaces."""
        return {name: heading for part in self.parts for name, heading in part.headings.items()}

    def name_blanks(self, first: str | None = None) -> None:
        """Give the columns without a heading one, so that they can be read. `first` is that of the first column."""
        for number, part in enumerate(self.parts):
            headings = list(part.names)
            if first and not headings[0]:
                headings[0] = first
            headings = [name or f"(no heading, column {position})" for position, name in enumerate(headings, 1)]
            self.parts[number] = replace(part, names=headings)

    def read(self, roles: Mapping[str, Role], *, find_total_rows: bool = True) -> pl.LazyFrame:
        """Those columns alone, in the file's order. A stored result that is read whole has its record again."""
        with reading(self.location):
            result = self._stored_result(roles)
            if result is not None:
                return result
            return self._read_cells(roles, find_total_rows=find_total_rows)

    def _stored_result(self, roles: Mapping[str, Role]) -> pl.LazyFrame | None:
        """None unless the file is a table that we stored, and that nobody has changed since."""
        if len(self._files) != 1 or not set(self.columns) <= set(roles):
            return None
        kept = stored_record(self._files[0])
        if kept is None or list(kept.record.columns) != self.columns:
            return None
        if any(roles[name] in ("number", "period") for name in kept.text_columns):
            return None  # the caller wants more of a column than it was stored as
        as_stored: dict[str, Role] = dict.fromkeys(self.columns, "unknown")
        as_stored |= dict.fromkeys(kept.text_columns, "text key")
        return restored(self._read_cells(as_stored, find_total_rows=False), kept)

    def _read_cells(
        self, roles: Mapping[str, Role], *, find_total_rows: bool, known_totals: pl.DataFrame | None = None
    ) -> pl.LazyFrame:
        """Only the amounts show which longer labels are totals. If the first guess was wrong, it reads once more."""
        ours = {f"column_{position}": name for position, name in enumerate(self.columns) if name in roles}
        role_of = {column: roles[name] for column, name in ours.items()}
        needed = [name for name in ours.values() if roles[name] not in _PASSIVE_ROLES]
        rows = self._rows({_FIRST_COLUMN: self.columns[0]} | ours, needed)
        types = rows.collect_schema()

        keys = [column for column, role in role_of.items() if role not in ("number", *_PASSIVE_ROLES)]
        labels = []
        if find_total_rows and self.options.totals != "keep":
            labels = [column for column in (_FIRST_COLUMN, *keys) if types[column] == pl.String]
        labelled = find_totals(rows, labels, keys)
        totals = labelled.filter(pl.col("is_plain") | pl.col("keyless")) if known_totals is None else known_totals
        all_rows = rows
        rows = _without(all_rows, totals)
        self._check_faults(rows, needed, ours.values())

        texts = {column: role for column, role in role_of.items() if types[column] == pl.String}
        readers = self._readers(rows, ours, texts, roles)
        if known_totals is None and not labelled["is_plain"].all():
            found = _found_totals(labelled, _without(all_rows, labelled), keys, readers, role_of)
            long_labels = LongLabels(found, all_rows, labels)
            settled = long_labels.settled(self.options.totals)
            long_labels.warn_of_doubts(settled, self.parts)
            if not settled.select(PART, ROW).equals(totals.select(PART, ROW)):
                return self._read_cells(roles, find_total_rows=False, known_totals=settled)
            totals = settled
        table = rows.select(**readers).rename(ours)
        fiscal_years = [ours[column] for column in fiscal_year_columns(rows, texts)]
        if not totals.is_empty():
            found = _found_totals(totals, rows, keys, readers, role_of)
            if not are_totals(found, self.parts, self.options.totals):
                return self._read_cells(roles, find_total_rows=False)

        if fiscal_years:
            return with_record(table, Record(None, list(ours.values()), fiscal_years=fiscal_years))
        if self._is_parquet and totals.is_empty():
            return marked_if_long(table)
        return table

    def _readers(
        self, rows: pl.LazyFrame, ours: Mapping[str, str], texts: Mapping[str, Role], roles: Mapping[str, Role]
    ) -> dict[str, pl.Expr]:
        """For each of our columns, the expression that reads it. Only those in `texts` need converting."""
        as_numbers = [name for name in ours.values() if roles[name] in ("number", "banded", "unknown")]
        other_names = [name for name in self.columns if name not in as_numbers]
        other_columns = partial(self._first_rows, other_names)
        conversions = Columns(rows, self.parts, ours, texts, self.options, other_columns).decide()
        return {column: pl.col(column) for column in ours} | conversions

    def _rows(self, ours: Mapping[str, str], needed: Collection[str]) -> pl.LazyFrame:
        """The cells of all the parts, one below another, under our names."""
        frames = []
        for number, part in enumerate(self.parts):
            self._check_has_columns(part, needed)
            cells: dict[str, pl.Expr] = {}
            for column, name in ours.items():
                cells |= _cells_of(part, name, column)
            frames.append(data_rows(part, self.options.block).select(ROW, pl.lit(number).alias(PART), **cells))
        return pl.concat(frames, how="vertical_relaxed")

    def _first_rows(self, names: Sequence[str]) -> pl.DataFrame:
        """Of these columns of the first part, as the text that was typed."""
        part = self.parts[0]
        if not part.as_typed or part.is_worksheet:
            return pl.DataFrame()  # their numbers are stored as such, and show no one's way of typing
        cells = {cell(part.names.index(name)): name for name in names if name in part.names}
        return part.cells.head(_ROWS_TO_SHOW_A_FORMAT).select(list(cells)).collect().rename(cells)

    def _check_has_columns(self, part: Part, needed: Collection[str]) -> None:
        for name in needed:
            if name not in _columns_of(part):
                holder = next(other for other in self.parts if name in _columns_of(other))
                raise ExtractError(f"{part.label} has no column {name!r}, which {holder.label} has.")

    def _check_faults(self, rows: pl.LazyFrame, needed: Collection[str], read: Collection[str]) -> None:
        """Refuse, or warn of, the cells of a workbook that hold an error or a formula without its value."""
        for number, part in enumerate(self.parts):
            name_at = dict(enumerate(part.names))
            faults = [fault for fault in part.faults if name_at.get(fault.position) in read]
            if not faults:
                continue
            kept_rows = set(rows.filter(pl.col(PART) == number).select(ROW).collect()[ROW])
            faults = [fault for fault in faults if fault.row in kept_rows]
            for fault in faults:
                if fault.fatal and name_at[fault.position] in needed:
                    raise ExtractError(fault.message)
            if len(faults) == 1:
                warn(faults[0].message)
            elif faults:
                VALUELESS_CELL.warn(first_fault=faults[0].message, count=len(faults) - 1)


def _without(rows: pl.LazyFrame, totals: pl.DataFrame) -> pl.LazyFrame:
    if totals.is_empty():
        return rows
    return rows.join(totals.lazy(), on=[PART, ROW], how="anti", maintain_order="left")


def _found_totals(
    totals: pl.DataFrame,
    rest: pl.LazyFrame,
    keys: Sequence[str],
    readers: Mapping[str, pl.Expr],
    role_of: Mapping[str, Role],
) -> FoundTotals:
    """The rows that are labelled as totals, with the numbers by which they can be checked against the rest."""
    types = rest.select(**readers).collect_schema()
    numeric = [column for column in role_of if column not in keys and types[column].is_numeric()]
    amounts = [readers[column] for column in numeric if role_of[column] == "number"]
    other_numbers = [readers[column] for column in numeric if role_of[column] != "number"]
    return FoundTotals(totals, rest, keys, amounts, other_numbers)


def _columns_of(part: Part) -> list[str]:
    """Its own, and those that the names of its folders give."""
    return [*part.names, *part.partition]


def _cells_of(part: Part, name: str, column: str) -> dict[str, pl.Expr]:
    """One column of a part under our name `column`, with the numbers that a workbook stores behind its text."""
    no_number = pl.lit(None, pl.Float64)
    if name not in part.names:
        return {column: pl.lit(part.partition.get(name)), stored(column): no_number}
    own = cell(part.names.index(name))
    is_workbook = part.as_typed and part.separator is None
    if is_workbook:
        return {column: pl.col(own), stored(column): pl.col(stored(own))}
    return {column: pl.col(own), stored(column): no_number}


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
    be listed. A result that `write` stored as Parquet or xlsx comes back with its types and its record.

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
    named_in_any_case = {name.casefold() for name in named}
    roles = {name: role for name, role in DEFAULT_ROLES.items() if name not in named_in_any_case} | named
    options = Options(sheet, encoding, separator, decimal, date_order, totals, block)
    extract = Extract(source, find_files(source), roles, options)
    for name, role in named.items():
        if name not in extract.columns:
            raise missing_column(name, f"{role}s", extract.columns)
    return extract.read({name: roles.get(name, "unknown") for name in extract.columns})
