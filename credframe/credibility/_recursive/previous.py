"""An earlier result as the state to resume from."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from credframe._errors import ColumnError, CredframeError
from credframe.calendars import periods as calendar
from credframe.engines import native
from credframe.stages.experience import Experience
from credframe.stages.side_tables import read_keyed

STATE = ["periods", "weight", "individual", "z", "premium", "mse"]


def read_previous(
    experience: Experience, previous: Any, parameters: Sequence[str], given: Mapping[str, float]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Its risks, with `old_<column>`, and its segments, with `stored_<parameter>`, `start` and `old_months`."""
    dated = calendar.is_dated(experience.type_of("period"))
    numbers = {f"old_{name}": name for name in STATE} | {f"stored_{name}": name for name in parameters}
    numbers |= {"old_months": "period_months"} if dated else {}
    frame = read_keyed(
        experience, previous, "previous", required=experience.keys, values=numbers | {"old_next": "next_period"}
    )
    dtype = frame.schema["old_next"]
    try:
        start = (
            native(calendar.month_index("old_next", dtype))
            if dated
            else pl.col("old_next").cast(pl.String).cast(pl.Float64)
        )
        day = native(calendar.day_of_month("old_next", dtype)) if dated else pl.lit(1)
        frame = (
            frame.cast(dict.fromkeys(numbers, pl.Float64))
            .fill_nan(None)
            .with_columns(start=start.cast(pl.Int64), old_day=day)
        )
    except pl.exceptions.PolarsError:
        raise ColumnError(
            "previous= must hold numbers, and a next_period of the same kind as the data's periods."
        ) from None
    if frame.select(experience.keys).is_duplicated().any():
        raise CredframeError("previous= has several rows for one risk. Pass the by= and risk= that made it.")
    shared = [
        *experience.segment,
        *(f"stored_{name}" for name in parameters),
        "start",
        "old_day",
        *["old_months"] * dated,
    ]
    segments = frame.select(shared).unique()
    if segments.height > (segments.select(experience.segment).n_unique() if experience.segment else 1):
        raise CredframeError("previous= has several sets of parameters for one segment. Pass the by= that made it.")
    for name, value in given.items():
        if ((segments[f"stored_{name}"] - value).abs() > 1e-12 * abs(value)).any():
            raise CredframeError(
                f"{name}={value:g} is not what previous= was made with. Leave it out, or refit on all rows."
            )
    return frame.select(*experience.keys, *(f"old_{name}" for name in STATE)), segments
