"""What an xlsx file's own XML says and its reader does not: how far a sheet reaches, and which cells have no value."""

import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._options import LARGEST_WORKBOOK

_WORKBOOK_XML = "xl/workbook.xml"
_LINKS_XML = "xl/_rels/workbook.xml.rels"
_BYTES_AT_A_TIME = 1 << 24

# A cell is written like <c r="B7" t="e"><f>A1/0</f><v>#DIV/0!</v></c>. Any tag may have a prefix, as in <x:c>.
_CELL = r"(?s)<(?:\w+:)?c\s[^>]*[^/]>.*?</(?:\w+:)?c>"
_VALUE_FORMULA_OR_TEXT = r"<(?:\w+:)?(?:v|f|is)\b"
_COLUMN_LETTERS = r'^[^>]*\sr="([A-Z]+)'
_ROW_NUMBER = r'^[^>]*\sr="[A-Z]+([0-9]+)'
_CELL_TYPE = r'^[^>]*\st="(\w+)'
_FORMULA = r"<(?:\w+:)?f\b"
_VALUE = r"<(?:\w+:)?v>([^<]+)"

_NUMBER_TYPE = "n"
_ERROR_TYPE = "e"
_TEXT_FORMULA_TYPE = "str"

# A sheet's rectangle may have so many cells for each that holds something, or so many in all.
_MOST_AREA_FOR_A_CELL = 20
_AREA_ALWAYS_ALLOWED = 2_000_000


class ValuelessCell(NamedTuple):
    """A cell that the reader gives as empty. Its row and position count from 0, as the reader does."""

    row: int
    position: int
    name: str
    """Such as `B7`."""
    error: str | None
    """Such as `#N/A`. It is None for a formula that was never calculated."""


@dataclass(frozen=True)
class Survey:
    """The findings on one workbook. Other kinds than xlsx have no such XML, and give none."""

    path: Path
    label: str
    sheet_files: Mapping[str, str] = field(default_factory=dict)
    """The name of each sheet's XML within the archive, by the sheet's name."""
    counts_days_from_1904: bool = False
    recalculates_on_opening: bool = False

    @classmethod
    def of(cls, path: Path, label: str) -> "Survey":
        if not zipfile.is_zipfile(path):
            return cls(path, label)
        with zipfile.ZipFile(path) as archive:
            _check_unpacked_size(archive, label)
            if not {_WORKBOOK_XML, _LINKS_XML} <= set(archive.namelist()):
                return cls(path, label)
            workbook = ElementTree.fromstring(archive.read(_WORKBOOK_XML))
            links = ElementTree.fromstring(archive.read(_LINKS_XML))
        return cls(
            path,
            label,
            sheet_files=_sheet_files(workbook, links),
            counts_days_from_1904=_has_setting(workbook, "date1904"),
            recalculates_on_opening=_has_setting(workbook, "fullCalcOnLoad"),
        )

    def valueless_cells(self, sheet: str) -> list[ValuelessCell]:
        """The sheet's errors, and its formulas without a value.

        A sheet that reaches far beyond its cells is refused here, as the reader would lay out the whole rectangle.
        """
        cells = self._filled_cells(sheet)
        if cells.is_empty():
            return []
        self._check_area(cells, sheet)

        # The reader starts at the first column in which it finds something, and it finds nothing in a bare formula.
        is_read = pl.col("value").is_not_null() | ~pl.col("has_formula")
        first_column = cells.filter(is_read)["column"].min() or 1

        is_uncalculated = self._is_uncalculated(cells)
        is_error = pl.col("type") == _ERROR_TYPE
        valueless = cells.filter(is_uncalculated | is_error).select(
            row=pl.col("row") - 1,
            position=pl.col("column") - first_column,
            name="name",
            error=pl.when(~is_uncalculated).then("value"),
        )
        return [ValuelessCell(*row) for row in valueless.rows()]

    def _filled_cells(self, sheet: str) -> pl.DataFrame:
        """One row for each cell that holds something. Its `row` and `column` count from 1."""
        if sheet not in self.sheet_files:
            return pl.DataFrame()
        batches = [_parse_cells(xml) for xml in self._whole_rows_of_xml(sheet)]
        if not batches:
            return pl.DataFrame()
        cells = pl.concat(batches)
        if cells.is_empty():
            return cells
        column_numbers = {letters: _column_number(letters) for letters in cells["letters"].unique()}
        return cells.with_columns(
            column=pl.col("letters").replace_strict(column_numbers), name=pl.concat_str("letters", "row")
        )

    def _whole_rows_of_xml(self, sheet: str) -> Iterator[str]:
        """The sheet's XML, in pieces that never end within a cell."""
        unfinished_row = b""
        with zipfile.ZipFile(self.path) as archive, archive.open(self.sheet_files[sheet]) as stream:
            while chunk := stream.read(_BYTES_AT_A_TIME):
                whole_rows, _, unfinished_row = (unfinished_row + chunk).rpartition(b"row>")
                yield whole_rows.decode(errors="replace")

    def _check_area(self, cells: pl.DataFrame, sheet: str) -> None:
        area = cells.select(pl.max("row") * pl.max("column")).item()
        if area <= max(_AREA_ALWAYS_ALLOWED, _MOST_AREA_FOR_A_CELL * cells.height):
            return
        farthest_cell = cells.top_k(1, by=pl.col("row") * pl.col("column"))["name"].item()
        raise ExtractError(
            f"Sheet {sheet!r} of {self.label} has something in cell {farthest_cell}, far from its other "
            f"{cells.height - 1:,} cells. Delete it, or copy the table to a sheet of its own."
        )

    def _is_uncalculated(self, cells: pl.DataFrame) -> pl.Expr:
        has_formula = pl.col("has_formula")
        value = pl.col("value")
        # Some programs save 0 for every formula, and leave the calculation to Excel.
        if self.recalculates_on_opening:
            all_formulas_are_zero = cells.filter(has_formula).select((value == "0").all()).item()
            if all_formulas_are_zero:
                return has_formula
        # A formula that gives an empty text has no value either, though it was calculated.
        return has_formula & value.is_null() & (pl.col("type") != _TEXT_FORMULA_TYPE)


def _check_unpacked_size(archive: zipfile.ZipFile, label: str) -> None:
    unpacked_size = sum(member.file_size for member in archive.infolist())
    if unpacked_size > LARGEST_WORKBOOK:
        gigabytes = LARGEST_WORKBOOK / 1e9
        raise ExtractError(f"{label} unpacks to more than {gigabytes:g} GB, which is the limit. Save it as CSV.")


def _sheet_files(workbook: ElementTree.Element, links: ElementTree.Element) -> dict[str, str]:
    file_by_link = {}
    for link in links:
        # A link's target starts either from the archive's root or from its folder `xl`.
        target = link.get("Target", "").lstrip("/")
        file_by_link[link.get("Id")] = "xl/" + target.removeprefix("xl/")

    sheet_files = {}
    for sheet in workbook.iterfind(".//{*}sheet"):
        # The attribute's full name is `{namespace}id`, and the namespace varies.
        link_id = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
        sheet_files[sheet.get("name", "")] = file_by_link[link_id]
    return sheet_files


def _has_setting(workbook: ElementTree.Element, setting: str) -> bool:
    return any(element.get(setting) in ("1", "true") for element in workbook)


def _parse_cells(sheet_xml: str) -> pl.DataFrame:
    xml = pl.col("xml")
    cells = pl.Series("xml", [sheet_xml]).str.extract_all(_CELL).explode().to_frame()
    filled_cells = cells.filter(xml.str.contains(_VALUE_FORMULA_OR_TEXT))
    parsed = filled_cells.select(
        letters=xml.str.extract(_COLUMN_LETTERS),
        row=xml.str.extract(_ROW_NUMBER).cast(pl.Int64),
        type=xml.str.extract(_CELL_TYPE).fill_null(_NUMBER_TYPE),
        has_formula=xml.str.contains(_FORMULA),
        value=xml.str.extract(_VALUE),
    )
    return parsed.drop_nulls("row")


def _column_number(letters: str) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        place_in_alphabet = ord(letter) - ord("A") + 1
        number = number * 26 + place_in_alphabet
    return number
