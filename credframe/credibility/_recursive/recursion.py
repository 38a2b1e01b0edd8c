"""The recursion through the periods, whichever way the levels move between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from credframe._arguments import Frame, whole_number
from credframe._errors import CredframeError
from credframe.algebra.formulas import any_of, credibility_factor, divide
from credframe.credibility._recursive.histories import Histories, read_histories
from credframe.credibility._recursive.previous import read_previous
from credframe.credibility._recursive.segments import next_period, with_time_line
from credframe.engines import Expr, PolarsTable, Table, col, lit
from credframe.notes.phrases import NO_NOTE, message_if
from credframe.stages import estimators as bs
from credframe.stages.estimators import BETWEEN, COLLECTIVE, INDIVIDUAL, WEIGHT, WITHIN, Z
from credframe.stages.experience import Experience
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import with_interval
from credframe.stages.reuse import check_reuse

SHARED = ("collective", "within_variance", "between_variance")


@dataclass(frozen=True)
class Motion:
    parameters: Sequence[str]
    estimate: Callable[[pl.DataFrame, pl.DataFrame, Histories, GivenParameters], Table]
    """The parameters and `shortage`, from the segments and the risks."""
    move: Callable[[Expr], dict[str, Expr]]
    """The state's `deviation`, `z` and `mse` after so many periods."""
    ages: bool = False
    """Whether a newcomer's variance grows with the periods that have `elapsed`."""


def recurse(experience: Experience, known: GivenParameters, motion: Motion) -> Frame:  # type: ignore[type-var]
    call, segment = experience.call, experience.segment
    previous, months, level = call["previous"], call["period_months"], call["level"]
    experience.need_period(f"{experience.model.name} needs the order of the periods.")
    if previous is not None:
        experience.if_empty = None
    if call["structure"] is not None and previous is not None:
        raise CredframeError("previous= has its own parameters. Leave out structure=.")
    months = None if months is None else whole_number("period_months", months)
    histories, parameters = read_histories(experience), [*SHARED, *motion.parameters]
    risks = histories.risks
    if previous is not None:
        check_reuse(experience, previous, "previous")
        old_risks, old_segments = read_previous(
            experience, previous, [*parameters, *["elapsed_periods"] * motion.ages], known.values
        )
        old_risks = old_risks.cast({key: risks.schema[key] for key in experience.keys})
        risks = risks.join(old_risks, on=experience.keys, how="full", coalesce=True)
        risks = risks.with_columns(pl.col("periods", "weight", r"^(weight|loss)_\d+$").fill_null(0))
        known = replace(known, stored=old_segments.cast({key: risks.schema[key] for key in segment}))
    segments = known.attach(bs.portfolio(PolarsTable(risks), segment))
    table = with_time_line(segments, experience, histories, months).collect().with_row_index("segment_id")
    risks = (
        PolarsTable(risks)
        .join(PolarsTable(table), segment, "segment_id", "weighted_mean", "period_months", "start")
        .collect()
    )
    found = (
        motion.estimate(table, risks, histories, known) if known.stored is None else _given(table, parameters, known)
    )
    before = col("stored_elapsed_periods").fill_null(0) if "stored_elapsed_periods" in table.columns else lit(0.0)
    found = bs.settle_shortage(found, refuse=not segment, notes=col("note")).derive(
        "spans",
        elapsed=before,
        elapsed_periods=(before + (col("end") - col("start")) / col("period_months").fill_null(1)).cast(int),
    )
    table = found.collect().sort("segment_id")

    def priced_with(segments: pl.DataFrame) -> Table:
        given = segments.select(
            *parameters, "end", "note", "elapsed", "elapsed_periods", next_period=next_period(dated=histories.dated)
        )
        newcomer = BETWEEN + col("elapsed") * col("step_variance") if motion.ages else BETWEEN
        return _recurse(
            _initial(PolarsTable(risks.hstack(given[risks["segment_id"]])), newcomer), histories.times, motion
        )

    priced = priced_with(table)
    if level is not None:
        priced = with_interval(
            priced.join(_stressed(PolarsTable(risks), table, known, priced_with, experience.keys), experience.keys),
            level,
        )
    kept = (name for name in priced.columns if name != "period_months" or histories.dated)
    return experience.deliver(priced.select("result", *kept))


def _given(segments: pl.DataFrame, parameters: Sequence[str], known: GivenParameters) -> Table:
    """Numbers given beside previous= agree with it, and serve for the segments that it lacks."""
    values = {name: col(f"stored_{name}").fill_null(lit(known.values.get(name), float)) for name in parameters}
    lacking = message_if(
        any_of(col(name).is_null() for name in parameters), "the earlier result has no parameters for this segment"
    )
    return (
        PolarsTable(segments)
        .derive("given", **values, shortage=lacking, note=NO_NOTE)
        .derive("collective", collective=COLLECTIVE.fill_null(bs.MEAN))
    )


def _stressed(
    risks: Table,
    segments: pl.DataFrame,
    known: GivenParameters,
    priced_with: Callable[[pl.DataFrame], Table],
    keys: Sequence[str],
) -> Table:
    """The collective and rho are kept, and the collective's own error is added."""
    cubes = risks.group("cubes", ["segment_id"], cubed_weights=(WEIGHT**3).sum())
    higher = PolarsTable(segments).join(cubes, ["segment_id"]).derive("stressed", **bs.stress_portfolio(known))
    segments = higher.collect().sort("segment_id")
    again = PolarsTable(priced_with(segments).collect()).join(
        PolarsTable(segments), ["segment_id"], "t_degrees_of_freedom"
    )
    precision = divide(WEIGHT, BETWEEN * WEIGHT + WITHIN).sum().over(["segment_id"])
    error = lit(0.0) if "collective" in known else divide((1 - Z) ** 2, precision).fill_null(0)
    return again.select(
        "stressed", *keys, "t_degrees_of_freedom", stressed_premium=col("premium"), stressed_mse=col("mse") + error
    )


def _initial(risks: Table, newcomer: Expr) -> Table:
    """The state at `start`. A risk with no past stands at the collective, with the variance of a `newcomer`."""
    if "old_z" not in risks.columns:
        return risks.derive("initial", deviation=lit(0.0), mse=newcomer, z=lit(0.0))
    old_weight = col("old_weight").fill_null(0)
    loss = (WEIGHT * INDIVIDUAL).fill_null(0) + (old_weight * col("old_individual")).fill_null(0)
    return risks.derive(
        "initial",
        deviation=(col("old_premium") - COLLECTIVE).fill_null(0),
        mse=col("old_mse").fill_null(newcomer),
        z=col("old_z").fill_null(0),
        periods=col("periods") + col("old_periods").fill_null(0).cast(int),
        individual=divide(loss, WEIGHT + old_weight),
        weight=WEIGHT + old_weight,
    )


def _recurse(risks: Table, times: Sequence[int], motion: Motion) -> Table:
    deviation, mse, gain = map(col, ("deviation", "mse", "gain"))
    start, end = col("start"), col("end")

    def drift(table: Table, until: Expr) -> Table:
        steps = (until - col("clock")) / col("period_months").fill_null(1)
        return table.derive("steps", steps=steps, clock=until).derive("drifted", **motion.move(col("steps")))

    risks = risks.derive("clock", clock=start)
    for n, time in enumerate(times):
        weight = col(f"weight_{n}")
        surprise = (divide(col(f"loss_{n}"), weight) - COLLECTIVE - deviation).fill_null(0)
        risks = drift(risks, start.clip(time, end)).derive(
            "updated",
            gain=credibility_factor(weight, mse, WITHIN),
            deviation=deviation + gain * surprise,
            z=Z + gain * (1 - Z),
            mse=(1 - gain) * mse,
        )
        if n % 20 == 19:  # a deep plan costs more to optimise than to run
            risks = PolarsTable(risks.collect())
    return drift(risks, end).derive("premiums", premium=COLLECTIVE + deviation)
