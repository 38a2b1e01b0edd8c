"""Writing a result, in the format that its extension names."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

import polars as pl

from credframe._errors import ExtractError
from credframe.engines import to_polars
from credframe.extracts._files import Location
from credframe.extracts._options import MOST_EXCEL_ROWS
from credframe.extracts._workbook import PARAMETER_SHEET, RESULT_SHEET
from credframe.results.layout import Layout, layout_of
from credframe.results.structure import structure

EXTENSIONS = (".csv", ".tsv", ".parquet", ".json", ".jsonl", ".xlsx")
_FORMULA = r"^([=+\-@\t\r])"


@contextmanager
def replacing(location: Location) -> Iterator[Path]:
    """A path to write to, which takes the file's place only once it is whole."""
    path = Path(location).expanduser().resolve()
    draft = path.with_name(f".credframe-{uuid4().hex}{path.suffix}")
    try:
        draft.touch(exist_ok=False)
        if path.exists():
            shutil.copymode(path, draft)
        yield draft
        os.replace(draft, path)
    except OSError as error:
        raise ExtractError(f"{location} cannot be written: {error.strerror or error}.") from None
    finally:
        if draft.exists():
            draft.unlink()


def check_extension(location: Location) -> str:
    if (extension := Path(location).suffix.lower()) not in EXTENSIONS:
        raise ExtractError(
            f"The name {location} does not say which format to write. End it in {', '.join(EXTENSIONS)}."
        )
    return extension


def write_csv(table: pl.DataFrame, target: Path | IO[bytes], *, for_spreadsheet: bool, separator: str = ",") -> None:
    if for_spreadsheet:
        texts = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String).str.replace(_FORMULA, "'$1")
        header = pl.Series(table.columns).str.replace(_FORMULA, "'$1")
        plain = pl.DataFrame({str(n): column for n, column in enumerate(table)}).with_columns(texts)
        table = plain.rename(dict(zip(plain.columns, header, strict=True)))
    table.write_csv(target, separator=separator, include_bom=for_spreadsheet)


def write(result: Any, path: Location, *, for_spreadsheet: bool = False) -> None:
    """Write a table as CSV, TSV, Parquet, JSON, JSON Lines, or xlsx with a sheet of parameters.

    A failure leaves any old file whole.

    Args:
        result: A table of any kind that the models take.
        path: The file. Its extension chooses the format.
        for_spreadsheet: In a CSV, add a byte-order mark, and an apostrophe before text that would run as a formula.
    """
    extension, table = check_extension(path), to_polars(result)
    with replacing(path) as draft:
        if extension == ".xlsx":
            _write_workbook(table, layout_of(result), draft)
        elif extension in (".csv", ".tsv"):
            write_csv(table, draft, for_spreadsheet=for_spreadsheet, separator="\t" if extension == ".tsv" else ",")
        elif extension == ".parquet":
            table.write_parquet(draft)
        else:
            (table.write_json if extension == ".json" else table.write_ndjson)(draft)


def _write_workbook(table: pl.DataFrame, layout: Layout, path: Path) -> None:
    import xlsxwriter

    if table.height > MOST_EXCEL_ROWS:
        raise ExtractError(
            f"The result has {table.height:,} rows, and Excel holds {MOST_EXCEL_ROWS:,}. Write CSV or Parquet."
        )
    sheets = {RESULT_SHEET: table}
    if layout.parameters:
        sheets[PARAMETER_SHEET] = structure(table, by=layout.segment)
    with xlsxwriter.Workbook(
        path, {"constant_memory": True, "nan_inf_to_errors": True, "remove_timezone": True}
    ) as book:
        for name, frame in sheets.items():
            _write_sheet(book, book.add_worksheet(name), frame)


def _number_format(column: pl.Series) -> str:
    if column.dtype.is_temporal():
        return "yyyy-mm-dd"
    typical = column.abs().median() if column.dtype.is_float() else None
    if not isinstance(typical, float):
        return "0" if column.dtype.is_integer() else "General"
    return "#,##0.00" if typical >= 100 else "0.0000" if typical >= 0.01 or typical == 0 else "0.000E+00"


def _write_sheet(book: Any, sheet: Any, frame: pl.DataFrame) -> None:
    heading, writers, columns = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF3"}), [], []
    for position, (name, column) in enumerate(zip(frame.columns, frame, strict=True)):
        column = column.alias("column")
        # Excel keeps 15 digits, which is too few for a long policy number.
        is_number = column.dtype.is_float() or (
            column.dtype.is_numeric() and not (column.cast(pl.Float64).abs() >= 1e15).any()
        )
        if not (is_number or column.dtype in (pl.Date, pl.Datetime, pl.Boolean)):
            column = column.cast(pl.String)
            if (column.str.len_chars() > 32_767).any():
                raise ExtractError(f"Column {name!r} has text too long for an Excel cell. Write CSV or Parquet.")
        # Text is written as text by name, so that none of it is ever taken for a formula or a link.
        writers.append(sheet.write_string if column.dtype == pl.String else sheet.write)
        columns.append(column.to_list())
        sheet.set_column(
            position,
            position,
            60 if name == "note" else max(len(name) + 4, 14),
            book.add_format({"num_format": _number_format(column)}),
        )
        sheet.write_string(0, position, name, heading)
    for row, values in enumerate(zip(*columns, strict=True), 1):
        for position, value in enumerate(values):
            if value is not None:
                writers[position](row, position, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, frame.height, frame.width - 1)
