"""Writing a result, in the format that its extension names."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import polars as pl

from credframe._errors import ExtractError
from credframe.engines import to_polars
from credframe.extracts._cells import write_workbook
from credframe.extracts._drafts import Drafts
from credframe.extracts._files import Location
from credframe.extracts._workbook import PARAMETER_SHEET, RESULT_SHEET
from credframe.results.layout import layout_of
from credframe.results.structure import structure

EXTENSIONS = (".csv", ".tsv", ".parquet", ".json", ".jsonl", ".xlsx")
_FORMULA = r"^([=+\-@\t\r])"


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
    with Drafts() as drafts:
        drafts.add(path, writer(result, path, for_spreadsheet=for_spreadsheet))


def writer(result: Any, path: Location, *, for_spreadsheet: bool = False) -> Callable[[Path], object]:
    extension, table = check_extension(path), to_polars(result)
    if extension == ".xlsx":
        layout = layout_of(result)
        parameters = {PARAMETER_SHEET: structure(table, by=layout.segment)} if layout.parameters else {}
        return partial(write_workbook, {RESULT_SHEET: table} | parameters)
    if extension in (".csv", ".tsv"):
        return partial(
            write_csv, table, for_spreadsheet=for_spreadsheet, separator="\t" if extension == ".tsv" else ","
        )
    if extension == ".parquet":
        return table.write_parquet
    return table.write_json if extension == ".json" else table.write_ndjson
