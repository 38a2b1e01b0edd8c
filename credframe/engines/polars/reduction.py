"""The pass over the big table on Polars, by the quickest way that its storage allows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Literal

import polars as pl
import polars.selectors as cs

from credframe.engines.expressions import Expr, col, when
from credframe.engines.polars import order as polars_order
from credframe.engines.polars import period_masks
from credframe.engines.polars import slices as polars_slices
from credframe.engines.polars.expressions import all_named, native
from credframe.engines.polars.order import WHOLE_NUMBERS
from credframe.engines.table import Audit

Storage = Literal["memory", "parquet"] | None
"""Where a long table's rows lie, as long as its stages have kept each of them in its place."""
BAND = 2**18
"""Keys whose sums fit in the cache."""
_MOST_BANDS = 8  # each reads the whole key again


def _signed(totals: pl.LazyFrame, keys: Sequence[str]) -> pl.LazyFrame:
    """Polars counts in unsigned integers, which wrap round on subtraction."""
    return totals.with_columns((cs.by_dtype(pl.UInt32) - cs.by_name(keys)).cast(pl.Int64))


def grouped(frame: pl.LazyFrame, keys: Sequence[str], aggregates: Sequence[pl.Expr]) -> pl.LazyFrame:
    return _signed(frame.group_by(keys).agg(aggregates) if keys else frame.select(aggregates), keys)


def _packed(rows: pl.LazyFrame, keys: Sequence[str], aggregates: Sequence[pl.Expr]) -> pl.LazyFrame:
    """Two integer keys go twice as fast as one wide one; a null then nulls both."""
    types = rows.collect_schema()
    if len(keys) != 2 or not all(types[key] in WHOLE_NUMBERS for key in keys):
        return grouped(rows, keys, aggregates)
    (first, second), packed, word = keys, pl.col("packed_key"), pl.lit(1 << 64, pl.Int128)
    low = pl.col(second).cast(pl.Int64).reinterpret(signed=False).cast(pl.Int128)
    sums = grouped(rows.with_columns(packed_key=pl.col(first).cast(pl.Int128) * word + low), ["packed_key"], aggregates)
    halves = {first: packed // word, second: packed.cast(pl.Int64, wrap_numerical=True)}
    return sums.with_columns(half.cast(types[key]).alias(key) for key, half in halves.items()).drop("packed_key")


def _in_bands(
    rows: pl.LazyFrame, group: Callable[[pl.LazyFrame], pl.LazyFrame], key: str, least: int, most: int
) -> pl.LazyFrame:
    """Group one range of a whole-number key at a time, so that its sums stay in the processor's cache."""
    span, count = most - least + 1, rows.select(pl.len()).collect().item()
    bands = min(-(-span // BAND), _MOST_BANDS) if span <= count else 1
    edges = [least + span * band // bands for band in range(bands + 1)]
    within = [pl.col(key).is_between(low, high - 1) for low, high in pairwise(edges)]
    within[0] |= pl.col(key).is_null()
    parts = [rows.filter(band) for band in within] if bands > 1 else [rows]
    totals = (group(part.cast({key: pl.Int32})).collect() for part in parts)  # half the bits to move
    in_order = pl.concat(polars_order.sorted_by(part, [key]) for part in totals)  # spares sorting the wider result
    return in_order.lazy().cast({key: rows.collect_schema()[key]})


@dataclass
class Reduction:
    rows: pl.LazyFrame
    storage: Storage
    keys: Sequence[str]
    audit: Audit

    def __post_init__(self) -> None:
        self._ascending = self.audit.unique_period and self._in_order([*self.keys, "period"], strictly=True)

    def totals(self, wanted: Mapping[str, Expr]) -> pl.LazyFrame:
        """A row for each key, with the aggregates `wanted` and what `short_of_periods` needs."""
        keys, periods = self.keys, self._periods()
        if self._ascending:
            # No period repeats. A row that counts but brings none sinks the count below zero, which spares a sum.
            counted = self.audit.counted
            wanted = {
                **wanted,
                "observations": when(counted & ~col("observed")).then(-(2**32)).otherwise(counted.cast(int)).sum(),
            }
        if (addends := polars_order.addends(wanted)) and (self._ascending or self._in_order(keys)):
            return _signed(polars_order.summed_in_runs(self.rows, keys, addends | periods), keys)
        sums = [*all_named(wanted), *(value.sum().alias(name) for name, value in periods.items())]
        group = partial(_packed, keys=keys, aggregates=sums)
        if self.storage == "parquet" and polars_slices.can_merge(wanted):
            return polars_slices.in_slices(self.rows, group, keys, wanted)
        if len(keys) == 1 and (ends := self._ends(keys[0])) and max(map(abs, ends)) < 2**31:
            return _in_bands(self.rows, group, keys[0], *ends)
        return group(self.rows)

    def short_of_periods(self, totals: pl.DataFrame) -> pl.DataFrame:
        """The keys that may have fewer distinct periods than `observations`."""
        if self._ascending:
            return totals.filter(pl.col("observations") < 0)
        return period_masks.in_doubt(totals, self.rows.filter(native(self.audit.counted)), self.keys)

    def _periods(self) -> dict[str, pl.Expr]:
        if self._ascending or not self.audit.unique_period:
            return {}
        ends = self._ends("period")
        return {"period_mask": period_masks.bit(self.audit.period_type, few=bool(ends and ends[1] - ends[0] < 32))}

    def _in_order(self, columns: Sequence[str], *, strictly: bool = False) -> bool:
        if self.storage != "memory" or not columns:
            return False
        return polars_order.in_order(self.rows.select(columns).collect(), strictly=strictly)

    def _ends(self, column: str) -> tuple[int, int] | None:
        """The least and the greatest of whole numbers, where they cost next to nothing to find."""
        if self.storage != "memory" or not self.rows.collect_schema()[column].is_integer():
            return None
        least, most = self.rows.select(least=pl.min(column), most=pl.max(column)).collect().row(0)
        return None if least is None else (least, most)
