"""Finding the declared models in the package's folders, so that there is no list of them to keep."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from credframe.declarations.model import Model

_PACKAGE = Path(__file__).parent.parent
_FAMILIES = ("credibility", "pricing", "reserving", "diagnostics", "extracts")
_DECLARED = re.compile(r"^@(Model\(.*?\))(?: *#[^\n]*)?\ndef (\w+)", re.DOTALL | re.MULTILINE)


def _declared(families: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Each one's module, its function's name and the text of its declaration."""
    for family in families:
        for path in sorted((_PACKAGE / family).rglob("*.py")):
            module = ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts)
            yield from ((module, name, text) for text, name in _DECLARED.findall(path.read_text(encoding="utf-8")))


def commands() -> dict[str, tuple[str, str]]:
    """{command: (function's name, summary)}, from the source text: importing a model would take a second."""
    found = {}
    for _, name, text in _declared(_FAMILIES):
        plain = dict(re.findall(r'\b(summary|command)="(.*?)"', text))
        if "summary" in plain:
            found[plain.get("command", name.replace("_", "-"))] = name, plain["summary"]
    return found


@cache
def find(name: str) -> Model | None:
    """Imports that one alone."""
    modules = (module for module, each, _ in _declared(_FAMILIES) if each == name)
    return next((getattr(import_module(module), name).declaration for module in modules), None)


@cache
def models(*families: str) -> dict[str, Model]:
    """By name: those of some public modules, or all."""
    declared = _declared(families or _FAMILIES)
    return {name: getattr(import_module(module), name).declaration for module, name, _ in declared}


def function_in(module: str, name: str) -> Any:
    """For a public module's `__getattr__`. The module's own imports serve editors and type checkers."""
    if name.startswith("_") or not (model := find(name)) or f"credframe.{model.family}" != module:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return model.function
