"""Any method's projection, cell by cell or by calendar period."""

from collections.abc import Callable, Mapping
from typing import Any

from credframe._arguments import Frame, keywords
from credframe._errors import CredframeError
from credframe.declarations import catalogue
from credframe.declarations.columns import Column
from credframe.declarations.model import Model, declaration_of
from credframe.engines import Table, col, lit, when
from credframe.reserving._projection import BY_ORIGIN
from credframe.reserving._triangle import Triangle, View
from credframe.stages.formulas import count_if, first_of
from credframe.stages.notes import counted, joined, note_if

_MONTHS = "January February March April May June July August September October November December"
_CALENDAR = (
    Column("calendar_year", "The year in which the cell ends.", "time"),
    Column("calendar_month", "Its month.", "time"),
)


def methods() -> dict[str, Model]:
    """The reserving methods, as against the views of them."""
    return {name: model for name, model in catalogue.models("reserving").items() if BY_ORIGIN[0] in model.columns}


def _project(view: View, model: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    if declaration_of(model) not in methods().values():
        raise CredframeError(f"model= takes a reserving method, such as reserving.chain_ladder, not {model!r}.")
    return model(view, **arguments)


@Model(
    title="Completed triangle",
    columns=[
        *_CALENDAR,
        Column("observed", "Whether the cell is in the past."),
        Column("incremental", "The losses in the cell."),
        Column("cumulative", "The losses up to its end."),
    ],
)
def completed_triangle(data: Frame, model: Callable[..., Any], **arguments: Any) -> Frame:
    """Every cell, past and projected, under a reserving `model` with its `arguments`.

    The keys end with `tail` and the development (`age_in_months` for valuation dates). A tail is one more row an
    origin, with no development or date.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [2023, 2023, 2024], "development": [1, 2, 1], "loss": [40, 80, 50]})
    >>> reserving.completed_triangle(paid, reserving.chain_ladder, cumulative=True)["cumulative"].to_list()
    [40.0, 80.0, 50.0, 100.0]
    """
    result: Frame = _project(View(data, _completed), model, arguments)
    return result


@Model(title="Future payments", columns=[Column("payment", "What is expected to be paid in the period.")])
def future_payments(data: Frame, model: Callable[..., Any], **arguments: Any) -> Frame:
    """The reserves of a `model` as a `payment` for each future calendar period. A tail has a row with no date.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [2023, 2023, 2024], "development": [1, 2, 1], "loss": [40, 80, 50]})
    >>> payments = reserving.future_payments(paid, reserving.chain_ladder, cumulative=True)
    >>> payments.select("calendar_year", "payment").rows()
    [(2025, 50.0)]
    """
    result: Frame = _project(View(data, _payments), model, arguments)
    return result


def _completed(triangle: Triangle, cells: Table) -> Any:
    development = "age_in_months" if triangle.clock.valued else triangle.names["period"]
    keys, model = [*triangle.keys, "tail", "development"], declaration_of(completed_triangle)
    return triangle.deliver(cells, keys=keys, renamed={"development": development}, model=model)


def _payments(triangle: Triangle, cells: Table) -> Any:
    calendar, amount = ["tail", "calendar_year", "calendar_month"], col("incremental")
    sums = cells.where(~col("observed")).group(
        "payment_sums",
        [*triangle.segment, *calendar],
        total=amount.sum(),
        origins=amount.count(),
        unknown=count_if(amount.is_null()),
        odd_years=count_if("odd_years"),
        own_note=col("shared_note").max(),
    )
    month = first_of(*((col("calendar_month") == number, lit(name)) for number, name in enumerate(_MONTHS.split(), 1)))
    payments = sums.derive(
        "future_payments",
        payment=when(col("origins") > 0).then("total"),
        note=joined(
            col("own_note"),
            note_if(
                col("unknown") > 0, "This leaves out ", counted("unknown", "origin", "origins"), " with no reserve."
            ),
            note_if(col("odd_years") > 0, "These years end in ", month, "."),
        ),
    )
    return triangle.deliver(payments, keys=[*triangle.segment, *calendar], model=declaration_of(future_payments))


def clock_line(data: Any, model: Model, arguments: Mapping[str, Any]) -> str:
    defaults = {name: each.default for name, each in keywords(model.function).items()}
    return Triangle(model.function, defaults | dict(arguments) | {"data": data}).summary()
