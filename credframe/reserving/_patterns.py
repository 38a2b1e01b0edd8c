"""Development patterns. Every method's future payment is an origin's `scale` times a lag's `share`."""

from dataclasses import dataclass, replace
from typing import Literal

from credframe._arguments import choice
from credframe._errors import CredframeError
from credframe.algebra.formulas import count_if, divide, first_of
from credframe.engines import Expr, Table, col, lit, when
from credframe.notes.phrases import joined, message_if, shown, text
from credframe.reserving._links import FINISH, START, TAIL, mack_variances, product_of, step_sums, with_tail
from credframe.reserving._ranges import MACK, Errors, correlation, link_errors, projected
from credframe.reserving._shape import LAG, PAST, origin_notes, origin_sums
from credframe.reserving._triangle import INCREMENT, VOLUME, Triangle

PatternName = Literal["additive", "chain_ladder"]
SHARE, DEVELOPED, REMAINING, LATEST = map(col, ("share", "developed", "remaining", "latest"))
INSURED = VOLUME > 0


@dataclass(frozen=True)
class Pattern:
    cells: Table
    """The grid, with each lag's `share`."""
    origins: Table
    """One row an origin: `latest`, the shares `developed` and `remaining`, the `tail_share` of the latter, `note`."""
    links: Table | None = None
    """One row a step, for `link_ratios`."""
    errors: Errors | None = None


def by_origin(triangle: Triangle, cells: Table, **aggregates: Expr) -> Table:
    """One row an origin, from the grid, with what its shape and its tail call for as `note`."""
    cumulative, tail_note = triangle.call["cumulative"], ["tail_note"] * (triangle.tail is None)
    kept = {
        "latest": when("is_latest").then("to_date").sum(),
        "periods": count_if(PAST),
        "future_cells": count_if(~PAST),
        "lags": LAG.count(),
        **{name: col(name).max() for name in ("tail_factor", *triangle.attributes, *tail_note)},
        **aggregates,
    }
    totals = cells.group("origin_totals", triangle.keys, **origin_sums(cumulative=cumulative) | kept)
    note = joined(col("shared_note"), *origin_notes(cumulative=cumulative), *map(col, tail_note))
    noted = totals.join(triangle.segments, triangle.segment, how="left")
    return noted.select("noted_origins", *triangle.keys, *kept, note=note)


def additive(triangle: Triangle) -> Pattern:
    """Shares are incremental loss ratios: each lag's losses over the volume of the origins that have reached it."""
    if triangle.judgement.notes:
        raise CredframeError(
            'diagonals=, exclude= and selected= act on link ratios, so they need pattern="chain_ladder".'
        )
    place, ratio, insured = [*triangle.part, "lag_number"], col("lag_ratio"), when(PAST & INSURED).then
    ratios = (
        triangle.need_increments(triangle.grid)
        .where(~LAG.is_null())
        .group(
            "pattern",
            place,
            lag_ratio=divide(insured(INCREMENT).sum(), insured(VOLUME).sum()),
            step_from=when(col("lag_before") >= 0).then(LAG).max(),
        )
    )
    if triangle.tail is None:
        running = ratio.fill_null(0).cum_sum().over(triangle.part, order_by="lag_number")
        ratios = ratios.derive(
            "implied_links", running=running, link_ratio=divide(col("running"), col("running") - ratio)
        )
    cells = triangle.grid.join(with_tail(triangle, ratios), place, "lag_ratio", "tail_factor", "tail_note", how="left")
    cells = cells.derive("patterned", share=ratio.fill_null(0))
    future = when(~PAST).then
    sums = {
        "developed": when(PAST).then(SHARE).sum(),
        "future_share": future(SHARE).sum(),
        "rated_lags": col("lag_ratio").count(),
    }
    unrated = message_if(
        (col("rated_lags") < col("lags")) & (col("rated_lags") > 0) & (col("future_cells") > 0),
        "No origin with a positive volume has reached the last lags, so nothing is reserved for them.",
    )
    origins = by_origin(triangle, cells, **sums).derive(
        "origin_patterns",
        tail_share=(TAIL - 1) * (DEVELOPED + col("future_share")),
        remaining=when(col("rated_lags") > 0).then(col("future_share") + col("tail_share")),
        note=joined(col("note"), unrated),
    )
    return Pattern(cells, origins)


def chain_ladder(triangle: Triangle) -> Pattern:
    """Shares of the ultimate, from volume-weighted link ratios.

    It multiplies their reciprocals, which stay finite when a first column is all zeros.
    """
    part, before, after, ranged = (
        triangle.part,
        col("sum_before"),
        col("sum_after"),
        triangle.call.get("level") is not None,
    )
    ranged &= MACK in triangle.model.columns
    from_zero = when(col("counts") & (START == 0) & (FINISH != 0)).then
    steps = step_sums(
        triangle,
        {"paid": (FINISH, START)} if ranged else {},
        sum_from_zero=from_zero(FINISH).sum(),
        zero_origin=from_zero(shown("origin")).min(),
    )
    no_data, chosen = (before == 0) & (after == 0) & (col("pairs") > 0), triangle.judgement.selection()
    step = text("From ", shown("step_from"), " to ", shown("step_to"), ", ")
    link_note = first_of(
        (no_data, text(step, "no origin has losses to go by, so the link ratio is taken as 1.")),
        (
            (before != 0) & (col("sum_from_zero") * 4 > after),
            text(step, "origin ", col("zero_origin"), " starts from zero, and that raises the link ratio."),
        ),
    )
    link, inverse = (when(no_data).then(1.0).otherwise(divide(*pair)) for pair in ((after, before), (before, after)))
    steps = steps.derive(
        "links",
        individual=divide(after, before),
        z=lit(1.0) if chosen is None else when(chosen.is_null()).then(1.0).otherwise(0.0),
        link_ratio=link if chosen is None else chosen.fill_null(link),
        inverse_link=inverse if chosen is None else (1 / chosen).fill_null(inverse),
        link_note=link_note if chosen is None else when(chosen.is_null()).then(link_note),
    )
    reached = col("reached")
    steps = with_tail(triangle, steps).derive(
        "pattern",
        **product_of("later_inverses", col("inverse_link"), part, later=True),
        reached=col("later_inverses") / TAIL,
        share=reached - reached.shift(1).over(part, order_by="lag_number").fill_null(0),
        later_links=divide(lit(1.0), reached),
        **mack_variances(part) if ranged else {},
    )
    kept = ["reached", "share", "link_note", "tail_factor", "tail_note"]
    kept += ["link_ratio", "later_links", "step_noise", "step_error"] * ranged
    cells = triangle.grid.join(steps, [*part, "lag_number"], *kept, how="left")
    cells = cells.select("patterned", *cells.columns)
    origins = by_origin(
        triangle, cells, reached=when("is_latest").then(reached).max(), link_note=when(~PAST).then("link_note").min()
    ).derive(
        "origin_patterns",
        note=joined(col("note"), when(LATEST != 0).then("link_note")),
        developed=when((col("periods") == 0) & (col("lags") > 0)).then(0.0).otherwise(reached),
        remaining=1 - DEVELOPED,
        tail_share=1 - 1 / TAIL,
    )
    rho = correlation(triangle, 0.5) if MACK in triangle.model.columns else None
    errors = (
        link_errors(triangle, cells.derive("projections", **projected(triangle)), rho, mack=True)
        if ranged and rho is not None
        else None
    )
    return Pattern(cells, origins, steps, errors)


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
    return Pattern(cells, shape.origins.join(level, triangle.segment).derive("scaled_origins", **scaled), shape.links)
