"""The terms of a cross-classified model. A term is a set of factors, with one effect for each of its classes.

Throughout, `factors` maps our name of each factor to the user's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from credframe._arguments import choice
from credframe._errors import CredframeError

TermName = str | tuple[str, ...]
Terms = Literal["full", "additive"] | Sequence[str | Sequence[str]]

MOST_TERMS = 63
"""As many as the full model of six factors has."""


@dataclass(frozen=True)
class Term:
    factors: tuple[str, ...]
    """Our names of its factors."""
    label: str
    """The user's name for it, such as `zone_x_make`."""
    name: str
    """Our prefix for its columns."""

    @property
    def variance(self) -> str:
        return f"{self.name}_variance"

    @property
    def effect(self) -> str:
        return f"{self.name}_effect"


def parse_terms(terms: Terms, factors: Mapping[str, str]) -> list[Term]:
    """The model's terms, from the argument `terms`."""
    if isinstance(terms, str):
        choice("terms", terms, ("full", "additive"))
    # The terms are counted before they are listed, since a full model of many factors has too many to list.
    count = _term_count(terms, factors)
    if not 0 < count <= MOST_TERMS:
        raise CredframeError(f'A model takes 1 to {MOST_TERMS} terms, not {count}. List them, or use terms="additive".')
    factor_sets = _factor_sets(terms, factors)
    if len(set(factor_sets)) < len(factor_sets):
        raise CredframeError("terms= names one term twice.")

    parsed = []
    for position, factor_set in enumerate(factor_sets, start=1):
        label = "_x_".join(factors[factor] for factor in factor_set)
        parsed.append(Term(factor_set, label, name=f"term_{position}"))
    return parsed


def _term_count(terms: Terms, factors: Mapping[str, str]) -> int:
    if not isinstance(terms, str):
        return len(terms)
    if terms == "additive":
        return len(factors)
    subsets: int = 2 ** len(factors)
    return subsets - 1  # The empty set is no term.


def _factor_sets(terms: Terms, factors: Mapping[str, str]) -> list[tuple[str, ...]]:
    if not isinstance(terms, str):
        return [_factors_listed(term, factors, "terms") for term in terms]
    if terms == "additive":
        return [(factor,) for factor in factors]
    factor_sets: list[tuple[str, ...]] = []
    for size in range(1, len(factors) + 1):
        factor_sets += combinations(factors, size)
    return factor_sets


def _as_list(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _factors_listed(term: object, factors: Mapping[str, str], argument: str) -> tuple[str, ...]:
    """Our names of the factors that the user lists for one term, in the model's order."""
    their_names = _as_list(term)
    our_names = tuple(ours for ours, theirs in factors.items() if theirs in their_names)
    if not their_names or len(our_names) != len(their_names):
        raise CredframeError(
            f"{argument}= has {term!r}. A term is one or more of the factors {list(factors.values())}."
        )
    return our_names


def _factors_named(
    name: object, factors_by_label: Mapping[str, tuple[str, ...]], factors: Mapping[str, str], argument: str
) -> tuple[str, ...]:
    """Our names of a term's factors. The user names the term by its label, or by its factors in any order."""
    if isinstance(name, str) and name in factors_by_label:
        return factors_by_label[name]
    return _factors_listed(name, factors, argument)


def chosen_terms(wanted: object, terms: Sequence[Term], factors: Mapping[str, str], argument: str) -> list[Term]:
    """Those of the model's terms that an argument names, in the model's order."""
    if wanted is None:
        return []
    factors_by_label = {term.label: term.factors for term in terms}
    chosen = []
    for name in _as_list(wanted):
        factor_set = _factors_named(name, factors_by_label, factors, argument)
        if factor_set not in factors_by_label.values():
            labels = list(factors_by_label)
            raise CredframeError(f"{argument}= has {name!r}, which is none of the model's terms: {labels}.")
        chosen.append(factor_set)
    return [term for term in terms if term.factors in chosen]


def given_variances(
    variances: Mapping[TermName, float] | None, terms: Sequence[Term], factors: Mapping[str, str]
) -> dict[str, tuple[str, float | None]]:
    """The argument `variances`, in the form that `GivenParameters.of` takes.

    That maps our name of each term's variance to the user's name of it and its value, if one was given.
    """
    if variances is None:
        variances = {}
    if not isinstance(variances, Mapping):
        raise CredframeError(f"variances= maps terms to numbers, not {variances!r}.")
    factors_by_label = {term.label: term.factors for term in terms}
    variance_by_factors = {}
    for name, variance in variances.items():
        factor_set = _factors_named(name, factors_by_label, factors, "variances")
        variance_by_factors[factor_set] = variance

    has_unknown_term = not set(variance_by_factors) <= set(factors_by_label.values())
    has_repeated_term = len(variance_by_factors) < len(variances)
    if has_unknown_term or has_repeated_term:
        raise CredframeError(f"variances= takes each of the model's terms at most once: {list(factors_by_label)}.")
    return {term.variance: (f"{term.label}_variance", variance_by_factors.get(term.factors)) for term in terms}
