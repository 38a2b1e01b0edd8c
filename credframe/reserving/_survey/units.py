"""What the values of the two time columns say of their units, before the triangle's shape is asked.

These are columns for a table of places, which has one row for each origin and development that occur together.
"""

from credframe.algebra.formulas import count_if, first_of
from credframe.calendars import periods as calendar
from credframe.engines import Expr, col, lit, when
from credframe.notes.phrases import shown
from credframe.reserving._survey.clock import DAYS_IN_A_MONTH, IS_ABSOLUTE, MONTHS_IN, Clock
from credframe.reserving._survey.columns import (
    CUT_MONTH,
    DEVELOPMENT_VALUE,
    NUMBERED,
    ORIGIN_MONTHS,
    ORIGIN_VALUE,
    START_MONTH,
    STEP,
    overall,
)

KEEP_POSITIVE = 1_200_000
"""Months that are added before a spacing is found, as engines differ on the remainder of a negative number."""
UNIT = col("development_unit")
MOST_DEVELOPMENT = col("most_development")

_FIRST_YEAR = 1000
"""A smaller number is a count and not a year."""
_MONTHS_IN_A_COUNT = {"quarters": 3, "half_years": 6, "years_of_age": 12}
_LEAST_DEVELOPMENT = col("least_development")
_DEVELOPMENT_SPACING = col("development_spacing")
_IS_AGE_IN_MONTHS = (UNIT == "months") | (UNIT == "days")


def origin_facts(clock: Clock) -> dict[str, Expr]:
    """Whether the origins are years, period numbers or dates, and how far apart."""
    if clock.has_dated_origins:
        return _dated_origin_facts(clock)
    first = overall(ORIGIN_VALUE.min())
    last = overall(ORIGIN_VALUE.max())
    mid_century = overall(count_if((ORIGIN_VALUE >= 35) & (ORIGIN_VALUE <= 65)))
    runs_across_2000 = (first >= 0) & (first <= 20) & (last >= 80) & (last <= 99) & (mid_century == 0)
    return {"wraps": runs_across_2000, "last_origin": last, "numbered": (last < _FIRST_YEAR) & ~col("wraps")}


def _dated_origin_facts(clock: Clock) -> dict[str, Expr]:
    day = col("origin_day")
    days_differ_widely = overall(day.max()) - overall(day.min()) > 7
    shares_its_month = day.max().over(["origin_value"]) > day
    return {
        "wraps": lit(False),
        "numbered": lit(False),
        "last_origin": overall(ORIGIN_VALUE.max()),
        "origin_day": calendar.day_in("origin", clock.origin_type),
        "origin_spacing": calendar.spacing(ORIGIN_VALUE, ["whole"]),
        "month_ends": overall(day.min()) >= 28,
        "single_days": days_differ_widely | shares_its_month,
    }


def development_facts(clock: Clock) -> dict[str, Expr]:
    """The developments' unit, which unless it is stated is guessed from their values alone."""
    extremes = {
        "least_development": overall(DEVELOPMENT_VALUE.min()),
        "most_development": overall(DEVELOPMENT_VALUE.max()),
    }
    if clock.has_valuation_dates:
        day = calendar.day_in("period", clock.development_type, otherwise=31)
        return extremes | {
            "last_day": overall(day.max()),
            "in_days": lit(False),
            "even_days": lit(False),
            "development_unit": lit("dates"),
        }
    if clock.development_unit == "auto":
        in_days = _look_like_days()
        unit = _guessed_unit()
    else:
        in_days = lit(clock.development_unit == "days")
        unit = lit(clock.development_unit)
    all_multiples_of_thirty = overall((DEVELOPMENT_VALUE % 30).max()) == 0
    return extremes | {
        "even_days": all_multiples_of_thirty & (MOST_DEVELOPMENT > _LEAST_DEVELOPMENT),
        "in_days": in_days,
        "development_spacing": calendar.spacing(clock.development_count(), ["whole"]),
        "development_unit": unit,
    }


def _look_like_days() -> Expr:
    """Ages in days reach a quarter at least, and each of them is close to a whole number of months."""
    months = DEVELOPMENT_VALUE / DAYS_IN_A_MONTH
    from_whole_months = (months - (months + 0.5).floor()).abs()
    is_between_months = (DEVELOPMENT_VALUE != 0) & ((DEVELOPMENT_VALUE < 28) | (from_whole_months > 0.12))
    all_whole_months = col("even_days") | (overall(count_if(is_between_months)) == 0)
    return (_LEAST_DEVELOPMENT < _FIRST_YEAR) & (MOST_DEVELOPMENT >= 90) & all_whole_months


def _guessed_unit() -> Expr:
    has_several = MOST_DEVELOPMENT > _LEAST_DEVELOPMENT
    starts_at_a_quarter = (_LEAST_DEVELOPMENT > 0) & (_LEAST_DEVELOPMENT % 3 == 0)
    look_like_months = (_DEVELOPMENT_SPACING > 1) & (has_several | starts_at_a_quarter)
    guess = first_of(
        (col("in_days"), lit("days")),
        (_LEAST_DEVELOPMENT >= _FIRST_YEAR, lit("years")),
        (look_like_months, lit("months")),
    )
    return guess.fill_null("periods")


def age_facts(clock: Clock) -> dict[str, Expr]:
    """A cell's age is `age_scale` times its count, plus `age_offset`, less the origin's start if `is_absolute`."""
    scale = col("age_scale")
    least_age = col("least_age")
    # A first valuation at 15 months is no gap, but one at 24 is.
    is_first_cell = (least_age < 2 * STEP) & (least_age > 0)
    return {
        "split_origins": _all_are_split_years("origin", clock.origin_type),
        "split_valuations": _all_are_split_years("period", clock.development_type),
        "named_for_end": _are_named_for_their_end(clock),
        "origin_months": _origin_months(clock),
        "origin_shift": _origin_shift(clock),
        "start_month": clock.start_month(),
        "is_absolute": lit(True) if clock.has_valuation_dates else UNIT == "years",
        "age_scale": _age_scale(clock),
        "cut_month": _cut_month(clock),
        "elapsed": when(IS_ABSOLUTE).then((DEVELOPMENT_VALUE + 1) * scale - START_MONTH),
        "counts": _counts_towards_the_step(),
        "step": _step(clock),
        "age_offset": _age_offset(clock),
        "least_age": overall(when("counts").then(clock.age()).min()).fill_null(STEP),
        "first_age": when(is_first_cell).then(least_age).otherwise((least_age - 1) % STEP + 1),
    }


def _origin_months(clock: Clock) -> Expr:
    if clock.origin_unit != "auto":
        return lit(MONTHS_IN[clock.origin_unit])
    if clock.has_dated_origins:
        return col("origin_spacing")
    # Origins that are numbered 1, 2, 3 are as long as a development step.
    if clock.development_unit in _MONTHS_IN_A_COUNT:
        return when(NUMBERED).then(_MONTHS_IN_A_COUNT[clock.development_unit]).otherwise(12)
    if clock.has_valuation_dates:
        return lit(12)
    return when(NUMBERED & _IS_AGE_IN_MONTHS).then(_DEVELOPMENT_SPACING).otherwise(12)


def _origin_shift(clock: Clock) -> Expr:
    """The months from an origin's start to its date: one that is dated at a month's end is dated by its last day.

    A year such as 2022/23 stands in the place of 2022, or of 2023 if the valuation years name it so.
    """
    if not clock.has_dated_origins:
        return lit(0)
    return first_of((col("named_for_end"), lit(-12)), (col("month_ends"), ORIGIN_MONTHS - 1)).fill_null(0)


def _are_named_for_their_end(clock: Clock) -> Expr:
    """Whether the origins are like 2022/23, and the first valuation year of that one is 2023."""
    if clock.has_valuation_dates or not calendar.is_text(clock.origin_type):
        return lit(False)
    first_year = ORIGIN_VALUE // 12
    starts_a_year_later = _LEAST_DEVELOPMENT > overall(first_year.min())
    is_valued_in_first_year = (DEVELOPMENT_VALUE <= first_year) & (col("active") > 0)
    none_is_earlier = overall(count_if(is_valued_in_first_year)) == 0
    return col("split_origins") & (UNIT == "years") & starts_a_year_later & none_is_earlier


def _all_are_split_years(name: str, dtype: calendar.DType) -> Expr:
    if not calendar.is_text(dtype):
        return lit(False)
    return overall(count_if(~shown(name).matches("/"))) == 0


def _cut_month(clock: Clock) -> Expr:
    """A valuation such as 2023/24 is the end of the origin year that starts in 2023."""
    if not (clock.is_valued_at_split_year and clock.has_dated_origins):
        return clock.cut_month()
    months_after_january = when("named_for_end").then(12).otherwise(overall((START_MONTH % 12).min()))
    return clock.cut_month() + months_after_january


def _age_scale(clock: Clock) -> Expr:
    """The months in one unit of the development."""
    if clock.has_valuation_dates:
        return lit(1)
    months_in_a_count = _MONTHS_IN_A_COUNT.get(clock.development_unit, ORIGIN_MONTHS)
    return first_of((_IS_AGE_IN_MONTHS, lit(1)), (IS_ABSOLUTE, lit(12))).fill_null(months_in_a_count)


def _age_offset(clock: Clock) -> Expr:
    """The months from the start of a development's own label to the end of its cell."""
    if not clock.may_share_labels:
        return first_of((IS_ABSOLUTE, col("age_scale")), (_LEAST_DEVELOPMENT == 0, STEP)).fill_null(0)
    # A cell that is labelled as its origin is, such as 2023-01, shows that valuations too name their first month.
    if calendar.is_text(clock.origin_type):
        is_labelled_alike = shown("origin") == shown("period")
    else:
        is_labelled_alike = DEVELOPMENT_VALUE == ORIGIN_VALUE
    is_first_month = calendar.month_index("period", clock.development_type) == DEVELOPMENT_VALUE
    is_first_day = calendar.day_in("period", clock.development_type) == 1
    all_open_a_period = overall(count_if(~(is_first_month & is_first_day))) == 0
    shares_labels = (overall(count_if(is_labelled_alike)) > 0) & all_open_a_period
    return when(shares_labels).then(STEP.clip(most=ORIGIN_MONTHS)).otherwise(1)


def _counts_towards_the_step() -> Expr:
    """Zeros before an origin starts are only padding, and cells after the valuation must not set the step."""
    elapsed = col("elapsed")
    is_no_padding = (elapsed > 0) | (col("active") > 0)
    is_known = (START_MONTH + elapsed - 1 <= CUT_MONTH).fill_null(True)
    return ~IS_ABSOLUTE | (is_no_padding & is_known)


def _step(clock: Clock) -> Expr:
    between_valuations = calendar.spacing(when("counts").then(col("elapsed") + KEEP_POSITIVE), ["whole"])
    if clock.has_valuation_dates:
        return between_valuations
    spacing = first_of((IS_ABSOLUTE, between_valuations), (_IS_AGE_IN_MONTHS, _DEVELOPMENT_SPACING))
    return spacing.fill_null(col("age_scale"))
