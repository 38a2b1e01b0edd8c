"""Any method's projection, cell by cell, by calendar period, in total, or as its link ratios."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from credframe._arguments import Frame, keywords
from credframe._errors import CredframeError
from credframe.algebra.formulas import count_if, first_of
from credframe.declarations import catalogue
from credframe.declarations.columns import Column
from credframe.declarations.exhibits import Chart, Result
from credframe.declarations.model import Model, UsualModels, declaration_of, model_of
from credframe.engines import ROWS, Expr, Table, col, lit, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import counted, joined
from credframe.reserving._columns import AWAITS_LOSSES, BY_ORIGIN, IS_STEP, LATEST, LINK, MACK, RANGE, RESERVE, TAIL
from credframe.reserving._credible_links import no_peers_note
from credframe.reserving._exhibits import (
    DEFAULT_LEVEL,
    LEAVES_OUT_ORIGINS,
    future_movements,
    latest_diagonal,
    total_with_range,
    ultimate_check,
)
from credframe.reserving._projection import Projection, fitted_tail_column
from credframe.reserving._ranges import with_range
from credframe.reserving._survey.arguments import Judgement, Timing, TriangleColumns
from credframe.reserving._survey.summary import times_in_words
from credframe.reserving._survey.triangle import Triangle, View
from credframe.stages.arguments import RowHandling

FURTHER_NOTES = Note(Kind.DOUBT, "The origins have further notes.")
SOME_WITHOUT_RANGE = Note(Kind.FALLBACK, "Not every origin has a range of its own.")
NO_LINK_RATIO = Note(Kind.FALLBACK, "Losses rise from zero, so there is no ratio.")
NOT_CALENDAR_YEARS = Note(Kind.JUDGEMENT, "These years end in {month}.")

_MONTHS = "January February March April May June July August September October November December"
_CALENDAR = (
    Column("calendar_year", "The year in which the cell ends.", "time"),
    Column("calendar_month", "Its month.", "time"),
)
_LEFT_OUT_NOTE = LEAVES_OUT_ORIGINS.where(col("unknown") > 0, origins=counted("unknown", "origin", "origins"))


def methods() -> dict[str, Model]:
    """The reserving methods, as against the views of them."""
    return {name: model for name, model in catalogue.models("reserving").items() if model.is_reserving_method}


def _usual_method(given: Collection[str]) -> list[str]:
    return ["blend"] if "peer" in given else ["chain_ladder"]


_USUAL_METHOD = UsualModels(_usual_method, "blend with --peer, else chain-ladder")


def project_with(view: View, model: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """Run a method, and give what the view makes of its projection."""
    if declaration_of(model) not in methods().values():
        raise CredframeError(f"model= takes a reserving method, such as reserving.chain_ladder, not {model!r}.")
    return model(view, **arguments)


def clock_line(data: Any, model: Model, arguments: Mapping[str, Any]) -> str:
    """How a call of this method reads the triangle's times. It runs the survey, and not the method."""
    values = model.defaults | dict(arguments)
    roles = model.roles(values)
    further_columns = {name: values.get(name) for name in ("peer", "volume", "incurred") if name in roles}
    columns = TriangleColumns(
        values["cumulative"], values["origin"], values["development"], values["loss"], values["by"], **further_columns
    )
    timing = Timing(values["valuation"], values["development_unit"], values["origin_unit"])
    handling = RowHandling(values["duplicates"], values["invalid"])
    return times_in_words(Triangle(model.function, data, columns, timing, handling, Judgement(values["tail"])))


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


def _completed(projection: Projection) -> Any:
    triangle = projection.triangle
    development = "age_in_months" if triangle.clock.has_valuation_dates else triangle.names["period"]
    return triangle.deliver(
        projection.cells(),
        keys=[*triangle.keys, "tail", "development"],
        renamed={"development": development},
        model=model_of(completed_triangle),
    )


@Model(
    title="Future payments",
    method="Each figure is the expected movement in the amount that was developed. It is a payment where that amount "
    "is paid losses.",
    columns=[Column("payment", "What is expected to be paid in the period, if `loss` is paid losses.")],
    headline=future_movements,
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


def _payments(projection: Projection) -> Any:
    triangle = projection.triangle
    keys = [*triangle.segment, "tail", "calendar_year", "calendar_month"]
    amount = col("incremental")
    future_cells = projection.cells().where(~col("observed"))
    sums = future_cells.group(
        "payment_sums",
        keys,
        total=amount.sum(),
        origins=amount.count(),
        unknown=count_if(amount.is_null()),
        odd_years=count_if("odd_years"),
        own_note=col("shared_note").max(),
    )
    month_names = [(col("calendar_month") == month, lit(name)) for month, name in enumerate(_MONTHS.split(), 1)]
    year_end_note = NOT_CALENDAR_YEARS.where(col("odd_years") > 0, month=first_of(*month_names))
    payments = sums.derive(
        "future_payments",
        payment=when(col("origins") > 0).then("total"),
        note=joined(col("own_note"), _LEFT_OUT_NOTE, year_end_note),
    )
    return triangle.deliver(payments, keys=keys, model=model_of(future_payments))


def _has_several_rows(result: Result) -> bool:
    return result.table.height > 1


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
    if _has_open_level(model):
        arguments = {"level": DEFAULT_LEVEL} | arguments
    result: Frame = project_with(View(data, _totals), model, arguments)
    return result


def _has_open_level(model: Callable[..., Any]) -> bool:
    """Whether the method gives ranges, and no `functools.partial` has set their level."""
    return callable(model) and "level" in keywords(model) and "level" not in getattr(model, "keywords", {})


def _totals(projection: Projection) -> Any:
    triangle = projection.triangle
    table = _total_sums(projection).derive(
        "totals", reserve=when(col("origins") > 0).then(RESERVE), ultimate=LATEST + RESERVE, note=_note_on_total()
    )
    errors = projection.pattern.errors
    if errors is not None:
        reserved_origins = projection.origins.where(~RESERVE.is_null())
        table = with_range(table, errors.of_origins(triangle.keys, reserved_origins), triangle.segment)
    return triangle.deliver(table, keys=triangle.segment, late=fitted_tail_column(triangle), model=model_of(totals))


def _total_sums(projection: Projection) -> Table:
    has_reserve = ~RESERVE.is_null()
    note = when(has_reserve).then(projection.note_without_range)
    without_range = ROWS * 0
    if projection.pattern.errors is not None:
        without_range = count_if(has_reserve & col("standard_error").is_null())
    return projection.origins.group(
        "total_sums",
        projection.triangle.segment,
        latest=LATEST.sum(),
        reserve=RESERVE.sum(),
        origins=RESERVE.count(),
        unknown=count_if(RESERVE.is_null()),
        future_cells=when(has_reserve).then("future_cells").sum(),
        unranged=without_range,
        awaits_losses=count_if(AWAITS_LOSSES & has_reserve) > 0,
        first_note=note.min(),
        last_note=note.max(),
        tail_factor=TAIL.max(),
    )


def _note_on_total() -> Expr:
    """A total has room for the note of one origin, and says so if the others differ."""
    first_note = col("first_note")
    some_lack_a_range = (col("unranged") > 0) & (col("unranged") < col("origins"))
    return joined(
        _LEFT_OUT_NOTE,
        first_note,
        FURTHER_NOTES.where(col("last_note") != first_note),
        SOME_WITHOUT_RANGE.where(some_lack_a_range),
    )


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


def _links(projection: Projection) -> Any:
    triangle = projection.triangle
    steps = projection.pattern.links
    if steps is None:
        raise CredframeError(f"{triangle.model.name} has no link ratios here: it works from incremental loss ratios.")
    notes = [lit(note) for note in triangle.judgement.notes]
    notes += [col("link_note"), col("tail_note"), NO_LINK_RATIO.where(LINK.is_null())]
    if "pool_size" in steps.columns:
        notes.append(no_peers_note())
    steps = steps.checked_by(triangle.segments).where(IS_STEP)
    table = steps.derive(
        "link_ratios",
        development=col("step_from").cast(int),
        to_ultimate=LINK * col("later_links"),
        note=joined(*notes),
    )
    return triangle.deliver(table, keys=[*triangle.segment, "development"], model=model_of(link_ratios))
