"""Cutting large losses from the rows. `large_losses` loads them back."""

from credframe._arguments import Spread, choice, number
from credframe._errors import CredframeError
from credframe._rules import Rule, missing
from credframe.declarations.model import Call
from credframe.engines import Expr, Table, col, lit

EXCESS_SUMS = {"excess": col("excess").sum(), "expected": col("expected").sum()}
"""What was cut, and the weight times any prior."""


def is_capped(call: Call) -> bool:
    choice("spread", spread := call.get("spread", "proportional"), Spread)
    given = [name for name in ("cap", "excess") if call.get(name) is not None]
    if len(given) == 2:
        raise CredframeError("Give cap= to cut the ratios, or excess= for amounts that are cut already. Not both.")
    if spread == "flat" and not given:
        raise CredframeError("spread= loads back what cap= or excess= takes out. Give one of them.")
    return bool(given)


def excess_rules(observed: Expr) -> list[Rule]:
    unexposed = ~observed.fill_null(False) & ~missing("excess") & (col("excess") != 0)
    return [
        Rule("valid_excess", col("excess") < 0, "a negative amount in column {excess}"),
        Rule("excess_has_exposure", unexposed, "an amount in column {excess} but no weight"),
    ]


def cut_large_losses(observations: Table, call: Call) -> Table:
    weight, ratio = col("weight"), col("ratio")
    prior = lit(1.0) if call.get("prior") is None else col("prior")
    if call["cap"] is None:
        return observations.derive("capped_rows", expected=weight * prior)
    most = number("cap", call["cap"], above=0) * prior
    return observations.derive(
        "capped_rows",
        expected=weight * prior,
        excess=weight * (ratio - most).clip(least=0),
        loss=col("loss").clip(most=weight * most),
        ratio=ratio.clip(most=most),
    )
