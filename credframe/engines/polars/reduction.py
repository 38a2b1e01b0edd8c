"""The pass over the big table on Polars, by the quickest way that its storage allows."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal

import polars as pl

from credframe.engines.expressions import Expr, col, when
from credframe.engines.polars import order, period_masks, slices
from credframe.engines.polars.expressions import all_named, native
from credframe.engines.polars.grouping import (
    Range,
    grouped,
    grouped_by_packed_key,
    grouped_in_bands,
    with_signed_counts,
)
from credframe.engines.polars.sizes import collected
from credframe.engines.table import Audit

Storage = Literal["memory", "parquet"] | None
"""Where a long table's rows lie, as long as its stages have kept each of them in its place."""

_BELOW_ANY_COUNT = -(2**32)


class Reduction:
    """The totals of the rows for each key, and what they tell of the rows' soundness."""

    def __init__(self, rows: pl.LazyFrame, storage: Storage, keys: Sequence[str], audit: Audit) -> None:
        self.rows = rows
        self.storage = storage
        self.keys = keys
        self.audit = audit
        # Rows that ascend strictly by key and period prove that no period repeats.
        self._periods_ascend = audit.unique_period and self._in_order([*keys, "period"], strictly=True)

    def first_try(self, aggregates: Mapping[str, Expr]) -> pl.LazyFrame:
        """`totals`, by the audit's shortcut if it has one."""
        shortcut = self.audit.shortcut
        if shortcut is None:
            return self.totals(aggregates)
        kept = {name: total for name, total in aggregates.items() if name not in shortcut.stand_ins}
        totals = self.totals({**kept, **shortcut.aggregates})
        return totals.with_columns(all_named(shortcut.stand_ins)).drop(list(shortcut.aggregates))

    def totals(self, aggregates: Mapping[str, Expr]) -> pl.LazyFrame:
        """A row for each key, with the aggregates and what `suspects` needs."""
        keys = self.keys
        period_bits = self._period_bits()
        if self._periods_ascend:
            aggregates = {**aggregates, "observations": self._observations_unless_unobserved()}

        addends = order.addends(aggregates)
        if addends and (self._periods_ascend or self._in_order(keys)):
            return with_signed_counts(order.summed_in_runs(self.rows, keys, addends | period_bits), keys)

        masks = [bit.sum().alias(name) for name, bit in period_bits.items()]
        group = partial(grouped_by_packed_key, keys=keys, aggregates=[*all_named(aggregates), *masks])
        if self.storage == "parquet" and slices.can_merge(aggregates):
            return slices.in_slices(self.rows, group, keys, aggregates)
        if len(keys) == 1:
            (key,) = keys
            key_range = self._range_of(key)
            if key_range is not None and key_range.fits_32_bits:
                return grouped_in_bands(self.rows, group, key, key_range)
        return group(self.rows)

    def suspects(self, totals: pl.DataFrame) -> pl.DataFrame:
        """The keys with invalid rows to refuse, or else those that may have fewer periods than `observations`."""
        if self.audit.refuse_invalid:
            invalid = totals.filter(pl.col("invalid_rows") > 0)
            if not invalid.is_empty():
                return invalid
        if not self.audit.unique_period:
            return totals.clear()
        if self._periods_ascend:
            return totals.filter(pl.col("observations") < 0)
        counted_rows = self.rows.filter(native(self.audit.counted))
        return period_masks.in_doubt(totals, counted_rows, self.keys)

    def lost_digits(self, first_try: pl.DataFrame) -> bool:
        """Whether the shortcut was too rough in some segment."""
        shortcut = self.audit.shortcut
        if shortcut is None:
            return False
        all_smooth = first_try.lazy().select((native(shortcut.roughness) <= 0).all())
        if collected(all_smooth, input_rows=first_try.height).item():  # usual, and spares a group-by
            return False
        segments = grouped(first_try.lazy(), shortcut.segment, all_named({"verdict": shortcut.too_rough}))
        return bool(segments.collect()["verdict"].any())

    def _observations_unless_unobserved(self) -> Expr:
        """The count of observations. A row that counts but brings no period sinks it below zero, which spares a sum."""
        counted = self.audit.counted
        return when(counted & ~col("observed")).then(_BELOW_ANY_COUNT).otherwise(counted.cast(int)).sum()

    def _period_bits(self) -> dict[str, pl.Expr]:
        """What to add up to find a repeated period, if anything."""
        if self._periods_ascend or not self.audit.unique_period:
            return {}
        periods = self._range_of("period")
        are_few = periods is not None and periods.size <= period_masks.FEW
        return {"period_mask": period_masks.bit(self.audit.period_type, few=are_few)}

    def _in_order(self, columns: Sequence[str], *, strictly: bool = False) -> bool:
        if self.storage != "memory" or not columns:
            return False
        return order.in_order(self.rows.select(columns).collect(), strictly=strictly)

    def _range_of(self, column: str) -> Range | None:
        """The range of a column of whole numbers, where it costs next to nothing to find."""
        if self.storage != "memory" or not self.rows.collect_schema()[column].is_integer():
            return None
        least, most = self.rows.select(least=pl.min(column), most=pl.max(column)).collect().row(0)
        return None if least is None else Range(least, most)
