"""Tables as worksheets. What a cell cannot hold is written as text or refused, and never changed."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._options import MOST_EXCEL_ROWS

MOST_EXCEL_COLUMNS, LONGEST_CELL = 16_384, 32_767


@contextmanager
def workbook(path: Path) -> Iterator[Any]:
    import xlsxwriter

    # Zipped in memory, because an archive that meets a full disk fails a second time when it is collected.
    zipped = io.BytesIO()
    book = xlsxwriter.Workbook(zipped, {"constant_memory": True, "nan_inf_to_errors": True, "tmpdir": path.parent})
    try:
        yield book
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None
    path.write_bytes(zipped.getvalue())


def write_workbook(sheets: Mapping[str, pl.DataFrame], path: Path) -> None:
    with workbook(path) as book:
        for name, frame in sheets.items():
            check_size(frame)
            _write_sheet(book, book.add_worksheet(name), frame)


def check_size(table: pl.DataFrame) -> None:
    sizes = (
        (table.height, "rows", MOST_EXCEL_ROWS),
        (table.width, "columns", MOST_EXCEL_COLUMNS),
        (max(map(len, table.columns), default=0), "characters in a column's name", LONGEST_CELL),
    )
    for size, what, most in sizes:
        if size > most:
            raise ExtractError(f"The result has {size:,} {what}, and Excel holds {most:,}. Write CSV or Parquet.")


def _fits(column: pl.Series) -> bool:
    dtype = column.dtype
    if dtype.is_float() or dtype == pl.Boolean:
        return True
    if dtype.is_numeric():  # Excel keeps 15 digits, which is too few for a long policy number
        digits = column.cast(pl.String).str.replace(r"\.0*$|(\.[0-9]*?)0+$", "$1").str.replace_all(r"^[-0.]+|\.", "")
        return not (digits.str.len_chars() > 15).any()
    if isinstance(dtype, pl.Datetime) and (dtype.time_zone or (column.dt.nanosecond() % 1_000_000 > 0).any()):
        return False
    # Excel's calendar is right from March 1900.
    return dtype in (pl.Date, pl.Datetime) and column.cast(pl.Date).is_between(date(1900, 3, 1), date.max).all()


def for_cells(column: pl.Series) -> pl.Series:
    name, column = column.name, column.alias("column")
    if _fits(column):
        return column
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise ExtractError(f"Column {name!r} holds {column.dtype}, which no Excel cell can. Write Parquet.")
    column = column.dt.to_string() if column.dtype == pl.Duration else column.cast(pl.String)
    # Excel counts in UTF-16, where some characters take two places.
    if (column.str.len_chars() + column.str.count_matches("[\U00010000-\U0010ffff]") > LONGEST_CELL).any():
        raise ExtractError(f"Column {name!r} has text too long for an Excel cell. Write CSV or Parquet.")
    return column


def write_cell(sheet: Any, row: int, position: int, value: Any, style: Any = None) -> None:
    """Text is written as text by name, so that none of it is ever taken for a formula or a link."""
    if not isinstance(value, str):
        sheet.write(row, position, value, style)
    elif value.startswith("<r>") and value.endswith("</r>"):  # XlsxWriter would pass this on as markup
        sheet.write_rich_string(row, position, value[:1], value[1:2], value[2:], *[style] * (style is not None))
    else:
        sheet.write_string(row, position, value, style)


def number_format(column: pl.Series) -> str:
    if column.dtype == pl.Datetime and (column != column.dt.truncate("1d")).any():
        return "yyyy-mm-dd hh:mm:ss"
    if column.dtype.is_temporal():
        return "yyyy-mm-dd"
    typical = column.abs().median() if column.dtype.is_float() else None
    if not isinstance(typical, float):
        return "0" if column.dtype.is_integer() else "General"
    return "#,##0.00" if typical >= 100 else "0.0000" if typical >= 0.01 or typical == 0 else "0.000E+00"


def _write_sheet(book: Any, sheet: Any, frame: pl.DataFrame) -> None:
    heading, columns = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF3"}), list(map(for_cells, frame))
    for position, (name, column) in enumerate(zip(frame.columns, columns, strict=True)):
        width = 60 if name == "note" else min(max(len(name) + 4, 14), 60)
        sheet.set_column(position, position, width, book.add_format({"num_format": number_format(column)}))
        write_cell(sheet, 0, position, name, heading)
    for row, values in enumerate(zip(*(column.to_list() for column in columns), strict=True), 1):
        for position, value in enumerate(values):
            if value is not None:
                write_cell(sheet, row, position, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, frame.height, frame.width - 1)
