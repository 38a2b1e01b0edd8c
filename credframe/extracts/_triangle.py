"""A triangle from one row a payment. Time is counted in months since the year 0."""

import datetime
from collections.abc import Iterable, Sequence
from typing import Literal

import polars as pl

from credframe._arguments import Columns, Frame, choice, names, numbered
from credframe._errors import ColumnError, CredframeError, DataError
from credframe.calendars.valuation import Valuation, last_day, valuation_day
from credframe.declarations.columns import Column
from credframe.declarations.exhibits import Result
from credframe.declarations.model import Eager, Model, model_of
from credframe.declarations.record import Amounts
from credframe.engines import PolarsTable, open_source
from credframe.extracts._payments import Payments, month_of
from credframe.notes.note import Kind, Note
from credframe.results.delivery import recorded

Grain = Literal["year", "quarter", "month"]

_INCOMPLETE_PERIOD = (
    "before the end of that {grain}. Unless it is complete, the reserves will be too low: "
    "pass an earlier valuation=, or a finer development_grain=."
)
PAYMENTS_END_EARLY = Note(Kind.DOUBT, "The payments end in {year}-{month:02}, " + _INCOMPLETE_PERIOD)
VALUATION_IS_EARLY = Note(Kind.DOUBT, "The valuation is in {year}-{month:02}, " + _INCOMPLETE_PERIOD)

MOST_CELLS = 50_000_000
_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}

_START = pl.col("start")
"""The first month of a cell's origin."""
_END = pl.col("end")
"""The first month after a cell's development."""


def _amounts(result: Result) -> Amounts:
    return Amounts(losses=float(result.table["loss"].sum()))


@Model(
    title="Triangle",
    summary="Build a triangle from one row a payment.",
    columns=[Column("loss", "What was paid in the cell: an increment.")],
    amounts=_amounts,
    eager=Eager("Laying out the triangle"),
    reads={"origin": "period", "date": "period"},
)
def triangle(
    transactions: Frame,
    *,
    origin: str = "origin",
    date: str = "date",
    loss: str = "loss",
    grain: Grain = "year",
    development_grain: Grain | None = None,
    by: Columns | None = None,
    valuation: Valuation = None,
) -> Frame:
    """Add up payments by origin and development, into an incremental long triangle.

    `development` is the age in months at the cell's end. A cell without payments gets a zero.

    Args:
        transactions: One row a payment.
        origin: The date of the accident or of the policy's start.
        date: The date of the payment.
        loss: The amount paid.
        grain: How long an origin is.
        development_grain: How long a development step is, if shorter than that.
        by: The column or columns that name a triangle.
        valuation: Leave out later payments. By default the end of the last payment's period.

    >>> from datetime import date
    >>> import polars as pl
    >>> from credframe import extracts
    >>> paid = pl.DataFrame({"origin": date(2023, 5, 1), "date": [date(2023, 6, 1), date(2024, 12, 9)], "loss": [7, 3]})
    >>> extracts.triangle(paid).rows()
    [(2023, 12, 7.0), (2023, 24, 3.0)]
    """
    development_grain = development_grain or grain
    choice("grain", grain, Grain)
    choice("development_grain", development_grain, Grain)
    if _MONTHS_IN[development_grain] > _MONTHS_IN[grain]:
        raise CredframeError("development_grain= cannot be longer than grain=.")
    source = open_source(transactions)
    segment = numbered("segment", names("by", by))
    _check_result_names(segment.values())
    valuation_date = None if valuation is None else valuation_day(valuation)

    payments = Payments(
        source,
        segment,
        origin=origin,
        date=date,
        loss=loss,
        origin_may_be_year=grain == "year",
        date_may_be_year=development_grain == "year",
    )
    monthly_sums = payments.monthly_sums(valuation_date)
    last_month = _last_month(monthly_sums, valuation_date)
    _warn_of_incomplete_period(last_month, valuation_date, development_grain)
    table = _lay_out(monthly_sums, list(segment), last_month, grain, development_grain)

    keys = segment | {"origin": "origin", "development": "development"}
    their_names = keys | {"amount": "loss"}
    result: Frame = source.deliver(PolarsTable(table), their_names, list(keys))
    return recorded(
        result,
        model_of(triangle),
        their_names.values(),
        keys=list(keys.values()),
        segment=list(segment.values()),
        columns_read={"origin": origin, "date": date, "loss": loss},
    )


def _check_result_names(segment_names: Iterable[str]) -> None:
    for name in segment_names:
        if name.casefold() in ("origin", "development", "loss"):
            raise ColumnError(f"The result would have two columns named {name!r}. Rename that column in the input.")


def _last_month(monthly_sums: pl.DataFrame, valuation: datetime.date | None) -> int:
    """The month of the valuation, or else that of the last payment."""
    if valuation is not None:
        return month_of(valuation)
    month: int = monthly_sums.select(pl.max("payment_month")).item()
    return month


def _warn_of_incomplete_period(last_month: int, valuation: datetime.date | None, development_grain: Grain) -> None:
    year, months_into_year = divmod(last_month, 12)
    month = months_into_year + 1
    month_ends_period = month % _MONTHS_IN[development_grain] == 0
    if valuation is None:
        if not month_ends_period:
            PAYMENTS_END_EARLY.warn(year=year, month=month, grain=development_grain)
    elif not month_ends_period or valuation != last_day(year, month):
        VALUATION_IS_EARLY.warn(year=year, month=month, grain=development_grain)


def _lay_out(
    monthly_sums: pl.DataFrame, segment: Sequence[str], last_month: int, grain: Grain, development_grain: Grain
) -> pl.DataFrame:
    """Every cell of every triangle, in order, with the `amount` that was paid in it."""
    origin_length = _MONTHS_IN[grain]
    step = _MONTHS_IN[development_grain]
    start_of_origin = pl.col("origin_month") // origin_length * origin_length
    end_of_development = (pl.col("payment_month") // step + 1) * step
    paid_cells = monthly_sums.group_by(*segment, start=start_of_origin, end=end_of_development).agg(pl.sum("loss"))

    origins = _all_origins(paid_cells, segment, origin_length)
    last_end = (last_month // step + 1) * step
    cells = _all_cells(origins, last_end, step)

    table = cells.join(paid_cells, on=cells.columns, how="left").select(
        *segment, origin=_origin_label(grain), development=_END - _START, amount=pl.col("loss").fill_null(0)
    )
    return table.sort(table.columns)


def _all_origins(paid_cells: pl.DataFrame, segment: Sequence[str], origin_length: int) -> pl.DataFrame:
    """Each triangle's origins run from its own first to the last of any triangle."""
    first_start = _START.min()
    first_origins = paid_cells.group_by(segment).agg(first_start) if segment else paid_cells.select(first_start)
    last_start = paid_cells.select(_START.max()).item()
    starts = pl.int_ranges(_START, last_start + 1, origin_length)
    return first_origins.with_columns(start=starts).explode("start")


def _all_cells(origins: pl.DataFrame, last_end: int, step: int) -> pl.DataFrame:
    cells_of_origin = (last_end - _START) // step
    cell_count = origins.select(cells_of_origin.sum()).item()
    if cell_count > MOST_CELLS:
        raise DataError(
            f"The triangle would have {cell_count:,} cells, and the limit is {MOST_CELLS:,}. "
            "Check the earliest and latest dates."
        )
    ends = pl.int_ranges(_START + step, last_end + 1, step)
    return origins.with_columns(end=ends).explode("end")


def _origin_label(grain: Grain) -> pl.Expr:
    """Such as 2024, 2024Q1 or 2024-03."""
    year = _START // 12
    months_into_year = _START % 12
    if grain == "year":
        return year
    if grain == "quarter":
        return pl.format("{}Q{}", year, months_into_year // 3 + 1)
    return pl.date(year, months_into_year + 1, 1).dt.strftime("%Y-%m")
