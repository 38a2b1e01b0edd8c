"""Structure parameters that are given, as numbers or as an earlier result, in place of estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from credframe._arguments import choice, number
from credframe._errors import ColumnError, CredframeError
from credframe.algebra.formulas import divide
from credframe.engines import ROWS, Expr, Table, col, lit, open_source
from credframe.notes.phrases import figure, message_if
from credframe.stages.intake import Intake
from credframe.stages.reuse import WEIGHTED, check_reuse


def read_stored(intake: Intake, stored: Any, parameters: Mapping[str, str]) -> pl.DataFrame:
    """One row a segment, with {our name: its column} as floats. Without the segment's keys, one row for all."""
    source = open_source(stored)
    available = list(source.types or ())
    if absent := [column for column in parameters.values() if column not in available]:
        raise ColumnError(f"structure= has no column {absent[0]!r}. Pass an earlier result of this same model.")
    keys = {key: intake.names[key] for key in intake.segment if intake.names[key] in available}
    distinct = source.read(keys | dict(parameters)).group("stored", [*keys, *parameters], copies=ROWS)
    try:
        frame = distinct.collect().drop("copies").cast(dict.fromkeys(parameters, pl.Float64)).fill_nan(None)
    except pl.exceptions.InvalidOperationError:
        raise ColumnError(f"The columns {list(parameters.values())} of structure= must hold numbers.") from None
    if frame.is_empty():
        raise CredframeError("structure= has no rows.")
    frame = intake.align(frame, "structure")
    if frame.height > (frame.select(list(keys)).n_unique() if keys else 1):
        raise CredframeError("structure= has several sets of parameters for one segment. Pass the by= that made it.")
    for ours, theirs in parameters.items():
        if frame[ours].is_infinite().any() or (theirs.endswith("_variance") and (frame[ours] < 0).any()):
            raise CredframeError(f"structure= has an infinite value or a negative variance in column {theirs!r}.")
    return frame.sort(list(keys)) if keys else frame


def read_keyed(
    intake: Intake, table: Any, argument: str, *, required: Sequence[str] = (), values: Mapping[str, str] | None = None
) -> pl.DataFrame:
    """A side table under our names: those of the input's keys that it has, and `values` as {our name: its column}."""
    source = open_source(table)
    available = list(source.types or ())
    wanted = {key: intake.names[key] for key in intake.keys if key in required or intake.names[key] in available}
    if absent := [column for column in (wanted | dict(values or {})).values() if column not in available]:
        raise ColumnError(f"{argument}= has no column {absent[0]!r}. It has: {', '.join(map(repr, available))}.")
    frame = source.read(wanted | dict(values or {})).collect()
    if blank := [theirs for ours, theirs in wanted.items() if frame[ours].has_nulls()]:
        raise CredframeError(f"{argument}= has a missing key in column {blank[0]!r}.")
    return intake.align(frame, argument)


@dataclass(frozen=True)
class GivenParameters:
    """What the user fixed. A parameter in `values` is a number; one in `stored` varies by segment."""

    values: Mapping[str, float]
    stored: pl.DataFrame | None = None
    weighted: bool = False
    poisson: bool = False
    period_weight: float | None = None
    """The stored result's mean weight of a period, if this call has no weights to vouch for it."""

    @classmethod
    def of(
        cls,
        intake: Intake,
        variances: Mapping[str, tuple[str, float | None]] | None = None,
        **fixed: Any,
    ) -> "GivenParameters":
        """From the call's arguments, bar those `fixed` by the model. `variances` maps our name of each further
        parameter to its result column and its given value.
        """
        call, variances = intake.call | fixed, dict(variances or {})
        structure, collective, within_variance = call["structure"], call["collective"], call["within_variance"]
        if "between_variance" in call:
            variances["between_variance"] = ("between_variance", call["between_variance"])
        values = {
            ours: number(column, value, least=0) for ours, (column, value) in variances.items() if value is not None
        }
        if isinstance(collective, str):
            choice("collective", collective, ("credibility", "weighted"))
        else:
            values["collective"] = number("collective", collective)
        if isinstance(within_variance, str):
            choice("within_variance", within_variance, ("poisson",))
        elif within_variance is not None:
            values["within_variance"] = number("within_variance", within_variance, least=0)
        if within_variance == "poisson" and call.get("prior") is not None and call.get("power", 1) != 1:
            raise CredframeError('With a prior, within_variance="poisson" needs power=1.')
        known = cls(values, weighted=collective == "weighted", poisson=within_variance == "poisson")
        columns = {name: name for name in ("collective", "within_variance")}
        columns |= {ours: column for ours, (column, _) in variances.items()}
        return known if structure is None else known.replaced_by(intake, structure, columns)

    def replaced_by(self, intake: Intake, structure: Any, columns: Mapping[str, str]) -> "GivenParameters":
        """The parameters {our name: its column} of an earlier result."""
        if self.values or self.weighted or self.poisson:
            raise CredframeError("structure= supplies every parameter. Leave out the collective and the variances.")
        if intake.call.get("complement") is not None:
            columns = {ours: name for ours, name in columns.items() if ours != "collective"}
        stored = read_stored(intake, structure, {f"stored_{ours}": name for ours, name in columns.items()})
        return GivenParameters({}, stored, period_weight=check_reuse(intake, structure, "structure"))

    def attach(self, segments: Table) -> Table:
        """Bring in the stored parameters, and as `doubt_note` whatever the portfolio's sums say against the given."""
        mean, periods = col("weighted_mean"), col("total_periods")
        has_sums = {"weighted_mean", "total_periods"} <= set(segments.columns)
        if self.poisson and has_sums:
            doubt = message_if(
                (col("seen_variance") > 100 * mean) & (mean > 0),
                "The losses do not look like counts, as a Poisson variance needs: the within variance is about ",
                figure("seen_variance"),
                " and the mean ",
                figure("weighted_mean"),
                ". Leave out within_variance= to estimate it.",
            )
            seen = divide(col("pooled_squares"), periods - col("risk_count"))
            return segments.derive("poisson_check", seen_variance=seen, doubt_note=doubt)
        if self.stored is None:
            return segments
        keys = [name for name in self.stored.columns if name.startswith("segment")]
        segments = segments.join(segments.adopt("stored_structure", self.stored), keys, how="left")
        if self.period_weight and has_sums:
            share = divide(col("total_weight").sum(), periods.sum()) / self.period_weight
            other = segments.group("weight_check", [], share=share).guard(
                message_if(col("share") < 0.25, WEIGHTED.format("structure"))
            )
            segments = segments.checked_by(other)
        if "stored_collective" not in segments.columns or not has_sums:
            return segments
        apart = divide(mean, col("stored_collective"))
        doubt = message_if(
            (apart > 10) | ((apart > 0) & (apart < 0.1)),
            "The stored collective is ",
            figure("stored_collective"),
            ", and these rows average ",
            figure("weighted_mean"),
            ". Check that it was fitted in the same units, and with the same prior= or none.",
        )
        return segments.derive("reuse_check", doubt_note=doubt)

    def __contains__(self, parameter: str) -> bool:
        return self.stored is not None or parameter in self.values

    def __getitem__(self, parameter: str) -> Expr:
        """The parameter's value, on a table that has been through `attach`."""
        return col(f"stored_{parameter}") if self.stored is not None else lit(self.values[parameter])

    def get(self, parameter: str, estimate: Expr) -> Expr:
        return estimate if parameter not in self else self[parameter]  # noqa: SIM401
