"""Cutting large losses from the rows. `large_losses` loads them back."""

from credframe._arguments import number
from credframe._rules import Rule, missing
from credframe.engines import Expr, Table, col, lit, when
from credframe.stages.arguments import Basis

EXCESS_SUMS = {"excess": col("excess").sum(), "expected": col("expected").sum()}
"""What was cut, and the weight times any prior."""
_WEIGHT_IF_CUT = when(col("excess") > 0).then("expected")
CUT_SUMS = {"cut_rows": _WEIGHT_IF_CUT.count(), "cut_weight": _WEIGHT_IF_CUT.sum()}
"""The rows that `cap=` cut, and their weight times any prior."""


def excess_rules(observed: Expr) -> list[Rule]:
    has_excess = ~missing("excess") & (col("excess") != 0)
    return [
        Rule("valid_excess", col("excess") < 0, "a negative amount in column {excess}"),
        Rule(
            "excess_has_exposure", ~observed.fill_null(False) & has_excess, "an amount in column {excess} but no weight"
        ),
    ]


def cut_large_losses(observations: Table, basis: Basis) -> Table:
    """Add `expected`. With a cap, move what is above it from `ratio` and `loss` to `excess`."""
    weight = col("weight")
    ratio = col("ratio")
    prior = lit(1.0) if basis.prior is None else col("prior")
    if basis.cap is None:
        return observations.derive("capped_rows", expected=weight * prior)
    cap = number("cap", basis.cap, above=0)
    highest_ratio = cap * col("claim_count") / weight if basis.caps_mean_claim else cap * prior
    return observations.derive(
        "capped_rows",
        expected=weight * prior,
        excess=weight * (ratio - highest_ratio).clip(least=0),
        loss=col("loss").clip(most=weight * highest_ratio),
        ratio=ratio.clip(most=highest_ratio),
    )
