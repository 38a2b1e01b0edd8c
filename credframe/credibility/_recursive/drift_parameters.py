"""The structure parameters of levels that drift, and fall back towards the collective."""

import polars as pl

from credframe.algebra.formulas import divide
from credframe.credibility._recursive.drift import fit_drift, lag_covariances
from credframe.credibility._recursive.histories import Histories
from credframe.engines import PolarsTable, Table, col, when
from credframe.notes.estimates import truncated
from credframe.notes.phrases import joined
from credframe.stages import estimators
from credframe.stages.estimators import BETWEEN, MEAN, RISKS, SHORTAGE, TOTAL_WEIGHT, WITHIN, Reason
from credframe.stages.given import GivenParameters


def estimate_drift(segments: pl.DataFrame, risks: pl.DataFrame, histories: Histories, given: GivenParameters) -> Table:
    """Add the parameters, `shortage` and `note` to `segments`, which has the portfolio's sums."""
    rho = given.values.get("rho")
    between = given.values.get("between_variance")
    if rho is None or between is None:
        fitted = fit_drift(lag_covariances(risks, histories.times), rho=rho, between=between)
        segments = segments.join(fitted, on="segment_id", how="left", maintain_order="left")
    else:
        segments = segments.with_columns(lags=0, fitted_rho=rho, raw_between_variance=between)

    # The within variance is what the between variance leaves of all the squares about the mean.
    all_squares = col("pooled_squares") + col("between_squares")
    between_variance = col("raw_between_variance").clip(least=0)
    raw_within = divide(all_squares - between_variance * TOTAL_WEIGHT, col("total_periods"))
    if given.poisson or "within_variance" in given:
        raw_within = estimators.within_variance(given)
    elif between is None:
        between_variance = between_variance.clip(most=divide(all_squares, TOTAL_WEIGHT))

    table = PolarsTable(segments).derive(
        "variances",
        collective=given.get("collective", MEAN),
        between_variance=between_variance,
        raw_within_variance=raw_within,
        within_variance=col("raw_within_variance").clip(least=0),
        shortage=estimators.shortage(given, first=_shortages(given)),
    )
    if_usable = when(SHORTAGE.is_null())
    table = table.derive(
        "structure",
        rho=if_usable.then("fitted_rho"),
        between_variance=if_usable.then(BETWEEN),
        within_variance=if_usable.then(WITHIN),
    )
    notes = [truncated("raw_between_variance", "between variance"), truncated("raw_within_variance", "within variance")]
    return table.derive("estimate_notes", note=joined(*notes))


def _shortages(given: GivenParameters) -> list[Reason]:
    """Each parameter that is fitted to the covariances needs a lag."""
    lags_needed = len({"rho", "between_variance"} - set(given.values))
    periods_needed = "three" if lags_needed == 2 else "two"
    reasons = [(col("lags").fill_null(0) < lags_needed, f"no risk has {periods_needed} periods")]
    if "between_variance" not in given:
        reasons.append((RISKS < 2, "fewer than two risks have experience"))
    return reasons
