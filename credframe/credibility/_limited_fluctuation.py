"""Limited-fluctuation credibility: the square-root rule."""

import re
from statistics import NormalDist
from typing import Any, Literal

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, choice, number
from credframe._errors import CredframeError
from credframe._rules import Rule
from credframe.algebra.formulas import NO_NUMBER, blend, divide
from credframe.declarations.columns import BLENDED, COMMON, COMPLEMENT, Column
from credframe.declarations.macro import InputColumn, Macro, Number
from credframe.declarations.model import Model
from credframe.engines import col, lit
from credframe.notes.phrases import NO_NOTE, message_if
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, blend_check, experience_amounts
from credframe.stages import estimators as bs
from credframe.stages import legacy
from credframe.stages.complement import with_complement
from credframe.stages.estimators import COLLECTIVE, INDIVIDUAL, Z
from credframe.stages.given import GivenParameters

_MONEY = r"(?i)payroll|premium|insured|turnover|revenue|wage|sales"

_USUAL_STANDARD = 1082.217381638164
"""The claims for full credibility at the default probability and tolerance: (1.645 / 0.05)²."""


@Model(
    title="Limited fluctuation",
    summary="The square-root rule.",
    method=f"{BLENDED}, with z = √(claims / standard), at most 1.",
    columns=[
        *COMMON,
        Column("claims", "The claims that set z."),
        Column("standard", "The number of claims that earns full credibility.", parameter=True),
        COMPLEMENT,
    ],
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    amounts=experience_amounts,
    check=blend_check,
    reads={"claims": "number"},
    macro=Macro(
        columns=[InputColumn("claims", otherwise="weight")], numbers=[Number("standard", default=_USUAL_STANDARD)]
    ),
)
def limited_fluctuation(
    data: Frame,
    *,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    collective: Literal["weighted"] | float = "weighted",
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    claims: str | None = None,
    probability: float = 0.9,
    tolerance: float = 0.05,
    severity_cv: float = 0,
    standard: float | None = None,
    complement: str | None = None,
) -> Frame:
    """Give full credibility at a standard number of claims, and the square root of the share of it below that.

    The rule has no variances and no `mse`, so those are null.

    Args:
        collective: The "weighted" mean, or a known number.
        claims: The column of claim counts. By default the weight is the claim count.
        probability: How likely a fully credible mean must be to lie within the tolerance.
        tolerance: The relative error that is accepted.
        severity_cv: The coefficient of variation of one claim's size. 0 for claim frequencies.
        standard: The claims for full credibility, in place of the three arguments above.

    >>> from credframe import credibility, simulate
    >>> round(credibility.limited_fluctuation(simulate.portfolio())["standard"][0], 1)
    1082.2
    """
    if (standard is not None or structure is not None) and (probability, tolerance, severity_cv) != (0.9, 0.05, 0):
        raise CredframeError("Give the standard, or the probability, tolerance and severity_cv that make it. Not both.")
    claims = weight if claims is None and prior is not None else claims  # a prior rescales the weight, not the count
    counts = {} if claims is None else {"claims": claims}
    rule = Rule("valid_claims", col("claims") < 0, "a negative count in column {claims}")
    experience = legacy.experience(limited_fluctuation, locals(), totals=counts, rules=[rule] * len(counts))
    values = {} if standard is None else {"standard": number("standard", standard, above=0)}
    if isinstance(collective, str):
        choice("collective", collective, ["weighted"])
    else:
        values["collective"] = number("collective", collective)
    known = GivenParameters(values)
    if structure is not None:
        known = known.replaced_by(experience, structure, {name: name for name in ("collective", "standard")})
    quantile = NormalDist().inv_cdf((1 + number("probability", probability, above=0, below=1)) / 2)
    full = (quantile / number("tolerance", tolerance, above=0)) ** 2 * (
        1 + number("severity_cv", severity_cv, least=0) ** 2
    )

    risks, segment = experience.risks(claims=col("claims" if counts else "weight").sum()), experience.segment
    risks = (
        risks
        if complement is None
        else with_complement(experience, risks, collective_is_given=collective != "weighted")
    )
    segments = known.attach(bs.portfolio(risks, segment)).derive(
        "structure",
        collective=known.get("collective", bs.MEAN).fill_null(bs.MEAN) if complement is None else NO_NUMBER,
        standard=known.get("standard", lit(full)),
        shortage=bs.first_reason(
            known, [(COLLECTIVE.is_null() & (complement is None), "no row has a positive weight")]
        ),
    )
    usual = divide(bs.TOTAL_WEIGHT, col("total_periods"))
    money = (usual > 50_000) | ((usual > 1000) & (bs.MEAN < 1)) | bool(re.search(_MONEY, weight or ""))
    doubt = message_if(
        money, f"Column {weight!r} is taken as the number of claims, and looks like money. Name the count with claims=."
    )
    priced = risks.join(
        bs.settle_shortage(segments, refuse=not segment, notes=doubt if claims in (None, weight) else NO_NOTE),
        segment,
        "collective",
        "standard",
        "note",
    ).derive(
        "premiums",
        z=(col("claims") / col("standard")).sqrt().clip(most=1).fill_null(0),
        premium=blend(Z, INDIVIDUAL, COLLECTIVE if complement is None else col("complement")),
        **dict.fromkeys(["mse", "within_variance", "between_variance"], NO_NUMBER),
    )
    return experience.deliver(priced)
