"""A worksheet's cells as text, so that it goes through the same checks as a CSV."""

import zipfile
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from pathlib import Path

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from credframe._errors import ExtractError
from credframe.extracts._header import column_names, count_wanted_names, find_header, folded, title_above
from credframe.extracts._sheet import ROW, Fault, Part, cell, stored
from credframe.extracts._survey import Survey

RESULT_SHEET, PARAMETER_SHEET = "Result", "Parameters"


def _rows(frame: pl.DataFrame) -> list[list[str]]:
    return [[text or "" for text in row] for row in frame.head(200).rows()]


def workbook_part(path: Path, label: str, wanted: Collection[str], sheet: str | None) -> Part:
    import fastexcel

    try:
        survey, book = Survey(path, label), fastexcel.read_excel(path.read_bytes())
        valueless = cache(survey.valueless)

        def load(name: str, kind: "fastexcel.DType", rows: int | None = None) -> pl.DataFrame:
            valueless(name)
            return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind, n_rows=rows).to_polars()

        names = book.sheet_names
        if sheet is None and len(names) > 1 and names != [RESULT_SHEET, PARAMETER_SHEET]:
            heads = {name: _rows(load(name, "string", 200)) for name in names}
            fits = {name: max(count_wanted_names(row, wanted) for row in rows) for name, rows in heads.items() if rows}
            names = [name for name, fit in fits.items() if fit == max(fits.values())] or names[:1]
            if len(names) > 1:
                raise ExtractError(f"{label} has several sheets that could be the data: {names}. Choose with sheet=.")
        if not (chosen := next((name for name in names if sheet is None or folded(name) == folded(sheet)), None)):
            raise ExtractError(f"{label} has no sheet {sheet!r}. sheet= takes one of {names}.")
        texts, numbers, truths = load(chosen, "string"), load(chosen, "float"), load(chosen, "boolean")
    except (fastexcel.FastExcelError, fastexcel.CalamineError, zipfile.BadZipFile, SyntaxError, KeyError) as error:
        raise ExtractError(f"{label} cannot be read as a workbook: {str(error).splitlines()[0]}") from None
    if (header := find_header(top := _rows(texts), wanted)) is None:
        raise ExtractError(f"Sheet {chosen!r} of {label} is empty.")
    columns = {}
    for n, (text, number, truth) in enumerate(zip(texts, numbers, truths, strict=True)):
        # As text, a number is rounded to nine places. Put its digits back. Only a true number has a truth value.
        lost = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
        columns[cell(n)] = number.cast(pl.String).zip_with(lost, text)
        columns[stored(cell(n))] = pl.select(pl.when(truth.is_not_null()).then(number)).to_series()
    doubtful = valueless(chosen) if survey.members else _blanks(texts, numbers, header)
    return Part(
        label,
        column_names(top[header], wanted, label),
        pl.DataFrame(columns).slice(header + 1).lazy().with_row_index(ROW),
        lambda row: f"row {header + row + 2} of sheet {chosen!r}",
        as_typed=True,
        title=title_above(top, header),
        faults=list(_faults(doubtful, numbers, header, f"of sheet {chosen!r} in {label}")),
        day_shift=1462 * survey.from_1904,
    )


def _blanks(texts: pl.DataFrame, numbers: pl.DataFrame, header: int) -> list[tuple[int, int, str, str | None]]:
    """Those in columns of numbers. In an older kind of workbook, an error cannot be told from them."""
    return [
        (row, position, f"{xl_col_to_name(position)}{row + 1}", "")
        for position, (text, number) in enumerate(zip(texts, numbers, strict=True))
        if number.slice(header + 1).count()
        for row in text.is_null().arg_true()
        if row > header
    ]


def _faults(
    cells: Sequence[tuple[int, int, str, str | None]], numbers: pl.DataFrame, header: int, place: str
) -> Iterator[Fault]:
    """People fill a triangle's future with #N/A, so that is a blank unless it lies among the values."""

    def filled(row: int, position: int) -> bool:
        return header < row < numbers.height and 0 <= position < numbers.width and numbers[row, position] is not None

    for row, position, name, error in cells:
        if error is None:
            message = f"Cell {name} {place} has a formula with no value. Open the workbook, calculate it and save it."
        elif error not in ("#N/A", ""):
            message = f"Cell {name} {place} holds the error {error}. Correct it."
        elif (
            filled(row, position + 1)
            or filled(row + 1, position)
            or (filled(row - 1, position + 1) and filled(row + 1, position - 1))
        ):
            what = f"holds {error}" if error else "is empty or holds an error (save as xlsx to tell which)"
            message = f"Cell {name} {place} {what}, and was read as a blank."
        else:
            continue
        yield Fault(row - header - 1, position, message, fatal=error not in ("#N/A", ""))
