"""The actuary's judgement, checked and matched with the triangle's own cells and steps."""

from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from credframe._arguments import choice, number, whole_number
from credframe._errors import CredframeError
from credframe.algebra.formulas import all_of, count_if, first_of
from credframe.calendars import periods as calendar
from credframe.engines import Expr, Table, col, lit, native, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import shown, text
from credframe.reserving._survey.arguments import Exclusions, Judgement, Selections, Tail
from credframe.reserving._survey.columns import (
    END_MONTH,
    KNOWN_UNTIL,
    LAG_BEFORE,
    ORIGIN_MONTHS,
    ORIGIN_VALUE,
    PAST,
    STEP,
)
from credframe.reserving._survey.reading import TriangleRows

LATEST_DIAGONALS = Note(Kind.JUDGEMENT, "The link ratios are from the latest {count} of the diagonals.")
EXCLUDED_STEPS = Note(Kind.JUDGEMENT, "Left out of the link ratios: the step from {cells}.")
SELECTED_RATIOS = Note(Kind.JUDGEMENT, "Selected link ratios: {ratios}.")
UNLIKELY_TAIL = Note(
    Kind.DOUBT, "tail= is a factor on each ultimate, and {tail:g} is an unlikely one. {more:.1%} more is {meant:g}."
)

_STEP_FROM = col("step_from")


def given_tail(tail: Tail) -> float | None:
    """The tail factor, or None if it is to be fitted."""
    if isinstance(tail, str):
        choice("tail", tail, ["fitted"])
        return None
    return number("tail", tail, above=0)


def tail_notes(tail: float | None) -> list[str]:
    """A note for a tail that was probably meant as an addition: 0.05, 5 or 105 for 1.05."""
    if tail is None or 0.8 <= tail <= 3:
        return []
    meant = 1 + tail if tail < 1 else 1 + tail % 100 / 100
    return [UNLIKELY_TAIL.text(tail=tail, more=meant - 1, meant=meant)]


class LinkJudgement:
    """Which cells go into the link ratios, and which ratios are selected in place of their estimates."""

    def __init__(self, triangle: TriangleRows, judgement: Judgement) -> None:
        self._diagonals = None if judgement.diagonals is None else whole_number("diagonals", judgement.diagonals)
        self._selected = _selected_ratios(judgement.selected)
        self._excluded = _excluded_steps(triangle, judgement.exclude)

    @property
    def notes(self) -> list[str]:
        """One for each kind of judgement that was made."""
        notes = []
        if self._diagonals:
            notes.append(LATEST_DIAGONALS.text(count=self._diagonals))
        if self._excluded:
            notes.append(EXCLUDED_STEPS.text(cells="; and that from ".join(self._excluded)))
        if self._selected:
            ratios = [f"{ratio:.10g} from {start}" for start, ratio in self._selected.items()]
            notes.append(SELECTED_RATIOS.text(ratios=", ".join(ratios)))
        return notes

    @property
    def has_selections(self) -> bool:
        return bool(self._selected)

    def cell_counts(self) -> Expr:
        """On the grid: whether the step that ends in this cell goes into its link ratio."""
        conditions = [PAST, *(~is_excluded for is_excluded in self._excluded.values())]
        if self._diagonals:
            is_recent = END_MONTH > KNOWN_UNTIL - self._diagonals * STEP.clip(least=ORIGIN_MONTHS)
            conditions.append(is_recent | (LAG_BEFORE < 0))
        return all_of(conditions)

    def selected_or(self, estimate: Expr) -> Expr:
        """On the steps: the selected link ratio where there is one, and else the estimate."""
        if not self._selected:
            return estimate
        return self._selection().fill_null(estimate)

    def inverse_selected_or(self, estimate: Expr) -> Expr:
        """The same for the reciprocal of the link ratio."""
        if not self._selected:
            return estimate
        return (1 / self._selection()).fill_null(estimate)

    def unless_selected(self, value: Expr, otherwise: float | None = None) -> Expr:
        """On the steps: what is said of an estimate, such as its weight or a note, where that estimate is used."""
        if not self._selected:
            return value
        where_estimated = when(self._selection().is_null()).then(value)
        return where_estimated if otherwise is None else where_estimated.otherwise(otherwise)

    def _selection(self) -> Expr:
        return first_of(*((_STEP_FROM == start, lit(ratio)) for start, ratio in self._selected.items()))

    def exclusion_counts(self) -> dict[str, Expr]:
        """The aggregates of the grid that `checked` needs: how many past steps each exclusion names."""
        return {
            f"excluded_{position}": count_if(PAST & is_excluded)
            for position, is_excluded in enumerate(self._excluded.values())
        }

    def checked(self, steps: Table) -> Table:
        """Refuse an exclusion or a selection that names no step, as it would pass for one that was applied."""
        if not self._excluded and not self._selected:
            return steps
        matches = {}
        errors = {}
        for name, cell in zip(self.exclusion_counts(), self._excluded, strict=True):
            matches[name] = col(name).sum()
            errors[name] = lit(
                f"exclude= names {cell}, and no known step starts there. Name the earlier cell of the two."
            )
        known_steps = text(" The steps start at ", shown("first_step"), " to ", shown("last_step"), ".").fill_null("")
        for position, start in enumerate(self._selected):
            name = f"selected_{position}"
            matches[name] = count_if(_STEP_FROM == start)
            errors[name] = text(
                f"selected= names {start}, and no step starts there.", known_steps, " Beyond the last, use tail=."
            )
        counts = steps.group("judgement_checks", [], **matches, first_step=_STEP_FROM.min(), last_step=_STEP_FROM.max())
        first_error = first_of(*((col(name) == 0, error) for name, error in errors.items()))
        return steps.checked_by(counts.guard(first_error))


def _selected_ratios(selected: Selections) -> dict[int, float]:
    """{the development at which a step starts: its link ratio}."""
    if selected is None:
        return {}
    if not isinstance(selected, Mapping):
        raise CredframeError(f"selected= maps developments to link ratios, such as {{12: 1.8}}, not {selected!r}.")
    return {_whole_number("selected", start): number("selected", ratio, above=0) for start, ratio in selected.items()}


def _excluded_steps(triangle: TriangleRows, exclude: Exclusions) -> dict[str, Expr]:
    """{a cell in words: whether a row of the grid ends the step that starts there}."""
    if exclude is None:
        return {}
    if not isinstance(exclude, list | tuple):
        raise CredframeError(f"exclude= takes a list of (origin, development) pairs, not {exclude!r}.")
    steps = {}
    for cell in exclude:
        values = _cell_values(triangle, cell)
        in_words = ", ".join(f"{triangle.names[key]} = {value}" for key, value in values.items())
        steps[in_words] = _starts_at(triangle, values)
    return steps


def _cell_values(triangle: TriangleRows, cell: Any) -> dict[str, Any]:
    """{our name of a column: the cell's value in it}. A cell may begin with the keys of one triangle."""
    for columns in (["origin", "period"], [*triangle.keys, "period"]):
        if isinstance(cell, list | tuple) and len(cell) == len(columns):
            return dict(zip(columns, cell, strict=True))
    forms = "(origin, development)"
    if triangle.segment:
        keys = ", ".join(triangle.names[key] for key in triangle.segment)
        forms += f", or as ({keys}, origin, development)"
    raise CredframeError(f"exclude= takes each cell as {forms}, not {cell!r}.")


def _starts_at(triangle: TriangleRows, cell: Mapping[str, Any]) -> Expr:
    clock = triangle.clock
    conditions = [shown(key) == str(cell[key]) for key in triangle.segment if key in cell]
    if clock.has_dated_origins:
        conditions.append(ORIGIN_VALUE == _month_of(cell["origin"], calendar.month_index))
    else:
        conditions.append(ORIGIN_VALUE == _whole_number("exclude", cell["origin"]))
    if clock.has_valuation_dates:
        conditions.append(clock.end_of(LAG_BEFORE) == _month_of(cell["period"], calendar.last_month_index))
    else:
        conditions.append(clock.development(LAG_BEFORE) == _whole_number("exclude", cell["period"]))
    return all_of(conditions) & (LAG_BEFORE >= 0)


def _whole_number(argument: str, value: Any) -> int:
    """The keys of a job file's table are text."""
    if isinstance(value, str) and value.isdigit():
        value = int(value)
    return whole_number(argument, value, least=0)


def _month_of(time: Any, month_index: Callable[[str, pl.DataType], Expr]) -> int:
    """Read a time by the same rules as those of the table."""
    without_time_of_day = str(time)[:10]
    written = pl.DataFrame({"time": [without_time_of_day]})
    (rule,) = calendar.time_rules("time", "exclude", pl.String())
    if written.select(native(rule.broken)).item():
        raise CredframeError(f"exclude= takes times as the table has them, such as 2024Q1 or a date, not {time!r}.")
    return int(written.select(native(month_index("time", pl.String()))).item())
