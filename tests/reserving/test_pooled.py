"""Pooled methods, ranges, tails and judgement."""

from datetime import date
from functools import partial

import numpy as np
import polars as pl
import pytest
from engines import IN_MEMORY, on
from support import close, expected, same, table

from credframe import diagnostics, reserving

REFERENCE, ROWS = expected("pooled_triangles"), table("pooled_triangles")
SHAPES = {"complete": ROWS, "ragged": ROWS.sql(f"SELECT * FROM self WHERE {REFERENCE['ragged']['rows_kept']}")}
PAID = {"cumulative": True, "loss": "paid"}
POOL = PAID | {"peer": "company", "incurred": "incurred"}
POOLED = ["credible_chain_ladder", "credible_benktander", "case_development", "blend"]
ONE = ROWS.filter(company=1).drop("company")
STEPS = ROWS.with_columns(
    pl.col(name).diff().over("company", "origin").fill_null(pl.col(name)) for name in ("paid", "incurred")
)


def flat(lists):
    return [value for each in lists for value in each if value is not None]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", [*POOLED, "blend_without_volume"])
def test_the_reference(shape, name):
    rows = SHAPES[shape].drop("volume") if "without" in name else SHAPES[shape]
    model, wanted, errors = (
        getattr(reserving, name.removesuffix("_without_volume")),
        REFERENCE[shape][name],
        REFERENCE[shape]["pooled_errors"],
    )
    result, totals = model(rows, level=0.9, **POOL), reserving.totals(rows, model, **POOL)
    close(result["reserve"], flat(wanted["reserve"]))
    close(result["standard_error"], flat(errors["se"]))
    close(totals["reserve"], wanted["total_reserve"])
    close(totals["upper"] - totals["reserve"], np.array(errors["total_se"]) * 1.6448536269514722)
    if "links" in wanted:
        close(reserving.link_ratios(rows, model, **POOL)["link_ratio"], flat(wanted["links"]))
        close(reserving.totals(rows, model, tail="fitted", **POOL)["tail"], wanted["fitted_tail"])


@on(["duckdb", "duckdb_sql", "postgres", "spark"])
def test_the_reference_on_every_engine(engine):
    wanted, totals = REFERENCE["ragged"], partial(reserving.totals, model=reserving.blend)
    close(engine(reserving.blend, SHAPES["ragged"], **POOL)["reserve"], flat(wanted["blend"]["reserve"]))
    close(engine(totals, SHAPES["ragged"], **POOL)["standard_error"], wanted["pooled_errors"]["total_se"])


@on(["duckdb", "postgres"])
@pytest.mark.parametrize("view", [reserving.totals, reserving.link_ratios, reserving.compare])
def test_views_with_judgement_on_sql(engine, view):
    model = (
        partial(view, model=reserving.chain_ladder, by="company")
        if view is not reserving.compare
        else partial(view, peer="company")
    )
    arguments = PAID | {"tail": "fitted", "diagonals": 4, "exclude": [(2022, 1)], "selected": {2: 1.3}}
    wanted = model(ROWS, **arguments)
    same(engine(model, ROWS, **arguments).sort(wanted.columns[:2]), wanted)


@on(["polars", "duckdb", "postgres"])
@pytest.mark.parametrize("name", ["chain_ladder", "de_vylder", "de_vylder_mack"])
def test_the_ranges_of_single_triangles(engine, name):
    model, wanted = getattr(reserving, name), REFERENCE["complete"][name]
    result = engine(model, ROWS, by="company", level=0.9, **PAID)
    totals = engine(partial(reserving.totals, model=model), ROWS, by="company", **PAID)
    for column, kind in (("standard_error", "calibrated"), ("mack_standard_error", "mack"))[: 1 + ("mack" in wanted)]:
        close(result[column], flat(wanted[kind]["se"]))
        close(totals[column], wanted[kind]["total_se"])
    if "fitted_tail" in wanted:
        close(
            engine(model, ROWS, by="company", tail="fitted", **PAID).unique("company", maintain_order=True)["tail"],
            wanted["fitted_tail"],
        )


def test_a_pool_of_one_is_chain_ladder():
    alone, plain = (
        model(ONE, level=0.9, **PAID) for model in (reserving.credible_chain_ladder, reserving.chain_ladder)
    )
    same(alone["reserve", "standard_error"], plain["reserve", "standard_error"])


def test_increments_and_pools_apart():
    wanted = reserving.blend(ROWS, **POOL)
    same(reserving.blend(STEPS, **POOL | {"cumulative": False}), wanted, atol=1e-9)
    both = pl.concat([ROWS.with_columns(line=1), ROWS.filter(pl.col("company") < 3).with_columns(line=2)])
    result = reserving.blend(both, by="line", **POOL)
    same(result.filter(line=1).drop("line"), wanted)
    assert result.filter(line=2)["note"].str.contains("fewer than 3 peers, this is credible Benktander").all()
    close(result.filter(line=2)["reserve"], reserving.credible_benktander(both.filter(line=2), **POOL)["reserve"])


def test_a_blend_falls_back_origin_by_origin():
    last = pl.col("origin") == 2025
    rows = ROWS.with_columns(
        pl.when(~(last & (pl.col("company") == n))).then(name) for n, name in ((1, "volume"), (2, "incurred"))
    )
    result = reserving.blend(rows, **POOL).filter(last)
    for n, (model, words) in enumerate(
        ((reserving.case_development, "is case development"), (reserving.credible_benktander, "is credible Benktander"))
    ):
        close(result["reserve"][n], model(rows, **POOL).filter(last)["reserve"][n])
        assert words in result["note"][n]


@pytest.mark.parametrize("name", [*POOLED, "chain_ladder", "de_vylder_mack", "hurlimann"])
def test_payments_add_up_to_the_reserve_with_a_fitted_tail(name):
    model, arguments = (
        getattr(reserving, name),
        (POOL if name in POOLED else PAID | {"by": "company"}) | {"tail": "fitted"},
    )
    payments = reserving.future_payments(SHAPES["ragged"], model, **arguments)
    close(payments["payment"].sum(), model(SHAPES["ragged"], **arguments)["reserve"].sum())


def test_judgement_by_hand():
    paid = {(origin, lag): amount for origin, lag, amount in ONE["origin", "development", "paid"].rows()}

    def ratio(lag, origins):
        return sum(paid[origin, lag + 1] for origin in origins) / sum(paid[origin, lag] for origin in origins)

    judged = PAID | {"diagonals": 3, "exclude": [(2023, 1)], "selected": {3: 1.2}, "tail": 1.05}
    wanted = [ratio(1, [2022, 2024]), ratio(2, [2021, 2022, 2023]), 1.2, ratio(4, [2020, 2021]), ratio(5, [2020])]
    for model in (reserving.chain_ladder, reserving.credible_chain_ladder, reserving.cape_cod):
        links = reserving.link_ratios(ONE, model, **judged)
        close(links["link_ratio"], wanted)
        close(links["to_ultimate"], np.cumprod(wanted[::-1])[::-1] * 1.05)
    result = reserving.chain_ladder(ONE, **judged)
    close(result["ultimate"][-1], paid[2025, 1] * np.prod(wanted) * 1.05)
    assert all(words in result["note"][0] for words in ("latest 3", "origin = 2023, development = 1", "1.2 from 3"))
    dated = ONE.with_columns(
        development=pl.date(pl.col("origin") + pl.col("development") - 1, 12, 31), origin=pl.date("origin", 1, 1)
    )
    judged |= {"exclude": [(date(2023, 1, 1), date(2023, 12, 31))], "selected": {36: 1.2}}
    close(reserving.chain_ladder(dated, **judged)["reserve"], result["reserve"])
    one = reserving.link_ratios(ROWS, reserving.chain_ladder, by="company", exclude=[(1, 2023, 1)], **PAID)
    plain = reserving.link_ratios(ROWS, reserving.chain_ladder, by="company", **PAID)
    assert (one["link_ratio"] - plain["link_ratio"]).abs().gt(1e-9).arg_true().to_list() == [0]


IN_MONTHS = ROWS.with_columns(pl.col("development") * 12)
HALVES = IN_MONTHS.filter(company=1).with_columns(pl.col("development") - 6)


@on(IN_MEMORY)
@pytest.mark.parametrize(
    ("rows", "arguments", "phrases"),
    [
        (ROWS, {"selected": {6: 1.1}}, ["selected= names 6", "start at 1 to 5"]),
        (ROWS, {"exclude": [(2025, 1)]}, ["origin = 2025, development = 1", "no known step"]),
        (
            ROWS.filter((pl.col("company") != 2) | (pl.col("origin") + pl.col("development") < 2026)),
            {},
            ["company = 2 is valued at 2024", "peers at 2025"],
        ),
        (pl.concat([IN_MONTHS, HALVES]), {}, ["steps of 12 months, and its peers of 6"]),
        (ROWS.with_columns(STEPS["incurred"]), {}, ["'incurred' is mostly well below", "running totals"]),
        (STEPS.with_columns(ROWS["incurred"]), {"cumulative": False}, ["'incurred' looks like running totals"]),
    ],
)
def test_refusals(engine, rows, arguments, phrases):
    with engine.refuses(*phrases):
        engine(reserving.blend, rows, **POOL | arguments)


def test_a_back_test_on_part_of_the_run_off():
    result = diagnostics.reserve_backtest(ONE, models=[reserving.chain_ladder], valuation=2024, **PAID)
    then = reserving.future_payments(ONE, reserving.chain_ladder, valuation=2024, **PAID)["payment"][0]
    since = STEPS.filter(
        pl.col("origin") + pl.col("development") == 2026, pl.col("origin").is_between(2021, 2024), company=1
    )["paid"].sum()
    close(result["bias"], (then - since) / ONE.filter(pl.col("origin") < 2025, development=1)["volume"].sum())


def test_macks_total(public_data):
    rows = pl.read_csv(public_data / "wuthrich_merz_triangle.csv")
    arguments, wanted = (
        {"cumulative": True, "development": "dev", "loss": "cumulative"},
        REFERENCE["wuthrich_merz"]["chainladder"],
    )
    close(reserving.totals(rows, reserving.chain_ladder, **arguments)["mack_standard_error"], 462_960.079317)
    close(reserving.chain_ladder(rows, level=0.9, correlation=0, **arguments)["standard_error"], wanted["se"])
    close(reserving.chain_ladder(rows, tail="fitted", **arguments)["tail"], wanted["fitted_tail"])


def test_the_cas_back_test(public_data):
    import run_off

    found = run_off.table(public_data)
    close(found["error"] * 100, [3.405, 3.405, 2.992, 2.874, 2.429, 2.151, 3.399, 3.418], 0, 0.00051)
    close(found["coverage"] * 100, [68, 90, 89, 89, 90, 94, 89, 89], 0, 0.51)
    close(found["origin_coverage"] * 100, [73, 81, 92, 93, 94, 95, 90, 92], 0, 0.51)


@pytest.mark.parametrize("name", POOLED)
@pytest.mark.parametrize("pooled", [True, False])
def test_every_cas_company_gets_a_reserve_or_a_note(public_data, name, pooled):
    import run_off

    arguments = run_off.NAMES | ({} if pooled else {"by": ["line", "GroupCode"], "peer": None})
    result = getattr(reserving, name)(run_off.companies(public_data), level=0.9, tail="fitted", **arguments)
    assert result.height == 4360
    assert all(column.is_finite().all() for column in result.select(pl.col(pl.Float64)))
    assert not result.filter(pl.col("reserve").is_null() | pl.col("upper").is_null())["note"].has_nulls()
