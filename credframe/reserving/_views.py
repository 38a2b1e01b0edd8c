"""Any method's projection, cell by cell, by calendar period, in total, or as its link ratios."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from credframe._arguments import Frame, keywords
from credframe._errors import CredframeError
from credframe.algebra.formulas import count_if, first_of
from credframe.declarations import catalogue
from credframe.declarations.columns import Column
from credframe.declarations.exhibits import Chart, Result
from credframe.declarations.model import Model, UsualModels, declaration_of
from credframe.engines import ROWS, col, lit, when
from credframe.notes.phrases import counted, joined, message_if
from credframe.reserving._exhibits import (
    DEFAULT_LEVEL,
    LEAVES_OUT_ORIGINS,
    latest_diagonal,
    total_with_range,
    ultimate_check,
)
from credframe.reserving._links import IS_STEP, LINK
from credframe.reserving._projection import BY_ORIGIN, Projection
from credframe.reserving._ranges import MACK, RANGE, with_range
from credframe.reserving._triangle import Triangle, View

_MONTHS = "January February March April May June July August September October November December"
_CALENDAR = (
    Column("calendar_year", "The year in which the cell ends.", "time"),
    Column("calendar_month", "Its month.", "time"),
)


def methods() -> dict[str, Model]:
    """The reserving methods, as against the views of them."""
    return {name: model for name, model in catalogue.models("reserving").items() if BY_ORIGIN[1] in model.columns}


def _has_several_rows(result: Result) -> bool:
    return result.table.height > 1


def project_with(view: View, model: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    if declaration_of(model) not in methods().values():
        raise CredframeError(f"model= takes a reserving method, such as reserving.chain_ladder, not {model!r}.")
    return model(view, **arguments)


def _usual_method(given: Collection[str]) -> list[str]:
    return ["blend"] if "peer" in given else ["chain_ladder"]


_USUAL_METHOD = UsualModels(_usual_method, "blend with --peer, else chain-ladder")


@Model(
    title="Completed triangle",
    charts=[Chart("Development by origin", plot="development")],
    shown_by="triangle",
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
    result: Frame = project_with(View(data, _completed), model, arguments)
    return result


@Model(
    title="Future payments",
    columns=[Column("payment", "What is expected to be paid in the period.")],
    charts=[Chart("Future payments", bars=["payment"])],
    shown_by="payments",
)
def future_payments(data: Frame, model: Callable[..., Any], **arguments: Any) -> Frame:
    """The reserves of a `model` as a `payment` for each future calendar period. A tail has a row with no date.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [2023, 2023, 2024], "development": [1, 2, 1], "loss": [40, 80, 50]})
    >>> payments = reserving.future_payments(paid, reserving.chain_ladder, cumulative=True)
    >>> payments.select("calendar_year", "payment").rows()
    [(2025, 50.0)]
    """
    result: Frame = project_with(View(data, _payments), model, arguments)
    return result


@Model(
    title="Total reserves",
    method="The error of a total allows for what its origins share, so it is more than theirs added in squares.",
    columns=[*(column for column in BY_ORIGIN if column.name != "z"), *RANGE, MACK],
    headline=total_with_range,
    charts=[
        Chart(
            "Reserves and their ranges",
            bars=["reserve", "standard_error"],
            plot="reserve_ranges",
            when=_has_several_rows,
        )
    ],
    check=ultimate_check,
    amounts=latest_diagonal,
    shown_by="totals",
    opens_report=True,
    usual_models=_USUAL_METHOD,
)
def totals(data: Frame, model: Callable[..., Any], **arguments: Any) -> Frame:
    """One row a triangle under a reserving `model` with its `arguments`, with the range of the total.

    A method that has a range gives it at `level=0.9` unless told otherwise.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> reserving.totals(pl.read_csv("examples/triangle.csv"), reserving.chain_ladder, cumulative=True).columns[:7]
    ['latest', 'reserve', 'ultimate', 'note', 'standard_error', 'lower', 'upper']
    """
    ranged = callable(model) and "level" in keywords(model) and "level" not in getattr(model, "keywords", {})
    result: Frame = project_with(View(data, _totals), model, ({"level": DEFAULT_LEVEL} if ranged else {}) | arguments)
    return result


@Model(
    title="Link ratios",
    method="Each is for the step that starts at its development.",
    columns=[
        Column("individual", "The triangle's own ratio, weighted by volume.", rank=1),
        Column("z", "The weight on it.", "share", rank=2),
        Column("link_ratio", "The ratio that is used.", rank=0),
        Column("to_ultimate", "The product of this and the later ones, and the tail.", rank=1),
        Column("collective", "The pool's ratio.", rank=3, optional=True),
    ],
    charts=[Chart("Link ratios", bars=["link_ratio", "individual"], plot="link_ratios")],
    shown_by="links",
    usual_models=_USUAL_METHOD,
)
def link_ratios(data: Frame, model: Callable[..., Any], **arguments: Any) -> Frame:
    """The link ratios that a reserving `model` uses with its `arguments`, one row a step.

    `development` is where the step starts, as `selected=` names it: for valuation dates or years, the age in months.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [2023, 2023, 2024], "development": [1, 2, 1], "loss": [40, 80, 50]})
    >>> reserving.link_ratios(paid, reserving.chain_ladder, cumulative=True).select("development", "link_ratio").rows()
    [(1, 2.0)]
    """
    result: Frame = project_with(View(data, _links), model, arguments)
    return result


def _totals(projection: Projection) -> Any:
    triangle, origins, errors, reserve = (
        projection.triangle,
        projection.origins,
        projection.pattern.errors,
        col("reserve"),
    )
    segment, known, noted = triangle.segment, when(col("origins") > 0).then, when(~reserve.is_null()).then("note")
    sums = origins.group(
        "total_sums",
        segment,
        latest=col("latest").sum(),
        reserve=reserve.sum(),
        origins=reserve.count(),
        unknown=count_if(reserve.is_null()),
        future_cells=when(~reserve.is_null()).then("future_cells").sum(),
        unranged=count_if(~reserve.is_null() & col("standard_error").is_null()) if errors else ROWS * 0,
        first_note=noted.min(),
        last_note=noted.max(),
        tail_factor=col("tail_factor").max(),
    )
    first, last = col("first_note"), col("last_note")
    table = sums.derive(
        "totals",
        reserve=known(reserve),
        ultimate=col("latest") + reserve,
        note=joined(
            LEAVES_OUT_ORIGINS.where(col("unknown") > 0, origins=counted("unknown", "origin", "origins")),
            first,
            message_if(last != first, "The origins have further notes."),
            message_if(
                (col("unranged") > 0) & (col("unranged") < col("origins")), "Not every origin has a range of its own."
            ),
        ),
    )
    if errors:
        table = with_range(
            table, errors.by(segment, origins.where(~reserve.is_null()), triangle.keys), segment, triangle.call["level"]
        )
    late = {"tail_factor": "tail"} if triangle.tail is None else {}
    return triangle.deliver(table, keys=segment, late=late, model=declaration_of(totals))


def _links(projection: Projection) -> Any:
    triangle, steps = projection.triangle, projection.pattern.links
    if steps is None:
        raise CredframeError(f"{triangle.model.name} has no link ratios here: it works from incremental loss ratios.")
    said = " ".join(triangle.judgement.notes)
    table = (
        steps.checked_by(triangle.segments)
        .where(IS_STEP)
        .derive(
            "link_ratios",
            development=col("step_from").cast(int),
            to_ultimate=LINK * col("later_links"),
            note=joined(
                *[lit(said)] * bool(said),
                col("link_note"),
                col("tail_note"),
                message_if(LINK.is_null(), "Losses rise from zero, so there is no ratio."),
            ),
        )
    )
    return triangle.deliver(table, keys=[*triangle.segment, "development"], model=declaration_of(link_ratios))


def _completed(projection: Projection) -> Any:
    triangle, cells = projection.triangle, projection.cells()
    development = "age_in_months" if triangle.clock.valued else triangle.names["period"]
    keys, model = [*triangle.keys, "tail", "development"], declaration_of(completed_triangle)
    return triangle.deliver(cells, keys=keys, renamed={"development": development}, model=model)


def _payments(projection: Projection) -> Any:
    triangle, cells = projection.triangle, projection.cells()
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
            LEAVES_OUT_ORIGINS.where(col("unknown") > 0, origins=counted("unknown", "origin", "origins")),
            message_if(col("odd_years") > 0, "These years end in ", month, "."),
        ),
    )
    return triangle.deliver(payments, keys=[*triangle.segment, *calendar], model=declaration_of(future_payments))


def clock_line(data: Any, model: Model, arguments: Mapping[str, Any]) -> str:
    defaults = {name: each.default for name, each in keywords(model.function).items()}
    return Triangle(model.function, defaults | dict(arguments) | {"data": data}).summary()
