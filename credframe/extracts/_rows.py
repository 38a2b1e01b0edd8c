"""Rows that are not data: blanks, rules, repeated headers, footers and totals."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from credframe._errors import ExtractError, warn
from credframe.extracts._header import folded
from credframe.extracts._options import Totals
from credframe.extracts._sheet import PART, ROW, Part, cell, where

_RULE = r"^[-+=:| ]*(?:--|==)[-+=:| ]*$|^[-|]*$"
_FOOTER = r"(?i)^\(?[0-9][0-9,. ]* (?:rows?|row\(s\)|records?|record\(s\))"
_FOOTER += r"(?: affected| selected| fetched| returned| in set.*)?\)?\.?$|^Completion time:"
_TOTAL = r"(?i)^(?:(?:grand|overall|sub)[- ]?)?(?:totals?|sum|summe|gesamt|totaal|totale):?$"
_PERHAPS_TOTAL = r"(?i)\b(?:sub)?totals?\b"
_WORD = r"\p{L}{2}"
ODD_KEY = "|".join(f"(?:{pattern})" for pattern in (_RULE, _FOOTER, _TOTAL, _PERHAPS_TOTAL, r'^\s|\s$|^=?"|\xA0'))
"""A key that only a careful reading can vouch for."""


def _one_table(part: Part, headers: pl.Expr, title: pl.Expr, block: str | None) -> Part:
    """A header that comes again under a title of its own starts another table. Without one it starts a page."""
    row = pl.col(ROW).cast(pl.Int64)
    starts = part.cells.select(row, title=title, header=headers).filter("header").select(ROW, "title").collect().rows()
    titles = [part.title or part.names[0], *(title or "" for _, title in starts)]
    edges = [-1, *(start for start, _ in starts), 1 << 40]
    listed = "; ".join(f"{n + 1}, {title!r}, from {part.place(edges[n] + 1)}" for n, title in enumerate(titles[:9]))
    if block is None and not any(titles[1:]):
        return part
    chosen = [n for n, title in enumerate(titles) if folded(str(block)) in (folded(title), str(n + 1))]
    if block is None or len(chosen) != 1:
        raise ExtractError(
            f"{part.label} holds {len(titles)} tables: {listed}. Choose one with block=, by title or number."
        )
    start, end = edges[chosen[0]], edges[chosen[0] + 1]
    width = len(part.names)
    count = pl.sum_horizontal(pl.col(cell(n)).str.strip_chars().fill_null("") != "" for n in range(width))
    next_title = (
        (row >= end - 3) & (count == 1) & pl.concat_str(map(cell, range(width)), ignore_nulls=True).str.contains(_WORD)
    )
    return replace(part, cells=part.cells.filter(row > start, row < end, ~next_title))


def data_rows(part: Part, block: str | None = None) -> pl.LazyFrame:
    """The part's cells, less the furniture round them."""
    if not part.as_typed:
        return part.cells
    width = len(part.names)
    texts = [pl.col(cell(n)).str.strip_chars().fill_null("") for n in range(width)]
    count, joined = pl.sum_horizontal(text != "" for text in texts), pl.concat_str(texts)
    alike = [text.str.to_lowercase() == folded(name) for text, name in zip(texts[:4], part.names, strict=False)]
    header = pl.all_horizontal(alike)
    if width > 3:  # a table's title may stand in its header's corner
        header = header | (pl.all_horizontal(alike[1:]) & texts[0].str.contains(_WORD))
    furniture = joined.str.contains(_RULE) | joined.str.contains(_FOOTER) | (header & (width > 1))
    beyond = pl.col(cell(width)).str.strip_chars().fill_null("") != "" if part.separator else pl.lit(False)
    row = pl.col(ROW).cast(pl.Int64)
    found = part.cells.select(
        furniture=furniture.any(),
        headers=(header & (width > 1)).any(),
        last_full=pl.when(~furniture & (count > 1)).then(row).max(),
        last=pl.when(~furniture).then(row).max(),
        overflow=pl.when(beyond & ~furniture).then(row).min(),
    ).collect().row(0, named=True)  # fmt: skip
    if found["headers"] or block is not None:
        worded = (count == 1) & joined.str.contains(_WORD) & ~furniture
        above = pl.when(count > 0).then(pl.when(worded).then(joined).otherwise(pl.lit(""))).forward_fill().shift()
        title = pl.when(alike[0]).then(above).otherwise(texts[0])
        if (chosen := _one_table(part, header, title, block)) is not part:
            return data_rows(chosen)
    if found["overflow"] is not None:
        raise ExtractError(
            f"{part.label}, {part.place(found['overflow'])}, has more cells than the header's {width}. "
            f"Put quotes round any value that holds {part.separator!r}, or pass separator=."
        )
    rows = part.cells.filter(~furniture) if found["furniture"] else part.cells
    if found["last_full"] is not None and found["last"] > found["last_full"]:
        below = rows.filter(row > found["last_full"]).select(ROW, text=joined).collect()
        if below[ROW][0] > found["last_full"] + 1 and below.height <= 20:  # set off from the table by a blank row
            warn(f"{part.label}, {part.place(below[ROW][0])}: left out {below['text'][0]!r} as a footnote.")
            return rows.filter(row <= found["last_full"])
    return rows


def find_totals(rows: pl.LazyFrame, labels: Sequence[str], keys: Sequence[str]) -> pl.DataFrame:
    """The rows that are labelled as totals, with that `label` and whether they are `keyless`, as a total would be."""
    texts = [pl.col(name).str.strip_chars() for name in labels]
    keyless = pl.any_horizontal(
        False, *(pl.col(name).cast(pl.String).str.strip_chars().fill_null("") == "" for name in keys)
    )
    label = pl.coalesce(
        None,
        *(
            pl.when(text.str.contains(_TOTAL) | (keyless & text.str.contains(_PERHAPS_TOTAL))).then(text)
            for text in texts
        ),
    )
    marked = rows.with_columns(label=label.cast(pl.String), keyless=keyless)
    return (marked if labels else marked.clear()).filter(pl.col("label").is_not_null()).collect()


def settle_totals(
    totals: pl.DataFrame, rest: pl.LazyFrame, amounts: Sequence[pl.Expr], parts: Sequence[Part], choice: Totals | None
) -> None:
    """Say that the totals were left out, or stop if they could as well be a risk of that name."""
    place = f"{where(parts, totals[PART][0], totals[ROW][0])}, is labelled {totals['label'][0]!r}"
    if choice is None and not totals["keyless"].all():
        sums = [amount.sum().alias(str(n)) for n, amount in enumerate(amounts)]
        claimed, actual = (
            frame.select(*sums, none=0).collect().row(0) for frame in (totals.lazy().filter(~pl.col("keyless")), rest)
        )
        if not any(a and abs(a - b) <= 1e-4 * abs(b) for a, b in zip(claimed, actual, strict=True)):
            raise ExtractError(
                f"{place}, but is not the sum of the other rows. "
                'Pass totals="drop" to leave it out, or totals="keep" if it is data.'
            )
    more = f", with {totals.height - 1} more such rows" * (totals.height > 1)
    warn(f"{place}, and was left out as a total{more}.")
