"""A between variance for each orthogonal coordinate, by Bühlmann-Straub's estimator on the risks' own coefficients."""

from collections.abc import Sequence

from credframe.algebra import matrices
from credframe.algebra.formulas import Moments, divide
from credframe.algebra.matrices import Sheet, value
from credframe.credibility._regression.lines import HAS_OWN_LINE, Lines
from credframe.engines import Expr, Table, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.phrases import joined
from credframe.stages.estimators import SHORTAGE, WITHIN, effective_weight, excess_squares
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import spread_of_weights, stressed, t_degrees_of_freedom


def precisions(sheet: Sheet, lines: Lines) -> list[Expr]:
    """The weight of each of a risk's own coefficients: one over the diagonal of G⁻¹."""
    units = matrices.identity(lines.size)
    halves = [sheet.forward(f"inverse_half_{i}", lines.root, unit) for i, unit in enumerate(units)]
    variances = [matrices.squared_length(half) for half in halves]
    return [sheet.let(f"precision_{i}", divide(lit(1.0), variance)) for i, variance in enumerate(variances)]


def coefficients_in_words(regressors: Sequence[str]) -> list[str]:
    return ["the level", *(f"the slope in {name!r}" for name in regressors)]


def with_variances(lines: Lines, segments: Table, regressors: Sequence[str], *, barycenter: bool) -> Table:
    """Add `between_<i>_<i>` for each coefficient. The barycentre method weights it by G, and the other by precision."""
    sheet = Sheet()
    weights = lines.diagonal_of_g if barycenter else precisions(sheet, lines)
    sums: dict[str, Expr] = {}
    estimates: dict[str, Expr] = {}
    notes = []
    for i, coefficient in enumerate(coefficients_in_words(regressors)):
        weight = weights[i]
        moments = Moments(f"count_{i}", f"coefficient_weight_{i}", f"coefficient_mean_{i}", f"coefficient_squares_{i}")
        sums |= moments.sums(weight, value(lines.own[i]))
        sums[f"squared_weights_{i}"] = (weight * weight).sum()
        excess = excess_squares(col(moments.squares), col(moments.count), WITHIN)
        effective = effective_weight(col(moments.weight), col(f"squared_weights_{i}"))
        estimates |= moments.finish()
        estimates[f"raw_between_{i}"] = when(SHORTAGE.is_null()).then(divide(excess, effective))
        estimates[f"between_{i}_{i}"] = col(f"raw_between_{i}").clip(least=0)
        notes.append(truncated(f"raw_between_{i}", f"variance of {coefficient}"))
    risks = sheet.onto(lines.risks.where(HAS_OWN_LINE), "precisions")
    totals = risks.group("coefficient_sums", lines.segment, **sums)
    segments = segments.join(totals, lines.segment, how="left")
    return segments.derive("between_variances", **estimates, note=joined(col("note"), *notes))


def within_degrees(given: GivenParameters) -> Expr | None:
    """The degrees of freedom of the within variance. None if it is not estimated."""
    if "within_variance" in given:
        return None
    return col("degrees_of_freedom")


def stress_variances(lines: Lines, segments: Table, given: GivenParameters) -> Table:
    """Raise each estimated between variance by its standard error, and add `t_degrees_of_freedom`."""
    risk_count = col("fitted_risks")
    between_is_given = "between_0_0" in given
    t_degrees = t_degrees_of_freedom(risk_count, within_degrees(given), known_between=between_is_given)
    if between_is_given:
        return segments.derive("stressed_variances", t_degrees_of_freedom=t_degrees)

    sheet = Sheet()
    sums: dict[str, Expr] = {}
    raised = {}
    for i, precision in enumerate(precisions(sheet, lines)):
        sums |= {f"precision_sum_{i}_{power}": (precision**power).sum() for power in (1, 2, 3)}
        weight = col(f"precision_sum_{i}_1")
        squared_weights = col(f"precision_sum_{i}_2")
        effective = effective_weight(weight, squared_weights)
        spread = spread_of_weights(weight, squared_weights, col(f"precision_sum_{i}_3"))
        variance = f"between_{i}_{i}"
        raised[variance] = stressed(col(variance), WITHIN, risk_count - 1, effective, spread, within_degrees(given))
    risks = sheet.onto(lines.risks.where(HAS_OWN_LINE), "precisions")
    totals = risks.group("precision_powers", lines.segment, **sums)
    segments = segments.join(totals, lines.segment, how="left")
    return segments.derive("stressed_variances", **raised, t_degrees_of_freedom=t_degrees)
