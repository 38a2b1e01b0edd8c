"""Wide tables, whose headings are periods or developments, made long."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

import polars as pl

from credframe._arguments import Frame, by_position
from credframe._errors import ColumnError
from credframe.engines import PolarsTable, open_source
from credframe.extracts._times import readings, ways_to_read
from credframe.notes.note import Kind, Note

COLUMN_LEFT_OUT = Note(
    Kind.LEFT_OUT,
    "Column {column!r} holds numbers, but its heading is no {kind_of_time}, so it takes no part. "
    "If it is one, head it like the others.",
)

Time = int | str | date
"""A period or a development, as a heading gives it."""

_STEM_AND_PERIOD = re.compile(r"(?P<stem>.*?[^\W\d_])[._ -]?(?P<period>[0-9]+)")
"""Matches `ratio.1` and `ratio_2024`. The stem ends in a letter."""

_WORDS_BEFORE_DEVELOPMENT = (
    r"(?:x|d[ypq]?|dev[a-z]*\.?|lag|age|year|yr|month|period)"  # X12, DY1 or Dev 1
    r"(?:[._ ]?(?:year|period|month|quarter)s?)?[._ ]?"  # Development year 1
)
_WORDS_AFTER_DEVELOPMENT = (
    r" ?(?:m|mos?|mths?|months?|days)?\.?"  # 48 mths
    r" ?(?:\+|and over)?"  # 120+
)
_WORDS_ROUND_DEVELOPMENT = re.compile(
    f"^{_WORDS_BEFORE_DEVELOPMENT}(?=[0-9])|(?<=[0-9]){_WORDS_AFTER_DEVELOPMENT}$", re.IGNORECASE
)
_WAYS_TO_READ_A_DEVELOPMENT = ("date", "split", "half", "quarter", "month", "whole")
"""Of two that read as many headings, the earlier is taken."""

_HEADING_OF_A_VOLUME = re.compile(r"\D*(?:volume|prem|expos|weight|payroll|loss.ratio|manual|prior)\D*", re.IGNORECASE)
_MOST_COLUMNS_TO_LIST = 30


def from_wide(table: Frame, *, period: str = "period") -> Frame:
    """A table as R's actuar keeps it, with `ratio.1` ... `weight.12`, as one row a risk and `period`. Runs when called.

    >>> import polars as pl
    >>> from credframe import extracts
    >>> extracts.from_wide(pl.DataFrame({"risk": "A", "ratio.1": 5, "ratio.2": 7, "weight.1": 1, "weight.2": 3})).rows()
    [('A', 1, 5.0, 1.0), ('A', 2, 7.0, 3.0)]
    """
    types = open_source(table).types or {}
    series = series_in(types)
    if not series:
        first_names = list(types)[:_MOST_COLUMNS_TO_LIST]
        listed = ", ".join(repr(name) for name in first_names)
        raise ColumnError(f"No columns are named like ratio.1 and ratio.2. The table has: {listed}.")

    columns_by_period: dict[Time, dict[str, str]] = {}
    for number in _shared_periods(series):
        columns_by_period[number] = {stem: columns[number] for stem, columns in series.items()}
    return _stack(table, period, columns_by_period)


def from_wide_triangle(table: Frame, *, development: str = "development", loss: str = "loss") -> Frame:
    """A triangle with a column for each development, as one row a cell. Empty cells get a null. Runs when called.

    >>> import polars as pl
    >>> from credframe import extracts
    >>> extracts.from_wide_triangle(pl.DataFrame({"origin": [2023, 2024], "12": [40, 50], "24": [80, None]})).rows()
    [(2023, 12, 40.0), (2023, 24, 80.0), (2024, 12, 50.0), (2024, 24, None)]
    """
    types = open_source(table).types or {}
    developments = developments_in(types)
    check_developments(developments, list(types))
    warn_of_unplaced(types, developments, "development")
    columns_by_development = {time: {loss: heading} for heading, time in developments.items()}
    return _stack(table, development, columns_by_development)


def series_in(columns: Iterable[str]) -> dict[str, dict[int, str]]:
    """The columns that are named like `ratio.1`, by stem and then by period. One column alone is no series."""
    series: dict[str, dict[int, str]] = defaultdict(dict)
    for name in columns:
        match = _STEM_AND_PERIOD.fullmatch(name)
        if not match:
            continue
        column_by_period = series[match["stem"].casefold()]
        period = int(match["period"])
        if period in column_by_period:
            raise ColumnError(f"Columns {column_by_period[period]!r} and {name!r} are the same period.")
        column_by_period[period] = name
    return {stem: column_by_period for stem, column_by_period in series.items() if len(column_by_period) > 1}


def _shared_periods(series: Mapping[str, Mapping[int, str]]) -> list[int]:
    """The periods in order. Every series must have them all."""
    periods: set[int] = set()
    for column_by_period in series.values():
        periods.update(column_by_period)
    for stem, column_by_period in series.items():
        missing_periods = periods - set(column_by_period)
        if missing_periods:
            raise ColumnError(
                f"There is no column of {stem!r} for period {min(missing_periods)}. "
                "Every series needs the same periods."
            )
    return sorted(periods)


def developments_in(columns: Iterable[str]) -> dict[str, Time]:
    """The columns that are headed by a development, such as `12`, `DY1`, `48 mths` or a date, each with its value."""
    headings = list(columns)
    table = _readings_of(headings)
    best_way = min(_WAYS_TO_READ_A_DEVELOPMENT, key=lambda way: table[way].null_count())
    ways = ways_to_read(table)

    developments = {}
    for heading, value_by_way in zip(headings, table.rows(named=True), strict=True):
        if value_by_way[best_way] is not None:
            developments[heading] = value_by_way[best_way]
        elif any(value_by_way[way] is not None for way in ways):
            raise ColumnError(
                f"Column {heading!r} is not written like the other developments. Use whole numbers or 2024-12-31."
            )
    return developments


def _readings_of(headings: Sequence[str]) -> pl.DataFrame:
    """The headings read as times. The further way `date` reads only the dates that have one meaning."""
    bare_headings = [_WORDS_ROUND_DEVELOPMENT.sub("", heading) for heading in headings]
    table = readings(pl.Series(bare_headings, dtype=pl.String), order=None, named=True)
    day_first = pl.col("dmy")
    month_first = pl.col("mdy")
    is_unambiguous = day_first.is_null() | month_first.is_null() | (day_first == month_first)
    return table.with_columns(date=pl.when(is_unambiguous).then(pl.coalesce(day_first, month_first)))


def check_developments(developments: Mapping[str, Time], available: Sequence[str]) -> None:
    """Refuse a triangle that has no developments, or that has one twice."""
    has_repeats = len(set(developments.values())) < len(developments)
    if not developments or has_repeats:
        listed = list(available[:_MOST_COLUMNS_TO_LIST])
        raise ColumnError(
            f"A wide triangle needs one column for each development, such as 12 and 24. It has: {listed}."
        )


def warn_of_unplaced(types: Mapping[str, pl.DataType], placed: Collection[str], kind_of_time: str) -> None:
    """Warn of amounts that may be meant as one more of the `placed` columns, whose headings are times.

    Those are the amounts that stand among or after them, and those that have a digit in their heading.
    """
    headings = list(types)
    first_placed = min(headings.index(heading) for heading in placed)
    for position, heading in enumerate(headings):
        if heading in placed or not types[heading].is_numeric() or _HEADING_OF_A_VOLUME.fullmatch(heading):
            continue
        has_digit = re.search("[0-9]", heading) is not None
        if position > first_placed or has_digit:
            COLUMN_LEFT_OUT.warn(column=heading, kind_of_time=kind_of_time)


def _stack(table: Frame, time_column: str, columns_by_time: Mapping[Time, Mapping[str, str]]) -> Frame:
    """The table with one row for each of its rows and each time.

    For each time, `columns_by_time` says which wide column holds each measure. The other columns are repeated.
    """
    source = open_source(table)
    types = source.types or {}
    wide_columns = by_position(types)
    our_names = {theirs: ours for ours, theirs in wide_columns.items()}
    wide = source.read(wide_columns).collect()

    stacked_columns: set[str] = set()
    for column_by_measure in columns_by_time.values():
        stacked_columns.update(column_by_measure.values())
    for name in sorted(stacked_columns):
        has_values = wide[our_names[name]].null_count() < wide.height
        if has_values and not types[name].is_numeric():
            raise ColumnError(f"Column {name!r} does not hold numbers. Read the file with credframe.extracts.read.")

    # Each of these two maps our names to the user's. Every time has the same measures.
    repeated = {ours: theirs for ours, theirs in wide_columns.items() if theirs not in stacked_columns}
    first_columns = next(iter(columns_by_time.values()))
    measures = {f"measure_{position}": measure for position, measure in enumerate(first_columns)}
    clashes = {time_column, *measures.values()} & set(repeated.values())
    if clashes:
        raise ColumnError(f"The long table would have two columns named {min(clashes)!r}. Rename one.")

    pieces = []
    for time, column_by_measure in columns_by_time.items():
        amounts = {}
        for ours, measure in measures.items():
            wide_column = our_names[column_by_measure[measure]]
            amounts[ours] = pl.col(wide_column).cast(pl.Float64)
        pieces.append(wide.select(*repeated, time=pl.lit(time), **amounts))

    keys = repeated | {"time": time_column}
    result: Frame = source.deliver(PolarsTable(pl.concat(pieces)), keys | measures, list(keys))
    return result
