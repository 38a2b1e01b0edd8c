"""The ways in which a back-test parts its rows into those to fit on and those to predict."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from credframe._errors import DataError
from credframe.calendars import periods as calendar
from credframe.engines import PolarsTable, native
from credframe.engines.polars.table import pick
from credframe.stages.experience import Experience


@dataclass(frozen=True)
class Split:
    """One round of a back-test."""

    training_rows: pl.LazyFrame
    """What to fit on, under the user's names."""
    training: pl.LazyFrame
    """The same, as observations."""
    held_out: pl.LazyFrame
    training_in_words: str
    period: Any = None
    """The period that is held out, if one is."""


def by_period(experience: Experience, rows: pl.LazyFrame, holdout: int) -> Iterator[Split]:
    """Each of the last periods is predicted from those before it."""
    experience.need_period("A back-test needs the order of the periods, or folds=.")
    time = native(calendar.in_order("period", experience.type_of("period")))
    observations = _observations(experience, time=time)
    times = observations.group_by("time").agg(pl.first("period")).sort("time").collect()
    if times.height <= holdout:
        raise DataError(f"holdout={holdout} leaves no period to fit on: the data has {times.height}.")
    row_times = pick(rows, {"period": experience.names["period"]}).select(time).collect().to_series()
    for held_out_time, period in times.tail(holdout).rows():
        yield Split(
            training_rows=rows.collect().filter(row_times < held_out_time).lazy(),
            training=observations.filter(pl.col("time") < held_out_time),
            held_out=observations.filter(time=held_out_time),
            training_in_words=f"the periods before {period}",
            period=period,
        )


def by_fold(experience: Experience, rows: pl.LazyFrame, count: int) -> Iterator[Split]:
    """The rows are dealt out in their order, and each fold is predicted from the others."""
    fold_of_row = pl.int_range(pl.len()) % count
    observations = _observations(experience, fold=fold_of_row)
    for fold in range(count):
        yield Split(
            training_rows=rows.filter(fold_of_row != fold),
            training=observations.filter(pl.col("fold") != fold),
            held_out=observations.filter(fold=fold),
            training_in_words=f"all but fold {fold + 1}",
        )


def _observations(experience: Experience, **further: pl.Expr) -> pl.LazyFrame:
    """With the prior as `manual`, which is 1 if there is none."""
    assert isinstance(experience.observations, PolarsTable)
    manual = pl.col("prior") if "prior" in experience.names else 1.0
    return experience.observations.frame.with_columns(manual=manual, **further).filter("observed")
