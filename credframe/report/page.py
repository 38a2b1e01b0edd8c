"""The page. Charts are drawn to SVG here, so that it needs no script and no network."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import polars as pl

from credframe import plots
from credframe._figures import readable
from credframe.plots._parts import drawn
from credframe.report.review import Exhibit, Review, setting_text
from credframe.results.display import column_texts, for_reading, heading_of, note_column, rank_of
from credframe.results.layout import Layout
from credframe.results.structure import structure

_MOST_ROWS, _MOST_KEPT_ROWS, _MOST_COLUMNS, _PHONE_COLUMNS = 60, 12, 11, 5
_MOST_SEGMENTS, _MOST_NOTES, _LONGEST_TEXT = 12, 12, 120


@dataclass(frozen=True)
class Grid:
    header: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    caption: str = ""
    minor: Sequence[bool] = ()
    """The columns that a phone has no room for."""

    @classmethod
    def of(cls, frame: pl.DataFrame, layout: Layout, caption: str = "", main: Collection[str] = ()) -> "Grid":
        columns = [[_short(text) for text in column_texts(column, layout)] for column in frame]
        keys = layout.keys[: 1 if layout.model.keeps_rows else None]
        numeric = [
            dtype.is_float() or (dtype.is_numeric() and name not in keys) for name, dtype in frame.schema.items()
        ]
        return cls(
            [_short(heading_of(name, layout)) for name in frame.columns],
            numeric,
            list(zip(*columns, strict=True)),
            caption,
            [bool(main) and name not in main for name in frame.columns],
        )


def _short(text: str, most: int = _LONGEST_TEXT) -> str:
    return text if len(text) <= most else text[:most] + "\N{HORIZONTAL ELLIPSIS}"


def _only(frame: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    return frame.select(pl.nth([frame.columns.index(name) for name in names if name in frame.columns]))


def _ratios(result: pl.DataFrame, layout: Layout) -> dict[str, pl.DataFrame]:
    """The result under the common names: once, or once for each ratio of a multidimensional model."""
    if not (ratios := layout.subjects("{}_mse")):
        return {"": result}
    parts = ("weight", "individual", "z", "collective", "premium", "mse")
    return {
        ratio: _only(result, [*layout.keys, "periods", *(f"{ratio}_{part}" for part in parts)]).rename(
            {f"{ratio}_{part}": part for part in parts}
        )
        for ratio in ratios
    }


def charts_of(result: pl.DataFrame, layout: Layout) -> Iterator[tuple[str, Any]]:
    factors, wanted = (
        len(layout.keys) - len(layout.segment or ()),
        [getattr(each, "plot", each) for each in layout.model.charts] * layout.is_result,
    )
    wanted = [
        name
        for name in wanted
        if (name != "heat_map" or factors > 1) and (name != "reserve_ranges" or result.height > 1)
    ]
    if "reserves" in wanted and "lower" in layout.columns and result.n_unique(layout.keys[-1]) == result.height:
        wanted.append("reserve_ranges")
    for ratio, table in _ratios(result, layout).items() if result.height else ():
        yield from ((ratio * (n == 0), getattr(plots, name)(table)) for n, name in enumerate(wanted))


def _table(exhibit: Exhibit) -> Grid:
    """A sample that fits the page, with a line that says what it leaves out."""
    (table, layout), said = for_reading(exhibit.table, exhibit.layout), list[str]()
    long = layout.is_result and (layout.model.keeps_rows or "change" in layout.columns)
    most = _MOST_KEPT_ROWS if long and table.height > _MOST_ROWS else _MOST_ROWS
    if table.height > most:
        sizes = [name for name in ("change", "weight", "reserve", "latest", "expected") if name in layout.columns]
        size = (
            pl.col(sizes[0]).abs().fill_null(0).rank("ordinal", descending=True)
            if sizes
            else pl.int_range(1, pl.len() + 1)
        )
        which = (
            f"{most} rows with the largest {heading_of(sizes[0], layout).lower()}" if sizes else f"first {most} rows"
        )
        said.append(f"A sample: the {which}, of {table.height:,}.")
        table = table.filter(size <= most)
    hidden = (*layout.parameters, note_column(exhibit.table)) if layout.is_result else ()
    useful = [name for name in table.columns if name not in hidden and table[name].count()]
    named = [exhibit.settings.get(name, name) for name in ("current", "weight")] * layout.model.keeps_rows
    wanted = sorted(
        useful, key=lambda name: 0.5 if name in named[:1] else 3 if name in named else rank_of(name, layout)
    )[:_MOST_COLUMNS]
    if len(wanted) < len(useful):
        said.append(f"Not shown: {_short(', '.join(name for name in useful if name not in wanted), 300)}.")
    return Grid.of(
        _only(table, [name for name in useful if name in wanted]), layout, " ".join(said), wanted[:_PHONE_COLUMNS]
    )


def _structure(exhibit: Exhibit) -> dict[str, Any]:
    result, layout = exhibit.table, exhibit.layout
    parameters = [name for name in layout.parameters if result[name].count()]
    if not parameters:
        return {}
    segments = structure(result)
    lone, by = (
        segments.row(0, named=True) if segments.height == 1 else {},
        [name for name in segments.columns if name in layout.keys],
    )
    caption = f"The first {_MOST_SEGMENTS} of {segments.height:,} segments." * (segments.height > _MOST_SEGMENTS)
    return {
        "parameters": [
            (heading_of(name, layout), readable(lone.get(name)), layout.meaning(name)) for name in parameters
        ],
        "summary": _summary(lone, reserves=layout.model.family == "reserving").replace(
            "the collective", "their complements" if "complement" in layout.columns else "the collective"
        ),
        "segments": None
        if lone
        else Grid.of(_only(segments, [*by, *parameters][:_MOST_COLUMNS]).head(_MOST_SEGMENTS), layout, caption),
    }


def _summary(parameters: Mapping[str, Any], *, reserves: bool) -> str:
    """What one segment's two variances add up to."""
    within, between = parameters.get("within_variance"), parameters.get("between_variance")
    if within is None or between is None:
        return ""
    unit, measure = (
        ("origins", "An origin needs expected losses (weighted as the model's power has it)")
        if reserves
        else ("risks", "A risk needs a weight")
    )
    if between == 0:
        return f"The {unit} differ no more than chance would explain, so their own experience gets no credibility."
    spread = f"The true means of the {unit} lie about {readable(between**0.5, 3)} either side of the collective."
    return (
        spread
        if "rho" in parameters
        else f"{spread} {measure} of {readable(within / between, 4)} for its own experience to count half."
    )


def render(review: Review) -> str:
    import jinja2

    exhibits = [
        {
            "title": each.title,
            "finding": each.finding,
            "model": each.layout.model.title if each.layout.is_result else "",
            "method": each.method,
            "charts": [
                (caption, drawn(chart), drawn(chart, narrow=True))
                for caption, chart in charts_of(each.table, each.layout)
            ],
            "table": _table(each),
            **_structure(each),
        }
        for each in review.exhibits
    ]
    environment = jinja2.Environment(autoescape=True)
    environment.filters |= {
        "setting": lambda value: _short(setting_text(value), 1500),
        "readable": readable,
        "short": lambda text: _short(text, 1000),
    }
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(review=review, exhibits=exhibits, most_notes=_MOST_NOTES)
