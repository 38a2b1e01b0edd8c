"""The long table from a table of claims and a table of exposure."""

from collections.abc import Mapping
from typing import Any, Literal

import polars as pl

from credframe._arguments import Columns, Duplicates, Frame, choice, names, number
from credframe._errors import ColumnError, DataError, missing_column, warn
from credframe._rules import not_finite
from credframe.declarations.columns import EXPOSURE, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import ROWS, PolarsTable, Source, Table, col, open_source, when

Unmatched = Literal["error", "drop", "keep"]


@Model(
    title="Experience",
    summary="Build the long table from claims and exposure.",
    columns=[
        EXPOSURE,
        Column("claims", "The number of claims.", "count"),
        Column("loss", "Their total, each up to the cap."),
        Column("excess", "Their total above the cap."),
    ],
    eager=Eager("Matching claims to exposure"),
    carries="exposure",
    reads={"period": "period", "claim_period": "period"},
)
def experience(
    claims: Any,
    exposure: Frame,
    *,
    risk: Columns = "risk",
    period: str | None = "period",
    loss: str = "loss",
    weight: str = "weight",
    claim_period: str | None = None,
    cap: float | None = None,
    duplicates: Duplicates = "error",
    unmatched: Unmatched = "error",
) -> Frame:
    """Add each period's claims to its exposure. A period with exposure and no claims gets a zero.

    Runs when called: the claims are summed in their own engine.
    Unless rows were pooled, the exposure's other columns follow the result's own.

    Args:
        claims: One row a claim.
        exposure: One row a risk and period.
        risk: The column or columns, in both tables, that name a risk.
        period: The period's column in both tables. None if there is none.
        loss: The claim's amount.
        weight: The exposure.
        claim_period: The claims' own column for the period. Dates are matched to exposure years by their year.
        cap: The most of one claim that counts as `loss`. The rest is `excess`.
        duplicates: Refuse two exposure rows for one risk and period, or add their weights with "sum".
        unmatched: Refuse claims that meet no positive exposure, "drop" them with a warning that gives their total,
            or "keep" them on rows with a weight of zero.

    >>> import polars as pl
    >>> from credframe import extracts
    >>> claims = pl.DataFrame({"risk": "A", "period": 2024, "loss": [30, 500]})
    >>> exposure = pl.DataFrame({"risk": "A", "period": [2023, 2024], "weight": 10})
    >>> extracts.experience(claims, exposure, cap=100).rows()
    [('A', 2023, 10.0, 0, 0.0, 0.0), ('A', 2024, 10.0, 2, 130.0, 400.0)]
    """
    choice("duplicates", duplicates, Duplicates)
    choice("unmatched", unmatched, Unmatched)
    keys = {f"risk_{n}": name for n, name in enumerate(names("risk", risk, required=True))} | (
        {"period": period} if period else {}
    )
    source = open_source(exposure)
    others = [name for name in source.types or () if name not in (*keys.values(), weight) and duplicates == "error"]
    carried = {f"other_{n}": name for n, name in enumerate(others)}
    own = {column.name: column.name for column in vars(experience)["declaration"].columns}
    if clash := [name for name in (*keys.values(), *others) if name.casefold() in own]:
        raise ColumnError(f"The result would have two columns named {clash[0]!r}. Rename or drop it in the exposure.")
    exposed = _exposure(
        _read(source, keys | {"weight": weight} | carried, "weight").collect(), keys, weight, duplicates
    )

    rows = _read(
        open_source(claims), keys | ({"period": claim_period} if claim_period else {}) | {"loss": loss}, "loss"
    )
    amount = col("loss")
    counted = amount if cap is None else amount.clip(most=number("cap", cap, above=0))
    unknown = when(not_finite("loss")).then(1).count()
    sums = rows.group(
        "claim_sums", list(keys), claims=ROWS, loss=counted.sum(), excess=(amount - counted).sum(), unknown=unknown
    ).collect()
    if count := sums["unknown"].sum():
        example = _label(sums.filter(pl.col("unknown") > 0), keys)
        raise DataError(
            f"{count} of the claims have no finite amount in column {loss!r}, for example {example}. Fill them in."
        )
    sums, exposed = _same_types(sums.drop("unknown"), exposed, keys)
    both = exposed.join(sums, on=list(keys), how="full", coalesce=True).with_columns(pl.col(list(own)).fill_null(0))
    stray = both.filter(pl.col("claims") > 0, pl.col("weight") == 0)
    if not stray.is_empty():
        total = (stray["loss"] + stray["excess"]).sum()
        found = f"{stray['claims'].sum():,} of the claims, with a total of {total:,.2f}, meet no exposure"
        found += f", for example {_label(stray, keys)}."
        if unmatched == "error":
            raise DataError(f'{found} Add the exposure, or pass unmatched="keep" or unmatched="drop".')
        warn(f"{found} They were {'left out' if unmatched == 'drop' else 'kept, with a weight of zero'}.")
        if unmatched == "drop":
            both = both.join(exposed, on=list(keys), how="semi").with_columns(
                pl.col("claims", "loss", "excess") * (pl.col("weight") > 0)
            )
    result: Frame = source.deliver(PolarsTable(both.sort(list(keys))), keys | own | carried, list(keys))
    return result


def _read(source: Source, columns: Mapping[str, str], amount: str) -> Table:
    types = source.types or {}
    for ours, theirs in columns.items():
        if theirs not in types:
            raise missing_column(theirs, ours.rstrip("_0123456789"), types)
    if not types[columns[amount]].is_numeric():
        raise ColumnError(f"Column {columns[amount]!r} holds {types[columns[amount]]}, and {amount}= needs numbers.")
    return source.read(columns, [amount])


def _label(rows: pl.DataFrame, keys: Mapping[str, str]) -> str:
    first = rows.sort(list(keys)).row(0, named=True)
    return ", ".join(f"{theirs} = {'null' if first[ours] is None else first[ours]}" for ours, theirs in keys.items())


def _exposure(rows: pl.DataFrame, keys: Mapping[str, str], weight: str, duplicates: Duplicates) -> pl.DataFrame:
    faults = {
        "a missing key": pl.any_horizontal(pl.col(list(keys)).is_null()),
        f"a missing, negative or infinite value in column {weight!r}": ~(
            pl.col("weight").is_finite() & (pl.col("weight") >= 0)
        ).fill_null(False),
    }
    if duplicates == "error":
        faults['the same keys as another (duplicates="sum" adds them up)'] = pl.struct(list(keys)).is_duplicated()
    for problem, broken in faults.items():
        if not (wrong := rows.filter(broken)).is_empty():
            raise DataError(f"{wrong.height} of the exposure's rows have {problem}, for example {_label(wrong, keys)}.")
    return rows.group_by(list(keys)).sum() if duplicates == "sum" else rows


def _same_types(
    sums: pl.DataFrame, exposed: pl.DataFrame, keys: Mapping[str, str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Keys of two kinds are compared as text, so that 7 never meets 007."""
    for key in keys:
        if key == "period" and sums[key].dtype.is_temporal() and exposed[key].dtype.is_integer():
            sums = sums.with_columns(pl.col(key).dt.year())
        left, right = sums[key].dtype, exposed[key].dtype
        if left != right:
            alike = (left.is_numeric() and right.is_numeric()) or (left.is_temporal() and right.is_temporal())
            common = (
                pl.concat([sums.select(key).clear(), exposed.select(key).clear()], how="vertical_relaxed")[key].dtype
                if alike
                else pl.String
            )
            sums, exposed = sums.cast({key: common}), exposed.cast({key: common})
    return sums.group_by(list(keys)).sum(), exposed
