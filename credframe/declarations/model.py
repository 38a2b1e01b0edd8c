"""The declaration that stands above each model's function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from inspect import signature
from typing import Any, TypeVar

from credframe.declarations.columns import PRIOR_POWER, Column
from credframe.declarations.macro import Macro
from credframe.declarations.shared import Role, completed_docstring, shared_arguments

Call = Mapping[str, Any]
"""A call's arguments by name, defaults included: `locals()`, at the top of the function."""
Function = TypeVar("Function", bound=Callable[..., Any])
_CHARTS = {"credibility": ("premiums", "credibility_curve"), "reserving": ("reserves",)}


@dataclass(frozen=True)
class Eager:
    """A step that has to read data at the call, so that the model is not lazy and has no SQL."""

    what: str
    alternative: str = "Run it in Python."
    when: Callable[[Call], bool] | None = None
    """By default always."""


@dataclass(eq=False, kw_only=True)
class Model:
    """As a decorator, it attaches itself to the function and completes the function's docstring."""

    title: str
    columns: Sequence[Column]
    """The result's, between the keys and `note`."""
    summary: str = ""
    """Its line in `credframe --help`. With one, it is a command. Plain text, as the help reads it from the source."""
    command: str = ""
    """The command's name, if that is not the function's."""
    method: str = ""
    """What a report adds, in plain words, to the docstring's first line."""
    reference: str = ""
    charts: Sequence[str] = ()
    """Functions of `credframe.plots`, before those that its whole family has."""
    eager: Eager | None = None
    reads: Mapping[str, Role | None] | Callable[[Call], Mapping[str, Role | None]] = field(default_factory=dict)
    """How to read from a file the columns that its own arguments name. None: that column is not used."""
    macro: Macro | None = None
    """The arguments of its DuckDB and dbt macros, if it has them."""
    parameters_as: str = ""
    """Another model, if its parameters mean the same."""
    ordered: bool = False
    """Whether its rows come in an order of their own, and not in that of their keys."""
    keeps_rows: bool = False
    """Whether the result is the table that went in, with these columns added."""
    function: Callable[..., Any] = field(init=False)

    def __call__(self, function: Function) -> Function:
        self.function = function
        vars(function)["declaration"] = self
        if self.family == "credibility" and "prior" in signature(function).parameters:
            self.columns = (*self.columns, PRIOR_POWER)
        usual = not self.ordered and not {"model", "models"} & set(signature(function).parameters)
        self.charts = (*self.charts, *(_CHARTS.get(self.family, ()) if usual else ()))
        about = f"After {self.reference}. " * bool(self.reference) + self._laziness()
        returns = {column.name.replace("{}", "<name>"): column.meaning.format("<name>") for column in self.columns}
        function.__doc__ = completed_docstring(function, about, shared_arguments(self.family), returns)
        return function

    def _laziness(self) -> str:
        if self.eager is None:
            return "Lazy on a lazy table."
        step = f"{self.eager.what} runs when called"
        return f"{step}, and the rest is lazy on a lazy table." if self.eager.when else f"{step}."

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def family(self) -> str:
        """The public module, such as `credibility`."""
        return self.function.__module__.split(".")[1]

    def runs(self, call: Call) -> bool:
        return self.eager is not None and (self.eager.when is None or self.eager.when(call))

    def roles(self, call: Call) -> dict[str, Role]:
        """For each argument that can name a column."""
        shared = {name: argument.role for name, argument in shared_arguments(self.family).items()}
        own = self.reads(call) if callable(self.reads) else self.reads
        return {name: role for name, role in (shared | dict(own)).items() if role}


def declaration_of(function: Any) -> Model | None:
    """Of a model, or of a `functools.partial` of one."""
    return getattr(getattr(function, "func", function), "declaration", None)
