"""Tables as worksheets. What a cell cannot hold is written as text or refused, and never changed."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._options import MOST_EXCEL_ROWS

MOST_EXCEL_COLUMNS = 16_384
LONGEST_CELL = 32_767
HEADING_STYLE = {"bold": True, "bottom": 1, "bg_color": "#E8EDF3"}
_MOST_EXCEL_DIGITS = 15
_FIRST_TRUE_DAY = date(1900, 3, 1)
"""Excel counts a 29 February 1900, so its calendar is wrong before this day."""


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


def write_workbook(sheets: Mapping[str, pl.DataFrame], path: Path, *, properties: Mapping[str, str]) -> None:
    with workbook(path) as book:
        for name, text in properties.items():
            book.set_custom_property(name, text)
        for name, table in sheets.items():
            check_size(table)
            _write_sheet(book, book.add_worksheet(name), table)


def _write_sheet(book: Any, sheet: Any, table: pl.DataFrame) -> None:
    heading = book.add_format(HEADING_STYLE)
    columns = [for_cells(column) for column in table]
    for position, name in enumerate(table.columns):
        style = book.add_format({"num_format": number_format(columns[position])})
        sheet.set_column(position, position, _width(name), style)
        write_cell(sheet, 0, position, name, heading)
    for row, values in enumerate(rows_of(columns), 1):
        write_row(sheet, row, values)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.height, table.width - 1)


def _width(name: str) -> int:
    if name == "note":
        return 60
    return min(max(len(name) + 4, 14), 60)


def check_size(table: pl.DataFrame) -> None:
    longest_name = max((len(name) for name in table.columns), default=0)
    sizes = (
        (table.height, "rows", MOST_EXCEL_ROWS),
        (table.width, "columns", MOST_EXCEL_COLUMNS),
        (longest_name, "characters in a column's name", LONGEST_CELL),
    )
    for size, what, most in sizes:
        if size > most:
            raise ExtractError(f"The result has {size:,} {what}, and Excel holds {most:,}. Write CSV or Parquet.")


def for_cells(column: pl.Series) -> pl.Series:
    """The column as it is, or as text if Excel would change its values."""
    name = column.name
    column = column.alias("column")
    if _fits(column):
        return column
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise ExtractError(f"Column {name!r} holds {column.dtype}, which no Excel cell can. Write Parquet.")
    texts = column.dt.to_string() if column.dtype == pl.Duration else column.cast(pl.String)
    # Excel counts in UTF-16, where some characters take two places.
    lengths = texts.str.len_chars() + texts.str.count_matches("[\U00010000-\U0010ffff]")
    if (lengths > LONGEST_CELL).any():
        raise ExtractError(f"Column {name!r} has text too long for an Excel cell. Write CSV or Parquet.")
    return texts


def _fits(column: pl.Series) -> bool:
    dtype = column.dtype
    if dtype.is_float() or dtype == pl.Boolean:
        return True
    if dtype.is_numeric():
        return not (_significant_digits(column) > _MOST_EXCEL_DIGITS).any()  # as a long policy number has
    if isinstance(dtype, pl.Datetime):
        is_finer_than_milliseconds = (column.dt.nanosecond() % 1_000_000 > 0).any()
        if dtype.time_zone or is_finer_than_milliseconds:
            return False
    if dtype in (pl.Date, pl.Datetime):
        return column.cast(pl.Date).is_between(_FIRST_TRUE_DAY, date.max).all()
    return False


def _significant_digits(numbers: pl.Series) -> pl.Series:
    without_trailing_zeros = numbers.cast(pl.String).str.replace(r"\.0*$|(\.[0-9]*?)0+$", "$1")
    digits = without_trailing_zeros.str.replace_all(r"^[-0.]+|\.", "")
    return digits.str.len_chars()


def rows_of(columns: Sequence[pl.Series]) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.to_list() for column in columns), strict=True)


def write_row(sheet: Any, row: int, values: Sequence[Any]) -> None:
    for position, value in enumerate(values):
        if value is not None:
            write_cell(sheet, row, position, value)


def write_cell(sheet: Any, row: int, position: int, value: Any, style: Any = None) -> None:
    """Text is written as text by name, so that none of it is ever taken for a formula or a link."""
    if not isinstance(value, str):
        sheet.write(row, position, value, style)
    elif value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter would pass this on as markup. In pieces it is escaped.
        pieces = [value[:1], value[1:2], value[2:]]
        if style is not None:
            pieces.append(style)
        sheet.write_rich_string(row, position, *pieces)
    else:
        sheet.write_string(row, position, value, style)


def number_format(column: pl.Series) -> str:
    """Excel's format for the column, with decimals to suit its typical value."""
    if column.dtype == pl.Datetime and (column != column.dt.truncate("1d")).any():
        return "yyyy-mm-dd hh:mm:ss"
    if column.dtype.is_temporal():
        return "yyyy-mm-dd"
    if column.dtype.is_integer():
        return "0"
    typical = column.abs().median() if column.dtype.is_float() else None
    if not isinstance(typical, float):
        return "General"
    if typical >= 100:
        return "#,##0.00"
    if typical >= 0.01 or typical == 0:
        return "0.0000"
    return "0.000E+00"
