"""Development patterns. Every method's future payment is an origin's `scale` times a lag's `share`."""

from dataclasses import dataclass, replace
from typing import Literal

from credframe._arguments import choice
from credframe.engines import Expr, Table, col, lit, when
from credframe.reserving._shape import LAG, PAST
from credframe.reserving._triangle import INCREMENT, VOLUME, Triangle
from credframe.stages.formulas import count_if, divide, first_of
from credframe.stages.notes import joined, note_if, shown, text

PatternName = Literal["additive", "chain_ladder"]
SHARE, DEVELOPED, REMAINING, LATEST = map(col, ("share", "developed", "remaining", "latest"))
INSURED = VOLUME > 0


@dataclass(frozen=True)
class Pattern:
    cells: Table
    """The grid, with each lag's `share`."""
    origins: Table
    """One row an origin: `latest`, the shares `developed` and `remaining`, the `tail_share` of the latter, `note`."""


def _by_origin(triangle: Triangle, cells: Table, **aggregates: Expr) -> Table:
    return cells.group(
        "origin_totals",
        triangle.keys,
        latest=when("is_latest").then("to_date").sum(),
        periods=count_if(PAST),
        future_cells=count_if(~PAST),
        lags=LAG.count(),
        note=col("shape_note").max(),
        **{name: col(name).max() for name in triangle.attributes},
        **aggregates,
    )


def additive(triangle: Triangle) -> Pattern:
    """Shares are incremental loss ratios: each lag's losses over the volume of the origins that have reached it."""
    place = [*triangle.segment, "lag_number"]
    ratios = (
        triangle.need_increments(triangle.grid)
        .where(PAST & INSURED)
        .group("pattern", place, lag_ratio=divide(INCREMENT.sum(), VOLUME.sum()))
    )
    cells = triangle.grid.join(ratios, place, how="left").derive("patterned", share=col("lag_ratio").fill_null(0))
    future = when(~PAST).then
    sums = {
        "developed": when(PAST).then(SHARE).sum(),
        "future_share": future(SHARE).sum(),
        "rated_lags": col("lag_ratio").count(),
    }
    unrated = note_if(
        (col("rated_lags") < col("lags")) & (col("rated_lags") > 0) & (col("future_cells") > 0),
        "No origin with a positive volume has reached the last lags, so nothing is reserved for them.",
    )
    origins = _by_origin(triangle, cells, **sums).derive(
        "origin_patterns",
        tail_share=(triangle.tail - 1) * (DEVELOPED + col("future_share")),
        remaining=when(col("rated_lags") > 0).then(col("future_share") + col("tail_share")),
        note=joined(col("note"), unrated),
    )
    return Pattern(cells, origins)


def chain_ladder(triangle: Triangle) -> Pattern:
    """Shares of the ultimate, from volume-weighted link ratios.

    It multiplies their reciprocals, which stay finite when a first column is all zeros. No engine has a running
    product in common with the others, so that is taken by signs and logarithms.
    """
    place, before, after = [*triangle.part, "lag_number"], col("sum_before"), col("sum_after")
    start, end = col("to_date_before"), col("to_date")
    paired, from_zero = when(~INCREMENT.is_null()).then, when((start == 0) & (end != 0)).then
    links = triangle.grid.where(PAST).group(
        "link_sums",
        place,
        pairs=INCREMENT.count(),
        sum_before=paired(start).sum(),
        sum_after=paired(end).sum(),
        sum_from_zero=from_zero(end).sum(),
        zero_origin=from_zero(shown("origin")).min(),
        step_from=when(col("lag_before") >= 0).then(triangle.clock.lag_label(col("lag_before"))).max(),
        step_to=triangle.clock.lag_label(LAG).max(),
    )
    link, no_data = col("inverse_link"), (before == 0) & (after == 0) & (col("pairs") > 0)
    step = text("From ", shown("step_from"), " to ", shown("step_to"), ", ")
    link_note = first_of(
        (no_data, text(step, "no origin has losses to go by, so the link ratio is taken as 1.")),
        (
            (before != 0) & (col("sum_from_zero") * 4 > after),
            text(step, "origin ", col("zero_origin"), " starts from zero, and that raises the link ratio."),
        ),
    )
    links = links.select(
        "links", *place, inverse_link=when(no_data).then(1.0).otherwise(divide(before, after)), link_note=link_note
    )
    parts = {
        "log": when(link != 0).then(link).abs().log().fill_null(0),
        "negative": when(link < 0).then(1).otherwise(0),
        "zero": when(link == 0).then(1).otherwise(0),
        "undefined": when(link.is_null()).then(1).otherwise(0),
    }
    later = {
        f"later_{name}": col(f"link_{name}").cum_sum(reverse=True).over(triangle.part, order_by="lag_number")
        - col(f"link_{name}")
        for name in parts
    }
    product = col("later_log").exp() * (1 - 2 * (col("later_negative") % 2))
    reached = col("reached")
    shares = links.derive(
        "pattern",
        **{f"link_{name}": part for name, part in parts.items()},
        **later,
        reached=first_of((col("later_zero") > 0, lit(0.0)), (col("later_undefined") == 0, product / triangle.tail)),
        share=reached - reached.shift(1).over(triangle.part, order_by="lag_number").fill_null(0),
    )
    cells = triangle.grid.join(shares, place, "reached", "share", "link_note", how="left")
    cells = cells.select("patterned", *cells.columns)
    origins = _by_origin(
        triangle, cells, reached=when("is_latest").then(reached).max(), link_note=when(~PAST).then("link_note").min()
    ).derive(
        "origin_patterns",
        note=joined(col("note"), when(LATEST != 0).then("link_note")),
        developed=when((col("periods") == 0) & (col("lags") > 0)).then(0.0).otherwise(reached),
        remaining=1 - DEVELOPED,
        tail_share=lit(1 - 1 / triangle.tail),
    )
    return Pattern(cells, origins)


def cape_cod_ratio(triangle: Triangle, origins: Table) -> Table:
    """The losses so far, over the volume that has developed so far."""
    used = when(INSURED & ~DEVELOPED.is_null()).then
    sums = origins.group(
        "cape_cod_sums", triangle.segment, losses=used(LATEST).sum(), used_volume=used(VOLUME * DEVELOPED).sum()
    )
    volume = col("used_volume")
    return sums.select("cape_cod", *triangle.segment, loss_ratio=when(volume > 0).then(divide(col("losses"), volume)))


def loss_ratios(triangle: Triangle, pattern: PatternName) -> Pattern:
    """Either pattern as incremental loss ratios."""
    choice("pattern", pattern, PatternName)
    if pattern == "additive":
        return additive(triangle)
    shape = chain_ladder(triangle)
    shape = replace(shape, cells=triangle.need_increments(shape.cells))
    level, ratio = cape_cod_ratio(triangle, shape.origins), col("loss_ratio")
    scaled = {name: col(name) * ratio for name in ("developed", "remaining", "tail_share")}
    cells = shape.cells.join(level, triangle.segment).derive("scaled_pattern", share=SHARE * ratio)
    return Pattern(cells, shape.origins.join(level, triangle.segment).derive("scaled_origins", **scaled))
