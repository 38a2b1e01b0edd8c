"""Reading columns of text as numbers. The decimal mark is decided from all of their cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._numbers import WrittenNumbers
from credframe.extracts._options import Decimal
from credframe.extracts._sheet import Part, stored
from credframe.extracts._text_columns import TextColumns
from credframe.notes.note import Kind, Note

DECIMAL_COMMA_ELSEWHERE = Note(
    Kind.JUDGEMENT,
    "In column {column!r} a point is read as marking thousands, and a comma decimals, since column {other!r} has "
    '{example!r}. If that is wrong, pass decimal="point".',
)


@dataclass(frozen=True)
class _Spelling:
    """How the numbers of one column are written."""

    fits_decimal_point: bool
    fits_decimal_comma: bool
    has_point_or_comma: bool
    has_comma: bool
    mixes_currencies: bool

    def possible_marks(self, given: Decimal | None) -> list[Decimal]:
        """The decimal marks that make a number of every cell, and that the user has not ruled out."""
        marks: list[Decimal] = []
        if self.fits_decimal_point and given != "comma":
            marks.append("point")
        if self.fits_decimal_comma and given != "point":
            marks.append("comma")
        return marks

    def is_in_doubt(self, given: Decimal | None) -> bool:
        """Whether it has cells such as 1,234 or 1.234, which the two marks read differently."""
        return len(self.possible_marks(given)) == 2 and self.has_point_or_comma


def number_columns(
    columns: TextColumns, names: Sequence[str], plain_names: Sequence[str], other_columns: Callable[[], pl.DataFrame]
) -> dict[str, pl.Expr]:
    """The expression that reads each of the columns `names` as numbers. Those in `plain_names` would cast as they are.

    A column that does not hold numbers is refused if its role demands them, and is otherwise left out.
    """
    readers = {}
    if _plain_numbers_are_safe(columns, all_are_plain=len(plain_names) == len(names)):
        readers = {name: pl.col(name).cast(pl.Float64, strict=False) for name in plain_names}

    written = {name: _written_numbers(columns, name) for name in names if name not in readers}
    answers = columns.ask({name: _spelling_questions(numbers) for name, numbers in written.items()})
    spellings = {name: _Spelling(**answers[name]) for name in written}
    proven_marks = _proven_marks(list(spellings.values()), columns.options.decimal)
    in_doubt = [name for name, spelling in spellings.items() if spelling.is_in_doubt(columns.options.decimal)]
    if in_doubt and not proven_marks:
        proven_marks = _marks_in_other_columns(other_columns(), columns.their_names[in_doubt[0]])

    for name, numbers in written.items():
        mark = _decimal_mark(columns, name, spellings[name], proven_marks)
        if mark is not None and not spellings[name].mixes_currencies:
            readers[name] = pl.coalesce(stored(name), numbers.value(mark))
        elif columns.roles[name] != "number":
            continue
        elif mark is None:
            raise _not_a_number(columns, name, numbers)
        else:
            raise _another_currency(columns, name, numbers)
    return readers


def _typed_in_any_locale(parts: Sequence[Part]) -> bool:
    """Text in a workbook or between semicolons was typed in someone's own locale."""
    return any(part.is_worksheet or part.separator == ";" for part in parts)


def _plain_numbers_are_safe(columns: TextColumns, *, all_are_plain: bool) -> bool:
    """Whether 1.234 can be taken at face value, with no look at how the other columns are written."""
    if _typed_in_any_locale(columns.parts) or columns.options.decimal == "comma":
        return False
    written_by_program = any(part.separator is None for part in columns.parts)
    return written_by_program or all_are_plain


def _written_numbers(columns: TextColumns, name: str) -> WrittenNumbers:
    # A worksheet's true number is never read again, and says nothing of how the others were typed.
    is_typed_as_text = pl.col(stored(name)).is_null()
    text = pl.when(is_typed_as_text).then(name)
    return WrittenNumbers(text, dash_is_zero=columns.roles[name] == "number")


def _spelling_questions(numbers: WrittenNumbers) -> dict[str, pl.Expr]:
    """An aggregate for each field of `_Spelling`."""
    return {
        "fits_decimal_point": numbers.is_number("point").all(),
        "fits_decimal_comma": numbers.is_number("comma").all(),
        "has_point_or_comma": numbers.has_point_or_comma().any(),
        "has_comma": numbers.has_comma().any(),
        "mixes_currencies": numbers.currency().min() != numbers.currency().max(),
    }


def _proven_marks(spellings: Sequence[_Spelling], given: Decimal | None) -> list[Decimal]:
    """A column that fits only one decimal mark proves that the file uses it."""
    proven = set()
    for spelling in spellings:
        marks = spelling.possible_marks(given)
        if len(marks) == 1:
            proven.add(marks[0])
    return list(proven)


def _marks_in_other_columns(others: pl.DataFrame, in_doubt: str) -> list[Decimal]:
    """The marks that the file's other columns prove. One of those may be a code, so the user is told which it was."""
    examples: dict[Decimal, tuple[str, str]] = {}
    for column in others:
        cells = column.alias("cell").to_frame()
        numbers = WrittenNumbers(pl.col("cell"))
        spelling = _Spelling(**cells.select(**_spelling_questions(numbers)).row(0, named=True))
        marks = spelling.possible_marks(None)
        if len(marks) == 1:
            fits_both = numbers.is_number("point") & numbers.is_number("comma")
            examples.setdefault(marks[0], (column.name, cells.filter(~fits_both)["cell"][0]))
    if list(examples) == ["comma"]:
        other, example = examples["comma"]
        DECIMAL_COMMA_ELSEWHERE.warn(column=in_doubt, other=other, example=example)
    return list(examples)


def _decimal_mark(
    columns: TextColumns, name: str, spelling: _Spelling, proven_marks: Sequence[Decimal]
) -> Decimal | None:
    """The column's decimal mark, or None if it does not hold numbers with either."""
    marks = spelling.possible_marks(columns.options.decimal)
    if not marks:
        return None
    if len(marks) == 1 or not spelling.has_point_or_comma:
        return marks[0]

    # The column has cells such as 1,234 or 1.234, which the two marks read differently.
    if len(proven_marks) == 1:
        return proven_marks[0]
    comma_may_be_decimal = bool(proven_marks) or spelling.has_comma or _typed_in_any_locale(columns.parts)
    if not comma_may_be_decimal:
        return "point"
    is_ambiguous = _written_numbers(columns, name).has_point_or_comma()
    problem = 'could be in thousands or a fraction. Pass decimal="point" or decimal="comma".'
    raise columns.wrong_cell(name, is_ambiguous, problem)


def _not_a_number(columns: TextColumns, name: str, numbers: WrittenNumbers) -> ExtractError:
    mark = columns.options.decimal or _mark_of_most_cells(columns, numbers)
    problem = f"is not a number with a decimal {mark}. Correct it, or leave the cell empty."
    return columns.wrong_cell(name, ~numbers.is_number(mark), problem)


def _mark_of_most_cells(columns: TextColumns, numbers: WrittenNumbers) -> Decimal:
    counts = columns.rows.select(point=numbers.is_number("point").sum(), comma=numbers.is_number("comma").sum())
    with_point, with_comma = counts.collect().row(0)
    return "point" if with_point >= with_comma else "comma"


def _another_currency(columns: TextColumns, name: str, numbers: WrittenNumbers) -> ExtractError:
    first_currency = numbers.currency().drop_nulls().first()
    is_another = numbers.currency() != first_currency
    return columns.wrong_cell(name, is_another, "is in another currency than the cells before it.")
