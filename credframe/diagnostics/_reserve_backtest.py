"""Reserving as at an earlier date, and scoring each method against what has been paid since."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from credframe._arguments import Frame
from credframe._errors import CredframeError, DataError
from credframe.calendars.valuation import Valuation
from credframe.declarations.columns import Column
from credframe.declarations.exhibits import Chart, Headline, Priority, Result
from credframe.declarations.model import Eager, Model
from credframe.engines import PolarsTable, Table, col, open_source, to_polars, when
from credframe.reserving._baselines import cape_cod, chain_ladder
from credframe.reserving._compare import USUAL, Methods, projections
from credframe.reserving._projection import Projection
from credframe.results.delivery import recorded
from credframe.stages.intervals import normal_quantile

_MISS = (pl.col("predicted") - pl.col("actual")).abs()
_SHAPE = (
    "cumulative",
    "origin",
    "development",
    "loss",
    "by",
    "peer",
    "development_unit",
    "origin_unit",
    "duplicates",
    "invalid",
)


def _best_method(result: Result) -> Headline | None:
    best = result.table.filter(rank=1)["model"].unique().sort()
    if best.is_empty():
        return None
    return Headline("Best on held-out data", " and ".join(map(_in_words, best)), priority=Priority.DIAGNOSTIC)


def _narrow_ranges(result: Result) -> Iterator[str]:
    poorly_covered = result.table.filter(pl.col("coverage") < 0.7)
    for name, share in poorly_covered["model", "coverage"].rows():
        yield f"Only {share:.0%} of the totals fell within the ranges of {_in_words(name)}."


def _in_words(method: str) -> str:
    return method.replace("_", " ")


@Model(
    title="Reserve back-test",
    summary="Rank reserving methods by what was paid after an earlier valuation.",
    method="Each method reserves with what was known at the valuation, and is scored on the cells that are known now.",
    columns=[
        Column("triangles", "Those that every method could reserve.", "count", rank=4),
        Column("rank", "1 for the least error.", "count", rank=1),
        Column(
            "error", "The mean over triangles of the miss in the total, as a share of its volume.", "percent", rank=0
        ),
        Column("bias", "The same with its sign: above 0 is too much.", "change", rank=3),
        Column("coverage", "The share of totals that fell within their range.", "percent", rank=2),
        Column("origin_coverage", "That of origins.", "percent", rank=3),
    ],
    own_keys=["model"],
    eager=Eager("A back-test"),
    headline=_best_method,
    charts=[Chart("Error by method", bars=["error"])],
    doubts=_narrow_ranges,
)
def reserve_backtest(
    data: Frame, models: Methods = USUAL, *, valuation: Valuation, level: float = 0.9, **arguments: Any
) -> Frame:
    """Reserve as at an earlier date, and score each method against what has been paid since.

    The error is taken over the cells that were future then and are known now, up to the last lag known then. A range
    is tested on the origins that have reached that lag since. Without a volume, the error is a share of the losses.

    Args:
        data: A long triangle, or many, with all that is known now.
        models: Reserving methods, in a list or by name. Give one its own arguments with `functools.partial`.
        valuation: The earlier date: a year, a date, or text like 2022Q4.
        level: The probability of the ranges that are tested.
        arguments: The methods' own, as for `reserving.compare`.

    >>> import polars as pl
    >>> from credframe import diagnostics
    >>> rows = pl.read_csv("examples/reserves/triangles.csv")
    >>> diagnostics.reserve_backtest(rows, valuation=2023, cumulative=True, loss="paid", peer="company")["triangles"][0]
    8
    """
    if valuation is None or "tail" in arguments:
        raise CredframeError(
            "A back-test needs the earlier valuation=, and takes no tail=, which no later cell can test."
        )
    source, rows = open_source(data), to_polars(data).lazy()
    found = projections(rows, models, {**arguments, "valuation": valuation, "level": level})
    first = next(iter(found.values())).triangle
    volume = arguments.get("volume", "volume" if "volume" in (source.types or ()) else None)
    shape = {name: first.call[name] for name in _SHAPE if name in first.call}
    now = _known_now(rows, shape, volume)
    cells = {name: _compared(projection, now) for name, projection in found.items()}
    segment = [name for name in now.columns if name.startswith("key_")][:-1]
    every = pl.concat(table.with_columns(model=pl.lit(name)) for name, table in cells.items())
    scored = every.filter(pl.col("compared") > 0)
    if scored.is_empty():
        raise DataError(f"No cell that was future at valuation={valuation} is known now. Choose an earlier valuation.")
    sums = every.group_by("triangle", *segment, "model").agg(
        pl.sum("predicted", "actual", "compared", "unknown"), size=pl.sum("size")
    )
    sums = sums.filter(pl.col("compared") > 0)
    usable = sums.filter(((pl.col("unknown") == 0) & (pl.col("size") > 0)).all().over("triangle", *segment))
    if usable.is_empty():
        raise DataError("No triangle has a reserve from every method. Leave out a method, or check the volumes.")
    left_out = (sums.height - usable.height) // len(found)
    notes = [
        f"{left_out:,} of the triangles are left out, as they have no volume or a method has no reserve for them."
    ] * bool(left_out)
    notes += ["With no volume, the error is a share of the losses known now."] * (volume is None)
    scores = []
    for name, projection in found.items():
        kept = usable.filter(model=name)
        origins = (
            cells[name].join(kept, on=["triangle", *segment], how="semi").filter(pl.col("compared") > 0, "run_off")
        )
        figures = kept.select(
            triangles=pl.len().cast(pl.Int64),
            error=(_MISS / pl.col("size")).mean(),
            bias=((pl.col("predicted") - pl.col("actual")) / pl.col("size")).mean(),
        )
        scores.append(figures.with_columns(model=pl.lit(name), **_coverage(projection, origins, segment, level)))
    table = pl.concat(scores).with_columns(
        rank=pl.col("error").round_sig_figs(9).rank("min").cast(pl.Int64),
        note=pl.lit(" ".join(notes) or None, pl.String),
    )
    model, source.picked = vars(reserve_backtest)["declaration"], {}
    columns = {name: name for name in ("model", *(column.name for column in model.columns), "note")}
    result: Frame = recorded(source.deliver(PolarsTable(table), columns, ["model"]), model, columns, keys=["model"])
    return result


def _keyed(table: Table, keys: Sequence[str], *columns: str) -> pl.DataFrame:
    """A method's own names for the keys depend on whether it pools."""
    return table.select("keyed", *columns, **{f"key_{n}": col(key) for n, key in enumerate(keys)}).collect()


def _known_now(rows: pl.LazyFrame, shape: Mapping[str, Any], volume: str | None) -> pl.DataFrame:
    """Each past cell's `actual` increment, and its origin's `size`."""
    method: Callable[..., Any] = chain_ladder if volume is None else partial(cape_cod, volume=volume)
    triangle = projections(rows, {"now": method}, shape)["now"].triangle
    size = col("volume").clip(least=0) if volume else when("is_latest").then("to_date").max().over(triangle.keys)
    cells = triangle.grid.derive("sizes", size=size, actual=col("incremental_loss")).where(col("past"))
    return _keyed(cells, triangle.keys, "lag_number", "actual", "size")


def _compared(projection: Projection, now: pl.DataFrame) -> pl.DataFrame:
    """One row an origin, with sums over the cells that can be compared."""
    cells = _keyed(projection.cells(), projection.triangle.keys, "lag_number", "observed", "incremental")
    keys, future = [name for name in now.columns if name.startswith("key_")], ~pl.col("observed")
    both = future & pl.col("actual").is_not_null()
    return (
        cells.join(now, on=[*keys, "lag_number"], how="left")
        .group_by(keys)
        .agg(
            pl.col("actual").filter(both).sum(),
            pl.max("size"),
            triangle=0,
            predicted=pl.col("incremental").filter(both).sum(),
            compared=both.sum(),
            unknown=(both & pl.col("incremental").is_null()).sum(),
            run_off=both.sum() == future.sum(),
        )
    )


def _coverage(projection: Projection, origins: pl.DataFrame, segment: list[str], level: float) -> dict[str, pl.Expr]:
    errors, ours = projection.pattern.errors, projection.triangle.keys
    shares = dict.fromkeys(["coverage", "origin_coverage"], pl.lit(None, pl.Float64))
    if errors is None:
        return shares
    origins = origins.rename({f"key_{n}": key for n, key in enumerate(ours)})
    errors = replace(errors, cells=PolarsTable(errors.cells.collect()))
    for name, keys in zip(shares, (ours[: len(segment)], ours), strict=True):
        sums = PolarsTable(origins).group("sums", keys, predicted=col("predicted").sum(), actual=col("actual").sum())
        ranges = sums.join(errors.by(keys, PolarsTable(origins), ours), keys).collect()
        shares[name] = pl.lit(
            ranges.select((_MISS <= normal_quantile(level) * pl.col("standard_error")).mean()).item(), pl.Float64
        )
    return shares
