"""Reading a column of text as times. One way of reading must fit all of its cells."""

from collections.abc import Mapping

import polars as pl

from credframe._errors import ExtractError
from credframe._rules import EARLIER_ORIGINS
from credframe.declarations.shared import Role
from credframe.extracts._numbers import present
from credframe.extracts._text_columns import TextColumns, key_text
from credframe.extracts._times import readings, ways_to_read

_ROWS_THAT_SHOW_THE_SPELLING = 20


def period_column(columns: TextColumns, name: str) -> pl.Expr:
    """The expression that reads a column of periods as times.

    If they are not all times, a column in the role `period` is refused, and one in the role `label` stays as text.
    """
    must_be_times = columns.roles[name] == "period"
    text = key_text(present(pl.col(name)))
    distinct_texts = _distinct(columns, text)

    # A triangle's row for all earlier origins is no time, and keeps its label.
    has_earlier_origins = False
    if must_be_times:
        is_earlier_origins = distinct_texts.str.contains(EARLIER_ORIGINS)
        has_earlier_origins = is_earlier_origins.any()
        distinct_texts = distinct_texts.filter(~is_earlier_origins)
    if distinct_texts.is_empty():
        return text if has_earlier_origins else text.cast(pl.Int64)

    table = readings(distinct_texts, columns.options.date_order, named=True, day_shift=columns.parts[0].day_shift)
    times = _as_times(text, table)
    if times is None and must_be_times:
        raise _unreadable_time(columns, name, text, table)
    if times is None:
        return text
    if has_earlier_origins:
        return times.cast(pl.String).fill_null(text)
    return times


def fiscal_year_columns(rows: pl.LazyFrame, roles: Mapping[str, Role]) -> list[str]:
    """The text columns of periods that are written like FY2024, which their values as years do not show."""
    periods = [name for name, role in roles.items() if role in ("period", "label")]
    if not periods:
        return []
    first_rows = rows.select(periods).head(_ROWS_THAT_SHOW_THE_SPELLING).collect()
    return [name for name in periods if first_rows[name].str.contains(r"^\s*FY").any()]


def dates_or_text(columns: TextColumns, name: str) -> pl.Expr:
    """The expression that reads a column with no role: as dates if every cell is one, and otherwise as text."""
    text = key_text(pl.col(name))
    # This test is cheap, and spares most columns of words a search for their distinct values.
    all_have_digits = text.str.contains("[0-9]").all() & text.is_not_null().any()
    if not columns.rows.select(all_have_digits).collect().item():
        return text
    table = readings(_distinct(columns, text), columns.options.date_order, named=False)
    dates = _as_times(text, table)
    return text if dates is None else dates


def _distinct(columns: TextColumns, text: pl.Expr) -> pl.Series:
    return columns.rows.select(text.drop_nulls().unique()).collect().to_series()


def _ways_that_fit(table: pl.DataFrame) -> list[str]:
    return [way for way in ways_to_read(table) if not table[way].has_nulls()]


def _date_order_is_in_doubt(table: pl.DataFrame) -> bool:
    """Whether the two best readings are dates with the day first and with the month first, and they differ."""
    if _ways_that_fit(table)[:2] != ["dmy", "mdy"]:
        return False
    return (table["dmy"] != table["mdy"]).any()


def _as_times(text: pl.Expr, table: pl.DataFrame) -> pl.Expr | None:
    """The text as the best of the ways that fit every cell reads it. It is None if none does, or in case of doubt."""
    ways = _ways_that_fit(table)
    if not ways or _date_order_is_in_doubt(table):
        return None
    return text.replace_strict(table["text"], table[ways[0]], default=None)


def _unreadable_time(columns: TextColumns, name: str, text: pl.Expr, table: pl.DataFrame) -> ExtractError:
    if _date_order_is_in_doubt(table):
        unreadable = table.filter(pl.col("dmy") != pl.col("mdy"))
        problem = 'could be day first or month first. Pass date_order="dmy" or date_order="mdy".'
    else:
        way_of_most_cells = min(ways_to_read(table), key=lambda way: table[way].null_count())
        unreadable = table.filter(pl.col(way_of_most_cells).is_null())
        problem = "is not a time like the others. Use 2024, 2024Q1, 2024-03 or a date."
    return columns.wrong_cell(name, text.is_in(unreadable["text"].implode()), problem)
