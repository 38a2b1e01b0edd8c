"""The full grid of origins by lags, with both the increment and the running total of each past cell."""

from credframe.algebra.formulas import first_of
from credframe.engines import ROWS, Expr, Table, col, when
from credframe.reserving._survey.columns import (
    CUT_MONTH,
    END_MONTH,
    INCREMENT,
    KNOWN_UNTIL,
    LAG,
    LAG_BEFORE,
    PAID,
    PAST,
    RECORDS_FROM,
    START_MONTH,
    TO_DATE,
    TO_DATE_BEFORE,
    WHOLE,
)
from credframe.reserving._survey.lags import LAG_FACTS, known_lags
from credframe.reserving._survey.peers import shared_lags
from credframe.reserving._survey.reading import TriangleRows

_END_BEFORE = col("end_before")
_PAID_BEFORE = col("paid_before")


def full_grid(triangle: TriangleRows, origins: Table, cells: Table, conventions: Table) -> Table:
    """One row for each origin and each lag of its triangle, past or future."""
    cells = _placed_cells(triangle, cells, conventions)
    origins = _placed_origins(triangle, origins, conventions)
    lags = known_lags(triangle, cells, conventions)
    if triangle.pool != triangle.segment:
        lags = shared_lags(triangle, lags, origins)

    grid = origins.join(lags, triangle.partition, *LAG_FACTS, how="left").select("frame", *origins.columns, *LAG_FACTS)
    grid = _with_given_amounts(triangle, grid, cells)
    grid = _with_dates(triangle, grid)
    if triangle.cumulative:
        return _from_running_totals(grid)
    return _from_increments(triangle, grid)


def _placed_cells(triangle: TriangleRows, cells: Table, conventions: Table) -> Table:
    clock = triangle.clock
    placed = cells.join(conventions, []).derive(
        "placed_cells",
        whole=WHOLE,
        start_month=clock.start_month(),
        lag_number=clock.lag(),
        end_month=clock.given_end(),
    )
    return placed.where(LAG >= 0).shared()


def _placed_origins(triangle: TriangleRows, origins: Table, conventions: Table) -> Table:
    placed = origins.join(conventions, []).derive(
        "placed_origins", whole=WHOLE, start_month=triangle.clock.start_month()
    )
    if triangle.clock.valuation is None:
        return placed
    return placed.where(START_MONTH <= CUT_MONTH)


def _with_given_amounts(triangle: TriangleRows, grid: Table, cells: Table) -> Table:
    if triangle.clock.valuation is not None:
        cells = cells.where(END_MONTH <= CUT_MONTH)
    place = [*triangle.keys, "lag_number"]
    amounts = cells.group("amounts", place, paid=PAID.sum(), valuations=ROWS, **triangle.incurred_sum())
    grid = grid.join(amounts, place, how="left")
    return grid.with_previous("paired_cells", triangle.keys, "lag_number", "lag_before", paid_before=PAID)


def _with_dates(triangle: TriangleRows, grid: Table) -> Table:
    clock = triangle.clock
    next_is_future = (clock.end_of(col("lag_after")) > KNOWN_UNTIL).fill_null(True)
    return grid.derive(
        "grid",
        end_month=clock.end_of(LAG),
        end_before=clock.end_of(LAG_BEFORE),
        past=(clock.end_of(LAG) <= KNOWN_UNTIL).fill_null(False),
        is_latest=PAST & next_is_future,
    )


def _is_recorded(end: Expr) -> Expr:
    """Whether a cell that ends then lies between the triangle's first diagonal and its latest."""
    return (end <= KNOWN_UNTIL) & (end >= RECORDS_FROM).fill_null(True)


def _from_running_totals(grid: Table) -> Table:
    """`gap` is the lag of a cell that should have been given."""
    total_before = when(_is_recorded(_END_BEFORE)).then(_PAID_BEFORE.fill_null(0))
    skips_a_lag = (LAG > LAG_BEFORE + 1) & ~col("uneven")
    absent_lag = first_of((skips_a_lag, LAG_BEFORE + 1), (PAID.is_null(), LAG))
    # An origin with no claims yet has no cells at all, and is no gap.
    is_due = _is_recorded(END_MONTH) & (col("observations") > 0)
    return grid.derive(
        "triangle",
        to_date=when(_is_recorded(END_MONTH)).then(PAID.fill_null(0)),
        to_date_before=when(LAG_BEFORE < 0).then(0.0).otherwise(total_before),
        incremental_loss=TO_DATE - TO_DATE_BEFORE,
        gap=when(is_due).then(absent_lag),
    )


def _from_increments(triangle: TriangleRows, grid: Table) -> Table:
    total_before = _PAID_BEFORE.fill_null(0).cum_sum().over(triangle.keys, order_by="lag_number")
    return grid.derive(
        "triangle",
        incremental_loss=when(PAST).then(PAID.fill_null(0)),
        to_date_before=when(_END_BEFORE <= KNOWN_UNTIL).then(total_before).otherwise(0.0),
        to_date=TO_DATE_BEFORE + INCREMENT,
    )
