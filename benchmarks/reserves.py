"""The reserving methods on the CAS triangles: their speed against `chainladder`, and their errors."""

import os
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import polars as pl
from harness import agree, plain, race, row

from credframe import reserving, simulate

COMPANY = ["line", "GroupCode"]
NAMES = {"origin": "AccidentYear", "development": "Lag", "loss": "CumulativePaid", "by": COMPANY, "cumulative": True}
METHODS = {
    name: partial(getattr(reserving, name), volume="NetEP")
    for name in ("cape_cod", "benktander", "de_vylder", "de_vylder_mack", "two_way")
}
METHODS |= {
    "chain_ladder": reserving.chain_ladder,
    "bornhuetter_ferguson, loss ratio 0.7": partial(reserving.bornhuetter_ferguson, volume="NetEP", loss_ratio=0.7),
    "de_vylder_mack, chain ladder pattern": partial(reserving.de_vylder_mack, volume="NetEP", pattern="chain_ladder"),
    **{
        f"hurlimann, {method}": partial(reserving.hurlimann, volume="NetEP", method=method)
        for method in ("optimal", "individual", "collective", "benktander", "neuhaus")
    },
}


def speed(known: pl.DataFrame) -> None:
    import chainladder

    table = known.to_pandas()

    def triangle() -> chainladder.Triangle:
        return chainladder.Triangle(
            table,
            origin="AccidentYear",
            development="DevelopmentYear",
            columns="CumulativePaid",
            index=COMPANY,
            cumulative=True,
        )

    def peer(data: chainladder.Triangle) -> chainladder.Triangle:
        return chainladder.Chainladder().fit(data).ultimate_

    ours, built = partial(reserving.chain_ladder, known, **NAMES), triangle()
    theirs = pl.from_pandas(peer(built).to_frame(keepdims=True).reset_index())
    theirs = theirs.select(*COMPANY, AccidentYear=pl.col("origin").dt.year().cast(pl.Int64), theirs="CumulativePaid")
    positive = known.group_by(COMPANY).agg(pl.min("CumulativePaid")).filter(pl.col("CumulativePaid") > 0)
    both = ours().join(positive, on=COMPANY, how="semi").join(theirs, on=[*COMPANY, "AccidentYear"], how="left")
    agree(both["ultimate"], both["theirs"])
    label = f"`chain_ladder`, {known.n_unique(COMPANY)} triangles"
    mine, alone, whole = race(ours, lambda: peer(built), lambda: peer(triangle()))
    row(label, mine, alone, "chainladder, fit alone", faster=3)
    row(label, mine, whole, "chainladder, from the long table", faster=3)


def pooled() -> None:
    def book(segments: int) -> pl.DataFrame:
        paid = pl.col("loss").cum_sum().over("segment", "origin", order_by="development")
        rows = plain(simulate.triangles(segments=segments)).with_columns(loss=paid)
        return rows.with_columns(incurred=pl.col("loss") * (1 + 1 / (1 + pl.col("development"))))

    few, many = book(5_000), book(20_000)
    blend = partial(reserving.blend, cumulative=True, peer="segment", incurred="incurred", level=0.9)
    (small,) = race(lambda: blend(few), rounds=3)
    large, ladder = race(
        lambda: blend(many), lambda: reserving.chain_ladder(many, cumulative=True, by="segment"), rounds=3
    )
    row("`blend` with ranges, 20,000 triangles", large, ladder, "`chain_ladder`", most=4)
    row("The same", large, small, "5,000 triangles", most=5)


def errors(squares: pl.DataFrame, known: pl.DataFrame) -> None:
    usable = known.group_by(COMPANY).agg(good=(pl.min("NetEP") > 0) & (pl.min("CumulativePaid") > 0)).filter("good")
    truth = (
        squares.filter(Lag=10)
        .join(usable, on=COMPANY, how="semi")
        .select(*COMPANY, "AccidentYear", "NetEP", truth="CumulativePaid")
    )
    print(f"\n| Method, on {usable.height} companies | Mean error | Median error |\n| --- | --- | --- |")
    scores = []
    for name, method in METHODS.items():
        both = truth.join(method(known, **NAMES), on=[*COMPANY, "AccidentYear"])
        assert not both["ultimate"].has_nulls()
        error = both.group_by(COMPANY).agg(error=(pl.col("ultimate") - pl.col("truth")).abs().sum() / pl.sum("NetEP"))[
            "error"
        ]
        scores.append((error.mean(), error.median(), name))
    for mean, median, name in sorted(scores):
        print(f"| {name} | {mean:.2%} | {median:.2%} |")


def main() -> None:
    pooled()
    if not (files := sorted(Path(os.environ.get("CREDFRAME_PUBLIC_DATA", "")).glob("cas_*_full.csv"))):
        print("Set CREDFRAME_PUBLIC_DATA to the folder that holds the CAS triangles.")
        return
    columns = ["GroupCode", "AccidentYear", "DevelopmentYear", "Lag", "CumulativePaid", "NetEP"]
    squares = pl.concat(
        pl.read_csv(file, columns=columns, infer_schema=False)
        .cast(pl.Float64)
        .cast(pl.Int64)
        .with_columns(line=pl.lit(file.stem))
        for file in files
    )
    known = squares.filter(pl.col("DevelopmentYear") <= 1997)
    if find_spec("chainladder"):
        speed(known)
    errors(squares, known)
