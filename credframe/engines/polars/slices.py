"""Reducing a very long Parquet table a slice at a time.

Polars' streaming group-by holds on to most rows until the end, unless their keys come in runs or are few.
"""

from collections.abc import Callable, Mapping, Sequence

import polars as pl

from credframe.engines.expressions import Expr

SLICE_ROWS = 20_000_000
_MARK = "credframe_sliceable"
_MERGED_BY: dict[str, Callable[[pl.Expr], pl.Expr]] = {
    "sum": pl.Expr.sum,
    "count": pl.Expr.sum,
    "rows": pl.Expr.sum,
    "min": pl.Expr.min,
    "max": pl.Expr.max,
}
"""How the slices' values of each kind of aggregate make the value for the whole table."""


def marked_if_long(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Mark a long frame for slicing. Its rows must always come in one order, and it must be able to skip to any."""
    vars(frame)[_MARK] = _row_count(frame) > SLICE_ROWS
    return frame


def is_marked(data: object) -> bool:
    return isinstance(data, pl.LazyFrame) and vars(data).get(_MARK, False)


def can_merge(aggregates: Mapping[str, Expr]) -> bool:
    """Whether each aggregate of the whole table follows from those of its slices."""
    return all(total.operation in _MERGED_BY for total in aggregates.values())


def in_slices(
    rows: pl.LazyFrame,
    group: Callable[[pl.LazyFrame], pl.LazyFrame],
    keys: Sequence[str],
    aggregates: Mapping[str, Expr],
) -> pl.LazyFrame:
    """`group(rows)`, a slice at a time. Any column beyond the keys and the `aggregates` must be a sum."""
    schema = group(rows).collect_schema()
    merges = [_merged(name, aggregates) for name in schema if name not in keys]

    def run() -> pl.DataFrame:
        totals = pl.DataFrame(schema=schema)
        for start in range(0, _row_count(rows), SLICE_ROWS):
            slice_totals = group(rows.slice(start, SLICE_ROWS)).collect()
            both = pl.concat([totals, slice_totals]).lazy()
            totals = both.group_by(keys).agg(merges).select(list(schema)).collect()
        return totals

    return pl.defer(run, schema=schema)


def _merged(name: str, aggregates: Mapping[str, Expr]) -> pl.Expr:
    operation = aggregates[name].operation if name in aggregates else "sum"
    return _MERGED_BY[operation](pl.col(name))


def _row_count(frame: pl.LazyFrame) -> int:
    return int(frame.select(pl.len()).collect().item())
