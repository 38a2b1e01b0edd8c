"""From each origin's `scale` to what the caller asked for: reserves, the completed triangle, or payments."""

from dataclasses import dataclass

import polars as pl

from credframe._arguments import Frame
from credframe.algebra.formulas import first_of
from credframe.declarations.columns import Column
from credframe.engines import Expr, PolarsTable, Table, col, lit, when
from credframe.notes.phrases import joined, message_if
from credframe.reserving._clock import LENGTH, NUMBERED, STEP
from credframe.reserving._patterns import INSURED, LATEST, REMAINING, SHARE, Pattern
from credframe.reserving._ranges import with_range
from credframe.reserving._shape import LAG, PAST
from credframe.reserving._triangle import INCREMENT, Triangle

BY_ORIGIN = (
    Column("latest", "The losses so far.", rank=5),
    Column("z", "The credibility of the origin's own losses.", rank=1),
    Column("reserve", "The losses still to come.", rank=0),
    Column("ultimate", "The two together.", rank=4),
    Column(
        "tail",
        'With tail="fitted": the factor for development beyond the last lag.',
        parameter=True,
        optional=True,
        late=True,
    ),
)
DEVELOPED_SHARE = Column("developed", "The share of the ultimate that is expected by now.")
ORIGIN_VOLUME = Column("volume", "The origin's premium or exposure.")
LOSS_RATIO = Column("loss_ratio", "The expected ultimate loss for each unit of volume.", parameter=True)
ON_VOLUME = (*BY_ORIGIN, DEVELOPED_SHARE, ORIGIN_VOLUME, LOSS_RATIO)
_RESERVE, _SCALE, _TAIL = col("reserve"), col("scale"), col("tail")


@dataclass(frozen=True)
class Projection:
    triangle: Triangle
    pattern: Pattern
    origins: Table
    """With `reserve`, `ultimate`, `note` and any range."""

    def cells(self) -> Table:
        return _cells(self.triangle, beside(self.origins, self.pattern.cells), self.origins)


def beside(origins: Table, table: Table) -> Table:
    """In memory, if an iteration has brought the origins there."""
    return (
        PolarsTable(table.collect())
        if isinstance(origins, PolarsTable) and not isinstance(table, PolarsTable)
        else table
    )


def project(  # type: ignore[type-var]
    triangle: Triangle, pattern: Pattern, origins: Table, *, otherwise: str | Expr, on_volume: bool = True
) -> Frame:
    """`origins` has `scale`, `z` and the method's own columns. `otherwise` is its reason for having no scale."""
    reasons = [(col("lags") == 0, "the triangle has no cells")]
    if on_volume and "volume" in triangle.attributes:
        reasons.append((~INSURED.fill_null(False), f"its {triangle.names['volume']!r} is missing, zero or negative"))
        origins = origins.derive("insured_origins", scale=when(INSURED).then(_SCALE))
    reasons += [(REMAINING.is_null(), "the development pattern cannot be estimated from these losses")] * on_volume
    reason = first_of(*((condition, lit(words)) for condition, words in reasons)).fill_null(otherwise)
    closed = (col("future_cells") == 0) & (col("tail_factor").fill_null(triangle.tail or 1.0) == 1)
    origins = origins.derive(
        "reserves",
        reserve=when(closed).then(0.0).otherwise(_SCALE * REMAINING),
        ultimate=LATEST + _RESERVE,
        note=joined(message_if(_RESERVE.is_null(), "No reserve: ", reason, "."), col("note")),
    )
    if pattern.errors is not None:
        origins = with_range(origins, pattern.errors.by(triangle.keys), triangle.keys, triangle.call["level"])
    if triangle.view is None:
        return triangle.deliver(origins, late={"tail_factor": "tail"} if triangle.tail is None else {})
    result: Frame = triangle.view.show(Projection(triangle, pattern, origins))
    return result


def _cells(triangle: Triangle, grid: Table, origins: Table) -> Table:
    """The grid with its projections, and one more row an origin for any tail."""
    keys = triangle.keys
    grid = grid.join(beside(grid, triangle.segments), triangle.segment, "shared_note", how="left")
    cells = grid.join(origins, keys, "scale", "reserve", "latest", "tail_share", "note").derive(
        "projected_cells",
        payment=when(PAST).then(INCREMENT).otherwise(when(~_RESERVE.is_null()).then(_SCALE * SHARE)),
        projected=when(~PAST).then("payment").fill_null(0),
        running=when(PAST)
        .then("to_date")
        .otherwise(LATEST + col("projected").cum_sum().over(keys, order_by="lag_number")),
        is_last=LAG.shift(-1).over(keys, order_by="lag_number").is_null(),
    )
    kinds = cells.adopt("row_kinds", pl.DataFrame({"tail": [False, True][: 1 + (triangle.tail != 1)]}))
    dated, end = when(~_TAIL).then, col("end_month")
    return cells.join(kinds, []).where(~_TAIL | col("is_last")).select(
        "completed",
        *keys, "tail", "note", "shared_note", "lag_number",
        development=dated(triangle.clock.development(LAG)).cast(int),
        calendar_year=dated(end // 12),
        calendar_month=dated(end % 12 + 1).cast(int),
        observed=PAST & ~_TAIL,
        odd_years=(STEP == 12) & (LENGTH == 12) & (end % 12 != 11) & ~NUMBERED & ~col("opens_period"),
        incremental=when(_TAIL).then(_SCALE * col("tail_share")).otherwise("payment"),
        cumulative=first_of((_TAIL, LATEST + _RESERVE), (PAST | ~col("payment").is_null(), col("running"))),
    )  # fmt: skip
