"""Finding the header among a file's first rows, and matching its names to those wanted."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from credframe._errors import ExtractError
from credframe.extracts._options import MOST_COLUMNS

Row = Sequence[str]
_RULE = re.compile(r"[-+=:| ]*")


def tidy(name: str) -> str:
    return re.sub(r'^"(.*)"$', r"\1", name.strip().strip("\ufeff\u200b")).strip()


def folded(name: str) -> str:
    return " ".join(tidy(name).split()).casefold()


def matches(row: Row, wanted: Collection[str]) -> int:
    return len({folded(cell) for cell in row} & {folded(name) for name in wanted})


def filled(row: Row) -> int:
    return sum(not _RULE.fullmatch(cell.strip()) for cell in row)


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> int | None:
    """The row with most of the wanted names. Failing that, the first that is as full as the table below it."""
    counts = [matches(row, wanted) for row in rows]
    if max(counts, default=0) >= 2:
        return counts.index(max(counts))
    widths = Counter(width for row in rows if (width := filled(row)))
    if not widths:
        return None
    usual = max(widths, key=lambda width: (width > 1, widths[width], width))
    # R and pandas leave the name of their row numbers empty.
    return next(n for n, row in enumerate(rows) if filled(row) + (filled(row) > 1 and not row[0].strip()) >= usual)


def title_above(rows: Sequence[Row], header: int) -> str:
    return next((" ".join(" ".join(row).split()) for row in reversed(rows[:header]) if filled(row)), "")


def column_names(header: Row, wanted: Collection[str], label: str) -> list[str]:
    """A name that differs from a wanted one only by case or spaces becomes it."""
    if len(header) > MOST_COLUMNS:
        raise ExtractError(f"{label} has {len(header):,} columns, and the limit is {MOST_COLUMNS:,}.")
    names = [name if name in wanted else tidy(name) for name in header]
    for name in wanted:
        places = [n for n, each in enumerate(names) if each == name]
        places = places or [n for n, each in enumerate(names) if folded(each) == folded(name) and each not in wanted]
        if len(places) > 1:
            raise ExtractError(f"{label} has {len(places)} columns named {name!r}. Rename all but one.")
        for place in places:
            names[place] = name
    seen: set[str] = set()
    for n, name in enumerate(names):
        while name in seen:
            name = f"{name}_{n + 1}"
        names[n] = name
        seen |= {name} - {""}
    return names
