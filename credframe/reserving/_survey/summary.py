"""What the survey decided about a triangle's times, in a line for the person who runs it."""

from credframe._figures import count_of
from credframe.engines import col, when
from credframe.reserving._survey.clock import month_in_words
from credframe.reserving._survey.columns import KNOWN_UNTIL, NUMBERED, ORIGIN_MONTHS, START_MONTH, largest
from credframe.reserving._survey.triangle import Triangle

_UNIT_IN_WORDS = {"years": "valuation years", "half_years": "half years", "years_of_age": "years of age"}


def times_in_words(triangle: Triangle) -> str:
    """The origins, the development's unit and the valuation. It runs the query, and is empty if there is no cell."""
    flagged = triangle.grid.derive("flags", is_numbered=when(NUMBERED).then(1).otherwise(0))
    extremes = flagged.group(
        "summary",
        [],
        first=START_MONTH.min(),
        last=START_MONTH.max(),
        **largest("is_numbered", "origin_months", "step", "development_unit", "known_until"),
    )
    facts = extremes.derive("flag", numbered=col("is_numbered") == 1).select(
        "line",
        "origin_months",
        "development_unit",
        "step",
        first_origin=month_in_words(col("first") + ORIGIN_MONTHS - 1),
        last_origin=month_in_words(col("last") + ORIGIN_MONTHS - 1),
        valuation=month_in_words(KNOWN_UNTIL),
    )
    row = facts.collect().row(0, named=True)
    if None in row.values():
        return ""
    unit = _UNIT_IN_WORDS.get(row["development_unit"], row["development_unit"])
    return (
        f"Origins of {_months(row['origin_months'])}, {row['first_origin']} to {row['last_origin']}. "
        f"Development in {unit}, {_months(row['step'])} a step. Valued at the end of {row['valuation']}."
    )


def _months(count: int) -> str:
    return count_of(int(count), "month")
