"""How many fits of the public data get each of the sense checks' notes."""

from functools import partial
from pathlib import Path

import polars as pl
from reporting import print_headings, print_row

from credframe import credibility, reserving

VALUATION = 1997
COMPANY = ["line", "GroupCode"]
PHRASES = [
    "zeros after",
    "only zeros",
    "alone sets",
    "running totals",
    "ends in",
    "loss_ratio=",
    "starts from zero",
    "no origin has losses",
    "look like counts",
]
"""The table names each note by one of these."""


def print_note_counts(folder: Path) -> None:
    print_headings("Data", "Fits", "Notes, by a phrase of each")
    for label, notes in (_notes_on_triangles(folder) | _notes_on_experience(folder)).items():
        print_row(label, str(len(notes)), _counts(notes))


def _counts(notes: pl.Series) -> str:
    counts = []
    for phrase in PHRASES:
        count = notes.str.contains(phrase, literal=True).sum()
        if count:
            counts.append(f"{phrase!r} {count}")
    if not counts:
        return "None"
    return ", ".join(counts)


def _notes_on_triangles(folder: Path) -> dict[str, pl.Series]:
    """Each company's notes, as one text."""
    lines = [_read(file).with_columns(line=pl.lit(file.stem)) for file in folder.glob("cas_*")]
    squares = pl.concat(lines, how="vertical_relaxed")
    cumulative = squares.filter(pl.col("DevelopmentYear") <= VALUATION).sort("Lag")
    paid = pl.col("CumulativePaid")
    incremental = cumulative.with_columns(paid.diff().over(*COMPANY, "AccidentYear").fill_null(paid))
    reserve = partial(
        reserving.bornhuetter_ferguson,
        origin="AccidentYear",
        development="Lag",
        loss="CumulativePaid",
        volume="NetEP",
        by=COMPANY,
        loss_ratio=0.7,
    )
    return {
        "CAS, cumulative": _notes_of_each_company(reserve(cumulative, cumulative=True)),
        "CAS, incremental": _notes_of_each_company(reserve(incremental, cumulative=False)),
    }


def _notes_on_experience(folder: Path) -> dict[str, pl.Series]:
    """Each portfolio's notes, as one text."""
    workers_comp = credibility.buhlmann_straub(
        _read(folder / "WorkersComp.csv"), risk="CL", period="YR", loss="LOSS", weight="PR"
    )
    wisconsin = credibility.buhlmann_straub(
        _read(folder / "wisconsin_property_fund.csv"),
        risk="PolicyNum",
        period="Year",
        loss="Freq",
        weight="BCcov",
        within_variance="poisson",
    )
    return {"WorkersComp": workers_comp["note"].str.join(" "), "Wisconsin counts": wisconsin["note"].str.join(" ")}


def _notes_of_each_company(reserves: pl.DataFrame) -> pl.Series:
    return reserves.group_by(COMPANY).agg(pl.col("note").str.join(" "))["note"]


def _read(file: Path) -> pl.DataFrame:
    return pl.read_csv(file, infer_schema_length=None)
