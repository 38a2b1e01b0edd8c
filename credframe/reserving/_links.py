"""What all link ratios are made from, on a table with one row for each triangle and step."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from credframe.algebra.formulas import Moments, first_of
from credframe.engines import Expr, Table, col, lit, when
from credframe.reserving._columns import LINK
from credframe.reserving._survey.columns import INCREMENT, LAG, LAG_BEFORE, PAST, TO_DATE, TO_DATE_BEFORE
from credframe.reserving._survey.triangle import Triangle

# In `running_product`, one running sum of marks keeps three counts, each in its own digits. A negative factor adds 1,
# and a null or a zero adds one of these.
_ONE_NULL = 10**5
_ONE_ZERO = 10**10

_LARGEST_LOG = 700
"""The exponential of much more would overflow."""


class CellRatio(NamedTuple):
    """A ratio that each cell shows. Its denominator is its weight."""

    numerator: Expr
    denominator: Expr


PAID_LINK = CellRatio(TO_DATE, TO_DATE_BEFORE)


def step_sums(triangle: Triangle, ratios: Mapping[str, CellRatio], **further_sums: Expr) -> Table:
    """One row a step from one lag to the next, with the losses at its start and end over the cells that count.

    The column `counts` is a flag: whether a cell goes into its step's link ratio.
    Each of the named `ratios` gets `<name>_cells`, `_weight`, `_own` and `_squares`, over the cells in which its
    denominator is positive.
    """
    clock = triangle.clock
    judgement = triangle.judgement
    cell_columns = {}
    ratio_sums: dict[str, Expr] = {}
    ratio_moments: dict[str, Expr] = {}
    for name, (numerator, denominator) in ratios.items():
        weight = col(f"{name}_base")
        cell_columns[f"{name}_base"] = when(col("counts") & (denominator > 0) & ~numerator.is_null()).then(denominator)
        cell_columns[f"{name}_seen"] = numerator / weight
        moments = Moments(f"{name}_cells", f"{name}_weight", f"{name}_own", f"{name}_squares")
        ratio_sums |= moments.sums(weight, col(f"{name}_seen"))
        ratio_moments |= moments.finish()

    grid = judgement.with_exclusions(triangle.grid)
    cells = grid.derive("judged_cells", counts=judgement.cell_counts(), **cell_columns)
    is_paired = col("counts") & ~INCREMENT.is_null()
    steps = cells.group(
        "link_sums",
        [*triangle.partition, "lag_number"],
        pairs=when(PAST).then(INCREMENT).count(),
        sum_before=when(is_paired).then(TO_DATE_BEFORE).sum(),
        sum_after=when(is_paired).then(TO_DATE).sum(),
        step_from=when(LAG_BEFORE >= 0).then(clock.lag_label(LAG_BEFORE).cast(int)).max(),
        step_to=clock.lag_label(LAG).max(),
        lag_before=LAG_BEFORE.max(),
        **further_sums,
        **ratio_sums,
    )
    return judgement.with_selections(steps.where(~LAG.is_null())).derive("step_moments", **ratio_moments)


def running_product(name: str, factor: Expr, partition: Sequence[str], *, later: bool) -> dict[str, Expr]:
    """The product of the factors at the later lags, or else at the earlier ones, as the column `name`.

    No engine has a running product in common with the others, so it is taken by signs and logarithms. It is zero if
    any factor is zero, and else null if any is null.
    """
    logarithm = when(factor != 0).then(factor).abs().log().fill_null(0)
    mark = first_of(
        (factor < 0, lit(1, int)), (factor.is_null(), lit(_ONE_NULL, int)), (factor == 0, lit(_ONE_ZERO, int))
    )
    columns = {}
    for kind, value in (("log", logarithm), ("marks", mark.fill_null(0))):
        own = col(f"{name}_own_{kind}")
        columns[f"{name}_own_{kind}"] = value
        with_own_lag = own.cum_sum(reverse=later).over(partition, order_by="lag_number")
        columns[f"{name}_{kind}"] = with_own_lag - own
    marks = col(f"{name}_marks").cast(int)
    size = col(f"{name}_log").clip(-_LARGEST_LOG, _LARGEST_LOG).exp()
    sign = 1 - 2 * (marks % 2)  # -1 for an odd number of negative factors
    has_a_zero = marks >= _ONE_ZERO
    has_no_null = marks < _ONE_NULL
    columns[name] = first_of((has_a_zero, lit(0.0)), (has_no_null, size * sign))
    return columns


def projected_starts(triangle: Triangle) -> dict[str, Expr]:
    """On the grid with its link ratios: `projected_start`, the losses at the start of each future cell."""
    latest = when("is_latest").then(TO_DATE).max().over(triangle.keys)
    growth = running_product("growth", when(PAST).then(1.0).otherwise(LINK), triangle.keys, later=False)
    return growth | {"projected_start": when(~PAST).then(latest * col("growth"))}
