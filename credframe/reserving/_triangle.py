"""A long triangle, checked and laid out as a full grid of origins by lags."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from credframe._arguments import AUTO, choice, keywords, names, number, numbered
from credframe._errors import CredframeError
from credframe._rules import EARLIER_ORIGINS, missing, triangle_schema
from credframe.algebra.formulas import any_of, count_if, first_of
from credframe.calendars import periods as calendar
from credframe.calendars.periods import time_rules
from credframe.engines import ROWS, Expr, Table, col, lit, open_source, when
from credframe.notes.phrases import joined, message_if, shown, text
from credframe.reserving import _shape
from credframe.reserving._clock import LENGTH, NUMBERED, WHOLE, Clock, moment
from credframe.reserving._judgement import Judgement
from credframe.reserving._pools import shared_lags, with_outstanding
from credframe.reserving._shape import END, KNOWN, LAG, LAG_FACTS, PAID, PAST
from credframe.stages.arguments import RowHandling, segment_key
from credframe.stages.diagnosis import VALID
from credframe.stages.intake import Intake
from credframe.stages.legacy import Call

INCREMENT, VOLUME, _BEFORE = map(col, ("incremental_loss", "volume", "lag_before"))


@dataclass(frozen=True)
class View:
    """A triangle whose caller wants something other than the reserves."""

    data: Any
    show: Callable[[Any], Any]
    """What to make of the method's `Projection`."""


class Triangle(Intake):
    """`grid` has a row for each origin and lag: whether it is `past`, and then its `incremental_loss` and `to_date`.

    `attributes` are numbers with one value an origin, such as the volume, as {our name: the user's}.
    """

    def __init__(self, function: Callable[..., Any], call: Call) -> None:
        data, cumulative = call["data"], call["cumulative"]
        self.view = data if isinstance(data, View) else None
        source, segment = (
            open_source(self.view.data if self.view else data),
            segment_key(call["by"]) | numbered("peer", names("peer", call.get("peer"))),
        )
        read = vars(function)["declaration"].roles(call)
        volume = call.get("volume") if "volume" in read else None
        volume = ("volume" if "volume" in (source.types or ["volume"]) else None) if volume is AUTO else volume
        needs_volume = "volume" in read and getattr(keywords(function).get("volume"), "default", None) == "volume"
        attributes: dict[str, Any] = {"volume": volume} if volume is not None or needs_volume else {}
        amounts = {"incurred": call["incurred"]} if call.get("incurred") is not None and "incurred" in read else {}
        attributes |= {"loss_ratio": call["loss_ratio"]} if isinstance(call.get("loss_ratio"), str) else {}
        if not isinstance(cumulative, bool):
            raise CredframeError(f"cumulative= takes True or False, not {cumulative!r}.")
        if isinstance(tail := call["tail"], str):
            choice("tail", tail, ["fitted"])
        self.tail = None if isinstance(tail, str) else number("tail", tail, above=0)
        """None if it is to be fitted."""
        given = {"origin": call["origin"], "period": call["development"], "loss": call["loss"], **attributes, **amounts}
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
        earlier = None
        if calendar.is_text(source.type_of(columns["origin"]) if ("origin", columns["origin"]) in times else None):
            earlier = shown("origin").matches(EARLIER_ORIGINS)
            rules = [replace(rule, broken=rule.broken & ~earlier) for rule in rules]
        schema = triangle_schema([*segment, "origin"], ["loss", *attributes, *amounts], rules)
        super().__init__(
            function,
            source,
            schema,
            segment | columns,
            segment=list(segment),
            unit=["origin"],
            period_argument="development",
            handling=RowHandling(call["duplicates"], call["invalid"]),
            eager=vars(function)["declaration"].runs(call),
        )
        self.call = dict(call)
        self.if_empty = "Too little data: the triangle has no cells, as the table is empty."
        self.attributes = list(attributes)
        self.part = self.segment or ["whole"]
        """What to partition a window by: the segment, or a constant."""
        self.clock = Clock(self)
        self.pool = [key for key in self.segment if key.startswith("segment")]
        self.judgement, self._amounts = Judgement(self, self.clock), list(amounts)
        present = any_of(~missing(name) for name in ("loss", *([] if cumulative else amounts)))
        rows = self.rows.derive("observed_rows", observed=VALID & present)
        paid = when(~missing("loss")).then("loss") if amounts else col("loss")
        cells = rows.where(col("observed")).group("cells", [*self.keys, "period"], paid=paid.sum(), **self._sums())
        origins, notes = (
            self._origins(rows, attributes),
            [*_tail_notes(self.tail or 1), *map(lit, self.judgement.notes)],
        )
        if earlier is not None:
            left_out = origins.group("earlier_origins", [], earlier_label=when(earlier).then(shown("origin")).min())
            origins, cells = origins.where(~earlier), cells.where(~earlier)
            notes.append(
                text(
                    "The row '",
                    col("earlier_label"),
                    "' stands for several origins. It takes no part in the pattern, and gets no reserve here.",
                )
            )
        cells, conventions = self.clock.conventions(cells)
        grid = self._grid(origins, cells, conventions, cumulative=cumulative)
        grid = (self._from_cumulative(grid) if cumulative else self._from_increments(grid)).shared()
        moves = _shape.movements(grid, self.segment, cumulative=cumulative, **self._faults() if cumulative else {})
        segments = (moves if earlier is None else moves.join(left_out, [])).derive(
            "segments", shared_note=joined(*notes, col("segment_note"), _shape.other_form(cumulative=cumulative))
        )
        self.segments = segments.guard(_shape.refusal()) if cumulative else segments.shared()
        """One row a triangle, with the `shared_note` that goes for all its origins. It carries the guard on gaps."""
        self.grid = with_outstanding(self, grid) if amounts else grid

    def _sums(self) -> dict[str, Expr]:
        """Of the amounts beside the loss, which stay null where they are not given."""
        given = {name: when(~missing(name)).then(name) for name in self._amounts}
        return {name: when(value.count() > 0).then(value.sum()) for name, value in given.items()}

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
        if attributes:
            counted = origins.group(
                "attribute_counts", [], origins=ROWS, **{name: col(name).count() for name in attributes}
            )
            empty = (
                (
                    (col(name) == 0) & (col("origins") > 0),
                    lit(f"Column {theirs!r} is empty, and {name}= needs a number for each origin."),
                )
                for name, theirs in attributes.items()
            )
            origins = origins.checked_by(counted.guard(first_of(*empty)))
        origins = origins.where(col("valid_rows") > 0) if self.drops else origins
        return origins.select(
            "origins", *self.keys, "observations", "valid_rows", *attributes, origin_value=self.clock.origin_value()
        )

    def _grid(self, origins: Table, cells: Table, conventions: Table, *, cumulative: bool) -> Table:
        clock, part, cut = self.clock, self.part, col("cut_month")
        cells = (
            cells.join(conventions, [])
            .derive(
                "placed_cells",
                whole=WHOLE,
                start_month=clock.start(),
                lag_number=clock.lag(),
                end_month=clock.own_end(),
            )
            .where(LAG >= 0)
            .shared()
        )
        origins = origins.join(conventions, []).derive("placed_origins", whole=WHOLE, start_month=clock.start())
        origins = origins if clock.valuation is None else origins.where(col("start_month") <= cut)
        lags = _shape.lags(cells, conventions, clock, part, self.names, cumulative=cumulative)
        lags = shared_lags(self, self.pool, lags, origins) if self.pool != self.segment else lags
        known = cells if clock.valuation is None else cells.where(END <= cut)
        amounts = known.group("amounts", [*self.keys, "lag_number"], paid=PAID.sum(), valuations=ROWS, **self._sums())
        grid = origins.join(lags, part, *LAG_FACTS, how="left").select("frame", *origins.columns, *LAG_FACTS)
        grid = grid.join(amounts, [*self.keys, "lag_number"], how="left")
        grid = grid.with_previous("paired_cells", self.keys, "lag_number", "lag_before", paid_before=PAID)
        return grid.derive(
            "grid",
            end_month=clock.end(LAG),
            end_before=clock.end(_BEFORE),
            past=(clock.end(LAG) <= KNOWN).fill_null(False),
            is_latest=PAST & (clock.end(col("lag_after")) > KNOWN).fill_null(True),
        )

    def _from_cumulative(self, grid: Table) -> Table:
        def recorded(end: Expr) -> Expr:
            return (end <= KNOWN) & (end >= col("records_from")).fill_null(True)

        earlier = when(recorded(col("end_before"))).then(col("paid_before").fill_null(0))
        return grid.derive(
            "triangle",
            to_date=when(recorded(END)).then(PAID.fill_null(0)),
            to_date_before=when(_BEFORE < 0).then(0.0).otherwise(earlier),
            incremental_loss=col("to_date") - col("to_date_before"),
            # An origin with no claims yet has no cells at all, and is no gap.
            gap=when(recorded(END) & (col("observations") > 0)).then(
                first_of(((LAG > _BEFORE + 1) & ~col("uneven"), _BEFORE + 1), (PAID.is_null(), LAG))
            ),
        )

    def _faults(self) -> dict[str, Expr]:
        """Running totals need each past cell, once."""
        gap, cell = col("gap"), text(self.label(self.keys), f", {self.names['period']} = ")
        return {
            "absent_cell": message_if(~gap.is_null(), cell, self.clock.describe(gap)).min(),
            "double_cell": message_if(col("valuations") > 1, cell, self.clock.describe(LAG)).min(),
        }

    def _from_increments(self, grid: Table) -> Table:
        earlier = col("paid_before").fill_null(0).cum_sum().over(self.keys, order_by="lag_number")
        return grid.derive(
            "triangle",
            incremental_loss=when(PAST).then(PAID.fill_null(0)),
            to_date_before=when(col("end_before") <= KNOWN).then(earlier).otherwise(0.0),
            to_date=col("to_date_before") + INCREMENT,
        )

    def need_increments(self, cells: Table) -> Table:
        """For a method that cannot do with link ratios alone."""
        absent = text(
            "This method needs every past increment, and the triangle has no diagonals before ",
            moment(col("records_from")),
            ". Add them, or use a method that works from link ratios, such as chain_ladder or cape_cod.",
        )
        return cells.guard(absent) if self.call["cumulative"] else cells

    def summary(self) -> str:
        """What the clock decided, in a line. It runs the query."""
        start = col("start_month")
        facts = {name: col(name).max() for name in ("origin_months", "step", "development_unit", "known_until")}
        flags = self.grid.derive("flags", is_numbered=when(NUMBERED).then(1).otherwise(0))
        found = flags.group(
            "summary", [], first=start.min(), last=start.max(), is_numbered=col("is_numbered").max(), **facts
        )
        line = text(
            "Origins of ",
            shown("origin_months"),
            " months, ",
            moment(col("first") + LENGTH - 1),
            " to ",
            moment(col("last") + LENGTH - 1),
            ". Development in ",
            col("development_unit"),
            ", ",
            shown("step"),
            " months a step. Valued at the end of ",
            moment(KNOWN),
            ".",
        )
        said = found.derive("flag", numbered=col("is_numbered") == 1).select("line", line=line).collect().item() or ""
        return said.replace(" 1 months", " 1 month").replace("in years,", "in valuation years,").replace("_", " ")


def _tail_notes(tail: float) -> Iterator[Expr]:
    if not 0.8 <= tail <= 3:
        meant = 1 + tail if tail < 1 else 1 + tail % 100 / 100
        yield lit(
            f"tail= is a factor on each ultimate, and {tail:g} is an unlikely one. {meant - 1:.1%} more is {meant:g}."
        )
