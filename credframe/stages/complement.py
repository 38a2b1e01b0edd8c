"""Blending each risk with a complement of its own, such as its trended present rate."""

from credframe._errors import CredframeError
from credframe.algebra.formulas import NO_NUMBER, blend, credibility_factor, divide
from credframe.engines import Expr, Table, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import amount, joined, message_if
from credframe.stages import estimators
from credframe.stages.estimators import BETWEEN, INDIVIDUAL, RISKS, TOTAL_WEIGHT, WEIGHT, WITHIN, Z
from credframe.stages.experience import Experience
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import sign_sums, stressed, t_degrees_of_freedom, with_deepest, with_interval

OFF_BALANCE = Note(
    Kind.DOUBT,
    "On these rows the premiums come to {premiums} and the losses to {losses}. If the complements are at another "
    "level than the losses, use balance=True.",
)
NOT_BALANCED = Note(Kind.FALLBACK, "Nothing was balanced, as the losses or the complements add up to 0 or less.")
SCALED_COMPLEMENT = col("scaled_complement")
"""What a risk is blended with. Its `complement` stays as the user gave it."""
_MOST_IMBALANCE = 0.02
_LOSSES = (WEIGHT * INDIVIDUAL).sum()


def with_complement(experience: Experience, risks: Table, *, collective_is_given: bool) -> Table:
    """Add each risk's `complement` and `scaled_complement`, and with `balance=` the `complement_scale` between them."""
    if collective_is_given or experience.basis.prior is not None:
        raise CredframeError("complement= takes the place of the collective, and of a prior. Give only one of them.")
    lacking = message_if(
        col("complement").is_null(),
        f"Column {experience.basis.complement!r} has no complement for ",
        experience.label(experience.keys),
        ". Fill it in, on any of that risk's rows.",
    )
    risks = experience.with_own_value(risks, "complement").guard(lacking)
    if not experience.basis.balance:
        return risks.derive("complements", scaled_complement=col("complement"))
    scales = risks.group("complement_scales", experience.segment, needed_scale=_scale_to_losses("complement"))
    return risks.join(scales, experience.segment).derive(
        "complements",
        complement_scale=col("needed_scale").fill_null(1.0),
        scaled_complement=col("complement") * col("complement_scale"),
    )


def _scale_to_losses(rate: str) -> Expr:
    """An aggregate: the factor that makes a rate pay for the losses. Null unless both totals are positive."""
    charged = (WEIGHT * col(rate)).sum()
    return when((_LOSSES > 0) & (charged > 0)).then(divide(_LOSSES, charged))


def settle_balance(experience: Experience, priced: Table) -> Table:
    """With `balance=`, scale the premiums to the losses. Without it, give both totals where they differ."""
    if experience.basis.balance:
        return _balanced(priced, experience.segment)

    # What was cut from the losses is loaded back in full, so it is part of both totals.
    excess = col("excess").sum().fill_null(0) if experience.basis.is_capped else lit(0.0)
    totals = priced.group(
        "balance_sums",
        experience.segment,
        charged=(WEIGHT * col("premium")).sum() + excess,
        losses=_LOSSES + excess,
        experienced_risks=INDIVIDUAL.count(),
    )
    is_off = (col("charged") - col("losses")).abs() > _MOST_IMBALANCE * col("losses")
    # A lone risk is meant to differ from its own losses, and a segment without any cannot be balanced.
    could_balance = (col("experienced_risks") > 1) & (col("losses") > 0)
    note = OFF_BALANCE.where(is_off & could_balance, premiums=amount("charged"), losses=amount("losses"))
    noted = priced.join(totals.derive("balance_notes", balance_note=note), experience.segment, "balance_note")
    return noted.derive("unbalanced_premiums", note=joined(col("note"), col("balance_note")))


def _balanced(priced: Table, segment: list[str]) -> Table:
    scales = priced.group("premium_scales", segment, remaining_scale=_scale_to_losses("premium"))
    cannot_balance = col("needed_scale").is_null()
    scale = col("premium_scale")
    amounts = [name for name in ("premium", "standard_error", "lower", "upper") if name in priced.columns]
    return priced.join(scales, segment).derive(
        "balanced_premiums",
        premium_scale=when(~cannot_balance).then("remaining_scale").fill_null(1.0),
        **{name: col(name) * scale for name in amounts},
        mse=col("mse") * scale * scale,
        note=joined(col("note"), NOT_BALANCED.where(cannot_balance)),
    )


def complement_premiums(experience: Experience, given: GivenParameters, level: float | None) -> Table:
    """One row a risk, with its premium, and with an interval if there is a `level`."""
    collective_is_given = given.weighted or "collective" in given.values
    risks = experience.risks(None, **sign_sums(level))
    risks = with_complement(experience, risks, collective_is_given=collective_is_given)
    variances = _variances(risks, experience.segment, given)
    priced = risks.join(variances, experience.segment).derive(
        "premiums",
        z=credibility_factor(WEIGHT, BETWEEN, WITHIN),
        collective=NO_NUMBER,
        premium=blend(Z, INDIVIDUAL, SCALED_COMPLEMENT),
        mse=(1 - Z) * BETWEEN,
    )
    if level is not None:
        priced = with_deepest(_with_stressed(priced, given), risks, experience.segment)
        priced = with_interval(priced, level)
    return settle_balance(experience, priced)


def _variances(risks: Table, segment: list[str], given: GivenParameters) -> Table:
    """The between variance is that of the true means about their complements."""
    complement_squares = (WEIGHT * (INDIVIDUAL - SCALED_COMPLEMENT) ** 2).sum()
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
        stressed_premium=blend(col("stressed_z"), INDIVIDUAL, SCALED_COMPLEMENT),
        stressed_mse=(1 - col("stressed_z")) * col("stressed_variance"),
    )
