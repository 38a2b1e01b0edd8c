"""Reducing a very long Parquet table a slice at a time.

Polars' streaming group-by holds on to most rows until the end, unless their keys come in runs or are few.
"""

from collections.abc import Callable, Mapping, Sequence

import polars as pl

from credframe.engines.expressions import Expr

SLICE_ROWS = 20_000_000
_MARK = "credframe_sliceable"
_MERGED_BY = {"sum": "sum", "count": "sum", "rows": "sum", "min": "min", "max": "max"}


def _length(frame: pl.LazyFrame) -> int:
    return int(frame.select(pl.len()).collect().item())


def marked_if_long(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Only for a frame whose rows always come in one order, and that can skip to any of them."""
    vars(frame)[_MARK] = _length(frame) > SLICE_ROWS
    return frame


def is_marked(data: object) -> bool:
    return isinstance(data, pl.LazyFrame) and vars(data).get(_MARK, False)


def can_merge(aggregates: Mapping[str, Expr]) -> bool:
    return all(each.operation in _MERGED_BY for each in aggregates.values())


def in_slices(
    rows: pl.LazyFrame,
    group: Callable[[pl.LazyFrame], pl.LazyFrame],
    keys: Sequence[str],
    aggregates: Mapping[str, Expr],
) -> pl.LazyFrame:
    """`group(rows)`. Any column beyond the keys and the `aggregates` must be a sum."""
    schema = group(rows).collect_schema()
    ways = {name: _MERGED_BY[aggregates[name].operation] if name in aggregates else "sum" for name in schema}
    merged = [getattr(pl.col(name), way)() for name, way in ways.items() if name not in keys]

    def run() -> pl.DataFrame:
        found = pl.DataFrame(schema=schema)
        for start in range(0, _length(rows), SLICE_ROWS):
            both = pl.concat([found, group(rows.slice(start, SLICE_ROWS)).collect()])
            found = both.lazy().group_by(keys).agg(merged).select(list(schema)).collect()
        return found

    return pl.defer(run, schema=schema)
