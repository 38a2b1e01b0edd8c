"""From indicated rates to the rates that are charged: limits on each change, and an off-balance to make up for them."""

from collections.abc import Sequence

import polars as pl

from credframe._arguments import Columns, Frame, names, number
from credframe._errors import CredframeError, warn
from credframe._rules import Rule, missing, not_finite
from credframe.algebra.formulas import NO_NUMBER, count_if, divide, first_of
from credframe.declarations.columns import Column
from credframe.declarations.model import Model
from credframe.engines import Expr, Lookup, Table, col, lit, open_source, when
from credframe.notes.phrases import amount, shown, text
from credframe.stages.arguments import segment_key
from credframe.stages.kept_rows import KeptRows

_INDICATED, _CURRENT, _WEIGHT = map(col, ("indicated", "current", "weight"))
_RATED = when(~missing("current") & (_CURRENT > 0)).then(_CURRENT)
_SLACK = 1e-12


@Model(
    title="Rate revision",
    summary="Limit each rate's change, and still meet the total.",
    method="Every indicated rate is multiplied by one off-balance factor, and then held within its limits.",
    columns=[
        Column("indicated_change", "The indicated rate over the current, less 1.", "change", rank=2),
        Column("off_balance", "The factor on the indicated rates that meets the target.", rank=5),
        Column("rate", "The new rate.", rank=0),
        Column("change", "The new rate over the current, less 1.", "change", rank=1),
        Column("limited", "Whether a limit holds the rate back.", rank=3),
    ],
    charts=("rate_changes",),
    reads={"indicated": "number", "current": "number", "target": "number"},
    keeps_rows=True,
)
def revise(
    rates: Frame,
    *,
    indicated: str = "premium",
    current: str = "current",
    weight: str | None = "weight",
    floor: float | None = None,
    cap: float | None = None,
    target: float | str | None = None,
    by: Columns | None = None,
) -> Frame:
    """Hold each change of rate within limits, and scale the other rates so that the total is met.

    Args:
        rates: One row for each class or policy. All rows and columns are kept.
        indicated: The rate that the fit indicates.
        current: The rate that is charged today. Where it is missing or 0, there are no limits.
        weight: The next period's exposure. None gives every row a weight of 1.
        floor: The lowest change, such as -0.1 for a fall of 10%.
        cap: The highest change, such as 0.15.
        target: The total of weight times rate, for each segment: a number, or a column with one value a segment.
            By default the indicated total.
        by: The column or columns that name a segment, each of which gets its own off-balance.

    >>> import polars as pl
    >>> from credframe import pricing
    >>> rates = pl.DataFrame({"weight": [100, 200, 100], "current": [100, 150, 200], "premium": [130, 150, 160]})
    >>> pricing.revise(rates, floor=-0.1, cap=0.1, target=61_200)["rate"].round(2).to_list()
    [110.0, 161.0, 180.0]
    """
    segment = segment_key(by)
    given = {"indicated": indicated, "current": current} | ({} if weight is None else {"weight": weight})
    given |= {"target": target} if isinstance(target, str) else {}
    columns = {name: names(name, column, required=True)[0] for name, column in given.items()}
    rows = KeptRows(revise, open_source(rates), segment | columns, list(columns))
    lowest, highest = _limits(floor, cap)
    checked = rows.check(_rules(list(segment), list(columns)), [*segment, *columns])
    wanted = (
        col("target")
        if isinstance(target, str)
        else NO_NUMBER
        if target is None
        else lit(number("target", target, least=0))
    )
    bounds = rows.rows.join(checked, []).select(
        "limits", *segment, "indicated", "faults",
        weight=lit(1.0) if weight is None else _WEIGHT, lowest=lowest, highest=highest, target=wanted,
    )  # fmt: skip
    rows.lookups.append(Lookup(_off_balance(rows, bounds, list(segment)), {key: col(key) for key in segment}))
    scaled = col("off_balance") * _INDICATED
    rate = scaled.clip(least=lowest).clip(most=highest.fill_null(scaled.clip(least=lowest)))
    result: Frame = rows.deliver({
        "indicated_change": _INDICATED / _RATED - 1,
        "off_balance": col("off_balance"),
        "rate": rate,
        "change": rate / _RATED - 1,
        "limited": (rate - scaled).abs() > _SLACK * rate,
    })  # fmt: skip
    return result


def _limits(floor: float | None, cap: float | None) -> tuple[Expr, Expr]:
    """The lowest rate, and the highest, which is null where there is none."""
    least = -1.0 if floor is None else number("floor", floor, least=-1)
    most = None if cap is None else number("cap", cap, above=-1)
    if most is not None and most < least:
        raise CredframeError(f"floor={least:g} is above cap={most:g}. Both are changes: -0.1 is a fall of 10%.")
    for name, change in (("floor", least), ("cap", most or 0)):
        if change > (1 if name == "cap" else 0.5):
            warn(f"{name}={change:g} is a rise of {change:.0%}. It is a change, not a factor: 0.1 is a rise of 10%.")
    return (_RATED * (1 + least)).fill_null(0.0), NO_NUMBER if most is None else _RATED * (1 + most)


def _rules(segment: Sequence[str], numbers: Sequence[str]) -> list[Rule]:
    remedy = "Correct the row, or leave it out."
    rules = [Rule(key, col(key).is_null(), f"a missing key in column {{{key}}}", remedy) for key in segment]
    for name in numbers:
        wrong, optional = not_finite(name) | (col(name) < 0), name in ("current", "target")
        problem = f"a {'missing, ' * (not optional)}negative or infinite value in column {{{name}}}"
        rules.append(Rule(name, wrong & ~missing(name) if optional else wrong, problem, remedy))
    return rules


def _off_balance(rows: KeptRows, bounds: Table, segment: Sequence[str]) -> Table:
    """The total is piecewise linear in the off-balance, and bends wherever a rate leaves its floor or meets its cap."""
    lowest, highest, target, free = col("lowest"), col("highest"), col("target"), (_INDICATED > 0) & (_WEIGHT > 0)
    given = when(~missing("target")).then(target)
    totals = bounds.group(
        "totals",
        segment,
        least=(_WEIGHT * lowest).sum(),
        most=(_WEIGHT * when(free).then(highest).otherwise(lowest)).sum(),
        uncapped=count_if(free & highest.is_null()),
        indicated_total=(_WEIGHT * _INDICATED).sum(),
        least_target=given.min(),
        most_target=given.max(),
    ).derive("targets", target=col("most_target").fill_null(col("indicated_total")))
    place = [part for key in segment for part in (f" for {rows.names[key]} = ", shown(key))]
    unreachable = (target < col("least") * (1 - _SLACK)) | (
        (col("uncapped") == 0) & (target > col("most") * (1 + _SLACK))
    )
    reach = when(col("uncapped") > 0).then(lit(" or more")).otherwise(text(" to ", amount("most")))
    beyond = text(
        "The target of ", amount("target"), *place, " cannot be met: within the limits the total is ", amount("least"),
        reach, ". Widen floor= or cap=, or change target=.",
    )  # fmt: skip
    uneven = (col("least_target") < col("most_target")) | (col("most_target").is_null() & ("target" in rows.names))
    one = text(f"Column {rows.names.get('target')!r} needs just one value", *place, ".")
    totals = totals.guard(first_of((uneven, one), (unreachable, beyond)))

    sides = bounds.adopt("sides", pl.DataFrame({"side": [1.0, -1.0]}))
    side, limit, factor = col("side"), col("limit_rate"), col("factor")
    bends = (
        bounds.where(free)
        .join(sides, [])
        .derive(
            "row_bends", limit_rate=when(side > 0).then(lowest).otherwise(highest), factor=divide(limit, _INDICATED)
        )
    )
    bends = bends.where(~limit.is_null()).group(
        "bends", [*segment, "factor"], turn=(side * _WEIGHT * _INDICATED).sum(), freed=(side * _WEIGHT * limit).sum()
    )
    part, slope, following = segment or ["whole"], col("slope"), col("next_factor")
    pieces = bends.join(totals, segment, "least", "target").derive(
        "pieces",
        whole=factor.is_null(),  # one partition, and not of floats, which BigQuery refuses
        slope=col("turn").cum_sum().over(part, order_by="factor"),
        needed=target - col("least") + col("freed").cum_sum().over(part, order_by="factor"),
        next_factor=factor.shift(-1).over(part, order_by="factor"),
        meets=(slope * following >= col("needed") - _SLACK * target).fill_null(True),
        solution=when(slope > 0).then(divide(col("needed"), slope)).fill_null(factor).clip(least=factor),
    )
    least = pieces.where(col("meets")).group(
        "solutions", segment, solution=col("solution").clip(most=following.fill_null(col("solution"))).min()
    )
    # If no rate can move, any factor would do.
    found = (
        when(col("solution").is_null()).then(1.0).otherwise(when(target > col("least")).then("solution").otherwise(0.0))
    )
    return totals.join(least, segment, how="left").select("off_balances", *segment, off_balance=found)
