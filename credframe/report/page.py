"""The page. Charts are drawn to SVG here, so that it needs no script and no network."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, NamedTuple

import polars as pl

from credframe import plots
from credframe._figures import readable
from credframe.plots._bars import bar_chart
from credframe.plots._parts import drawn
from credframe.report.audit import StepAudit
from credframe.report.charts import DueChart, due_charts
from credframe.report.review import Exhibit, Review, setting_text
from credframe.results.display import (
    column_texts,
    for_reading,
    heading_of,
    largest_rows,
    naming_keys,
    only,
    rank_of,
    size_column,
)
from credframe.results.reading import KnownResult

_MOST_ROWS = 60
_MOST_KEPT_ROWS = 12
"""Of a long table of the user's own rows, such as policies."""
_MOST_COLUMNS = 11
_MOST_COLUMNS_ON_A_PHONE = 5
_MOST_SEGMENTS = 12
_MOST_NOTES = 12
_LONGEST_TEXT = 120


@dataclass(frozen=True)
class Grid:
    """A table as the page prints it."""

    header: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    caption: str = ""
    minor: Sequence[bool] = ()
    """The columns that a phone has no room for."""

    @classmethod
    def of(cls, table: pl.DataFrame, result: KnownResult, caption: str, minor: Collection[str] = ()) -> "Grid":
        """Of some of a result's rows and columns."""
        columns = [[_short(text) for text in column_texts(column, result.layout)] for column in table]
        return cls(
            header=[_short(heading_of(name, result)) for name in table.columns],
            numeric=[_is_figure(column, result) for column in table],
            rows=list(zip(*columns, strict=True)),
            caption=caption,
            minor=[name in minor for name in table.columns],
        )


class Picture(NamedTuple):
    caption: str
    wide: str
    narrow: str


class Parameter(NamedTuple):
    heading: str
    value: str
    meaning: str


def render(review: Review) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True)
    environment.filters["setting"] = lambda value: _short(setting_text(value), 1500)
    environment.filters["short"] = lambda text: _short(text, 1000)
    environment.globals |= {
        "pictures": _pictures,
        "sample": _sample,
        "parameters": _parameters,
        "segments": _segments,
        "flows": _flows,
    }
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(review=review, most_notes=_MOST_NOTES)


def as_plot(due: DueChart) -> Any:
    """In Altair: the declared plot, or else the bars. None if there are none of either."""
    if due.chart.plot:
        return getattr(plots, due.chart.plot)(due.result)
    bars = due.bars()
    if bars is None:
        return None
    subtitle = f"This shows {bars.sample}." if bars.sample else ""
    return bar_chart(
        due.chart.title, subtitle, bars.label_heading, bars.labels, bars.series, as_percentages=bars.are_percentages
    )


def _pictures(exhibit: Exhibit) -> list[Picture]:
    pictures = []
    last_caption = ""
    for due in due_charts(exhibit.result):
        plot = as_plot(due)
        if plot is None:
            continue
        caption = "" if due.caption == last_caption else due.caption
        pictures.append(Picture(caption, drawn(plot), drawn(plot, narrow=True)))
        last_caption = due.caption
    return pictures


def _sample(exhibit: Exhibit) -> Grid:
    """As much of the table as fits the page, with a line that says what it leaves out."""
    result = for_reading(exhibit.result)
    table, on_rows = _rows_that_fit(result)
    shown_elsewhere = [*result.layout.parameters, result.layout.note]
    useful = [name for name in table.columns if name not in shown_elsewhere and table[name].count()]
    by_rank = sorted(useful, key=lambda name: rank_of(name, result))
    shown = [name for name in useful if name in by_rank[:_MOST_COLUMNS]]
    hidden = [name for name in useful if name not in shown]
    on_columns = f"Not shown: {_short(', '.join(hidden), 300)}." if hidden else ""
    caption = f"{on_rows} {on_columns}".strip()
    return Grid.of(only(table, shown), result, caption, minor=by_rank[_MOST_COLUMNS_ON_A_PHONE:])


def _rows_that_fit(result: KnownResult) -> tuple[pl.DataFrame, str]:
    """With a sentence that says which they are, if they are not all."""
    table = result.table
    if table.height <= _MOST_ROWS:
        return table, ""
    most = _MOST_KEPT_ROWS if result.keeps_rows else _MOST_ROWS
    size = size_column(result)
    if size is None:
        return table.head(most), f"A sample: the first {most} rows, of {table.height:,}."
    which = f"{most} rows with the largest {heading_of(size, result).lower()}"
    return table.filter(largest_rows(table, size, most)), f"A sample: the {which}, of {table.height:,}."


def _parameters(exhibit: Exhibit) -> list[Parameter]:
    """Each with its meaning. Its value is given here if there is one segment, and else by `_segments`."""
    table = exhibit.parameters
    if table is None:
        return []
    result = exhibit.result
    parameters = []
    for name in table.columns:
        if name in result.layout.figures:
            value = readable(table[name][0]) if table.height == 1 else ""
            parameters.append(Parameter(heading_of(name, result), value, result.layout.figures[name].meaning))
    return parameters


def _segments(exhibit: Exhibit) -> Grid | None:
    table = exhibit.parameters
    if table is None or table.height == 1:
        return None
    caption = f"The first {_MOST_SEGMENTS} of {table.height:,} segments." if table.height > _MOST_SEGMENTS else ""
    return Grid.of(table[:_MOST_SEGMENTS, :_MOST_COLUMNS], exhibit.result, caption)


def _flows(steps: Sequence[StepAudit]) -> Grid:
    """What went into and came out of each step."""
    header = ["Step", "From", "Rows in", "Rows out", "Weight in", "Weight out", "Losses in", "Losses out"]
    rows = []
    for step in steps:
        counts = [_amount(count, decimals=0) for count in (step.went_in.rows, step.came_out.rows)]
        amounts = [step.went_in.weight, step.came_out.weight, step.went_in.losses, step.came_out.losses]
        rows.append((step.name, ", ".join(step.made_from), *counts, *(_amount(each, decimals=2) for each in amounts)))
    caption = " ".join(f"{step.name}: {step.remark}" for step in steps if step.remark)
    return Grid(header, [name not in ("Step", "From") for name in header], rows, caption)


def _amount(value: float | None, *, decimals: int) -> str:
    return "" if value is None else f"{value:,.{decimals}f}"


def _is_figure(column: pl.Series, result: KnownResult) -> bool:
    """As against a key that is a whole number, such as a year, which is set like text."""
    if column.dtype.is_float():
        return True
    return column.dtype.is_numeric() and column.name not in naming_keys(result)


def _short(text: str, most: int = _LONGEST_TEXT) -> str:
    if len(text) <= most:
        return text
    return text[:most] + "\N{HORIZONTAL ELLIPSIS}"
