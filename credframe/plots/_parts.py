"""What the charts share."""

from collections.abc import Sequence
from functools import partial
from textwrap import wrap
from typing import Any, Literal

import altair as alt
import polars as pl

from credframe._errors import ColumnError
from credframe.engines import to_polars
from credframe.engines.polars.table import pick
from credframe.results.layout import layout_of

BLUE, ORANGE, GREY, WIDTH = "#1f5a96", "#d9730d", "#7a828c", 640
LEGEND = alt.Legend(orient="bottom", title=None)


def chart_table(result: Any, *columns: str, **renamed: str) -> tuple[pl.DataFrame, list[str]]:
    """Under plain names, as Vega reads dots and brackets in a field's name: `key_<n>`, their `label`, the columns."""
    frame = to_polars(result)
    wanted, keys = {name: name for name in columns} | renamed, layout_of(result).keys
    if absent := [name for name in wanted.values() if name not in frame.columns]:
        raise ColumnError(f"This chart needs a result with the column {absent[0]!r}.")
    ours = {f"key_{n}": name for n, name in enumerate(keys)}
    table = pick(frame.lazy(), ours | wanted)
    table = table if layout_of(result).model.ordered or not ours else table.sort(list(ours))
    table = table.with_columns(pl.col(list(ours)).cast(pl.String))
    label = pl.concat_str(list(ours), separator=" / ", ignore_nulls=True) if ours else pl.lit("")
    return table.with_columns(label=label).collect(), keys


def heaviest(table: pl.DataFrame, most: int) -> pl.DataFrame:
    return table.filter(pl.col("weight").rank("ordinal", descending=True) <= most)


def heading(text: str, *subtitles: str) -> alt.Title:
    return alt.Title(
        text, subtitle=[line for line in subtitles if line], anchor="start", fontSize=14, subtitleColor="#555"
    )


def sampled(shown: int, total: int, what: str) -> str:
    return f"The {shown:,} {what}, of {total:,}." * (shown < total)


def inline(table: pl.DataFrame) -> alt.InlineData:
    return alt.InlineData(table.to_dicts())


def first_segment(table: pl.DataFrame, names: Sequence[str]) -> tuple[pl.DataFrame, str]:
    """The rows of the first value of the leading keys, whose `names` these are, and a line that says so."""
    keys = [f"key_{n}" for n in range(len(names))]
    if not keys or table.is_empty():
        return table, ""
    place, count = (
        ", ".join(f"{name} {table[key][0]}" for name, key in zip(names, keys, strict=True)),
        table.n_unique(keys),
    )
    return table.filter(
        pl.col(key) == pl.col(key).first() for key in keys
    ), f"For {place}" + f", the first of {count:,} segments" * (count > 1) + "."


def drawn(chart: Any, kind: Literal["svg", "png"] = "svg", *, narrow: bool = False) -> Any:
    """SVG text or PNG bytes, made with no network."""
    import vl_convert

    styled = (
        chart.configure(font="Helvetica, Arial, sans-serif")
        .configure_view(stroke=None)
        .configure_axis(labelFontSize=11, titlePadding=10)
        .configure_legend(columnPadding=20)
        .configure_title(offset=12)
    )
    draw = vl_convert.vegalite_to_svg if kind == "svg" else partial(vl_convert.vegalite_to_png, scale=2)
    spec = styled.to_dict(validate=False)
    return draw(_for_a_phone(spec) if narrow else spec, allowed_base_urls=[])


def _for_a_phone(spec: Any, key: str = "") -> Any:
    """Drawn narrower, as shrinking the picture would shrink its text."""
    if key in ("data", "datasets"):
        return spec
    if isinstance(spec, dict):
        found = {name: _for_a_phone(value, name) for name, value in spec.items()}
        if key == "config":
            found["axisX"] = {"labelOverlap": True, "labelSeparation": 6}
        return found | ({"columns": 2} if key == "legend" and spec.get("orient") == "bottom" else {})
    if key == "subtitle":
        return [part for line in spec for part in wrap(line, 55)]
    if isinstance(spec, list):
        return [_for_a_phone(each) for each in spec]
    if key == "width" and isinstance(spec, int):
        return spec * 0.4 if spec > 250 or spec < 150 else spec * 1.4
    return 1 if key == "columns" else min(spec, 100) if key in ("labelLimit", "minExtent", "maxExtent") else spec
