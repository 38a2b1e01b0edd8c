"""Bühlmann-Straub on 10 million rows and 1 million risks, against a bare group-by and the Python peers."""

from importlib.util import find_spec
from itertools import product

import duckdb
import polars as pl
from harness import agree, bare, fit, portfolio, race, row

import credframe
from credframe.credibility import buhlmann_straub


def compare(rows: pl.DataFrame, label: str) -> None:
    ours = fit(buhlmann_straub, rows)
    premiums = ours().sort("risk")
    row(f"Polars, {label}", *race(ours, bare(rows), rounds=21), "group-by", most=2.5)

    with duckdb.connect() as connection:
        credframe.install_macros(connection)
        connection.execute("CREATE TABLE experience AS FROM rows")
        queries = (
            lambda: buhlmann_straub(connection.table("experience")).pl(),
            lambda: connection.sql("FROM buhlmann_straub('experience')").pl(),
            lambda: connection.sql("SELECT risk, sum(ratio), sum(weight) FROM experience GROUP BY risk").pl(),
        )
        for query in queries[:2]:
            agree(query().sort("risk")["premium"], premiums["premium"])
        relation, macro, group_by = race(*queries, rounds=11)
    row(f"DuckDB relation, {label}", relation, group_by, "group-by", most=3)
    row(f"DuckDB macro, {label}", macro, group_by, "group-by", most=3)

    if find_spec("actuarcredibility"):
        from actuarcredibility import BuhlmannStraubModel

        table = rows.to_pandas()

        def peer() -> BuhlmannStraubModel:
            return BuhlmannStraubModel().fit(table, "risk", "ratio", "weight")

        agree(peer().credibility_premium().sort_index(), premiums["premium"])
        row(
            f"Polars, {label}",
            *race(ours, peer, rounds=7 if rows["risk"].dtype.is_integer() else 1),
            "actuarcredibility",
            faster=2,
        )


def main() -> None:
    for text, shuffled in product((False, True), repeat=2):
        compare(
            portfolio(shuffled=shuffled, text=text),
            f"{'shuffled' if shuffled else 'sorted'} {'text' if text else 'integer'} keys",
        )
    rows = portfolio()
    if find_spec("credibility"):
        from credibility import BuhlmannStraub

        def peer() -> BuhlmannStraub:
            return BuhlmannStraub().fit(rows, "risk", "period", "ratio", "weight")

        # It blends with the weighted mean, where the default here is the credibility-weighted one.
        ours = fit(buhlmann_straub, rows, collective="weighted")
        agree(peer().premiums_.sort("group")["credibility_premium"], ours().sort("risk")["premium"])
        row("Polars, sorted integer keys", *race(ours, peer, rounds=1), "credibility", faster=1)
    segmented = rows.with_columns(line=(pl.col("risk") - 1) // 100)
    row(
        "10,000 segments",
        *race(fit(buhlmann_straub, segmented, by="line"), fit(buhlmann_straub, segmented), rounds=21),
        "one portfolio",
        most=1.5,
    )
