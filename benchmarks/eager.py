"""Bühlmann-Straub as users call it, eagerly and with its sort, against the peers' whole path and the true floor."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import polars as pl
from reporting import assert_agree, report_cost, report_lead
from timing import race
from workloads import PERIODS, bare_group_by, portfolio

from credframe.credibility import buhlmann_straub

SMALLEST = 60
LARGEST = 10_000_000
ROW_COUNTS = (SMALLEST, 10_000, 1_000_000, LARGEST)


def floor(rows: pl.DataFrame) -> pl.DataFrame:
    """One unchecked group-by of just the sums that the model needs."""
    weight = pl.col("weight")
    ratio = pl.col("ratio")
    sums = {"weight": weight.sum(), "loss": (weight * ratio).sum(), "squares": (weight * ratio * ratio).sum()}
    return rows.lazy().group_by("risk").agg(pl.len(), **sums).collect()


def checked_peer(rows: pl.DataFrame) -> Callable[[], Any]:
    """The work of getting actuarcredibility's premiums, once they are seen to agree with ours."""
    from actuarcredibility import BuhlmannStraubModel

    table = rows.to_pandas()

    def premiums() -> Any:
        return BuhlmannStraubModel().fit(table, "risk", "ratio", "weight").credibility_premium()

    assert_agree(premiums().sort_index(), buhlmann_straub(rows)["premium"])
    return premiums


def least_lead_over_the_peer(row_count: int, shuffled: bool) -> float:
    if row_count < LARGEST:
        return 1
    return 2.5 if shuffled else 1.5


def compare(row_count: int, *, shuffled: bool) -> None:
    rows = portfolio(row_count // PERIODS, shuffled=shuffled)
    works = [partial(buhlmann_straub, rows), partial(floor, rows), bare_group_by(rows)]
    if find_spec("actuarcredibility"):
        works.append(checked_peer(rows))
    rounds = 5 if row_count == LARGEST else 15
    ours, the_floor, group_by, *peers = race(*works, rounds=rounds)

    order = "shuffled" if shuffled else "sorted"
    label = f"{row_count:,} rows, {order}"
    if row_count == SMALLEST:
        report_cost(label, ours, group_by, "group-by", at_most=20)
    elif row_count == LARGEST:
        report_cost(label, ours, the_floor, "the floor", at_most=1.5)
    else:
        report_cost(label, ours, the_floor, "the floor")
    for peer in peers:
        report_lead(label, ours, peer, "actuarcredibility", at_least=least_lead_over_the_peer(row_count, shuffled))


def main() -> None:
    for row_count in ROW_COUNTS:
        compare(row_count, shuffled=False)
        compare(row_count, shuffled=True)
