"""Building each command from a function: its flags, its help, and how it fails."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from inspect import Parameter, Signature, getdoc
from typing import Annotated, Any

import polars as pl
import typer

from credframe._arguments import tables_of
from credframe._errors import CredframeError, masked
from credframe.declarations import catalogue
from credframe.declarations.docstrings import documented
from credframe.declarations.model import Model

with warnings.catch_warnings():  # Pandera imports every table library that is installed, and some of them warn
    warnings.simplefilter("ignore")
    from credframe import extracts, to_sql
    from credframe.reserving._views import methods

from credframe.cli import runs
from credframe.cli.flags import as_flags, flag, flags_of, last_of_each, positional, switch

_FILES = [
    *flags_of(extracts.read, leave_out=("keys", "numbers", "periods")),
    flag("output", "FILE", "Write a .csv, .tsv, .parquet, .json, .jsonl or .xlsx file.", "--output", "-o"),
    switch("for_spreadsheet", "In CSV, add a byte-order mark and keep text that starts with = from running."),
]
_DATA = [
    switch("wide", "The file has a column for each period or development, such as ratio.1 or 12."),
    flag("table", "NAME", "The table to read, from a DuckDB file or PostgreSQL."),
    flag("query", "SQL", "A SELECT to read from a DuckDB file or PostgreSQL."),
    *_FILES,
    flag("output_table", "NAME", "Write a table to the input's database, or to the one named by --output."),
    switch("replace", "Let --output-table replace a table."),
]
_FILE = positional("file", "A file, a quoted pattern, a folder, a postgresql:// address, or - for standard input.")
_REPORT = flag("report", "FILE", "Also write a review: a self-contained .html page, or an .xlsx workbook.")
_CHART = flag("chart", "FILE", "Also draw the result's main chart, as .svg or .png.")
_SHOW = flag("show", "|".join(runs.VIEWS), "The reserves, completed triangle, future payments, totals or link ratios.")


_NO_TABLE_TO_SEE = {
    "period": "The period's column. Without it every row is one observation, and repeats go unchecked.",
    "ratio": "The observed ratio. By default the column ratio.",
}


def add_command(app: typer.Typer, name: str, function_name: str) -> None:
    model = catalogue.find(function_name)
    assert model is not None
    own, run = list(flags_of(model.function, leave_out=["models"])), runs.fit
    if name == "experience":
        files = positional("claims_file", "One row a claim."), positional("exposure_file", "One row a risk and period.")
        return _register(app, name, model, [*files, *own, *_FILES], runs.experience)
    shown = [_REPORT, *[_CHART] * bool(model.charts)]
    if model.family == "pricing":
        helps = documented(model.function)
        tables = [positional(each, helps[each].replace("`", "")) for each in tables_of(model.function)]
        return _register(app, name, model, [*tables, *own, *shown, *_DATA[1:]], runs.price)
    if name == "reserve-backtest":
        return _register(app, name, model, [_FILE, *_method_flags(several=True), _REPORT, *_DATA], runs.reserve_several)
    if name == "compare":
        what = "A model's command name. Repeat for several. [default: buhlmann-straub and robust]"
        own += [flag("models", "NAME", what, "--model", "--models", "-m", repeated=True)]
        own += [flag(each, "VALUE", f"For the model that takes {each}.", repeated=True) for each in runs.COMPARED_OWN]
        run = runs.compare
    return _register(app, name, model, [_FILE, *own, *shown, *_DATA], run)


def add_group(app: typer.Typer, name: str, following: Sequence[str]) -> None:
    if name == "run":
        return _add_run(app)
    group, reserves = typer.Typer(no_args_is_help=True), name == "reserve"
    app.add_typer(group, name=name, help="Choose a method." if reserves else "Choose a model.")
    others = {} if reserves else catalogue.models("credibility", "pricing", "diagnostics")
    others = {name: model for name, model in others.items() if model.family == "credibility" or not model.eager}
    for model in (others | methods()).values():
        member = model.name.replace("_", "-")
        own = (
            list(flags_of(model.function, (), **{} if reserves else _NO_TABLE_TO_SEE)) if member in following else []
        )  # else it is only listed
        if reserves:
            _register(group, member, model, [_FILE, *own, _SHOW, _REPORT, _CHART, *_DATA] if own else [], runs.fit)
        else:
            tables = [
                flag(each, "FILE", f"The file of the {each}.", default=Parameter.empty)
                for each in tables_of(model.function)[1:]
            ]
            _register(group, member, model, [*flags_of(to_sql), *tables, *own] if own else [], runs.sql)
    for name in ("totals", "link_ratios", "compare"):
        view, member, several = catalogue.models("reserving")[name], name.replace("_", "-"), name == "compare"
        rest = [_FILE, _REPORT, _CHART, *_DATA] if reserves else list(flags_of(to_sql))
        own = [*rest[:1], *_method_flags(several=several), *rest[1:]] if member in following else []
        _register(group, member, view, own, runs.reserve_several if several else runs.reserve_view)


def _add_run(app: typer.Typer) -> None:
    @app.command("run", no_args_is_help=True)
    def run(
        job: Annotated[str, typer.Argument(help="The job file, in TOML. Its paths are relative to it.")],
        check: Annotated[bool, typer.Option("--check", help="Only check the job file. Read no data.")] = False,
    ) -> None:
        """Run a whole job. Its outputs are written all or none, and the exit code is 0 only if they all were."""
        _guarded(partial(runs.job, job, check=check), [])


def _method_flags(*, several: bool) -> list[Parameter]:
    """For a command that takes methods by name: the flags of them all."""
    if several:
        what = "A method's command name. Repeat for several. [default: chain-ladder, credible-chain-ladder and blend]"
        found = {"models": flag("models", "NAME", what, "--model", "--models", "-m", repeated=True)}
    else:
        found = {
            "model": flag(
                "model", "NAME", "The method. [default: blend with --peer, else chain-ladder]", "--model", "-m"
            )
        }
    for method in (methods()["blend"], *methods().values()):
        found |= {each.name: each for each in flags_of(method.function) if each.name not in found}
    return list(found.values())


def _register(
    app: typer.Typer, name: str, model: Model, parameters: list[Parameter], run: Callable[[Model, runs.Given], None]
) -> None:
    def command(**given: Any) -> None:
        _guarded(partial(run, model, last_of_each(given, parameters)), [*given, "table", "query"])

    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(name, help=(getdoc(model.function) or "").split("\n\n")[0].replace("`", ""), no_args_is_help=True)(
        command
    )


def _guarded(run: Callable[[], None], known: Sequence[str]) -> None:
    """Bad input ends in a plain message and a non-zero exit."""
    try:
        run()
        sys.stdout.flush()
    except (CredframeError, OSError, pl.exceptions.PolarsError) as error:
        if "Broken pipe" in str(error):  # the reader, such as head, has had enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(141) from None
        print(f"Error: {as_flags(masked(str(error)), known)}", file=sys.stderr)
        raise typer.Exit(1) from None
