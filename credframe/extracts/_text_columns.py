"""A file's columns while they are still text: how to ask about their cells, and how to point at a wrong one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from credframe._errors import ExtractError
from credframe.declarations.shared import Role
from credframe.extracts._options import Options
from credframe.extracts._sheet import PART, ROW, Part, where

_MOST_CHARACTERS_TO_QUOTE = 80
_PLAIN_INTEGER = r"^(?:0|-?[1-9][0-9]{0,17})$"


def all_whole(text: pl.Expr) -> pl.Expr:
    """Whether the column comes back from integers exactly as typed."""
    return text.str.contains(_PLAIN_INTEGER).all() & text.is_not_null().any()


def key_text(text: pl.Expr) -> pl.Expr:
    """The text with plain spaces and no padding. It is null if nothing is left."""
    text = text.str.strip_chars()
    text = text.str.replace_all("\N{NO-BREAK SPACE}", " ", literal=True)
    # People write ="007" to make Excel keep the zeros.
    text = text.str.replace(r'^="(.*)"$', "$1")
    return pl.when(text != "").then(text)


@dataclass(frozen=True)
class TextColumns:
    rows: pl.LazyFrame
    parts: Sequence[Part]
    their_names: Mapping[str, str]
    """The user's name of each column, by our name of it."""
    roles: Mapping[str, Role]
    options: Options

    def ask(self, questions: Mapping[str, Mapping[str, pl.Expr]]) -> dict[str, dict[str, bool]]:
        """Answer named questions about each of several columns, all in one pass over the file."""
        aggregates = []
        for column, column_questions in questions.items():
            for question, aggregate in column_questions.items():
                aggregates.append(aggregate.alias(f"{column} {question}"))
        findings = self.rows.select(aggregates).collect()

        answers: dict[str, dict[str, bool]] = defaultdict(dict)
        for column, column_questions in questions.items():
            for question in column_questions:
                answers[column][question] = findings[f"{column} {question}"].item()
        return answers

    def wrong_cell(self, column: str, is_wrong: pl.Expr, problem: str) -> ExtractError:
        """The error that names and quotes the column's first wrong cell. `problem` completes its sentence."""
        first_wrong_row = self.rows.filter(is_wrong).select(PART, ROW, column).head(1).collect()
        part, row, text = first_wrong_row.row(0)
        place = where(self.parts, part, row)
        quoted = text[:_MOST_CHARACTERS_TO_QUOTE]
        return ExtractError(f"{place}, column {self.their_names[column]!r}: {quoted!r} {problem}")
