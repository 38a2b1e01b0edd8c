"""Columns whose numbers are to be put in bands. A word among them must not change how the other cells are read."""

from collections.abc import Sequence

import polars as pl

from credframe.extracts._numbers import WrittenNumbers, present
from credframe.extracts._text_columns import TextColumns, key_text


def with_words(columns: TextColumns, names: Sequence[str]) -> list[str]:
    """Those of the columns in which some cell is no number, such as `unknown` or a band's own label."""
    if not names:
        return []
    questions = {name: {"has_word": (present(pl.col(name)).is_not_null() & ~_is_number(name)).any()} for name in names}
    answers = columns.ask(questions)
    return [name for name in names if answers[name]["has_word"]]


def without_words(name: str) -> pl.Expr:
    return pl.when(_is_number(name)).then(name)


def beside_words(name: str, numbers: pl.Expr) -> pl.Expr:
    """The column as text. A number that a program would misread, such as `1.200,50`, is written plainly."""
    text = key_text(pl.col(name))
    is_plain = text.cast(pl.Float64, strict=False).eq_missing(numbers)
    return pl.when(_is_number(name) & ~is_plain).then(numbers.cast(pl.String)).otherwise(text)


def _is_number(name: str) -> pl.Expr:
    written = WrittenNumbers(pl.col(name))
    return (written.is_number("point") | written.is_number("comma")).fill_null(False)
