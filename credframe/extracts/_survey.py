"""What an xlsx file's own XML says and its reader does not: how far a sheet reaches, and which cells have no value."""

import zipfile
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from xml.etree import ElementTree

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._options import LARGEST_WORKBOOK

_CELL = r"(?s)<(?:\w+:)?c\s[^>]*[^/]>.*?</(?:\w+:)?c>"
_CHUNK = 1 << 24
SPARSEST, ANY_AREA = 20, 2_000_000
"""A sheet's rectangle may have this many cells for each that holds something, or this many in all."""


class Survey:
    """Other kinds of workbook have no such XML, and give no findings."""

    def __init__(self, path: Path, label: str) -> None:
        self.path, self.label, self.members = path, label, dict[str, str]()
        self.from_1904 = self.recalculates = False
        if not zipfile.is_zipfile(path):
            return
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
                raise ExtractError(
                    f"{label} unpacks to more than {LARGEST_WORKBOOK / 1e9:g} GB, which is the limit. Save it as CSV."
                )
            if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
                return
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
        for sheet in book.iterfind(".//{*}sheet"):
            self.members[sheet.get("name", "")] = targets[
                next(link for key, link in sheet.items() if key.endswith("}id"))
            ]
        self.from_1904, self.recalculates = (
            any(node.get(name) in ("1", "true") for node in book) for name in ("date1904", "fullCalcOnLoad")
        )

    def _cells(self, sheet: str) -> Iterator[pl.DataFrame]:
        xml, rest = pl.col("xml"), b""
        with zipfile.ZipFile(self.path) as archive, archive.open(self.members[sheet]) as stream:
            while chunk := stream.read(_CHUNK):
                text, _, rest = (rest + chunk).rpartition(b"row>")
                cells = pl.Series("xml", [text.decode(errors="replace")]).str.extract_all(_CELL).explode()
                yield (
                    cells.to_frame()
                    .filter(xml.str.contains(r"<(?:\w+:)?(?:v|f|is)\b"))
                    .select(
                        letters=xml.str.extract(r'^[^>]*\sr="([A-Z]+)'),
                        row=xml.str.extract(r'^[^>]*\sr="[A-Z]+([0-9]+)').cast(pl.Int64),
                        kind=xml.str.extract(r'^[^>]*\st="(\w+)').fill_null("n"),
                        formula=xml.str.contains(r"<(?:\w+:)?f\b"),
                        value=xml.str.extract(r"<(?:\w+:)?v>([^<]+)"),
                    )
                    .drop_nulls("row")
                )

    def valueless(self, sheet: str) -> list[tuple[int, int, str, str | None]]:
        """Each such cell's row and column as the reader counts them, its name, and its error or None for a formula.

        A sheet that reaches far beyond its cells is refused here, as the reader would lay out the whole rectangle.
        """
        if (
            sheet not in self.members
            or (cells := pl.concat([*self._cells(sheet), pl.DataFrame()], how="diagonal")).is_empty()
        ):
            return []
        numbers = {letters: _column_number(letters) for letters in cells["letters"].unique()}
        cells = cells.with_columns(
            column=pl.col("letters").replace_strict(numbers), name=pl.concat_str("letters", "row")
        )
        (far,), value = cells.top_k(1, by=pl.col("row") * pl.col("column"))["name"], pl.col("value")
        area = cells.select(pl.max("row") * pl.max("column")).item()
        if area > max(ANY_AREA, SPARSEST * cells.height):
            raise ExtractError(
                f"Sheet {sheet!r} of {self.label} has something in cell {far}, far from its other "
                f"{cells.height - 1:,} cells. Delete it, or copy the table to a sheet of its own."
            )
        # Some programs save 0 for every formula, and leave the calculation to Excel.
        stale = self.recalculates and cells.filter("formula").select((value == "0").all()).item()
        uncalculated = pl.col("formula") & (pl.lit(stale) | (value.is_null() & (pl.col("kind") != "str")))
        first = cells.filter(value.is_not_null() | ~pl.col("formula"))["column"].min() or 1
        found = cells.filter(uncalculated | (pl.col("kind") == "e"))
        return found.select(
            pl.col("row") - 1, pl.col("column") - first, "name", pl.when(~uncalculated).then(value)
        ).rows()


def _column_number(letters: str) -> int:
    return reduce(lambda number, letter: number * 26 + ord(letter) - 64, letters, 0)
