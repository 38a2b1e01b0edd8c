"""Finding repeated periods on Polars without a distinct count, which costs several group-bys.

Each observation adds one bit, chosen by its period, to its risk's mask. Equal periods carry and so lose a bit:
as many bits as observations proves that no period repeats. Fewer is only a doubt, as periods can share a bit.
"""

import math
from collections.abc import Sequence

import polars as pl

FEW = 32
"""So many whole numbers in a row fit a mask of half the width."""
_MASK_BITS = 64
_MOST_MASKS = 16
_MONTHS_IN_CYCLE = 61  # a prime, so that years and quarters spread over the bits too

# The layout of a 64-bit float.
_EXPONENT_BIAS = 1023
_FRACTION_BITS = 52


def bit(period_type: pl.DataType | None, *, few: bool) -> pl.Expr:
    """A row's part of `period_mask`. `few` says that the periods are among `FEW` whole numbers in a row."""
    period = pl.col("period")
    width = FEW if few else _MASK_BITS
    if period_type is not None and period_type.is_integer():
        position = period & (width - 1)
    elif period_type in (pl.Date, pl.Datetime):
        position = (period.dt.year() * 12 + period.dt.month()) % _MONTHS_IN_CYCLE
    else:
        position = period.hash() & (_MASK_BITS - 1)
    mask_type = pl.UInt32 if few else pl.UInt64
    return pl.when("observed").then(_two_to_the(position, mask_type))


def in_doubt(totals: pl.DataFrame, rows: pl.LazyFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The keys that may have fewer periods than `rows`. A doubt is retried with a bit for each distinct period."""
    is_short = totals["period_mask"].bitwise_count_ones() < totals["observations"]
    if not is_short.any():
        return totals.clear()
    periods = rows.filter("observed").select(pl.col("period").unique()).collect()
    if periods.is_empty() or periods.height > _MASK_BITS * _MOST_MASKS:
        return totals.filter(is_short)[list(keys)]
    return _short_of_periods(rows, keys, periods)


def _short_of_periods(rows: pl.LazyFrame, keys: Sequence[str], periods: pl.DataFrame) -> pl.DataFrame:
    """The keys with fewer distinct periods than rows, from as many masks as give each period its own bit."""
    slot = pl.col("slot")
    own_bit = _two_to_the(slot & (_MASK_BITS - 1), pl.UInt64)
    mask_count = math.ceil(periods.height / _MASK_BITS)
    # Multiplying keeps the bit in the period's own mask, and puts 0 in the others.
    masks = {f"mask_{number}": own_bit * (slot // _MASK_BITS == number) for number in range(mask_count)}
    bits = periods.with_row_index("slot").select("period", observed=True, **masks)

    mask_columns = pl.col(list(masks))
    with_bits = rows.join(bits.lazy(), on=["period", "observed"], how="left", build_side="force_right")
    totals = with_bits.group_by(keys).agg(pl.len(), mask_columns.sum())
    distinct_periods = pl.sum_horizontal(mask_columns.bitwise_count_ones())
    return totals.filter(distinct_periods < pl.col("len")).select(keys).collect()


def _two_to_the(power: pl.Expr, dtype: type[pl.DataType]) -> pl.Expr:
    # Polars has no shift, and its integer power is slow. So the power is written into a float's exponent field.
    exponent_field = (power.cast(pl.Int64) + _EXPONENT_BIAS) * (1 << _FRACTION_BITS)
    return exponent_field.reinterpret(dtype=pl.Float64).cast(dtype, wrap_numerical=True)
