"""Charts of triangles and reserves."""

from typing import Any

import altair as alt
import polars as pl

from credframe.plots._parts import BLUE, WIDTH, chart_table, heading, inline, sampled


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
