"""Patterns whose shares are incremental loss ratios: losses for each unit of volume."""

from typing import Literal

from credframe._arguments import choice
from credframe._errors import CredframeError
from credframe.algebra.formulas import divide
from credframe.engines import Table, col, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import joined
from credframe.reserving._chain_ladder import chain_ladder_pattern
from credframe.reserving._columns import DEVELOPED, INSURED, LATEST, SHARE, TAIL
from credframe.reserving._pattern import Pattern, by_origin
from credframe.reserving._survey.columns import INCREMENT, LAG, LAG_BEFORE, PAST, VOLUME
from credframe.reserving._survey.triangle import Triangle
from credframe.reserving._tail import with_tail

PatternName = Literal["additive", "chain_ladder"]
LAGS_WITHOUT_VOLUME = Note(
    Kind.FALLBACK, "No origin with a positive volume has reached the last lags, so nothing is reserved for them."
)
_LAG_RATIO = col("lag_ratio")


def loss_ratio_pattern(triangle: Triangle, name: PatternName) -> Pattern:
    """The pattern that `pattern=` names."""
    choice("pattern", name, PatternName)
    if name == "additive":
        return additive_pattern(triangle)
    return _chain_ladder_at_cape_cod_level(triangle)


def additive_pattern(triangle: Triangle) -> Pattern:
    """Each lag's losses, over the volume of the origins that have reached it."""
    if triangle.judgement.notes:
        raise CredframeError(
            'diagonals=, exclude= and selected= act on link ratios, so they need pattern="chain_ladder".'
        )
    lags = with_tail(triangle, _lag_ratios(triangle))
    place = [*triangle.partition, "lag_number"]
    cells = triangle.grid.join(lags, place, "lag_ratio", "tail_factor", "tail_note", how="left")
    cells = cells.derive("patterned", share=_LAG_RATIO.fill_null(0))
    return Pattern(cells, _origin_ratios(triangle, cells))


def _lag_ratios(triangle: Triangle) -> Table:
    if_insured = when(PAST & INSURED).then
    cells = triangle.with_every_increment(triangle.grid).where(~LAG.is_null())
    lags = cells.group(
        "pattern",
        [*triangle.partition, "lag_number"],
        lag_ratio=divide(if_insured(INCREMENT).sum(), if_insured(VOLUME).sum()),
        step_from=when(LAG_BEFORE >= 0).then(LAG).max(),
    )
    if triangle.tail is not None:
        return lags
    # A tail is fitted to the link ratios that the loss ratios imply.
    running = col("running")
    return lags.derive(
        "implied_links",
        running=_LAG_RATIO.fill_null(0).cum_sum().over(triangle.partition, order_by="lag_number"),
        link_ratio=divide(running, running - _LAG_RATIO),
    )


def _origin_ratios(triangle: Triangle, cells: Table) -> Table:
    origins = by_origin(
        triangle,
        cells,
        developed=when(PAST).then(SHARE).sum(),
        future_share=when(~PAST).then(SHARE).sum(),
        rated_lags=_LAG_RATIO.count(),
    )
    rated_lags = col("rated_lags")
    awaits_unrated_lags = (rated_lags < col("lags")) & (rated_lags > 0) & (col("future_cells") > 0)
    return origins.derive(
        "origin_patterns",
        tail_share=(TAIL - 1) * (DEVELOPED + col("future_share")),
        remaining=when(rated_lags > 0).then(col("future_share") + col("tail_share")),
        note=joined(col("note"), LAGS_WITHOUT_VOLUME.where(awaits_unrated_lags)),
    )


def cape_cod_ratio(triangle: Triangle, origins: Table) -> Table:
    """One row a triangle: its losses so far, over the volume that has developed so far."""
    if_usable = when(INSURED & ~DEVELOPED.is_null()).then
    sums = origins.group(
        "cape_cod_sums",
        triangle.segment,
        losses=if_usable(LATEST).sum(),
        used_volume=if_usable(VOLUME * DEVELOPED).sum(),
    )
    volume = col("used_volume")
    return sums.select("cape_cod", *triangle.segment, loss_ratio=when(volume > 0).then(divide(col("losses"), volume)))


def _chain_ladder_at_cape_cod_level(triangle: Triangle) -> Pattern:
    shape = chain_ladder_pattern(triangle)
    levels = cape_cod_ratio(triangle, shape.origins)
    loss_ratio = col("loss_ratio")
    cells = triangle.with_every_increment(shape.cells).join(levels, triangle.segment)
    cells = cells.derive("scaled_pattern", share=SHARE * loss_ratio)
    scaled = {name: col(name) * loss_ratio for name in ("developed", "remaining", "tail_share")}
    origins = shape.origins.join(levels, triangle.segment).derive("scaled_origins", **scaled)
    return Pattern(cells, origins, shape.links)
