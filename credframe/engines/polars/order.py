"""What a long table in memory gains from being in order, and the quickest way to put one in order."""

from collections.abc import Mapping, Sequence

import polars as pl
import polars.selectors as cs

from credframe.engines.expressions import Expr
from credframe.engines.polars.expressions import native
from credframe.engines.polars.sizes import is_small

WHOLE_NUMBERS = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32)
"""The integer types that fit in Int64."""
_FIRST_LOOK = 1000
"""Rows. A table that is out of order nearly always shows it among these."""
_MOST_PLACES_PER_ROW = 4


def in_order(keys: pl.DataFrame, *, strictly: bool = False) -> bool:
    """Whether the rows ascend. Null and float keys never count.

    It is read from the values, since a column's flag is only the user's word.
    """
    are_comparable = all(dtype.is_integer() or dtype in (pl.String, pl.Date, pl.Datetime) for dtype in keys.dtypes)
    if not are_comparable or any(key.has_nulls() for key in keys):
        return False
    return _ascends(keys.head(_FIRST_LOOK), strictly=strictly) and _ascends(keys, strictly=strictly)


def _ascends(keys: pl.DataFrame, *, strictly: bool) -> bool:
    *leading, last = map(pl.col, keys.columns)
    ascends = last > last.shift() if strictly else last >= last.shift()
    for key in reversed(leading):
        above = key.shift()
        ascends = (key > above) | ((key == above) & ascends)
    return bool(keys.lazy().select(ascends.all()).collect().item())


def addends(aggregates: Mapping[str, Expr]) -> dict[str, pl.Expr] | None:
    """What each aggregate adds up, if all are sums or counts."""
    found = {}
    for name, total in aggregates.items():
        if total.operation not in ("sum", "count") or not total.columns:
            return None
        (operand,) = total.operands
        value = native(operand)
        found[name] = value if total.operation == "sum" else value.is_not_null()
    return found


def summed_in_runs(rows: pl.LazyFrame, keys: Sequence[str], values: Mapping[str, pl.Expr]) -> pl.LazyFrame:
    """The sums for each key, from rows that are `in_order`.

    Polars adds up a list of numbers in a fraction of the time that it takes for a group.
    """
    value_columns = pl.col(list(values))
    flags = cs.boolean() - cs.by_name(keys)
    rows = rows.select(*keys, **values)
    rows = rows.with_columns(flags.cast(pl.UInt8))
    rows = rows.with_columns(value_columns.fill_null(0))
    runs = rows.set_sorted(list(keys)).group_by(keys)
    return runs.agg(value_columns.implode().list.sum())


def sorted_by(result: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The rows in the order of their keys."""
    if not keys:
        return result
    if is_small(result.height):
        return result.sort(keys)
    if in_order(result.select(keys)):
        return result
    if len(keys) == 1:
        order = _order_by_placing(result[keys[0]])
        if order is not None:
            return result.rechunk()[order]
    return result.sort(keys)


def _order_by_placing(key: pl.Series) -> pl.Series | None:
    """The row numbers in order, if the key is distinct whole numbers that lie close together.

    Each then goes straight to its place, in half the time of a sort.
    """
    if key.dtype not in WHOLE_NUMBERS or key.has_nulls():
        return None
    least, most = key.min(), key.max()
    assert isinstance(least, int) and isinstance(most, int)
    if most - least >= _MOST_PLACES_PER_ROW * len(key):
        return None
    row_numbers = pl.int_range(len(key), dtype=pl.UInt32, eager=True)
    places = row_numbers.clear(most - least + 1)
    order = places.scatter(key.cast(pl.Int64) - least, row_numbers).drop_nulls()
    are_distinct = len(order) == len(key)
    return order if are_distinct else None
