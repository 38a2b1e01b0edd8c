"""Exact Bayesian premiums, for the conjugate pairs in which they are credibility formulas."""

from functools import partial
from typing import Literal

from credframe._arguments import AUTO, Auto, Blanks, Columns, Duplicates, Frame, Invalid, Period, choice, number
from credframe._errors import CredframeError
from credframe.algebra.formulas import divide
from credframe.credibility._bayes.conjugates import Conjugate, conjugate
from credframe.credibility._bayes.exhibits import observed_amounts, prior_in_words
from credframe.credibility._bayes.macro import BAYES_MACRO
from credframe.declarations.columns import BLENDED, COMMON, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import Expr, PolarsTable, Table, col, lit, open_source
from credframe.notes.phrases import NO_NOTE, message_if
from credframe.results.premiums import PREMIUM_CHARTS, average_premium
from credframe.stages import legacy
from credframe.stages.experience import LOSS, RATIO, WEIGHT

Likelihood = Literal[
    "poisson", "exponential", "gamma", "bernoulli", "binomial", "geometric", "negative_binomial", "normal",
    "exponential_family", "pareto",
]  # fmt: skip


@Model(
    title="Exact Bayes",
    summary="Exact Bayesian premiums under a conjugate prior.",
    method=f"{BLENDED}, with the prior's mean as the collective. The parameters are assumed, not estimated.",
    columns=[
        *COMMON,
        Column("posterior_{}", "The posterior's {}."),
        Column("lower", "The interval's lower end.", optional=True, comes_with="upper"),
        Column("upper", "The interval's upper end.", optional=True, comes_with="lower"),
    ],
    parameters_as="buhlmann_straub",
    eager=Eager(
        "An interval",
        "Leave out level=, and take the quantiles of the posterior's parameters.",
        when=lambda level, likelihood: level is not None and likelihood != "normal",
    ),
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    parameters_in_words=prior_in_words,
    amounts=observed_amounts,
    macro=BAYES_MACRO,
)
def bayes(
    data: Frame,
    *,
    likelihood: Likelihood,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | Auto | None = AUTO,
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    shape: float | None = None,
    rate: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    mean: float | None = None,
    sd: float | None = None,
    x0: float | None = None,
    t0: float | None = None,
    likelihood_shape: float | None = None,
    likelihood_sd: float | None = None,
    size: float | None = None,
    minimum: float | None = None,
    level: float | None = None,
) -> Frame:
    """The posterior mean of each risk's premium, under a conjugate prior.

    A value outside the likelihood's support is invalid.
    `mse` is the posterior variance.

    Args:
        likelihood: The distribution of one observation. "pareto" estimates the tail index, not a premium.
        weight: The exposure, or the number of observations that a ratio averages. By default the column `weight`
            if there is one, else 1.
        shape: Of the gamma prior: poisson, exponential, gamma, pareto.
        rate: Of the gamma prior.
        alpha: Of the beta prior: bernoulli, binomial, geometric, negative_binomial.
        beta: Of the beta prior.
        mean: Of the normal prior.
        sd: Of the normal prior.
        x0: The prior total of exponential_family.
        t0: The prior weight of exponential_family.
        likelihood_shape: The known shape of the gamma likelihood.
        likelihood_sd: The known standard deviation of the normal likelihood.
        size: The known size of the binomial or negative binomial likelihood.
        minimum: The known lower bound of the Pareto likelihood.
        level: The probability of an equal-tailed interval for the risk premium, such as 0.95.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> counts = pl.DataFrame({"risk": "A", "ratio": [0, 2, 1]})
    >>> credibility.bayes(counts, likelihood="poisson", shape=1, rate=2)["premium"].to_list()
    [0.8]
    """
    choice("likelihood", likelihood, Likelihood)
    pair = conjugate(likelihood, {
        "shape": shape, "rate": rate, "alpha": alpha, "beta": beta, "mean": mean, "sd": sd, "x0": x0, "t0": t0,
        "likelihood_shape": likelihood_shape, "likelihood_sd": likelihood_sd, "size": size, "minimum": minimum,
    })  # fmt: skip
    source = open_source(data)
    if isinstance(weight, Auto):
        weight = "weight" if source.types is None or "weight" in source.types else None
    if likelihood == "pareto" and (duplicates == "sum" or loss is not None):
        raise CredframeError(
            "The Pareto likelihood needs each claim's own size: one row a claim, ratio= and period=None."
        )
    experience = legacy.experience(bayes, locals(), support=partial(_support, pair, WEIGHT if weight else lit(1.0)))
    if level is not None and pair.quantile is None:
        raise CredframeError(f'likelihood="{likelihood}" does not fix the posterior, so it has no interval.')

    amount = WEIGHT * (RATIO / pair.least).log() if likelihood == "pareto" else LOSS
    sums = {"observations": RATIO.count(), "weight": WEIGHT.sum(), "total": amount.sum()}
    risks = experience.reduce(experience.observations, "risk_sums", sums)
    exposure, total = (col("total"), WEIGHT) if likelihood == "pareto" else (WEIGHT, col("total"))
    posterior, prior = [f"posterior_{name}" for name in pair.prior], [lit(value) for value in pair.prior.values()]
    infinite = message_if(col("mse").is_null(), "The posterior variance is infinite.")
    priced = risks.derive(
        "premiums",
        periods=col("observations"),
        individual=divide(total, exposure),
        **dict(zip(posterior, pair.update(exposure, total), strict=True)),
        z=exposure / (exposure + pair.constant),
        collective=pair.mean(*prior),
        premium=pair.mean(*map(col, posterior)),
        mse=pair.variance(*map(col, posterior)),
        between_variance=pair.variance(*prior),
        within_variance=col("between_variance") * pair.constant,
        note=NO_NOTE if pair.quantile is None else infinite,
    )
    if level is not None:
        priced = _with_interval(priced, pair, posterior, number("level", level, above=0, below=1), runs=experience.runs)
    own = [*posterior, *["lower", "upper"] * (level is not None)]
    return experience.deliver(priced, renamed={name: name for name in own})


def _support(pair: Conjugate, weight: Expr, name: str) -> list[tuple[Expr, str]]:
    value, outside = col(name), []
    scale = weight if name == "loss" else lit(1.0)
    if pair.least is not None:
        below = value <= pair.least * scale if pair.positive else value < pair.least * scale
        outside.append((below, f"a value {'that is not positive' if pair.positive else f'below {pair.least:.10g}'}"))
    if pair.most is not None:
        outside.append((value > pair.most * scale, f"a value above {pair.most:.10g} for each unit of weight"))
    if pair.counts:  # a frequency over another weight may have been rounded, so only a plain count must be whole
        fraction = (value - (value + 0.5).floor()).abs() > 1e-9
        outside.append((fraction if name == "loss" else fraction & (weight == 1), "a count that is not a whole number"))
    return outside


def _with_interval(priced: Table, pair: Conjugate, posterior: list[str], level: float, *, runs: bool) -> Table:
    assert pair.quantile is not None
    tails = {"lower": (1 - level) / 2, "upper": (1 + level) / 2}
    if not runs:
        mean, sd = map(col, posterior)
        return priced.derive("intervals", **{name: pair.quantile(None, mean, sd, p) for name, p in tails.items()})
    from scipy import special

    frame = priced.collect()
    first, second = (frame[name].to_numpy() for name in posterior)
    return PolarsTable(
        frame.with_columns(**{name: pair.quantile(special, first, second, p) for name, p in tails.items()})
    )
