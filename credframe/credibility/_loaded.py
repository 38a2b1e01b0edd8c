"""Premiums with a variance loading (Bühlmann, 1970; Centeno, 1989)."""

from typing import Any, Literal

from credframe._arguments import AUTO, Collective, Columns, Duplicates, Frame, Invalid, Period, choice, number
from credframe._errors import CredframeError
from credframe._rules import Rule, missing, not_finite
from credframe.declarations.columns import COMMON, Column, variance
from credframe.declarations.model import Model
from credframe.engines import Table, col, cov, lit, when
from credframe.stages import calendar
from credframe.stages.estimators import BETWEEN, WEIGHT, WITHIN, Z, fit
from credframe.stages.experience import RATIO, Experience
from credframe.stages.formulas import blend, credibility_factor, divide
from credframe.stages.known import Known
from credframe.stages.notes import NO_NOTE, joined, note_if, text, truncated

Method = Literal["centeno", "buhlmann"]
_PERIODS, _OWN, _NEXT = col("periods"), col("own_variance"), col("next_weight")
_SIGNAL, _NOISE = "process_between_variance", "process_within_variance"


@Model(
    title="Variance loading",
    summary="Premiums with a variance loading.",
    method="The loading is charged on the risk's process variance for each unit of weight, and on the fluctuation.",
    reference="Bühlmann (1970) and Centeno (1989)",
    columns=[
        *COMMON,
        Column("pure_premium", "The premium before the loading.", rank=8),
        Column("variance_z", "The credibility of the risk's own variance.", "share"),
        Column("process_variance", "The risk's credible variance, for one unit of weight.", "variance"),
        Column("fluctuation", "The variance of its true mean about its premium.", "variance"),
        Column("safety_loading", "The charge for both variances."),
        Column("next_weight", "The weight to be insured."),
        Column("total_premium", "The premium for that weight.", rank=8),
        variance(_SIGNAL, "How much the risks differ in their own variances."),
        variance(_NOISE, "How uncertain one period's evidence of a risk's variance is."),
    ],
    reads=lambda call: (
        {"weight": None, "period": "period"} if call["method"] == "buhlmann" else {"next_weight": "number"}
    ),
)
def loaded(
    data: Frame,
    *,
    loading: float,
    method: Method = "centeno",
    next_weight: str | float | None = None,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    collective: Collective = "credibility",
    within_variance: float | None = None,
    between_variance: float | None = None,
    structure: Any = None,
) -> Frame:
    """The credibility premium plus a loading on the risk's own variance and on the premium's uncertainty.

    `premium` is `pure_premium` + `safety_loading`, and `mse` is that of the pure premium.

    Args:
        loading: The charge for each unit of variance.
        method: "centeno" takes weights and any history. "buhlmann" takes no weights, and needs the same three or more
            periods for every risk.
        next_weight: The weight to be insured: a number, or a column with one value a risk. By default the risk's mean.
        within_variance: A known number. By default estimated.

    >>> from credframe import credibility, simulate
    >>> result = credibility.loaded(simulate.portfolio(), loading=0.01, next_weight=10)
    >>> (result["premium"] > result["pure_premium"]).all()
    True
    """
    choice("method", method, Method)
    loading, classic = number("loading", loading, least=0), method == "buhlmann"
    if classic and (weight not in ("weight", None) or next_weight not in (None, 1)):
        raise CredframeError('method="buhlmann" has weights of 1. For weight= or next_weight=, use method="centeno".')
    column = {"next_weight": next_weight} if isinstance(next_weight, str) else {}
    positive = Rule(
        "positive_next_weight",
        ~missing("next_weight") & (not_finite("next_weight") | (_NEXT <= 0)),
        "a weight that is infinite or not positive in column {next_weight}",
    )
    experience = Experience(
        loaded, locals() | ({"weight": None} if classic else {}), optional=column, rules=[positive] * len(column),
        time="any" if classic else None,
    )  # fmt: skip
    known, segment = Known.of(experience, {name: (name, None) for name in (_SIGNAL, _NOISE)}), experience.segment

    estimates = classic and known.stored is None
    risks = _with_first_two(experience) if estimates else experience.risks()
    risks = risks.derive(
        "own_variances", own_variance=when(_PERIODS > 1).then(divide(col("within_squares"), _PERIODS - 1))
    )
    sums = {"variance_count": _OWN.count(), "variance_spread": cov(_OWN, _OWN)}
    fitted = fit(risks, segment, known, sums=sums | (_BUHLMANN_SUMS if estimates else _CENTENO_SUMS))
    process = _process_structure(fitted.segments, known, classic=classic, refuse=not segment)
    priced = fitted.premiums().join(process, segment, _SIGNAL, _NOISE, "process_note", "usual_weight")
    priced = _with_next_weight(priced, experience, 1 if classic else next_weight).derive(
        "loaded_premiums",
        pure_premium=col("premium"),
        variance_z=credibility_factor((_PERIODS - 1).clip(least=0), col(_SIGNAL), col(_NOISE)),
        process_variance=blend(col("variance_z"), _OWN, WITHIN),
        fluctuation=(1 - Z) * BETWEEN,
        # A segment too thin for a variance has a note, and is charged for what is known.
        safety_loading=loading
        * (divide(col("process_variance"), _NEXT).fill_null(0) + col("fluctuation").fill_null(0)),
        premium=col("pure_premium") + col("safety_loading"),
        total_premium=_NEXT * col("pure_premium") + _NEXT * _NEXT * col("safety_loading"),
        note=joined(col("note"), col("process_note"), col("weight_note")),
    )
    return experience.deliver(priced)


_CENTENO_SUMS = {
    "sampling_spread": (2 * _OWN * _OWN / (_PERIODS + 1)).mean(),
    "squared_variance": (_OWN * _OWN * (_PERIODS - 1) / (_PERIODS + 1)).mean(),
}
_BUHLMANN_SUMS = {
    "early_spread": cov(col("early_variance"), col("early_variance")),
    "shortest": when(_PERIODS > 0).then(_PERIODS).min(),
    "longest": _PERIODS.max(),
}


def _with_first_two(experience: Experience) -> Table:
    """The risks, with the sample variance of each one's first two periods."""
    experience.need_period('method="buhlmann" needs the order of the periods.')
    rows = experience.observations.derive(
        "ordered_rows",
        time_order=calendar.in_order("period", experience.type_of("period")),
        counted=when("observed").then(1).otherwise(0),
        position=col("counted").cum_sum().over(experience.keys, order_by="time_order"),
        early_ratio=when(col("position") <= 2).then(RATIO),
    )
    risks = experience.risks(rows, early_range=col("early_ratio").max() - col("early_ratio").min())
    return risks.derive("early_variances", early_variance=col("early_range") * col("early_range") / 2)


def _process_structure(segments: Table, known: Known, *, classic: bool, refuse: bool) -> Table:
    """Both methods weigh a risk's own variance as Bühlmann weighs a mean: by n - 1, a signal and a noise variance."""
    count, raw, spread = col("variance_count"), col("raw_signal"), col("sample_spread")
    unbiased = divide(count.cast(float), count - 1)
    signal, noise, note = spread - col("sampling_spread"), 2 * col("squared_variance"), NO_NOTE
    if known.stored is not None:
        signal, noise = known[_SIGNAL], known[_NOISE]
    elif classic:
        periods = col("longest")
        uneven = (col("shortest") < periods) | (periods < 3)
        advice = 'method="buhlmann" needs the same three or more periods for every risk. Use method="centeno".'
        segments = segments.guard(note_if(uneven, advice)) if refuse else segments
        signal = when(~uneven).then(divide((periods - 1) * spread - col("early_spread") * unbiased, periods - 2))
        noise, note = (
            ((periods - 1) * (spread - col(_SIGNAL))).clip(least=0),
            note_if(uneven, "variance_z = 0: ", advice),
        )
    return segments.derive(
        "process_structure",
        sample_spread=col("variance_spread") * unbiased,
        raw_signal=signal,
        **{_SIGNAL: raw.clip(least=0).fill_null(0), _NOISE: noise.fill_null(0)},
        process_note=note.fill_null(truncated("raw_signal", "variance of the risks' own variances")),
        usual_weight=divide(col("total_weight"), col("total_periods")),
    )


def _with_next_weight(risks: Table, experience: Experience, next_weight: str | float | None) -> Table:
    if next_weight is not None and not isinstance(next_weight, str):
        return risks.derive(
            "next_weights", next_weight=lit(number("next_weight", next_weight, above=0)), weight_note=NO_NOTE
        )
    usual = divide(WEIGHT, _PERIODS).fill_null(col("usual_weight"))
    if next_weight is None:
        note = note_if(_PERIODS == 0, "With no experience, next_weight is the portfolio's mean weight.")
        return risks.derive("next_weights", next_weight=usual, weight_note=note)
    rows = experience.rows.where(col("fault").is_null() & ~missing("next_weight"))
    given = rows.group("given_weights", experience.keys, least=_NEXT.min(), most=_NEXT.max())
    several = text(
        f"Column {next_weight!r} has several values for ",
        experience.label(experience.keys),
        ". next_weight= needs one a risk.",
    )
    given = given.guard(when(col("least") < col("most")).then(several))
    return risks.join(given, experience.keys, "most", how="left").derive(
        "next_weights",
        next_weight=col("most").fill_null(usual),
        weight_note=note_if(
            col("most").is_null(), f"Column {next_weight!r} is empty here, so next_weight is the mean weight."
        ),
    )
