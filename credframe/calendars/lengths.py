"""How long the periods are that a column of dates stands for, and whether the dates leave that in doubt."""

from collections.abc import Sequence

from credframe.algebra.formulas import count_if, first_of
from credframe.calendars.periods import spacing
from credframe.engines import Expr, Table, col, lit, when

_MONTH = col("dated_month")
_GAP = col("gap")
_SPACING = col("spacing")
_SHORTEST_STEPS = col("shortest_steps")


def period_lengths(months: Table, segment: Sequence[str] = ()) -> Table:
    """One row a segment, from a table with one row for each `dated_month` of the segment.

    `spacing` is the longest of 12, 6, 3 and 1 months that fits all the dates. One part year makes years fit nothing
    longer than quarters. So where the dates speak for a longer period, `usual_gap` is its length. Otherwise it is null.
    """
    # Spark drops a literal from a partition, and warns.
    partition = list(segment) or ["all_months"]
    gaps = months.derive(
        "gaps",
        all_months=_MONTH * 0,
        gap=_MONTH - _MONTH.shift(1).over(partition, order_by="dated_month"),
        common_step=spacing(_MONTH, partition),
    )
    sums = gaps.group(
        "gap_counts",
        segment,
        spacing=col("common_step").max(),
        shortest_steps=count_if(_GAP == col("common_step")),
        least_gap=_GAP.min(),
        steps_of_12=count_if(_GAP == 12),
        steps_of_6=count_if(_GAP == 6),
        steps_of_3=count_if(_GAP == 3),
    )
    return sums.select("period_lengths", *segment, "spacing", usual_gap=when(_SPACING < 12).then(_usual_gap()))


def _usual_gap() -> Expr:
    """A quarter or a month may well be absent. Just three or eleven in a row are unlikely, so years win a tie."""
    years = col("steps_of_12")
    no_periods_adjoin = (_SHORTEST_STEPS == 0) & (_SPACING > 1)
    return first_of(
        ((years > 0) & (years >= _SHORTEST_STEPS), lit(12)),
        (col("steps_of_6") > _SHORTEST_STEPS, lit(6)),
        (col("steps_of_3") > _SHORTEST_STEPS, lit(3)),
        (no_periods_adjoin, col("least_gap")),
    )
