"""A result's record in a file's metadata, which is what format 3 adds to a stored result.

Other programs keep a file's metadata while they change its rows. So the record is stored with control totals, and is
believed only while the table still adds up to them.
"""

import json
import math
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import polars as pl

from credframe._arguments import by_position
from credframe.declarations.record import Amounts, InputSource, Record, with_record
from credframe.engines.polars.table import pick
from credframe.extracts._formats import format_of

FORMAT = 3
_KEY = "credframe"
_LONGEST_PROPERTY = 255
"""Excel's limit. A longer record is spread over several properties."""
_PROPERTIES_FILE = "docProps/custom.xml"
_MOST_PROPERTY_BYTES = 10_000_000
_PLAIN_TYPES = (
    pl.String(),
    pl.Boolean(),
    pl.Date(),
    pl.Float32(),
    pl.Float64(),
    pl.Int8(),
    pl.Int16(),
    pl.Int32(),
    pl.Int64(),
    pl.UInt8(),
    pl.UInt16(),
    pl.UInt32(),
    pl.UInt64(),
)
_TYPE_BY_NAME = {str(dtype): dtype for dtype in _PLAIN_TYPES}
"""The types that a workbook's columns are given back. Any other is as the reader finds it."""


@dataclass(frozen=True)
class StoredRecord:
    record: Record
    rows: int
    totals: Mapping[str, float]
    """For each column of fractions, the sum of its finite values' sizes."""

    @classmethod
    def of(cls, table: pl.DataFrame, record: Record) -> "StoredRecord":
        types = {name: _type_name(dtype) for name, dtype in table.schema.items()}
        fractions = [name for name, dtype in table.schema.items() if dtype.is_float()]
        rows, totals = _control_totals(table.lazy(), fractions)
        return cls(replace(record, types=types), rows, totals)

    @property
    def text_columns(self) -> list[str]:
        return [name for name, type_name in self.record.types.items() if type_name == "String"]

    def parquet_metadata(self) -> dict[str, str]:
        return {_KEY: self._as_json()}

    def workbook_properties(self) -> dict[str, str]:
        # A spreadsheet may trim a property, so a space is written as its JSON escape.
        text = self._as_json().replace(" ", "\\u0020")
        starts = range(0, len(text), _LONGEST_PROPERTY)
        return {f"{_KEY}.{part}": text[start : start + _LONGEST_PROPERTY] for part, start in enumerate(starts, 1)}

    def _as_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, separators=(",", ":"))


def stored_record(path: Path) -> StoredRecord | None:
    """None if the file has none that can be read. Its columns then say what they can, as in formats 1 and 2."""
    try:
        text = _metadata_text(path)
        if not text:
            return None
        return _from_json(json.loads(text))
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        SyntaxError,
        zipfile.BadZipFile,
        pl.exceptions.PolarsError,
    ):
        return None


def _metadata_text(path: Path) -> str:
    if format_of(path) == "parquet":
        return pl.read_parquet_metadata(path).get(_KEY, "")
    if not zipfile.is_zipfile(path):
        return ""
    properties = _workbook_properties(path)
    parts: list[str] = []
    while f"{_KEY}.{len(parts) + 1}" in properties:
        parts.append(properties[f"{_KEY}.{len(parts) + 1}"])
    return "".join(parts)


def _workbook_properties(path: Path) -> dict[str, str]:
    with zipfile.ZipFile(path) as archive:
        if _PROPERTIES_FILE not in archive.namelist():
            return {}
        with archive.open(_PROPERTIES_FILE) as file:
            root = ElementTree.fromstring(file.read(_MOST_PROPERTY_BYTES))
    return {entry.get("name", ""): "".join(entry.itertext()).strip() for entry in root}


def _from_json(stored: Mapping[str, Any]) -> StoredRecord:
    # A later format may add fields, which this release has no use for.
    fields = {name: value for name, value in stored["record"].items() if name in Record.__dataclass_fields__}
    fields["sources"] = [InputSource(**source) for source in fields["sources"]]
    if fields["amounts"] is not None:
        fields["amounts"] = Amounts(**fields["amounts"])
    return StoredRecord(Record(**fields), stored["rows"], stored["totals"])


def restored(table: pl.LazyFrame, stored: StoredRecord) -> pl.LazyFrame | None:
    """The table as it was read, with its types and its record again. None if it was changed after it was stored."""
    if table.collect_schema().names() != list(stored.record.columns):
        return None
    try:
        typed = _with_types(table, stored.record.types)
        rows, totals = _control_totals(typed, list(stored.totals))
    except pl.exceptions.PolarsError:
        return None
    # A workbook keeps 16 digits of each number.
    totals_agree = all(math.isclose(totals[name], total, rel_tol=1e-11) for name, total in stored.totals.items())
    if rows != stored.rows or not totals_agree:
        return None
    return with_record(typed, stored.record)


def _type_name(dtype: pl.DataType) -> str:
    if dtype in (pl.Categorical, pl.Enum):
        return "String"
    return str(dtype)


def _with_types(table: pl.LazyFrame, types: Mapping[str, str]) -> pl.LazyFrame:
    casts = []
    for position, (name, dtype) in enumerate(table.collect_schema().items()):
        wanted = _TYPE_BY_NAME.get(types.get(name, ""))
        if wanted is not None and _type_name(dtype) != str(wanted):
            casts.append(pl.nth(position).cast(wanted))
    if not casts:
        return table
    return table.with_columns(casts)


def _control_totals(table: pl.LazyFrame, columns: list[str]) -> tuple[int, dict[str, float]]:
    """The number of rows, and the total of each column."""
    ours = by_position(columns)
    if not ours:
        return table.select(pl.len()).collect().item(), {}
    sizes = pl.all().cast(pl.Float64).abs()
    sums = pick(table, ours).select(sizes.filter(sizes.is_finite()).sum(), pl.len()).collect()
    return sums["len"].item(), {name: sums[place].item() for place, name in ours.items()}
