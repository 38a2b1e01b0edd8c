"""Bühlmann-Straub on 10 million rows and 1 million risks, against a bare group-by and the Python peers."""

from importlib.util import find_spec

import duckdb
import polars as pl
from reporting import assert_agree, report_cost, report_lead
from timing import race
from workloads import bare_group_by, lazy_fit, portfolio, premiums_by_risk

import credframe
from credframe.credibility import buhlmann_straub


def on_polars(rows: pl.DataFrame, label: str) -> None:
    ours, group_by = race(lazy_fit(buhlmann_straub, rows), bare_group_by(rows), rounds=21)
    report_cost(f"Polars, {label}", ours, group_by, "group-by", at_most=2.5)


def on_duckdb(rows: pl.DataFrame, label: str, premiums: pl.Series) -> None:
    with duckdb.connect() as connection:
        credframe.install_macros(connection)
        connection.execute("CREATE TABLE experience AS FROM rows")  # DuckDB finds `rows` among the local variables

        def fit_relation() -> pl.DataFrame:
            return buhlmann_straub(connection.table("experience")).pl()

        def call_macro() -> pl.DataFrame:
            return connection.sql("FROM buhlmann_straub('experience')").pl()

        def only_group() -> pl.DataFrame:
            return connection.sql("SELECT risk, sum(ratio), sum(weight) FROM experience GROUP BY risk").pl()

        assert_agree(premiums_by_risk(fit_relation()), premiums)
        assert_agree(premiums_by_risk(call_macro()), premiums)
        relation, macro, group_by = race(fit_relation, call_macro, only_group, rounds=11)
    report_cost(f"DuckDB relation, {label}", relation, group_by, "group-by", at_most=3)
    report_cost(f"DuckDB macro, {label}", macro, group_by, "group-by", at_most=3)


def against_actuarcredibility(rows: pl.DataFrame, label: str, premiums: pl.Series) -> None:
    from actuarcredibility import BuhlmannStraubModel

    table = rows.to_pandas()

    def fit_peer() -> BuhlmannStraubModel:
        return BuhlmannStraubModel().fit(table, "risk", "ratio", "weight")

    assert_agree(fit_peer().credibility_premium().sort_index(), premiums)
    rounds = 7 if rows["risk"].dtype.is_integer() else 1
    ours, peer = race(lazy_fit(buhlmann_straub, rows), fit_peer, rounds=rounds)
    report_lead(f"Polars, {label}", ours, peer, "actuarcredibility", at_least=2)


def against_credibility(rows: pl.DataFrame) -> None:
    from credibility import BuhlmannStraub

    def fit_peer() -> BuhlmannStraub:
        return BuhlmannStraub().fit(rows, "risk", "period", "ratio", "weight")

    # It blends with the weighted mean, where the default here is the credibility-weighted one.
    fit_ours = lazy_fit(buhlmann_straub, rows, collective="weighted")
    assert_agree(fit_peer().premiums_.sort("group")["credibility_premium"], premiums_by_risk(fit_ours()))
    ours, peer = race(fit_ours, fit_peer, rounds=1)
    report_lead("Polars, sorted integer keys", ours, peer, "credibility", at_least=1)


def with_many_segments(rows: pl.DataFrame) -> None:
    risks_per_line = 100
    segmented = rows.with_columns(line=(pl.col("risk") - 1) // risks_per_line)
    by_line, as_one = race(
        lazy_fit(buhlmann_straub, segmented, by="line"), lazy_fit(buhlmann_straub, segmented), rounds=21
    )
    report_cost("10,000 segments", by_line, as_one, "one portfolio", at_most=1.5)


def on_every_engine(rows: pl.DataFrame, label: str) -> None:
    premiums = premiums_by_risk(buhlmann_straub(rows.lazy()).collect())
    on_polars(rows, label)
    on_duckdb(rows, label, premiums)
    if find_spec("actuarcredibility"):
        against_actuarcredibility(rows, label, premiums)


def main() -> None:
    on_every_engine(portfolio(), "sorted integer keys")
    on_every_engine(portfolio(shuffled=True), "shuffled integer keys")
    on_every_engine(portfolio(text_keys=True), "sorted text keys")
    on_every_engine(portfolio(shuffled=True, text_keys=True), "shuffled text keys")

    rows = portfolio()
    if find_spec("credibility"):
        against_credibility(rows)
    with_many_segments(rows)
