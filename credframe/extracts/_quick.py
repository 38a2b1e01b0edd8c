"""A large CSV that looks clean, scanned without a first pass to make sure.

Whatever is not clean makes the scan or the model fail, or shows in the result's keys. The caller then reads carefully.
"""

from collections.abc import Collection, Mapping
from pathlib import Path

import polars as pl

from credframe.declarations.shared import Role
from credframe.extracts._rows import ODD_KEY
from credframe.extracts._sheet import cell
from credframe.extracts._text import TextLayout, find_layout

LARGE = 4_000_000


def quick_layout(path: Path, wanted: Collection[str]) -> TextLayout | None:
    if path.stat().st_size < LARGE:
        return None
    try:
        layout = find_layout(path, str(path), wanted, None)
    except ValueError:
        return None
    return layout if layout.header_lines == 1 and layout.separator != ";" else None


def quick_scan(layout: TextLayout, roles: Mapping[str, Role]) -> pl.LazyFrame:
    kinds: dict[Role, pl.DataType] = {"number": pl.Float64(), "period": pl.Int16(), "label": pl.Int64()}
    used = {n: name for n, name in enumerate(layout.names) if name in roles}
    types = {n: kinds.get(roles[name], pl.String()) for n, name in used.items()}
    # Nothing parses as a member of an empty enumeration, so a row with a cell too many fails.
    beyond = len(layout.names)
    rows = layout.scan(types | {beyond: pl.Enum([])}).filter(pl.col(cell(beyond)).is_null())
    return rows.select(cell(n) for n in used).rename({cell(n): name for n, name in used.items()})


def has_odd_keys(keys: pl.DataFrame) -> bool:
    texts = (column.alias("key").cast(pl.String) for column in keys if not column.dtype.is_numeric())
    return any(text.str.contains(ODD_KEY).any() for text in texts)
