"""Finding repeated periods on Polars without a distinct count, which costs several group-bys.

Each observation adds one bit, chosen by its period, to its risk's mask. Equal periods carry and so lose a bit:
as many bits as observations proves that no period repeats. Fewer is only a doubt, as periods can share a bit.
"""

from collections.abc import Sequence

import polars as pl

_MOST_MASKS = 16


def _bit(slot: pl.Expr, word: type[pl.DataType] = pl.UInt64) -> pl.Expr:
    # Polars has no shift, and its integer power is slow. The float whose exponent field is slot + 1023 is 2^slot.
    power_of_two = ((slot.cast(pl.Int64) + 1023) * (1 << 52)).reinterpret(dtype=pl.Float64)
    return power_of_two.cast(word, wrap_numerical=True)


def bit(period_type: pl.DataType | None, *, few: bool) -> pl.Expr:
    """A row's part of `period_mask`. `few` says that the periods are among 32 whole numbers in a row."""
    period = pl.col("period")
    if period_type is not None and period_type.is_integer():
        slot = period & (31 if few else 63)
    elif period_type in (pl.Date, pl.Datetime):
        slot = (period.dt.year() * 12 + period.dt.month()) % 61  # a prime, so that years and quarters spread too
    else:
        slot = period.hash() & 63
    return pl.when("observed").then(_bit(slot, pl.UInt32 if few else pl.UInt64))


def in_doubt(reduced: pl.DataFrame, rows: pl.LazyFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The keys that may have fewer periods than `rows`. A doubt is retried with a bit for each distinct period."""
    short = reduced["period_mask"].bitwise_count_ones() < reduced["observations"]
    if not short.any():
        return reduced.clear()
    suspects = reduced.filter(short)[list(keys)]
    periods = rows.filter("observed").select(pl.col("period").unique()).collect().with_row_index("slot")
    if not 0 < periods.height <= 64 * _MOST_MASKS:
        return suspects
    slot = pl.col("slot")
    masks = {f"mask_{word}": _bit(slot & 63) * (slot // 64 == word) for word in range(-(-periods.height // 64))}
    bits = periods.select("period", observed=True, **masks)
    return (
        rows.join(bits.lazy(), on=["period", "observed"], how="left", build_side="force_right")
        .group_by(keys)
        .agg(pl.len(), pl.col(list(masks)).sum())
        .filter(pl.sum_horizontal(pl.col(list(masks)).bitwise_count_ones()) < pl.col("len"))
        .select(keys)
        .collect()
    )
