"""From the user's rows to one row a cell and one row an origin, with the rules on rows enforced."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from credframe._arguments import AUTO, names, numbered
from credframe._rules import EARLIER_ORIGINS, Rule, missing, triangle_schema
from credframe.algebra.formulas import any_of, count_if, first_of
from credframe.calendars import periods as calendar
from credframe.declarations.model import Model, model_of
from credframe.engines import ROWS, Expr, Source, Table, col, lit, when
from credframe.notes.phrases import message_if, shown
from credframe.reserving._survey.arguments import Timing, TriangleColumns
from credframe.reserving._survey.clock import Clock
from credframe.stages.arguments import RowHandling, segment_key
from credframe.stages.diagnosis import VALID
from credframe.stages.intake import Intake

IS_EARLIER_ORIGINS = shown("origin").matches(EARLIER_ORIGINS)
"""Whether an origin's label, such as `Prior`, stands for all those before the first."""


class TriangleRows(Intake):
    """The rows of a long triangle under our names, with the clock that reads their times."""

    def __init__(
        self,
        function: Callable[..., Any],
        source: Source,
        columns: TriangleColumns,
        timing: Timing,
        handling: RowHandling,
        *,
        eager: bool,
    ) -> None:
        segment = segment_key(columns.by) | numbered("peer", names("peer", columns.peer))
        cell = {
            "origin": _one_column("origin", columns.origin),
            "period": _one_column("development", columns.development),
            "loss": _one_column("loss", columns.loss),
        }
        attributes = _origin_attributes(model_of(function), source, columns)
        amounts = {} if columns.incurred is None else {"incurred": _one_column("incurred", columns.incurred)}
        rules = _time_rules(source, cell["origin"], cell["period"])
        # An increment of the incurred counts even where nothing was paid.
        counted = ["loss"] if columns.cumulative else ["loss", *amounts]
        has_amount = any_of(~missing(name) for name in counted)
        super().__init__(
            function,
            source,
            triangle_schema([*segment, "origin"], ["loss", *attributes, *amounts], rules, has_amount=has_amount),
            segment | cell | attributes | amounts,
            segment=list(segment),
            unit=["origin"],
            period_argument="development",
            handling=handling,
            eager=eager,
        )
        self.if_empty = "Too little data: the triangle has no cells, as the table is empty."
        self.user_columns = columns
        self.timing = timing
        self.handling = handling
        self.cumulative = columns.cumulative
        self.clock = Clock(self, timing)
        self.attributes = list(attributes)
        """The numbers that have one value an origin, such as the volume."""
        self.has_volume = "volume" in attributes
        self.has_incurred = "incurred" in amounts
        self.partition = self.segment or ["whole"]
        """What to partition a window by to keep it within a triangle: the segment, or a constant."""
        self.pool = list(segment_key(columns.by))
        """The keys that all the peers of a pool share."""
        self._observed_rows = self.rows.derive("observed_rows", observed=VALID & has_amount)

    def given_cells(self) -> Table:
        """One row for each origin and development that has an amount."""
        paid = _unless_missing("loss") if self.has_incurred else col("loss")
        observed = self._observed_rows.where(col("observed"))
        return observed.group("cells", [*self.keys, "period"], paid=paid.sum(), **self.incurred_sum())

    def incurred_sum(self) -> dict[str, Expr]:
        """The aggregate of the incurred, if the method reads that. It stays null where none is given."""
        if not self.has_incurred:
            return {}
        incurred = _unless_missing("incurred")
        return {"incurred": when(incurred.count() > 0).then(incurred.sum())}

    def given_origins(self) -> Table:
        """One row an origin, with its attributes."""
        values = {name: when(VALID & ~missing(name)).then(name) for name in self.attributes}
        sums = {"observations": count_if("observed"), "valid_rows": count_if(VALID)}
        sums |= {f"least_{name}": value.min() for name, value in values.items()}
        sums |= {name: value.max() for name, value in values.items()}
        origins = self.reduce(self._observed_rows, "origin_sums", sums, keep=False)
        if self.attributes:
            origins = self._with_attributes_checked(origins)
        if self.drops:
            origins = origins.where(col("valid_rows") > 0)
        kept = [*self.keys, "observations", "valid_rows", *self.attributes]
        return origins.select("origins", *kept, origin_value=self.clock.origin_value())

    def _with_attributes_checked(self, origins: Table) -> Table:
        """An attribute may not vary within an origin, nor be blank for all origins."""
        empty_columns = []
        for name in self.attributes:
            column = self.names[name]
            several_values = message_if(
                col(f"least_{name}") < col(name),
                f"Column {column!r} has several values for ",
                self.label(self.keys),
                ". It needs one for each origin.",
            )
            origins = origins.guard(several_values)
            is_empty = (col(name) == 0) & (col("origins") > 0)
            message = lit(f"Column {column!r} is empty, and {name}= needs a number for each origin.")
            empty_columns.append((is_empty, message))
        filled = {name: col(name).count() for name in self.attributes}
        counts = origins.group("attribute_counts", [], origins=ROWS, **filled)
        return origins.checked_by(counts.guard(first_of(*empty_columns)))


def _unless_missing(name: str) -> Expr:
    return when(~missing(name)).then(name)


def _one_column(argument: str, value: Any) -> str:
    return names(argument, value, required=True)[0]


def _origin_attributes(model: Model, source: Source, columns: TriangleColumns) -> dict[str, str]:
    """{our name: the user's}. A method whose volume has a column's name for its default cannot do without one."""
    volume = columns.volume
    if volume is AUTO:
        may_have_volume = not source.types or "volume" in source.types
        volume = "volume" if may_have_volume else None
    needs_volume = isinstance(model.defaults.get("volume"), str)
    attributes = {}
    if volume is not None or needs_volume:
        attributes["volume"] = _one_column("volume", volume)
    if columns.loss_ratio is not None:
        attributes["loss_ratio"] = columns.loss_ratio
    return attributes


def _time_rules(source: Source, origin: str, development: str) -> Sequence[Rule]:
    """A column that the table lacks gets no rules, as the intake will refuse it by name."""
    rules: list[Rule] = []
    for ours, theirs in (("origin", origin), ("period", development)):
        if source.types is None or theirs in source.types:
            rules += calendar.time_rules(ours, theirs, source.type_of(theirs))
    origin_type = (source.types or {}).get(origin)
    if calendar.is_text(origin_type):
        return [replace(rule, broken=rule.broken & ~IS_EARLIER_ORIGINS) for rule in rules]
    return rules
