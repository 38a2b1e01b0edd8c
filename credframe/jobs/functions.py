"""The functions that a job may use, and their arguments as JSON Schema, which also checks a job's values."""

import json
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cache
from inspect import Parameter, signature
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from credframe import credibility, extracts
from credframe._arguments import Auto, keywords, tables_of
from credframe.declarations import catalogue
from credframe.declarations.docstrings import documented
from credframe.jobs.inputs import TABLES
from credframe.reserving._views import methods

Schema = dict[str, Any]
_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean", date: "string"}
_PYTHON: dict[str, Any] = {
    "string": str | date,
    "number": int | float,
    "integer": int,
    "boolean": bool,
    "array": list,
    "object": dict,
}


@cache
def functions() -> dict[str, Callable[..., Any]]:
    found = {f"{model.family}.{name}": model.function for name, model in catalogue.models().items()}
    others: dict[str, Callable[..., Any]] = {
        "credibility.structure": credibility.structure,
        "extracts.from_wide": extracts.from_wide,
        "extracts.from_wide_triangle": extracts.from_wide_triangle,
    }
    return found | others


def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    """One that passes its arguments on to a reserving method takes those of them all."""
    own = dict(signature(function).parameters)
    if own.pop("arguments", None):
        optional = {
            name: each.replace(default=None)
            for method in methods().values()
            for name, each in keywords(method.function).items()
        }
        return optional | {"cumulative": keywords(methods()["chain_ladder"].function)["cumulative"]} | own
    return own


def names_table(function: Callable[..., Any], argument: str, value: Any) -> bool:
    return argument in (*tables_of(function), *TABLES) and isinstance(value, str)


def schema_of(annotation: Any) -> Schema:
    """TOML has no null, so `false` stands for None."""
    origin, members = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return {"anyOf": [schema_of(member) for member in members if member is not Auto]}
    if origin is Literal or annotation is NoneType:
        return {"enum": list(members) or [False]}
    if origin in (Sequence, tuple):
        return {"type": "array", "items": schema_of(members[0])}
    if origin is Mapping:
        return {"type": "object", "additionalProperties": schema_of(members[1])}
    return {"type": _TYPES[annotation]} if annotation in _TYPES else {}


def fits(value: Any, schema: Schema) -> bool:
    if "anyOf" in schema:
        return any(fits(value, each) for each in schema["anyOf"])
    if "enum" in schema:
        return any(
            value is each or (isinstance(value, str) and value.replace("-", "_") == each) for each in schema["enum"]
        )
    if "type" not in schema:
        return True
    if not isinstance(value, _PYTHON[schema["type"]]) or isinstance(value, bool) != (schema["type"] == "boolean"):
        return False
    inner = value if isinstance(value, list) else value.values() if isinstance(value, dict) else ()
    return all(fits(each, schema.get("items") or schema.get("additionalProperties") or {}) for each in inner)


def described(schema: Schema) -> str:
    if "anyOf" in schema:
        return " or ".join(dict.fromkeys(map(described, schema["anyOf"])))
    if "enum" in schema:
        return " or ".join(map(json.dumps, schema["enum"]))
    words = {
        "string": "text",
        "number": "a number",
        "integer": "a whole number",
        "boolean": "true or false",
        "array": "a list",
        "object": "a table such as { a = 1 }",
    }
    return words.get(schema.get("type", ""), "a value")


def argument_schemas(function: Callable[..., Any]) -> dict[str, Schema]:
    helps, found = documented(function), {}
    for name, parameter in parameters_of(function).items():
        schema = (
            {"type": "string"}
            if name in (*tables_of(function), "structure", "previous", "model")
            else {}
            if name == "models"
            else schema_of(parameter.annotation)
        )
        schema = (
            {"anyOf": [schema, {"type": "array"}]}
            if name == "rules"
            else {"type": "string"}
            if name == "fit"
            else schema
        )
        found[name] = schema | ({"description": helps[name]} if name in helps else {})
    return found


def required_of(function: Callable[..., Any]) -> list[str]:
    return [name for name, each in parameters_of(function).items() if each.default is Parameter.empty]
