"""Looking at how a model takes in its rows, without letting it go on to fit them."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

from credframe._errors import CredframeError

_IS_INSPECTING: ContextVar[bool] = ContextVar("is_inspecting", default=False)


class _Stopped(Exception):
    def __init__(self, intake: Any) -> None:
        self.intake = intake


def stop_if_inspecting(intake: Any) -> None:
    """An intake calls this once it has its rows and their rules."""
    if _IS_INSPECTING.get():
        raise _Stopped(intake)


def intake_of(model: Callable[..., Any], data: Any, arguments: Mapping[str, Any]) -> Any:
    """The `Intake` of this call. Only the model's own function knows which rules its arguments bring."""
    token = _IS_INSPECTING.set(True)
    try:
        model(data, **arguments)
    except _Stopped as stopped:
        return stopped.intake
    finally:
        _IS_INSPECTING.reset(token)
    raise CredframeError(f"model= takes a model or a reserving method, and {model!r} has no rules for its rows.")
