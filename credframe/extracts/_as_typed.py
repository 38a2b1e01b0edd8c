"""Columns that only pass through. One gets a type only if it would be written back exactly as it was typed."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from credframe.extracts._sheet import stored
from credframe.extracts._text_columns import TextColumns, all_whole

_WORKSHEET_TIME = "%Y-%m-%d %H:%M:%S%.f"
"""How the text of a worksheet's date is given."""


class _Form(NamedTuple):
    """A type that a column may have."""

    fits: pl.Expr
    """Whether every cell of the column is of this type."""
    reader: pl.Expr


def as_typed_columns(columns: TextColumns, names: Sequence[str]) -> dict[str, pl.Expr]:
    """For each of the columns `names`, the expression that reads it."""
    if not any(part.as_typed or part.partition for part in columns.parts):
        return {name: pl.col(name) for name in names}  # the file has types of its own, and says that these are text
    is_workbook = all(part.is_worksheet for part in columns.parts)
    forms_of = _worksheet_forms if is_workbook else _text_forms
    forms = {name: forms_of(name) for name in names}
    questions = {}
    for name in names:
        questions[name] = {kind: form.fits for kind, form in forms[name].items()}
    answers = columns.ask(questions)
    readers = {}
    for name in names:
        fitting = [form.reader for kind, form in forms[name].items() if answers[name][kind]]
        readers[name] = fitting[0] if fitting else pl.col(name)
    return readers


def _text_forms(name: str) -> dict[str, _Form]:
    """The types that a column of a text file may have. The first that fits is taken."""
    text = pl.col(name)
    number = text.cast(pl.Float64, strict=False)
    date = text.str.to_date("%Y-%m-%d", strict=False)
    needs_no_exponent = (number.abs() >= 1e-4) | (number == 0)
    is_plain_fraction = text.str.contains(r"^-?[0-9]{1,15}\.[0-9]+$") & needs_no_exponent
    is_fraction = is_plain_fraction & (number.cast(pl.String) == text)
    is_date = date.cast(pl.String) == text
    return {
        "whole": _Form(all_whole(text), text.cast(pl.Int64, strict=False)),
        "fraction": _Form(_on_every_cell(text, is_fraction), number),
        "date": _Form(_on_every_cell(text, is_date), date),
    }


def _worksheet_forms(name: str) -> dict[str, _Form]:
    """A worksheet's own numbers and dates stay so. What it holds as text stays text."""
    text = pl.col(name)
    number = pl.col(stored(name))
    time = text.str.to_datetime(_WORKSHEET_TIME, strict=False)
    is_midnight = time == time.dt.truncate("1d")
    is_whole = (number % 1 == 0) & (number.abs() < 1e15)
    return {
        "date": _Form(_on_every_cell(text, is_midnight), time.dt.date()),
        "time": _Form(_on_every_cell(text, time.is_not_null()), time),
        "whole": _Form(_on_every_cell(text, is_whole), number.cast(pl.Int64, strict=False)),
        "fraction": _Form(_on_every_cell(text, number.is_not_null()), number),
    }


def _on_every_cell(text: pl.Expr, holds: pl.Expr) -> pl.Expr:
    """On every cell that is filled, of which there has to be one."""
    return (text.is_null() | holds.fill_null(False)).all() & text.is_not_null().any()
