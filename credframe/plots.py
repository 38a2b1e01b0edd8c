"""Charts of a result, in Altair. Needs the extra `report`.

Each takes a result of any kind. One that shows only part of a large result says so in its subtitle.
"""

from typing import Any

import polars as pl

from credframe._errors import ColumnError, CredframeError
from credframe.engines import to_polars
from credframe.engines.polars import pick
from credframe.results.layout import layout_of

try:
    import altair as alt
except ImportError:
    raise CredframeError("Charts and reports need Altair: pip install 'credframe[report]'.") from None

__all__ = ["credibility_curve", "heat_map", "premiums", "regression_lines", "reserves"]

_BLUE, _ORANGE, _GREY, _WIDTH = "#1f5a96", "#d9730d", "#7a828c", 640
_LINES = alt.Scale(domain=["Own experience", "Premium", "Collective"], range=[_ORANGE, _BLUE, _GREY])


def _table(result: Any, *columns: str, **renamed: str) -> tuple[pl.DataFrame, list[str]]:
    """Under plain names, as Vega reads dots and brackets in a field's name: `key_<n>`, their `label`, the columns."""
    frame = to_polars(result)
    wanted, keys = {name: name for name in columns} | renamed, layout_of(result).keys
    if absent := [name for name in wanted.values() if name not in frame.columns]:
        raise ColumnError(f"This chart needs a result with the column {absent[0]!r}.")
    ours = {f"key_{n}": name for n, name in enumerate(keys)}
    table = pick(frame.lazy(), ours | wanted).sort(list(ours)).with_columns(pl.col(list(ours)).cast(pl.String))
    return table.with_columns(label=pl.concat_str(list(ours), separator=" / ")).collect(), keys


def _heaviest(table: pl.DataFrame, most: int) -> pl.DataFrame:
    return table.filter(pl.col("weight").rank("ordinal", descending=True) <= most)


def _title(text: str, *subtitles: str) -> alt.Title:
    return alt.Title(
        text, subtitle=[line for line in subtitles if line], anchor="start", fontSize=14, subtitleColor="#555"
    )


def _sampled(shown: int, total: int, what: str) -> str:
    return f"The {shown:,} {what}, of {total:,}." * (shown < total)


def _data(table: pl.DataFrame) -> alt.InlineData:
    return alt.InlineData(table.to_dicts())


def premiums(result: Any, *, most: int = 30) -> Any:
    """Own experience against the premium, with a band of two standard errors, for the `most` heaviest risks.

    >>> from credframe import credibility, plots, simulate
    >>> plots.premiums(credibility.buhlmann_straub(simulate.portfolio())).to_dict()["title"]["subtitle"][-1]
    'The 30 with most weight, of 100.'
    """
    own = [name for name in ("lower", "upper") if name in layout_of(result).columns]
    table, keys = _table(result, "weight", "individual", "premium", "collective", "mse", *own)
    error, premium = pl.when(pl.col("mse") > 0).then(2 * pl.col("mse").sqrt()), pl.col("premium")
    ends = (
        {"low": pl.col("lower"), "high": pl.col("upper")} if own else {"low": premium - error, "high": premium + error}
    )
    shown = _heaviest(table, most).with_columns(**ends).sort("premium", descending=True)
    y = alt.Y("label:N", sort=None, title=" / ".join(keys), axis=alt.Axis(grid=True, gridColor="#eee"))
    x = alt.X(field="value", type="quantitative", scale=alt.Scale(zero=False), title=None, axis=alt.Axis(tickCount=8))
    band = alt.Chart(_data(shown)).mark_bar(color=_BLUE, opacity=0.2, height=9).encode(x.field("low"), y, x2="high:Q")
    kinds = {"collective": "Collective", "individual": "Own experience", "premium": "Premium"}
    marks = shown.rename(kinds).unpivot(list(kinds.values()), index="label")
    shapes = alt.Scale(domain=_LINES.domain, range=["diamond", "circle", "M-0.15,-1.4H0.15V1.4H-0.15Z"])
    points = alt.Chart(_data(marks)).mark_point(filled=True, size=70, opacity=1)
    legend = alt.Legend(orient="bottom", title=None)
    points = points.encode(
        x, y, alt.Color("variable:N", scale=_LINES, legend=legend), alt.Shape("variable:N", scale=shapes, legend=legend)
    )
    banded = "The band is the interval." if own else "The band is two standard errors either side of the premium."
    banded = (
        banded if shown["low"].is_not_null().any() else "There is no band, as this result does not measure its error."
    )
    title = _title("Own experience and premium", banded, _sampled(shown.height, table.height, "with most weight"))
    return alt.layer(band, points).properties(
        title=title, width=_WIDTH, height=alt.Step(18 if shown.height > 10 else 30)
    )


def credibility_curve(result: Any, *, most: int = 500) -> Any:
    """The credibility factor against the weight, for `most` risks spread evenly through the weights."""
    table = _table(result, "weight", "z")[0].filter(pl.col("weight") > 0).sort("weight")
    shown = table.gather_every(-(-table.height // most) or 1)
    wide = not shown.is_empty() and shown["weight"][-1] > 100 * shown["weight"][0]
    x = alt.X(
        "weight:Q",
        title="Weight",
        scale=alt.Scale(type="log" if wide else "linear"),
        axis=alt.Axis(format="~s" if wide else ",~r", grid=not wide),
    )
    y = alt.Y("z:Q", title="Credibility factor z", scale=alt.Scale(domain={"unionWith": [0, 1]}))
    title = _title("Credibility by weight", _sampled(shown.height, table.height, "evenly spaced by rank of weight"))
    return (
        alt.Chart(_data(shown.select("weight", "z")))
        .mark_circle(color=_BLUE, size=45)
        .encode(x, y)
        .properties(title=title, width=_WIDTH, height=220)
    )


def heat_map(result: Any, *, most: int = 25) -> Any:
    """A crossed model's premiums by its first two factors, for the `most` heaviest classes of each.

    Further factors and segments are averaged by weight.
    """
    (table, keys), layout = _table(result, "weight", "premium"), layout_of(result)
    terms = layout.subjects("{}_effect")
    in_terms = [key for key in keys if any(f"_x_{key}_x_" in f"_x_{term}_x_" for term in terms)]
    factors = [key for key in in_terms or keys if key not in (layout.segment or ())][:2]
    if len(factors) < 2:
        raise ColumnError("A heat map needs a result with two factors.")
    row, column = (f"key_{keys.index(name)}" for name in factors)
    mean = ((pl.col("weight") * pl.col("premium")).sum() / pl.col("weight").sum()).fill_nan(pl.mean("premium"))
    cells = table.group_by(row, column, maintain_order=True).agg(pl.sum("weight"), premium=mean)
    classes = {
        key: _heaviest(cells.group_by(key, maintain_order=True).agg(pl.sum("weight")), most)[key]
        for key in (row, column)
    }
    shown = cells.filter(*(pl.col(key).is_in(kept.implode()) for key, kept in classes.items()))
    order = {
        key: sorted(kept, key=lambda label: (len(label) * label.isdigit(), label)) for key, kept in classes.items()
    }
    base = alt.Chart(_data(shown)).encode(
        alt.X(f"{column}:N", title=factors[1], sort=order[column]).axis(
            labelAngle=0 if len(order[column]) < 13 else -90
        ),
        alt.Y(f"{row}:N", title=factors[0], sort=order[row]),
    )
    layers = [
        base.mark_rect(stroke="white").encode(
            alt.Color("premium:Q", title="Premium", scale=alt.Scale(range=["#f3f7fb", "#5b9bd5"]))
        )
    ]
    if len(order[column]) < 13:
        layers.append(base.mark_text(fontSize=11).encode(alt.Text("premium:Q", format=",.4~r")))
    averaged = "Averaged by weight over the other keys." * (cells.height < table.height)
    title = _title("Premium by cell", averaged, _sampled(shown.height, cells.height, "cells of the heaviest classes"))
    return alt.layer(*layers).properties(title=title, width=_WIDTH - 80, height=alt.Step(26))


def regression_lines(result: Any, *, most: int = 6) -> Any:
    """The own, collective and credibility lines in the first regressor, for the `most` heaviest risks."""
    name = next(iter(layout_of(result).subjects("{}_centre")), "period")
    slopes = {
        f"{line}_slope": f"{prefix}{name}_slope"
        for line, prefix in (("individual", "individual_"), ("premium", ""), ("collective", "collective_"))
    }
    table, _ = _table(
        result, "weight", "individual", "premium", "collective", at=f"at_{name}", centre=f"{name}_centre", **slopes
    )
    shown, at, centre = _heaviest(table, most), pl.col("at"), pl.col("centre")
    ends = [
        shown.select("label", line=pl.lit(label), x=x, y=pl.col(line) + pl.col(f"{line}_slope") * (x - at))
        for line, label in zip(("individual", "premium", "collective"), _LINES.domain, strict=True)
        for x in (at, pl.when(at != centre).then(2 * centre - at).otherwise(at - 1))
    ]
    chart = alt.Chart(_data(pl.concat(ends))).mark_line().encode(
        alt.X("x:Q", title=name, scale=alt.Scale(zero=False, nice=False), axis=alt.Axis(format="~g", tickCount=5)),
        alt.Y("y:Q", title=None, scale=alt.Scale(zero=False)),
        alt.Color("line:N", scale=_LINES, legend=alt.Legend(orient="bottom", title=None)),
    )  # fmt: skip
    title = _title(
        "Each risk's line between its own and the collective's",
        _sampled(shown.height, table.height, "with most weight"),
    )
    return chart.properties(width=_WIDTH // 3 - 10, height=150).facet(
        alt.Facet("label:N", title=None, sort=None), columns=3, title=title
    )


def reserves(result: Any, *, most: int = 40) -> Any:
    """Losses so far and the reserve, for the `most` latest origins, summed over any segments."""
    table, keys = _table(result, "latest", "reserve")
    origin = f"key_{len(keys) - 1}"
    totals = table.group_by(origin=origin).agg(
        pl.sum("latest").alias("Losses so far"), pl.sum("reserve").alias("Reserve")
    )
    shown = totals.sort(pl.col("origin").str.len_chars(), "origin").tail(most)
    colours = alt.Scale(domain=["Losses so far", "Reserve"], range=["#b8c4d2", _BLUE])
    chart = alt.Chart(_data(shown.unpivot(index="origin"))).mark_bar().encode(
        alt.X("origin:N", title=keys[-1], sort=None).axis(labelAngle=0 if shown.height < 13 else -90),
        alt.Y("value:Q", title=None),
        alt.Color("variable:N", scale=colours, legend=alt.Legend(orient="bottom", title=None)),
        alt.Order("variable:N"),
    )  # fmt: skip
    summed = "Summed over the segments." * (totals.height < table.height)
    title = _title("Reserves by origin", summed, _sampled(shown.height, totals.height, "latest"))
    return chart.properties(title=title, width=_WIDTH, height=260)
