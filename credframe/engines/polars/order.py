"""What a long table in memory gains from being in order, and the quickest way to put one in order."""

from collections.abc import Mapping, Sequence

import polars as pl
import polars.selectors as cs

from credframe.engines.expressions import Expr
from credframe.engines.polars.expressions import native

SMALL = 50_000
"""Rows. Up to here, a call's fixed costs outweigh those of its data."""
WHOLE_NUMBERS = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32)


def _ascends(keys: pl.DataFrame, *, strictly: bool) -> bool:
    *leading, (row, above) = ((pl.col(key), pl.col(key).shift()) for key in keys.columns)
    ascends = row > above if strictly else row >= above
    for row, above in reversed(leading):
        ascends = (row > above) | ((row == above) & ascends)
    return bool(keys.lazy().select(ascends.all()).collect().item())


def in_order(keys: pl.DataFrame, *, strictly: bool = False) -> bool:
    """Read from the values, since a column's flag is only the user's word. Null and float keys never count."""
    plain = all(dtype.is_integer() or dtype in (pl.String, pl.Date, pl.Datetime) for dtype in keys.dtypes)
    if not plain or any(key.has_nulls() for key in keys):
        return False
    return _ascends(keys.head(1000), strictly=strictly) and _ascends(keys, strictly=strictly)


def addends(aggregates: Mapping[str, Expr]) -> dict[str, pl.Expr] | None:
    """What each aggregate adds up, if all are sums or counts."""
    found = {}
    for name, total in aggregates.items():
        if total.operation not in ("sum", "count") or not total.columns:
            return None
        value = native(total.operands[0])
        found[name] = value if total.operation == "sum" else value.is_not_null()
    return found


def summed_in_runs(rows: pl.LazyFrame, keys: Sequence[str], values: Mapping[str, pl.Expr]) -> pl.LazyFrame:
    """For rows `in_order`. Polars adds up a list of numbers in a fraction of the time that it takes for a group."""
    names = pl.col(list(values))
    rows = rows.select(*keys, **values).with_columns((cs.boolean() - cs.by_name(keys)).cast(pl.UInt8))
    runs = rows.with_columns(names.fill_null(0)).set_sorted(list(keys)).group_by(keys)
    return runs.agg(names.implode().list.sum())


def sorted_by(result: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    if not keys or (result.height > SMALL and in_order(result.select(keys))):
        return result
    if len(keys) == 1 and result.height > SMALL and (key := result[keys[0]]).dtype in WHOLE_NUMBERS:
        least, most = key.min(), key.max()
        if not key.has_nulls() and isinstance(least, int) and isinstance(most, int) and most - least < 4 * len(key):
            # Distinct numbers that lie close together each go straight to their place, in half the time.
            rows = pl.int_range(len(key), dtype=pl.UInt32, eager=True)
            order = rows.clear(most - least + 1).scatter(key.cast(pl.Int64) - least, rows).drop_nulls()
            if len(order) == len(key):
                return result.rechunk()[order]
    return result.sort(keys)
