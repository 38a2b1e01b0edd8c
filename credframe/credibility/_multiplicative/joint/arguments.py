"""The arguments that only the joint estimator takes, checked before any row is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from credframe._arguments import Columns, choice, names
from credframe._errors import CredframeError
from credframe._rules import Rule, missing, not_finite
from credframe.credibility._multiplicative.arguments import TariffTerm
from credframe.engines import Expr, col
from credframe.stages.experience import Requirements

Estimator = Literal["ohlsson", "joint"]
Direction = Literal["rising", "falling"]
Missing = Literal["error", "class"]


@dataclass(frozen=True, kw_only=True)
class JointArguments:
    """Factors go by our names for them."""

    smooth: Sequence[str]
    orders: Mapping[str, Sequence[Any]]
    maps: Mapping[str, Any]
    monotone: Mapping[str, Direction]
    finds_interactions: bool
    claims: str | None
    blanks_are_a_class: bool

    @classmethod
    def given(
        cls,
        factors: Mapping[str, str],
        *,
        smooth: Columns | None,
        order: Mapping[str, Sequence[Any]] | None,
        neighbours: Mapping[str, Any] | None,
        monotone: Mapping[str, Direction] | None,
        finds_interactions: bool,
        claims: str | None,
        missing: Missing,
    ) -> "JointArguments":
        """`factors` is {our name: the user's}. A factor with an order or a direction is smooth too."""
        choice("missing", missing, Missing)
        orders = _by_factor("order", order, factors, '{"cover": ["basic", "plus", "full"]}')
        maps = _by_factor("neighbours", neighbours, factors, '{"postcode": table}')
        directions = _by_factor("monotone", monotone, factors, '{"power": "rising"}')
        for direction in directions.values():
            choice("monotone", direction, Direction)
        listed = _by_factor("smooth", dict.fromkeys(names("smooth", smooth)), factors, "")
        ordered = [factor for factor in factors if factor in {*listed, *orders, *directions}]
        for factor in ordered:
            if factor in maps:
                raise CredframeError(f"Factor {factors[factor]!r} has an order and neighbours=. Give it one of them.")
        return cls(
            smooth=ordered,
            orders=orders,
            maps=maps,
            monotone=directions,
            finds_interactions=finds_interactions,
            claims=None if claims is None else names("claims", claims)[0],
            blanks_are_a_class=missing == "class",
        )

    def is_joint(self, estimator: Estimator | None) -> bool:
        """Whether the fit is to be joint."""
        used = {
            "monotone=": bool(self.monotone),
            "order=": bool(self.orders),
            "smooth=": bool(self.smooth),
            "neighbours=": bool(self.maps),
            'terms="auto"': self.finds_interactions,
            "claims=": self.claims is not None,
            'missing="class"': self.blanks_are_a_class,
        }
        needing = [argument for argument, is_used in used.items() if is_used]
        if estimator is None:
            return bool(needing)
        choice("estimator", estimator, Estimator)
        if estimator == "ohlsson" and needing:
            raise CredframeError(f'{needing[0]} needs estimator="joint". Leave out estimator=.')
        return estimator == "joint"

    def check_terms(self, terms: Sequence[TariffTerm]) -> None:
        for term in terms:
            borrows = len(term.factors) == 1 and term.factors[0] in (*self.smooth, *self.maps)
            if term.is_fixed and borrows:
                raise CredframeError(
                    f"Factor {term.label!r} is fixed, so its classes cannot borrow from their neighbours. "
                    "Leave it out of fixed=, or give it bands= and no order or neighbours."
                )
            if len(term.factors) > 1 and not self.monotone.keys().isdisjoint(term.factors):
                raise CredframeError(
                    f"The interaction {term.label!r} could undo the direction of its factor. "
                    "Leave it out of terms=, or that factor out of monotone=."
                )
            if self.claims is not None and term.given_between is not None:
                raise CredframeError("With claims= each term has two variances, so variances= cannot give them.")

    def requirements(self, factors: Sequence[str]) -> Requirements:
        """What these arguments ask of the rows."""
        blank_keys = factors if self.blanks_are_a_class else ()
        if self.claims is None:
            return Requirements(blank_keys=blank_keys)
        return Requirements(
            totals={"claim_count": self.claims},
            zero_if_blank=["claim_count"],
            blank_keys=blank_keys,
            rules_on_value=_claim_rules,
        )


def _by_factor(argument: str, given: Any, factors: Mapping[str, str], example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise CredframeError(f"{argument}= takes a value for each of some factors, such as {example}.")
    our_names = {theirs: ours for ours, theirs in factors.items()}
    for name in given:
        if name not in our_names:
            raise CredframeError(f"{argument}= names {name!r}, which is none of the factors {list(our_names)}.")
    return {our_names[name]: value for name, value in given.items()}


def _claim_rules(value: str, observed: Expr) -> list[Rule]:
    count = col("claim_count")
    is_number = ~not_finite("claim_count")
    return [
        Rule(
            "whole_claims",
            is_number & ((count < 0) | (count != count.floor())),
            "a negative number or a fraction in column {claim_count}",
            "claims= takes the number of claims. If that column is a frequency, multiply it by the weight.",
        ),
        Rule(
            "cost_has_claim",
            observed & (count == 0) & ~missing(value) & (col(value) != 0),
            "a cost in column {" + value + "} but no claim in column {claim_count}",
            'Count its claim, or pass invalid="drop" to leave such rows out.',
        ),
        Rule(
            "claim_has_exposure",
            ~observed.fill_null(False) & is_number & (count > 0),
            "a claim in column {claim_count} but no weight",
        ),
    ]
