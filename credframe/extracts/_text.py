"""Delimited text: its separator, its header, and a lazy scan of its cells."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._header import column_names, filled, find_header, matches, title_above
from credframe.extracts._options import LONGEST_LINE
from credframe.extracts._sheet import ROW, Part, cell

_SEPARATORS, _HEAD = "\t;|,", 200


@dataclass(frozen=True)
class TextLayout:
    path: Path
    separator: str
    names: list[str]
    header_lines: int
    title: str

    def scan(self, types: Mapping[int, pl.DataType] | None = None) -> pl.LazyFrame:
        """With one cell more than the header has, so that a row that overflows can be seen."""
        schema = {cell(n): (types or {}).get(n, pl.String()) for n in range(len(self.names) + 1)}
        return pl.scan_csv(
            self.path, has_header=False, separator=self.separator, skip_lines=self.header_lines, schema=schema,
            glob=False, truncate_ragged_lines=True, missing_columns="insert", extra_columns="ignore",
            raise_if_empty=False,
        )  # fmt: skip


def _records(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each ends."""
    reader, rows, ends = csv.reader(lines, delimiter=separator), [], []
    limit = csv.field_size_limit(LONGEST_LINE)
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # a stray quote can swallow the sample's end; the scan reports it if it is real
    finally:
        csv.field_size_limit(limit)
    return rows, ends


def _fit(rows: list[list[str]], wanted: Collection[str]) -> tuple[int, bool, int]:
    """How well a separator does: by the wanted names that it uncovers, then by how evenly it cuts the rows."""
    widths = Counter(len(row) for row in rows if filled(row))
    width, count = max(widths.items(), key=lambda item: (item[0] > 1, item[1]), default=(0, 0))
    return max((matches(row, wanted) for row in rows), default=0) * (width > 1), width > 1, count


def find_layout(path: Path, label: str, wanted: Collection[str], separator: str | None) -> TextLayout:
    with path.open(encoding="utf-8-sig", newline="\n") as file:
        lines = list(islice(iter(lambda: file.readline(LONGEST_LINE), ""), _HEAD))
    if lines and (hint := re.fullmatch(r'"?sep=([ -~\t])"?[,;\t]*\r?\n', lines[0], re.IGNORECASE)):
        separator, lines[0] = separator or hint[1], "\n"
    separator = separator or max(_SEPARATORS, key=lambda each: _fit(_records(lines, each)[0], wanted))
    rows, ends = _records(lines, separator)
    if (header := find_header(rows, wanted)) is None:
        raise ExtractError(f"{label} is empty.")
    return TextLayout(
        path, separator, column_names(rows[header], wanted, label), ends[header], title_above(rows, header)
    )


def text_part(layout: TextLayout, label: str) -> Part:
    cells = layout.scan().with_row_index(ROW)

    def place(row: int) -> str:
        breaks = pl.sum_horizontal(pl.col(pl.String).str.count_matches("\n", literal=True)).sum()
        return f"line {layout.header_lines + row + 1 + cells.head(row).select(breaks).collect().item()}"

    return Part(label, layout.names, cells, place, as_typed=True, separator=layout.separator, title=layout.title)
