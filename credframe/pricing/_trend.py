"""Bringing past periods to the rated period's level, and to ultimate."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from credframe._arguments import Frame, names, number
from credframe._errors import ColumnError, CredframeError
from credframe._rules import Rule, not_finite
from credframe.algebra.formulas import count_if, first_of
from credframe.calendars import periods as calendar
from credframe.calendars.periods import time_rules
from credframe.declarations.columns import Column
from credframe.declarations.model import Model
from credframe.engines import ROWS, Expr, Lookup, Source, col, lit, native, open_source, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import message_if
from credframe.stages.kept_rows import KeptRows

When = float | str | date
TREND_LIKE_A_FACTOR = Note(
    Kind.DOUBT, "trend={trend:g} is a rise of {trend:.0%} a year. It is a change, not a factor: 0.04 is a rise of 4%."
)
_MOST_YEARS = 100
_LAST_DAYS = 28
"""From this day of its month on, a date stands for the period that ends with that month."""


@dataclass(frozen=True)
class _Adjustment:
    """A factor on each row, with the rules that the rows must keep for it and the sums over all rows that it needs."""

    factor: Expr
    rules: Sequence[Rule] = ()
    sums: Mapping[str, Expr] = field(default_factory=dict)


class _Span(NamedTuple):
    """A period that an argument gives by value."""

    first_month: float
    months: float | None
    """None for a date, which does not say how long its period is."""
    is_month_end: bool = False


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
    numbers = _number_columns(source, ratio, loss, excess=excess, weight=weight, trend=trend, development=development)
    if to is None and trend != 0:
        raise CredframeError("trend= needs the period to trend to. Give it with to=.")
    needs_period = to is not None or isinstance(development, Mapping)
    columns = dict(numbers)
    if needs_period:
        columns["period"] = names("period", period)[0]
    rows = KeptRows(trend_and_develop, source, columns, list(numbers))

    period_type = source.type_of(period) if needs_period else None
    trending = _trending(to, trend, period_type)
    developing = _developing(development, period_type)
    rules = [*trending.rules, *developing.rules]
    if needs_period:
        has_no_period = Rule("period", col("period").is_null(), "no period in column {period}")
        rules = [has_no_period, *time_rules("period", period, period_type, whole=False), *rules]
    if rules:
        rows.lookups.append(_checked(rows, rules, {**trending.sums, **developing.sums}))

    to_ultimate = when(developing.factor > 0).then(developing.factor)
    on_ratios = trending.factor * to_ultimate
    on_amounts = on_ratios if weight is None else trending.factor
    factors = {"ratio": on_ratios, "loss": on_amounts, "excess": on_amounts, "weight": 1 / to_ultimate}
    adjusted = {numbers[name]: col(name) * factor for name, factor in factors.items() if name in numbers}
    result: Frame = rows.deliver(adjusted, replace=True)
    return result


def _number_columns(
    source: Source,
    ratio: str | None,
    loss: str | None,
    *,
    excess: str | None,
    weight: str | None,
    trend: float | str,
    development: str | Mapping[Any, float] | None,
) -> dict[str, str]:
    """{argument: its column}, for those that name a column of numbers."""
    if ratio is None and loss is None:
        available = source.column_names() or []
        if "loss" in available:
            loss = "loss"
        if "ratio" in available or loss is None:
            ratio = "ratio"
    given = {"ratio": ratio, "loss": loss, "excess": excess, "weight": weight}
    if isinstance(trend, str):
        given["trend"] = trend
    if isinstance(development, str):
        given["development"] = development
    numbers = {argument: names(argument, column)[0] for argument, column in given.items() if column is not None}
    if len(set(numbers.values())) < len(numbers):
        raise ColumnError("One column is named twice. Give each one role.")
    return numbers


def _checked(rows: KeptRows, rules: Sequence[Rule], sums: Mapping[str, Expr]) -> Lookup:
    """The sums over all rows, which can be read only if every row keeps the rules."""
    # The usual remedy speaks of invalid=, which this function does not take.
    rules = [replace(rule, remedy="Correct it.") if rule.remedy == Rule.remedy else rule for rule in rules]
    place = [name for name in ("period", "development", "trend") if name in rows.names]
    checked = rows.check(rules, place, **sums, row_count=ROWS)
    if "listed_rows" in sums:
        none_is_listed = (col("listed_rows") == 0) & (col("row_count") > 0)
        refusal = f"development= names none of the periods in column {rows.names['period']!r}."
        checked = checked.guard(message_if(none_is_listed, refusal))
    return Lookup(checked, {})


def _trending(to: When | None, trend: float | str, period_type: pl.DataType | None) -> _Adjustment:
    """The growth from the middle of each row's period to the middle of the rated one."""
    if to is None:
        return _Adjustment(lit(1.0))
    rated = _span("to", to)
    start = _first_month(period_type)
    sums = {}
    if calendar.is_text(period_type):
        months = calendar.last_month_index("period", period_type) - start + 1
        middle = start + months / 2
    elif calendar.is_dated(period_type):
        sums["period_months"] = calendar.spacing(calendar.month_index("period", period_type))
        months = col("period_months").cast(float)
        is_month_end = calendar.day_in("period", period_type) >= _LAST_DAYS
        middle = start + when(is_month_end).then(1 - months / 2).otherwise(months / 2)
    else:
        months = lit(12.0)
        middle = start + months / 2
    years = (_middle(rated, months) - middle) / 12

    too_far = "a period in column {period} that is over " + f"{_MOST_YEARS} years from to="
    is_too_far = (start - rated.first_month).abs() > 12 * _MOST_YEARS
    rules = [Rule("near", is_too_far, too_far, "Give both in years, or both as dates.")]
    if isinstance(trend, str):
        rules.append(Rule("trend", not_finite("trend") | (col("trend") <= -1), "no change above -1 in column {trend}"))
        yearly = when(col("trend") > -1).then(1 + col("trend"))
    else:
        if number("trend", trend, above=-1) >= 0.5:
            TREND_LIKE_A_FACTOR.warn(trend=trend)
        yearly = lit(1.0 + trend)
    # An engine may work out the power before the rule refuses its row, so the power must not overflow.
    return _Adjustment(yearly ** years.clip(-2 * _MOST_YEARS, 2 * _MOST_YEARS), rules, sums)


def _middle(rated: _Span, months_of_rows: Expr) -> Expr:
    """A date stands for a period as long as the rows' own."""
    if rated.months is not None:
        return lit(rated.first_month + rated.months / 2)
    if rated.is_month_end:
        return rated.first_month + (1 - months_of_rows / 2)
    return rated.first_month + months_of_rows / 2


def _developing(development: str | Mapping[Any, float] | None, period_type: pl.DataType | None) -> _Adjustment:
    """Each row's factor to ultimate."""
    if development is None:
        return _Adjustment(lit(1.0))
    if not isinstance(development, Mapping):
        names("development", development)
        is_unusable = not_finite("development") | (col("development") <= 0)
        rule = Rule("developed", is_unusable, "no positive factor in column {development}")
        return _Adjustment(col("development"), [rule])

    factors = {}
    for period, factor in development.items():
        factors[float(_span("development", period).first_month)] = number("development", factor, above=0)
    if not factors or len(factors) < len(development):
        raise CredframeError("development= takes one factor for each of one or more periods.")
    start = _first_month(period_type)
    listed = first_of(*((start == month, lit(factor)) for month, factor in factors.items()))
    to_ultimate = listed.fill_null(when(start < min(factors)).then(1.0))
    lacking = "a period in column {period} that development= lacks"
    rule = Rule("listed", to_ultimate.is_null(), lacking, "Add its factor.")
    return _Adjustment(to_ultimate, [rule], {"listed_rows": count_if(~listed.is_null())})


def _first_month(period_type: pl.DataType | None) -> Expr:
    """Of each row's period, counted from the year 0."""
    if calendar.is_dated(period_type):
        return calendar.month_index("period", period_type).cast(float)
    return col("period").cast(float) * 12


def _span(argument: str, period: object) -> _Span:
    period = _parsed(period)
    if isinstance(period, date):
        return _Span(period.year * 12 + period.month - 1, None, is_month_end=period.day >= _LAST_DAYS)
    if not isinstance(period, str):
        return _Span(number(argument, period) * 12, 12)
    written = pl.DataFrame({"time": [period]})
    (is_no_time,) = time_rules("time", argument, pl.String())
    if written.select(native(is_no_time.broken)).item():
        raise CredframeError(f"{argument}= takes a year, a date, or text like 2025Q1 or 2025-03, not {period!r}.")
    first = written.select(native(calendar.month_index("time", pl.String()))).item()
    last = written.select(native(calendar.last_month_index("time", pl.String()))).item()
    return _Span(first, last - first + 1)


def _parsed(period: object) -> object:
    """A command or a job file gives years and dates as text."""
    if not isinstance(period, str):
        return period
    if re.fullmatch(r"[0-9]{1,4}(\.[0-9]*)?", period):
        return float(period)
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", period):
        with suppress(ValueError):
            return date.fromisoformat(period)
    return period
