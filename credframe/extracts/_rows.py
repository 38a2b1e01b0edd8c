"""Rows that are not data: blanks, ruled lines, repeated headers, footers, footnotes and other tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._header import folded
from credframe.extracts._sheet import ROW, Part, cell
from credframe.notes.note import Kind, Note

FOOTNOTE_LEFT_OUT = Note(Kind.LEFT_OUT, "{file}, {place}: left out {footnote!r} as a footnote.")

RULED_LINE = r"^[-+=:| ]*(?:--|==)[-+=:| ]*$|^[-|]*$|^```\w*$"
"""Matches a line such as `-----+-----`, the fence of a Markdown block, and an empty line."""
FOOTER = (
    r"(?i)^\(?[0-9][0-9,. ]* (?:rows?|row\(s\)|records?|record\(s\))"
    r"(?: affected| selected| fetched| returned| in set.*)?\)?\.?$|^Completion time:"
)
"""Matches what a SQL client prints below a table, such as `(4 rows affected)`."""

_WORD = r"\p{L}{2}"
_ROW_NUMBER = pl.col(ROW).cast(pl.Int64)
_BEYOND_ANY_ROW = 1 << 40

_NAMES_TO_KNOW_A_HEADER = 4
"""A row that starts with this many of the header's names is the header again."""
_MOST_ROWS_OF_FOOTNOTES = 20
_MOST_ROWS_FROM_TITLE_TO_HEADER = 3
_MOST_TABLES_TO_LIST = 9


@dataclass(frozen=True)
class _RowTests:
    """Expressions that tell what kind of row each of a part's rows is."""

    part: Part

    @property
    def width(self) -> int:
        return len(self.part.names)

    def cell_text(self, position: int) -> pl.Expr:
        return pl.col(cell(position)).str.strip_chars().fill_null("")

    def whole_text(self) -> pl.Expr:
        return pl.concat_str(self.cell_text(position) for position in range(self.width))

    def filled_cells(self) -> pl.Expr:
        return pl.sum_horizontal(self.cell_text(position) != "" for position in range(self.width))

    def repeats_name(self, position: int) -> pl.Expr:
        return self.cell_text(position).str.to_lowercase() == folded(self.part.names[position])

    def looks_like_header(self) -> pl.Expr:
        positions = range(min(self.width, _NAMES_TO_KNOW_A_HEADER))
        repeats = [self.repeats_name(position) for position in positions]
        repeats_all = pl.all_horizontal(repeats)
        if self.width < _NAMES_TO_KNOW_A_HEADER:
            return repeats_all
        # A table's title may stand in its header's corner.
        has_title_in_corner = pl.all_horizontal(repeats[1:]) & self.cell_text(0).str.contains(_WORD)
        return repeats_all | has_title_in_corner

    def is_header(self) -> pl.Expr:
        # In a table of one column, a value may well be the same as the column's name.
        return self.looks_like_header() & (self.width > 1)

    def is_decoration(self) -> pl.Expr:
        """Whether the row is blank, a ruled line, a footer or the header again."""
        text = self.whole_text()
        return text.str.contains(RULED_LINE) | text.str.contains(FOOTER) | self.is_header()

    def overflows(self) -> pl.Expr:
        """Whether the row has more cells than the header, which can happen only in a text file."""
        if not self.part.separator:
            return pl.lit(False)
        return self.cell_text(self.width) != ""

    def title_of_header(self) -> pl.Expr:
        """On a header's row: the title in its corner, or else the one in the nearest filled row above it."""
        text = self.whole_text()
        filled_cells = self.filled_cells()
        is_title = (filled_cells == 1) & text.str.contains(_WORD) & ~self.is_decoration()
        title_or_blank = pl.when(is_title).then(text).otherwise(pl.lit(""))
        title_above = pl.when(filled_cells > 0).then(title_or_blank).forward_fill().shift()
        return pl.when(self.repeats_name(0)).then(title_above).otherwise(self.cell_text(0))


@dataclass(frozen=True)
class _RowSurvey:
    """What one pass over a part's rows finds. The three row numbers take no account of decoration."""

    has_decoration: bool
    repeats_header: bool
    last_row: int | None
    last_row_of_several_cells: int | None
    first_overflowing_row: int | None


@dataclass(frozen=True)
class _Block:
    """One of several tables that lie one below another."""

    number: int
    title: str
    header_row: int
    next_header_row: int


def data_rows(part: Part, block: str | None = None) -> pl.LazyFrame:
    """The part's cells, without the rows that are not data. `block` chooses one of several tables."""
    if not part.as_typed:
        return part.cells
    tests = _RowTests(part)
    survey = _survey_rows(part, tests)

    if survey.repeats_header or block is not None:
        blocks = _find_blocks(part, tests)
        # A header that comes again under a title of its own starts another table. Without one it starts a page.
        has_several_tables = any(later.title for later in blocks[1:])
        if has_several_tables or block is not None:
            chosen = _chosen_block(part, blocks, block)
            return data_rows(_cut_to_block(part, tests, chosen))

    if survey.first_overflowing_row is not None:
        raise ExtractError(
            f"{part.label}, {part.place(survey.first_overflowing_row)}, has more cells than the header's "
            f"{tests.width}. Put quotes round any value that holds {part.separator!r}, or pass separator=."
        )
    rows = part.cells
    if survey.has_decoration:
        rows = rows.filter(~tests.is_decoration())
    return _without_footnotes(rows, part, tests, survey)


def _survey_rows(part: Part, tests: _RowTests) -> _RowSurvey:
    is_decoration = tests.is_decoration()
    has_several_cells = tests.filled_cells() > 1
    findings = part.cells.select(
        has_decoration=is_decoration.any(),
        repeats_header=tests.is_header().any(),
        last_row=pl.when(~is_decoration).then(_ROW_NUMBER).max(),
        last_row_of_several_cells=pl.when(~is_decoration & has_several_cells).then(_ROW_NUMBER).max(),
        first_overflowing_row=pl.when(tests.overflows() & ~is_decoration).then(_ROW_NUMBER).min(),
    )
    return _RowSurvey(**findings.collect().row(0, named=True))


def _find_blocks(part: Part, tests: _RowTests) -> list[_Block]:
    """One block for the part's own header, and one for each time that the header comes again."""
    rows = part.cells.select(_ROW_NUMBER, title=tests.title_of_header(), is_header=tests.looks_like_header())
    later_headers = rows.filter("is_header").select(ROW, "title").collect()
    titles = [part.title or part.names[0], *later_headers["title"].fill_null("")]
    # The part's own header lies just above its row 0.
    header_rows = [-1, *later_headers[ROW], _BEYOND_ANY_ROW]
    blocks = []
    for position, title in enumerate(titles):
        blocks.append(_Block(position + 1, title, header_rows[position], header_rows[position + 1]))
    return blocks


def _chosen_block(part: Part, blocks: Sequence[_Block], choice: str | None) -> _Block:
    """The one block whose title or number the user gave."""
    if choice is not None:
        name = folded(str(choice))
        matching = [block for block in blocks if name in (folded(block.title), str(block.number))]
        if len(matching) == 1:
            return matching[0]
    descriptions = [
        f"{block.number}, {block.title!r}, from {part.place(block.header_row + 1)}"
        for block in blocks[:_MOST_TABLES_TO_LIST]
    ]
    listed = "; ".join(descriptions)
    raise ExtractError(
        f"{part.label} holds {len(blocks)} tables: {listed}. Choose one with block=, by title or number."
    )


def _cut_to_block(part: Part, tests: _RowTests, block: _Block) -> Part:
    """The part with only the rows between this block's header and the next block's title."""
    cells = [cell(position) for position in range(tests.width)]
    has_words = pl.concat_str(cells, ignore_nulls=True).str.contains(_WORD)
    is_near_next_header = _ROW_NUMBER >= block.next_header_row - _MOST_ROWS_FROM_TITLE_TO_HEADER
    is_next_title = is_near_next_header & (tests.filled_cells() == 1) & has_words
    rows = part.cells.filter(_ROW_NUMBER > block.header_row, _ROW_NUMBER < block.next_header_row, ~is_next_title)
    return replace(part, cells=rows)


def _without_footnotes(rows: pl.LazyFrame, part: Part, tests: _RowTests, survey: _RowSurvey) -> pl.LazyFrame:
    """Footnotes are a few rows of one cell each, set off from the end of the table by a blank row."""
    end_of_table = survey.last_row_of_several_cells
    if end_of_table is None or survey.last_row == end_of_table:
        return rows
    below_table = rows.filter(_ROW_NUMBER > end_of_table).select(ROW, text=tests.whole_text()).collect()
    first_row, first_text = below_table.row(0)
    is_set_off = first_row > end_of_table + 1
    if not is_set_off or below_table.height > _MOST_ROWS_OF_FOOTNOTES:
        return rows
    FOOTNOTE_LEFT_OUT.warn(file=part.label, place=part.place(first_row), footnote=first_text)
    return rows.filter(_ROW_NUMBER <= end_of_table)
