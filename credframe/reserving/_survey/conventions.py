"""The one place that decides how a triangle's two time columns count.

It reads that from the whole table, since a small segment alone could mislead, and tests it against the shape.
"""

from credframe.algebra.formulas import count_if, first_of
from credframe.calendars import periods as calendar
from credframe.engines import ROWS, Expr, Table, col, lit, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import NO_NOTE, shown
from credframe.reserving._survey.clock import IS_ABSOLUTE, MONTHS_IN, Clock
from credframe.reserving._survey.columns import (
    CUT_MONTH,
    DEVELOPMENT_VALUE,
    END_MONTH,
    FIRST_AGE,
    LAG,
    ORIGIN_VALUE,
    PAID,
    START_MONTH,
    STEP,
    WHOLE,
    overall,
)
from credframe.reserving._survey.time_faults import time_fault
from credframe.reserving._survey.units import (
    KEEP_POSITIVE,
    MOST_DEVELOPMENT,
    UNIT,
    age_facts,
    development_facts,
    origin_facts,
)
from credframe.stages.intake import Intake

UNIT_FROM_SHAPE = Note(
    Kind.JUDGEMENT,
    "Column {column!r} is taken to count {unit}, as the triangle's shape says. If it does not, pass development_unit=.",
)

_CONVENTIONS = (
    "development_unit",
    "origin_months",
    "origin_shift",
    "wraps",
    "numbered",
    "step",
    "first_age",
    "age_scale",
    "age_offset",
    "is_absolute",
    "in_days",
    "even_days",
    "opens_period",
    "cut_month",
    "clock_note",
)
_SPLIT_YEAR_FLAGS = ("split_origins", "split_valuations", "named_for_end")
_FOR_FAULTS = (
    "last_origin",
    "most_development",
    "least_age",
    "last_end",
    "last_day",
    "origin_spacing",
    *_SPLIT_YEAR_FLAGS,
)
_FLAGS = ("wraps", "numbered", "is_absolute", "in_days", "even_days", *_SPLIT_YEAR_FLAGS)
_IN_STEPS = ("step", "first_age", "age_scale", "age_offset")
"""The conventions that grow and shrink with the step."""


def read_conventions(intake: Intake, clock: Clock, cells: Table) -> Table:
    """One row that says how the times count. `cells` has `origin_value` and `development_value`."""
    places = cells.group(
        "places", ["origin", "period", "origin_value", "development_value"], active=count_if(PAID != 0)
    )
    facts = {"whole": WHOLE, **origin_facts(clock), **development_facts(clock), **age_facts(clock)}
    if clock.valuation_may_be_label:
        places = places.derive("aged_places", **facts)
        facts = {"cut_month": clock.cut_month_of_label()}
    places = places.derive("timed_places", **facts, **_cell_ends(clock), **_cells_lacking(clock))
    # Grouping leaves one row even for a table without cells.
    sums = places.group("time_sums", [], **_evidence(intake, clock), **_constants(places))
    flags = {name: col(name) == 1 for name in _FLAGS}
    conventions = sums.derive("conventions", **flags, **_fit_to_shape(clock))

    adopted = _adopted_from_shape(intake, clock)
    unchanged = [name for name in _CONVENTIONS if name not in adopted]
    return conventions.guard(time_fault(intake, clock)).select("clock", *unchanged, **adopted)


def _cell_ends(clock: Clock) -> dict[str, Expr]:
    is_known = (clock.given_end() <= CUT_MONTH).fill_null(True)
    return {
        "lag_number": clock.lag(),
        "end_month": when(col("counts") & is_known).then(clock.given_end()),
        "last_end": overall(END_MONTH.max()),
    }


def _cells_lacking(clock: Clock) -> dict[str, Expr]:
    """For each length that a step could have: how many cells each origin would lack, up to the latest diagonal."""
    if clock.has_valuation_dates:
        return {}
    is_far_corner = (ORIGIN_VALUE == col("last_origin")) & (DEVELOPMENT_VALUE == MOST_DEVELOPMENT)
    is_padded = overall(count_if(is_far_corner)) > 0
    columns = {
        "shown_lag": when(~is_padded | (col("active") > 0)).then(LAG),
        "last_lag": when(LAG == col("shown_lag").max().over(["origin_value"])).then(LAG),
    }
    last_lag = col("last_lag")
    for months in MONTHS_IN.values():
        latest_diagonal = overall((START_MONTH + last_lag * months).max())
        lag_due = (latest_diagonal - START_MONTH) // months
        columns[f"lacks_{months}"] = lag_due.clip(most=overall(last_lag.max())) - last_lag
    return columns


def _evidence(intake: Intake, clock: Clock) -> dict[str, Expr]:
    """The sums over the places that the test of the shape and the faults need."""
    earlier_end = when(END_MONTH < col("last_end")).then(END_MONTH + KEEP_POSITIVE)
    sums = {
        "place_count": ROWS,
        "first_start": START_MONTH.min(),
        "previous_end": earlier_end.max() - KEEP_POSITIVE,
        "earliest_end": END_MONTH.min(),
        "usual_step": calendar.spacing(earlier_end),
        "last_valuation": when(END_MONTH == col("last_end")).then(shown("period")).max(),
    }
    if clock.has_dated_origins:
        sums["single_day"] = when("single_days").then(shown("origin")).min()
        sums["first_origin"] = ORIGIN_VALUE.min()
    if calendar.is_text(clock.origin_type):
        sums["split_places"] = count_if(calendar.names_next_year("origin") & shown("origin").matches("-"))
    if not clock.has_valuation_dates:
        for months in MONTHS_IN.values():
            sums[f"lacking_{months}"] = col(f"lacks_{months}").sum()
        lacks_as_read = first_of(*((STEP == months, col(f"lacks_{months}")) for months in MONTHS_IN.values()))
        sums["lacking"] = lacks_as_read.sum()
        sums["short_origin"] = when(lacks_as_read > 0).then(intake.label(["origin", "period"])).max()
    return sums


def _constants(places: Table) -> dict[str, Expr]:
    """What is the same for all places. A flag goes as 0 or 1, since not every engine has a maximum of truth values."""
    constants = {}
    for name in (*_CONVENTIONS, *_FOR_FAULTS):
        if name in _FLAGS:
            constants[name] = when(name).then(1).otherwise(0).max()
        elif name in places.columns:
            constants[name] = col(name).max()
    return constants


def _fit_to_shape(clock: Clock) -> dict[str, Expr]:
    """`fitting_step`, where the shape speaks clearly for another step than the values do."""
    if clock.has_valuation_dates:
        valued_on_first_day_of_period = (col("last_day") == 1) & (FIRST_AGE % STEP == 1)
        return {"opens_period": valued_on_first_day_of_period, "fitting_step": lit(None, int)}
    longest_first = sorted(MONTHS_IN.values(), reverse=True)
    lacking_at = {months: col(f"lacking_{months}") for months in longest_first}
    fewest_of_short_steps = lacking_at[1].clip(most=lacking_at[3])
    fewest_of_long_steps = lacking_at[6].clip(most=lacking_at[12])

    fewest = col("fewest_lacking")
    as_read = col("lacking")
    is_clear = ~IS_ABSOLUTE & (as_read >= 3) & (fewest * 5 < as_read) & (fewest * 4 <= col("place_count"))
    best_step = first_of(*((lacking == fewest, lit(months)) for months, lacking in lacking_at.items()))
    return {
        "opens_period": lit(False),
        "fewest_lacking": fewest_of_short_steps.clip(most=fewest_of_long_steps),
        "fitting_step": when(is_clear).then(best_step),
    }


def _adopted_from_shape(intake: Intake, clock: Clock) -> dict[str, Expr]:
    """The conventions that `fitting_step` overrules, unless the user has stated the unit."""
    if clock.has_valuation_dates or clock.development_unit != "auto":
        return {"clock_note": NO_NOTE}
    step = col("fitting_step")
    unit = first_of(*((step == months, lit(name.replace("_", "-"))) for name, months in MONTHS_IN.items()))
    rescaled = {name: (col(name) * step // STEP).fill_null(col(name)) for name in _IN_STEPS}
    return rescaled | {
        "development_unit": when(step == 12).then(lit("years of age")).otherwise(unit.fill_null(UNIT)),
        "clock_note": UNIT_FROM_SHAPE.expression(column=intake.names["period"], unit=unit),
    }
