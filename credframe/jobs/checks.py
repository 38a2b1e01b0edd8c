"""Refusing a job file's unknown names and mistyped values, with a word on what was meant."""

from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from credframe._errors import CredframeError
from credframe.jobs.json_schema import Schema, described, fits


def unknown(what: str, name: Any, known: Iterable[str]) -> CredframeError:
    options = list(known)
    near = [option for option in options if option.endswith(f".{name}")]
    if not near:
        near = get_close_matches(str(name), options)
    if near:
        return CredframeError(f"There is no {what} {name!r}. Did you mean {' or '.join(map(repr, near))}?")
    return CredframeError(f"There is no {what} {name!r}. Choose from: {', '.join(options)}.")


def check_settings(settings: Mapping[str, Any], schemas: Mapping[str, Schema], what: str = "setting") -> None:
    for name, value in settings.items():
        if name not in schemas:
            raise unknown(what, name, schemas)
        if not fits(value, schemas[name]):
            raise CredframeError(f"{name} takes {described(schemas[name])}, not {value!r}.")


def check_tables_exist(names: Iterable[str], tables: Collection[str]) -> None:
    for name in names:
        if name not in tables:
            raise unknown("table", name, tables)
