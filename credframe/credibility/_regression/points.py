"""The regressors' values: in the data, and at the points to price."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from credframe._arguments import names
from credframe._errors import CredframeError
from credframe.calendars import periods as calendar
from credframe.engines import ROWS, Expr, PolarsTable, Table, col, native, open_source, when
from credframe.notes.phrases import message_if, text
from credframe.stages import legacy
from credframe.stages.experience import Experience, period_column
from credframe.stages.legacy import Call
from credframe.stages.side_tables import read_keyed

MOST_REGRESSORS = 6


class Regressors:
    """`rows` has each as `regressor_<i>`. The period, if it is one, counts in years when it is dated."""

    def __init__(self, experience: Experience, columns: Sequence[str]) -> None:
        self.experience, self.columns = experience, list(columns)
        period = experience.names.get("period")
        self.time = self.columns.index(period) if period in self.columns else None
        self.rows, self.line = experience.observations, None
        self.aggregates: dict[str, Expr] = {}
        if self.time is None:
            return
        dtype, name, time = experience.type_of("period"), f"regressor_{self.time}", col("period").cast(float)
        if calendar.is_dated(dtype):
            self.line = calendar.time_line(self.rows, experience.segment, dtype)
            if calendar.is_text(dtype):
                uneven = f"Column {period!r} holds text whose dates are not whole months apart. Cast it to dates."
                self.line = self.line.guard(message_if(~col("monthly"), uneven))
            self.rows = self.rows.join(self.line, experience.segment, "monthly", how="left")
            monthly, daily = (calendar.in_years("period", dtype, monthly=flag) for flag in (True, False))
            time = when("monthly").then(monthly).otherwise(daily)
        else:
            self.aggregates["last_time"] = col(name).max()
        self.rows = self.rows.derive("timed_rows", **{name: when("observed").then(time)})

    def read_points(self, at: Any) -> pl.DataFrame:
        """`at` under our names. The period may be left out, and is then the next."""
        if at is None or isinstance(at, Mapping):
            if unknown := set(at or ()) - set(self.columns):
                raise CredframeError(f"at= names {sorted(unknown)}, but the regressors are {self.columns}.")
            at = pl.DataFrame([dict(at or {})])
        available = (open_source(at).types or {}) if len(at.columns) else {}
        values = {f"point_{i}": name for i, name in enumerate(self.columns) if i != self.time or name in available}
        if absent := [name for name in values.values() if name not in available]:
            raise CredframeError(f"Say with at= which value of {absent[0]!r} to price, as in at={{{absent[0]!r}: 1}}.")
        points = (
            read_keyed(self.experience, at, "at", values=values).unique(maintain_order=True)
            if available
            else pl.DataFrame()
        )
        for ours, theirs in values.items():
            dtype = points.schema[ours]
            if self.line is not None and ours == f"point_{self.time}" and calendar.is_dated(dtype):
                years = {
                    ours: calendar.in_years(ours, dtype, monthly=True),
                    "daily_point": calendar.in_years(ours, dtype, monthly=False),
                }
                points = points.with_columns(native(time).alias(name) for name, time in years.items())
            if (
                not points[ours].dtype.is_numeric()
                or not points[ours].cast(pl.Float64).is_finite().fill_null(False).all()
            ):
                raise CredframeError(
                    f"at= needs a finite value of {theirs!r} at every point, of the column's own kind."
                )
        return points.cast(dict.fromkeys(values, pl.Float64))

    def place(self, risks: Table, segments: Table, points: pl.DataFrame) -> Table:
        """A row for each risk and point, with `point_<i>`."""
        experience, segment = self.experience, self.experience.segment
        keys = [key for key in experience.keys if key in points.columns]
        if points.width:
            wanted = risks.adopt("points", points)
            if keys:
                present = risks.group("present", keys, found=ROWS)
                stranger = text(
                    "at= names ",
                    experience.label(keys),
                    ", which is not in the data. Add a row for it with a weight of 0.",
                )
                wanted = wanted.join(present, keys, how="left").guard(when(col("found").is_null()).then(stranger))
            risks = risks.join(wanted, keys, *(name for name in points.columns if name not in keys))
        time = f"point_{self.time}"
        if self.line is not None:
            line = (
                PolarsTable(self.line.collect())
                if isinstance(risks, PolarsTable) and not isinstance(self.line, PolarsTable)
                else self.line
            )
            risks = risks.join(line, segment, how="left")
        if "daily_point" in points.columns:
            return risks.derive("points_in_time", **{time: when(~col("monthly")).then("daily_point").otherwise(time)})
        if self.time is None or time in points.columns:
            return risks
        if self.line is not None:
            return risks.derive("next_period", **{time: col("next_time")})
        return risks.join(segments, segment, "last_time").derive("next_period", **{time: col("last_time") + 1})


def read_experience(
    function: Callable[..., Any], call: Call, unit: Mapping[str, str] | None = None
) -> tuple[Experience, list[str]]:
    """With the regressors' names."""
    taken = [*(names("risk", call["risk"]) if unit is None else unit.values()), *names("by", call["by"])]
    time = period_column(open_source(call["data"]), call["period"], taken).get("period")
    columns = names("regressors", call["regressors"]) or names("period", time)
    if not 0 < len(columns) <= MOST_REGRESSORS or len(set(columns)) < len(columns):
        raise CredframeError(f"A regression needs period=, or 1 to {MOST_REGRESSORS} different columns as regressors=.")
    covariates = {f"regressor_{i}": name for i, name in enumerate(columns) if name != time}
    return legacy.experience(
        function, call, unit=unit, time="any" if time in columns else None, covariates=covariates
    ), columns
