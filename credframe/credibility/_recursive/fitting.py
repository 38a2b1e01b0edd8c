"""The steps that both recursive models take, from the experience to the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from credframe._arguments import whole_number
from credframe._errors import CredframeError
from credframe.algebra.formulas import any_of, divide
from credframe.credibility._recursive.histories import PERIOD_LENGTH, Histories, read_histories
from credframe.credibility._recursive.previous import read_previous
from credframe.credibility._recursive.recursion import Motion, run_recursion
from credframe.credibility._recursive.time_doubts import with_time_notes
from credframe.credibility._recursive.time_line import with_time_line
from credframe.engines import PolarsTable, Table, col, lit
from credframe.notes.phrases import NO_NOTE, message_if
from credframe.stages import estimators
from credframe.stages.estimators import BETWEEN, COLLECTIVE, MEAN, WEIGHT, WITHIN, Z
from credframe.stages.experience import Experience
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import with_deepest, with_interval
from credframe.stages.reuse import check_reuse

_SEGMENT = ["segment_id"]


def recursive_premiums(
    experience: Experience,
    given: GivenParameters,
    motion: Motion,
    *,
    previous: Any,
    period_months: int | None,
    level: float | None,
) -> Table:
    """One row a risk, priced for the period after its segment's last."""
    experience.need_period(f"{experience.model.name} needs the order of the periods.")
    if previous is not None:
        if given.stored is not None:
            raise CredframeError("previous= has its own parameters. Leave out structure=.")
        experience.if_empty = None  # an update may have no new rows
    if period_months is not None:
        period_months = whole_number("period_months", period_months)
    histories = read_histories(experience)
    risks = histories.risks
    if previous is not None:
        risks, given = _resumed(experience, risks, given, motion, previous)

    segment = experience.segment
    portfolio = given.attach(estimators.portfolio(PolarsTable(risks), segment))
    segments = with_time_line(portfolio, experience, histories, period_months).collect().with_row_index("segment_id")
    from_segments = ["segment_id", "weighted_mean", "period_months", "start"]
    risks = PolarsTable(risks).join(PolarsTable(segments), segment, *from_segments).collect()
    segments = _with_parameters(segments, risks, histories, given, motion, refuse=not segment)
    length_is_known = period_months is not None or previous is not None
    segments = with_time_notes(segments, experience, histories, length_is_known=length_is_known)

    priced = run_recursion(risks, segments, histories, motion)
    if level is not None:
        stressed = _stressed_premiums(risks, segments, histories, given, motion, experience.keys)
        priced = with_deepest(priced, PolarsTable(risks), segment)
        priced = with_interval(priced.join(stressed, experience.keys), level)
    wanted = [name for name in priced.columns if name != "period_months" or histories.dated]
    return priced.select("result", *wanted)


def _resumed(
    experience: Experience, risks: pl.DataFrame, given: GivenParameters, motion: Motion, previous: Any
) -> tuple[pl.DataFrame, GivenParameters]:
    """The old and the new risks together, and the earlier result's parameters."""
    check_reuse(experience, previous, "previous")
    earlier = read_previous(experience, risks, previous, [*motion.parameters, *motion.carried], given.values)
    old_risks = earlier.risks.cast({key: risks.schema[key] for key in experience.keys})
    risks = risks.join(old_risks, on=experience.keys, how="full", coalesce=True)
    risks = risks.with_columns(pl.col("periods", "weight", r"^(weight|loss)_\d+$").fill_null(0))
    # Of the earlier observations, only the means are left to show a negative one.
    risks = risks.with_columns(deepest=pl.max_horizontal("deepest", -pl.col("old_individual")))
    old_segments = earlier.segments.cast({key: risks.schema[key] for key in experience.segment})
    return risks, replace(given, stored=old_segments)


def _with_parameters(
    segments: pl.DataFrame,
    risks: pl.DataFrame,
    histories: Histories,
    given: GivenParameters,
    motion: Motion,
    *,
    refuse: bool,
) -> pl.DataFrame:
    """In the order of `segment_id`, with the periods that have elapsed at the start and at the end."""
    if given.stored is None:
        table = motion.estimate(segments, risks, histories, given)
    else:
        table = _with_stored_parameters(segments, motion.parameters, given)
    table = estimators.settle_shortage(table, refuse=refuse, notes=col("note"))
    elapsed = lit(0.0)
    if "stored_elapsed_periods" in segments.columns:
        elapsed = col("stored_elapsed_periods").fill_null(0)
    span = (col("end") - col("start")) / PERIOD_LENGTH
    table = table.derive("spans", elapsed=elapsed, elapsed_periods=(elapsed + span).cast(int))
    return table.collect().sort("segment_id")


def _with_stored_parameters(segments: pl.DataFrame, parameters: Sequence[str], given: GivenParameters) -> Table:
    """Numbers given beside previous= agree with it, and serve for the segments that it lacks."""
    values = {name: col(f"stored_{name}").fill_null(lit(given.values.get(name), float)) for name in parameters}
    lacks_one = any_of(col(name).is_null() for name in parameters)
    shortage = message_if(lacks_one, "the earlier result has no parameters for this segment")
    table = PolarsTable(segments).derive("given", **values, shortage=shortage, note=NO_NOTE)
    return table.derive("collective", collective=COLLECTIVE.fill_null(MEAN))


def _stressed_premiums(
    risks: pl.DataFrame,
    segments: pl.DataFrame,
    histories: Histories,
    given: GivenParameters,
    motion: Motion,
    keys: Sequence[str],
) -> Table:
    """Price again with only the between variance raised, and add the collective's own error."""
    cubes = PolarsTable(risks).group("cubes", _SEGMENT, cubed_weights=(WEIGHT**3).sum())
    raised = PolarsTable(segments).join(cubes, _SEGMENT).derive("stressed", **estimators.stress_portfolio(given))
    segments = raised.collect().sort("segment_id")
    premiums = run_recursion(risks, segments, histories, motion).collect()
    repriced = PolarsTable(premiums).join(PolarsTable(segments), _SEGMENT, "t_degrees_of_freedom")
    collective_error = lit(0.0)
    if "collective" not in given:
        precision = divide(WEIGHT, BETWEEN * WEIGHT + WITHIN).sum().over(_SEGMENT)
        collective_error = divide((1 - Z) ** 2, precision).fill_null(0)
    mse = col("mse") + collective_error
    return repriced.select("stressed", *keys, "t_degrees_of_freedom", stressed_premium=col("premium"), stressed_mse=mse)
