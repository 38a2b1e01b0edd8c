"""Reserves from ratios that are credible across a pool of peers."""

import math
from collections.abc import Sequence

from credframe._arguments import Frame, number
from credframe.algebra.formulas import divide, first_of
from credframe.engines import ROWS, Expr, Table, col, lit, when
from credframe.notes.phrases import joined, message_if, shown, text
from credframe.reserving._links import (
    FINISH,
    IS_STEP,
    LINK,
    START,
    TAIL,
    credible_ratio,
    mack_variances,
    product_of,
    step_sums,
    with_tail,
)
from credframe.reserving._patterns import DEVELOPED, INSURED, LATEST, Pattern, by_origin
from credframe.reserving._projection import project
from credframe.reserving._ranges import correlation, link_errors, projected
from credframe.reserving._shape import PAST
from credframe.reserving._triangle import INCREMENT, VOLUME, Triangle

CASE_WEIGHT, FEWEST_PEERS = 0.75, 3
_OPEN, _TO_ULTIMATE, _CASE_SHARE = col("outstanding_before"), col("to_ultimate"), col("case_share")


def pooled_reserves(triangle: Triangle) -> Frame:  # type: ignore[type-var]
    keys, part, has_case, has_volume = (
        triangle.keys,
        triangle.part,
        "incurred" in triangle.names,
        "volume" in triangle.attributes,
    )
    decay, steps = number("decay", triangle.call["decay"], least=0, most=1), _steps(triangle, has_case=has_case)
    kept = [
        "link_ratio",
        "later_links",
        "tail_factor",
        "tail_note",
        "link_note",
        "step_noise",
        "step_error",
        "pool_size",
    ]
    cells = triangle.grid.join(
        steps, [*part, "lag_number"], *kept, *["settled_ratio", "open_ratio"] * has_case, how="left"
    )
    found, at_latest = projected(triangle), when("is_latest").then
    sums = {"to_ultimate": at_latest("later_links").max()}
    found["link_payment"] = col("projected_start") * (LINK - 1)
    if has_case:
        found |= product_of("still_open", when(PAST).then(1.0).otherwise("open_ratio"), keys, later=False)
        found["case_payment"] = when(~PAST).then(
            at_latest("outstanding").max().over(keys) * col("still_open") * col("settled_ratio")
        )
        sums |= {"case_reserve": at_latest("outstanding").max(), "case_payments": col("case_payment").sum()}
    cells = cells.derive("projections", **found)
    sums |= {name: col(name).max() for name in ("pool_size", "start_month", "observations")}
    origins = by_origin(triangle, cells, **sums, link_note=when(~PAST).then("link_note").min())

    empty = (col("periods") == 0) | ((col("observations") == 0) & triangle.call["cumulative"])
    origins = origins.derive(
        "developed_shares",
        has_cells=~empty,
        developed=when("has_cells").then(divide(lit(1.0), _TO_ULTIMATE)).otherwise(0.0),
        by_links=when("has_cells").then(LATEST * (_TO_ULTIMATE - 1)),
    )
    origins = origins.derive("benktander", **_benktander(part, decay)) if has_volume else origins
    origins = origins.derive("mixed_reserves", **_mixed(triangle, has_case=has_case, has_volume=has_volume))

    # A view needs each cell's payment, which follows the same mix.
    reached = divide(lit(1.0), col("later_links"))
    paid = (
        col("prior_ultimate") * (reached - divide(reached, LINK).fill_null(0.0) * (col("lag_before") >= 0).cast(int))
        if has_volume
        else col("link_payment")
    )
    share = (
        ((1 - _CASE_SHARE) * paid).fill_null(0.0) + (_CASE_SHARE * col("case_payment")).fill_null(0.0)
        if has_case
        else paid
    )
    shares = cells.join(origins, keys, "case_share", *["prior_ultimate"] * has_volume).derive("payments", share=share)
    rho = correlation(triangle, when(col("pool_size") > 1).then(0.25).otherwise(0.5))
    errors = (
        None
        if triangle.call["level"] is None
        else link_errors(triangle, cells.where((col("observations") > 0) | (not triangle.call["cumulative"])), rho)
    )
    reasons = (
        [(~INSURED.fill_null(False), f"its {triangle.names['volume']!r} is missing, zero or negative")]
        if has_volume
        else []
    )
    reasons += [
        (~col("has_cells"), "it has no cell yet"),
        (_TO_ULTIMATE <= 0, "its link ratios multiply to zero or less"),
    ]
    reasons += (
        [(col("case_reserve").is_null(), f"its latest {triangle.names['incurred']!r} is missing")] if has_case else []
    )
    why = first_of(*((condition, lit(words)) for condition, words in reasons)).fill_null(
        "it has no loss ratio to go by"
    )
    return project(triangle, Pattern(shares, origins, steps, errors), origins, otherwise=why, on_volume=False)


def _steps(triangle: Triangle, *, has_case: bool) -> Table:
    pool, part, chosen = triangle.pool, triangle.part, triangle.judgement.selection()
    ratios = {"paid": (FINISH, START)} | (
        {"settled": (INCREMENT, _OPEN), "open": (col("outstanding"), _OPEN)} if has_case else {}
    )
    credible = {
        key: value for name in ratios for key, value in credible_ratio(name, pool, float(name != "settled")).items()
    }
    alone, z = (
        col("pool_size") == 1,
        when(col("paid_peers") == 1).then(col("paid_cells").clip(most=1).cast(float)).otherwise("paid_z"),
    )
    unseen = text(
        "From ",
        shown("step_from"),
        " to ",
        shown("step_to"),
        ", no peer has losses to go by, so the link ratio is taken as 1.",
    )
    unseen = when((col("paid_peers") == 0) & IS_STEP).then(unseen)
    steps = step_sums(triangle, ratios).derive(
        "credible_links",
        **credible,
        pool_size=ROWS.over([*pool, "lag_number"]),
        individual=col("paid_own"),
        collective=col("paid_collective"),
        z=z if chosen is None else when(chosen.is_null()).then(z).otherwise(0.0),
        link_ratio=col("paid_ratio") if chosen is None else chosen.fill_null(col("paid_ratio")),
        link_note=unseen if chosen is None else when(chosen.is_null()).then(unseen),
    )
    steps = with_tail(triangle, steps).derive(
        "pattern",
        **product_of("later_ratios", LINK, part, later=True),
        later_links=col("later_ratios") * TAIL,
        **mack_variances(part),
    )
    return steps.derive(
        "step_variances",
        step_noise=when(alone).then("step_noise").otherwise("paid_noise"),
        step_error=when(alone).then("step_error").otherwise("paid_error"),
    )


def _benktander(part: Sequence[str], decay: float) -> dict[str, Expr]:
    """Gluck's weights fall by `decay` a year either way, so each sum is two running sums."""
    start, usable = col("start_month"), INSURED & ((_TO_ULTIMATE > 0) | ~col("has_cells"))
    first, last = start.min().over(part), start.max().over(part)
    rate = lit(-math.log(max(decay, 1e-300)) / 12).clip(
        most=400 / (last - first + 1).cast(float)
    )  # or it would overflow
    found, rising = {"whole": start * 0, "rising": (rate * (start - (first + last) / 2.0)).exp()}, col("rising")
    for name, amount in (("near_losses", LATEST), ("near_volume", DEVELOPED * VOLUME)):
        own = when(usable).then(amount).fill_null(0.0)
        earlier = (own * rising).cum_sum().over(part, order_by="start_month") / rising
        later = (own / rising).cum_sum(reverse=True).over(part, order_by="start_month") * rising
        found[name] = earlier + later - own
    return found | {
        "loss_ratio": when(usable).then(divide(col("near_losses"), col("near_volume"))),
        "prior_ultimate": LATEST + (1 - DEVELOPED) * col("loss_ratio") * VOLUME,
        "by_links": (1 - DEVELOPED) * col("prior_ultimate"),
    }


def _mixed(triangle: Triangle, *, has_case: bool, has_volume: bool) -> dict[str, Expr]:
    """The reserve as `remaining`, with `case_share` the weight on case development."""
    name, by_links, by_case = triangle.model.name, col("by_links"), col("by_case")
    other, notes, share = (
        "credible Benktander" if has_volume else "credible chain ladder",
        list[Expr](),
        lit(float(has_case)),
    )
    found = {}
    if has_case:
        found["by_case"] = when(col("has_cells") & ~col("case_reserve").is_null()).then(
            (LATEST + col("case_payments")) * TAIL - LATEST
        )
    if name == "blend" and not has_case:
        notes.append(lit(f"With no incurred=, this is {other}."))
    elif name == "blend":
        few, due = col("pool_size") < FEWEST_PEERS, (col("future_cells") > 0) | (TAIL != 1)
        share = first_of((few | by_case.is_null(), lit(0.0)), (by_links.is_null(), lit(1.0))).fill_null(CASE_WEIGHT)
        notes.append(
            first_of(
                (few, lit(f"With fewer than {FEWEST_PEERS} peers, this is {other}.")),
                (
                    due & by_case.is_null() & ~by_links.is_null(),
                    lit(f"It has no case reserve to develop, so this is {other}."),
                ),
                (
                    due & by_links.is_null() & ~by_case.is_null(),
                    lit(f"It has no reserve by {other}, so this is case development."),
                ),
                (
                    lit(not has_volume),
                    lit("With no volume, the blend has credible chain ladder in place of Benktander."),
                ),
            )
        )
    if has_case and triangle.judgement.selection() is not None:
        notes.append(message_if(_CASE_SHARE > 0, "Case development takes no account of the selected ratios."))

    def mix(case: Expr, links: Expr) -> Expr:
        both = _CASE_SHARE * case + (1 - _CASE_SHARE) * links
        return first_of((_CASE_SHARE == 0, links), (_CASE_SHARE == 1, case)).fill_null(both) if has_case else links

    link_tail = (col("prior_ultimate") if has_volume else LATEST + by_links) * (1 - 1 / TAIL)
    return found | {
        "case_share": share,
        "scale": lit(1.0),
        "remaining": mix(by_case, by_links),
        "tail_share": mix((LATEST + by_case) * (1 - 1 / TAIL), link_tail),
        "z": mix(lit(1.0), DEVELOPED if has_volume else lit(1.0)),
        "note": joined(col("note"), when(LATEST != 0).then("link_note"), *notes),
    }
