"""The tables and the pieces of work that several sections time."""

from collections.abc import Callable, Sequence

import polars as pl

from credframe import simulate

PERIODS = 10


def as_if_read(rows: pl.DataFrame) -> pl.DataFrame:
    """A simulated table as a file would give it: without the truth, and without the flag that a column is sorted."""
    return pl.DataFrame({name: rows[name].to_numpy().copy() for name in rows.columns if name != "true_mean"})


def portfolio(
    risks: int = 1_000_000, *, shuffled: bool = False, text_keys: bool = False, **parameters: float
) -> pl.DataFrame:
    rows = as_if_read(simulate.portfolio(risks, PERIODS, **parameters))
    if text_keys:
        rows = rows.with_columns(risk=pl.format("R{}", "risk")).rechunk()
    if shuffled:
        rows = rows.sample(fraction=1, shuffle=True, seed=1)
    return rows


def bare_group_by(rows: pl.DataFrame, keys: Sequence[str] = ("risk",)) -> Callable[[], pl.DataFrame]:
    """It is lazy, which is the faster of Polars' two ways."""
    return lambda: rows.lazy().group_by(keys).agg(pl.sum("ratio"), pl.sum("weight")).collect()


def lazy_fit(model: Callable[..., pl.LazyFrame], rows: pl.DataFrame, **arguments: object) -> Callable[[], pl.DataFrame]:
    return lambda: model(rows.lazy(), **arguments).collect()


def premiums_by_risk(result: pl.DataFrame) -> pl.Series:
    return result.sort("risk")["premium"]
