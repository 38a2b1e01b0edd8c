"""Blending each risk with a complement of its own, such as its trended present rate."""

from credframe._arguments import keywords
from credframe._errors import CredframeError
from credframe.algebra.formulas import NO_NUMBER, blend, credibility_factor, divide
from credframe.engines import Table, col
from credframe.notes.estimates import truncated
from credframe.notes.phrases import message_if
from credframe.stages import estimators as bs
from credframe.stages.estimators import BETWEEN, INDIVIDUAL, RISKS, TOTAL_WEIGHT, WITHIN, Z
from credframe.stages.experience import WEIGHT, Experience
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import stressed, t_degrees_of_freedom, with_interval

_COMPLEMENT = col("complement")


def with_complement(experience: Experience, risks: Table) -> Table:
    call = experience.call
    if call["prior"] is not None or call["collective"] != keywords(experience.model.function)["collective"].default:
        raise CredframeError("complement= takes the place of the collective, and of a prior. Give only one of them.")
    lacking = message_if(
        _COMPLEMENT.is_null(),
        f"Column {call['complement']!r} has no complement for ",
        experience.label(experience.keys),
        ". Fill it in, on any of that risk's rows.",
    )
    return experience.with_own_value(risks, "complement").guard(lacking)


def complement_premiums(experience: Experience, known: GivenParameters, level: float | None) -> Table:
    """The between variance is that of the true means about their complements."""
    segment, risks = experience.segment, with_complement(experience, experience.risks())
    sums = bs.portfolio(risks, segment, complement_squares=(WEIGHT * (INDIVIDUAL - _COMPLEMENT) ** 2).sum())
    segments = known.attach(sums).derive(
        "variances",
        within_variance=bs.within_variance(known),
        raw_between_variance=known.get(
            "between_variance", divide(col("complement_squares") - RISKS * WITHIN, TOTAL_WEIGHT)
        ),
        between_variance=col("raw_between_variance").clip(least=0),
        shortage=bs.shortage(known),
    )
    segments = bs.settle_shortage(
        segments, refuse=not segment, notes=truncated("raw_between_variance", "between variance")
    )
    priced = risks.join(segments, segment).derive(
        "premiums",
        z=credibility_factor(WEIGHT, BETWEEN, WITHIN),
        collective=NO_NUMBER,
        premium=blend(Z, INDIVIDUAL, _COMPLEMENT),
        mse=(1 - Z) * BETWEEN,
    )
    if level is None:
        return priced
    degrees, fixed = bs.within_degrees(known), "between_variance" in known
    higher = BETWEEN if fixed else stressed(BETWEEN, WITHIN, RISKS, TOTAL_WEIGHT, col("squared_weights"), degrees)
    priced = priced.derive(
        "stressed_premiums",
        t_degrees_of_freedom=t_degrees_of_freedom(RISKS, degrees, known_between=fixed),
        stressed_variance=higher,
        stressed_z=credibility_factor(WEIGHT, col("stressed_variance"), WITHIN),
        stressed_premium=blend(col("stressed_z"), INDIVIDUAL, _COMPLEMENT),
        stressed_mse=(1 - col("stressed_z")) * col("stressed_variance"),
    )
    return with_interval(priced, level)
