"""What each command does with the flags that it was given: read, call, write."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Any

import polars as pl

from credframe._arguments import choice, keywords, tables_of
from credframe._errors import CredframeError, CredibilityWarning, ExtractError, masked
from credframe._figures import readable
from credframe._warehouse import to_sql
from credframe.cli import terminal
from credframe.cli.flags import arguments_of, as_flags
from credframe.declarations import catalogue
from credframe.declarations.model import Model
from credframe.extracts._options import Options
from credframe.extracts._write import write_csv
from credframe.jobs import fit as jobs
from credframe.jobs import pricing as pricing_jobs
from credframe.jobs.audit import digest, recording
from credframe.jobs.inputs import Input, Needs, is_postgres, located, side_files, with_tables
from credframe.jobs.outputs import Output, check_outputs, protected, write_outputs
from credframe.jobs.pricing import as_typed
from credframe.jobs.reserves import several
from credframe.report.review import Exhibit, Reading, Review
from credframe.reserving._compare import USUAL
from credframe.reserving._views import methods
from credframe.results.findings import notes_of
from credframe.results.layout import layout_of
from credframe.stages.experience import UNCHECKED
from credframe.stages.legacy import Call

Given = dict[str, Any]
VIEWS = {
    "reserves": "",
    "triangle": "completed_triangle",
    "payments": "future_payments",
    "totals": "totals",
    "links": "link_ratios",
}
COMPARED_OWN = ("levels", "factors", "terms", "bands", "fixed")


def _fields(kind: Any, given: Given) -> Any:
    return kind(**{field.name: given[field.name] for field in fields(kind) if field.name in given})


def _input(location: str, given: Given) -> Input:
    own = {"location": location, "files": located(location), "options": _fields(Options, given)}
    data: Input = _fields(Input, given | own)
    return data


def _outputs(given: Given, data: Input, shown: Sequence[str]) -> list[Output]:
    output, table, own = given["output"], given.get("output_table"), shown[-1:]
    if table and not output and not data.in_database:
        raise ExtractError(
            "output_table= needs a DuckDB file or a PostgreSQL address: the input, or one named with --output."
        )
    if given.get("replace") and not table:
        raise ExtractError("--replace is for output_table=. A file named with --output is always replaced.")
    if is_postgres(output) and not table:
        raise ExtractError("Name the table to write with output_table=.")
    outputs = [Output(given["report"], "report", shown)] if given.get("report") else []
    outputs += [Output(given["chart"], "chart", own)] if given.get("chart") else []
    if table:
        return [
            *outputs,
            Output(
                output or (str(data.files[0]) if data.files else data.location), "table", own, table, given["replace"]
            ),
        ]
    return [*outputs, *([Output(output, "file", own, for_spreadsheet=given["for_spreadsheet"])] if output else [])]


def _run(
    work: Callable[[], pl.DataFrame],
    label: str,
    inputs: list[Input],
    settings: Call,
    given: Given,
    total: Callable[[], pl.DataFrame] | None = None,
) -> None:
    """`total` makes a further result, with which a report opens."""
    steps = ({"total": total} if total and given.get("report") else {}) | {"result": work}
    outputs, sides = (
        _outputs(given, inputs[0], list(steps)),
        {name: _input(place, {}) for name, place in side_files(settings).items()},
    )
    state = [sides.pop("previous")] if "previous" in sides else []
    check_outputs(outputs, [*inputs, *sides.values()], state)
    if to_screen := not given["output"] and not given.get("output_table"):
        protected([*inputs, *sides.values()]).check_standard_output()
    with (
        warnings.catch_warnings(record=True) as caught,
        terminal.progress(label),
        recording(wanted=bool(given.get("report"))) as readings,
    ):
        warnings.simplefilter("always", CredibilityWarning)
        warnings.simplefilter("always", jobs.Decision)
        results = {name: step() for name, step in steps.items()}
    result = results["result"]
    decided = list(dict.fromkeys(str(each.message) for each in caught if each.category is jobs.Decision))
    said = dict.fromkeys(str(each.message) for each in caught if each.category is CredibilityWarning)
    notes = [*given["remarks"], *(as_flags(note, given) for note in dict.fromkeys([*said, *notes_of(result)]))]

    def review(shown: Sequence[str]) -> Review:
        exhibits = [
            Exhibit(layout_of(results[name]).model.title, results[name], {"use": name, **settings}) for name in shown
        ]
        others = (
            Reading(Path(data.location).name, masked(data.location), digest(data.files), None, {})
            for data in (*inputs, *sides.values(), *state)
        )
        read = {each.sha256: each for each in (*others, *readings)}
        call = {**settings, **dict(line.split(": ", 1) for line in decided)}
        title = f"{exhibits[-1].title}: {Path(masked(inputs[0].table or inputs[0].location)).name}"
        return Review(title, exhibits, list(read.values()), notes, {exhibits[-1].title: call})

    write_outputs(outputs, results, review)
    if sys.stdout.isatty() and not given.get("output_table"):
        terminal.show(result, settings, rows=to_screen)
    elif to_screen:
        sys.stdout.flush()
        write_csv(result, sys.stdout.buffer, for_spreadsheet=given["for_spreadsheet"])
    sys.stderr.writelines(f"{line}\n" for line in decided)
    terminal.print_notes(notes)


def job(location: str, *, check: bool) -> None:
    from credframe.jobs.job_file import read_job
    from credframe.jobs.running import Run

    read = read_job(location)
    if check:
        return print(f"{location} is a valid job.")
    run = Run(read, partial(terminal.progress, logged=True))
    run.go()
    if read.outputs:
        for exhibit, finding in run.review(run.wanted).answers:
            print(readable(f"{exhibit.title}. {finding}"))
        for output in read.outputs:
            print(masked(f"Wrote {output.table + ' in ' if output.table else ''}{output.location}"))
    elif sys.stdout.isatty():
        terminal.show(run.frame(run.wanted[0]), run.exhibit(run.wanted[0]).settings, rows=True)
    else:
        write_csv(run.frame(run.wanted[0]), sys.stdout.buffer, for_spreadsheet=False)
    return terminal.print_notes(run.notes(read.entries))


def sql(model: Model, given: Given) -> None:
    arguments = arguments_of(model.function, given)
    if model.family == "pricing":
        inputs = {name: _input(given[name], {}) for name in tables_of(model.function)[1:]}
        arguments, _ = pricing_jobs.side_tables(model, inputs, arguments)
        arguments |= {"fit": as_typed(arguments["fit"], layout_of(arguments["fit"]).keys)} if "fit" in inputs else {}
    else:
        arguments = with_tables(arguments, Needs(model, arguments), Options())
    _print_sql(model, given, arguments)


def _print_sql(model: Model, given: Given, arguments: Call) -> None:
    print((text := to_sql(model.function, **arguments_of(to_sql, given), **arguments)) + ";")
    terminal.print_notes([*given["remarks"], *[f"{UNCHECKED} Name it with --period."] * (UNCHECKED in text)])


def fit(model: Model, given: Given) -> None:
    arguments, show = arguments_of(model.function, given), given.get("show") or "reserves"
    choice("show", show, VIEWS)
    data = _input(given["file"], given)
    work = partial(jobs.fit, model, data, arguments, Needs(model, arguments), catalogue.find(VIEWS[show]))
    ranged = model.family == "reserving" and show == "reserves" and "level" in arguments
    total = (
        partial(jobs.fit, model, data, arguments, Needs(model, arguments), catalogue.find("totals")) if ranged else None
    )
    _run(work, f"Fitting {data.location}", [data], arguments, given, total)


def _methods(given: Given, usual: Sequence[str]) -> tuple[list[Model], dict[str, Any]]:
    """The reserving methods that --model names, and the arguments of any method that were given."""
    known, arguments = methods(), dict[str, Any]()
    chosen = given.pop("models", None) or list(filter(None, [given.pop("model", None)])) or usual
    for name in chosen:
        if name.replace("-", "_") not in known:
            raise CredframeError(f"--model takes one of {', '.join(known).replace('_', '-')}, not {name!r}.")
    for method in known.values():
        arguments |= arguments_of(method.function, given)
    return [known[name.replace("-", "_")] for name in chosen], arguments


def reserve_view(view: Model, given: Given) -> None:
    (method,), arguments = _methods(given, ["chain_ladder" if given["peer"] is None else "blend"])
    if unused := [name for name in arguments if name not in keywords(method.function)]:
        raise CredframeError(
            f"{method.name.replace('_', '-')} takes no {unused[0]}=. Name another method with --model."
        )
    if "file" not in given:
        return _print_sql(view, given, {"model": method.function} | arguments)
    data = _input(given["file"], given)
    work = partial(jobs.fit, method, data, arguments, Needs(method, arguments), view)
    return _run(work, f"Reserving {data.location}", [data], arguments | {"model": method.name}, given)


def reserve_several(function: Model, given: Given) -> None:
    chosen, arguments = _methods(given, [method.__name__ for method in USUAL])
    if "file" not in given:
        return _print_sql(function, given, {"models": [method.function for method in chosen]} | arguments)
    data = _input(given["file"], given)
    return _run(
        partial(several, function, chosen, data, arguments), f"Reserving {data.location}", [data], arguments, given
    )


def price(model: Model, given: Given) -> None:
    arguments, (first, *others) = arguments_of(model.function, given), tables_of(model.function)
    plain = {name: value for name, value in given.items() if name not in ("table", "query", "sheet", "block")}
    inputs = {first: _input(given[first], given)} | {name: _input(given[name], plain) for name in others}
    inputs |= {name: _input(location, plain) for name, location in side_files(arguments).items()}
    work = partial(pricing_jobs.apply, model, inputs, arguments)
    _run(work, f"Reading {given[first]}", list(inputs.values()), arguments, given)


def compare(model: Model, given: Given) -> None:
    chosen, known, own = given.pop("models"), catalogue.models("credibility"), dict[str, Any]()
    for name in ("hierarchical", "multiplicative"):
        own |= {key: value for key, value in arguments_of(known[name].function, given).items() if key in COMPARED_OWN}
    usual = ["buhlmann-straub", "robust", *["hierarchical"] * ("levels" in own), *["crossed"] * ("factors" in own)]
    usual = ["multiplicative"] if "bands" in own or "fixed" in own else usual
    models = {name.replace("-", "_"): _compared(name, known, own) for name in chosen or usual}
    arguments, data = arguments_of(model.function, given), _input(given["file"], given)
    needs = Needs(model, arguments | own, optional=["risk"] * (bool(own) and given["risk"] is None))

    def work() -> pl.DataFrame:
        result = jobs.fit(model, data, arguments | {"models": models}, needs)
        ranked = result.sort(pl.nth(range(len(arguments.get("by", [])))), "rank", maintain_order=True)
        return layout_of(result).label(ranked)

    _run(work, f"Fitting {data.location}", [data], arguments, given)


def _compared(name: str, known: Mapping[str, Model], own: Call) -> Callable[..., Any]:
    if not (model := known.get(name.replace("-", "_"))):
        raise CredframeError(f"--model takes one of {', '.join(known).replace('_', '-')}, not {name!r}.")
    parameters = keywords(model.function)
    if lacking := [each for each in parameters if parameters[each].default is Parameter.empty and each not in own]:
        advice = " Compare it in Python." * (lacking[0] not in COMPARED_OWN)
        raise CredframeError(f"Model {name} needs {lacking[0]}=.{advice}")
    return partial(model.function, **{each: value for each, value in own.items() if each in parameters})


def experience(model: Model, given: Given) -> None:
    arguments = arguments_of(model.function, given)
    claims, exposure = _input(given["claims_file"], given), _input(given["exposure_file"], given)
    work = partial(jobs.experience, model, claims, exposure, arguments)
    _run(work, "Matching claims to exposure", [claims, exposure], arguments, given)
