"""Deciding, from all of a column's cells, how to read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import polars as pl

from credframe._errors import ExtractError
from credframe._rules import EARLIER_ORIGINS
from credframe.declarations.shared import Role
from credframe.extracts._numbers import Written, present
from credframe.extracts._options import Decimal, Options
from credframe.extracts._sheet import PART, ROW, Part, stored, where
from credframe.extracts._times import readings

_WHOLE = r"^(?:0|-?[1-9][0-9]{0,17})$"
_CODE = r'^\s*(?:="|[0+][0-9]+\s*$|[0-9]{16,}\s*$)'  # digits that a number would not give back
_MARKS: tuple[Decimal, ...] = ("point", "comma")


def key_text(text: pl.Expr) -> pl.Expr:
    """With plain spaces, and without its padding or the ="007" that keeps zeros in Excel."""
    bare = (
        text.str.strip_chars().str.replace_all("\N{NO-BREAK SPACE}", " ", literal=True).str.replace(r'^="(.*)"$', "$1")
    )
    return pl.when(bare != "").then(bare)


def all_whole(text: pl.Expr) -> pl.Expr:
    """Whether the column comes back from integers exactly as typed."""
    return text.str.contains(_WHOLE).all() & text.is_not_null().any()


@dataclass(frozen=True)
class Columns:
    """`names` and `roles` are by our name of each text column of `rows`."""

    rows: pl.LazyFrame
    parts: Sequence[Part]
    names: Mapping[str, str]
    roles: Mapping[str, Role]
    options: Options

    def decide(self) -> dict[str, pl.Expr]:
        facts = self._survey({
            (name, fact): question
            for name, text in ((name, pl.col(name)) for name in self.roles)
            for fact, question in {
                "whole": all_whole(key_text(text)),
                "plain": (text.cast(pl.Float64, strict=False).is_null() == text.is_null()).all(),
                "code": text.str.contains(_CODE).any() | present(text).is_null().all(),
            }.items()
            if fact != "code" or self.roles[name] == "unknown"
        })  # fmt: skip
        chosen, numbers = {}, []
        for name, role in self.roles.items():
            if role == "number" or (role == "unknown" and not facts[name, "whole"] and not facts[name, "code"]):
                numbers.append(name)
            elif role in ("period", "label"):
                chosen[name] = self._time(name, strict=role == "period")
            else:
                text = key_text(pl.col(name))
                chosen[name] = (
                    text.cast(pl.Int64, strict=False) if facts[name, "whole"] and role != "text key" else text
                )
        chosen |= self._numbers(numbers, {name for name in numbers if facts[name, "plain"]})
        return {name: chosen[name] if name in chosen else self._time(name, strict=False) for name in self.roles}

    def _survey(self, questions: Mapping[tuple[str, str], pl.Expr]) -> dict[tuple[str, str], bool]:
        answers = self.rows.select(question.alias(str(n)) for n, question in enumerate(questions.values())).collect()
        return dict(zip(questions, answers.row(0), strict=True)) if questions else {}

    def _refuse(self, name: str, wrong: pl.Expr, problem: str) -> NoReturn:
        part, row, text = self.rows.filter(wrong).select(PART, ROW, name).head(1).collect().row(0)
        raise ExtractError(f"{where(self.parts, part, row)}, column {self.names[name]!r}: {text[:80]!r} {problem}")

    def _numbers(self, names: Sequence[str], plain: set[str]) -> dict[str, pl.Expr]:
        separators, given = {part.separator for part in self.parts}, self.options.decimal
        # Text in a workbook or between semicolons was typed in someone's own locale.
        local = ";" in separators or any(part.as_typed and part.separator is None for part in self.parts)
        chosen = {}
        if not local and given != "comma" and (None in separators or plain == set(names)):
            chosen = {name: pl.col(name).cast(pl.Float64, strict=False) for name in plain}
        names = [name for name in names if name not in chosen]
        # A true number is never read again, and says nothing of how the others were typed.
        written = {
            name: Written(pl.when(pl.col(stored(name)).is_null()).then(name), dash_is_zero=self.roles[name] == "number")
            for name in names
        }
        questions = {(name, str(mark)): column.fits(mark).all() for name, column in written.items() for mark in _MARKS}
        questions |= {(name, "marked"): column.marked().any() for name, column in written.items()}
        questions |= {(name, "commas"): column.digits.str.contains(",").any() for name, column in written.items()}
        questions |= {
            (name, "currencies"): column.currency().min() != column.currency().max() for name, column in written.items()
        }
        facts = self._survey(questions)
        possible = {name: [mark for mark in _MARKS if facts[name, mark] and given in (None, mark)] for name in names}
        proven = {marks[0] for marks in possible.values() if len(marks) == 1}
        for name, column in written.items():
            marks = possible[name]
            if len(marks) == 2 and facts[name, "marked"]:
                if len(proven) == 1:
                    marks = list(proven)
                elif proven or facts[name, "commas"] or local:
                    self._refuse(
                        name,
                        column.marked(),
                        'could be in thousands or a fraction. Pass decimal="point" or decimal="comma".',
                    )
            if marks and not facts[name, "currencies"]:
                chosen[name] = pl.coalesce(stored(name), column.value(marks[0]))
            elif self.roles[name] == "number":
                self._explain(name, column, mixed=bool(marks))
        return chosen

    def _explain(self, name: str, column: Written, *, mixed: bool) -> NoReturn:
        if mixed:
            first = column.currency().drop_nulls().first()
            self._refuse(name, column.currency() != first, "is in another currency than the cells before it.")
        counts = (
            self.rows.select(**{str(mark): column.fits(mark).sum() for mark in _MARKS}).collect().row(0, named=True)
        )
        mark = self.options.decimal or max(_MARKS, key=counts.__getitem__)
        self._refuse(
            name, ~column.fits(mark), f"is not a number with a decimal {mark}. Correct it, or leave the cell empty."
        )

    def _time(self, name: str, *, strict: bool) -> pl.Expr:
        """As a time if every cell is one. Else as it stands, unless `strict`."""
        named = self.roles[name] != "unknown"
        text = key_text(present(pl.col(name)) if named else pl.col(name))
        if (
            not named
            and not self.rows.select(text.str.contains("[0-9]").all() & text.is_not_null().any()).collect().item()
        ):
            return text
        texts = self.rows.select(text.drop_nulls().unique()).collect().to_series()
        earlier = texts.str.contains(EARLIER_ORIGINS) & strict
        table = readings(
            texts.filter(~earlier), self.options.date_order, named=named, day_shift=self.parts[0].day_shift
        )
        ways = [way for way in table.columns[1:] if not table[way].has_nulls()]
        if table.is_empty():
            return text if earlier.any() else text.cast(pl.Int64)
        if doubt := ways[:2] == ["dmy", "mdy"] and (table["dmy"] != table["mdy"]).any():
            ways = []
        if ways:
            times = text.replace_strict(table["text"], table[ways[0]], default=None)
            return times.cast(pl.String).fill_null(text) if earlier.any() else times
        if strict and doubt:
            unclear = table.filter(pl.col("dmy") != pl.col("mdy"))["text"].implode()
            self._refuse(
                name,
                text.is_in(unclear),
                'could be day first or month first. Pass date_order="dmy" or date_order="mdy".',
            )
        if strict:
            nearest = min(table.columns[1:], key=lambda way: table[way].null_count())
            unread = table.filter(pl.col(nearest).is_null())["text"].implode()
            self._refuse(
                name, text.is_in(unread), "is not a time like the others. Use 2024, 2024Q1, 2024-03 or a date."
            )
        return text
