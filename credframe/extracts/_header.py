"""Finding the header among a file's first rows, and matching its names to those wanted."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from credframe._errors import ExtractError
from credframe.extracts._options import MOST_COLUMNS

Row = Sequence[str]

_BLANK_OR_RULED_LINE = re.compile(r"[-+=:| ]*")
_INVISIBLE_CHARACTERS = "\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}"
_NAMES_THAT_PROVE_A_HEADER = 2
"""One wanted name alone could as well be a title or a value."""


def _tidied(name: str) -> str:
    """The name without the spaces, invisible characters and quotes round it."""
    visible = name.strip().strip(_INVISIBLE_CHARACTERS)
    unquoted = re.sub(r'^"(.*)"$', r"\1", visible)
    return unquoted.strip()


def _single_spaced(text: str) -> str:
    return " ".join(text.split())


def folded(name: str) -> str:
    """The name in a form that is the same whatever its case and spacing."""
    return _single_spaced(_tidied(name)).casefold()


def count_wanted_names(row: Row, wanted: Collection[str]) -> int:
    names_in_row = {folded(cell) for cell in row}
    wanted_names = {folded(name) for name in wanted}
    return len(names_in_row & wanted_names)


def count_filled_cells(row: Row) -> int:
    return sum(not _BLANK_OR_RULED_LINE.fullmatch(cell.strip()) for cell in row)


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> int | None:
    """The position of the header, or None if all the rows are empty.

    The header is the row with most of the wanted names. Failing that, it is the first that is as full as the table.
    """
    name_counts = [count_wanted_names(row, wanted) for row in rows]
    most_names = max(name_counts, default=0)
    if most_names >= _NAMES_THAT_PROVE_A_HEADER:
        return name_counts.index(most_names)

    table_width = _usual_width(rows)
    if table_width == 0:
        return None
    for position, row in enumerate(rows):
        if _width_as_header(row) >= table_width:
            return position
    return None


def _usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of filled cells in a row. Of two that are as common, it is the greater."""
    rows_by_width = Counter(count_filled_cells(row) for row in rows)
    # A row with one cell may be a title, so such rows count only if there are no wider ones.
    widths = [width for width in rows_by_width if width > 1]
    if not widths:
        return max(rows_by_width, default=0)
    return max(widths, key=lambda width: (rows_by_width[width], width))


def _width_as_header(row: Row) -> int:
    width = count_filled_cells(row)
    # R and pandas leave the name of their row numbers empty.
    if width > 1 and not row[0].strip():
        return width + 1
    return width


def title_above(rows: Sequence[Row], header: int) -> str:
    """The text of the nearest filled row above the header."""
    for row in reversed(rows[:header]):
        if count_filled_cells(row):
            return _single_spaced(" ".join(row))
    return ""


def column_names(header: Row, wanted: Collection[str], label: str) -> list[str]:
    """The header's names. A name that differs from a wanted one only by case or spaces becomes it."""
    if len(header) > MOST_COLUMNS:
        raise ExtractError(f"{label} has {len(header):,} columns, and the limit is {MOST_COLUMNS:,}.")
    names = [name if name in wanted else _tidied(name) for name in header]
    for wanted_name in wanted:
        positions = _positions_of(wanted_name, names, wanted)
        if len(positions) > 1:
            raise ExtractError(f"{label} has {len(positions)} columns named {wanted_name!r}. Rename all but one.")
        if positions:
            names[positions[0]] = wanted_name
    return _made_distinct(names)


def respelled(header: Row, names: Row) -> dict[str, str]:
    """{one of `column_names`: its heading}, where a heading was taken for a wanted name in another spelling."""
    pairs = zip(names, header, strict=True)
    return {
        name: _tidied(heading)
        for name, heading in pairs
        if name != _tidied(heading) and folded(name) == folded(heading)
    }


def _positions_of(wanted_name: str, names: Row, wanted: Collection[str]) -> list[int]:
    """Where the name stands exactly. Failing that, where it stands in a spelling that is not itself wanted."""
    exact = [position for position, name in enumerate(names) if name == wanted_name]
    if exact:
        return exact
    folded_name = folded(wanted_name)
    return [position for position, name in enumerate(names) if folded(name) == folded_name and name not in wanted]


def _made_distinct(names: Row) -> list[str]:
    """A name that comes again takes the number of its column, as in `amount_5`. Blank names stay blank."""
    distinct_names = []
    taken = set()
    for column_number, name in enumerate(names, start=1):
        while name in taken:
            name = f"{name}_{column_number}"
        distinct_names.append(name)
        if name:
            taken.add(name)
    return distinct_names
