"""Rows of totals, which would count their amounts twice if they were read as data."""

from collections.abc import Sequence

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._options import Totals
from credframe.extracts._sheet import PART, ROW, Part, where
from credframe.notes.note import Kind, Note

TOTAL_LEFT_OUT = Note(Kind.LEFT_OUT, "{place}, is labelled {label!r}, and was left out as a total.")
TOTALS_LEFT_OUT = Note(
    Kind.LEFT_OUT, "{place}, is labelled {label!r}, and was left out as a total, with {others} more such rows."
)

TOTAL_LABEL = r"(?i)^(?:(?:grand|overall|sub)[- ]?)?(?:totals?|sum|summe|gesamt|totaal|totale):?$"
"""Matches a cell that says nothing but "total", such as `Grand Total:`."""
MENTIONS_TOTAL = r"(?i)\b(?:sub)?totals?\b"
"""Matches `Motor Total`, but also a risk called `Total Oil`."""

_ROUNDING_TOLERANCE = 1e-4
"""A total may differ from the sum of its rows by this share of it, since the file may have rounded both."""


def find_totals(rows: pl.LazyFrame, labels: Sequence[str], keys: Sequence[str]) -> pl.DataFrame:
    """The rows that one of the columns `labels` calls a total.

    Each gets its `label`, and whether it is `keyless`: without one of its `keys`, as a total would be.
    """
    is_keyless = pl.any_horizontal(False, *(_is_blank(key) for key in keys))
    total_labels = [_label_of_total(name, is_keyless) for name in labels]
    first_label = pl.coalesce(None, *total_labels).cast(pl.String)
    labelled_rows = rows.with_columns(label=first_label, keyless=is_keyless)
    if not labels:
        # Nothing can be found, so the file is not read.
        return labelled_rows.clear().collect()
    return labelled_rows.filter(pl.col("label").is_not_null()).collect()


def _is_blank(column: str) -> pl.Expr:
    text = pl.col(column).cast(pl.String).str.strip_chars()
    return text.fill_null("") == ""


def _label_of_total(column: str, is_keyless: pl.Expr) -> pl.Expr:
    """The cell's text if it marks its row as a total, and null otherwise."""
    text = pl.col(column).str.strip_chars()
    marks_total = text.str.contains(TOTAL_LABEL) | (is_keyless & text.str.contains(MENTIONS_TOTAL))
    return pl.when(marks_total).then(text)


def settle_totals(
    totals: pl.DataFrame, rest: pl.LazyFrame, amounts: Sequence[pl.Expr], parts: Sequence[Part], choice: Totals | None
) -> None:
    """Say that the totals were left out, or stop if they could as well be a risk of that name."""
    place = where(parts, totals[PART][0], totals[ROW][0])
    label = totals["label"][0]
    could_be_data = choice is None and not totals["keyless"].all()
    if could_be_data and not _add_up(totals, rest, amounts):
        raise ExtractError(
            f"{place}, is labelled {label!r}, but is not the sum of the other rows. "
            'Pass totals="drop" to leave it out, or totals="keep" if it is data.'
        )
    if totals.height == 1:
        TOTAL_LEFT_OUT.warn(place=place, label=label)
    else:
        TOTALS_LEFT_OUT.warn(place=place, label=label, others=totals.height - 1)


def _add_up(totals: pl.DataFrame, rest: pl.LazyFrame, amounts: Sequence[pl.Expr]) -> bool:
    """Whether the totals that have all their keys are the sum of the other rows, in at least one amount."""
    if not amounts:
        return False
    sums = [amount.sum().alias(f"sum_{position}") for position, amount in enumerate(amounts)]
    totals_with_keys = totals.lazy().filter(~pl.col("keyless"))
    stated_sums = totals_with_keys.select(sums).collect().row(0)
    actual_sums = rest.select(sums).collect().row(0)
    for stated, actual in zip(stated_sums, actual_sums, strict=True):
        # A total of zero proves nothing, since an empty column adds up to that too.
        if stated and abs(stated - actual) <= _ROUNDING_TOLERANCE * abs(actual):
            return True
    return False
