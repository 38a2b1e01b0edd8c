"""The recursion through the periods, whichever way the levels move between them.

A risk's state is its premium's `deviation` from the collective, the total weight `z` on its own experience, and `mse`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from credframe.algebra.formulas import credibility_factor, divide
from credframe.credibility._recursive.histories import PERIOD_LENGTH, Histories, with_short_plan
from credframe.credibility._recursive.time_line import next_period
from credframe.engines import Expr, PolarsTable, Table, col, lit
from credframe.stages.estimators import BETWEEN, COLLECTIVE, INDIVIDUAL, WEIGHT, WITHIN, Z
from credframe.stages.given import GivenParameters

_DEVIATION = col("deviation")


@dataclass(frozen=True, kw_only=True)
class Motion:
    """How a model's levels move from one period to the next."""

    parameter: str
    """The one that it has beyond Bühlmann-Straub's."""
    estimate: Callable[[pl.DataFrame, pl.DataFrame, Histories, GivenParameters], Table]
    """Gives the parameters, `shortage` and `note`, from the segments and the risks."""
    move: Callable[[Expr], dict[str, Expr]]
    """Gives the state after so many periods."""
    newcomer_variance: Expr = BETWEEN
    """That of a risk with no past. It may depend on the periods that have `elapsed` before these rows."""
    carried: Sequence[str] = ()
    """Further columns that an update takes over from the earlier result."""

    @property
    def parameters(self) -> list[str]:
        return ["collective", "within_variance", "between_variance", self.parameter]


def run_recursion(risks: pl.DataFrame, segments: pl.DataFrame, histories: Histories, motion: Motion) -> Table:
    """The risks with their premiums. `segments` is in the order of `segment_id`."""
    of_segments = segments.select(
        *motion.parameters, "end", "note", "elapsed", "elapsed_periods", next_period=next_period(dated=histories.dated)
    )
    with_parameters = PolarsTable(risks.hstack(of_segments[risks["segment_id"]]))
    start = col("start")
    end = col("end")
    state = _initial_state(with_parameters, motion.newcomer_variance).derive("clock", clock=start)
    for position, time in enumerate(histories.times):
        # Segments share the list of times, and each one's clock stands still outside its own span.
        state = _moved(state, motion, until=start.clip(time, end))
        state = with_short_plan(_updated(state, position), position)
    return _moved(state, motion, until=end).derive("premiums", premium=COLLECTIVE + _DEVIATION)


def _initial_state(risks: Table, newcomer_variance: Expr) -> Table:
    """The state at `start`. A risk with no past stands at the collective."""
    if "old_z" not in risks.columns:
        return risks.derive("initial", deviation=lit(0.0), mse=newcomer_variance, z=lit(0.0))
    old_weight = col("old_weight").fill_null(0)
    loss = (WEIGHT * INDIVIDUAL).fill_null(0) + (old_weight * col("old_individual")).fill_null(0)
    return risks.derive(
        "initial",
        deviation=(col("old_premium") - COLLECTIVE).fill_null(0),
        mse=col("old_mse").fill_null(newcomer_variance),
        z=col("old_z").fill_null(0),
        periods=col("periods") + col("old_periods").fill_null(0).cast(int),
        individual=divide(loss, WEIGHT + old_weight),
        weight=WEIGHT + old_weight,
    )


def _moved(state: Table, motion: Motion, until: Expr) -> Table:
    steps = (until - col("clock")) / PERIOD_LENGTH
    return state.derive("steps", steps=steps, clock=until).derive("drifted", **motion.move(col("steps")))


def _updated(state: Table, position: int) -> Table:
    """Blend in one period's experience, with the credibility `gain`."""
    weight = col(f"weight_{position}")
    ratio = divide(col(f"loss_{position}"), weight)
    surprise = (ratio - COLLECTIVE - _DEVIATION).fill_null(0)
    gain = col("gain")
    return state.derive(
        "updated",
        gain=credibility_factor(weight, col("mse"), WITHIN),
        deviation=_DEVIATION + gain * surprise,
        z=Z + gain * (1 - Z),
        mse=(1 - gain) * col("mse"),
    )
