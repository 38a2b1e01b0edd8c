"""The actuary's judgement on the link ratios: which diagonals count, which cells do not, and what is selected."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import polars as pl

from credframe._arguments import number, whole_number
from credframe._errors import CredframeError
from credframe.algebra.formulas import all_of, count_if, first_of
from credframe.calendars import periods as calendar
from credframe.calendars.periods import time_rules
from credframe.engines import Expr, Table, col, lit, native
from credframe.notes.phrases import shown, text
from credframe.reserving._clock import LENGTH, STEP, Clock
from credframe.reserving._shape import END, KNOWN, PAST
from credframe.stages.intake import Intake

Tail = float | Literal["fitted"]
Exclusions = Sequence[Sequence[Any]] | None
Selections = Mapping[Any, float] | None
_BEFORE = col("lag_before")


class Judgement:
    def __init__(self, intake: Intake, clock: Clock) -> None:
        diagonals, exclude, selected = (intake.call.get(name) for name in ("diagonals", "exclude", "selected"))
        self._intake, self._clock = intake, clock
        self._diagonals = None if diagonals is None else whole_number("diagonals", diagonals)
        if not isinstance(selected, Mapping | None):
            raise CredframeError(f"selected= maps developments to link ratios, such as {{12: 1.8}}, not {selected!r}.")
        if not isinstance(exclude, list | tuple | None):
            raise CredframeError(f"exclude= takes a list of (origin, development) pairs, not {exclude!r}.")
        self._selected = {
            _whole("selected", key): number("selected", ratio, above=0) for key, ratio in (selected or {}).items()
        }
        self._excluded = dict(map(self._cell, exclude or ()))

    def _cell(self, cell: Any) -> tuple[str, Expr]:
        """Its description, and whether a step starts there. It may begin with the triangle's own keys."""
        intake, clock = self._intake, self._clock
        if not isinstance(cell, list | tuple) or len(cell) not in (2, 2 + len(intake.segment)):
            keys = ", ".join(intake.names[key] for key in intake.segment)
            longer = f", or as ({keys}, origin, development)" * bool(keys)
            raise CredframeError(f"exclude= takes each cell as (origin, development){longer}, not {cell!r}.")
        *segment, origin, development = cell
        conditions = [shown(key) == str(value) for key, value in zip(intake.segment, segment, strict=False)]
        conditions.append(
            col("origin_value") == (_month(origin, calendar.month_index) if clock.dated else _whole("exclude", origin))
        )
        if clock.valued:
            conditions.append(clock.end(_BEFORE) == _month(development, calendar.last_month_index))
        else:
            conditions.append(clock.development(_BEFORE) == _whole("exclude", development))
        place = zip([*intake.keys, "period"][-len(cell) :], cell, strict=True)
        return ", ".join(f"{intake.names[key]} = {value}" for key, value in place), all_of(conditions) & (_BEFORE >= 0)

    @property
    def notes(self) -> list[str]:
        notes = [f"The link ratios are from the latest {self._diagonals} of the diagonals."] * bool(self._diagonals)
        if self._excluded:
            notes.append(f"Left out of the link ratios: the step from {'; and that from '.join(self._excluded)}.")
        if self._selected:
            chosen = ", ".join(f"{ratio:.10g} from {start}" for start, ratio in self._selected.items())
            notes.append(f"Selected link ratios: {chosen}.")
        return notes

    def counts(self) -> Expr:
        """Whether the step that ends in this cell of the grid goes into its link ratio."""
        conditions = [PAST, *(~excluded for excluded in self._excluded.values())]
        if self._diagonals:
            conditions.append((END > KNOWN - self._diagonals * STEP.clip(least=LENGTH)) | (_BEFORE < 0))
        return all_of(conditions)

    def selection(self) -> Expr | None:
        """On a table with `step_from`."""
        chosen = [(col("step_from") == start, lit(ratio)) for start, ratio in self._selected.items()]
        return first_of(*chosen) if chosen else None

    def sums(self) -> dict[str, Expr]:
        """For `checked`, on the grid."""
        return {f"excluded_{n}": count_if(PAST & excluded) for n, excluded in enumerate(self._excluded.values())}

    def checked(self, steps: Table) -> Table:
        """What names no cell is a slip, and must not pass for a judgement that was applied."""
        start = col("step_from")
        found = {name: col(name).sum() for name in self.sums()} | {
            f"selected_{n}": count_if(start == key) for n, key in enumerate(self._selected)
        }
        if not found:
            return steps
        known = text(" The steps start at ", shown("first_step"), " to ", shown("last_step"), ".").fill_null("")
        problems = [
            *(
                lit(f"exclude= names {cell}, and no known step starts there. Name the earlier cell of the two.")
                for cell in self._excluded
            ),
            *(
                text(f"selected= names {key}, and no step starts there.", known, " Beyond the last, use tail=.")
                for key in self._selected
            ),
        ]
        counts = steps.group("judgement_checks", [], **found, first_step=start.min(), last_step=start.max())
        counts = counts.guard(
            first_of(*((col(name) == 0, problem) for name, problem in zip(found, problems, strict=True)))
        )
        return steps.checked_by(counts)


def _whole(argument: str, value: Any) -> int:
    return whole_number(argument, int(value) if isinstance(value, str) and value.isdigit() else value, least=0)


def _month(value: Any, index: Callable[[str, pl.DataType], Expr]) -> int:
    written, (rule,) = pl.DataFrame({"time": [str(value)[:10]]}), time_rules("time", "exclude", pl.String())
    if written.select(native(rule.broken)).item():
        raise CredframeError(f"exclude= takes times as the table has them, such as 2024Q1 or a date, not {value!r}.")
    return int(written.select(native(index("time", pl.String()))).item())
