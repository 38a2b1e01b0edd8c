"""The query of a macro with options, as one text with a choice wherever an argument changes it.

The model is written once for each combination of its arguments, with placeholders for the names. The texts are then
merged line by line, leaving a choice only where they differ.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import credframe
from macros.arguments import ModelMacro

SOURCE = "source"
"""The placeholder for the user's table."""
_STAND_IN_TABLE = "the_source"
"""`to_sql` takes only a real table name."""
_PLACEHOLDER = re.compile(r"""(?P<quote>["`]?)@(?P<name>\w+)@(?P=quote)""")


@dataclass(frozen=True)
class Condition:
    """That an argument equals a word. Without a word, that it is given at all."""

    argument: str
    word: str | None = None


@dataclass(frozen=True)
class Choice:
    condition: Condition
    if_false: "Template"
    if_true: "Template"


Template = tuple[Choice | str, ...]


@dataclass(frozen=True)
class _Fork:
    """A condition, with the model's arguments on each side of it."""

    condition: Condition
    if_false: dict[str, Any]
    if_true: dict[str, Any]


_COLUMN_FORKS = [
    _Fork(Condition("by"), {}, {"by": "@by@"}),
    _Fork(Condition("period"), {"period": None}, {"period": "@period@"}),
    _Fork(Condition("loss"), {"ratio": "@ratio@"}, {"loss": "@loss@"}),
    _Fork(Condition("weight"), {"weight": None}, {"weight": "@weight@"}),
]


def template_of(macro: ModelMacro, dialect: str) -> Template:
    forks = list(_COLUMN_FORKS)
    for name, (_, other_word) in macro.options.items():
        forks.append(_Fork(Condition(name, other_word), {}, {name: other_word}))
    return _template(macro, dialect, forks, {"risk": "@risk@"})


def with_lines_joined(template: Template) -> list[Choice | str]:
    """The template's parts, with each run of plain lines as one text."""
    parts: list[Choice | str] = []
    for part in template:
        if isinstance(part, str) and parts and isinstance(parts[-1], str):
            parts[-1] += part
        else:
            parts.append(part)
    return parts


def fill(text: str, *, table: str, as_name: Callable[[str], str], in_message: Callable[[str], str]) -> str:
    """Replace each placeholder, by what it stands for: the table, a column's name, or a word in a message."""

    def replacement(placeholder: re.Match[str]) -> str:
        argument = placeholder["name"]
        if argument == SOURCE:
            return table
        if placeholder["quote"]:
            return as_name(argument)
        return in_message(argument)

    return _PLACEHOLDER.sub(replacement, text)


def _template(macro: ModelMacro, dialect: str, forks: Sequence[_Fork], arguments: dict[str, Any]) -> Template:
    if not forks:
        query = credframe.to_sql(macro.model.function, table=_STAND_IN_TABLE, dialect=dialect, **arguments)
        query = query.replace(_STAND_IN_TABLE, f"@{SOURCE}@")
        return tuple(query.splitlines(keepends=True))
    fork, *later_forks = forks
    if_false = _template(macro, dialect, later_forks, arguments | fork.if_false)
    if_true = _template(macro, dialect, later_forks, arguments | fork.if_true)
    return _merge(fork.condition, if_false, if_true)


def _merge(condition: Condition, if_false: Template, if_true: Template) -> Template:
    merged: list[Choice | str] = []
    differences = SequenceMatcher(None, if_false, if_true, autojunk=False)
    for change, false_start, false_end, true_start, true_end in differences.get_opcodes():
        false_run = if_false[false_start:false_end]
        true_run = if_true[true_start:true_end]
        if change == "equal":
            merged.extend(false_run)
        else:
            merged.extend(_choices(condition, false_run, true_run))
    return tuple(merged)


def _choices(condition: Condition, false_run: Template, true_run: Template) -> Iterator[Choice]:
    """The choice between two runs that differ: part by part if they are equally long."""
    if len(false_run) != len(true_run):
        yield Choice(condition, false_run, true_run)
        return
    for first, second in zip(false_run, true_run, strict=True):
        if isinstance(first, Choice) and isinstance(second, Choice) and first.condition == second.condition:
            # Both sides make the same inner choice, so this one moves inside it.
            if_false = _merge(condition, first.if_false, second.if_false)
            if_true = _merge(condition, first.if_true, second.if_true)
            yield Choice(first.condition, if_false, if_true)
        else:
            yield Choice(condition, (first,), (second,))
