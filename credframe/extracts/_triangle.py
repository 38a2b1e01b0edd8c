"""A triangle from one row a payment."""

from collections.abc import Mapping
from typing import Any, Literal

import polars as pl

from credframe._arguments import Columns, Frame, choice, names, numbered
from credframe._errors import ColumnError, CredframeError, DataError, missing_column, warn
from credframe._rules import not_finite
from credframe.calendars.valuation import Valuation, last_day, valuation_day
from credframe.declarations.columns import Column
from credframe.declarations.model import Eager, Model
from credframe.engines import ROWS, PolarsTable, Source, col, lit, open_source, when
from credframe.results.layout import labelled

Grain = Literal["year", "quarter", "month"]
_MONTHS = {"year": 12, "quarter": 3, "month": 1}
MOST_CELLS = 50_000_000
_START, _END = pl.col("start"), pl.col("end")


@Model(
    title="Triangle",
    summary="Build a triangle from one row a payment.",
    columns=[Column("loss", "What was paid in the cell: an increment.")],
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
    choice("grain", grain, Grain)
    choice("development_grain", development_grain or grain, Grain)
    length, step = _MONTHS[grain], _MONTHS[development_grain or grain]
    if step > length:
        raise CredframeError("development_grain= cannot be longer than grain=.")
    source, segment = open_source(transactions), numbered("segment", names("by", by))
    if clash := [name for name in segment.values() if name.casefold() in ("origin", "development", "loss")]:
        raise ColumnError(f"The result would have two columns named {clash[0]!r}. Rename that column in the input.")
    day = None if valuation is None else valuation_day(valuation)
    sums = _monthly_sums(source, segment | {"accident": origin, "paid_on": date, "loss": loss}, day, length, step)
    last = sums.select(_END.max()).item() if day is None else day.year * 12 + day.month - 1
    if (short := step - 1 - last % step) or (day and day != last_day(day.year, day.month)):
        warn(
            f"The {'payments end' if day is None else 'valuation is'} in {last // 12}-{last % 12 + 1:02}, "
            "before the end of that "
            f"{development_grain or grain}. Unless it is complete, the reserves will be too low: pass an "
            "earlier valuation=, or a finer development_grain=."
        )
    cells = sums.group_by(*segment, start=_START // length * length, end=_END // step * step + step).agg(pl.sum("loss"))
    first = cells.group_by(list(segment)).agg(_START.min()) if segment else cells.select(_START.min())
    starts = first.with_columns(start=pl.int_ranges(_START, cells.select(_START.max()).item() + 1, length)).explode(
        "start"
    )
    if (size := starts.select(((last + short + 1 - _START) // step).sum()).item()) > MOST_CELLS:
        raise DataError(
            f"The triangle would have {size:,} cells, and the limit is {MOST_CELLS:,}. Check the earliest and "
            "latest dates."
        )
    grid = starts.with_columns(end=pl.int_ranges(_START + step, last + short + 2, step)).explode("end")
    year, month = _START // 12, _START % 12
    label = {
        "year": year,
        "quarter": pl.format("{}Q{}", year, month // 3 + 1),
        "month": pl.date(year, month + 1, 1).dt.strftime("%Y-%m"),
    }
    table = grid.join(cells, on=grid.columns, how="left").select(
        *segment, origin=label[grain], development=_END - _START, amount=pl.col("loss").fill_null(0)
    )
    public = segment | {"origin": "origin", "development": "development", "amount": "loss"}
    result: Frame = source.deliver(PolarsTable(table.sort(table.columns)), public, list(public)[:-1])
    return labelled(result, vars(triangle)["declaration"], list(segment), public.values())


def _monthly_sums(source: Source, columns: Mapping[str, str], valuation: Any, length: int, step: int) -> pl.DataFrame:
    """By segment, and by the months `start` of the origin and `end` of the payment."""
    types, months, days = source.types or {}, {}, {}
    for ours, theirs in columns.items():
        argument = {"accident": "origin", "paid_on": "date", "loss": "loss"}.get(ours, "by")
        if theirs not in types:
            raise missing_column(theirs, argument, types)
        if argument in ("origin", "date") and types[theirs] in (pl.Date, pl.Datetime):
            months[ours], days[ours] = (
                col(ours).year().cast(int) * 12 + col(ours).month() - 1,
                col(ours).day().cast(int),
            )
        elif (
            argument in ("origin", "date")
            and types[theirs].is_integer()
            and (length if argument == "origin" else step) == 12
        ):
            months[ours], days[ours] = (
                col(ours).cast(int) * 12 + 11 * (argument == "date"),
                lit(31 if argument == "date" else 1),
            )
        elif argument != "by" and not (argument == "loss" and types[theirs].is_numeric()):
            wanted = "numbers" if argument == "loss" else "dates"
            raise ColumnError(f"Column {theirs!r} holds {types[theirs]}, and {argument}= needs {wanted}. Cast it.")
    segment, start, end = list(columns)[:-3], col("start"), col("end")
    rows = source.read(columns, ["loss"]).derive("months", start=months["accident"], end=months["paid_on"])
    if valuation:
        cut = (valuation.year * 12 + valuation.month - 1) * 32 + valuation.day
        rows = rows.where((end * 32 + days["paid_on"] <= cut).fill_null(True))
    early = when(end * 32 + days["paid_on"] < start * 32 + days["accident"]).then(1).count()
    sums = rows.group(
        "monthly_sums", [*segment, "start", "end"], loss=col("loss").sum(), row_count=ROWS, early=early,
        unknown=when(not_finite("loss")).then(1).count(), example=col("paid_on").min(),
    ).collect()  # fmt: skip
    faults = {
        f"no value in column {columns[theirs]!r}": pl.col(ours).is_null() * pl.col("row_count")
        for ours, theirs in zip([*segment, "start", "end"], columns, strict=False)
    }
    faults[f"no finite amount in column {columns['loss']!r}"] = pl.col("unknown")
    faults[f"a {columns['paid_on']!r} before their {columns['accident']!r}"] = pl.col("early")
    faults["a year that has not four digits"] = ((_START < 12_000) | (_END >= 120_000)) * pl.col("row_count")
    for problem, count in faults.items():
        if not (wrong := sums.with_columns(count=count).filter(pl.col("count") > 0)).is_empty():
            example = "".join(
                f", such as one in the month of {day}" for day in wrong["example"].drop_nulls().sort()[:1]
            )
            raise DataError(f"{wrong['count'].sum():,} of the payments have {problem}{example}. Correct them.")
    if sums.is_empty():
        raise DataError("There are no payments" + " up to the valuation" * bool(valuation) + ".")
    return sums.cast({"start": pl.Int64, "end": pl.Int64})
