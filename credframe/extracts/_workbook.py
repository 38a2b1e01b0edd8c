"""A worksheet's cells as text, so that it goes through the same checks as a CSV."""

import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._cell_faults import CellFaults
from credframe.extracts._header import column_names, count_wanted_names, find_header, folded, respelled, title_above
from credframe.extracts._options import ROWS_TO_FIND_HEADER
from credframe.extracts._sheet import ROW, Part, cell, stored
from credframe.extracts._survey import Survey, ValuelessCell

# A workbook that we write has these two sheets.
RESULT_SHEET = "Result"
PARAMETER_SHEET = "Parameters"

_DAYS_FROM_1900_TO_1904 = 1462


class _Workbook:
    """An open workbook, none of whose sheets is loaded before it is surveyed."""

    def __init__(self, path: Path, label: str) -> None:
        import fastexcel

        self.label = label
        self.survey = Survey.of(path, label)
        self._reader = fastexcel.read_excel(path.read_bytes())
        self.sheet_names = self._reader.sheet_names
        self.valueless_cells: dict[str, list[ValuelessCell]] = {}
        """Those of each sheet that has been loaded."""

    def load(self, sheet: str, read_as: Literal["string", "float", "boolean"], rows: int | None = None) -> pl.DataFrame:
        """The sheet's cells, or those of its first rows. A cell that cannot be read as that type is null."""
        # The survey comes first, because it refuses a sheet that would use up the memory.
        if sheet not in self.valueless_cells:
            self.valueless_cells[sheet] = self.survey.valueless_cells(sheet)
        return self._reader.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=read_as, n_rows=rows).to_polars()


def workbook_part(path: Path, label: str, wanted: Collection[str], sheet: str | None) -> Part:
    """The named worksheet, or else the one that has most of the wanted columns."""
    with _reading_workbook(label):
        workbook = _Workbook(path, label)
        sheet_name = _likeliest_sheet(workbook, wanted) if sheet is None else _named_sheet(workbook, sheet)
        texts = workbook.load(sheet_name, "string")
        numbers = workbook.load(sheet_name, "float")
        truth_values = workbook.load(sheet_name, "boolean")

    first_rows = _first_rows(texts)
    header = find_header(first_rows, wanted)
    if header is None:
        raise ExtractError(f"Sheet {sheet_name!r} of {label} is empty.")
    cells = _cells(texts, numbers, truth_values).slice(header + 1)

    cell_faults = CellFaults(label, sheet_name, numbers, header)
    if workbook.survey.sheet_files:
        faults = cell_faults.of_valueless_cells(workbook.valueless_cells[sheet_name])
    else:
        faults = cell_faults.of_blanks(texts)

    # A spreadsheet counts its rows from 1.
    first_row_below_header = header + 2
    names = column_names(first_rows[header], wanted, label)
    return Part(
        label,
        names=names,
        headings=respelled(first_rows[header], names),
        cells=cells.lazy().with_row_index(ROW),
        place=lambda row: f"row {first_row_below_header + row} of sheet {sheet_name!r}",
        as_typed=True,
        title=title_above(first_rows, header),
        faults=faults,
        day_shift=_DAYS_FROM_1900_TO_1904 if workbook.survey.counts_days_from_1904 else 0,
    )


@contextmanager
def _reading_workbook(label: str) -> Iterator[None]:
    import fastexcel

    try:
        yield
    # Broken XML raises a SyntaxError, and a file that the archive lacks a KeyError.
    except (fastexcel.FastExcelError, fastexcel.CalamineError, zipfile.BadZipFile, SyntaxError, KeyError) as error:
        first_line = str(error).splitlines()[0]
        raise ExtractError(f"{label} cannot be read as a workbook: {first_line}") from None


def _named_sheet(workbook: _Workbook, sheet: str) -> str:
    for name in workbook.sheet_names:
        if folded(name) == folded(sheet):
            return name
    raise _no_such_sheet(workbook, sheet)


def _no_such_sheet(workbook: _Workbook, sheet: str | None) -> ExtractError:
    return ExtractError(f"{workbook.label} has no sheet {sheet!r}. sheet= takes one of {workbook.sheet_names}.")


def _likeliest_sheet(workbook: _Workbook, wanted: Collection[str]) -> str:
    """The one sheet that has most of the wanted names in a row."""
    names = workbook.sheet_names
    if not names:
        raise _no_such_sheet(workbook, None)
    if len(names) == 1 or names == [RESULT_SHEET, PARAMETER_SHEET]:
        return names[0]

    name_counts = {}
    for name in names:
        rows = _first_rows(workbook.load(name, "string", ROWS_TO_FIND_HEADER))
        if rows:
            name_counts[name] = max(count_wanted_names(row, wanted) for row in rows)
    if not name_counts:
        return names[0]

    most_names = max(name_counts.values())
    best_sheets = [name for name, count in name_counts.items() if count == most_names]
    if len(best_sheets) > 1:
        raise ExtractError(
            f"{workbook.label} has several sheets that could be the data: {best_sheets}. Choose with sheet=."
        )
    return best_sheets[0]


def _first_rows(texts: pl.DataFrame) -> list[list[str]]:
    rows = []
    for row in texts.head(ROWS_TO_FIND_HEADER).rows():
        rows.append([text or "" for text in row])
    return rows


def _cells(texts: pl.DataFrame, numbers: pl.DataFrame, truth_values: pl.DataFrame) -> pl.DataFrame:
    """Each column as text, and beside it those of its cells that the sheet stores as numbers."""
    columns = {}
    for position, (text, number, truth_value) in enumerate(zip(texts, numbers, truth_values, strict=True)):
        # As text, a number is rounded to nine places, so its digits are put back.
        has_lost_digits = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
        columns[cell(position)] = number.cast(pl.String).zip_with(has_lost_digits, text)
        # The reader also makes a number of text such as "12", but gives a truth value only to a true number.
        true_number = pl.when(truth_value.is_not_null()).then(number)
        columns[stored(cell(position))] = pl.select(true_number).to_series()
    return pl.DataFrame(columns)
