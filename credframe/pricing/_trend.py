"""Bringing past periods to the rated period's level, and to ultimate."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from credframe._arguments import Frame, names, number
from credframe._errors import ColumnError, CredframeError, warn
from credframe._rules import Rule, not_finite
from credframe.algebra.formulas import count_if, first_of
from credframe.calendars import periods as calendar
from credframe.calendars.periods import time_rules
from credframe.declarations.columns import Column
from credframe.declarations.model import Model
from credframe.engines import ROWS, Expr, Lookup, col, lit, native, open_source, when
from credframe.notes.phrases import message_if
from credframe.stages.kept_rows import KeptRows

When = float | str | date
_LONGEST = 100


@Model(
    title="Trended and developed experience",
    summary="Bring past losses to ultimate, and to the rated period's level.",
    method="Each ratio is multiplied by its development factor and its trend, and each weight divided by the former.",
    columns=[Column("weight", "Divided by the development factor. The other columns keep their meaning.")],
    reads={"period": "period", "development": "number"},
    keeps_rows=True,
)
def trend_and_develop(
    experience: Frame,
    *,
    to: When | None = None,
    trend: float | str = 0,
    development: str | Mapping[Any, float] | None = None,
    period: str = "period",
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    excess: str | None = None,
) -> Frame:
    """Develop each period's losses to ultimate, and trend them to the period that is to be rated.

    The ratio is multiplied by both factors. The weight is divided by the development factor, as an immature period
    says less, and so an amount changes by the trend alone.

    Args:
        experience: A long table. All rows and columns are kept, and the named ones replaced.
        to: The rated period: a year, a date, or text like 2025Q1. Trend runs between the middles of the periods.
        trend: The change in a year, such as 0.04: a number or a column.
        development: The factors to ultimate: a column, or {period: factor}, where periods before the earliest have 1.
        period: Years, dates, or text like 2024Q1.
        ratio: The observed ratio. By default the columns `ratio` and `loss`, whichever are there.
        loss: An amount.
        weight: The exposure. With None, an amount is developed as well.
        excess: A further amount, such as that above a cap.

    >>> import polars as pl
    >>> from credframe import pricing
    >>> rows = pl.DataFrame({"period": [2023, 2024], "ratio": 100, "weight": 50})
    >>> pricing.trend_and_develop(rows, to=2025, trend=0.1, development={2024: 1.25}).select(pl.all().round(1)).rows()
    [(2023, 121.0, 50.0), (2024, 137.5, 40.0)]
    """
    source = open_source(experience)
    if ratio is None and loss is None:
        ratio, loss = (name if name in (source.column_names() or ["ratio"]) else None for name in ("ratio", "loss"))
    given = {"ratio": ratio or (None if loss else "ratio"), "loss": loss, "excess": excess, "weight": weight}
    given |= {name: value for name, value in (("trend", trend), ("development", development)) if isinstance(value, str)}
    numbers = {name: names(name, column)[0] for name, column in given.items() if column is not None}
    if len(set(numbers.values())) < len(numbers):
        raise ColumnError("One column is named twice. Give each one role.")
    if to is None and trend != 0:
        raise CredframeError("trend= needs the period to trend to. Give it with to=.")
    timed = to is not None or isinstance(development, Mapping)
    rows = KeptRows(
        trend_and_develop, source, numbers | ({"period": names("period", period)[0]} if timed else {}), list(numbers)
    )
    dtype, rules, sums = source.type_of(period) if timed else None, list[Rule](), dict[str, Expr]()
    growth = factor = lit(1.0)
    if timed:
        rules.append(Rule("period", col("period").is_null(), "no period in column {period}"))
        rules += time_rules("period", period, dtype, whole=False)
    if to is not None:
        growth, rule = _growth(to, trend, dtype)
        rules += rule
        if dtype in (pl.Date, pl.Datetime):
            sums["period_months"] = calendar.spacing(calendar.month_index("period", dtype))
    if isinstance(development, Mapping):
        factor, listed = _factors(development, dtype)
        rules.append(
            Rule("listed", factor.is_null(), "a period in column {period} that development= lacks", "Add its factor.")
        )
        sums["listed_rows"] = count_if(listed)
    elif development is not None:
        names("development", development)
        factor = col("development")
        rules.append(
            Rule("developed", not_finite("development") | (factor <= 0), "no positive factor in column {development}")
        )
    if rules:
        rules = [replace(rule, remedy="Correct it.") if rule.remedy == Rule.remedy else rule for rule in rules]
        place = [name for name in ("period", "development", "trend") if name in rows.names]
        checked = rows.check(rules, place, **sums, row_count=ROWS)
        if "listed_rows" in sums:
            unused = (col("listed_rows") == 0) & (col("row_count") > 0)
            checked = checked.guard(message_if(unused, f"development= names none of the periods in column {period!r}."))
        rows.lookups.append(Lookup(checked, {}))
    factor = when(factor > 0).then(factor)
    amounts = growth if weight is not None else growth * factor
    scales = {"ratio": growth * factor, "loss": amounts, "excess": amounts, "weight": 1 / factor}
    result: Frame = rows.deliver(
        {numbers[name]: col(name) * scale for name, scale in scales.items() if name in numbers}, replace=True
    )
    return result


def _span(argument: str, period: object) -> tuple[float, float | None]:
    """The first month of a period that was given by value, and its length if that shows."""
    if isinstance(period, str) and re.fullmatch(r"[0-9]{1,4}(\.[0-9]*)?", period):
        period = float(period)
    if isinstance(period, str) and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", period):
        with suppress(ValueError):
            period = date.fromisoformat(period)
    if isinstance(period, date):
        return period.year * 12 + period.month - 1, None
    if not isinstance(period, str):
        return number(argument, period) * 12, 12
    written, (rule,) = pl.DataFrame({"time": [period]}), time_rules("time", argument, pl.String())
    if written.select(native(rule.broken)).item():
        raise CredframeError(f"{argument}= takes a year, a date, or text like 2025Q1 or 2025-03, not {period!r}.")
    first, last = (
        written.select(native(month("time", pl.String()))).item()
        for month in (calendar.month_index, calendar.last_month_index)
    )
    return first, last - first + 1


def _start(dtype: pl.DataType | None) -> Expr:
    return (
        calendar.month_index("period", dtype).cast(float)
        if calendar.is_dated(dtype)
        else col("period").cast(float) * 12
    )


def _growth(to: When, trend: float | str, dtype: pl.DataType | None) -> tuple[Expr, list[Rule]]:
    """A date stands for the period that starts with its month, or from the 28th on for that which ends with it."""
    start, (rated, rated_length) = _start(dtype), _span("to", to)
    length, ends = lit(12.0), lit(False)
    if calendar.is_text(dtype):
        length = calendar.last_month_index("period", dtype) - start + 1
    elif calendar.is_dated(dtype):
        length, ends = col("period_months").cast(float), calendar.day_in("period", dtype) >= 28
    middle = start + when(ends).then(1 - length / 2).otherwise(length / 2)
    if rated_length is None:
        target = rated + (1 - length / 2 if int(str(to)[8:10]) >= 28 else length / 2)
    else:
        target = lit(rated + rated_length / 2)
    far = f"a period in column {{period}} that is over {_LONGEST} years from to="
    rules = [Rule("near", (start - rated).abs() > 12 * _LONGEST, far, "Give both in years, or both as dates.")]
    if isinstance(trend, str):
        rules.append(Rule("trend", not_finite("trend") | (col("trend") <= -1), "no change above -1 in column {trend}"))
    elif number("trend", trend, above=-1) >= 0.5:
        warn(f"trend={trend:g} is a rise of {trend:.0%} a year. It is a change, not a factor: 0.04 is a rise of 4%.")
    yearly = when(col("trend") > -1).then(1 + col("trend")) if isinstance(trend, str) else lit(1.0 + trend)
    return yearly ** ((target - middle) / 12).clip(-2 * _LONGEST, 2 * _LONGEST), rules


def _factors(development: Mapping[Any, float], dtype: pl.DataType | None) -> tuple[Expr, Expr]:
    """Each row's factor, and whether its period is listed."""
    factors = {
        _span("development", period)[0]: number("development", factor, above=0)
        for period, factor in development.items()
    }
    if not factors or len(factors) < len(development):
        raise CredframeError("development= takes one factor for each of one or more periods.")
    start = _start(dtype)
    listed = first_of(*((start == float(month), lit(factor)) for month, factor in factors.items()))
    return listed.fill_null(when(start < float(min(factors))).then(1.0)), ~listed.is_null()
