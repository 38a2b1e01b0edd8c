"""The notes on a time line that looks wrong: a period far from the others, or a part year among years."""

from collections.abc import Sequence

import polars as pl

from credframe.calendars.lengths import period_lengths
from credframe.credibility._recursive.histories import Histories
from credframe.engines import PolarsTable, Table, col
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import counted, joined, shown
from credframe.stages.experience import Experience

STRAY_PERIOD = Note(
    Kind.DOUBT,
    "The row {place} lies {distance} periods from most of the others, and all that time counts in every premium. "
    "If its period is mistyped, correct it.",
)
UNEVEN_DATES = Note(
    Kind.DOUBT,
    "The dates in column {column!r} are mostly {usual} months apart, but fit no period longer than {taken}. If "
    "one is a part period, date it like the others. Otherwise pass period_months=.",
)

_LONGEST_USUAL_GAP = 10
"""In periods. Where a segment has more periods than this, a gap may be as long as their number."""
_MOST_STRAY_SHARE = 0.25
"""Of a segment's rows."""

_TIME = pl.col("time_index")
_ROW_COUNT = pl.col("row_count")


def with_time_notes(
    segments: pl.DataFrame, experience: Experience, histories: Histories, *, length_is_known: bool
) -> pl.DataFrame:
    """The segments, in their order, with these notes after their own."""
    segment = experience.segment
    lengths = PolarsTable(segments.select(*segment, "segment_id", "period_months"))
    periods = PolarsTable(histories.periods).join(lengths, segment).collect()
    strays = _stray_periods(periods)
    if not strays.is_empty():
        segments = _with_note(segments, _stray_notes(strays, experience, histories))
    if histories.dated and not length_is_known:
        segments = _with_note(segments, _uneven_notes(periods, experience.names["period"]))
    return segments


def _stray_periods(periods: pl.DataFrame) -> pl.DataFrame:
    """For each segment that has any, the farthest of the few periods that a long gap parts from most of its rows."""
    length = pl.col("period_months").fill_null(1)
    longest_gap = pl.max_horizontal(pl.len(), _LONGEST_USUAL_GAP)
    starts_a_run = (_TIME.diff() / length > longest_gap).fill_null(False)
    runs = periods.sort("segment_id", "time_index").with_columns(run=starts_a_run.cum_sum().over("segment_id"))
    if (runs["run"] == 0).all():
        return runs.clear()

    runs = runs.with_columns(share=_ROW_COUNT.sum().over("segment_id", "run") / _ROW_COUNT.sum().over("segment_id"))
    is_main_run = pl.col("share") >= 1 - _MOST_STRAY_SHARE
    main_time = pl.when(is_main_run).then(_TIME)
    months_away = pl.max_horizontal(main_time.min() - _TIME, _TIME - main_time.max()).over("segment_id")
    strays = runs.with_columns(distance=months_away // length).filter(pl.col("distance") > 0)
    return strays.sort("distance").unique("segment_id", keep="last")


def _stray_notes(strays: pl.DataFrame, experience: Experience, histories: Histories) -> Table:
    rows = []
    for (time,), strays_at_time in strays.group_by("time_index"):
        has_a_row = pl.col(f"weight_{histories.times.index(time)}") > 0
        risks = histories.risks.filter(has_a_row).select(experience.keys)
        rows.append(_first_risks(strays_at_time, risks, experience.segment, experience.keys))
    note = STRAY_PERIOD.expression(place=experience.label([*experience.keys, "period"]), distance=shown("distance"))
    return PolarsTable(pl.concat(rows)).select("stray_notes", "segment_id", time_note=note)


def _first_risks(
    strays: pl.DataFrame, risks: pl.DataFrame, segment: Sequence[str], keys: Sequence[str]
) -> pl.DataFrame:
    with_risks = PolarsTable(strays).join(PolarsTable(risks), segment).collect()
    return with_risks.sort(keys).unique("segment_id", keep="first")


def _uneven_notes(periods: pl.DataFrame, column: str) -> Table:
    months = PolarsTable(periods.select("segment_id", dated_month="time_index"))
    lengths = period_lengths(months, ["segment_id"])
    note = UNEVEN_DATES.expression(column=column, usual=shown("usual_gap"), taken=counted("spacing", "month", "months"))
    return lengths.select("uneven_notes", "segment_id", time_note=note)


def _with_note(segments: pl.DataFrame, notes: Table) -> pl.DataFrame:
    noted = PolarsTable(segments).join(notes, ["segment_id"], how="left")
    noted = noted.derive("time_notes", note=joined(col("note"), col("time_note")))
    return noted.collect().drop("time_note").sort("segment_id")
