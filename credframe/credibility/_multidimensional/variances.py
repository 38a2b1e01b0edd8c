"""Bühlmann-Straub's moment estimators, on squares for the variances and on cross products for the covariances."""

from collections.abc import Sequence

from credframe.algebra import matrices
from credframe.algebra.formulas import any_of, divide, first_of
from credframe.algebra.matrices import Sheet, value
from credframe.algebra.products import Products
from credframe.credibility._multidimensional import noise
from credframe.engines import Expr, Table, coalesce, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import NO_NOTE, joined, text
from credframe.stages import estimators
from credframe.stages.estimators import Reason, effective_weight
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import spread_of_weights, stressed, t_degrees_of_freedom

NO_COVARIANCE = Note(Kind.FALLBACK, "Fewer than two risks have both {first!r} and {second!r}: their covariance is 0.")
SCALED_BACK = Note(Kind.FALLBACK, "The covariances were too large for the variances, and were scaled back.")
_NOTHING_OF_ITS_OWN = 1e-9
"""A ratio is a combination of others if they leave no more than this share of its squares unexplained."""


def estimate_variances(
    risks: Table, segment: Sequence[str], ratios: Sequence[str], given: GivenParameters, *, full_within: bool
) -> Table:
    """One row a segment, with `within_<i>`, `between_<i>_<k>`, `shortage`, `note`, and if `full_within` the `noise`."""
    size = len(ratios)
    sheet = Sheet()
    sums: dict[str, Expr] = {}
    for i in range(size):
        sheet.let(f"within_{i}", given.get(f"within_{i}", noise.pooled_variance(i)))
    if full_within:
        noise.define_covariances(sheet, size, given)
    for i, k in matrices.lower(size):
        sums |= _pair_sums(i, k)
        _define_raw_estimate(sheet, i, k, given, full_within=full_within)

    repaired = sheet.semidefinite("kept", matrices.symmetric_in("raw_between", size))
    reasons = _shortages(ratios, given)
    combinations = _combinations(sheet, ratios) if full_within and given.stored is None else []
    if segment:
        reasons += combinations
    shortage = sheet.let("shortage", estimators.first_reason(given, reasons))
    sheet.symmetric("between", [[when(shortage.is_null()).then(value(entry)) for entry in row] for row in repaired])
    totals = given.attach(risks.group("portfolio_sums", segment, **sums))
    segments = sheet.onto(totals, "variances")
    if combinations and not segment:
        combination = first_of(*((condition, lit(reason)) for condition, reason in combinations))
        refusal = text('With within="full", ', combination, ".")
        segments = segments.guard(when(shortage.is_null() & ~combination.is_null()).then(refusal))
    notes = _notes(ratios, given, full_within=full_within)
    return estimators.settle_shortage(segments, refuse=not segment, notes=notes)


def _pair(i: int, k: int) -> Products:
    """The moments of two ratios over the risks that have both, or of one ratio if they are the same."""
    return Products(f"pair_{i}_{k}", size=len({i, k}), count=f"risks_{i}_{k}", weight=f"total_weight_{i}_{k}")


def _pair_sums(i: int, k: int) -> dict[str, Expr]:
    weight = (col(f"weight_{i}") * col(f"weight_{k}")).sqrt()
    means = [when(weight > 0).then(f"individual_{position}") for position in sorted({i, k})]
    sums = _pair(i, k).sums(weight, means)
    sums[f"squared_weights_{i}_{k}"] = (weight * weight).sum()
    if i == k:
        sums[f"pooled_squares_{i}"] = col(f"within_squares_{i}").sum()
        sums[f"total_periods_{i}"] = col(f"periods_{i}").sum()
        sums[f"cubed_weights_{i}"] = (weight**3).sum()
        sums[f"deepest_{i}"] = (-col(f"lowest_{i}")).max()
    else:
        sums |= noise.segment_sums(i, k, weight)
    return sums


def _define_raw_estimate(sheet: Sheet, i: int, k: int, given: GivenParameters, *, full_within: bool) -> None:
    """Define `raw_between_<i>_<k>`."""
    pair = _pair(i, k)
    risk_count = col(pair.count)
    excess = pair.finish(sheet).products[-1][0]
    if i == k:
        excess = estimators.excess_squares(excess, risk_count, col(f"within_{i}"))
    elif full_within:
        excess = excess - noise.products_by_chance(i, k)
    effective = effective_weight(col(pair.weight), col(f"squared_weights_{i}_{k}"))
    estimate = when(risk_count > 1).then(divide(excess, effective)).fill_null(0)
    sheet.let(f"raw_between_{i}_{k}", given.get(f"between_{i}_{k}", estimate))


def _shortages(ratios: Sequence[str], given: GivenParameters) -> list[Reason]:
    reasons = []
    for i, ratio in enumerate(ratios):
        risk_count = col(f"risks_{i}_{i}")
        reasons.append((col(f"within_{i}").is_null(), f"no risk has two periods of {ratio!r}"))
        if "between_0_0" not in given:
            reasons.append((risk_count < 2, f"fewer than two risks have {ratio!r}"))
        if "collective_0" not in given:
            reasons.append((risk_count == 0, f"no risk has {ratio!r}"))
    return reasons


def _combinations(sheet: Sheet, ratios: Sequence[str]) -> list[Reason]:
    """Where a ratio follows exactly from those before it. It then has no noise of its own, and cannot be weighed."""
    size = len(ratios)
    products = {}
    for i, k in matrices.lower(size):
        within_risks = col(f"pooled_squares_{i}") if i == k else col(f"pooled_products_{i}_{k}")
        between_risks = col(f"pair_{i}_{k}_products_{_pair(i, k).size - 1}_0")
        products[i, k] = within_risks.fill_null(0) + between_risks
    totals = sheet.symmetric("total_products", matrices.mirrored(products, size))
    factor = sheet.cholesky("total_root", totals)
    reasons = []
    for i in range(1, size):
        squares = value(totals[i][i])
        unexplained = squares - matrices.squared_length(factor[i][:i])
        is_combination = unexplained.abs() < squares * _NOTHING_OF_ITS_OWN
        wording = f"{ratios[i]!r} follows exactly from the ratios before it. Leave it out of ratios="
        reasons.append((is_combination, f"{wording}, and combine their premiums in the same way"))
    return reasons


def _notes(ratios: Sequence[str], given: GivenParameters, *, full_within: bool) -> Expr:
    size = len(ratios)
    notes = []
    for i, k in matrices.lower(size):
        if i == k:
            notes.append(truncated(f"raw_between_{i}_{i}", f"between variance of {ratios[i]!r}"))
        elif "between_0_0" not in given:
            notes.append(NO_COVARIANCE.where(col(f"risks_{i}_{k}") < 2, first=ratios[k], second=ratios[i]))
    if size > 1:
        notes.append(SCALED_BACK.where(any_of(_was_scaled_back(i, k) for i, k in matrices.below_diagonal(size))))
    if size > 1 and not full_within:
        of_each_pair = [noise.shared_noise_note(i, k, ratios) for i, k in matrices.below_diagonal(size)]
        # One pair is enough to call for the remedy.
        notes.append(coalesce(*of_each_pair, NO_NOTE))
    return joined(*notes)


def _was_scaled_back(i: int, k: int) -> Expr:
    raw = col(f"raw_between_{i}_{k}")
    return (col(f"between_{i}_{k}") - raw).abs() > raw.abs() * 1e-6


def stress_variances(segments: Table, size: int, given: GivenParameters) -> Table:
    """Raise each estimated between variance by its standard error, and add `t_degrees_of_freedom_<i>`."""
    between_is_given = "between_0_0" in given
    columns = {}
    for i in range(size):
        risk_count = col(f"risks_{i}_{i}")
        within_degrees = None if f"within_{i}" in given else col(f"total_periods_{i}") - risk_count
        columns[f"t_degrees_of_freedom_{i}"] = t_degrees_of_freedom(
            risk_count, within_degrees, known_between=between_is_given
        )
        if between_is_given:
            continue
        weight = col(f"total_weight_{i}_{i}")
        squared_weights = col(f"squared_weights_{i}_{i}")
        effective = effective_weight(weight, squared_weights)
        spread = spread_of_weights(weight, squared_weights, col(f"cubed_weights_{i}"))
        columns[f"between_{i}_{i}"] = stressed(
            col(f"between_{i}_{i}"), col(f"within_{i}"), risk_count - 1, effective, spread, within_degrees
        )
    return segments.derive("stressed_variances", **columns)
