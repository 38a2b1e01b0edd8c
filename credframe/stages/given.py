"""Structure parameters that are given, as numbers or as an earlier result, in place of estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from credframe._arguments import Collective, WithinVariance, choice, number
from credframe._errors import CredframeError
from credframe.algebra.formulas import divide
from credframe.engines import Expr, Table, col, lit
from credframe.keys.spellings import join_as_spelt
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import figure, message_if
from credframe.stages.intake import Intake
from credframe.stages.reuse import WEIGHTED, check_reuse
from credframe.stages.side_tables import read_stored, text_segments

NOT_COUNTS = Note(
    Kind.DOUBT,
    "The losses do not look like counts, as a Poisson variance needs: the within variance is about {variance} and "
    "the mean {mean}. Leave out within_variance= to estimate it.",
)
OTHER_UNITS = Note(
    Kind.DOUBT,
    "The stored collective is {collective}, and these rows average {mean}. Check that it was fitted in the same "
    "units, and with the same prior= or none.",
)
_MEAN = col("weighted_mean")


class Parameter(NamedTuple):
    """A further structure parameter of a model, which may not be negative."""

    column: str
    """Its name in the result."""
    given: float | None = None


def one_between_variance(given: float | None) -> dict[str, Parameter]:
    """The further parameters of a model with one between variance."""
    return {"between_variance": Parameter("between_variance", given)}


@dataclass(frozen=True)
class GivenParameters:
    """What the user fixed. A parameter in `values` is a number; one in `stored` varies by segment."""

    values: Mapping[str, float]
    stored: pl.DataFrame | None = None
    weighted: bool = False
    """Whether the collective is to be the weighted mean."""
    poisson: bool = False
    """Whether the within variance is to be the mean."""
    period_weight: float | None = None
    """The stored result's mean weight of a period, if this call has no weights to vouch for it."""
    text_keys: Sequence[str] = ()
    """The segment's keys that are text, which `stored` may spell in another way."""

    @classmethod
    def of(
        cls,
        intake: Intake,
        collective: Collective,
        within_variance: WithinVariance,
        others: Mapping[str, Parameter],
        structure: Any,
    ) -> "GivenParameters":
        """From the arguments of a call. `others` are the model's further parameters, by our names for them."""
        values = {}
        for ours, (column, value) in others.items():
            if value is not None:
                values[ours] = number(column, value, least=0)
        if isinstance(collective, str):
            choice("collective", collective, ("credibility", "weighted"))
        else:
            values["collective"] = number("collective", collective)
        if isinstance(within_variance, str):
            choice("within_variance", within_variance, ("poisson",))
        elif within_variance is not None:
            values["within_variance"] = number("within_variance", within_variance, least=0)

        given = cls(values, weighted=collective == "weighted", poisson=within_variance == "poisson")
        if given.poisson and intake.basis.prior is not None and intake.basis.power != 1:
            raise CredframeError('With a prior, within_variance="poisson" needs power=1.')
        if structure is None:
            return given
        columns = {"collective": "collective", "within_variance": "within_variance"}
        columns |= {ours: column for ours, (column, _) in others.items()}
        return given.replaced_by(intake, structure, columns)

    def replaced_by(self, intake: Intake, structure: Any, columns: Mapping[str, str]) -> "GivenParameters":
        """The parameters {our name: its column} of an earlier result."""
        if self.values or self.weighted or self.poisson:
            raise CredframeError("structure= supplies every parameter. Leave out the collective and the variances.")
        wanted = {f"stored_{ours}": column for ours, column in columns.items()}
        if intake.basis.complement is not None:
            wanted.pop("stored_collective", None)
        stored = read_stored(intake, structure, wanted)
        period_weight = check_reuse(intake, structure, "structure")
        return GivenParameters({}, stored, period_weight=period_weight, text_keys=text_segments(intake))

    def attach(self, segments: Table) -> Table:
        """Bring in the stored parameters, and as `doubt_note` whatever the portfolio's sums say against the given."""
        has_sums = {"weighted_mean", "total_periods"} <= set(segments.columns)
        if self.poisson and has_sums:
            return _with_poisson_doubt(segments)
        if self.stored is None:
            return segments
        keys = [name for name in self.stored.columns if name.startswith("segment")]
        segments = join_as_spelt(segments, "stored_structure", self.stored, keys, self.text_keys)
        if not has_sums:
            return segments
        if self.period_weight:
            segments = _checked_for_weights(segments, self.period_weight)
        if "stored_collective" in segments.columns:
            segments = _with_units_doubt(segments)
        return segments

    def __contains__(self, parameter: str) -> bool:
        return self.stored is not None or parameter in self.values

    def __getitem__(self, parameter: str) -> Expr:
        """The parameter's value, on a table that has been through `attach`."""
        if self.stored is not None:
            return col(f"stored_{parameter}")
        return lit(self.values[parameter])

    def get(self, parameter: str, estimate: Expr) -> Expr:
        """The parameter if it is given, and else its estimate."""
        if parameter in self:
            return self[parameter]
        return estimate


def _with_poisson_doubt(segments: Table) -> Table:
    seen_variance = divide(col("pooled_squares"), col("total_periods") - col("risk_count"))
    is_far_above_mean = (col("seen_variance") > 100 * _MEAN) & (_MEAN > 0)
    doubt = NOT_COUNTS.where(is_far_above_mean, variance=figure("seen_variance"), mean=figure("weighted_mean"))
    return segments.derive("poisson_check", seen_variance=seen_variance, doubt_note=doubt)


def _checked_for_weights(segments: Table, stored_period_weight: float) -> Table:
    """Refuse rows that weigh far less than those of the stored fit did: that fit had weights, and these have none."""
    period_weight = divide(col("total_weight").sum(), col("total_periods").sum())
    shares = segments.group("weight_check", [], share=period_weight / stored_period_weight)
    return segments.checked_by(shares.guard(message_if(col("share") < 0.25, WEIGHTED.format("structure"))))


def _with_units_doubt(segments: Table) -> Table:
    multiple = divide(_MEAN, col("stored_collective"))
    is_ten_times_off = (multiple > 10) | ((multiple > 0) & (multiple < 0.1))
    doubt = OTHER_UNITS.where(is_ten_times_off, collective=figure("stored_collective"), mean=figure("weighted_mean"))
    return segments.derive("reuse_check", doubt_note=doubt)
