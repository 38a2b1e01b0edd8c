"""How the given figures move along a triangle's rows, which tells running totals from increments, and their gaps."""

from credframe.algebra.formulas import count_if
from credframe.engines import ROWS, Expr, Table, col, lit, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import message_if, text
from credframe.reserving._survey.case_reserves import incurred_sums
from credframe.reserving._survey.columns import END_MONTH, KNOWN_UNTIL, LAG, PAID, PAST, largest
from credframe.reserving._survey.reading import TriangleRows

_IF_INCREMENTS = "pass cumulative=False if the losses are increments."
LOOK_LIKE_INCREMENTS = Note(Kind.DOUBT, f"Most rows fall steeply, as running totals seldom do: {_IF_INCREMENTS}")
LOOK_LIKE_TOTALS = Note(
    Kind.DOUBT, "The rows rise from cell to cell, as running totals do. If that is what they are, pass cumulative=True."
)
FALL_TO_ZERO = Note(
    Kind.DOUBT,
    "Most running totals fall to zero on the latest diagonal. If it is not yet known, pass valuation= with the one "
    "before.",
)

_STEPS = col("steps_count")
_STEEP_FALLS = col("drops_count")


def movements(triangle: TriangleRows, grid: Table) -> Table:
    """One row a triangle, with its counts of rises and falls and all that its notes need to know."""
    past = grid.where(PAST)
    counts = _movement_counts()
    if triangle.has_incurred:
        counts |= incurred_sums()
    # These are carried through, as an engine that pastes each CTE into its uses would repeat the clock for a join.
    facts = largest("known_until", "step", "origin_months", "stray_note", "segment_note")
    facts |= {name: count_if(name) > 0 for name in ("numbered", "opens_period")}
    if triangle.cumulative:
        return past.group("movements", triangle.segment, **facts, **counts, **_faulty_cells(triangle))

    # Absent increments are zeros, so a period that the extract lacks would pass in silence.
    is_empty = (ROWS >= 3) & (PAID.count() == 0) & (count_if(END_MONTH < KNOWN_UNTIL) > 0)
    diagonals = past.group("diagonals", [*triangle.segment, "end_month"], is_empty=is_empty, **facts, **counts)
    first_empty = when("is_empty").then(END_MONTH).min()
    totals = {name: col(name).sum() for name in counts}
    return diagonals.group("movements", triangle.segment, first_empty=first_empty, **facts, **totals)


def _movement_counts() -> dict[str, Expr]:
    before = col("paid_before")
    is_step = (before > 0) & ~PAID.is_null()
    return {
        "steps_count": count_if(is_step),
        "rises_count": count_if(is_step & (PAID > before)),
        "falls_count": count_if(is_step & (PAID < before)),
        "drops_count": count_if(is_step & (PAID < before * 0.8)),
        "latest_steps": count_if(is_step & col("is_latest")),
        "latest_zeros": count_if(is_step & col("is_latest") & (PAID == 0)),
    }


def _faulty_cells(triangle: TriangleRows) -> dict[str, Expr]:
    """Running totals need each past cell, once."""
    clock = triangle.clock
    gap = col("gap")
    place = text(triangle.label(triangle.keys), f", {triangle.names['period']} = ")
    return {
        "absent_cell": message_if(~gap.is_null(), place, clock.development_text(gap)).min(),
        "double_cell": message_if(col("valuations") > 1, place, clock.development_text(LAG)).min(),
    }


def other_form_note(*, cumulative: bool) -> Expr:
    """On `movements`: the note for figures that look like the other kind of triangle, or like padding."""
    if cumulative:
        zeros = col("latest_zeros")
        falls_to_zero = FALL_TO_ZERO.where((zeros >= 2) & (zeros * 2 > col("latest_steps")))
        return LOOK_LIKE_INCREMENTS.where((_STEPS >= 3) & (_STEEP_FALLS * 2 >= _STEPS)).fill_null(falls_to_zero)
    seldom_fall = col("falls_count") * 10 <= _STEPS
    mostly_rise = col("rises_count") * 2 > _STEPS
    return LOOK_LIKE_TOTALS.where((_STEPS >= 3) & seldom_fall & mostly_rise)


def faulty_cell_error() -> Expr:
    """On the `movements` of running totals: the error for a cell that is absent or given twice."""
    often_fall = _STEEP_FALLS * 4 > _STEPS
    remedy = when(often_fall).then(lit(f"Add it, or {_IF_INCREMENTS}")).otherwise(lit("Add it."))
    advice = col("stray_note").fill_null(remedy)
    absent = text("The cumulative triangle has no cell for ", col("absent_cell"), ". ", advice)
    twice = text("The cumulative triangle has two valuations in one month, for ", col("double_cell"), ". Keep one.")
    return absent.fill_null(twice)
