"""A function's keyword arguments as flags. Their kinds come from its annotations, and their help from its docstring."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from inspect import Parameter
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer

from credframe._arguments import Auto, keywords
from credframe._errors import CredframeError, masked
from credframe.declarations.docstrings import documented
from credframe.jobs.inputs import TABLES

_HINTS = {
    "at": "A file, or NAME=VALUE for each regressor.",
    "variances": "Written TERM=VALUE, with a:b for an interaction, or LEVEL=1,2 for a diagonal.",
    "terms": "Repeat the flag for each term, with a:b for an interaction.",
    "fixed": "Repeat the flag for each term, with a:b for an interaction.",
    "bands": "Written FACTOR=21,26,31, with a flag for each factor.",
    "exclude": "Written ORIGIN:DEVELOPMENT, with a flag for each, and any triangle's own keys before them.",
    "base": "Written FACTOR=CLASS, with a flag for each factor.",
    "structure": "A file.",
    "previous": "A file.",
}


class Repeated(Parameter):
    """A flag that takes a list."""


def _option(name: str, kind: Any, text: str, *spellings: str, default: Any = None, **settings: Any) -> Parameter:
    option = typer.Option(*spellings or [f"--{name.replace('_', '-')}"], help=text, show_default=False, **settings)
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=Annotated[kind, option], default=default)


def flag(name: str, metavar: str, text: str, *spellings: str, repeated: bool = False, default: Any = None) -> Parameter:
    option = _option(name, list[str] | None, text, *spellings, default=default, metavar=metavar)
    return Repeated(name, option.kind, annotation=option.annotation, default=default) if repeated else option


def last_of_each(given: Mapping[str, Any], parameters: Sequence[Parameter]) -> dict[str, Any]:
    """Every flag is collected as a list, so that one given twice can be noted under `remarks`."""
    found, remarks = dict(given), []
    for name in (each.name for each in parameters if not isinstance(each, Repeated)):
        if isinstance(values := given[name], list):
            found[name] = values[-1] if values else None
            if len(set(values)) > 1:
                dashed = f"--{name.replace('_', '-')}"
                words = [
                    f"{dashed} {each}" if isinstance(each, str) else dashed if each else "--incremental"
                    for each in values
                ]
                remarks.append(masked(f"{' and '.join(words)} were given, and only the last counts."))
    return found | {"remarks": remarks}


def switch(name: str, text: str) -> Parameter:
    return _option(name, bool, text, default=False)


def positional(name: str, help_text: str) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=Annotated[str, typer.Argument(help=help_text)])


def as_flags(text: str, known: Collection[str]) -> str:
    """Python's spelling of arguments, in a message, as the command's."""

    def spelled(found: re.Match[str]) -> str:
        name, value = found[1], (found[2] or "").strip('"')
        if name not in known:
            return found[0]
        if name == "cumulative":
            return "--incremental" if value == "False" else "--cumulative"
        dashed = name.replace("_", "-")
        value = "" if value == "True" else value
        return f"--no-{dashed}" if value == "None" else f"--{dashed} {value}".rstrip()

    return re.sub(r"""(?<![\w'/-])([a-z_0-9]+)=("\w+"|None|True|False|[0-9.]*[0-9])?""", spelled, text)


def _members(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _is_list(parameter: Parameter) -> bool:
    return parameter.name == "at" or any(
        get_origin(member) in (Sequence, Mapping) for member in _members(parameter.annotation)
    )


def flags_of(function: Callable[..., Any], leave_out: Collection[str] = (), **instead: str) -> Iterator[Parameter]:
    helps = {name: text.replace("`", "") for name, text in documented(function).items()} | instead
    for name, parameter in keywords(function).items():
        if name in leave_out:
            continue
        members, default, listed = _members(parameter.annotation), parameter.default, _is_list(parameter)
        words = [word for member in members if get_origin(member) is Literal for word in get_args(member)]
        only_words = all(get_origin(member) is Literal or member is NoneType for member in members)
        text = re.sub(r"\bNone\b", f"--no-{name}", helps[name]) if default is not None else helps[name]
        hint = _HINTS.get(name) or "Written KEY=VALUE, with a flag for each." * (Mapping[Any, float] in members)
        text += f" {hint}" if hint else " Repeat the flag for several." * listed
        text += f" [default: {default}]" * isinstance(default, str | int | float)
        given = Parameter.empty if default is Parameter.empty else None
        if members == (bool,):
            yield _option(name, list[bool] | None, text, "--cumulative/--incremental")
        else:
            metavar = "|".join(words) if only_words and len(words) < 7 else "FILE" if name in TABLES else "VALUE"
            text += f" One of: {', '.join(words)}." * (len(words) >= 7)
            yield flag(name, metavar, text, repeated=listed, default=given)
        if NoneType in members and (isinstance(default, str | Auto)):
            yield switch(f"no_{name}", f"Use no {name} column.")


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise CredframeError(f"{name}= takes a number, not {text!r}.") from None


def _scalar(name: str, text: str, members: Sequence[Any]) -> Any:
    if int in members and text.isdigit():
        return int(text)
    if float in members or set(members) <= {int, NoneType}:
        words = any(member is str or get_origin(member) is Literal for member in members)
        return text if words and not re.fullmatch(r"[-+]?[0-9.]+([eE][-+]?[0-9]+)?", text) else _number(name, text)
    return text


def _term(text: str, factors: Collection[str]) -> str | tuple[str, ...]:
    return text if text in factors or ":" not in text else tuple(text.split(":"))


def _list(name: str, texts: list[str], members: Sequence[Any], factors: Collection[str]) -> Any:
    if Mapping[str, Sequence[Sequence[float]] | Sequence[float]] in members:
        return {
            level: [_number(name, entry) for entry in text.split(",")] for level, text in pairs(name, texts).items()
        }
    if name == "variances":
        return {_term(term, factors): _number(name, value) for term, value in pairs(name, texts).items()}
    if name == "bands":
        return {
            column: [_number(name, start) for start in text.split(",")] for column, text in pairs(name, texts).items()
        }
    if name == "exclude":
        return [re.split("[:,=]", text) for text in texts]
    if name == "base":
        return pairs(name, texts)
    if Mapping[Any, float] in members:
        column = str in members and len(texts) == 1 and "=" not in texts[0]
        return texts[0] if column else {key: _number(name, value) for key, value in pairs(name, texts).items()}
    if name == "fixed":
        return [_term(text, factors) for text in texts]
    if name == "at":
        if len(texts) == 1 and ("=" not in texts[0] or Path(texts[0]).exists()):
            return texts[0]
        if factors:
            raise CredframeError("at= takes a file of the cells to price.")
        return {column: _point(text) for column, text in pairs(name, texts).items()}
    if name == "terms":
        return texts[0] if texts in (["full"], ["additive"]) else [_term(text, factors) for text in texts]
    if Sequence[Sequence[float]] in members:
        return [[_number(name, entry) for entry in text.split(",")] for text in texts]
    if Sequence[float] in members and float in members and len(texts) == 1 and "," not in texts[0]:
        return _scalar(name, texts[0], members)
    if Sequence[float] in members:
        return (
            texts[0]
            if texts == ["credibility"]
            else [_number(name, entry) for text in texts for entry in text.split(",")]
        )
    return texts


def arguments_of(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the function's arguments. Tables are still their files' names."""
    found: dict[str, Any] = {}
    for name, parameter in keywords(function).items():
        value, members = given.get(name), _members(parameter.annotation)
        if given.get(f"no_{name}"):
            if value is not None:
                raise CredframeError(f"Give {name}= or {name}=None, not both.")
            found[name] = None
        elif members == (bool,) and value is None:
            raise CredframeError("Say whether the losses are running totals: cumulative=True or cumulative=False.")
        elif isinstance(value, str):
            found[name] = _scalar(name, value, members)
        elif value is not None:
            found[name] = _list(name, value, members, given.get("factors") or ()) if isinstance(value, list) else value
    return found


def pairs(name: str, texts: Sequence[str]) -> dict[str, str]:
    if not all("=" in text for text in texts):
        raise CredframeError(f"{name}= takes NAME=VALUE, not {texts[0]!r}.")
    return {text.rpartition("=")[0]: text.rpartition("=")[2] for text in texts}


def _point(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
