"""Running a checked job: each table once, and then all of the outputs."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import fields, replace
from inspect import signature
from typing import Any

import polars as pl

from credframe._arguments import names, tables_of
from credframe._errors import ColumnError, CredibilityWarning, missing_column
from credframe.declarations.model import Model, declaration_of
from credframe.declarations.shared import Role
from credframe.extracts._options import Options
from credframe.extracts._read import DEFAULT_ROLES, Extract
from credframe.jobs.audit import digest, reading_of
from credframe.jobs.inputs import Input, Needs, located
from credframe.jobs.job_file import Entry, Job, about, as_toml
from credframe.jobs.outputs import check_outputs, write_outputs
from credframe.jobs.pricing import FITS, as_typed
from credframe.jobs.queries import run_query
from credframe.report.review import Exhibit, Reading, Review
from credframe.reserving._compare import USUAL, arguments_for
from credframe.reserving._views import clock_line
from credframe.results.findings import notes_of
from credframe.results.layout import in_memory, layout_of

_STORED = (*FITS, "structure", "previous")


class Run:
    def __init__(self, job: Job, progress: Callable[[str], AbstractContextManager[Any]]) -> None:
        self.job, self._progress = job, progress
        self.tables, self._frames = dict[str, Any](), dict[str, pl.DataFrame]()
        self._notes, self._decided, self._readings = (
            dict[str, list[str]](),
            dict[str, dict[str, str]](),
            dict[str, Reading](),
        )
        self._inputs = {
            name: self._input(entry) for name, entry in job.entries.items() if entry.kind in ("file", "database")
        }

    def _input(self, entry: Entry) -> Input:
        settings = entry.settings
        with about(f"tables.{entry.name}"):
            location = self.job.located(settings[entry.kind])
            options = Options(**{each.name: settings[each.name] for each in fields(Options) if each.name in settings})
            if any(
                argument in _STORED for _, argument in self._uses(entry.name)
            ):  # a result of ours has no row of totals
                options = replace(options, totals=options.totals or "keep")
            return Input(location, located(location), options, settings.get("table"))

    def _uses(self, name: str) -> list[tuple[Entry, str]]:
        return [
            (entry, argument)
            for entry in self.job.entries.values()
            for argument, table in entry.needs.items()
            if table == name
        ]

    def go(self) -> None:
        job = self.job
        state = [name for name in self._inputs if {argument for _, argument in self._uses(name)} == {"previous"}]
        inputs = [data for name, data in self._inputs.items() if name not in state]
        with about("outputs"):
            check_outputs(
                job.outputs,
                [*inputs, Input(str(job.path), [job.path], Options())],
                [self._inputs[name] for name in state],
            )
        with ExitStack() as connections:
            for n, entry in enumerate(job.entries.values(), 1):
                with (
                    about(f"tables.{entry.name}"),
                    self._progress(f"{n} of {len(job.entries)}: {entry.name}"),
                    warnings.catch_warnings(record=True) as caught,
                ):
                    warnings.simplefilter("always", CredibilityWarning)
                    self._compute(entry, connections)
                    if entry.name in self.wanted:
                        self.frame(entry.name)
                own = notes_of(self._frames[entry.name]) if entry.kind == "use" else []
                said = (str(each.message) for each in caught if each.category is CredibilityWarning)
                self._notes[entry.name] = [as_toml(note) for note in (*dict.fromkeys(said), *own)]
        with about("outputs"), self._progress("Writing the outputs"):
            write_outputs(job.outputs, self._frames, self.review)

    @property
    def wanted(self) -> list[str]:
        """What the outputs show, or with none the last table."""
        return (
            list(dict.fromkeys(name for output in self.job.outputs for name in output.results))
            or list(self.job.entries)[-1:]
        )

    def frame(self, name: str) -> pl.DataFrame:
        if name not in self._frames:
            self._frames[name] = in_memory(self.tables[name], sort=True)
        return self._frames[name]

    def _compute(self, entry: Entry, connections: ExitStack) -> None:
        name = entry.name
        if entry.kind == "query":
            self._frames[name] = run_query(
                entry.settings["query"], {table: self.frame(table) for table in entry.needs.values()}
            )
        elif entry.kind == "use":
            try:
                self._frames[name] = self._call(entry)
            except ColumnError:
                self._refuse_dirty_numbers(entry)
                raise
        else:
            data, roles = self._inputs[name], self._roles(entry)
            self.tables[name] = (
                connections.enter_context(data.connected()) if data.in_database else self._read(entry, roles)
            )
            uses = self._uses(name)
            # A file that one model reduces is streamed through it. Any other is read once, into memory.
            streams = (
                len(uses) == 1
                and uses[0][0].kind == "use"
                and (model := declaration_of(uses[0][0].function))
                and not model.keeps_rows
            )
            if not data.in_database and (not streams or name in self.wanted):
                numbers = [column for column, role in roles.items() if role == "number" and data.is_text]
                self._frames[name] = as_typed(self.frame(name), numbers)
            if any(output.kind == "report" for output in self.job.outputs):
                amounts = [column for column, role in roles.items() if role == "number"]
                self._readings[name] = reading_of(name, data, self._table(name), amounts, entry.settings[entry.kind])

    def _refuse_dirty_numbers(self, entry: Entry) -> None:
        """A query passes on as text a column with one cell that is no number. Its file can say where that cell is."""
        roles = _roles_in([entry])
        given = [self._frames[name].schema for name in entry.needs.values() if name in self._frames]
        texts = {
            name for schema in given for name in schema if schema[name] == pl.String and roles.get(name) == "number"
        }
        for name in self._behind([entry.name]):
            if name in self._inputs and self._inputs[name].is_text and (held := texts & set(self.frame(name).columns)):
                source = self.job.entries[name]
                self._read(source, self._roles(source) | dict.fromkeys(held, "number")).collect()

    def _behind(self, shown: Collection[str]) -> list[str]:
        """These tables and all that they are made from, in the job's order."""
        behind = set(shown)
        for entry in reversed(list(self.job.entries.values())):
            behind |= set(entry.needs.values()) if entry.name in behind else set()
        return [name for name in self.job.entries if name in behind]

    def _table(self, name: str) -> Any:
        in_database = name in self._inputs and self._inputs[name].in_database
        return self.tables[name] if in_database or name not in self._frames else self._frames[name]

    def _call(self, entry: Entry) -> pl.DataFrame:
        tables = {argument: self._table(name) for argument, name in entry.needs.items()}
        first = tables_of(entry.function)[0]
        if isinstance(tables.get(first), pl.DataFrame):  # a lazy call leaves its notes in the result
            tables[first] = layout_of(tables[first]).label(tables[first].lazy())
        with warnings.catch_warnings():
            if first not in tables:
                warnings.simplefilter("ignore", CredibilityWarning)
            result = in_memory(entry.function(**tables, **entry.arguments), sort=True)
        method, arguments = next(iter(_models(entry)), (None, {}))
        if method is not None and method.family == "reserving":
            self._decided[entry.name] = {"Triangle": clock_line(tables[first], method, arguments)}
        return result

    def _roles(self, entry: Entry) -> dict[str, Role]:
        """From the functions that read it. A column that is a key anywhere in the job is kept as it was typed."""
        own = [each for each, argument in self._uses(entry.name) if argument not in _STORED]
        everywhere = _roles_in(self.job.entries.values())
        roles = {column: role for column, role in everywhere.items() if role == "key"} | _roles_in(own)
        for setting, role in (("keys", "key"), ("numbers", "number"), ("periods", "period")):
            roles |= dict.fromkeys(names(setting, entry.settings.get(setting)), role)  # type: ignore[arg-type]
        return roles

    def _read(self, entry: Entry, roles: Mapping[str, Role]) -> pl.LazyFrame:
        data, stored = self._inputs[entry.name], any(argument in _STORED for _, argument in self._uses(entry.name))
        folded = set(map(str.casefold, roles))
        roles = {name: role for name, role in DEFAULT_ROLES.items() if name not in folded and not stored} | dict(roles)
        extract = Extract(data.location, data.files, roles, data.options)
        for setting in ("keys", "numbers", "periods"):
            if absent := [name for name in names(setting, entry.settings.get(setting)) if name not in extract.columns]:
                raise missing_column(absent[0], setting, extract.columns)
        return extract.read({name: roles.get(name, "unknown") for name in extract.columns})

    def notes(self, tables: Collection[str]) -> list[str]:
        """One that several tables share is said once."""
        holders = dict[str, list[str]]()
        for name in tables:
            for note in self._notes[name]:
                holders.setdefault(note, []).append(self.job.entries[name].title)
        return [f"{', '.join(titles)}: {note}" for note, titles in holders.items()]

    def exhibit(self, name: str) -> Exhibit:
        entry = self.job.entries[name]
        return Exhibit(
            entry.title, self._frames[name], {"use": entry.kind, **entry.arguments} if entry.kind == "use" else {}
        )

    def review(self, shown: Sequence[str]) -> Review:
        """With the notes, inputs and settings of every table behind those that are shown."""
        entries, used = self.job.entries, self._behind(shown)
        steps = {
            name: {
                key: value for key, value in entries[name].settings.items() if key not in ("title", "file", "database")
            }
            | self._decided.get(name, {})
            for name in used
        }
        readings = [
            Reading("the job", self.job.path.name, digest([self.job.path]), None, {}),
            *(self._readings[name] for name in used if name in self._readings),
        ]
        return Review(
            self.job.title,
            list(map(self.exhibit, shown)),
            readings,
            self.notes(used),
            {name: each for name, each in steps.items() if each},
        )


def _models(entry: Entry) -> Iterator[tuple[Model, dict[str, Any]]]:
    """The declared functions that read the entry's rows, each with its arguments."""
    model, arguments = declaration_of(entry.function) if entry.kind == "use" else None, dict(entry.arguments)
    if model is None:
        return
    passes_on = "arguments" in signature(model.function).parameters
    listed = arguments.get("models") or ([arguments["model"]] if "model" in arguments else USUAL * passes_on)
    if not passes_on:
        yield model, arguments
    for each in listed.values() if isinstance(listed, dict) else listed:
        if inner := declaration_of(each):
            yield inner, arguments_for(each, arguments) | getattr(each, "keywords", {})


def _roles_in(entries: Iterable[Entry]) -> dict[str, Role]:
    roles = dict[str, Role]()
    for model, arguments in (pair for entry in entries for pair in _models(entry)):
        needs = Needs(model, arguments)
        roles |= needs.roles(needs.wanted, check=False)
    return {column: "key" if role == "text key" else role for column, role in roles.items()}
