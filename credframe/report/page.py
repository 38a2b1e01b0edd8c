"""The page's content. Charts are drawn to SVG here, so that the page needs no script and no network."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from inspect import getdoc
from typing import Any, Literal

import polars as pl

from credframe import __version__, plots
from credframe._errors import masked
from credframe._figures import aligned, readable, total_reserve
from credframe.plots._parts import drawn
from credframe.results.display import with_standard_errors
from credframe.results.layout import Layout, layout_of
from credframe.results.structure import structure

_MOST_ROWS, _MOST_SEGMENTS, _MOST_NOTES, _MOVERS, _LONGEST_TEXT = 300, 15, 20, 10, 300


@dataclass(frozen=True)
class Grid:
    header: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]

    @classmethod
    def of(cls, frame: pl.DataFrame, keys: Sequence[str]) -> "Grid":
        columns = [[text[:_LONGEST_TEXT] for text in aligned(column.to_list())] for column in frame]
        numeric = [dtype.is_numeric() and name not in keys for name, dtype in frame.schema.items()]
        return cls(frame.columns, numeric, list(zip(*columns, strict=True)))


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


def _charts(result: pl.DataFrame, layout: Layout) -> Iterator[tuple[str, str]]:
    factors = len(layout.keys) - len(layout.segment or ())
    names = [name for name in layout.model.charts if name != "heat_map" or factors > 1]
    for ratio, table in _ratios(result, layout).items():
        yield from ((ratio * (n == 0), drawn(getattr(plots, name)(table))) for n, name in enumerate(names))


def main_chart(result: pl.DataFrame, kind: Literal["svg", "png"]) -> bytes:
    layout = layout_of(result)
    picture = drawn(getattr(plots, layout.model.charts[0])(next(iter(_ratios(result, layout).values()))), kind)
    return picture.encode() if isinstance(picture, str) else bytes(picture)


def _movers(result: pl.DataFrame, layout: Layout) -> list[tuple[str, Grid]]:
    keys = layout.keys
    if layout.model.family == "reserving":
        largest = result.sort(pl.col("reserve").abs(), descending=True, nulls_last=True).head(_MOVERS)
        return [("The largest reserves.", Grid.of(_only(largest, [*keys, "latest", "z", "reserve", "ultimate"]), keys))]
    found, gap = [], pl.col("premium") - pl.col("collective")
    for ratio, table in _ratios(result, layout).items():
        largest = table.sort(gap.abs(), descending=True, nulls_last=True).head(_MOVERS)
        shown = _only(largest, [*keys, "weight", "individual", "z", "collective", "premium"]).with_columns(
            gap.alias("premium less collective")
        )
        found.append(
            (
                f"The premiums{f' for {ratio}' * bool(ratio)} that are farthest from the collective.",
                Grid.of(shown, keys),
            )
        )
    return found


def _facts(result: pl.DataFrame, source: str, notes: Sequence[str], *, reserves: bool) -> dict[str, str]:
    facts = {"Source": source}
    facts["Origins" if reserves else "Premiums"] = f"{result.height:,}"
    totals = {
        "periods": "Observations used",
        "weight": "Total weight",
        "latest": "Losses so far",
    }
    facts |= {label: readable(float(result[name].sum())) for name, label in totals.items() if name in result.columns}
    if reserves:
        facts["Total reserve"] = total_reserve(result)
        facts["With no reserve"] = f"{result['reserve'].null_count():,}"
    else:
        facts["With no experience"] = f"{(result['periods'] == 0).sum():,}"
    dropped = [found for note in notes for found in re.findall(r"[0-9]+ [a-z ]+ dropped|left out as a total", note)]
    return facts | {
        "Rows dropped": dropped[0].capitalize() if len(dropped) == 1 else "See the notes" if dropped else "None"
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


def render(result: pl.DataFrame, source: str, settings: Mapping[str, Any], notes: Sequence[str]) -> str:
    import jinja2

    layout = layout_of(result)
    model, keys, parameters, by = layout.model, layout.keys, layout.parameters, layout.segment or []
    reserves, first_line = (
        model.family == "reserving",
        " ".join((getdoc(model.function) or "").split("\n\n")[0].split()),
    )
    segments = structure(result, by=by) if parameters else pl.DataFrame()
    parameters = [name for name in parameters if result[name].null_count() < result.height]
    lone = segments.row(0, named=True) if segments.height == 1 else {}
    size = next(name for name in result.columns[len(keys) :] if name.endswith(("weight", "latest")))
    shown = result.filter(pl.nth(result.columns.index(size)).rank("ordinal", descending=True) <= _MOST_ROWS)
    shown = with_standard_errors(shown, layout)
    wanted = [name for name in shown.columns if name not in layout.parameters and name != "note"]
    template = jinja2.Environment(autoescape=True).from_string(
        files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    )
    return template.render(
        title=model.title,
        kind="Reserves" if reserves else "Credibility premiums",
        method=first_line + f" After {model.reference}." * bool(model.reference),
        detail=model.method,
        made=f"{date.today().isoformat()}, credframe {__version__}",
        settings={
            name: masked(", ".join(map(str, value)) if isinstance(value, list) else str(value))
            for name, value in settings.items()
        },
        facts=_facts(result, source, notes, reserves=reserves),
        parameters=[(name, readable(lone.get(name)), layout.meaning(name)) for name in parameters],
        summary=_summary(lone, reserves=reserves),
        segments=Grid.of(_only(segments, [*by, *parameters]).head(_MOST_SEGMENTS), by) if segments.height > 1 else None,
        segment_count=segments.height,
        notes=[note[: 4 * _LONGEST_TEXT] for note in notes[:_MOST_NOTES]],
        note_count=len(notes),
        charts=list(_charts(result, layout)),
        movers=_movers(result, layout),
        table=Grid.of(_only(shown, wanted), keys),
        row_count=result.height,
        size=size,
    )
