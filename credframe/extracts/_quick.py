"""A large CSV that looks clean, scanned without a first pass to make sure.

Whatever is not clean makes the scan or the model fail, or shows in the result's keys. The caller then reads carefully.
"""

from collections.abc import Collection, Mapping
from pathlib import Path

import polars as pl

from credframe.declarations.shared import Role
from credframe.extracts._numbers import may_have_thousands_points
from credframe.extracts._rows import FOOTER, RULED_LINE
from credframe.extracts._sheet import cell
from credframe.extracts._text import TextLayout, find_layout
from credframe.extracts._totals import MENTIONS_TOTAL, TOTAL_LABEL

LARGE = 4_000_000
"""In bytes. A smaller file is read carefully from the start, as that costs little."""

_ROWS_TO_LOOK_AT = 1000
_TYPE_BY_ROLE: dict[Role, pl.DataType] = {"number": pl.Float64(), "period": pl.Int16(), "label": pl.Int64()}
"""A column in any other role is read as text."""

_UNTIDY_KEY = r'^\s|\s$|^=?"|\xA0'
"""Matches a key with padding, quotes or a no-break space, which a careful reading takes out."""
_ODD_KEY = "|".join(f"(?:{pattern})" for pattern in (RULED_LINE, FOOTER, TOTAL_LABEL, MENTIONS_TOTAL, _UNTIDY_KEY))


def quick_layout(path: Path, wanted: Collection[str]) -> TextLayout | None:
    """The file's layout, if it is large and looks clean."""
    if path.stat().st_size < LARGE:
        return None
    try:
        layout = find_layout(path, str(path), wanted, separator=None)
    except ValueError:
        return None
    starts_with_header = layout.header_lines == 1
    may_have_decimal_commas = layout.separator == ";"
    if not starts_with_header or may_have_decimal_commas or _points_may_mark_thousands(layout, wanted):
        return None
    return layout


def _points_may_mark_thousands(layout: TextLayout, wanted: Collection[str]) -> bool:
    columns = [pl.col(cell(position)) for position, name in enumerate(layout.names) if name in wanted]
    try:
        answers = layout.scan().head(_ROWS_TO_LOOK_AT).select(map(may_have_thousands_points, columns)).collect()
    except pl.exceptions.PolarsError:
        return True  # a careful reading says what is wrong
    return any(answer.item() for answer in answers)


def quick_scan(layout: TextLayout, roles: Mapping[str, Role]) -> pl.LazyFrame:
    """The columns that have a role, each parsed at once as the type that its role usually has."""
    types = {}
    their_names = {}
    for position, name in enumerate(layout.names):
        if name in roles:
            types[position] = _TYPE_BY_ROLE.get(roles[name], pl.String())
            their_names[cell(position)] = name

    # Nothing parses as a member of an empty enumeration, so a row with a cell too many fails.
    # The filter drops no row. It makes the scan parse that cell.
    beyond_header = len(layout.names)
    types[beyond_header] = pl.Enum([])
    rows = layout.scan(types).filter(pl.col(cell(beyond_header)).is_null())
    return rows.select(list(their_names)).rename(their_names)


def has_odd_keys(keys: pl.DataFrame) -> bool:
    """Whether there is a key that only a careful reading can vouch for."""
    for column in keys:
        if column.dtype.is_numeric():
            continue
        # Polars takes a name like `^a.*$` for a pattern, so the column gets a plain one.
        texts = column.alias("key").cast(pl.String)
        if texts.str.contains(_ODD_KEY).any():
            return True
    return False
