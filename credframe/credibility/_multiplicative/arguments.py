"""The tariff's own arguments, checked before any row is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from credframe._arguments import WithinVariance, choice, number
from credframe._errors import CredframeError
from credframe.keys.bands import Bands
from credframe.keys.terms import TermName, chosen_terms, given_variances, parse_terms
from credframe.stages.column_checks import check_columns
from credframe.stages.experience import Experience

TariffTerms = Literal["full", "additive", "auto"] | Sequence[str | Sequence[str]]


@dataclass(frozen=True)
class TariffTerm:
    """A factor or an interaction, which has one relativity for each of its classes."""

    label: str
    factors: tuple[str, ...]
    """Our names of its factors."""
    sorted_names: tuple[str, ...]
    """The user's names of its factors, sorted, which are the same however the call lists them."""
    is_fixed: bool
    """Whether its classes get full credibility."""
    given_between: float | None
    """The variance of its relativities, if that is not to be estimated."""


def tariff_terms(
    factors: Mapping[str, str],
    terms: TariffTerms | None,
    fixed: Sequence[str | Sequence[str]] | None,
    variances: Mapping[TermName, float] | None,
) -> list[TariffTerm]:
    """The terms in the user's order. `factors` is {our name: the user's}."""
    if isinstance(terms, str):
        choice("terms", terms, ("full", "additive", "auto"))
    if terms is None or (isinstance(terms, str) and terms == "auto"):
        terms = "additive"  # the search for interactions starts from one term a factor
    parsed = parse_terms(terms, factors)
    for ours, theirs in factors.items():
        if not any(ours in term.factors for term in parsed):
            raise CredframeError(f"Factor {theirs!r} is in no term. Add it to terms=, or leave it out of factors=.")
    fixed_terms = chosen_terms(fixed, parsed, factors, "fixed")
    given = given_variances(variances, parsed, factors)

    checked = []
    for term in parsed:
        is_fixed = term in fixed_terms
        _, variance = given[term.variance]
        if variance is not None:
            if is_fixed:
                raise CredframeError(
                    f"Term {term.label!r} is fixed, so it has no variance. Leave it out of variances=."
                )
            variance = number("variances", variance, least=0)
        sorted_names = tuple(sorted(factors[factor] for factor in term.factors))
        checked.append(TariffTerm(term.label, term.factors, sorted_names, is_fixed, variance))
    return checked


def given_within_variance(within_variance: WithinVariance, power: float) -> float | None:
    """The within variance as a number, or None if it is to be estimated."""
    if within_variance is None:
        return None
    if not isinstance(within_variance, str):
        return number("within_variance", within_variance, least=0)
    choice("within_variance", within_variance, ["poisson"])
    if power != 1:
        raise CredframeError('within_variance="poisson" needs power=1.')
    return 1.0


def bands_by_factor(experience: Experience, bands: Mapping[str, Sequence[float]] | None) -> dict[str, Bands]:
    """The bands of each factor that has any, by our name of the factor."""
    if bands is None:
        return {}
    our_names = {experience.names[factor]: factor for factor in experience.unit}
    if not isinstance(bands, Mapping) or not set(bands) <= set(our_names):
        raise CredframeError(f"bands= maps some of the factors {list(our_names)} to lists of numbers, not {bands!r}.")
    banded_columns = {f"bands_{position}": column for position, column in enumerate(bands)}
    check_columns(experience.source, banded_columns, numbers=banded_columns)
    return {our_names[column]: Bands.given(column, starts) for column, starts in bands.items()}
