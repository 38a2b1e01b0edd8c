"""The conjugate pairs. Each updates its prior's two parameters from the weight w and the total S = Σ w X."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from inspect import signature
from statistics import NormalDist
from typing import Any

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe.algebra.formulas import NO_NUMBER, divide
from credframe.engines import Expr, lit, when

Pair = tuple[Expr, Expr]


@dataclass(frozen=True)
class Conjugate:
    prior: Mapping[str, float]
    update: Callable[[Expr, Expr], Pair]
    """The posterior's parameters, from w and S."""
    mean: Callable[[Expr, Expr], Expr]
    variance: Callable[[Expr, Expr], Expr]
    """Of the risk premium, from the two parameters. Null where it is infinite."""
    constant: Expr
    """K, in z = w / (w + K). The query works it out, as a macro has only names for the parameters."""
    quantile: Callable[[Any, Any, Any, float], Any] | None = None
    """Of the risk premium, from scipy.special, two series of parameters and a probability."""
    least: float | None = 0
    most: float | None = None
    positive: bool = False
    counts: bool = False


def _poisson(shape: float, rate: float) -> Conjugate:
    return Conjugate(
        {"shape": shape, "rate": rate},
        update=lambda weight, total: (shape + total, rate + weight),
        mean=lambda shape, rate: shape / rate,
        variance=lambda shape, rate: shape / (rate * rate),
        constant=lit(rate),
        quantile=lambda special, shape, rate, p: special.gammaincinv(shape, p) / rate,
        counts=True,
    )


def _pareto(shape: float, rate: float, minimum: float) -> Conjugate:
    """The tail index is a Poisson rate, with the claims as the count and Σ ln(X / minimum) as the exposure."""
    return replace(_poisson(shape, rate), least=minimum, counts=False)


def _gamma(shape: float, rate: float, likelihood_shape: float) -> Conjugate:
    tau = likelihood_shape
    _mean_exists("shape", shape)
    return Conjugate(
        {"shape": shape, "rate": rate},
        update=lambda weight, total: (shape + tau * weight, rate + total),
        mean=lambda shape, rate: tau * rate / (shape - 1),
        variance=lambda shape, rate: when(shape > 2).then(divide((tau * rate / (shape - 1)) ** 2, shape - 2)),
        constant=(lit(shape) - 1) / tau,
        quantile=lambda special, shape, rate, p: tau * rate / special.gammainccinv(shape, p),
        positive=True,
    )


def _binomial(alpha: float, beta: float, size: float) -> Conjugate:
    if size != int(size):
        raise CredframeError(f"size= takes a whole number of trials, not {size!r}.")
    return Conjugate(
        {"alpha": alpha, "beta": beta},
        update=lambda weight, total: (alpha + total, beta + (size * weight - total)),
        mean=lambda a, b: size * a / (a + b),
        variance=lambda a, b: lit(size) ** 2 * a * b / ((a + b) ** 2 * (a + b + 1)),
        constant=(lit(alpha) + beta) / size,
        quantile=lambda special, a, b, p: size * special.betaincinv(a, b, p),
        most=size,
        counts=True,
    )


def _negative_binomial(alpha: float, beta: float, size: float) -> Conjugate:
    _mean_exists("alpha", alpha)
    return Conjugate(
        {"alpha": alpha, "beta": beta},
        update=lambda weight, total: (alpha + size * weight, beta + total),
        mean=lambda a, b: size * b / (a - 1),
        variance=lambda a, b: when(a > 2).then(divide(lit(size) ** 2 * b * (a + b - 1), (a - 1) ** 2 * (a - 2))),
        constant=(lit(alpha) - 1) / size,
        quantile=lambda special, a, b, p: size * special.betaincinv(b, a, p) / special.betainccinv(a, b, p),
        counts=True,
    )


def _normal(mean: float, sd: float, likelihood_sd: float) -> Conjugate:
    constant = (lit(likelihood_sd) / sd) ** 2
    return Conjugate(
        {"mean": mean, "sd": sd},
        update=lambda weight, total: (
            (constant * mean + total) / (constant + weight),
            likelihood_sd / (constant + weight).sqrt(),
        ),
        mean=lambda mean, _: mean,
        variance=lambda _, sd: sd * sd,
        constant=constant,
        quantile=lambda _, mean, sd, p: mean + sd * NormalDist().inv_cdf(p),
        least=None,
    )


def _exponential_family(x0: float, t0: float) -> Conjugate:
    return Conjugate(
        {"x0": x0, "t0": t0},
        update=lambda weight, total: (x0 + total, t0 + weight),
        mean=lambda x, t: x / t,
        variance=lambda *_: NO_NUMBER,
        constant=lit(t0),
        least=None,
    )


def _mean_exists(name: str, value: float) -> None:
    if value <= 1:
        raise CredframeError(f"With {name}={value:g} the prior's premium has no finite mean. It must be above 1.")


_MAKERS: dict[str, Callable[..., Conjugate]] = {
    "poisson": _poisson,
    "exponential": lambda shape, rate: replace(_gamma(shape, rate, 1.0), positive=False),
    "gamma": _gamma,
    "bernoulli": lambda alpha, beta: _binomial(alpha, beta, 1.0),
    "binomial": _binomial,
    "geometric": lambda alpha, beta: _negative_binomial(alpha, beta, 1.0),
    "negative_binomial": _negative_binomial,
    "normal": _normal,
    "exponential_family": _exponential_family,
    "pareto": _pareto,
}


def parameters_of(likelihood: str) -> list[str]:
    return list(signature(_MAKERS[likelihood]).parameters)


def conjugate(likelihood: str, parameters: Mapping[str, float | None]) -> Conjugate:
    make = _MAKERS[likelihood]
    needed, given = parameters_of(likelihood), [name for name, value in parameters.items() if value is not None]
    if set(needed) != set(given):
        wanted, got = (", ".join(f"{name}=" for name in names) or "none" for names in (needed, given))
        raise CredframeError(f'likelihood="{likelihood}" takes {wanted}. Given: {got}.')
    return make(*(number(name, parameters[name], above=None if name in ("mean", "x0") else 0) for name in needed))
