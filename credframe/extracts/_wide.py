"""Wide tables made long."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from credframe._arguments import Frame
from credframe._errors import ColumnError, warn
from credframe.engines import PolarsTable, open_source
from credframe.extracts._times import readings


def series_in(columns: Iterable[str]) -> dict[str, dict[int, str]]:
    """For names like `ratio.1` and `ratio_2024`: {stem: {period: column}}. One column alone is no series."""
    found: dict[str, dict[int, str]] = defaultdict(dict)
    for name in columns:
        if parts := re.fullmatch(r"(.*?[^\W\d_])[._ -]?([0-9]+)", name):
            if int(parts[2]) in found[stem := parts[1].casefold()]:
                raise ColumnError(f"Columns {found[stem][int(parts[2])]!r} and {name!r} are the same period.")
            found[stem][int(parts[2])] = name
    return {stem: members for stem, members in found.items() if len(members) > 1}


_BEFORE = r"(?:x|d[ypq]?|dev[a-z]*\.?|lag|age|year|yr|month|period)(?:[._ ]?(?:year|period|month|quarter)s?)?[._ ]?"
_AFTER = r" ?(?:m|mos?|mths?|months?|days)?\.? ?(?:\+|and over)?"
_VOLUMES = r"(?i)\D*(?:volume|prem|expos|weight|payroll|loss.ratio|manual|prior)\D*"


def developments_in(columns: Iterable[str]) -> dict[str, Any]:
    """The columns that are headed by a development, such as `12`, `DY1`, `48 mths` or a date, each with its value."""
    names = list(columns)
    bare = pl.Series(
        [re.sub(rf"(?i)^{_BEFORE}(?=[0-9])|(?<=[0-9]){_AFTER}$", "", name) for name in names], dtype=pl.String
    )
    table = readings(bare, None, named=True)
    one_way = pl.col("dmy").is_null() | pl.col("mdy").is_null() | (pl.col("dmy") == pl.col("mdy"))
    table = table.with_columns(date=pl.when(one_way).then(pl.coalesce("dmy", "mdy")))
    way = min(("date", "split", "half", "quarter", "month", "whole"), key=lambda each: table[each].null_count())
    for name, row in zip(names, table.rows(named=True), strict=True):
        if row[way] is None and any(row[other] is not None for other in table.columns[1:]):
            raise ColumnError(
                f"Column {name!r} is not written like the other developments. Use whole numbers or 2024-12-31."
            )
    return {name: value for name, value in zip(names, table[way], strict=True) if value is not None}


def check_developments(found: Mapping[str, Any], available: Sequence[str]) -> None:
    if not found or len(set(found.values())) < len(found):
        raise ColumnError(
            f"A wide triangle needs one column for each development, such as 12 and 24. It has: {list(available[:30])}."
        )


def warn_of_unplaced(types: Mapping[str, pl.DataType], placed: Collection[str], what: str) -> None:
    """Amounts that stand among or after the placed columns, or are headed by a number, may be one of them."""
    first = min(map(list(types).index, placed))
    for position, (name, dtype) in enumerate(types.items()):
        beside = position > first or re.search("[0-9]", name)
        if name not in placed and dtype.is_numeric() and beside and not re.fullmatch(_VOLUMES, name):
            warn(
                f"Column {name!r} holds numbers, but its heading is no {what}, so it takes no part. "
                f"If it is one, head it like the others."
            )


def _stack(table: Frame, time: str, columns: Mapping[Any, Mapping[str, str]]) -> Frame:
    """`columns` is {time: {new column: old column}}. The rest are repeated."""
    source = open_source(table)
    types, moved = source.types or {}, {old for group in columns.values() for old in group.values()}
    ours = {name: f"column_{n}" for n, name in enumerate(types)}
    frame = source.read({new: old for old, new in ours.items()}).collect()
    if texts := [
        name for name in moved if not types[name].is_numeric() and frame[ours[name]].null_count() < frame.height
    ]:
        raise ColumnError(f"Column {min(texts)!r} does not hold numbers. Read the file with credframe.extracts.read.")
    kept = {ours[name]: name for name in types if name not in moved}
    measures = {new: f"measure_{n}" for n, new in enumerate(next(iter(columns.values())))}
    if clash := {time, *measures} & set(kept.values()):
        raise ColumnError(f"The long table would have two columns named {min(clash)!r}. Rename one.")
    pieces = (
        frame.select(
            *kept,
            time=pl.lit(moment),
            **{measures[new]: pl.col(ours[old]).cast(pl.Float64) for new, old in group.items()},
        )
        for moment, group in columns.items()
    )
    long = PolarsTable(pl.concat(pieces))
    result: Frame = source.deliver(
        long, kept | {"time": time} | {ours: new for new, ours in measures.items()}, [*kept, "time"]
    )
    return result


def from_wide(table: Frame, *, period: str = "period") -> Frame:
    """A table as R's actuar keeps it, with `ratio.1` ... `weight.12`, as one row a risk and `period`. Runs when called.

    >>> import polars as pl
    >>> from credframe import extracts
    >>> extracts.from_wide(pl.DataFrame({"risk": "A", "ratio.1": 5, "ratio.2": 7, "weight.1": 1, "weight.2": 3})).rows()
    [('A', 1, 5.0, 1.0), ('A', 2, 7.0, 3.0)]
    """
    available = list(open_source(table).types or ())
    if not (series := series_in(available)):
        raise ColumnError(
            f"No columns are named like ratio.1 and ratio.2. The table has: {', '.join(map(repr, available[:30]))}."
        )
    periods = sorted({number for members in series.values() for number in members})
    for stem, members in series.items():
        if absent := [number for number in periods if number not in members]:
            raise ColumnError(
                f"There is no column of {stem!r} for period {absent[0]}. Every series needs the same periods."
            )
    return _stack(
        table, period, {number: {stem: members[number] for stem, members in series.items()} for number in periods}
    )


def from_wide_triangle(table: Frame, *, development: str = "development", loss: str = "loss") -> Frame:
    """A triangle with a column for each development, as one row a cell. Empty cells get a null. Runs when called.

    >>> import polars as pl
    >>> from credframe import extracts
    >>> extracts.from_wide_triangle(pl.DataFrame({"origin": [2023, 2024], "12": [40, 50], "24": [80, None]})).rows()
    [(2023, 12, 40.0), (2023, 24, 80.0), (2024, 12, 50.0), (2024, 24, None)]
    """
    types = open_source(table).types or {}
    check_developments(found := developments_in(types), list(types))
    warn_of_unplaced(types, found, "development")
    return _stack(table, development, {value: {loss: name} for name, value in found.items()})
