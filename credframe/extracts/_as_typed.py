"""Columns that only pass through. One gets a type only if it would be written back exactly as it was typed."""

from collections.abc import Sequence

import polars as pl

from credframe.extracts._sheet import stored
from credframe.extracts._text_columns import TextColumns, all_whole

_WORKSHEET_TIME = "%Y-%m-%d %H:%M:%S%.f"
"""How the text of a worksheet's date is given."""


def as_typed_columns(columns: TextColumns, names: Sequence[str]) -> dict[str, pl.Expr]:
    """For each of the columns `names`, the expression that reads it."""
    if not any(part.as_typed or part.partition for part in columns.parts):
        return {name: pl.col(name) for name in names}  # the file has types of its own, and says that these are text
    is_workbook = all(part.is_worksheet for part in columns.parts)
    forms = {name: _worksheet_forms(name) if is_workbook else _text_forms(name) for name in names}
    questions = {name: {kind: fits for kind, (fits, _) in forms[name].items()} for name in names}
    answers = columns.ask(questions)
    readers = {}
    for name in names:
        fitting = [reader for kind, (_, reader) in forms[name].items() if answers[name][kind]]
        readers[name] = fitting[0] if fitting else pl.col(name)
    return readers


def _text_forms(name: str) -> dict[str, tuple[pl.Expr, pl.Expr]]:
    """For each type that a column of a text file may have: whether all of it fits, and how it is then read."""
    text = pl.col(name)
    number = text.cast(pl.Float64, strict=False)
    date = text.str.to_date("%Y-%m-%d", strict=False)
    is_plain_fraction = text.str.contains(r"^-?[0-9]{1,15}\.[0-9]+$") & ((number.abs() >= 1e-4) | (number == 0))
    return {
        "whole": (all_whole(text), text.cast(pl.Int64, strict=False)),
        "fraction": (_on_every_cell(text, is_plain_fraction & (number.cast(pl.String) == text)), number),
        "date": (_on_every_cell(text, date.cast(pl.String) == text), date),
    }


def _worksheet_forms(name: str) -> dict[str, tuple[pl.Expr, pl.Expr]]:
    """A worksheet's own numbers and dates stay so. What it holds as text stays text."""
    text = pl.col(name)
    number = pl.col(stored(name))
    time = text.str.to_datetime(_WORKSHEET_TIME, strict=False)
    return {
        "date": (_on_every_cell(text, time == time.dt.truncate("1d")), time.dt.date()),
        "time": (_on_every_cell(text, time.is_not_null()), time),
        "whole": (_on_every_cell(text, (number % 1 == 0) & (number.abs() < 1e15)), number.cast(pl.Int64, strict=False)),
        "fraction": (_on_every_cell(text, number.is_not_null()), number),
    }


def _on_every_cell(text: pl.Expr, holds: pl.Expr) -> pl.Expr:
    """On every cell that is filled, of which there has to be one."""
    return (text.is_null() | holds.fill_null(False)).all() & text.is_not_null().any()
