"""Each closed-form model as SQL on a table `prepared`, whose columns are named like the arguments.

A macro wraps that: it prepares the user's table, packs a key of several columns into one, and unpacks it again.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from typing import Any, get_args

import sqlglot

import credframe
from credframe._arguments import keywords
from credframe.credibility._bayes.conjugates import conjugate, parameters_of
from credframe.credibility._bayes.model import Likelihood
from credframe.declarations import catalogue
from credframe.declarations.model import Model

KEYS = ("by", "peer", "risk")
"""The arguments that take one column or a list."""
LISTS = {"levels": ("level", (1, 2, 3, 4)), "ratios": ("ratio", (2, 3))}
"""Those whose columns each play a part of their own, with the lengths that have a macro."""
_SWITCHES = (*LISTS, "cumulative", "likelihood")
_COLUMNS = ("period", "origin", "development", "ratio", "loss", "weight", "weights", "incurred", "volume", "claims")
_NUMBERS = ("tail", "loading", "h", "truncation", "standard", "loss_ratio", "constant")
_PRIORS = tuple(dict.fromkeys(name for each in get_args(Likelihood) for name in parameters_of(each)))
_MORE = "For an argument that this macro lacks, use credframe.to_sql."
"""Ends each error, as its remedy is worded for the function."""
WITH_LOSS = " with loss"
"""Follows a likelihood. Its support is checked on the column as given, so amounts and ratios have a body each."""


@dataclass(frozen=True)
class Bound:
    """What a number must be."""

    above: float = 0
    whole: bool = False

    def __str__(self) -> str:
        return f"a {'whole ' * self.whole}number" + f" above {self.above:g}" * math.isfinite(self.above)


def _prior_bound(likelihood: str, name: str) -> Bound:
    """Found by trial, so that the model alone holds the rule."""

    def takes(value: float) -> bool:
        with suppress(credframe.CredframeError):
            return bool(conjugate(likelihood, dict.fromkeys(parameters_of(likelihood), 2.0) | {name: value}))
        return False

    whole = not takes(2.5)
    return Bound(-math.inf if takes(-1) else 0 if takes(1) else 1, whole)


@dataclass(frozen=True)
class Body:
    when: Any
    """The value of the macro's `switch` that calls for it."""
    blocks: tuple[str, ...]
    """Its text, a stage at a time, with @name@ for each number."""
    outputs: tuple[str, ...]
    """The result's columns after its keys."""
    numbers: Mapping[str, Bound]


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
        return self.takes(*_NUMBERS, *_PRIORS * (self.switch == "likelihood"))

    @property
    def columns(self) -> list[str]:
        return self.takes(*_COLUMNS)

    @property
    def cases(self) -> Sequence[Any]:
        if self.switch == "likelihood":
            return [each + form for each in get_args(Likelihood) for form in ("", WITH_LOSS)[: 1 + (each != "pareto")]]
        return [True, False] if self.switch == "cumulative" else LISTS[self.switch][1] if self.switch else [None]

    @property
    def choices(self) -> str:
        """The cases, as an error names them."""
        if self.switch == "likelihood":
            return f"{', '.join(get_args(Likelihood))}, the last with ratio alone"
        return " or ".join(str(case).lower() for case in self.cases) + " columns" * (self.switch in LISTS)

    def bodies(self, dialect: str) -> list[Body]:
        return [_body(self, dialect, case) for case in self.cases]


def macros() -> list[Macro]:
    found = []
    for model in catalogue.models().values():
        if not model.macro or model.macro.options or model.macro.passes_to:
            continue
        parameters = keywords(model.function)
        defaults = {name: each.default for name, each in parameters.items()}
        wanted = [
            name
            for name in parameters
            if name in (*KEYS, *_SWITCHES, *_NUMBERS, *_PRIORS * ("likelihood" in parameters))
            or (
                name in _COLUMNS
                and (defaults[name] is not None or name in ("ratio", "loss", "claims", *model.macro.columns))
            )
        ]
        usual = {
            name: name if name in (*_COLUMNS, "risk") and name not in ("loss", "claims") else None for name in wanted
        }
        usual |= {name: defaults[name] for name in wanted if isinstance(defaults[name], str | int | float)}
        usual |= {"standard": 1082.217381638164} if "standard" in usual else {}
        found.append(Macro(model, usual, next((name for name in wanted if name in _SWITCHES), None)))
    return found


def _body(macro: Macro, dialect: str, case: Any) -> Body:
    arguments: dict[str, Any] = {name: name for name in (*macro.takes(*KEYS), *macro.columns) if name != "ratio"}
    numbers = dict.fromkeys(macro.numbers, Bound())
    if macro.switch in LISTS:
        arguments[macro.switch] = [f"{LISTS[macro.switch][0]}{n}" for n in range(1, case + 1)]
    elif macro.switch == "likelihood":
        arguments["likelihood"] = likelihood = case.removesuffix(WITH_LOSS)
        arguments |= {"loss": None} if case == likelihood else {}
        numbers = {name: _prior_bound(likelihood, name) for name in parameters_of(likelihood)}
    elif macro.switch:
        arguments[macro.switch] = case
    # A number that the model only passes on shows in the text as it was given.
    marks = {name: 11234561.0 + n for n, name in enumerate(numbers)}
    marks = {name: mark if numbers[name].whole else mark / 1e7 for name, mark in marks.items()}
    text = credframe.to_sql(macro.model.function, table="prepared", dialect=dialect, **arguments, **marks)
    for name, mark in marks.items():
        text = text.replace(repr(mark), f"@{name}@").replace(f"{mark:.10g}", f"@{name}@")
    assert not re.search(r"12345[0-9]", text), f"{macro.name} computes with one of {list(marks)}"
    text = re.sub(r"^--.*\n", "", text).replace("' [end]'", f"' {_MORE} [end]'")
    selected = sqlglot.parse_one(re.sub(r"@\w+@", "1", text[text.rindex("\nSELECT") :]), dialect=dialect).named_selects
    selected = [name.lower() for name in selected]
    first = selected.index("periods" if "periods" in selected else "latest")
    return Body(case, tuple(re.split(r"(?m)(?<=^\),\n)", text)), tuple(selected[first:]), numbers)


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
