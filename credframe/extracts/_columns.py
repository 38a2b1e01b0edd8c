"""Deciding, from all of a column's cells, whether to read it as keys, as numbers or as times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from credframe.declarations.shared import Role
from credframe.extracts._as_typed import as_typed_columns
from credframe.extracts._banded import beside_words, with_words, without_words
from credframe.extracts._number_columns import number_columns
from credframe.extracts._numbers import may_have_thousands_points, present
from credframe.extracts._options import Options
from credframe.extracts._sheet import Part
from credframe.extracts._text_columns import TextColumns, all_whole, key_text
from credframe.extracts._time_columns import dates_or_text, period_column

_CODE = r'^\s*(?:="|[0+][0-9]+\s*$|[0-9]{16,}\s*$)'
"""Matches digits that a number would not give back: ="007", 007, +7, or sixteen of them."""


@dataclass(frozen=True)
class _Contents:
    """What a first pass over a column finds."""

    is_whole: bool
    """Every cell is an integer, written plainly."""
    is_plain_number: bool
    """Every cell is a number, written as a program would write it."""
    is_code_or_empty: bool = False
    """This is asked only of a column that has no role."""
    may_have_thousands_points: bool = False
    """Every cell is like 12.400 or 950. This is asked only of a column that may be numbers."""


@dataclass(frozen=True)
class Columns:
    """The text columns of `rows`. `names` has the user's name of each, and `roles` its role, both by our name."""

    rows: pl.LazyFrame
    parts: Sequence[Part]
    names: Mapping[str, str]
    roles: Mapping[str, Role]
    options: Options
    other_columns: Callable[[], pl.DataFrame] = pl.DataFrame
    """Gives some rows of the file's columns that are not read as numbers, which may still show its decimal mark."""

    def decide(self) -> dict[str, pl.Expr]:
        """For each column, the expression that reads it."""
        columns = TextColumns(self.rows, self.parts, self.names, self.roles, self.options)
        worded = with_words(columns, [name for name, role in self.roles.items() if role == "banded"])
        if not worded:
            return self._readers(columns)
        only_numbers = self.rows.with_columns(without_words(name) for name in worded)
        readers = self._readers(replace(columns, rows=only_numbers))
        return readers | {name: beside_words(name, readers[name]) for name in worded}

    def _readers(self, columns: TextColumns) -> dict[str, pl.Expr]:
        parsed = {name: role for name, role in self.roles.items() if role != "as typed"}
        answers = columns.ask({name: _first_questions(name, role) for name, role in parsed.items()})
        contents = {name: _Contents(**answers[name]) for name in parsed}

        readers = as_typed_columns(columns, [name for name in self.roles if name not in parsed])
        may_be_numbers = []
        for name, role in parsed.items():
            if _may_be_numbers(role, contents[name]):
                may_be_numbers.append(name)
            elif role in ("period", "label"):
                readers[name] = period_column(columns, name)
            else:
                readers[name] = _key_column(name, role, contents[name])

        # The numbers are decided together, since one column can prove the decimal mark of another.
        plain_numbers = [name for name in may_be_numbers if contents[name].is_plain_number]
        if any(contents[name].may_have_thousands_points for name in may_be_numbers):
            plain_numbers = []  # they are not to be taken at face value
        readers |= number_columns(columns, may_be_numbers, plain_numbers, self.other_columns)
        for name in may_be_numbers:
            if name not in readers:
                readers[name] = dates_or_text(columns, name)
        return {name: readers[name] for name in self.roles}


def _first_questions(name: str, role: Role) -> dict[str, pl.Expr]:
    """An aggregate for each field of `_Contents`."""
    text = pl.col(name)
    number = text.cast(pl.Float64, strict=False)
    questions = {"is_whole": all_whole(key_text(text)), "is_plain_number": (number.is_null() == text.is_null()).all()}
    if role in ("number", "banded", "unknown"):
        questions["may_have_thousands_points"] = may_have_thousands_points(text)
    if role == "unknown":
        questions["is_code_or_empty"] = text.str.contains(_CODE).any() | present(text).is_null().all()
    return questions


def _may_be_numbers(role: Role, contents: _Contents) -> bool:
    if role == "unknown":
        return not contents.is_whole and not contents.is_code_or_empty
    if role == "banded":
        return not contents.is_whole
    return role == "number"


def _key_column(name: str, role: Role, contents: _Contents) -> pl.Expr:
    """Keys are integers if that changes none of them, and text otherwise."""
    text = key_text(pl.col(name))
    if contents.is_whole and role != "text key":
        return text.cast(pl.Int64, strict=False)
    return text
