"""Reading a job file, and checking all of it before any data is read."""

import glob
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from credframe import extracts
from credframe._arguments import keywords, tables_of
from credframe._errors import CredframeError, ExtractError
from credframe.extracts._write import check_extension
from credframe.jobs.functions import (
    Schema,
    argument_schemas,
    described,
    fits,
    functions,
    names_table,
    parameters_of,
    required_of,
    schema_of,
)
from credframe.jobs.inputs import is_postgres
from credframe.jobs.outputs import Output
from credframe.jobs.queries import tables_read
from credframe.report.writing import CHARTS, REPORTS, in_words

_TEXT: Schema = {"type": "string"}
_FLAG: Schema = {"type": "boolean"}
_NAMES: Schema = {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]}
_KINDS: dict[str, dict[str, Schema]] = {
    "use": {},
    "file": {"file": _TEXT, "table": _TEXT}
    | {name: schema_of(each.annotation) for name, each in keywords(extracts.read).items()},
    "database": {"database": _TEXT, "table": _TEXT},
    "query": {"query": _TEXT},
}
_OUTPUT = {"tables": _NAMES, "output_table": _TEXT, "database": _TEXT, "replace": _FLAG, "for_spreadsheet": _FLAG}


@dataclass(frozen=True)
class Entry:
    name: str
    kind: str
    settings: Mapping[str, Any]
    """As they were written."""
    needs: Mapping[str, str]
    """The tables that it reads, by the argument or the spelling that names each."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """A function's other arguments, as Python takes them."""

    @property
    def title(self) -> str:
        return str(self.settings.get("title") or in_words(self.name))

    @property
    def function(self) -> Callable[..., Any]:
        return functions()[self.settings["use"]]


@dataclass(frozen=True)
class Job:
    path: Path
    title: str
    entries: Mapping[str, Entry]
    """Each comes after those that it reads."""
    outputs: Sequence[Output]

    def located(self, location: str) -> str:
        return _located(self.path, location)


def _located(path: Path, location: str) -> str:
    if is_postgres(location):
        return location
    folder, own = str(path.parent), os.path.expanduser(location)
    is_pattern = not (path.parent / own).exists() and re.search(r"[*?\[]", own)
    return os.path.join(glob.escape(folder) if is_pattern else folder, own).removeprefix("./" * (own != "-"))


@contextmanager
def about(entry: str) -> Iterator[None]:
    """Errors name the entry, and spell arguments as a job file does."""
    try:
        yield
    except CredframeError as error:
        raise type(error)(f"[{entry}] {as_toml(str(error))}") from None


def as_toml(message: str) -> str:
    return re.sub(r"(?<=[a-z])=(True|False|None)\b", lambda found: "=true" if found[1] == "True" else "=false", message)


def _unknown(what: str, name: Any, known: Iterable[str]) -> CredframeError:
    options = list(known)
    near = [each for each in options if each.endswith(f".{name}")] or get_close_matches(str(name), options)
    hint = f"Did you mean {' or '.join(map(repr, near))}?" if near else f"Choose from: {', '.join(options)}."
    return CredframeError(f"There is no {what} {name!r}. {hint}")


def _check(settings: Any, schemas: Mapping[str, Schema], what: str) -> None:
    if not isinstance(settings, dict):
        raise CredframeError(f"This must be a table of settings, not {settings!r}.")
    for name, value in settings.items():
        if name not in schemas:
            raise _unknown(what, name, schemas)
        if not fits(value, schemas[name]):
            raise CredframeError(f"{name} takes {described(schemas[name])}, not {value!r}.")


def read_job(location: str) -> Job:
    path = Path(location).expanduser()
    try:
        raw = path.read_bytes()
        document = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise ExtractError(f"{location} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise ExtractError(f"{location} is not UTF-8 text. Save it as that.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        paths = " In a path, write / for a backslash." * (b"\\" in raw)
        raise ExtractError(f"{location} is not valid TOML: {error}.{paths}") from None
    with about(path.name):
        _check(
            document,
            {"title": _TEXT, "tables": {"type": "object"}, "outputs": {"type": "object"}},
            "section or setting",
        )
        tables = document.get("tables", {})
        if len(set(map(str.casefold, tables))) < len(tables) or not tables:
            raise CredframeError("A job needs one or more [tables.NAME], with names that differ by more than case.")
    entries, outputs = {}, []
    for name, settings in tables.items():
        with about(f"tables.{name}"):
            entries[name] = _entry(name, settings, list(tables))
    for name, settings in document.get("outputs", {}).items():
        with about(f'outputs."{name}"'):
            outputs.append(_output(path, name, settings, list(tables)))
    try:
        TopologicalSorter({name: list(entry.needs.values()) for name, entry in entries.items()}).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        raise CredframeError(
            f"[tables.{circle[0]}] These tables need each other in a circle: {' needs '.join(circle)}."
        ) from None
    ordered = dict[str, Entry]()
    while len(ordered) < len(entries):
        ready = next(
            each for each in entries.values() if each.name not in ordered and set(each.needs.values()) <= set(ordered)
        )
        ordered[ready.name] = ready
    return Job(path, document.get("title") or in_words(path.stem), ordered, outputs)


def _entry(name: str, settings: Any, tables: Sequence[str]) -> Entry:
    kinds = [kind for kind in _KINDS if isinstance(settings, dict) and kind in settings]
    if len(kinds) != 1:
        if (
            isinstance(settings, dict)
            and not kinds
            and (near := [key for key in settings if get_close_matches(key, _KINDS)])
        ):
            raise _unknown("setting", near[0], _KINDS)
        raise CredframeError(
            "A table is just one of: a file, a database with its table, a query, or the use of a function."
        )
    if (kind := kinds[0]) == "use":
        function = _function(settings["use"])
        given = {key: value for key, value in settings.items() if key not in ("use", "title")}
        arguments = _arguments(function, given)
        if absent := [each for each in required_of(function) if each not in given]:
            raise CredframeError(f"{settings['use']} needs {' and '.join(absent)}.")
        needs = {key: arguments.pop(key) for key, value in given.items() if names_table(function, key, value)}
    else:
        _check(settings, _KINDS[kind] | {"title": _TEXT}, "setting")
        if kind == "database" and "table" not in settings:
            raise CredframeError("A database needs the name of its table.")
        folded, arguments = {table.casefold(): table for table in tables}, {}
        needs = (
            {each: folded.get(each.casefold(), each) for each in tables_read(settings["query"])}
            if kind == "query"
            else {}
        )
    if strange := [each for each in needs.values() if each not in tables]:
        raise _unknown("table", strange[0], tables)
    return Entry(name, kind, settings, needs, arguments)


def _function(name: Any, family: str = "") -> Callable[..., Any]:
    known = {key: value for key, value in functions().items() if key.startswith(family)}
    full = f"{family}.{name}" if family and "." not in str(name) else str(name)
    if full not in known:
        raise _unknown("function", name, known)
    return known[full]


def _arguments(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    _check(given, argument_schemas(function), "argument")
    parameters, family = parameters_of(function), "credibility" if function.__name__ == "backtest" else "reserving"
    found: dict[str, Any] = {
        name: None if value is False and parameters[name].annotation is not bool else value
        for name, value in given.items()
    }
    if "model" in found:
        found["model"] = _function(found["model"], family)
        if unused := [name for name in found if name not in ("model", *tables_of(function), *keywords(found["model"]))]:
            raise _unknown(f"argument of {given['model']} named", unused[0], keywords(found["model"]))
    if isinstance(models := found.get("models"), dict):
        found["models"] = {name: _model(each, family) for name, each in models.items()}
    elif "models" in found:
        found["models"] = [_model(each, family) for each in (models if isinstance(models, list) else [models])]
    return found


def _model(written: Any, family: str) -> Callable[..., Any]:
    """A name, or a table with `use` and the model's own arguments."""
    if not isinstance(written, dict):
        return _function(written, family)
    function = _function(written.get("use"), family)
    return partial(function, **_arguments(function, {key: value for key, value in written.items() if key != "use"}))


def _output(path: Path, name: str, written: Any, tables: Sequence[str]) -> Output:
    if isinstance(written, dict) and written and not set(written) & set(_OUTPUT):
        raise CredframeError(f'Put a file\'s name in quotes, as in "{name}.{next(iter(written))}".')
    settings = written if isinstance(written, dict) else {"tables": written}
    _check(settings, _OUTPUT, "setting")
    listed, extension = settings.get("tables", []), Path(name).suffix.lower()
    results = [listed] if isinstance(listed, str) else listed
    if strange := [each for each in results if each not in tables]:
        raise _unknown("table", strange[0], tables)
    kind: Any = (
        "chart"
        if extension in CHARTS
        else "report"
        if extension in REPORTS and (extension != ".xlsx" or isinstance(listed, list))
        else "file"
    )
    location, table = (
        (settings["database"], settings.get("output_table", name))
        if "database" in settings
        else (name, settings.get("output_table"))
    )
    if table is None and is_postgres(location):
        raise CredframeError("A database needs output_table, the name of the table to write.")
    kind = kind if table is None else "table"
    if not results or (len(results) > 1 and kind != "report"):
        raise CredframeError("This output takes one table. Only .html and .xlsx take a list of them.")
    if kind == "file":
        check_extension(name)
    return Output(
        _located(path, location),
        kind,
        results,
        table,
        settings.get("replace", False),
        settings.get("for_spreadsheet", False),
    )


def job_schema() -> Schema:
    """For editors."""

    def table(properties: Mapping[str, Schema], *required: str) -> Schema:
        return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}

    uses = [
        {
            "if": {"properties": {"use": {"const": name}}, "required": ["use"]},
            "then": table({"use": _TEXT, "title": _TEXT} | argument_schemas(function), *required_of(function)),
        }
        for name, function in functions().items()
    ]
    used = {"type": "object", "properties": {"use": {"enum": list(functions())}}, "required": ["use"], "allOf": uses}
    others = [
        table(settings | {"title": _TEXT}, kind, *["table"] * (kind == "database"))
        for kind, settings in _KINDS.items()
        if settings
    ]
    sections = {
        "title": _TEXT,
        "tables": {"type": "object", "additionalProperties": {"anyOf": [used, *others]}},
        "outputs": {"type": "object", "additionalProperties": {"anyOf": [_NAMES, table(_OUTPUT, "tables")]}},
    }
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "credframe job", **table(sections, "tables")}
