"""The argument `likelihood`: the conjugate pair that it names, and the rows that the pair cannot take."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from inspect import signature
from typing import Literal

from credframe._arguments import choice, number
from credframe._errors import CredframeError
from credframe.credibility._bayes import conjugates
from credframe.credibility._bayes.conjugates import Conjugate, Support
from credframe.engines import Expr, col, lit

Likelihood = Literal[
    "poisson",
    "exponential",
    "gamma",
    "bernoulli",
    "binomial",
    "geometric",
    "negative_binomial",
    "normal",
    "exponential_family",
    "pareto",
]

_PAIRS: dict[Likelihood, Callable[..., Conjugate]] = {
    "poisson": conjugates.Poisson,
    "exponential": conjugates.Exponential,
    "gamma": conjugates.Gamma,
    "bernoulli": conjugates.Bernoulli,
    "binomial": conjugates.Binomial,
    "geometric": conjugates.Geometric,
    "negative_binomial": conjugates.NegativeBinomial,
    "normal": conjugates.Normal,
    "exponential_family": conjugates.ExponentialFamily,
    "pareto": conjugates.Pareto,
}
_OF_ANY_SIGN = ("mean", "x0")


def conjugate_pair(likelihood: Likelihood, parameters: Mapping[str, float | None]) -> Conjugate:
    """Of all the `parameters`, just those that the likelihood takes have to be given."""
    choice("likelihood", likelihood, Likelihood)
    pair = _PAIRS[likelihood]
    needed = list(signature(pair).parameters)
    given = [name for name, value in parameters.items() if value is not None]
    if set(needed) != set(given):
        raise CredframeError(f'likelihood="{likelihood}" takes {_listed(needed)}. Given: {_listed(given)}.')

    checked = {}
    for name in needed:
        lower_bound = None if name in _OF_ANY_SIGN else 0
        checked[name] = number(name, parameters[name], above=lower_bound)
    return pair(**checked)


def _listed(arguments: Sequence[str]) -> str:
    if not arguments:
        return "none"
    return ", ".join(f"{name}=" for name in arguments)


def outside_support(support: Support, weight: Expr, value_name: str) -> Iterator[tuple[Expr, str]]:
    """Each condition under which a row's `loss` or `ratio` is impossible, with its wording."""
    value = col(value_name)
    is_loss = value_name == "loss"
    units = weight if is_loss else lit(1.0)
    if support.least is not None:
        if support.excludes_least:
            yield value <= support.least * units, "a value that is not positive"
        else:
            yield value < support.least * units, f"a value below {support.least:.10g}"
    if support.most is not None:
        yield value > support.most * units, f"a value above {support.most:.10g} for each unit of weight"
    if support.is_count:
        nearest_whole = (value + 0.5).floor()
        is_fractional = (value - nearest_whole).abs() > 1e-9
        if not is_loss:
            # A frequency over another weight may have been rounded, so only a plain count must be whole.
            is_fractional = is_fractional & (weight == 1)
        yield is_fractional, "a count that is not a whole number"
