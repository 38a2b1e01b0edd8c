"""Charts of one premium a risk."""

from typing import Any

import altair as alt
import polars as pl

from credframe._errors import ColumnError
from credframe.plots._parts import BLUE, GREY, ORANGE, WIDTH, chart_table, heading, heaviest, inline, sampled
from credframe.results.layout import layout_of

_LINES = alt.Scale(domain=["Own experience", "Premium", "Collective"], range=[ORANGE, BLUE, GREY])


def premiums(result: Any, *, most: int = 30) -> Any:
    """Own experience against the premium, with a band of two standard errors, for the `most` heaviest risks.

    >>> from credframe import credibility, plots, simulate
    >>> plots.premiums(credibility.buhlmann_straub(simulate.portfolio())).to_dict()["title"]["subtitle"][-1]
    'The 30 with most weight, of 100.'
    """
    own = [name for name in ("lower", "upper") if name in layout_of(result).columns]
    columns = layout_of(result).columns
    usual = "complement" if "complement" in columns else "collective"
    table, keys = chart_table(
        result,
        "weight",
        "individual",
        "premium",
        *own,
        **{"collective": usual} | ({"mse": "mse"} if "mse" in columns else {}),
    )
    table = table if "mse" in columns else table.with_columns(mse=pl.lit(None, pl.Float64))
    error, premium = pl.when(pl.col("mse") > 0).then(2 * pl.col("mse").sqrt()), pl.col("premium")
    ends = (
        {"low": pl.col("lower"), "high": pl.col("upper")} if own else {"low": premium - error, "high": premium + error}
    )
    shown = heaviest(table, most).with_columns(**ends).sort("premium", descending=True)
    y = alt.Y("label:N", sort=None, title=" / ".join(keys), axis=alt.Axis(grid=True, gridColor="#eee"))
    x = alt.X(field="value", type="quantitative", scale=alt.Scale(zero=False), title=None, axis=alt.Axis(tickCount=8))
    band = alt.Chart(inline(shown)).mark_bar(color=BLUE, opacity=0.2, height=9).encode(x.field("low"), y, x2="high:Q")
    kinds = {"collective": "Collective", "individual": "Own experience", "premium": "Premium"}
    marks = shown.rename(kinds).unpivot(list(kinds.values()), index="label")
    shapes = alt.Scale(domain=_LINES.domain, range=["diamond", "circle", "M-0.15,-1.4H0.15V1.4H-0.15Z"])
    points = alt.Chart(inline(marks)).mark_point(filled=True, size=70, opacity=1)
    legend = alt.Legend(orient="bottom", title=None)
    points = points.encode(
        x, y, alt.Color("variable:N", scale=_LINES, legend=legend), alt.Shape("variable:N", scale=shapes, legend=legend)
    )
    banded = "The band is the interval." if own else "The band is two standard errors either side of the premium."
    banded = (
        banded if shown["low"].is_not_null().any() else "There is no band, as this result does not measure its error."
    )
    title = heading(
        "Own experience and premium",
        banded,
        "The collective here is each risk's own complement." * (usual == "complement"),
        "Own experience and the collective are capped, and the premium is loaded." * ("excess_load" in columns),
        sampled(shown.height, table.height, "with most weight"),
    )
    return alt.layer(band, points).properties(
        title=title, width=WIDTH, height=alt.Step(18 if shown.height > 10 else 30)
    )


def credibility_curve(result: Any, *, most: int = 500) -> Any:
    """The credibility factor against the weight, for `most` risks spread evenly through the weights."""
    table = chart_table(result, "weight", "z")[0].filter(pl.col("weight") > 0).sort("weight")
    shown = table.gather_every(-(-table.height // most) or 1)
    wide = not shown.is_empty() and shown["weight"][-1] > 100 * shown["weight"][0]
    x = alt.X(
        "weight:Q",
        title="Weight",
        scale=alt.Scale(type="log" if wide else "linear"),
        axis=alt.Axis(format="~s" if wide else ",~r", grid=not wide),
    )
    y = alt.Y("z:Q", title="Credibility factor z", scale=alt.Scale(domain={"unionWith": [0, 1]}))
    title = heading("Credibility by weight", sampled(shown.height, table.height, "evenly spaced by rank of weight"))
    return (
        alt.Chart(inline(shown.select("weight", "z")))
        .mark_circle(color=BLUE, size=45)
        .encode(x, y)
        .properties(title=title, width=WIDTH, height=220)
    )


def heat_map(result: Any, *, most: int = 25) -> Any:
    """A crossed model's premiums by its first two factors, for the `most` heaviest classes of each.

    Further factors and segments are averaged by weight.
    """
    (table, keys), layout = chart_table(result, "weight", "premium"), layout_of(result)
    terms = layout.subjects("{}_effect")
    in_terms = [key for key in keys if any(f"_x_{key}_x_" in f"_x_{term}_x_" for term in terms)]
    factors = [key for key in in_terms or keys if key not in (layout.segment or ())][:2]
    if len(factors) < 2:
        raise ColumnError("A heat map needs a result with two factors.")
    row, column = (f"key_{keys.index(name)}" for name in factors)
    mean = ((pl.col("weight") * pl.col("premium")).sum() / pl.col("weight").sum()).fill_nan(pl.mean("premium"))
    cells = table.group_by(row, column, maintain_order=True).agg(pl.sum("weight"), premium=mean)
    classes = {
        key: heaviest(cells.group_by(key, maintain_order=True).agg(pl.sum("weight")), most)[key]
        for key in (row, column)
    }
    shown = cells.filter(*(pl.col(key).is_in(kept.implode()) for key, kept in classes.items()))
    order = {
        key: sorted(kept, key=lambda label: (len(label) * label.isdigit(), label)) for key, kept in classes.items()
    }
    base = alt.Chart(inline(shown)).encode(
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
    title = heading("Premium by cell", averaged, sampled(shown.height, cells.height, "cells of the heaviest classes"))
    return alt.layer(*layers).properties(title=title, width=WIDTH - 80, height=alt.Step(26))


def regression_lines(result: Any, *, most: int = 6) -> Any:
    """The own, collective and credibility lines in the first regressor, for the `most` heaviest risks."""
    name = next(iter(layout_of(result).subjects("{}_centre")), "period")
    slopes = {
        f"{line}_slope": f"{prefix}{name}_slope"
        for line, prefix in (("individual", "individual_"), ("premium", ""), ("collective", "collective_"))
    }
    table, _ = chart_table(
        result, "weight", "individual", "premium", "collective", at=f"at_{name}", centre=f"{name}_centre", **slopes
    )
    shown, at, centre = heaviest(table, most), pl.col("at"), pl.col("centre")
    ends = [
        shown.select("label", line=pl.lit(label), x=x, y=pl.col(line) + pl.col(f"{line}_slope") * (x - at))
        for line, label in zip(("individual", "premium", "collective"), _LINES.domain, strict=True)
        for x in (at, pl.when(at != centre).then(2 * centre - at).otherwise(at - 1))
    ]
    chart = alt.Chart(inline(pl.concat(ends))).mark_line().encode(
        alt.X("x:Q", title=name, scale=alt.Scale(zero=False, nice=False), axis=alt.Axis(format="~g", tickCount=5)),
        alt.Y("y:Q", title=None, scale=alt.Scale(zero=False)),
        alt.Color("line:N", scale=_LINES, legend=alt.Legend(orient="bottom", title=None)),
    )  # fmt: skip
    title = heading(
        "Each risk's line between its own and the collective's",
        sampled(shown.height, table.height, "with most weight"),
    )
    return chart.properties(width=WIDTH // 3 - 10, height=150).facet(
        alt.Facet("label:N", title=None, sort=None), columns=3, title=title
    )
