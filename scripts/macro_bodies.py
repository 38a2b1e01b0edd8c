"""Each closed-form model as SQL on a table `prepared`, whose columns are named like the arguments.

A macro wraps that: it prepares the user's table, packs a key of several columns into one, and unpacks it again.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from inspect import Parameter
from itertools import groupby
from typing import Any

import sqlglot

import credframe
from credframe._arguments import keywords
from credframe.declarations import catalogue
from credframe.declarations.model import Model
from credframe.reserving._views import methods

KEYS = ("by", "peer", "risk")
"""The arguments that take one column or a list."""
LISTS = {"levels": ("level", (1, 2, 3, 4)), "ratios": ("ratio", (2, 3))}
"""Those whose columns each play a part of their own, with the lengths that have a macro."""
_COLUMNS = ("period", "origin", "development", "ratio", "loss", "weight", "weights", "incurred", "volume", "claims")
_NUMBERS = ("tail", "loading", "h", "truncation", "standard", "loss_ratio", "constant")


@dataclass(frozen=True)
class Body:
    when: Any
    """The value of the macro's `switch` that calls for it."""
    blocks: tuple[str, ...]
    """Its text, a stage at a time, with @name@ for each number."""
    outputs: tuple[str, ...]
    """The result's columns after its keys."""


@dataclass(frozen=True)
class Macro:
    model: Model
    defaults: dict[str, Any]
    switch: str | None

    @property
    def name(self) -> str:
        return self.model.name

    def takes(self, *names: str) -> list[str]:
        return [name for name in self.defaults if name in names]

    @property
    def numbers(self) -> list[str]:
        return self.takes(*_NUMBERS)

    @property
    def columns(self) -> list[str]:
        return self.takes(*_COLUMNS)

    def bodies(self, dialect: str) -> list[Body]:
        cases = [True, False] if self.switch == "cumulative" else LISTS[self.switch][1] if self.switch else [None]
        return [_body(self, dialect, case) for case in cases]


def macros() -> list[Macro]:
    found = []
    for model in (catalogue.models("credibility") | methods()).values():
        parameters, roles = keywords(model.function), model.roles({"method": None})
        defaults = {name: each.default for name, each in parameters.items()}
        wanted = [
            name
            for name in parameters
            if name in (*KEYS, *LISTS, *_NUMBERS, "cumulative")
            or (name in _COLUMNS and (name in roles or name == "weights"))
        ]
        required = [name for name, default in defaults.items() if default is Parameter.empty]
        if model.macro or model.runs(defaults) or set(required) - set(wanted):
            continue
        usual = {
            name: name if name in (*_COLUMNS, "risk") and name not in ("loss", "claims") else None for name in wanted
        }
        usual |= {name: defaults[name] for name in wanted if isinstance(defaults[name], str | int | float)}
        usual |= {"standard": 1082.217381638164} if "standard" in usual else {}
        found.append(Macro(model, usual, next((name for name in wanted if name in (*LISTS, "cumulative")), None)))
    return found


def _body(macro: Macro, dialect: str, case: Any) -> Body:
    # A number that the model only passes on shows in the text as it was given.
    marks = {name: 1.1234567 + n / 1e7 for n, name in enumerate(macro.numbers)}
    marks = {name: round(mark, 7) for name, mark in marks.items()}
    arguments: dict[str, Any] = {
        name: name for name in (*macro.takes(*KEYS), *macro.columns) if name != "ratio"
    } | marks
    if macro.switch in LISTS:
        arguments[macro.switch] = [f"{LISTS[macro.switch][0]}{n}" for n in range(1, case + 1)]
    elif macro.switch:
        arguments[macro.switch] = case
    text = credframe.to_sql(macro.model.function, table="prepared", dialect=dialect, **arguments)
    for name, mark in marks.items():
        text = text.replace(repr(mark), f"@{name}@")
    assert not re.search(r"\.12345[0-9]", text), f"{macro.name} computes with one of {list(marks)}"
    text = re.sub(r"^--.*\n", "", text)
    selected = sqlglot.parse_one(re.sub(r"@\w+@", "1", text[text.rindex("\nSELECT") :]), dialect=dialect).named_selects
    selected = [name.lower() for name in selected]
    first = selected.index("periods" if "periods" in selected else "latest")
    return Body(case, tuple(re.split(r"(?m)(?<=^\),\n)", text)), tuple(selected[first:]))


def shared_pieces(bodies: Mapping[Any, Body]) -> tuple[list[str], dict[Any, list[int]]]:
    """Runs of stages, each written once, and the ones that make up each body. The reserving methods share most."""
    users = dict[str, set[Any]]()
    for key, body in bodies.items():
        for block in body.blocks:
            users.setdefault(block, set()).add(key)
    pieces, made_of = dict[str, int](), {}
    for key, body in bodies.items():
        runs = ("".join(run) for _, run in groupby(body.blocks, lambda block: frozenset(users[block])))
        made_of[key] = [pieces.setdefault(run, len(pieces)) for run in runs]
    return list(pieces), made_of
