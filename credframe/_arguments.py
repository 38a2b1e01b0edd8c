"""The types and checks of arguments that models share."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from inspect import Parameter, signature
from numbers import Real
from typing import Any, Literal, TypeVar, get_args

from credframe._errors import CredframeError

Frame = TypeVar("Frame")
Columns = str | Sequence[str]
Duplicates = Literal["error", "sum"]
Invalid = Literal["error", "drop"]
Blanks = Literal["error", "zero"]
Spread = Literal["proportional", "flat"]
Collective = Literal["credibility", "weighted"] | float
WithinVariance = Literal["poisson"] | float | None
Estimator = Literal["unbiased", "iterative"]


class Auto(Enum):
    """The default of `period`: the column of that name if there is one. None means that there is no period."""

    AUTO = "auto"

    def __repr__(self) -> str:
        return "auto"


AUTO = Auto.AUTO
Period = str | Auto | None


def names(argument: str, value: Columns | None, *, required: bool = False) -> list[str]:
    listed: list[Any] = [] if value is None else list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(name, str) for name in listed) or (required and not listed):
        raise CredframeError(f"{argument}= takes a column name or a list of them, not {value!r}.")
    return listed


def choice(argument: str, value: Any, options: Any) -> None:
    """`options` is the argument's Literal type, or the values themselves."""
    allowed = get_args(options) or tuple(options)
    if not isinstance(value, str) or value not in allowed:
        raise CredframeError(f"{argument}= takes {' or '.join(map(repr, allowed))}, not {value!r}.")


def number(
    argument: str,
    value: Any,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    below: float | None = None,
) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(result := float(value)):
        too_low = (least is not None and result < least) or (above is not None and result <= above)
        too_high = (most is not None and result > most) or (below is not None and result >= below)
        if not too_low and not too_high:
            return result
    limits = {"at least": least, "above": above, "at most": most, "below": below}
    wanted = " and".join(f" {word} {limit:g}" for word, limit in limits.items() if limit is not None)
    raise CredframeError(f"{argument}= takes a finite number{' that is' * bool(wanted)}{wanted}, not {value!r}.")


def whole_number(argument: str, value: Any, *, least: int = 1) -> int:
    if number(argument, value, least=least) % 1:
        raise CredframeError(f"{argument}= takes a whole number, not {value!r}.")
    return int(value)


def numbered(role: str, columns: Sequence[str]) -> dict[str, str]:
    """Our names for the user's columns: `risk`, or `risk_1` and `risk_2`."""
    if len(columns) == 1:
        return {role: columns[0]}
    return {f"{role}_{position}": column for position, column in enumerate(columns, 1)}


def by_position(columns: Iterable[str]) -> dict[str, str]:
    """Our names for columns that have no role, whatever the user's names hold."""
    return {f"column_{position}": name for position, name in enumerate(columns)}


def tables_of(function: Callable[..., Any]) -> list[str]:
    """Its leading arguments, which take tables."""
    leading = (name for name, each in signature(function).parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD)
    return [name for name in leading if name not in ("model", "models")]


def keywords(function: Callable[..., Any]) -> dict[str, Parameter]:
    return {name: each for name, each in signature(function).parameters.items() if each.kind is each.KEYWORD_ONLY}


def named_models(models: Any, example: str) -> dict[str, Callable[..., Any]]:
    """From a list, in which each goes by its function's name, or a mapping."""
    listed = (
        list(models.values())
        if isinstance(models, Mapping)
        else list(models)
        if isinstance(models, list | tuple)
        else [models]
    )
    if not all(map(callable, listed)):
        raise CredframeError(f"models= takes functions such as {example}, in a list or by name.")
    labels = (
        list(models) if isinstance(models, Mapping) else [getattr(model, "func", model).__name__ for model in listed]
    )
    if len(set(labels)) < len(labels):
        raise CredframeError("Give the models different names, by passing a mapping.")
    return dict(zip(labels, listed, strict=True))
