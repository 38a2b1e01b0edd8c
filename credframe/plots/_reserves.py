"""Charts of triangles and reserves."""

from typing import Any

import altair as alt
import polars as pl

from credframe.plots._parts import (
    BLUE,
    GREY,
    LEGEND,
    ORANGE,
    WIDTH,
    chart_table,
    first_segment,
    heading,
    inline,
    sampled,
)
from credframe.results.layout import layout_of


def reserves(result: Any, *, most: int = 40) -> Any:
    """Losses so far and the reserve, for the `most` latest origins, summed over any segments."""
    table, keys = chart_table(result, "latest", "reserve")
    origin = f"key_{len(keys) - 1}"
    totals = table.group_by(origin=origin).agg(
        pl.sum("latest").alias("Losses so far"), pl.sum("reserve").alias("Reserve")
    )
    shown = totals.sort(pl.col("origin").str.len_chars(), "origin").tail(most)
    colours = alt.Scale(domain=["Losses so far", "Reserve"], range=["#b8c4d2", BLUE])
    chart = alt.Chart(inline(shown.unpivot(index="origin"))).mark_bar().encode(
        alt.X("origin:N", title=keys[-1], sort=None).axis(labelAngle=0 if shown.height < 13 else -90),
        alt.Y("value:Q", title=None),
        alt.Color("variable:N", scale=colours, legend=alt.Legend(orient="bottom", title=None)),
        alt.Order("variable:N"),
    )  # fmt: skip
    summed = "Summed over the segments." * (totals.height < table.height)
    title = heading("Reserves by origin", summed, sampled(shown.height, totals.height, "latest"))
    return chart.properties(title=title, width=WIDTH, height=260)


def reserve_ranges(result: Any, *, most: int = 30) -> Any:
    """Each reserve with its range, for origins or totals: the `most` largest."""
    ranged = "lower" in layout_of(result).columns
    table, keys = chart_table(result, "reserve", *["lower", "upper"] * ranged)
    shown = table.filter(pl.col("reserve").abs().rank("ordinal", descending=True) <= most).with_columns(
        pl.col("label").replace("", "Total")
    )
    base, y = (
        alt.Chart(inline(shown)),
        alt.Y(
            "label:N",
            sort=shown["label"].to_list(),
            title=" / ".join(keys) or None,
            axis=alt.Axis(grid=True, gridColor="#eee"),
        ),
    )
    layers = (
        [base.mark_bar(color=BLUE, opacity=0.25, height=10).encode(alt.X("lower:Q"), y, x2="upper:Q")] if ranged else []
    )
    layers.append(
        base.mark_circle(color=BLUE, size=70, opacity=1).encode(
            alt.X("reserve:Q", title="Reserve", axis=alt.Axis(tickCount=7)), y
        )
    )
    title = heading(
        "Reserves and their ranges" if ranged else "Reserves",
        "The dot is the reserve, and the band its range." * ranged,
        sampled(shown.height, table.height, "largest"),
    )
    return alt.layer(*layers).properties(title=title, width=WIDTH - 40, height=alt.Step(20 if shown.height > 8 else 30))


def development(result: Any, *, most: int = 12) -> Any:
    """The running totals of the `most` latest origins, past and projected, from `reserving.completed_triangle`."""
    table, keys = chart_table(result, "observed", "cumulative")
    table, segment = first_segment(table, keys[:-3])
    origin, age = f"key_{len(keys) - 3}", f"key_{len(keys) - 1}"
    origins = table[origin].unique(maintain_order=True)
    cells = (
        table.filter(pl.col(origin).is_in(origins.tail(most).implode()))
        .select("observed", "cumulative", origin=origin, age=pl.col(age).cast(pl.Float64))
        .drop_nulls()
    )
    ahead = cells.filter(~pl.col("observed") | ~pl.col("observed").shift(-1).over("origin").fill_null(True))
    channels = (
        alt.X(
            "age:Q", title=keys[-1], scale=alt.Scale(zero=False, nice=False), axis=alt.Axis(format="d", tickMinStep=1)
        ),
        alt.Y("cumulative:Q", title="Losses to date"),
        alt.Color(
            "origin:O",
            sort=None,
            title=keys[-3],
            scale=alt.Scale(scheme=alt.SchemeParams("viridis", extent=[0.9, 0])),
            legend=alt.Legend(symbolType="stroke", symbolStrokeWidth=3),
        ),
    )
    past = alt.Chart(inline(cells.filter("observed"))).mark_line(point=True).encode(*channels)
    future = alt.Chart(inline(ahead)).mark_line(strokeDash=[4, 3]).encode(*channels)
    title = heading(
        "Development by origin",
        "Solid lines are known, and dashed ones projected.",
        segment,
        sampled(min(most, len(origins)), len(origins), "latest origins"),
    )
    return alt.layer(past, future).properties(title=title, width=WIDTH - 70, height=280)


def link_ratios(result: Any) -> Any:
    """The triangle's own link ratios, the pool's, and those that are used."""
    kinds = {"individual": "Own", "collective": "Pool", "link_ratio": "Used"}
    kinds = {name: label for name, label in kinds.items() if name in layout_of(result).columns}
    table, keys = chart_table(result, *kinds)
    table, segment = first_segment(table, keys[:-1])
    step, labels = f"key_{len(keys) - 1}", list(kinds.values())
    style = {"Own": (ORANGE, "diamond"), "Pool": (GREY, "square"), "Used": (BLUE, "circle")}
    chart = (
        alt.Chart(inline(table.rename(kinds).unpivot(labels, index=step)))
        .mark_point(filled=True, size=70, opacity=1)
        .encode(
            alt.X(f"{step}:N", sort=None, title="The development at which the step starts").axis(
                labelAngle=0, labelOverlap=True
            ),
            alt.XOffset("variable:N", sort=labels, scale=alt.Scale(paddingOuter=1)),
            alt.Y("value:Q", title="Link ratio", scale=alt.Scale(zero=False)),
            alt.Color(
                "variable:N", scale=alt.Scale(domain=labels, range=[style[label][0] for label in labels]), legend=LEGEND
            ),
            alt.Shape(
                "variable:N", scale=alt.Scale(domain=labels, range=[style[label][1] for label in labels]), legend=LEGEND
            ),
        )
    )
    return chart.properties(title=heading("Link ratios", segment), width=WIDTH, height=240)


def methods(result: Any, *, most: int = 12) -> Any:
    """The reserves of `reserving.compare` for the `most` latest origins, summed over any segments."""
    labels = {f"method_{n}": name for n, name in enumerate(layout_of(result).subjects("{}_reserve"))}
    table, keys = chart_table(result, "latest", **{ours: f"{name}_reserve" for ours, name in labels.items()})
    sums = (
        table.group_by(origin=f"key_{len(keys) - 1}")
        .agg(pl.sum(*labels))
        .sort(pl.col("origin").str.len_chars(), "origin")
    )
    order = [name.replace("_", " ") for name in labels.values()]
    bars = sums.tail(most).unpivot(index="origin").with_columns(pl.col("variable").replace_strict(list(labels), order))
    chart = (
        alt.Chart(inline(bars))
        .mark_bar()
        .encode(
            alt.X("origin:N", sort=None, title=keys[-1]).axis(labelAngle=0),
            alt.XOffset("variable:N", sort=order),
            alt.Y("value:Q", title="Reserve"),
            alt.Color(
                "variable:N",
                sort=order,
                scale=alt.Scale(scheme="tableau10"),
                legend=alt.Legend(orient="bottom", title=None, columns=4),
            ),
        )
    )
    summed = "Summed over the triangles." * (sums.height < table.height)
    lacking = "An origin with no reserve counts as 0." * any(table[name].has_nulls() for name in labels)
    title = heading(
        "Methods side by side", summed, lacking, sampled(min(most, sums.height), sums.height, "latest origins")
    )
    return chart.properties(title=title, width=WIDTH, height=260)
