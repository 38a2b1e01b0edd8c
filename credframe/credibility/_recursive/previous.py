"""An earlier result as the state to resume from."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from credframe._errors import ColumnError, CredframeError
from credframe.calendars import periods as calendar
from credframe.engines import native
from credframe.stages.experience import Experience
from credframe.stages.side_tables import read_keyed, spelt_as_in

_STATE = {f"old_{name}": name for name in ("periods", "weight", "individual", "z", "premium", "mse")}


class Previous(NamedTuple):
    risks: pl.DataFrame
    """With each column of the state as `old_<column>`."""
    segments: pl.DataFrame
    """With `stored_<parameter>`, `start`, `old_day`, and for dated periods `old_months`."""


def read_previous(
    experience: Experience, risks: pl.DataFrame, previous: Any, parameters: Sequence[str], given: Mapping[str, float]
) -> Previous:
    """Its keys are spelt as those of the new `risks` are.

    `given` are the numbers that the call gives beside it, which must agree with it.
    """
    dated = calendar.is_dated(experience.type_of("period"))
    stored = {f"stored_{name}": name for name in parameters}
    numbers = _STATE | stored
    of_a_segment = [*experience.segment, *stored, "start", "old_day"]
    if dated:
        numbers["old_months"] = "period_months"
        of_a_segment.append("old_months")
    values = numbers | {"old_next": "next_period"}
    rows = read_keyed(experience, previous, "previous", required=experience.keys, values=values)
    rows = _typed(spelt_as_in(rows, risks, experience.keys), list(numbers), dated=dated)
    if rows.select(experience.keys).is_duplicated().any():
        raise CredframeError("previous= has several rows for one risk. Pass the by= and risk= that made it.")
    segments = rows.select(of_a_segment).unique()
    _check_parameters(segments, experience.segment, given)
    return Previous(rows.select(*experience.keys, *_STATE), segments)


def _typed(rows: pl.DataFrame, numbers: Sequence[str], *, dated: bool) -> pl.DataFrame:
    """With the numbers as floats, and the period that was priced as `start` and `old_day`."""
    try:
        if dated:
            dtype = rows.schema["old_next"]
            start = native(calendar.month_index("old_next", dtype))
            day = native(calendar.day_of_month("old_next", dtype))
        else:
            start = pl.col("old_next").cast(pl.String).cast(pl.Float64)  # by way of text, so that a date fails
            day = pl.lit(1)
        rows = rows.cast(dict.fromkeys(numbers, pl.Float64)).fill_nan(None)
        return rows.with_columns(start=start.cast(pl.Int64), old_day=day)
    except pl.exceptions.PolarsError:
        raise ColumnError(
            "previous= must hold numbers, and a next_period of the same kind as the data's periods."
        ) from None


def _check_parameters(segments: pl.DataFrame, segment: Sequence[str], given: Mapping[str, float]) -> None:
    segment_count = segments.select(segment).n_unique() if segment else 1
    if segments.height > segment_count:
        raise CredframeError("previous= has several sets of parameters for one segment. Pass the by= that made it.")
    for name, value in given.items():
        differences = (segments[f"stored_{name}"] - value).abs()
        if (differences > 1e-12 * abs(value)).any():
            raise CredframeError(
                f"{name}={value:g} is not what previous= was made with. Leave it out, or refit on all rows."
            )
