"""Credibility for the Esscher premium, as a ratio of two credibility means."""

from typing import Any

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, number
from credframe._errors import CredframeError
from credframe._figures import readable
from credframe.algebra.formulas import blend, divide
from credframe.declarations.columns import COMMON, MSE, Column
from credframe.declarations.exhibits import Result
from credframe.declarations.macro import Macro
from credframe.declarations.model import Model
from credframe.engines import Table, col, lit
from credframe.engines.expressions import cov
from credframe.results.premiums import (
    PREMIUM_CHARTS,
    average_premium,
    experience_amounts,
    lone_parameter,
    spread_in_words,
)
from credframe.stages import legacy
from credframe.stages.estimators import COLLECTIVE, Z, fit
from credframe.stages.experience import RATIO, WEIGHT, Experience, refuse_weight
from credframe.stages.given import GivenParameters

_DEEPEST = -150.0  # a tilt this small counts for nothing, and its square is still a number on every engine
_TILT, _TILTED, _TOP = col("mean_tilt"), col("mean_tilted"), col("top_ratio")


def _credibility_in_words(result: Result) -> str:
    """The variances are those of tilted deviations. They set z, and say nothing of how far the true means lie apart."""
    within = lone_parameter(result, "within_variance")
    between = lone_parameter(result, "between_variance")
    if within is None or not between:
        return spread_in_words(result)
    return f"A risk needs a weight of {readable(within / between, 4)} for its own experience to count half."


@Model(
    title="Esscher premium",
    summary="Premiums that weigh large losses more.",
    method="Each loss X is weighted by exp(h X), so that the premium carries a loading for the risk's own tail.",
    reference="Gerber (1980)",
    columns=[
        *(column for column in COMMON if column is not MSE),
        Column("h", "The tilt.", parameter=True),
        Column(
            "exponential_premium", "The collective's ln(mean of exp(h X)) / h, which scales the tilt.", parameter=True
        ),
    ],
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    amounts=experience_amounts,
    parameters_in_words=_credibility_in_words,
    reads={"weight": None},
    macro=Macro(numbers=["h"]),
)
def esscher(
    data: Frame,
    *,
    h: float,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = None,
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    structure: Any = None,
) -> Frame:
    """Estimate each risk's Esscher premium, E[X exp(hX)] / E[exp(hX)].

    `individual` is the risk's plain mean, and the variances are those of the tilted deviations that set `z`.

    Args:
        h: The tilt, in one over the ratio's units. 0 gives `buhlmann`. Cap a heavy tail first.
        weight: Refused: each row is one claim, or one equal exposure.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.DataFrame({"risk": sorted("ABC" * 4), "ratio": [1, 3, 2, 4, 7, 5, 9, 8, 3, 2, 6, 9]})
    >>> credibility.esscher(rows, h=0.1)["premium"].round(4).to_list()
    [3.6676, 7.0225, 5.7427]
    """
    refuse_weight(weight, "esscher")
    experience, h, known = legacy.experience(esscher, locals()), number("h", h, least=0), GivenParameters({})
    segment = experience.segment
    if structure is not None:
        parameters = ("collective", "within_variance", "between_variance", "h", "exponential_premium")
        known = known.replaced_by(experience, structure, {name: name for name in parameters})
        if known.stored is not None and not (known.stored["stored_h"] - h).abs().le(1e-12 * h).all():
            raise CredframeError(f"structure= was fitted with h={known.stored['stored_h'][0]:g}. Use the same.")
    risks = _tilted_risks(experience, h)
    fitted = fit(risks, segment, known, sums={"top_ratio": _TOP.max()})
    # Where no risk has any credibility, the means are the plain ones.
    weighted = {
        name: divide((Z * value).sum(), Z.sum()).fill_null(divide((WEIGHT * value).sum(), WEIGHT.sum()))
        for name, value in (("usual_tilt", _TILT), ("usual_tilted", _TILTED))
    }
    usual, scale = col("usual_tilt"), col("exponential_premium")
    found = {
        "collective": _TOP + divide(col("usual_tilted"), usual),
        "exponential_premium": _TOP + usual.log() / h if h else COLLECTIVE,
    }
    if known.stored is not None:
        found = {name: known[name].fill_null(value) for name, value in found.items()}
        found["usual_tilt"] = ((scale - _TOP) * h).clip(_DEEPEST, -_DEEPEST).exp()
    segments = fitted.segments.join(fitted.risks.group("tilt_sums", segment, **weighted), segment).derive(
        "tilted_structure", **found
    )
    own = Z * _TILT
    priced = fitted.risks.join(segments, segment, "collective", "exponential_premium", "usual_tilt", "note").derive(
        "premiums",
        premium=blend(divide(own, own + (1 - Z) * usual).fill_null(0), _TOP + divide(_TILTED, _TILT), COLLECTIVE),
        individual=col("plain_mean"),
        h=lit(h),
    )
    return experience.deliver(priced)


def _tilted_risks(experience: Experience, h: float) -> Table:
    """Each risk's moments of U - H V. Measured from the largest ratio, no tilt overflows."""
    segment, rows = experience.segment, experience.observations
    tops = rows.group("top_ratios", segment, top_ratio=RATIO.max())
    tilt, tilted, centre = col("tilt"), col("tilted"), col("tilted_centre")
    rows = rows.join(tops, segment, how="left").derive(
        "tilted_rows", tilt=((RATIO - _TOP) * h).clip(least=_DEEPEST).exp(), tilted=(RATIO - _TOP) * tilt
    )
    sums = {
        "observations": RATIO.count(),
        "plain_mean": RATIO.mean(),
        "top_ratio": _TOP.max(),
        "mean_tilt": tilt.mean(),
        "mean_tilted": tilted.mean(),
        "tilt_spread": cov(tilt, tilt),
        "tilted_spread": cov(tilted, tilted),
        "joint_spread": cov(tilt, tilted),
    }
    risks = experience.reduce(rows, "risk_sums", sums).derive(
        "risks", periods=col("observations"), weight=col("periods").cast(float)
    )
    centres = risks.group(
        "tilted_centres", segment, tilted_centre=divide((WEIGHT * _TILTED).sum(), (WEIGHT * _TILT).sum())
    )
    spread = col("tilted_spread") - 2 * centre * col("joint_spread") + centre * centre * col("tilt_spread")
    return risks.join(centres, segment).derive(
        "tilted_risks", individual=_TILTED - centre * _TILT, within_squares=(WEIGHT * spread).clip(least=0).fill_null(0)
    )
