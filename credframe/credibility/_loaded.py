"""Premiums with a variance loading (Bühlmann, 1970; Centeno, 1989)."""

from collections.abc import Mapping
from typing import Any, Literal

from credframe._arguments import AUTO, Blanks, Collective, Columns, Duplicates, Frame, Invalid, Period, choice, number
from credframe._errors import CredframeError
from credframe._rules import Rule, missing, not_finite
from credframe.algebra.formulas import blend, credibility_factor, divide
from credframe.calendars import periods as calendar
from credframe.declarations.columns import COMMON, INTERVAL, Column, variance
from credframe.declarations.exhibits import Check, Result
from credframe.declarations.macro import Macro
from credframe.declarations.model import Model
from credframe.engines import Expr, Table, col, cov, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.phrases import NO_NOTE, joined, message_if
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, experience_amounts, variances_in_words
from credframe.stages import legacy
from credframe.stages.estimators import BETWEEN, WEIGHT, WITHIN, Z, fit
from credframe.stages.experience import RATIO, Experience
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import with_interval

Method = Literal["centeno", "buhlmann"]
_PERIODS, _OWN, _NEXT = col("periods"), col("own_variance"), col("next_weight")
_NEXT_VALUES = ("next_weight", "next_prior")
_SIGNAL, _NOISE = "process_between_variance", "process_within_variance"


def _loading_check(result: Result) -> Check:
    return Check("premium", Z * col("individual") + (1 - Z) * col("collective") + col("safety_loading"))


@Model(
    title="Variance loading",
    summary="Premiums with a variance loading.",
    method="The loading is charged on the risk's process variance for each unit of weight, and on the fluctuation.",
    reference="Bühlmann (1970) and Centeno (1989)",
    columns=[
        *COMMON,
        *INTERVAL,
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
    parameters_as="buhlmann_straub",
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    amounts=experience_amounts,
    check=_loading_check,
    parameters_in_words=variances_in_words,
    reads=lambda method: (
        {"weight": None, "period": "period"} if method == "buhlmann" else dict.fromkeys(_NEXT_VALUES, "number")
    ),
    macro=Macro(numbers=["loading"]),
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
    blanks: Blanks = "error",
    collective: Collective = "credibility",
    within_variance: float | None = None,
    between_variance: float | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    next_prior: str | float | None = None,
    level: float | None = None,
) -> Frame:
    """The credibility premium plus a loading on the risk's own variance and on the premium's uncertainty.

    `premium` is `pure_premium` + `safety_loading`, and `mse` and the interval are those of the pure premium.
    With a prior they are factors on it, and `total_premium` is an amount.

    Args:
        loading: The charge for each unit of variance.
        method: "centeno" takes weights and any history. "buhlmann" takes no weights, and needs the same three or more
            periods for every risk.
        next_weight: The weight to be insured: a number, or a column with one value a risk. By default the risk's mean.
        next_prior: The prior for that weight, as a number or a column. By default the risk's weighted mean prior.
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
    if (classic and prior is not None) or (prior is None and next_prior is not None):
        raise CredframeError('prior= needs method="centeno", and next_prior= needs prior=.')
    call: dict[str, Any] = locals() | ({"weight": None, "next_weight": 1} if classic else {})
    columns = {name: call[name] for name in _NEXT_VALUES if isinstance(call[name], str)}
    rules = [
        Rule(
            f"positive_{name}",
            ~missing(name) & (not_finite(name) | (col(name) <= 0)),
            f"a {name.removeprefix('next_')} that is infinite or not positive in column {{{name}}}",
        )
        for name in columns
    ]
    experience = legacy.experience(loaded, call, optional=columns, rules=rules, time="any" if classic else None)
    known, segment = (
        legacy.given(experience, {name: (name, None) for name in (_SIGNAL, _NOISE)}),
        experience.segment,
    )

    estimates = classic and known.stored is None
    exposure = WEIGHT if prior is None else WEIGHT / col("prior") ** (2.0 - power)
    given = {"exposure": exposure.sum(), "expected": (exposure if prior is None else exposure * col("prior")).sum()}
    risks = _with_first_two(experience, given) if estimates else experience.risks(None, **given)
    risks = risks.derive(
        "own_variances", own_variance=when(_PERIODS > 1).then(divide(col("within_squares"), _PERIODS - 1))
    )
    sums = {"variance_count": _OWN.count(), "variance_spread": cov(_OWN, _OWN)}
    sums |= {f"total_{name}": col(name).sum() for name in given}
    fitted = fit(risks, segment, known, sums=sums | (_BUHLMANN_SUMS if estimates else _CENTENO_SUMS))
    process = _process_structure(fitted.segments, known, classic=classic, refuse=not segment)
    priced = fitted.premiums().join(process, segment, _SIGNAL, _NOISE, "process_note", "usual_weight", "usual_prior")
    priced = _with_next(priced, experience, "weight", divide(col("exposure"), _PERIODS))
    if prior is not None:
        priced = _with_next(priced, experience, "prior", divide(col("expected"), col("exposure")))
    scale = lit(1.0) if prior is None else col("next_prior")
    noise = divide(col("process_variance"), _NEXT * scale ** (2.0 - power))
    priced = priced.derive(
        "loaded_premiums",
        pure_premium=col("premium"),
        variance_z=credibility_factor((_PERIODS - 1).clip(least=0), col(_SIGNAL), col(_NOISE)),
        process_variance=blend(col("variance_z"), _OWN, WITHIN),
        fluctuation=(1 - Z) * BETWEEN,
        # A segment too thin for a variance has a note, and is charged for what is known.
        safety_loading=loading * scale * (noise.fill_null(0) + col("fluctuation").fill_null(0)),
        premium=col("pure_premium") + col("safety_loading"),
        total_premium=_NEXT * scale * (col("pure_premium") + _NEXT * col("safety_loading")),
        note=joined(
            col("note"),
            col("process_note"),
            *(col(name) for name in ("weight_note", "prior_note") if name in priced.columns),
        ),
    )
    if level is not None:
        priced = with_interval(fitted.with_stressed(priced), level, "pure_premium")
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


def _with_first_two(experience: Experience, sums: Mapping[str, Expr]) -> Table:
    """The risks, with the sample variance of each one's first two periods."""
    experience.need_period('method="buhlmann" needs the order of the periods.')
    rows = experience.observations.derive(
        "ordered_rows",
        time_order=calendar.in_order("period", experience.type_of("period")),
        counted=when("observed").then(1).otherwise(0),
        position=col("counted").cum_sum().over(experience.keys, order_by="time_order"),
        early_ratio=when(col("position") <= 2).then(RATIO),
    )
    risks = experience.risks(rows, early_range=col("early_ratio").max() - col("early_ratio").min(), **sums)
    return risks.derive("early_variances", early_variance=col("early_range") * col("early_range") / 2)


def _process_structure(segments: Table, known: GivenParameters, *, classic: bool, refuse: bool) -> Table:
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
        segments = segments.guard(message_if(uneven, advice)) if refuse else segments
        signal = when(~uneven).then(divide((periods - 1) * spread - col("early_spread") * unbiased, periods - 2))
        noise, note = (
            ((periods - 1) * (spread - col(_SIGNAL))).clip(least=0),
            message_if(uneven, "variance_z = 0: ", advice),
        )
    return segments.derive(
        "process_structure",
        sample_spread=col("variance_spread") * unbiased,
        raw_signal=signal,
        **{_SIGNAL: raw.clip(least=0).fill_null(0), _NOISE: noise.fill_null(0)},
        process_note=note.fill_null(truncated("raw_signal", "variance of the risks' own variances")),
        usual_weight=divide(col("total_exposure"), col("total_periods")),
        usual_prior=divide(col("total_expected"), col("total_exposure")),
    )


def _with_next(risks: Table, experience: Experience, what: str, own: Expr) -> Table:
    """Add `next_weight` or `next_prior`: as given, else the risk's `own` mean, else the portfolio's."""
    name, note = f"next_{what}", f"{what}_note"
    given, usual = experience.call[name], own.fill_null(col(f"usual_{what}"))
    if given is None:
        empty = message_if(_PERIODS == 0, f"With no experience, {name} is the portfolio's mean {what}.")
        return risks.derive(f"{name}s", **{name: usual, note: empty})
    if not isinstance(given, str):
        return risks.derive(f"{name}s", **{name: lit(number(name, given, above=0))})
    empty = message_if(col(name).is_null(), f"Column {given!r} is empty here, so {name} is the mean {what}.")
    return experience.with_own_value(risks, name).derive(f"{name}s", **{note: empty, name: col(name).fill_null(usual)})
