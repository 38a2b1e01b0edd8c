"""Blending each risk with a complement of its own, such as its trended present rate."""

from credframe._errors import CredframeError
from credframe.algebra.formulas import NO_NUMBER, blend, credibility_factor, divide
from credframe.engines import Table, col
from credframe.notes.estimates import truncated
from credframe.notes.phrases import message_if
from credframe.stages import estimators
from credframe.stages.estimators import BETWEEN, INDIVIDUAL, RISKS, TOTAL_WEIGHT, WEIGHT, WITHIN, Z
from credframe.stages.experience import Experience
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import sign_sums, stressed, t_degrees_of_freedom, with_deepest, with_interval

_COMPLEMENT = col("complement")


def with_complement(experience: Experience, risks: Table, *, collective_is_given: bool) -> Table:
    """Add each risk's `complement`."""
    if collective_is_given or experience.basis.prior is not None:
        raise CredframeError("complement= takes the place of the collective, and of a prior. Give only one of them.")
    lacking = message_if(
        _COMPLEMENT.is_null(),
        f"Column {experience.basis.complement!r} has no complement for ",
        experience.label(experience.keys),
        ". Fill it in, on any of that risk's rows.",
    )
    return experience.with_own_value(risks, "complement").guard(lacking)


def complement_premiums(experience: Experience, given: GivenParameters, level: float | None) -> Table:
    """One row a risk, with its premium, and with an interval if there is a `level`."""
    collective_is_given = given.weighted or "collective" in given.values
    risks = experience.risks(**sign_sums(level))
    risks = with_complement(experience, risks, collective_is_given=collective_is_given)
    variances = _variances(risks, experience.segment, given)
    priced = risks.join(variances, experience.segment).derive(
        "premiums",
        z=credibility_factor(WEIGHT, BETWEEN, WITHIN),
        collective=NO_NUMBER,
        premium=blend(Z, INDIVIDUAL, _COMPLEMENT),
        mse=(1 - Z) * BETWEEN,
    )
    if level is None:
        return priced
    priced = with_deepest(_with_stressed(priced, given), risks, experience.segment)
    return with_interval(priced, level)


def _variances(risks: Table, segment: list[str], given: GivenParameters) -> Table:
    """The between variance is that of the true means about their complements."""
    complement_squares = (WEIGHT * (INDIVIDUAL - _COMPLEMENT) ** 2).sum()
    sums = estimators.portfolio(risks, segment, complement_squares=complement_squares)
    estimate = divide(col("complement_squares") - RISKS * WITHIN, TOTAL_WEIGHT)
    variances = given.attach(sums).derive(
        "variances",
        within_variance=estimators.within_variance(given),
        raw_between_variance=given.get("between_variance", estimate),
        between_variance=col("raw_between_variance").clip(least=0),
        shortage=estimators.shortage(given),
    )
    note = truncated("raw_between_variance", "between variance")
    return estimators.settle_shortage(variances, refuse=not segment, notes=note)


def _with_stressed(priced: Table, given: GivenParameters) -> Table:
    within_degrees = estimators.within_degrees(given)
    between_is_given = "between_variance" in given
    if between_is_given:
        stressed_variance = BETWEEN
    else:
        stressed_variance = stressed(BETWEEN, WITHIN, RISKS, TOTAL_WEIGHT, col("squared_weights"), within_degrees)
    return priced.derive(
        "stressed_premiums",
        t_degrees_of_freedom=t_degrees_of_freedom(RISKS, within_degrees, known_between=between_is_given),
        stressed_variance=stressed_variance,
        stressed_z=credibility_factor(WEIGHT, col("stressed_variance"), WITHIN),
        stressed_premium=blend(col("stressed_z"), INDIVIDUAL, _COMPLEMENT),
        stressed_mse=(1 - col("stressed_z")) * col("stressed_variance"),
    )
