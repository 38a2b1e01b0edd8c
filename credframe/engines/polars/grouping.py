"""Grouping on Polars: plainly, and in the ways that are quicker for whole-number keys."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import polars as pl
import polars.selectors as cs

from credframe.engines.polars.order import WHOLE_NUMBERS, sorted_by

BAND = 2**18
"""How many keys' sums fit in the processor's cache."""
_MOST_BANDS = 8  # each reads the whole key again


class Range(NamedTuple):
    """The ends of a column of whole numbers."""

    least: int
    most: int

    @property
    def size(self) -> int:
        return self.most - self.least + 1

    @property
    def fits_32_bits(self) -> bool:
        return max(abs(self.least), abs(self.most)) < 2**31


def with_signed_counts(totals: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    """Polars counts in unsigned integers, which wrap round on subtraction."""
    counts = cs.by_dtype(pl.UInt32) - cs.by_name(keys)
    return totals.with_columns(counts.cast(pl.Int64))


def grouped(frame: pl.LazyFrame, keys: Sequence[str], aggregates: Sequence[pl.Expr]) -> pl.LazyFrame:
    """One row for each value of the keys, or one row in all if there are no keys."""
    totals = frame.group_by(keys).agg(aggregates) if keys else frame.select(aggregates)
    return with_signed_counts(totals, keys)


def grouped_by_packed_key(rows: pl.LazyFrame, keys: Sequence[str], aggregates: Sequence[pl.Expr]) -> pl.LazyFrame:
    """`grouped`, in which two integer keys go twice as fast as the halves of one wide one. A null then nulls both."""
    types = rows.collect_schema()
    if len(keys) != 2 or not all(types[key] in WHOLE_NUMBERS for key in keys):
        return grouped(rows, keys, aggregates)
    high_key, low_key = keys
    two_to_the_64 = pl.lit(1 << 64, pl.Int128)
    high_half = pl.col(high_key).cast(pl.Int128) * two_to_the_64
    low_half = pl.col(low_key).cast(pl.Int64).reinterpret(signed=False).cast(pl.Int128)
    totals = grouped(rows.with_columns(packed_key=high_half + low_half), ["packed_key"], aggregates)

    packed = pl.col("packed_key")
    unpacked = {high_key: packed // two_to_the_64, low_key: packed.cast(pl.Int64, wrap_numerical=True)}
    return totals.with_columns(value.cast(types[key]).alias(key) for key, value in unpacked.items()).drop("packed_key")


def grouped_in_bands(
    rows: pl.LazyFrame, group: Callable[[pl.LazyFrame], pl.LazyFrame], key: str, key_range: Range
) -> pl.LazyFrame:
    """`group(rows)`, for one band of a whole-number key at a time, so that its sums stay in the processor's cache."""
    totals = []
    for band in _bands(rows, key, key_range):
        narrow = band.cast({key: pl.Int32})  # half the bits to move
        totals.append(sorted_by(group(narrow).collect(), [key]))  # spares sorting the wider result
    key_type = rows.collect_schema()[key]
    return pl.concat(totals).lazy().cast({key: key_type})


def _bands(rows: pl.LazyFrame, key: str, key_range: Range) -> list[pl.LazyFrame]:
    row_count = rows.select(pl.len()).collect().item()
    is_sparse = key_range.size > row_count
    band_count = min(math.ceil(key_range.size / BAND), _MOST_BANDS)
    if is_sparse or band_count == 1:
        return [rows]
    edges = [key_range.least + key_range.size * band // band_count for band in range(band_count + 1)]
    first, *others = (pl.col(key).is_between(low, high - 1) for low, high in pairwise(edges))
    conditions = [first | pl.col(key).is_null(), *others]
    return [rows.filter(condition) for condition in conditions]
