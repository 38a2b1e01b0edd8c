"""Check and rename: the user's table becomes rows under our names, each marked with the rule it breaks."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandera.polars as pa
import polars as pl

from credframe._arguments import Blanks, Duplicates, Frame, Invalid, choice, names, numbered
from credframe._errors import ColumnError, missing_column
from credframe._rules import Rule, is_observed, missing, numbers_of, rules_of
from credframe.algebra.formulas import any_of, count_if, first_of
from credframe.calendars.periods import is_text
from credframe.declarations.columns import PRIOR_POWER
from credframe.declarations.model import Call, Model
from credframe.engines import ROWS, Audit, Expr, PolarsTable, Shortcut, Source, Table, col, lit, when
from credframe.notes.phrases import counted, joined, message_if, shown, text
from credframe.results.layout import labelled

VALID = col("fault").is_null()
EMPTY = "Too little data: no row has a positive weight, as the table is empty."
REPEATS = "Remove the repeats."
_ARGUMENT = {"segment": "by", "level": "levels", "factor": "factors", "regressor": "regressors"}


def segment_key(call: Call) -> dict[str, str]:
    """A peer is a segment too: one whose triangle is pooled with others."""
    return numbered("segment", names("by", call["by"])) | numbered("peer", names("peer", call.get("peer")))


def check_columns(
    source: Source, columns: Mapping[str, str], numbers: Collection[str], arguments: Mapping[str, str] = _ARGUMENT
) -> None:
    """That they are there, and of a usable type. `arguments` names those whose argument is not called as they are."""
    types = source.types
    for ours, theirs in columns.items() if types is not None else ():
        assert types is not None
        role = ours.rstrip("_0123456789")
        if theirs not in types:
            raise missing_column(theirs, arguments.get(role, role), types)
        dtype = types[theirs]
        if ours in numbers and not (dtype.is_numeric() or dtype in (pl.Boolean, pl.Unknown)):
            raise ColumnError(
                f"Column {theirs!r} holds {dtype}, and {arguments.get(role, role)}= needs numbers. "
                "Cast it, or read the file with credframe.extracts.read."
            )
        if dtype.is_nested():
            raise ColumnError(f"Column {theirs!r} holds {dtype}, which cannot be a key. Use plain columns.")


def check_result_names(result: Iterable[str]) -> None:
    listed = list(result)
    folded = [name.casefold() for name in listed]  # SQL engines ignore case
    for name in listed:
        if folded.count(name.casefold()) > 1:
            raise ColumnError(f"The result would have two columns named {name!r}. Rename that column in the input.")


class Intake:
    """`names` maps our column names to the user's. `segment` and `unit` are ours for `by` and for the risk."""

    def __init__(
        self,
        function: Callable[..., Any],
        call: Call,
        source: Source,
        schema: pa.DataFrameSchema,
        names: Mapping[str, str],
        *,
        unit: Sequence[str],
        period_argument: str = "period",
        measures: Mapping[str, str | None] | None = None,
    ) -> None:
        duplicates, invalid, segment = call["duplicates"], call["invalid"], segment_key(call)
        choice("duplicates", duplicates, Duplicates)
        choice("invalid", invalid, Invalid)
        self.model: Model = vars(function)["declaration"]
        self.runs = self.model.runs(call)
        if self.runs and self.model.eager:
            source.must_run(self.model.eager.what, self.model.eager.alternative)
        self.call, self.source, self.names = dict(call), source, dict(names)
        self.segment, self.unit, self.keys = list(segment), list(unit), [*segment, *unit]
        self.period = ["period"] if "period" in names else []
        self.numbers = numbers_of(schema)
        self.place = [*self.keys, *self.period]
        """The columns that tell the user where a bad row is."""
        self.unique_period = bool(schema.unique) and duplicates == "error"
        self.drops = invalid == "drop"
        self._check_columns({**_ARGUMENT, "period": period_argument})
        floats = {f"missing_{name}": name for name in (*self.keys, *self.period) if self._is_float(name)}
        self.rules = [
            replace(rule, broken=missing(floats[rule.name])) if rule.name in floats else rule
            for rule in rules_of(schema)
        ]
        fault = first_of(*((rule.broken, lit(code, "int8")) for code, rule in enumerate(self.rules, 1)))
        choice("blanks", blanks := call.get("blanks", "error"), Blanks)
        zeros = {
            name: when(missing(name) & is_observed(weight)).then(0.0).otherwise(name)
            for name, weight in (measures or {}).items()
            if blanks == "zero"
        }
        self.rows = source.read(self.names, self.numbers).derive("checked_rows", **zeros, fault=fault)
        self.if_empty: str | None = EMPTY
        """The error for a lone portfolio without rows, unless it may have none."""
        self._dropped_from: Table | None = None

    def type_of(self, name: str) -> pl.DataType | None:
        return self.source.type_of(self.names[name])

    def _is_float(self, name: str) -> bool:
        return name in self.names and (dtype := self.type_of(name)) is not None and dtype.is_float()

    def _check_columns(self, arguments: Mapping[str, str]) -> None:
        keys = [self.names[key] for key in (*self.keys, *self.period)]
        if repeated := next((key for key in keys if keys.count(key) > 1), None):
            raise ColumnError(f"Column {repeated!r} is named as a key twice. Give each column one role.")
        check_columns(self.source, self.names, self.numbers, arguments)

    def reduce(
        self,
        rows: Table,
        stage: str,
        aggregates: Mapping[str, Expr],
        *,
        keep: bool = True,
        shortcut: Shortcut | None = None,
    ) -> Table:
        """The one pass over the big table: a row for each risk, with the data rules enforced.

        `rows` has a boolean `observed`, and either `fault` or, once pooled, a count `invalid`.
        `aggregates` includes the count `observations`. If the model `runs`, this does now, and stays in memory.
        """
        pooled, counted_rows = "invalid" in rows.columns, col("observed")
        if self.unique_period and not self.drops:
            # An invalid row then counts as an observation with no period of its own, and one test finds both faults.
            counted_rows = counted_rows | ~VALID
            aggregates = {**aggregates, "observations": counted_rows.sum()}
        else:
            aggregates = {"invalid_rows": (col("invalid") if pooled else ~VALID).sum(), **aggregates}
        audit = Audit(
            rows=self.rows if pooled else rows,
            diagnose=self._diagnose,
            counted=counted_rows,
            refuse_invalid="invalid_rows" in aggregates and not self.drops,
            unique_period=self.unique_period,
            period_type=self.type_of("period") if self.period else None,
            if_empty=None if self.segment else self.if_empty,
            shortcut=shortcut,
        )
        reduced = rows.reduce(stage, self.keys, audit, **aggregates)
        if self.runs and keep:
            reduced = PolarsTable(reduced.collect())
        self._dropped_from = reduced
        return reduced.where(~self.keyless()) if self.drops else reduced

    def keyless(self) -> Expr:
        return any_of(missing(key) if self._is_float(key) else col(key).is_null() for key in self.keys)

    def label(self, columns: Sequence[str]) -> Expr:
        """Such as `fleet = 7, year = 2024`."""
        parts: list[str | Expr] = []
        for name in columns:
            parts += [f"{', ' * bool(parts)}{self.names[name]} = ", shown(name).fill_null("null")]
        return text(*parts)

    def _diagnose(self, rows: Table) -> Table:
        """Say which rule is broken, how often and where. Runs only when the reduction leaves a doubt."""
        place = self.place
        quoted = {ours: repr(theirs) for ours, theirs in self.names.items()}
        repeats = col("observations") > 1
        branches: list[tuple[Expr, Expr]] = []
        wrong, counts = [], {"row_count": ROWS}
        if not self.drops:
            wrong.append(~VALID)
            branches += [
                (col("fault") == code, lit(rule.problem.format_map(quoted))) for code, rule in enumerate(self.rules, 1)
            ]
        if self.unique_period:
            wrong.append(repeats)
            counts["observations"] = count_if("observed")
            branches.append((VALID, lit(f"the same {' and '.join(quoted[key] for key in place)} as another row")))
        spare = [
            repr(name)
            for name, dtype in (self.source.types or {}).items()
            if name not in self.names.values() and is_text(dtype)
        ]
        hint = f", such as {' or '.join(spare[:3])}," * bool(spare)
        pooling = (
            f"{REPEATS} If another column{hint} tells them apart, name it with by=. "
            'If they are parts of one amount, pass duplicates="sum" to pool them.'
        )
        special = (
            (col("fault") == code, lit(rule.remedy))
            for code, rule in enumerate(self.rules, 1)
            if rule.remedy != Rule.remedy
        )
        remedy = first_of((VALID, lit(pooling)), *special).fill_null(Rule.remedy)
        return (
            rows.group("suspect_rows", [*place, "fault"], **counts)
            .where(any_of(wrong))
            .group("faults", ["fault"], row_count=col("row_count").sum(), example=self.label(place).min())
            .select(
                "fault_messages",
                message=text(
                    counted("row_count", "row has ", "rows have "),
                    first_of(*branches),
                    ", for example ",
                    col("example"),
                    ". ",
                    remedy,
                ),
            )
        )

    def deliver(  # type: ignore[type-var]
        self,
        table: Table,
        *,
        renamed: Mapping[str, str] | None = None,
        late: Mapping[str, str] | None = None,
        keys: Sequence[str] | None = None,
        model: Model | None = None,
    ) -> Frame:
        """`renamed` gives, in their order, the public names of the columns that are built from the user's own.
        `late` gives those of them that follow `note`.
        """
        keys, renamed, model = self.keys if keys is None else keys, renamed or {}, model or self.model
        if PRIOR_POWER in model.columns and self.call.get("prior") is not None:
            table = table.derive("with_prior_power", prior_power=lit(float(self.call.get("power", 1))))
        declared = [
            column
            for column in model.columns
            if "{}" not in column.name and column.name not in renamed.values()
            if column.name in table.columns or not column.optional
        ]
        early, last = ([column.name for column in declared if column.late is flag] for flag in (False, True))
        names = {key: renamed.get(key) or self.names.get(key, key) for key in keys}
        names |= {name: renamed.get(name, name) for name in (*early, *renamed, "note")}
        names |= dict(late or {}) | {name: name for name in last}
        check_result_names(names.values())
        delivered = self.source.deliver(self._note_dropped(table), names, keys)
        result: Frame = labelled(delivered, model, self.segment, names.values())
        return result

    def _note_dropped(self, table: Table) -> Table:
        """Add to `note` how many invalid rows were left out."""
        if not self.drops or self._dropped_from is None:
            return table
        reduced, count = self._dropped_from, col("invalid_rows").sum()
        if isinstance(table, PolarsTable) and not isinstance(reduced, PolarsTable):
            reduced = PolarsTable(reduced.select("invalid_counts", *self.keys, "invalid_rows").collect())
        notes = [
            message_if(col("dropped") > 0, counted("dropped", "invalid row was", "invalid rows were"), " dropped.")
        ]
        if self.segment:  # a row without its key may belong to no segment of the result, so all of them say so
            dropped = reduced.where(~self.keyless()).group("dropped_rows", self.segment, dropped=count)
            dropped = dropped.join(reduced.where(self.keyless()).group("keyless_rows", [], keyless=count), [])
            rows = counted("keyless", "row with a missing key was", "rows with a missing key were")
            notes.append(message_if(col("keyless") > 0, rows, " dropped from the whole table."))
        else:
            dropped = reduced.group("dropped_rows", [], dropped=count)
        said = dropped.select("dropped_notes", *self.segment, dropped_note=joined(*notes))
        return table.join(said, self.segment, how="left").derive("noted", note=joined(col("note"), col("dropped_note")))

    def align(self, frame: pl.DataFrame, argument: str) -> pl.DataFrame:
        """Give a small table's keys, already under our names, the types of the input's, which a CSV forgets."""
        for name in (name for name in frame.columns if name in self.keys):
            dtype = self.type_of(name)
            if dtype is None or dtype == pl.Unknown:
                continue
            column, theirs = frame[name], self.names[name]
            if column.dtype.is_numeric() and not dtype.is_numeric():
                raise ColumnError(
                    f"Column {theirs!r} holds numbers in {argument}= but {dtype} in the data, so a key like 007 may "
                    "have lost its zeros. Read the stored table with credframe.extracts.read."
                )
            try:
                if column.dtype == pl.String and dtype.is_temporal():
                    column = column.str.to_datetime()
                if column.dtype.is_float() and dtype.is_integer() and (column != column.floor()).any():
                    raise pl.exceptions.InvalidOperationError
                frame = frame.with_columns(column.cast(dtype))
            except pl.exceptions.PolarsError:
                raise ColumnError(
                    f"Column {theirs!r} of {argument}= does not fit its type in the data, {dtype}. Cast one of them."
                ) from None
        return frame
