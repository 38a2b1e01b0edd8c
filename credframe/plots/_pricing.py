"""Charts of a tariff, and of what it does to the rates."""

from typing import Any

import altair as alt
import polars as pl

from credframe._errors import ColumnError
from credframe.engines import to_polars
from credframe.plots._parts import (
    BLUE,
    GREY,
    LEGEND,
    ORANGE,
    WIDTH,
    chart_table,
    first_segment,
    heading,
    heaviest,
    inline,
    sampled,
)
from credframe.results.layout import layout_of

_MOST_TERMS = 10


def relativities(result: Any, *, most: int = 20) -> Any:
    """Each class's relativity with its interval, beside its weight, for the `most` heaviest classes of each term."""
    extra = [name for name in ("lower", "upper", "individual") if name in layout_of(result).columns]
    table, keys = chart_table(result, "weight", "relativity", *extra)
    if "term" not in keys:
        raise ColumnError("This chart needs a rate table, from credibility.multiplicative or pricing.relativities.")
    position = keys.index("term")
    table, segment = first_segment(table, keys[:position])
    factors = [f"key_{n}" for n in range(position + 1, len(keys))]
    table = table.with_columns(label=pl.concat_str(factors, separator=" / ", ignore_nulls=True))
    terms, panels = table.partition_by(f"key_{position}", maintain_order=True), []
    for classes in terms[:_MOST_TERMS]:
        shown = heaviest(classes, most)
        # A thin class's own relativity can be far out, and would squeeze the rest.
        reach = 1.5 * shown.select(pl.max_horizontal("relativity", *extra[1:2] * ("upper" in extra), 1).max()).item()
        shown = (
            shown.with_columns(pl.when(pl.col("individual") <= reach).then("individual"))
            if "individual" in extra
            else shown
        )
        base, height = alt.Chart(inline(shown)), alt.Step(18)
        y = alt.Y(
            "label:N",
            sort=shown["label"].to_list(),
            title=None,
            axis=alt.Axis(grid=True, gridColor="#eee", minExtent=110, maxExtent=110, labelLimit=105),
        )
        x = alt.X("relativity:Q", title=None, scale=alt.Scale(zero=True), axis=alt.Axis(tickCount=6))
        layers = [alt.Chart(alt.InlineData([{"relativity": 1}])).mark_rule(color=GREY).encode(x)]
        if "lower" in extra:
            layers.append(base.mark_bar(color=BLUE, opacity=0.2, height=9).encode(alt.X("lower:Q"), y, x2="upper:Q"))
        if "individual" in extra:
            layers.append(base.mark_point(color=ORANGE, shape="diamond", size=45).encode(alt.X("individual:Q"), y))
        layers.append(base.mark_circle(color=BLUE, size=70, opacity=1).encode(x, y))
        name = classes[f"key_{position}"][0].replace("_x_", " with ")
        title = alt.Title(
            f"{name} {sampled(shown.height, classes.height, 'heaviest classes').lower().rstrip('.')}".strip(),
            anchor="start",
            fontSize=12,
        )
        weights = base.mark_bar(color="#b8c4d2").encode(
            alt.X("weight:Q", title=None, axis=alt.Axis(labelExpr="format(datum.value, '~s')", tickCount=3)),
            y.axis(None),
        )
        panels.append(alt.hconcat(
            alt.layer(*layers).properties(title=title, width=WIDTH - 230, height=height),
            weights.properties(title=alt.Title("Weight", fontSize=11, fontWeight="normal"), width=130, height=height),
        ))  # fmt: skip
    key = "Dots are the credible relativities." + " Bands are their intervals." * ("lower" in extra)
    key += " Diamonds are the classes' own, where they fit." * ("individual" in extra)
    return alt.vconcat(
        *panels, title=heading("Relativities", key, segment, sampled(len(panels), len(terms), "first terms"))
    )


def lift(result: Any) -> Any:
    """Actual against predicted losses in each group of `diagnostics.lift`."""
    table, keys = chart_table(result, "actual", "predicted")
    table, segment = first_segment(table, keys[:-1])
    kinds = {"predicted": "Premium", "actual": "Actual losses"}
    bars = table.rename(kinds).unpivot(list(kinds.values()), index=f"key_{len(keys) - 1}")
    chart = alt.Chart(inline(bars)).mark_bar().encode(
        alt.X(f"key_{len(keys) - 1}:N", sort=None, title="Group, by premium over manual rate").axis(labelAngle=0),
        alt.Y("value:Q", title="For each unit of weight"),
        alt.XOffset("variable:N", sort=list(kinds.values())),
        alt.Color("variable:N", scale=alt.Scale(domain=list(kinds.values()), range=[BLUE, ORANGE]), legend=LEGEND),
    )  # fmt: skip
    title = heading("Lift", "Good premiums rise steeply from left to right, and the losses rise with them.", segment)
    return chart.properties(title=title, width=WIDTH, height=260)


def rate_changes(result: Any, *, bins: int = 24) -> Any:
    """How many rates change by how much, as indicated and after the limits of `pricing.revise`."""
    kinds = {"indicated_change": "Indicated", "change": "After limits"}
    frame = to_polars(result)
    if absent := [name for name in kinds if name not in frame.columns]:
        raise ColumnError(f"This chart needs a result with the column {absent[0]!r}.")
    changes = frame.select(**{label: name for name, label in kinds.items()}).unpivot().drop_nulls()
    value = pl.col("value")
    low, high = changes.select(
        low=value.quantile(0.01, "lower").fill_null(0), high=value.quantile(0.99, "higher").fill_null(0)
    ).row(0)
    width = next((step for step in (0.005, 0.01, 0.025, 0.05, 0.1, 0.25) if step * bins >= high - low), 0.5)
    high = min(high, low + width * bins)
    counts = (
        changes.group_by("variable", middle=(value.clip(low, high) / width).round() * width)
        .len()
        .sort("middle", "variable")
    )
    first = pl.col("variable") == "Indicated"
    counts = counts.with_columns(
        start=pl.col("middle") - first * 0.44 * width, end=pl.col("middle") + ~first * 0.44 * width, none=0
    )
    chart = alt.Chart(inline(counts)).mark_rect().encode(
        alt.X("start:Q", title="Change of rate", axis=alt.Axis(format="+.1~%", grid=False, tickCount=10)),
        alt.Y("len:Q", title="Number of rates", axis=alt.Axis(format=",d", tickMinStep=1)),
        alt.Color("variable:N", scale=alt.Scale(domain=list(kinds.values()), range=[ORANGE, BLUE]), legend=LEGEND),
        x2="end:Q", y2="none:Q",
    )  # fmt: skip
    ends = "The end bars take in the changes beyond them." * (not changes["value"].is_between(low, high).all())
    unrated = f"{frame['change'].null_count():,} with no current rate are left out." * frame["change"].has_nulls()
    return chart.properties(title=heading("The spread of rate changes", ends, unrated), width=WIDTH, height=240)


def movement(result: Any, *, most: int = 15) -> Any:
    """The parts of the `most` largest changes of `pricing.movement`."""
    causes = layout_of(result).subjects("from_{}")
    parts = {f"part_{n}": cause.replace("_x_", " with ") for n, cause in enumerate(causes)}
    table, keys = chart_table(
        result, "change", **{ours: f"from_{cause}" for ours, cause in zip(parts, causes, strict=True)}
    )
    shown = (
        table.drop_nulls("change")
        .unique(list(parts), maintain_order=True)
        .top_k(most, by=pl.col("change").abs())
        .sort("change", descending=True)
    )
    bars = shown.unpivot(list(parts), index="label").with_columns(pl.col("variable").replace_strict(parts))
    y = alt.Y("label:N", sort=shown["label"].to_list(), title=" / ".join(keys), axis=alt.Axis(labelLimit=220))
    colours = alt.Color(
        "variable:N",
        sort=list(parts.values()),
        scale=alt.Scale(scheme="tableau10"),
        legend=alt.Legend(orient="bottom", title=None, columns=5),
    )
    stacked = alt.Chart(inline(bars)).mark_bar().encode(alt.X("value:Q", title="Change in premium"), y, colours)
    net = (
        alt.Chart(inline(shown))
        .mark_point(color="black", filled=True, shape="diamond", size=60, opacity=1)
        .encode(alt.X("change:Q"), y)
    )
    title = heading(
        "Why the premiums changed",
        "The bars are the causes, and the diamond is their sum.",
        sampled(shown.height, table.height, "largest distinct changes"),
    )
    return alt.layer(stacked, net).properties(title=title, width=WIDTH - 60, height=alt.Step(20))


def scale(result: Any) -> Any:
    """The relativity of each level of `pricing.bonus_malus`, above the share of the policies that it holds."""
    table, _ = chart_table(result, "share", "relativity")
    base, x = alt.Chart(inline(table)), alt.X("label:N", sort=None, title="Level").axis(labelAngle=0, labelOverlap=True)
    line = base.mark_line(point=alt.OverlayMarkDef(color=BLUE), color=BLUE).encode(
        x.title(None), alt.Y("relativity:Q", title="Relativity")
    )
    bars = base.mark_bar(color="#b8c4d2").encode(
        x, alt.Y("share:Q", title="Share of policies", axis=alt.Axis(format="%"))
    )
    return alt.vconcat(
        line.properties(width=WIDTH, height=200),
        bars.properties(width=WIDTH, height=110),
        title=heading("The bonus-malus scale in the long run"),
    )
