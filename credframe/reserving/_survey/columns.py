"""The columns that the stages of a reserve pass to one another. A month is a count of months since the year 0."""

from credframe.engines import Expr, col

# How the table counts time. These are the same on every row.
STEP = col("step")
"""The months from one lag to the next."""
ORIGIN_MONTHS = col("origin_months")
"""How long an origin is."""
FIRST_AGE = col("first_age")
"""The months from an origin's start to the end of its first cell."""
NUMBERED = col("numbered")
"""Whether the origins are numbered 1, 2, 3, and so have no place in the calendar."""
CUT_MONTH = col("cut_month")
"""The last month that `valuation=` lets in, or null without one."""

# Of a triangle.
KNOWN_UNTIL = col("known_until")
"""The last month of its latest diagonal."""
RECORDS_FROM = col("records_from")
"""The last month of its first diagonal if earlier ones are absent, and else null."""

# Of an origin.
ORIGIN_VALUE = col("origin_value")
"""The origin as a whole number: the user's own, or the month of a date."""
START_MONTH = col("start_month")
VOLUME = col("volume")

# Of a cell.
DEVELOPMENT_VALUE = col("development_value")
"""The development as a whole number: the user's own, or the month of a valuation date."""
LAG = col("lag_number")
"""The cell's place in its row, from 0."""
LAG_BEFORE = col("lag_before")
"""That of the cell before it, or -1 for the first."""
END_MONTH = col("end_month")
PAST = col("past")
PAID = col("paid")
"""The loss as the user gave it, or null if the cell is absent."""
INCREMENT = col("incremental_loss")
TO_DATE = col("to_date")
"""The losses up to the cell's end."""
TO_DATE_BEFORE = col("to_date_before")
"""The losses up to its start."""

WHOLE = ORIGIN_VALUE * 0
"""A key with one value, for a window over the whole table. Spark would drop a literal from the partition, and warn."""


def overall(aggregate: Expr) -> Expr:
    """An aggregate over the whole of a table that has the column `whole`."""
    return aggregate.over(["whole"])


def largest(*names: str) -> dict[str, Expr]:
    """The aggregates that carry columns through a grouping, where each has one value in a group."""
    return {name: col(name).max() for name in names}
