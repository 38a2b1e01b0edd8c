"""Each segment's time line and parameters."""

import polars as pl

from credframe._errors import DataError
from credframe.algebra.formulas import divide
from credframe.calendars import periods as calendar
from credframe.credibility._recursive.drift import fit_drift, lag_covariances
from credframe.credibility._recursive.histories import Histories
from credframe.engines import PolarsTable, Table, coalesce, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.phrases import joined, text
from credframe.stages import estimators as bs
from credframe.stages.estimators import BETWEEN, SHORTAGE, WITHIN
from credframe.stages.experience import Experience
from credframe.stages.given import GivenParameters

_STEP, _START, _FIRST, _LAST = map(col, ("period_months", "start", "first_time", "last_time"))


def with_time_line(segments: Table, experience: Experience, histories: Histories, months: int | None) -> Table:
    """Add `period_months`, and the times `start` and `end` between which the recursion runs."""
    segment, time, periods = experience.segment, col("time_index"), PolarsTable(histories.periods)
    spacing = when(time.min() < time.max()).then(calendar.spacing(time))
    spans = periods.group(
        "spans",
        segment,
        first_time=time.min(),
        last_time=time.max(),
        spacing=spacing,
        last_day=col("day_number").max(),
    )
    segments = segments.join(spans, segment, how="left").join(periods.group("all_periods", [], any_spacing=spacing), [])
    if resumed := "start" in segments.columns:
        covered = text(
            f"previous= already covers {experience.names['period']!r} = ",
            col("period").cast(str),
            ". Pass only later rows.",
        )
        periods.join(segments, segment, "start").guard(when(time < _START).then(covered)).collect()
    steps = [col("old_months")] * (resumed and histories.dated) + [
        lit(months, int),
        col("spacing"),
        col("any_spacing"),
    ]
    step = _STEP if histories.dated else lit(1)
    segments = segments.derive(
        "time_line",
        period_months=coalesce(*steps).cast(int) if histories.dated else lit(None, int),
        start=_START.fill_null(_FIRST) if resumed else _FIRST,
        end=(_LAST + step).fill_null(_START),
        last_day=col("last_day").fill_null(col("old_day")) if resumed else col("last_day"),
    )
    if histories.dated:
        placed = periods.join(segments, segment, "start", "period_months").collect()
        if placed["period_months"].has_nulls():
            raise DataError("One date alone does not tell how long a period is. Give period_months=.")
        if not (
            off := placed.filter((pl.col("time_index") - pl.col("start")) % pl.col("period_months") != 0)
        ).is_empty():
            raise DataError(
                f"Period {off['period'][0]} does not fit the steps of {off['period_months'][0]} months before it."
            )
    return segments


def next_period(*, dated: bool) -> pl.Expr:
    end, day = pl.col("end"), pl.col("last_day")
    if not dated:
        return end
    date = pl.date(end // 12, end % 12 + 1, day)
    return pl.when(day == 28).then(date.dt.month_end()).otherwise(date)


def with_parameters(segments: pl.DataFrame, risks: pl.DataFrame, histories: Histories, known: GivenParameters) -> Table:
    """`segments` has the portfolio's sums."""
    rho, between = known.values.get("rho"), known.values.get("between_variance")
    if needed := (rho is None) + (between is None):
        fitted = fit_drift(lag_covariances(risks, histories.times), rho=rho, between=between)
        segments = segments.join(fitted, on="segment_id", how="left", maintain_order="left")
    else:
        segments = segments.with_columns(lags=0, fitted_rho=rho, raw_between_variance=between)
    squares, estimate = (
        col("pooled_squares") + col("between_squares"),
        col("raw_between_variance").clip(least=0),
    )
    raw_within = divide(squares - estimate * bs.TOTAL_WEIGHT, col("total_periods"))
    if between is None and "within_variance" not in known and not known.poisson:
        estimate = estimate.clip(most=divide(squares, bs.TOTAL_WEIGHT))  # no more than all the variance there is
    reasons = [(col("lags").fill_null(0) < needed, f"no risk has {'three' if needed == 2 else 'two'} periods")]
    reasons += [(bs.RISKS < 2, "fewer than two risks have experience")] * (between is None)
    table = PolarsTable(segments).derive(
        "variances",
        collective=known.get("collective", bs.MEAN),
        between_variance=estimate,
        raw_within_variance=bs.within_variance(known) if known.poisson else known.get("within_variance", raw_within),
        within_variance=col("raw_within_variance").clip(least=0),
        shortage=bs.shortage(known, first=reasons),
    )
    usable = when(SHORTAGE.is_null()).then
    table = table.derive(
        "structure", rho=usable("fitted_rho"), between_variance=usable(BETWEEN), within_variance=usable(WITHIN)
    )
    notes = joined(
        truncated("raw_between_variance", "between variance"), truncated("raw_within_variance", "within variance")
    )
    return table.derive("estimate_notes", note=notes)
