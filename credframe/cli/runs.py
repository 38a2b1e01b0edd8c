"""What each command does with the flags that it was given."""

import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Any

import polars as pl
from rich.console import Console

from credframe import credibility, diagnostics, extracts, reserving, to_sql
from credframe._errors import CredframeError, CredibilityWarning
from credframe.cli import MODELS, inputs, outputs
from credframe.cli.flags import Function, arguments_of, as_flags, keywords
from credframe.extracts._columns import Role
from credframe.extracts._files import find_files
from credframe.extracts._read import Extract
from credframe.extracts._write import replacing
from credframe.stages.result import key_columns

Given = dict[str, Any]
VIEWS = {"reserves": None, "triangle": reserving.completed_triangle, "payments": reserving.future_payments}
RESERVING = [name.replace("_", "-") for name in reserving.__all__ if getattr(reserving, name) not in VIEWS.values()]
COMPARED_OWN = ("levels", "factors", "terms")


def function_of(name: str) -> Function:
    function: Function = getattr(reserving if name in RESERVING else credibility, name.replace("-", "_"))
    return function


def _progress(label: str) -> AbstractContextManager[Any]:
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    progress.add_task(label, total=None)
    return progress


def _noting(work: Callable[[], pl.DataFrame], label: str, given: Given) -> tuple[pl.DataFrame, list[str]]:
    """The result, and what was said on the way to it."""
    with warnings.catch_warnings(record=True) as caught, _progress(label):
        warnings.simplefilter("always", CredibilityWarning)
        result = work()
    return result, list(
        dict.fromkeys(as_flags(str(each.message), given) for each in caught if each.category is CredibilityWarning)
    )


def sql(function: Function, given: Given) -> None:
    arguments = arguments_of(function, given)
    arguments = inputs.with_tables(arguments, inputs.Needs(function, arguments), given)
    print(to_sql(function, **arguments_of(to_sql, given), **arguments) + ";")


def model(function: Function, given: Given, needs: inputs.Needs | None = None, **extra: Any) -> None:
    settings, show = arguments_of(function, given), given.get("show") or "reserves"
    if show not in VIEWS or (show != "reserves" and given["report"]):
        raise CredframeError(f"show= takes {', '.join(VIEWS)}, and a report= is about the reserves.")
    needs, files, by = needs or inputs.Needs(function, settings), find_files(given["file"]), settings.get("by", [])
    outputs.check_destinations(given, files)
    in_database, target = given["table"] is not None or given["query"] is not None, given["output_table"]
    if in_database or target:
        from credframe.cli import database

        if target and in_database and Path(given["output"] or files[0]).resolve() == files[0].resolve():
            database.check_target(target, given["table"], given["query"])
    if given.get("report"):
        from credframe.report.page import render

    def work() -> pl.DataFrame:
        arguments = inputs.with_tables(settings, needs, given)
        view = VIEWS[show]
        fit = partial(view, model=function, **arguments) if view else partial(function, **arguments | extra)
        if in_database:
            result = database.fit_table(files[0], given["table"], given["query"], fit)
        else:
            keyed = function.__module__.startswith("credframe.credibility") and "at" not in settings
            result = inputs.fit_file(given["file"], files, needs, given | {"keyed": keyed}, fit)
        first_value = {"payments": "payment", "triangle": "calendar_year"}.get(show)
        keys = result.columns[: result.columns.index(first_value)] if first_value else key_columns(result.columns)
        result = inputs.tidy_keys(result, keys, from_text=not in_database and inputs.are_text(files))
        ranked = function is diagnostics.backtest
        return result.sort(pl.nth(range(len(by))), "rank", maintain_order=True) if ranked else result

    result, notes = _noting(work, f"Fitting {given['file']}", given)
    notes += [as_flags(note, given) for note in outputs.notes_of(result, by)]
    if given.get("report"):
        page = render(result, function, Path(given["file"]).name, settings, notes, by)
        with replacing(given["report"]) as draft:
            draft.write_text(page, encoding="utf-8")
    if target:
        database.write_table(result, Path(given["output"] or files[0]), target, replace=given["replace"])
    else:
        outputs.emit(result, given, by)
    outputs.print_notes(notes)


def compare(given: Given) -> None:
    chosen, models = given.pop("models"), {}
    own = arguments_of(credibility.hierarchical, given) | arguments_of(credibility.crossed, given)
    own = {name: own[name] for name in COMPARED_OWN if name in own}
    usual = ["buhlmann-straub", "robust", *["hierarchical"] * ("levels" in own), *["crossed"] * ("factors" in own)]
    for name in chosen or usual:
        if name.replace("_", "-") not in MODELS:
            raise CredframeError(f"--model takes one of {', '.join(MODELS)}, not {name!r}.")
        parameters = keywords(function := function_of(name))
        if lacking := [each for each in parameters if parameters[each].default is Parameter.empty and each not in own]:
            raise CredframeError(
                f"Model {name} needs {lacking[0]}=." + " Compare it in Python." * (lacking[0] not in COMPARED_OWN)
            )
        models[function.__name__] = partial(
            function, **{each: value for each, value in own.items() if each in parameters}
        )
    needs = inputs.Needs(diagnostics.backtest, arguments_of(diagnostics.backtest, given) | own)
    if own and given["risk"] is None:
        needs.optional["risk"] = needs.required.pop("risk")
    model(diagnostics.backtest, given, needs, models=models)


def experience(given: Given) -> None:
    arguments, locations = arguments_of(extracts.experience, given), (given["claims_file"], given["exposure_file"])
    files = [find_files(location) for location in locations]
    outputs.check_destinations(given, [*files[0], *files[1]])
    unused: tuple[Mapping[str, None], ...] = (
        {"weight": None} | ({"period": None} if given["claim_period"] else {}),
        {"loss": None, "claim_period": None},
    )

    def work() -> pl.DataFrame:
        tables = []
        for location, own, left_out in zip(locations, files, unused, strict=True):
            needs = inputs.Needs(extracts.experience, arguments | dict(left_out))
            extract = Extract(location, own, needs.wanted, inputs.options_of(given))
            carried: dict[str, Role] = dict.fromkeys(extract.columns if "loss" in left_out else [], "text key")
            tables.append(extract.read(carried | needs.roles(extract.columns)))
        result = extracts.experience(*tables, **arguments).collect()
        return inputs.tidy_keys(
            result, result.columns[: result.columns.index("weight")], from_text=inputs.are_text(files[1])
        )

    result, notes = _noting(work, "Matching claims to exposure", given)
    outputs.emit(result, given, [])
    outputs.print_notes(notes)
