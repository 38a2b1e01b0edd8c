"""The highest premium that a tariff's experience supports, as far as its rate table shows that.

A rate table does not say which classes were seen together. It does give the typical premium of each class: its own
relativity, times the other terms' weighted geometric means.
"""

from collections.abc import Sequence

import polars as pl

_MOST_TIMES_DEAREST_CLASS = 100
_RUNAWAY_SPREAD = 10_000
"""Two terms whose relativities each span so many times have run away from each other, for want of a finite fit."""


def ceilings(classes: pl.DataFrame, segment: Sequence[str]) -> pl.DataFrame:
    """A `ceiling` on the product of a row's relativities, for each segment in which some row could pass it.

    `classes` has the segment's keys, `term`, `weight` and `relativity`.
    """
    weight = pl.col("weight")
    log = pl.col("relativity").log()
    terms = (
        classes.filter(pl.col("relativity") > 0, weight > 0)
        .group_by(*segment, "term")
        .agg(typical=(weight * log).sum() / weight.sum(), lowest=log.min(), highest=log.max())
    )

    typical = pl.col("typical")
    highest = pl.col("highest")
    spread = highest - pl.col("lowest")
    sums = terms.group_by(*segment, whole=pl.lit(0)).agg(
        dearest_row=highest.sum().exp(),
        dearest_class=(typical.sum() + (highest - typical).max()).exp(),
        second_spread=spread.sort(descending=True).slice(1, 1).first().exp(),
    )

    # A runaway pair of classes is dearer by their spread than the pairs that were seen. The ceiling lies half way.
    second_spread = pl.col("second_spread")
    below_runaways = pl.when(second_spread > _RUNAWAY_SPREAD).then(pl.col("dearest_row") / second_spread.sqrt())
    ceiling = pl.min_horizontal(_MOST_TIMES_DEAREST_CLASS * pl.col("dearest_class"), below_runaways)
    return sums.filter(pl.col("dearest_row") > ceiling).select(*segment, ceiling=ceiling)
