"""The case reserves of each cell, and the checks that the incurred agrees with the paid."""

from credframe.algebra.formulas import count_if, first_of
from credframe.engines import Expr, Table, col, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import message_if, text
from credframe.reserving._survey.columns import INCREMENT, LAG_BEFORE, PAST, TO_DATE
from credframe.reserving._survey.reading import TriangleRows

_REMEDY = (
    "Check that it is paid plus case reserves, in the same form and unit. The case ratios of any peers rest on it too."
)
INCURRED_BELOW_PAID = Note(Kind.DOUBT, f"Column {{incurred}} is mostly well below the paid. {_REMEDY}")
INCURRED_LIKE_TOTALS = Note(Kind.DOUBT, f"Column {{incurred}} looks like running totals, unlike the paid. {_REMEDY}")
LATEST_INCURRED_BELOW_PAID = Note(
    Kind.DOUBT, f"Column {{incurred}} is well below the paid on the latest diagonal. {_REMEDY}"
)
INCURRED_FAR_ABOVE_PAID = Note(Kind.DOUBT, f"Column {{incurred}} is over 50 times the paid. {_REMEDY}")
INCURRED_EQUALS_PAID = Note(
    Kind.DOUBT, "Column {incurred} equals the paid in every cell, so case development reserves nothing for it."
)

_INCURRED = col("incurred")
_OUTSTANDING = col("outstanding")
_CAN_COMPARE = PAST & (LAG_BEFORE >= 0) & (TO_DATE > 0) & ~_INCURRED.is_null()
_FORM_COUNTS = {"compared_cells": count_if(_CAN_COMPARE), "odd_cells": count_if("odd_incurred")}
_FEWEST_CELLS = 3


def with_case_reserves(triangle: TriangleRows, grid: Table) -> Table:
    """Add `outstanding` at each cell's end, and `outstanding_before` at its start."""
    grid = grid.derive(
        "case_reserves",
        outstanding=_incurred_to_date(triangle) - TO_DATE,
        outstanding_before=col("outstanding").shift(1).over(triangle.keys, order_by="lag_number"),
        odd_incurred=_CAN_COMPARE & _looks_like_the_other_form(triangle),
    )
    counts = grid.group("incurred_form", [], **_FORM_COUNTS)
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


def _is_in_other_form(triangle: TriangleRows) -> Expr:
    """Whether the incurred looks like increments beside running totals of paid, or the other way round."""
    most_odd_share = 0.4 if triangle.cumulative else 0.8
    compared = col("compared_cells")
    return (compared >= _FEWEST_CELLS) & (col("odd_cells") > compared * most_odd_share)


def incurred_sums() -> dict[str, Expr]:
    """What `incurred_note` needs from a triangle's past cells. Each can be added up in parts."""
    is_latest = col("is_latest") & ~_OUTSTANDING.is_null()
    is_under_half = (TO_DATE > 0) & (_OUTSTANDING < TO_DATE * -0.5)
    return _FORM_COUNTS | {
        "latest_paid": when(is_latest).then(TO_DATE).sum(),
        "latest_open": when(is_latest).then(_OUTSTANDING).sum(),
        "latest_under_half": count_if(is_latest & is_under_half),
        "open_cells": count_if(_OUTSTANDING != 0),
        "paying_cells": count_if(_CAN_COMPARE & (INCREMENT > 0)),
    }


def incurred_note(triangle: TriangleRows) -> Expr:
    """On one row a triangle, with `incurred_sums`: the first doubt of its incurred."""
    incurred = text(repr(triangle.names["incurred"]))
    if triangle.segment:
        incurred = text(incurred, " of ", triangle.label(triangle.segment))
    paid = col("latest_paid")
    case_reserves = col("latest_open")
    ends_below = ((paid > 0) & (case_reserves < paid * -0.2)) | (col("latest_under_half") > 0)
    is_far_above = (col("compared_cells") >= _FEWEST_CELLS) & (paid > 0) & (paid + case_reserves > paid * 50)
    is_never_open = (col("open_cells") == 0) & (col("paying_cells") >= _FEWEST_CELLS)
    other_form = INCURRED_BELOW_PAID if triangle.cumulative else INCURRED_LIKE_TOTALS
    return first_of(
        (is_far_above, INCURRED_FAR_ABOVE_PAID.expression(incurred=incurred)),
        (_is_in_other_form(triangle), other_form.expression(incurred=incurred)),
        (ends_below, LATEST_INCURRED_BELOW_PAID.expression(incurred=incurred)),
        (is_never_open, INCURRED_EQUALS_PAID.expression(incurred=incurred)),
    )


def _other_form_error(triangle: TriangleRows) -> Expr:
    """A table that is mostly in the other form has the wrong column. One such triangle among many gets a note."""
    if triangle.cumulative:
        problem = "is mostly well below"
        form = "running totals"
    else:
        problem = "looks like running totals, unlike"
        form = "increments"
    return message_if(
        _is_in_other_form(triangle),
        f"Column {triangle.names['incurred']!r} {problem} the paid in column {triangle.names['loss']!r}. "
        f"incurred= takes paid plus case reserves, in the same form as the paid: {form}.",
    )
