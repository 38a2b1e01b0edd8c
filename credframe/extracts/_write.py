"""Writing a result, in the format that its extension names."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import polars as pl

from credframe._errors import ExtractError
from credframe.declarations.record import record_of
from credframe.extracts._cells import write_workbook
from credframe.extracts._drafts import Drafts
from credframe.extracts._files import Location
from credframe.extracts._stored import StoredRecord
from credframe.extracts._workbook import PARAMETER_SHEET, RESULT_SHEET
from credframe.results.identity import identify
from credframe.results.reading import in_memory
from credframe.results.structure import structure

EXTENSIONS = (".csv", ".tsv", ".parquet", ".json", ".jsonl", ".xlsx")
_STARTS_LIKE_A_FORMULA = r"^([=+\-@\t\r])"
_INFINITY_BY_TYPE: dict[Any, int] = {pl.Date: 2**31 - 1, pl.Datetime: 2**63 - 1}

Writer = Callable[[Path], object]


def write(result: Any, path: Location, *, for_spreadsheet: bool = False) -> None:
    """Write a table as CSV, TSV, Parquet, JSON, JSON Lines, or xlsx with a sheet of parameters.

    Parquet and xlsx also keep the record of what a result is, and `read` restores it. A failure leaves any old file
    whole.

    Args:
        result: A table of any kind that the models take.
        path: The file. Its extension chooses the format.
        for_spreadsheet: In a CSV, add a byte-order mark, and an apostrophe before text that would run as a formula.
    """
    with Drafts() as drafts:
        drafts.add(path, writer(result, path, for_spreadsheet=for_spreadsheet))


def check_extension(location: Location) -> str:
    extension = Path(location).suffix.lower()
    if extension not in EXTENSIONS:
        raise ExtractError(
            f"The name {location} does not say which format to write. End it in {', '.join(EXTENSIONS)}."
        )
    return extension


def writer(result: Any, path: Location, *, for_spreadsheet: bool = False) -> Writer:
    """A function that writes the result, in the format of `path`, to whichever file it is given."""
    extension = check_extension(path)
    table = in_memory(result)
    if extension == ".xlsx":
        return _workbook_writer(table)
    if extension == ".parquet":
        return _parquet_writer(table)
    if extension == ".json":
        return _with_endless_dates_as_text(table).write_json
    if extension == ".jsonl":
        return _with_endless_dates_as_text(table).write_ndjson
    separator = "\t" if extension == ".tsv" else ","
    return partial(write_csv, table, for_spreadsheet=for_spreadsheet, separator=separator)


def _to_store(table: pl.DataFrame) -> StoredRecord | None:
    record = record_of(table)
    if record is None:
        return None
    return StoredRecord.of(table, record)


def _parquet_writer(table: pl.DataFrame) -> Writer:
    stored = _to_store(table)
    if stored is None:
        return table.write_parquet
    return partial(table.write_parquet, metadata=stored.parquet_metadata())


def _workbook_writer(table: pl.DataFrame) -> Writer:
    sheets = {RESULT_SHEET: _with_endless_dates_as_text(table)}
    if identify(table).layout.parameters:
        sheets[PARAMETER_SHEET] = structure(table)
    stored = _to_store(table)
    properties = {} if stored is None else stored.workbook_properties()
    return partial(write_workbook, sheets, properties=properties)


def write_csv(table: pl.DataFrame, target: Path | IO[bytes], *, for_spreadsheet: bool, separator: str = ",") -> None:
    table = _with_endless_dates_as_text(table)
    if for_spreadsheet:
        table = _with_formulas_disarmed(table)
    table.write_csv(target, separator=separator, include_bom=for_spreadsheet)


def _with_endless_dates_as_text(table: pl.DataFrame) -> pl.DataFrame:
    """DuckDB's infinity comes as the largest number that a date can hold, which Polars cannot write."""
    texts = []
    for column in table:
        largest = _INFINITY_BY_TYPE.get(column.dtype.base_type())
        if largest is None:
            continue
        ticks = column.to_physical()
        is_endless = ticks.is_in([largest, -largest]).fill_null(False)
        if is_endless.any():
            ordinary = column.to_frame("time").select(pl.when(~is_endless).then("time")).to_series().cast(pl.String)
            words = ticks.replace_strict({largest: "infinity", -largest: "-infinity"}, default=None)
            texts.append(words.fill_null(ordinary))
    return table.with_columns(texts)


def _with_formulas_disarmed(table: pl.DataFrame) -> pl.DataFrame:
    """A spreadsheet shows text as it is if an apostrophe stands before it."""
    header = pl.Series(table.columns).str.replace(_STARTS_LIKE_A_FORMULA, "'$1")
    texts = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    numbered = pl.DataFrame({str(position): column for position, column in enumerate(table)})
    disarmed = numbered.with_columns(texts.str.replace(_STARTS_LIKE_A_FORMULA, "'$1"))
    return disarmed.rename(dict(zip(disarmed.columns, header, strict=True)))
