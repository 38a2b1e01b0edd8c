"""Bühlmann-Straub as users call it, eagerly and with its sort, against the peers' whole path and the true floor."""

from importlib.util import find_spec
from itertools import product

import polars as pl
from harness import agree, bare, portfolio, race, row

from credframe.credibility import buhlmann_straub


def floor(rows: pl.DataFrame) -> pl.DataFrame:
    """One unchecked group-by of just the sums that the model needs."""
    weight, ratio = pl.col("weight"), pl.col("ratio")
    sums = {"weight": weight.sum(), "loss": (weight * ratio).sum(), "squares": (weight * ratio * ratio).sum()}
    return rows.lazy().group_by("risk").agg(pl.len(), **sums).collect()


def compare(size: int, shuffled: bool) -> None:
    rows, large = portfolio(size // 10, shuffled=shuffled), size == 10_000_000
    label, rounds = f"{size:,} rows, {'shuffled' if shuffled else 'sorted'}", 5 if large else 15
    works = [lambda: buhlmann_straub(rows), lambda: floor(rows), bare(rows)]
    if find_spec("actuarcredibility"):
        from actuarcredibility import BuhlmannStraubModel

        table = rows.to_pandas()
        works.append(lambda: BuhlmannStraubModel().fit(table, "risk", "ratio", "weight").credibility_premium())
        agree(works[-1]().sort_index(), works[0]()["premium"])
    ours, least, group_by, *peers = race(*works, rounds=rounds)
    if size == 60:
        row(label, ours, group_by, "group-by", most=20)
    else:
        row(label, ours, least, "the floor", most=1.5 if large else None)
    for peer in peers:
        row(label, ours, peer, "actuarcredibility", faster=(2.5 if shuffled else 1.5) if large else 1)


def main() -> None:
    for size, shuffled in product((60, 10_000, 1_000_000, 10_000_000), (False, True)):
        compare(size, shuffled)
