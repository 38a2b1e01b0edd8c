"""The terms of a cross-classified model: each a set of factors with one effect for each of its classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from credframe._arguments import choice
from credframe._errors import CredframeError

TermName = str | tuple[str, ...]
Terms = Literal["full", "additive"] | Sequence[str | Sequence[str]]
MOST_TERMS = 63


@dataclass(frozen=True)
class Term:
    factors: tuple[str, ...]
    """Our names of its factors."""
    label: str
    """Such as `zone_x_make`."""
    name: str
    """Our prefix for its columns."""

    @property
    def variance(self) -> str:
        return f"{self.name}_variance"

    @property
    def effect(self) -> str:
        return f"{self.name}_effect"


def _members(term: object, factors: Mapping[str, str], argument: str) -> tuple[str, ...]:
    listed = list(term) if isinstance(term, list | tuple) else [term]
    members = tuple(ours for ours, theirs in factors.items() if theirs in listed)
    if not listed or len(members) != len(listed):
        raise CredframeError(
            f"{argument}= has {term!r}. A term is one or more of the factors {list(factors.values())}."
        )
    return members


def parse_terms(terms: Terms, factors: Mapping[str, str]) -> list[Term]:
    if isinstance(terms, str):
        choice("terms", terms, ("full", "additive"))
    count = len(terms) if not isinstance(terms, str) else 2 ** len(factors) - 1 if terms == "full" else len(factors)
    if not 0 < count <= MOST_TERMS:
        raise CredframeError(f'A model takes 1 to {MOST_TERMS} terms, not {count}. List them, or use terms="additive".')
    if isinstance(terms, str):
        sizes = range(1, len(factors) + 1) if terms == "full" else [1]
        sets = [members for size in sizes for members in combinations(factors, size)]
    else:
        sets = [_members(term, factors, "terms") for term in terms]
    if len(set(sets)) < len(sets):
        raise CredframeError("terms= names one term twice.")
    return [
        Term(members, "_x_".join(map(factors.__getitem__, members)), f"term_{n}") for n, members in enumerate(sets, 1)
    ]


def chosen_terms(wanted: object, terms: Sequence[Term], factors: Mapping[str, str], argument: str) -> list[Term]:
    """Each is named by its factors, in any order, or by its label."""
    labelled, found = {term.label: term.factors for term in terms}, []
    for name in [] if wanted is None else wanted if isinstance(wanted, list | tuple) else [wanted]:
        members = labelled[name] if isinstance(name, str) and name in labelled else _members(name, factors, argument)
        if members not in labelled.values():
            raise CredframeError(f"{argument}= has {name!r}, which is none of the model's terms: {list(labelled)}.")
        found.append(members)
    return [term for term in terms if term.factors in found]


def given_variances(
    variances: Mapping[TermName, float] | None, terms: Sequence[Term], factors: Mapping[str, str]
) -> dict[str, tuple[str, float | None]]:
    """In the form that `GivenParameters.of` takes. A term is named by its factors, in any order, or by its label."""
    if not isinstance(variances, Mapping | None):
        raise CredframeError(f"variances= maps terms to numbers, not {variances!r}.")
    labelled: dict[TermName, tuple[str, ...]] = {term.label: term.factors for term in terms}
    given = {
        labelled.get(key) or _members(key, factors, "variances"): value for key, value in (variances or {}).items()
    }
    if set(given) - set(labelled.values()) or len(given) < len(variances or {}):
        raise CredframeError(f"variances= takes each of the model's terms at most once: {list(labelled)}.")
    return {term.variance: (f"{term.label}_variance", given.get(term.factors)) for term in terms}
