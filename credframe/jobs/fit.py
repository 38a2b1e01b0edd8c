"""Calling a model on an input, with each column read in the role that the model declares for it."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import polars as pl

from credframe import extracts
from credframe.declarations.model import Model
from credframe.declarations.shared import Role
from credframe.jobs.audit import record
from credframe.jobs.inputs import Input, Needs, fit_file, tidy_keys, with_tables
from credframe.reserving._views import clock_line
from credframe.results.layout import Layout, in_memory, layout_of


class Decision(UserWarning):
    """How a job read its input. Unlike a note, it needs no attention."""


def fit(
    model: Model, data: Input, arguments: Mapping[str, Any], needs: Needs, view: Model | None = None
) -> pl.DataFrame:
    arguments = with_tables(arguments, needs, data.options)
    call = partial(view.function, model=model.function, **arguments) if view else partial(model.function, **arguments)
    every_key_shows = model.family == "credibility" and "at" not in arguments and arguments.get("invalid") != "drop"
    return run(
        call, data, needs, hasty=every_key_shows, clock=(model, arguments) if model.family == "reserving" else None
    )


def run(
    call: Callable[[Any], Any],
    data: Input,
    needs: Needs,
    *,
    hasty: bool = False,
    clock: tuple[Model, Mapping[str, Any]] | None = None,
) -> pl.DataFrame:
    """`clock` is a reserving method with its arguments, if the user is to be told how it reads the triangle."""
    timed = partial(_with_clock, call, *clock) if clock else call

    def recorded(rows: Any) -> Any:
        return timed(record(data, rows, needs.roles(needs.wanted, check=False)))

    if data.in_database:
        with data.connected() as rows:
            result = in_memory(recorded(rows))
    else:
        result = fit_file(data, needs, recorded, hasty=hasty)
    return tidy_keys(result, layout_of(result), from_text=data.is_text)


def _with_clock(call: Callable[[Any], Any], model: Model, arguments: Mapping[str, Any], rows: Any) -> pl.DataFrame:
    result = in_memory(call(rows))
    warnings.warn(f"Triangle: {clock_line(rows, model, arguments)}", Decision, stacklevel=1)
    return result


def experience(model: Model, claims: Input, exposure: Input, arguments: Mapping[str, Any]) -> pl.DataFrame:
    needs = Needs(model, {**arguments, "weight": None} | ({"period": None} if "claim_period" in arguments else {}))
    extract = claims.open(needs)
    rows = extract.read(needs.roles(extract.columns))
    needs = Needs(model, {**arguments, "loss": None, "claim_period": None})
    extract = exposure.open(needs)
    carried: dict[str, Role] = dict.fromkeys(extract.columns, "text key")
    result = extracts.experience(rows, extract.read(carried | needs.roles(extract.columns)), **arguments).collect()
    return tidy_keys(result, Layout.of(model, result.columns, []), from_text=exposure.is_text)
