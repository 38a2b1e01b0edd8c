"""The one factor on the indicated rates that meets the target, when each rate is then held within its limits.

The total is piecewise linear in that factor, and bends wherever a rate leaves its floor or meets its cap. So the bends
are put in order, and the target is solved for on the first piece that reaches it.
"""

from collections.abc import Mapping, Sequence

import polars as pl

from credframe._rules import missing
from credframe.algebra.formulas import count_if, divide, first_of
from credframe.engines import Expr, Table, col, lit, when
from credframe.notes.phrases import amount, shown, text

SLACK = 1e-12
"""A relative difference that is only rounding."""
_INDICATED = col("indicated")
_WEIGHT = col("weight")
_LOWEST = col("lowest")
_HIGHEST = col("highest")
_TARGET = col("target")
_FACTOR = col("factor")
_CAN_MOVE = (_INDICATED > 0) & (_WEIGHT > 0)


def off_balances(limits: Table, segment: Sequence[str], names: Mapping[str, str]) -> Table:
    """One row a segment. `limits` has each rate's `indicated`, `weight`, `lowest`, `highest` and `target`."""
    totals = _totals(limits, segment).guard(_refusal(segment, names))
    solutions = _solutions(_bends(limits, segment), totals, segment)
    above_the_floors = when(_TARGET > col("least")).then("solution").otherwise(0.0)
    # If no rate can move, any factor would do.
    off_balance = when(col("solution").is_null()).then(1.0).otherwise(above_the_floors)
    return totals.join(solutions, segment, how="left").select("off_balances", *segment, off_balance=off_balance)


def _totals(limits: Table, segment: Sequence[str]) -> Table:
    """The `least` and the `most` that the rates can come to, and the `target`."""
    given_target = when(~missing("target")).then(_TARGET)
    totals = limits.group(
        "totals",
        segment,
        least=(_WEIGHT * _LOWEST).sum(),
        most=(_WEIGHT * when(_CAN_MOVE).then(_HIGHEST).otherwise(_LOWEST)).sum(),
        uncapped=count_if(_CAN_MOVE & _HIGHEST.is_null()),
        indicated_total=(_WEIGHT * _INDICATED).sum(),
        least_target=given_target.min(),
        most_target=given_target.max(),
    )
    return totals.derive("targets", target=col("most_target").fill_null(col("indicated_total")))


def _refusal(segment: Sequence[str], names: Mapping[str, str]) -> Expr:
    place: list[str | Expr] = []
    for key in segment:
        place += [f" for {names[key]} = ", shown(key)]

    is_too_low = _TARGET < col("least") * (1 - SLACK)
    is_too_high = (col("uncapped") == 0) & (_TARGET > col("most") * (1 + SLACK))
    upper_end = when(col("uncapped") > 0).then(lit(" or more")).otherwise(text(" to ", amount("most")))
    out_of_reach = text(
        "The target of ",
        amount("target"),
        *place,
        " cannot be met: within the limits the total is ",
        amount("least"),
        upper_end,
        ". Widen floor= or cap=, or change target=.",
    )
    refusals = [(is_too_low | is_too_high, out_of_reach)]
    if "target" in names:
        has_no_one_value = (col("least_target") < col("most_target")) | col("most_target").is_null()
        refusals.insert(0, (has_no_one_value, text(f"Column {names['target']!r} needs just one value", *place, ".")))
    return first_of(*refusals)


def _bends(limits: Table, segment: Sequence[str]) -> Table:
    """Each `factor` at which the total bends: how its slope changes there, and how much the limits let go of."""
    side = col("side")  # 1 where a rate leaves its floor, and -1 where it meets its cap
    limit = col("limit_rate")
    sides = limits.adopt("sides", pl.DataFrame({"side": [1.0, -1.0]}))
    both_ends = limits.where(_CAN_MOVE).join(sides, [])
    both_ends = both_ends.derive(
        "row_bends", limit_rate=when(side > 0).then(_LOWEST).otherwise(_HIGHEST), factor=divide(limit, _INDICATED)
    )
    return both_ends.where(~limit.is_null()).group(
        "bends", [*segment, "factor"], turn=(side * _WEIGHT * _INDICATED).sum(), freed=(side * _WEIGHT * limit).sum()
    )


def _solutions(bends: Table, totals: Table, segment: Sequence[str]) -> Table:
    """On the piece after a bend, the rates that are free add up to `slope` times the factor, and must make `needed`."""
    window = segment or ["whole"]
    slope = col("slope")
    next_factor = col("next_factor")
    pieces = bends.join(totals, segment, "least", "target").derive(
        "pieces",
        whole=_FACTOR.is_null(),  # one partition, and not of floats, which BigQuery refuses
        slope=col("turn").cum_sum().over(window, order_by="factor"),
        needed=_TARGET - col("least") + col("freed").cum_sum().over(window, order_by="factor"),
        next_factor=_FACTOR.shift(-1).over(window, order_by="factor"),
        meets=(slope * next_factor >= col("needed") - SLACK * _TARGET).fill_null(True),
        solution=when(slope > 0).then(divide(col("needed"), slope)).fill_null(_FACTOR).clip(least=_FACTOR),
    )
    on_its_piece = col("solution").clip(most=next_factor.fill_null(col("solution")))
    return pieces.where(col("meets")).group("solutions", segment, solution=on_its_piece.min())
