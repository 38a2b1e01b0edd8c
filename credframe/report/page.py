"""The page's content. Charts are drawn to SVG here, so that the page needs no script and no network."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from importlib.resources import files
from inspect import getdoc
from typing import Any

import polars as pl

from credframe import __version__, plots
from credframe._figures import aligned, readable
from credframe.credibility import structure
from credframe.report.meanings import METHODS, meaning, summary
from credframe.stages.result import key_columns, parameter_columns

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


def _ratios(result: pl.DataFrame, keys: Sequence[str]) -> dict[str, pl.DataFrame]:
    """The result under the common names: once, or once for each ratio of a multidimensional model."""
    if "premium" in result.columns:
        return {"": result}
    parts = ("weight", "individual", "z", "collective", "premium", "mse")
    ratios = [name.removesuffix("_premium") for name in result.columns[len(keys) :] if name.endswith("_premium")]
    return {
        ratio: _only(result, [*keys, "periods", *(f"{ratio}_{part}" for part in parts)]).rename(
            {f"{ratio}_{part}": part for part in parts}
        )
        for ratio in ratios
    }


def _svg(chart: Any) -> str:
    import vl_convert

    styled = (
        chart.configure(font="Helvetica, Arial, sans-serif")
        .configure_view(stroke=None)
        .configure_axis(labelFontSize=11, titlePadding=10)
        .configure_legend(columnPadding=20)
        .configure_title(offset=12)
    )
    return vl_convert.vegalite_to_svg(styled.to_dict(validate=False), allowed_base_urls=[])


def _charts(result: pl.DataFrame, keys: Sequence[str], factors: int) -> list[tuple[str, str]]:
    if "reserve" in result.columns:
        return [("", _svg(plots.reserves(result)))]
    special = [plots.regression_lines] * ("collective_intercept" in result.columns) + [plots.heat_map] * (factors > 1)
    draw: list[Callable[[Any], Any]] = [*special, plots.premiums, plots.credibility_curve]
    return [
        (ratio * (n == 0), _svg(chart(table)))
        for ratio, table in _ratios(result, keys).items()
        for n, chart in enumerate(draw)
    ]


def _movers(result: pl.DataFrame, keys: Sequence[str]) -> list[tuple[str, Grid]]:
    if "reserve" in result.columns:
        largest = result.sort(pl.col("reserve").abs(), descending=True, nulls_last=True).head(_MOVERS)
        return [("The largest reserves.", Grid.of(_only(largest, [*keys, "latest", "z", "reserve", "ultimate"]), keys))]
    found, gap = [], pl.col("premium") - pl.col("collective")
    for ratio, table in _ratios(result, keys).items():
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


def _facts(result: pl.DataFrame, source: str, notes: Sequence[str]) -> dict[str, str]:
    reserves, facts = "reserve" in result.columns, {"Source": source}
    facts["Origins" if reserves else "Premiums"] = f"{result.height:,}"
    totals = {
        "periods": "Observations used",
        "weight": "Total weight",
        "latest": "Losses so far",
        "reserve": "Total reserve",
    }
    facts |= {label: readable(float(result[name].sum())) for name, label in totals.items() if name in result.columns}
    if reserves:
        facts["With no reserve"] = f"{result['reserve'].null_count():,}"
    else:
        facts["With no experience"] = f"{(result['periods'] == 0).sum():,}"
    dropped = [found for note in notes for found in re.findall(r"[0-9]+ [a-z ]+ dropped|left out as a total", note)]
    return facts | {
        "Rows dropped": dropped[0].capitalize() if len(dropped) == 1 else "See the notes" if dropped else "None"
    }


def render(
    result: pl.DataFrame,
    model: Callable[..., Any],
    source: str,
    settings: Mapping[str, Any],
    notes: Sequence[str],
    by: Sequence[str],
) -> str:
    import jinja2

    keys, parameters, reserves = (
        key_columns(result.columns),
        parameter_columns(result.columns),
        "reserve" in result.columns,
    )
    segments = structure(result, by=list(by)) if parameters else pl.DataFrame()
    parameters = [name for name in parameters if result[name].null_count() < result.height]
    lone = segments.row(0, named=True) if segments.height == 1 else {}
    size = next(name for name in result.columns[len(keys) :] if name.endswith(("weight", "latest")))
    shown = result.filter(pl.nth(result.columns.index(size)).rank("ordinal", descending=True) <= _MOST_ROWS)
    wanted = [name for name in result.columns if name not in parameter_columns(result.columns) and name != "note"]
    template = jinja2.Environment(autoescape=True).from_string(
        files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    )
    return template.render(
        title=METHODS[model.__name__][0],
        kind="Reserves" if reserves else "Credibility premiums",
        method=" ".join((getdoc(model) or "").split("\n\n")[0].split()),
        detail=METHODS[model.__name__][1],
        made=f"{date.today().isoformat()}, credframe {__version__}",
        settings={
            name: ", ".join(map(str, value)) if isinstance(value, list) else value for name, value in settings.items()
        },
        facts=_facts(result, source, notes),
        parameters=[(name, readable(lone.get(name)), meaning(name, reserves=reserves)) for name in parameters],
        summary=summary(lone, reserves=reserves),
        segments=Grid.of(_only(segments, [*by, *parameters]).head(_MOST_SEGMENTS), by) if segments.height > 1 else None,
        segment_count=segments.height,
        notes=[note[: 4 * _LONGEST_TEXT] for note in notes[:_MOST_NOTES]],
        note_count=len(notes),
        charts=_charts(result, keys, len(settings.get("factors", ()))),
        movers=_movers(result, keys),
        table=Grid.of(_only(shown, wanted), keys),
        row_count=result.height,
        size=size,
    )
