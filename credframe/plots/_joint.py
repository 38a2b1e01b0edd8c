"""Charts of a joint tariff: a curve for a smooth factor, a map, and a grid for an interaction."""

import math
from collections.abc import Callable
from typing import Any

import altair as alt
import polars as pl

from credframe._errors import ColumnError
from credframe.declarations.layout import in_words
from credframe.keys.bands import MISSING_CLASS, Bands
from credframe.plots._parts import (
    BLUE,
    GREY,
    MOST_LEVEL_LABELS,
    ORANGE,
    PALE,
    WIDTH,
    chart_of,
    chart_table,
    first_segment,
    heading,
    heaviest,
    key_column,
    line_if,
    sampled,
)
from credframe.results.rate_tables import Shape, ShownTerm, coordinate_columns, shown_terms
from credframe.results.reading import read_result

_MOST_PANELS = 10
_MOST_PLACES = 5000
_MOST_CLASSES_A_SIDE = 20
_FIGURES = ("lower", "upper", "individual", "map_longitude", "map_latitude", "map_x", "map_y")
_LOW_TO_HIGH = ["#3f88c5", "#f4f1ea", "#e2622f"]

Panel = Callable[[ShownTerm, pl.DataFrame], Any]
"""Draws a term from its rows, in which its factors' classes are `class_0` and `class_1`."""


def curves(result: Any) -> Any:
    """The relativities of each smooth factor, with their interval, above the weight of each class."""
    known = read_result(result)
    explanation = "The line is the credible relativity."
    if known.has("lower"):
        explanation += " The band is its interval."
    if known.has("individual"):
        explanation += " Diamonds are the classes' own, where they fit."
    return _panels(result, Shape.CURVE, _curve, "Smooth factors", explanation, "a factor in smooth=")


def relativity_maps(result: Any) -> Any:
    """Each class of a factor with coordinates, at its place and in the colour of its relativity."""
    explanation = "Each dot is a class. Blue is below 1, and red above."
    return _panels(result, Shape.MAP, _map, "Map", explanation, "coordinates in neighbours=")


def interactions(result: Any) -> Any:
    """The relativities of each interaction of two factors, as a heat map."""
    explanation = "Each figure multiplies the two factors' own relativities."
    return _panels(result, Shape.GRID, _grid, "Interactions", explanation, "an interaction of two factors")


def _panels(result: Any, shape: Shape, draw: Panel, title: str, explanation: str, needed: str) -> Any:
    known = read_result(result)
    keys = list(known.layout.keys)
    refusal = ColumnError(f"This chart needs a joint tariff with {needed}.")
    if "term" not in keys:
        raise refusal
    table = chart_table(known, "weight", "relativity", *(name for name in _FIGURES if known.has(name)))
    label = pl.col(key_column(keys.index("term")))

    panels = []
    segments = set()
    terms = shown_terms(known, shape)
    if not terms:
        raise refusal
    for term in terms[:_MOST_PANELS]:
        segment_keys = keys[: keys.index("term")]
        rows, segment = first_segment(
            _flat_segments_last(table.filter(label == term.label), segment_keys), segment_keys
        )
        classes = {f"class_{number}": key_column(keys.index(name)) for number, name in enumerate(term.factors)}
        panel = draw(term, rows.with_columns(**classes))
        panels.append(panel)
        segments.add((term.label, segment))
    subtitles = [explanation, *_segment_lines(segments), sampled(len(panels), len(terms), "first terms")]
    return alt.vconcat(*panels, title=heading(title, *subtitles)).resolve_scale(color="independent")


def _flat_segments_last(rows: pl.DataFrame, segment_keys: list[str]) -> pl.DataFrame:
    """An interaction that only some segments took is 1 in the others, which shows nothing."""
    if not segment_keys:
        return rows
    segment = [key_column(position) for position in range(len(segment_keys))]
    return rows.sort((pl.col("relativity") == 1).all().over(segment), maintain_order=True)


def _segment_lines(segments: set[tuple[str, str]]) -> list[str]:
    distinct = {line for _, line in segments}
    if len(distinct) == 1:
        return list(distinct)
    return [f"{in_words(label)}: {line}" for label, line in sorted(segments)]


def _panel_title(term: ShownTerm, *subtitles: str) -> alt.Title:
    lines = [line for line in subtitles if line]
    return alt.Title(in_words(term.label), subtitle=lines, anchor="start", fontSize=12, subtitleColor="#555")


def _curve(term: ShownTerm, rows: pl.DataFrame) -> Any:
    """The classes stand at equal distances, as the smoothing takes them to."""
    blanks = rows.filter(class_0=MISSING_CLASS)
    rows = _with_short_labels(rows.filter(pl.col("class_0") != MISSING_CLASS))
    top = 1.3 * rows.select(pl.max_horizontal(pl.col("^(relativity|upper)$"), 1).max()).item()
    labels = rows["class_0"].to_list()
    every = math.ceil(len(labels) / MOST_LEVEL_LABELS)
    across = alt.X("class_0:O", sort=labels, title=None)
    left_margin: dict[str, Any] = {"minExtent": 45, "maxExtent": 45}
    up = alt.Y("relativity:Q", title="Relativity", axis=alt.Axis(tickCount=5, **left_margin))

    classes = chart_of(rows).encode(across.axis(None))
    layers = [chart_of(pl.DataFrame({"relativity": [1]})).mark_rule(color=GREY).encode(up)]
    if "lower" in rows.columns:
        layers.append(classes.mark_area(color=BLUE, opacity=0.2).encode(alt.Y("lower:Q"), y2="upper:Q"))
    if "individual" in rows.columns:
        fitting = chart_of(rows.filter(pl.col("individual") <= top))
        diamonds = fitting.mark_point(color=ORANGE, shape="diamond", size=25, opacity=0.7)
        layers.append(diamonds.encode(across.axis(None), alt.Y("individual:Q")))
    layers.append(classes.mark_line(color=BLUE, strokeWidth=2.5).encode(up))

    weight_axis = alt.Axis(labelExpr="format(datum.value, '~s')", tickCount=2, **left_margin)
    weights = chart_of(rows).mark_bar(color=PALE)
    weights = weights.encode(
        across.axis(values=labels[::every], labelAngle=0, labelOverlap=True),
        alt.Y("weight:Q", title="Weight", axis=weight_axis),
    )
    of_blanks = f"A blank has a relativity of {blanks['relativity'][0]:.2f}." if blanks.height else ""
    return alt.vconcat(
        alt.layer(*layers).properties(title=_panel_title(term, of_blanks), width=WIDTH - 40, height=170),
        weights.properties(width=WIDTH - 40, height=40),
        spacing=12,
    )


def _with_short_labels(rows: pl.DataFrame) -> pl.DataFrame:
    """Along a curve, a band goes by its start."""
    bands = Bands.labelled(rows["class_0"])
    if bands is None:
        return rows
    starts = [f"{start:,.10g}" for start in bands.starts]
    short_labels = [f"<{starts[0]}", *starts[:-1], f"{starts[-1]}+"]
    return rows.with_columns(pl.col("class_0").replace(bands.labels, short_labels))


def _shades(relativities: pl.Series) -> alt.Color:
    """Half and double are equally far from 1."""
    positive = relativities.filter(relativities > 0)
    reach = max([1.05, *positive, *(1 / positive)])
    scale = alt.Scale(type="log", domain=[1 / reach, 1, reach], range=_LOW_TO_HIGH, interpolate="rgb", clamp=True)
    ticks = [math.ceil(100 / reach) / 100, 1, math.floor(100 * reach) / 100]
    return alt.Color("relativity:Q", title="Relativity", scale=scale, legend=alt.Legend(values=ticks, format=".2f"))


def _map(term: ShownTerm, rows: pl.DataFrame) -> Any:
    columns = coordinate_columns(rows)
    assert columns is not None
    across, up = columns
    places = rows.drop_nulls(columns)
    shown = heaviest(places, _MOST_PLACES).select("relativity", across=across, up=up)

    width, height = _size_to_scale(shown, is_in_degrees=across == "map_longitude")
    tight = alt.Scale(zero=False, nice=False, padding=10)
    dots = chart_of(shown).mark_circle(size=min(0.6 * width * height / shown.height, 200), opacity=1)
    dots = dots.encode(
        alt.X("across:Q", title=in_words(across.removeprefix("map_")), scale=tight).axis(grid=False, tickCount=6),
        alt.Y("up:Q", title=in_words(up.removeprefix("map_")), scale=tight).axis(grid=False, tickCount=6),
        _shades(shown["relativity"]),
        stroke=alt.value("#999"),
        strokeWidth=alt.value(0.3),
    )
    title = _panel_title(term, sampled(shown.height, places.height, "heaviest classes"))
    return dots.properties(title=title, width=width, height=height)


def _size_to_scale(places: pl.DataFrame, *, is_in_degrees: bool) -> tuple[int, int]:
    """A width and a height at which a distance is as long across as up, short of a sliver."""
    span_across, span_up = places.select(pl.col("across", "up").max() - pl.col("across", "up").min()).row(0)
    if is_in_degrees:
        span_across *= math.cos(math.radians(places.select(pl.mean("up")).item()))
    longest = max(span_across, span_up) or 1
    side = WIDTH - 120
    return round(side * max(span_across / longest, 0.3)), round(side * max(span_up / longest, 0.3))


def _grid(term: ShownTerm, rows: pl.DataFrame) -> Any:
    down = _heaviest_in_order(rows, "class_0")
    across = _heaviest_in_order(rows, "class_1")
    shown = rows.filter(pl.col("class_0").is_in(down), pl.col("class_1").is_in(across))
    has_long_labels = sum(len(label) for label in across) > 50
    cells = chart_of(shown).encode(
        alt.X("class_1:N", title=term.factors[1], sort=across).axis(labelAngle=-30 if has_long_labels else 0),
        alt.Y("class_0:N", title=term.factors[0], sort=down),
    )
    layers = [cells.mark_rect(stroke="white").encode(_shades(shown["relativity"]))]
    if len(across) <= MOST_LEVEL_LABELS:
        layers.append(cells.mark_text(fontSize=11).encode(alt.Text("relativity:Q", format=".2f")))
    title = _panel_title(
        term,
        sampled(shown.height, rows.height, "cells of the heaviest classes"),
        line_if((shown["weight"] == 0).any(), "A cell without experience has only what it borrows."),
    )
    width = min(WIDTH - 200, 90 * len(across))
    return alt.layer(*layers).properties(title=title, width=width, height=alt.Step(24))


def _heaviest_in_order(rows: pl.DataFrame, column: str) -> list[str]:
    weights = rows.group_by(column, maintain_order=True).agg(pl.sum("weight"))
    return heaviest(weights, _MOST_CLASSES_A_SIDE)[column].to_list()
