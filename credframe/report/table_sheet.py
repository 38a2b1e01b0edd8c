"""A result as a sheet of the workbook, with its check as live formulas beside each row."""

from typing import Any, NamedTuple

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from credframe.extracts._cells import (
    HEADING_STYLE,
    check_size,
    for_cells,
    number_format,
    rows_of,
    write_cell,
    write_row,
)
from credframe.report.formulas import ROW, formula
from credframe.results.checks import TOLERANCE, CheckedRows, checked_rows
from credframe.results.display import format_of_column, heading_of, naming_keys
from credframe.results.reading import KnownResult

HOLDS = "OK"
DIFFERS = "DIFFERS"
_FORMATS = {"change": "+0.0%;-0.0%;0.0%", "percent": "0.00%", "share": "0.0000", "time": "General"}
_MOST_FROZEN_KEYS = 3
_WIDEST_COLUMN = 90


class Verdicts(NamedTuple):
    """The column of a sheet that says whether each row's check holds."""

    letter: str
    failures: int


class _SheetColumn(NamedTuple):
    heading: str
    cells: pl.Series
    number_format: str


def write_table(book: Any, sheet: Any, table: pl.DataFrame, result: KnownResult) -> Verdicts | None:
    """`table` is the result's, or as many of its rows as a sheet holds."""
    check_size(table)
    columns = [_sheet_column(column, result) for column in table]
    checked = checked_rows(table, result.check)
    check_columns = (
        [] if checked is None else _check_columns(checked, columns[table.columns.index(checked.check.column)])
    )
    _write_headings(book, sheet, [*columns, *check_columns])

    check_cells = None if checked is None else _CheckCells(checked, table.columns)
    # The book keeps only one row in memory, so each is finished before the next.
    for row, values in enumerate(rows_of([column.cells for column in columns]), 1):
        write_row(sheet, row, values)
        if check_cells is not None:
            check_cells.write(sheet, row)

    sheet.freeze_panes(1, min(len(naming_keys(result)), _MOST_FROZEN_KEYS))
    sheet.autofilter(0, 0, table.height, max(len(columns) + len(check_columns) - 1, 0))
    sheet.repeat_rows(0)
    fit_to_page(sheet)
    if checked is None:
        return None
    return Verdicts(xl_col_to_name(table.width + 1), checked.failures)


def fit_to_page(sheet: Any) -> None:
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _sheet_column(column: pl.Series, result: KnownResult) -> _SheetColumn:
    cells = for_cells(column)
    declared_format = _FORMATS.get(format_of_column(column.name, result.layout))
    return _SheetColumn(heading_of(column.name, result), cells, declared_format or number_format(cells))


def _check_columns(checked: CheckedRows, original: _SheetColumn) -> list[_SheetColumn]:
    return [
        _SheetColumn(f"Check: {original.heading.lower()} recomputed", checked.recomputed, original.number_format),
        _SheetColumn("Check holds", pl.Series([DIFFERS]), "General"),
    ]


class _CheckCells:
    """The two formulas after a row's own cells: the figure again, and whether it agrees."""

    def __init__(self, checked: CheckedRows, columns: list[str]) -> None:
        letters = {name: xl_col_to_name(position) for position, name in enumerate(columns)}
        self._position = len(columns)
        self._recomputed = checked.recomputed.to_list()
        self._holds = checked.holds.to_list()
        self._recomputing = f"={formula(checked.check.formula, letters)}"
        again = xl_col_to_name(self._position) + ROW
        given = letters[checked.check.column] + ROW
        self._comparing = f'=IF(ABS({again}-{given})<={TOLERANCE:.0E}*(1+ABS({given})),"{HOLDS}","{DIFFERS}")'

    def write(self, sheet: Any, row: int) -> None:
        """Each formula is stored with its value, for the programs that show a workbook without working it out."""
        value = self._recomputed[row - 1]
        if value is None:
            return
        verdict = HOLDS if self._holds[row - 1] else DIFFERS
        number_in_sheet = row + 1
        sheet.write_formula(row, self._position, self._recomputing.format(row=number_in_sheet), None, value)
        sheet.write_formula(row, self._position + 1, self._comparing.format(row=number_in_sheet), None, verdict)


def _write_headings(book: Any, sheet: Any, columns: list[_SheetColumn]) -> None:
    wrapped = HEADING_STYLE | {"text_wrap": True, "valign": "top"}
    over_text = book.add_format(wrapped | {"align": "left"})
    over_numbers = book.add_format(wrapped | {"align": "right"})
    for position, column in enumerate(columns):
        is_text = column.cells.dtype == pl.String
        style = book.add_format({"num_format": column.number_format, "indent": 1 if is_text else 0})
        sheet.set_column(position, position, _width(column), style)
        write_cell(sheet, 0, position, column.heading, over_text if is_text else over_numbers)
    sheet.set_row(0, 48)


def _width(column: _SheetColumn) -> int:
    """In characters. A heading may take three lines."""
    longest_word = max((len(word) for word in column.heading.split()), default=0)
    needed = max(_longest_cell(column.cells), longest_word, len(column.heading) // 3, 6)
    return min(needed + 4, _WIDEST_COLUMN)


def _longest_cell(cells: pl.Series) -> int:
    if cells.dtype == pl.String:
        longest = cells.str.len_chars().max()
        return longest if isinstance(longest, int) else 0
    if cells.dtype == pl.Datetime:
        return len("yyyy-mm-dd hh:mm:ss")
    largest = cells.cast(pl.Float64).abs().max() if cells.dtype.is_numeric() else None
    if isinstance(largest, float):
        return len(f"{largest:,.4f}")
    return len("yyyy-mm-dd")
