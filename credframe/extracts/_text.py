"""Delimited text: its separator, its header, and a lazy scan of its cells."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._header import (
    column_names,
    count_filled_cells,
    count_wanted_names,
    find_header,
    respelled,
    title_above,
)
from credframe.extracts._options import LONGEST_LINE, ROWS_TO_FIND_HEADER
from credframe.extracts._sheet import ROW, Part, cell

_SEPARATORS = ("\t", ";", "|", ",")
"""Of two that do equally well, the earlier is taken."""

_SEPARATOR_LINE = re.compile(r'"?sep=(?P<separator>[ -~\t])"?[,;\t]*\r?\n', re.IGNORECASE)
"""A first line such as `sep=;`, which tells Excel the separator."""


@dataclass(frozen=True)
class TextLayout:
    path: Path
    separator: str
    names: list[str]
    header_lines: int
    """The number of lines up to the end of the header."""
    title: str
    headings: Mapping[str, str]

    def scan(self, types: Mapping[int, pl.DataType] | None = None) -> pl.LazyFrame:
        """The rows below the header. A column is text unless `types` has its position.

        There is one column more than the header has, so that a row that overflows can be seen.
        """
        types = types or {}
        positions = range(len(self.names) + 1)
        schema = {cell(position): types.get(position, pl.String()) for position in positions}
        return pl.scan_csv(
            self.path,
            has_header=False,
            separator=self.separator,
            skip_lines=self.header_lines,
            schema=schema,
            glob=False,
            truncate_ragged_lines=True,
            missing_columns="insert",
            extra_columns="ignore",
            raise_if_empty=False,
        )


@dataclass(frozen=True)
class _Sample:
    """A file's first rows, as one separator cuts them."""

    rows: list[list[str]]
    last_lines: list[int]
    """The line on which each row ends. A quoted cell may run over several."""


@dataclass(frozen=True, order=True)
class _SeparatorScore:
    """How well a separator does. Scores are compared field by field, in this order."""

    wanted_names: int
    cuts_rows: bool
    rows_of_usual_width: int


def find_layout(path: Path, label: str, wanted: Collection[str], separator: str | None) -> TextLayout:
    """The layout of a UTF-8 file, as its first lines show it."""
    lines = _first_lines(path)
    separator_line = _SEPARATOR_LINE.fullmatch(lines[0]) if lines else None
    if separator_line:
        separator = separator or separator_line["separator"]
        lines[0] = "\n"  # It is blanked and not removed, so that the other lines keep their numbers.
    if not separator:
        separator = max(_SEPARATORS, key=lambda candidate: _score(candidate, lines, wanted))

    sample = _cut_into_rows(lines, separator)
    header = find_header(sample.rows, wanted)
    if header is None:
        raise ExtractError(f"{label} is empty.")
    names = column_names(sample.rows[header], wanted, label)
    return TextLayout(
        path=path,
        separator=separator,
        names=names,
        headings=respelled(sample.rows[header], names),
        header_lines=sample.last_lines[header],
        title=title_above(sample.rows, header),
    )


def _first_lines(path: Path) -> list[str]:
    lines: list[str] = []
    with path.open(encoding="utf-8-sig", newline="\n") as file:
        while len(lines) < ROWS_TO_FIND_HEADER:
            line = file.readline(LONGEST_LINE)
            if not line:
                break
            lines.append(line)
    return lines


def _cut_into_rows(lines: Sequence[str], separator: str) -> _Sample:
    reader = csv.reader(lines, delimiter=separator)
    rows = []
    last_lines = []
    usual_limit = csv.field_size_limit(LONGEST_LINE)
    try:
        for row in reader:
            rows.append(row)
            last_lines.append(reader.line_num)
    except csv.Error:
        pass  # A stray quote can swallow the sample's end. The scan reports it if it is real.
    finally:
        csv.field_size_limit(usual_limit)
    return _Sample(rows, last_lines)


def _score(separator: str, lines: Sequence[str], wanted: Collection[str]) -> _SeparatorScore:
    """A separator is judged by the wanted names that it uncovers, and then by how evenly it cuts the rows."""
    rows = _cut_into_rows(lines, separator).rows
    widths = [len(row) for row in rows if count_filled_cells(row)]
    rows_by_width = Counter(width for width in widths if width > 1)
    if not rows_by_width:
        return _SeparatorScore(wanted_names=0, cuts_rows=False, rows_of_usual_width=len(widths))
    wanted_names = max(count_wanted_names(row, wanted) for row in rows)
    return _SeparatorScore(wanted_names, cuts_rows=True, rows_of_usual_width=max(rows_by_width.values()))


def text_part(layout: TextLayout, label: str) -> Part:
    cells = layout.scan().with_row_index(ROW)

    def place(row: int) -> str:
        # A quoted cell may hold line breaks, which push the later rows down.
        breaks_in_row = pl.sum_horizontal(pl.col(pl.String).str.count_matches("\n", literal=True))
        breaks_above = cells.head(row).select(breaks_in_row.sum()).collect().item()
        line = layout.header_lines + breaks_above + row + 1
        return f"line {line}"

    return Part(
        label,
        layout.names,
        cells,
        place,
        as_typed=True,
        separator=layout.separator,
        title=layout.title,
        headings=layout.headings,
    )
