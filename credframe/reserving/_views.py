"""Any method's projection, cell by cell or by calendar period."""

from collections.abc import Callable
from typing import Any

from credframe._arguments import Frame
from credframe._errors import CredframeError
from credframe.reserving._triangle import View


def _project(view: View, model: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    if not getattr(getattr(model, "func", model), "__module__", "").startswith("credframe.reserving"):
        raise CredframeError(f"model= takes a reserving method, such as reserving.chain_ladder, not {model!r}.")
    return model(view, **arguments)


def completed_triangle(data: Frame, model: Callable[..., Any], **arguments: Any) -> Frame:
    """Every cell, past and projected, under a reserving `model` with its `arguments`.

    Returns:
        The keys, `tail`, the development (`age_in_months` for valuation dates), the `calendar_year` and
        `calendar_month` in which the cell ends, `observed`, `incremental`, `cumulative` and `note`.
        A tail is one more row an origin, with no development or date.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [2023, 2023, 2024], "development": [1, 2, 1], "loss": [40, 80, 50]})
    >>> reserving.completed_triangle(paid, reserving.chain_ladder, cumulative=True)["cumulative"].to_list()
    [40.0, 80.0, 50.0, 100.0]
    """
    result: Frame = _project(View(data, "cells"), model, arguments)
    return result


def future_payments(data: Frame, model: Callable[..., Any], **arguments: Any) -> Frame:
    """The reserves of a `model` as a `payment` for each future calendar period. A tail has a row with no date.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [2023, 2023, 2024], "development": [1, 2, 1], "loss": [40, 80, 50]})
    >>> payments = reserving.future_payments(paid, reserving.chain_ladder, cumulative=True)
    >>> payments.select("calendar_year", "payment").rows()
    [(2025, 50.0)]
    """
    result: Frame = _project(View(data, "payments"), model, arguments)
    return result
