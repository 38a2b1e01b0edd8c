"""A long triangle, checked and laid out as a full grid of origins by lags."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from credframe._arguments import choice, names, number
from credframe._errors import CredframeError
from credframe._rules import missing, triangle_schema
from credframe.declarations.model import Call
from credframe.engines import ROWS, Table, col, open_source, when
from credframe.reserving._clock import Clock, DevelopmentUnit, Valuation
from credframe.stages.calendar import time_rules
from credframe.stages.formulas import count_if, first_of
from credframe.stages.intake import VALID, Intake, segment_key
from credframe.stages.notes import NO_NOTE, note_if, text

LAG, PAST, INCREMENT, VOLUME = map(col, ("lag_number", "past", "incremental_loss", "volume"))
_PAID, _END = col("paid"), col("end_month")
_WHOLE = col("origin_value") * 0  # Spark would drop a literal from a window's partition, and warn


@dataclass(frozen=True)
class View:
    """A triangle whose caller wants the projected cells, not the reserves."""

    data: Any
    show: Callable[["Triangle", Table], Any]
    """What to make of them."""


class Triangle(Intake):
    """`grid` has a row for each origin and lag: whether it is `past`, and then its `incremental_loss` and `to_date`.

    `attributes` are numbers with one value an origin, such as the volume, as {our name: the user's}.
    """

    def __init__(self, function: Callable[..., Any], call: Call) -> None:
        data, cumulative, development_unit = call["data"], call["cumulative"], call["development_unit"]
        attributes = {"volume": call["volume"]} if "volume" in call else {}
        attributes |= {"loss_ratio": call["loss_ratio"]} if isinstance(call.get("loss_ratio"), str) else {}
        if not isinstance(cumulative, bool):
            raise CredframeError(f"cumulative= takes True or False, not {cumulative!r}.")
        choice("development_unit", development_unit, DevelopmentUnit)
        self.view, self.tail = data if isinstance(data, View) else None, number("tail", call["tail"], above=0)
        source, segment = open_source(self.view.data if self.view else data), segment_key(call)
        given = {"origin": call["origin"], "period": call["development"], "loss": call["loss"], **attributes}
        columns = {
            ours: names("development" if ours == "period" else ours, theirs, required=True)[0]
            for ours, theirs in given.items()
        }
        times = [
            (ours, columns[ours])
            for ours in ("origin", "period")
            if source.types is None or columns[ours] in source.types
        ]
        rules = [rule for ours, theirs in times for rule in time_rules(ours, theirs, source.type_of(theirs))]
        schema = triangle_schema([*segment, "origin"], ["loss", *attributes], rules)
        super().__init__(
            function, call, source, schema, segment | columns, unit=["origin"], period_argument="development"
        )
        self.attributes = list(attributes)
        self.part = self.segment or ["whole"]
        """What to partition a window by: the segment, or a constant."""
        self.clock = Clock(self.type_of("origin"), self.type_of("period"), development_unit)
        rows = self.rows.derive("observed_rows", observed=VALID & ~missing("loss"))
        cells = rows.where(col("observed")).group("cells", [*self.keys, "period"], paid=col("loss").sum())
        cells, conventions = self.clock.conventions(cells)
        grid = self._grid(self._origins(rows, attributes), cells, conventions, call["valuation"], cumulative=cumulative)
        self.grid = self._from_cumulative(grid) if cumulative else self._from_increments(grid)

    def _origins(self, rows: Table, attributes: Mapping[str, str]) -> Table:
        values = {name: when(VALID & ~missing(name)).then(name) for name in attributes}
        sums = {f"least_{name}": value.min() for name, value in values.items()} | {
            name: value.max() for name, value in values.items()
        }
        counts = {"observations": count_if("observed"), "valid_rows": count_if(VALID)}
        origins = self.reduce(rows, "origin_sums", {**counts, **sums}, keep=False)
        for name, theirs in attributes.items():
            several = text(
                f"Column {theirs!r} has several values for ", self.label(self.keys), ". It needs one for each origin."
            )
            origins = origins.guard(when(col(f"least_{name}") < col(name)).then(several))
        origins = origins.where(col("valid_rows") > 0) if self.drops else origins
        return origins.select(
            "origins", *self.keys, "observations", *attributes, origin_value=self.clock.origin_value()
        )

    def _grid(
        self, origins: Table, cells: Table, conventions: Table, valuation: Valuation, *, cumulative: bool
    ) -> Table:
        clock, part = self.clock, self.part
        cells = cells.join(conventions, []).derive(
            "placed_cells", whole=_WHOLE, start_month=clock.start(), lag_number=clock.lag(), end_month=clock.end(LAG)
        )
        origins = origins.join(conventions, []).derive("placed_origins", whole=_WHOLE, start_month=clock.start())
        latest = _END.max()
        if valuation is not None:
            cut = clock.cut(valuation)
            early = origins.group("first_origin", [], late=(col("start_month") - cut).min() > 0)
            too_early = note_if(col("late"), f"valuation={valuation} is before the first origin.")
            origins = origins.join(early, []).guard(too_early).where(col("start_month") <= cut)
            if not cumulative:  # a segment that has gone quiet is still known up to the valuation
                cells = cells.join(cells.group("last_cell", [], last_end=latest), [])
                latest = col("last_end").clip(most=cut).max()
            cells = cells.where(_END <= cut)
        lags = cells.group("lags", [*part, "lag_number"], lag_end=latest)
        lags = lags.derive(
            "lag_order",
            known_until=col("lag_end").max().over(part),
            lag_before=LAG.shift(1).over(part, order_by="lag_number").fill_null(-1),
            lag_after=LAG.shift(-1).over(part, order_by="lag_number"),
        )
        amounts = cells.group("amounts", [*self.keys, "lag_number"], paid=_PAID.sum(), valuations=ROWS)
        shape = ["lag_number", "lag_before", "lag_after", "known_until"]
        grid = origins.join(lags, part, *shape, how="left").select("frame", *origins.columns, *shape)
        return grid.join(amounts, [*self.keys, "lag_number"], how="left").derive(
            "grid",
            end_month=clock.end(LAG),
            past=(_END <= col("known_until")).fill_null(False),
            is_latest=PAST & (clock.end(col("lag_after")) > col("known_until")).fill_null(True),
        )

    def _from_cumulative(self, grid: Table) -> Table:
        before = col("lag_before")
        grid = grid.derive(
            "differences",
            to_date=when(PAST).then(_PAID.fill_null(0)),
            to_date_before=col("to_date").shift(1).over(self.keys, order_by="lag_number").fill_null(0),
            incremental_loss=col("to_date") - col("to_date_before"),
            # An origin with no claims yet has no cells at all, and is no gap.
            gap=when(PAST & (col("observations") > 0)).then(
                first_of((LAG > before + 1, before + 1), (_PAID.is_null(), LAG))
            ),
        )
        cell = text(self.label(self.keys), f", {self.names['period']} = ")
        absent = text(
            "The cumulative triangle has no cell for ",
            cell,
            self.clock.describe(col("gap")),
            ". Add it, or pass cumulative=False if the losses are increments.",
        )
        twice = text(
            "The cumulative triangle has two valuations in one month, for ",
            cell,
            self.clock.describe(LAG),
            ". Keep one.",
        )
        faults = first_of((~col("gap").is_null(), absent), (col("valuations") > 1, twice))
        return grid.guard(faults).derive("triangle", shape_note=NO_NOTE)

    def _from_increments(self, grid: Table) -> Table:
        # Absent cells are zeros, so a misread calendar would pass in silence. It shows as an empty latest diagonal.
        on_diagonal = when(_END == col("known_until")).then
        diagonal = grid.group(
            "diagonals", self.part, cells_due=on_diagonal(1).count(), cells_given=on_diagonal(_PAID).count()
        )
        thin = note_if(
            (col("cells_due") > 3) & (col("cells_given") == 1),
            "Only one origin has a row in the latest period, and the others count as zeros. "
            "If that is not so, check development_unit=.",
        )
        return grid.join(diagonal, self.part).derive(
            "triangle",
            incremental_loss=when(PAST).then(_PAID.fill_null(0)),
            to_date=when(PAST).then(INCREMENT.cum_sum().over(self.keys, order_by="lag_number")),
            to_date_before=col("to_date").shift(1).over(self.keys, order_by="lag_number").fill_null(0),
            shape_note=thin,
        )
