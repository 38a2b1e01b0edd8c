"""The notes on what looks wrong in the shape of a triangle, or of one of its origins."""

from collections.abc import Iterator

from credframe.algebra.formulas import count_if
from credframe.engines import Expr, col, lit, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import shown, text
from credframe.reserving._survey.clock import month_in_words
from credframe.reserving._survey.columns import (
    CUT_MONTH,
    END_MONTH,
    KNOWN_UNTIL,
    LAG,
    ORIGIN_MONTHS,
    PAID,
    PAST,
    RECORDS_FROM,
    START_MONTH,
    STEP,
    largest,
)
from credframe.reserving._survey.reading import TriangleRows

STRAY_ROW = Note(
    Kind.DOUBT,
    "The row {place} alone sets the latest diagonal, at {latest}, and the other rows end by {previous}. If it is "
    "wrong, correct it or pass valuation=. If it is right, check development_unit=.",
)
PADDED_TOTALS = Note(Kind.LEFT_OUT, "The zeros after {latest} were taken as not yet known.")
PADDED_INCREMENTS = Note(Kind.LEFT_OUT, f"{PADDED_TOTALS.wording} If they are real, pass valuation=.")
ENDS_BEFORE_VALUATION = Note(Kind.DOUBT, "The rows end in {end}, before the valuation, so the reserves are as at then.")
ONLY_ZEROS_SINCE = Note(
    Kind.DOUBT, "The diagonals after {last_active} hold only zeros. If they are not yet known, pass valuation=."
)
_ENDS_EARLY = (
    "This triangle ends in {own_end} and the table in {table_end}, so its reserve includes what fell due between."
)
TOTALS_END_EARLY = Note(Kind.DOUBT, f"{_ENDS_EARLY} Add its later rows, or pass valuation= with the earlier date.")
INCREMENTS_END_EARLY = Note(Kind.DOUBT, f"{_ENDS_EARLY} If it had no losses since, pass valuation=.")
STARTS_LATE = Note(Kind.DOUBT, "There are no rows before {first}, and the earlier cells count as zeros.")

UNFINISHED_ORIGIN = Note(
    Kind.DOUBT, "Origin {origin} is {age} months old, so its reserve includes claims yet to occur."
)
STALE_ORIGIN = Note(Kind.DOUBT, "Its last cell is from {end}, so its reserve includes what has been paid since.")
EMPTY_DIAGONAL = Note(Kind.DOUBT, "No origin has a row for {diagonal}, whose cells count as zeros.")
BLANK_CELL = Note(Kind.DOUBT, "A blank among its past cells counts as zero.")

_A_CENTURY = 1200
_TABLE_ACTIVE = col("table_active")


def stray_row_note(triangle: TriangleRows) -> Expr:
    """On the lags: for the one whose last cell is alone on the latest diagonal, as a mistyped row would be."""
    previous_end = col("previous_end")
    is_far_ahead = KNOWN_UNTIL - previous_end > STEP.clip(least=ORIGIN_MONTHS)
    lacks_the_others = (col("cells_due") > 3) & (not triangle.cumulative)
    is_alone = (col("cells_given") == 1) & (is_far_ahead | lacks_the_others)
    place = text(
        f"{triangle.names['origin']} = ",
        shown("lag_origin"),
        f", {triangle.names['period']} = ",
        triangle.clock.lag_label(LAG).cast(str),
    )
    return STRAY_ROW.where(
        is_alone & (col("lag_end") == KNOWN_UNTIL),
        place=place,
        latest=month_in_words(KNOWN_UNTIL),
        previous=month_in_words(previous_end),
    )


def triangle_notes(triangle: TriangleRows) -> Iterator[Expr]:
    """On the lags: the notes on where a triangle starts and ends."""
    padded = PADDED_TOTALS if triangle.cumulative else PADDED_INCREMENTS
    yield padded.where(KNOWN_UNTIL < col("last_end"), latest=month_in_words(KNOWN_UNTIL))
    if triangle.clock.valuation is not None:
        table_end = col("table_end")
        yield ENDS_BEFORE_VALUATION.where(CUT_MONTH - table_end >= STEP, end=month_in_words(table_end))
    elif not triangle.cumulative:
        yield _only_zeros_note(triangle)
    if triangle.segment:
        yield _ends_early_note(triangle)
    if not triangle.cumulative:
        yield STARTS_LATE.where(~RECORDS_FROM.is_null(), first=month_in_words(RECORDS_FROM))


def _only_zeros_note(triangle: TriangleRows) -> Expr:
    """One triangle among several may well have had no losses of late, unless it was busy until then."""
    last_active = col("last_active")
    is_suspect = lit(True)
    if triangle.segment:
        was_busy = col("last_active_cells") >= 4
        is_suspect = (KNOWN_UNTIL > col("natural_end")) | (_TABLE_ACTIVE < KNOWN_UNTIL) | was_busy
    return ONLY_ZEROS_SINCE.where((last_active < KNOWN_UNTIL) & is_suspect, last_active=month_in_words(last_active))


def _ends_early_note(triangle: TriangleRows) -> Expr:
    """Triangles that are more than a century apart are not on one calendar."""
    note = TOTALS_END_EARLY if triangle.cumulative else INCREMENTS_END_EARLY
    months_behind = _TABLE_ACTIVE - KNOWN_UNTIL
    return note.where(
        (months_behind >= STEP) & (months_behind <= _A_CENTURY),
        own_end=month_in_words(KNOWN_UNTIL),
        table_end=month_in_words(_TABLE_ACTIVE),
    )


def origin_sums(*, cumulative: bool) -> dict[str, Expr]:
    """What `origin_notes` needs from each origin's cells."""
    sums = largest("start_month", "observations", "valid_rows")
    if cumulative:
        is_latest_of_open_row = col("is_latest") & ~col("lag_after").is_null()
        sums["open_end"] = when(is_latest_of_open_row).then(END_MONTH).max()
    else:
        sums["absent_cells"] = count_if(PAST & PAID.is_null())
    return sums


def origin_notes(*, cumulative: bool) -> Iterator[Expr]:
    """On a table with `origin_sums`, joined with the triangle's `segments`."""
    age = KNOWN_UNTIL - START_MONTH + 1
    is_unfinished = (age > 0) & (age < ORIGIN_MONTHS) & ~col("opens_period")
    yield UNFINISHED_ORIGIN.where(is_unfinished, origin=shown("origin"), age=age.cast(str))
    if cumulative:
        open_end = col("open_end")
        yield STALE_ORIGIN.where(open_end + STEP <= KNOWN_UNTIL, end=month_in_words(open_end))
        return
    first_empty = col("first_empty")
    yield EMPTY_DIAGONAL.where(~first_empty.is_null(), diagonal=month_in_words(first_empty))
    observations = col("observations")
    yield BLANK_CELL.where((col("absent_cells") > 0) & (col("valid_rows") > observations) & (observations > 0))
