"""The case reserves of each cell, once the incurred is seen to be in the same form as the paid."""

from credframe.algebra.formulas import count_if
from credframe.engines import Expr, Table, col, when
from credframe.notes.phrases import message_if
from credframe.reserving._survey.columns import LAG_BEFORE, PAST, TO_DATE
from credframe.reserving._survey.reading import TriangleRows

_INCURRED = col("incurred")


def with_case_reserves(triangle: TriangleRows, grid: Table) -> Table:
    """Add `outstanding` at each cell's end, and `outstanding_before` at its start."""
    can_compare = PAST & (LAG_BEFORE >= 0) & (TO_DATE > 0) & ~_INCURRED.is_null()
    grid = grid.derive(
        "case_reserves",
        outstanding=_incurred_to_date(triangle) - TO_DATE,
        outstanding_before=col("outstanding").shift(1).over(triangle.keys, order_by="lag_number"),
        odd_incurred=can_compare & _looks_like_the_other_form(triangle),
    )
    counts = grid.group("incurred_form", [], compared_cells=count_if(can_compare), odd_cells=count_if("odd_incurred"))
    return grid.checked_by(counts.guard(_other_form_error(triangle)))


def _incurred_to_date(triangle: TriangleRows) -> Expr:
    if triangle.cumulative:
        return _INCURRED
    triangle_has_any = _INCURRED.count().over(triangle.partition) > 0
    return when(triangle_has_any).then(_INCURRED.fill_null(0).cum_sum().over(triangle.keys, order_by="lag_number"))


def _looks_like_the_other_form(triangle: TriangleRows) -> Expr:
    if triangle.cumulative:
        return _INCURRED < TO_DATE * 0.8
    incurred_before = _INCURRED.shift(1).over(triangle.keys, order_by="lag_number")
    return (_INCURRED >= TO_DATE * 0.95) & (_INCURRED >= incurred_before * 0.7)


def _other_form_error(triangle: TriangleRows) -> Expr:
    if triangle.cumulative:
        most_odd = 0.4
        problem = "is mostly well below"
        form = "running totals"
    else:
        most_odd = 0.8
        problem = "looks like running totals, unlike"
        form = "increments"
    compared = col("compared_cells")
    return message_if(
        (compared >= 3) & (col("odd_cells") > compared * most_odd),
        f"Column {triangle.names['incurred']!r} {problem} the paid in column {triangle.names['loss']!r}. "
        f"incurred= takes paid plus case reserves, in the same form as the paid: {form}.",
    )
