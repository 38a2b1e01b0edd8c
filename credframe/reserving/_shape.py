"""What a triangle's shape says: where its known part ends, which cells may be absent, and what looks wrong.

`lags` works on one row a segment and lag. `movements` and `origin_sums` add up the grid, and the notes read those sums.
"""

from collections.abc import Iterator, Mapping, Sequence

from credframe.algebra.formulas import count_if
from credframe.calendars import periods as calendar
from credframe.engines import ROWS, Expr, Table, col, lit, when
from credframe.notes.phrases import joined, message_if, shown, text
from credframe.reserving._clock import LENGTH, STEP, Clock, moment, overall

LAG, PAST, PAID, END = map(col, ("lag_number", "past", "paid", "end_month"))
KNOWN, _START, _CUT = map(col, ("known_until", "start_month", "cut_month"))
_LAST, _ACTIVE, _FIRST = map(col, ("last_end", "last_active", "records_from"))
_INCREMENTS = "pass cumulative=False if the losses are increments."
LAG_FACTS = [
    "lag_number",
    "lag_before",
    "lag_after",
    "known_until",
    "records_from",
    "uneven",
    "stray_note",
    "segment_note",
]


def lags(
    cells: Table, conventions: Table, clock: Clock, part: Sequence[str], names: Mapping[str, str], *, cumulative: bool
) -> Table:
    """`known_until` is the last month of the segment's latest diagonal, and `records_from` that of its first."""

    def each(aggregate: Expr) -> Expr:
        return aggregate.over(part)

    known = when((END <= _CUT).fill_null(True)).then
    table = cells.group(
        "lags",
        list(dict.fromkeys([*part, "whole", "lag_number"])),
        uncut_end=END.max(),
        lag_end=known(END).max(),
        lag_first=known(END).min(),
        lag_active=known(when(PAID != 0).then(END)).max(),
        lag_origin=known(shown("origin") if calendar.is_text(clock.origin_type) else col("origin")).max(),
    ).join(conventions, [])
    end, first, age, natural = col("lag_end"), col("lag_first"), col("first_age") + LAG * STEP, col("natural_end")
    spans = {
        "last_end": each(end.max()),
        "last_active": each(col("lag_active").max()),
        "table_end": overall(col("uncut_end").max()),
        "table_active": overall(col("lag_active").max()),
        "first_start": each((first - age + 1).min()),
        "last_start": each((end - age + 1).max()),
        # The diagonal on which the last origin first appears.
        "natural_end": col("last_start") + col("first_age").clip(least=LENGTH) - 1,
    }
    if cumulative:  # running totals that all fall to zero, beyond that diagonal, are padding
        spans["fall_lag"] = each(when(col("lag_active") == _ACTIVE).then(LAG).min())
        spans["falls"] = each(count_if((LAG > col("fall_lag")) & (end > _ACTIVE))) > 0
        until = when(col("falls") & (_LAST > natural)).then(_ACTIVE).otherwise(_LAST)
    elif clock.valuation is None:  # increments of zero may be real, unless they fill the whole rectangle
        filled = col("last_start") + each(age.max()) - 1 == _LAST
        until = when(filled).then(natural.clip(least=col("table_active")).clip(most=_LAST)).fill_null(_LAST)
    else:  # a segment that has gone quiet is still known up to the valuation
        until = col("table_end").clip(most=_CUT)
    table = table.derive("spans", **spans, known_until=until).where(first <= KNOWN)

    before, stride, missed = (
        col("lag_before"),
        col("stride"),
        each(first.min()) - (col("first_start") + col("first_age") - 1),
    )
    previous, due = col("previous_end"), col("cells_due")
    alone = (col("cells_given") == 1) & ((KNOWN - previous > STEP.clip(least=LENGTH)) | ((due > 3) & (not cumulative)))
    place = text(
        f"{names['origin']} = ", shown("lag_origin"), f", {names['period']} = ", clock.lag_label(LAG).cast(str)
    )
    stray = message_if(
        alone & (end == KNOWN),
        "The row ",
        place,
        " alone sets the latest diagonal, at ",
        moment(KNOWN),
        ", and the other rows end by ",
        moment(previous),
        ". If it is wrong, correct it or pass valuation=. If it is right, check development_unit=.",
    )
    return table.derive(
        "lag_order",
        lag_before=LAG.shift(1).over(part, order_by="lag_number").fill_null(-1),
        lag_after=LAG.shift(-1).over(part, order_by="lag_number"),
        stride=LAG - before,
        # Ages such as 6, 12, 24, 36 widen by design. Where they narrow again, a column is missing.
        narrows=stride < stride.shift(1).over(part, order_by="lag_number"),
        uneven=each(count_if("narrows")) == 0,
        records_from=when(missed >= 2 * STEP.clip(least=LENGTH)).then(each(first.min())),
        cells_given=each(count_if(end >= KNOWN)),
        cells_due=each(count_if(age <= KNOWN - col("first_start") + 1)),
        previous_end=each(when(end < KNOWN).then(end).max()),
        own_stray=stray,
        stray_note=each(col("own_stray").max()),
        segment_note=joined(*_segment_notes(clock, cumulative=cumulative, segmented="whole" not in part)),
    )


def _segment_notes(clock: Clock, *, cumulative: bool, segmented: bool) -> Iterator[Expr]:
    yield col("clock_note")
    yield col("stray_note")
    yield message_if(
        KNOWN < _LAST,
        "The zeros after ",
        moment(KNOWN),
        " were taken as not yet known.",
        *[" If they are real, pass valuation=."] * (not cumulative),
    )
    if clock.valuation is not None:
        yield message_if(
            _CUT - col("table_end") >= STEP,
            "The rows end in ",
            moment(col("table_end")),
            ", before the valuation, so the reserves are as at then.",
        )
    elif not cumulative:
        suspect = (KNOWN > col("natural_end")) | (col("table_active") < KNOWN) if segmented else lit(True)
        yield message_if(
            (_ACTIVE < KNOWN) & suspect,
            "The diagonals after ",
            moment(_ACTIVE),
            " hold only zeros. If they are not yet known, pass valuation=.",
        )
    if segmented:
        lead = col("table_active") - KNOWN
        yield message_if(
            (lead >= STEP) & (lead <= 1200),
            "This triangle ends in ",
            moment(KNOWN),
            " and the table in ",
            moment(col("table_active")),
            ", so its reserve includes what fell due between. ",
            "Add its later rows, or pass valuation= with the earlier date."
            if cumulative
            else "If it had no losses since, pass valuation=.",
        )
    if not cumulative:
        yield message_if(
            ~_FIRST.is_null(), "There are no rows before ", moment(_FIRST), ", and the earlier cells count as zeros."
        )


def movements(grid: Table, segment: Sequence[str], *, cumulative: bool, **sums: Expr) -> Table:
    """One row a segment: how the given figures move along its rows, and what its notes need to know.

    Increments also get their `first_empty` diagonal. `sums` are further aggregates, for running totals only.
    """
    before = col("paid_before")
    step = (before > 0) & ~PAID.is_null()
    conditions = {
        "steps": step,
        "rises": step & (PAID > before),
        "falls": step & (PAID < before),
        "drops": step & (PAID < before * 0.8),
    }
    past, counts = grid.where(PAST), {f"{name}_count": count_if(condition) for name, condition in conditions.items()}
    # Carried through, as an engine that pastes each CTE into its uses would repeat the whole clock for a join.
    facts = {name: col(name).max() for name in ("known_until", "step", "origin_months", "stray_note", "segment_note")}
    facts |= {name: count_if(name) > 0 for name in ("numbered", "opens_period")}
    if cumulative:
        return past.group("movements", segment, **facts, **counts, **sums)
    # Absent cells are zeros, so a period that the extract lacks would pass in silence.
    empty = (ROWS >= 3) & (PAID.count() == 0) & (count_if(END < KNOWN) > 0)
    diagonals = past.group("diagonals", [*segment, "end_month"], is_empty=empty, **facts, **counts)
    totals = {name: col(name).sum() for name in counts}
    return diagonals.group("movements", segment, first_empty=when("is_empty").then(END).min(), **facts, **totals)


def other_form(*, cumulative: bool) -> Expr:
    """On `movements`: a note if they look like the other kind of triangle."""
    steps = col("steps_count")
    if cumulative:
        falling = (steps >= 3) & (col("drops_count") * 2 >= steps)
        return message_if(falling, f"Most rows fall steeply, as running totals seldom do: {_INCREMENTS}")
    return message_if(
        (steps >= 3) & (col("falls_count") * 10 <= steps) & (col("rises_count") * 2 > steps),
        "The rows rise from cell to cell, as running totals do. If that is what they are, pass cumulative=True.",
    )


def refusal() -> Expr:
    """Of running totals with an `absent_cell` or a `double_cell`."""
    falling = col("drops_count") * 4 > col("steps_count")
    remedy = when(falling).then(lit(f"Add it, or {_INCREMENTS}")).otherwise(lit("Add it."))
    absent = text(
        "The cumulative triangle has no cell for ", col("absent_cell"), ". ", col("stray_note").fill_null(remedy)
    )
    twice = text("The cumulative triangle has two valuations in one month, for ", col("double_cell"), ". Keep one.")
    return absent.fill_null(twice)


def origin_sums(*, cumulative: bool) -> dict[str, Expr]:
    """What `origin_notes` needs from each origin's cells."""
    own = {name: col(name).max() for name in ("start_month", "observations", "valid_rows")}
    if cumulative:
        return own | {"open_end": when(col("is_latest") & ~col("lag_after").is_null()).then(END).max()}
    return own | {"absent_cells": count_if(PAST & PAID.is_null())}


def origin_notes(*, cumulative: bool) -> Iterator[Expr]:
    age, given = KNOWN - _START + 1, col("observations")
    yield message_if(
        (age > 0) & (age < LENGTH) & ~col("opens_period"),
        "Origin ",
        shown("origin"),
        " is ",
        age.cast(str),
        " months old, so its reserve includes claims yet to occur.",
    )
    if cumulative:
        last = col("open_end")
        yield message_if(
            last + STEP <= KNOWN,
            "Its last cell is from ",
            moment(last),
            ", so its reserve includes what has been paid since.",
        )
    else:
        empty = col("first_empty")
        yield message_if(~empty.is_null(), "No origin has a row for ", moment(empty), ", whose cells count as zeros.")
        blank = (col("absent_cells") > 0) & (col("valid_rows") > given) & (given > 0)
        yield message_if(blank, "A blank among its past cells counts as zero.")
