"""A model's query on a table `prepared`, whose columns are named like the arguments. There is one for each case."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import sqlglot

import credframe
from credframe.declarations.macro import ColumnList, Number, Switch
from macros.arguments import ModelMacro, as_number

WITH_LOSS = " with loss"
"""Follows a case's value, where a ratio and an amount each have a query of their own."""

_REMEDY = "For an argument that this macro lacks, use credframe.to_sql."
"""Ends each error, as the error's own remedy is worded for the function."""
_END_OF_ERROR = " [end]"

# The query is written with an odd value for each number, which is then looked for in its text.
_FIRST_MARKER = 11234561.0
_MARKER_SCALE = 1e7
"""Makes a marker about 1.12, which is within every model's bounds."""
_TRACE_OF_A_MARKER = re.compile(r"12345[0-9]")

_BETWEEN_STAGES = re.compile(r"(?<=^\),\n)", re.MULTILINE)


@dataclass(frozen=True)
class Variant:
    """One case of a macro's switch."""

    chosen_by: str | int | None
    """The switch's value, or the length of its list."""
    numbers: list[Number]
    arguments: dict[str, Any] = field(default_factory=dict)
    """What the model is called with, beyond its keys, columns and numbers."""
    listed_columns: list[str] = field(default_factory=list)
    """The names in `prepared` of a list's columns, such as level1 and level2."""


@dataclass(frozen=True, eq=False)
class Body:
    macro: ModelMacro
    variant: Variant
    stages: list[str]
    """The query's text, a stage at a time, with @name@ for each number."""
    result_columns: list[str]

    @property
    def unused_numbers(self) -> list[str]:
        """The macro's numbers that belong to other cases."""
        used = [number.name for number in self.variant.numbers]
        return [name for name in self.macro.number_names if name not in used]

    @property
    def unused_numbers_error(self) -> str:
        assert self.macro.switch is not None
        used = " and ".join(number.name for number in self.variant.numbers)
        return f"this {self.macro.switch.name} takes only {used}"


@dataclass(frozen=True)
class SharedStages:
    """Runs of stages, each written once however many bodies have it. The reserving methods share most."""

    runs: list[str]
    of_body: dict[Body, list[int]]
    """The places in `runs` of those that make up each body."""

    def bodies_of(self, macro: ModelMacro) -> list[Body]:
        return [body for body in self.of_body if body.macro is macro]


def shared_stages(macros: Sequence[ModelMacro], dialect: str) -> SharedStages:
    bodies = [_body(macro, variant, dialect) for macro in macros for variant in _variants(macro)]
    bodies_with_stage: dict[str, set[Body]] = defaultdict(set)
    for body in bodies:
        for stage in body.stages:
            bodies_with_stage[stage].add(body)

    place_of_run: dict[str, int] = {}
    of_body: dict[Body, list[int]] = {}
    for body in bodies:
        of_body[body] = []
        # A run lasts for as long as the same bodies have each of its stages.
        for _, stages in groupby(body.stages, key=bodies_with_stage.get):
            run = "".join(stages)
            if run not in place_of_run:
                place_of_run[run] = len(place_of_run)
            of_body[body].append(place_of_run[run])
    return SharedStages(list(place_of_run), of_body)


def number_error(number: Number) -> str:
    """What a macro says of a value outside the number's bounds."""
    kind = "a whole number" if number.whole else "a number"
    if number.above is None:
        return f"{number.name} takes {kind}"
    return f"{number.name} takes {kind} above {number.above:g}"


def _variants(macro: ModelMacro) -> list[Variant]:
    if macro.switch is None:
        return [Variant(None, macro.numbers)]
    if isinstance(macro.switch, ColumnList):
        return list(_variant_for_each_length(macro, macro.switch))
    return list(_variant_for_each_case(macro, macro.switch))


def _variant_for_each_length(macro: ModelMacro, column_list: ColumnList) -> Iterator[Variant]:
    for length in column_list.lengths:
        columns = [f"{column_list.item}{position}" for position in range(1, length + 1)]
        yield Variant(length, macro.numbers, {column_list.name: columns}, columns)


def _variant_for_each_case(macro: ModelMacro, switch: Switch) -> Iterator[Variant]:
    for case in switch.cases:
        numbers = macro.numbers + [as_number(number) for number in case.numbers]
        if not switch.checks_values_as_given:
            yield Variant(case.value, numbers, {switch.name: case.value})
            continue
        yield Variant(case.value, numbers, {switch.name: case.value, "loss": None})
        if case.takes_loss:
            yield Variant(f"{case.value}{WITH_LOSS}", numbers, {switch.name: case.value})


def _body(macro: ModelMacro, variant: Variant, dialect: str) -> Body:
    query = _query(macro, variant, dialect)
    query = re.sub(r"^--.*\n", "", query)  # the opening comment
    query = query.replace(f"'{_END_OF_ERROR}'", f"' {_REMEDY}{_END_OF_ERROR}'")
    return Body(macro, variant, _BETWEEN_STAGES.split(query), _result_columns(query, dialect))


def _query(macro: ModelMacro, variant: Variant, dialect: str) -> str:
    """The model's SQL, with @name@ for each number. A number that the model only passes on shows in it as given."""
    # The ratio is left out, as the wrapper turns it into a loss.
    columns = {name: name for name in (*macro.keys, *macro.columns) if name != "ratio"}
    markers = _markers(variant.numbers)
    arguments = columns | variant.arguments | markers
    query = credframe.to_sql(macro.model.function, table="prepared", dialect=dialect, **arguments)
    for name, marker in markers.items():
        query = query.replace(repr(marker), f"@{name}@")  # in a formula
        query = query.replace(f"{marker:.10g}", f"@{name}@")  # in a message
    if _TRACE_OF_A_MARKER.search(query):
        raise ValueError(f"{macro.name} computes with one of {list(markers)} in Python, so a macro cannot take it.")
    return query


def _markers(numbers: Sequence[Number]) -> dict[str, float]:
    markers = {}
    for position, number in enumerate(numbers):
        marker = _FIRST_MARKER + position
        markers[number.name] = marker if number.whole else marker / _MARKER_SCALE
    return markers


def _result_columns(query: str, dialect: str) -> list[str]:
    last_select = query[query.rindex("\nSELECT") :]
    without_placeholders = re.sub(r"@\w+@", "1", last_select)
    names = sqlglot.parse_one(without_placeholders, dialect=dialect).named_selects
    return [name.lower() for name in names]
