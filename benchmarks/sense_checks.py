"""How many fits of the public data get each of the sense checks' notes."""

from collections import Counter
from functools import partial
from pathlib import Path

import polars as pl
from reporting import print_headings, print_row

from credframe import credibility, reserving
from credframe.notes.reading import Remark, remarks_in

VALUATION = 1997
COMPANY = ["line", "GroupCode"]
TRIANGLE = {"origin": "AccidentYear", "development": "Lag", "loss": "CumulativePaid"}


def print_note_counts(folder: Path) -> None:
    print_headings("Data", "Fits", "Fits with the note", "Note")
    for label, notes in (_notes_on_triangles(folder) | _notes_on_experience(folder)).items():
        counts = _counts(notes)
        if not counts:
            print_row(label, str(len(notes)), "0", "None")
        for wording, count in counts.most_common():
            print_row(label, str(len(notes)), str(count), wording)


def _counts(notes: pl.Series) -> Counter[str]:
    """For each declared note, by its wording: how many fits have it. Each fit has a list of its rows' notes."""
    counts: Counter[str] = Counter()
    for of_fit in notes:
        remarks = [remark for text in of_fit.drop_nulls().unique() for remark in remarks_in(text)]
        counts.update(sorted({_wording(remark) for remark in remarks}))
    return counts


def _wording(remark: Remark) -> str:
    return remark.text if remark.note is None else remark.note.wording


def _notes_on_triangles(folder: Path) -> dict[str, pl.Series]:
    """Each company's notes."""
    lines = [_read(file).with_columns(line=pl.lit(file.stem)) for file in folder.glob("cas_*")]
    squares = pl.concat(lines, how="vertical_relaxed")
    cumulative = squares.filter(pl.col("DevelopmentYear") <= VALUATION).sort("Lag")
    cumulative = cumulative.with_columns(CaseIncurred=pl.col("CumulativeIncurred") - pl.col("IBNR"))
    amounts = pl.col("CumulativePaid", "CaseIncurred")
    incremental = cumulative.with_columns(amounts - amounts.shift(1, fill_value=0).over(*COMPANY, "AccidentYear"))
    methods = {
        "Bornhuetter-Ferguson": partial(reserving.bornhuetter_ferguson, by=COMPANY, volume="NetEP", loss_ratio=0.7),
        "chain ladder": partial(reserving.chain_ladder, by=COMPANY, tail="fitted", level=0.9),
        "blend": partial(reserving.blend, by="line", peer="GroupCode", volume="NetEP", incurred="CaseIncurred"),
    }
    notes = {}
    for name, method in methods.items():
        notes[f"CAS, cumulative, {name}"] = _notes_of_each_company(method(cumulative, cumulative=True, **TRIANGLE))
        notes[f"CAS, incremental, {name}"] = _notes_of_each_company(method(incremental, cumulative=False, **TRIANGLE))
    return notes


def _notes_on_experience(folder: Path) -> dict[str, pl.Series]:
    """Each portfolio's notes."""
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
    return {"WorkersComp": workers_comp["note"].implode(), "Wisconsin counts": wisconsin["note"].implode()}


def _notes_of_each_company(reserves: pl.DataFrame) -> pl.Series:
    return reserves.group_by(COMPANY).agg("note")["note"]


def _read(file: Path) -> pl.DataFrame:
    return pl.read_csv(file, infer_schema_length=None)
