"""Rows of totals, which would count their amounts twice if they were read as data."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from credframe._errors import ExtractError
from credframe.extracts._options import Totals
from credframe.extracts._sheet import PART, ROW, Part, where
from credframe.notes.note import Kind, Note

TOTAL_LEFT_OUT = Note(
    Kind.LEFT_OUT, '{place}, is labelled {label!r}, and was left out as a total. If it is data, pass totals="keep".'
)
TOTALS_LEFT_OUT = Note(
    Kind.LEFT_OUT,
    "{place}, is labelled {label!r}, and was left out as a total, with {others} more such rows. "
    'If they are data, pass totals="keep".',
)
TOTALS_AS_DATA = Note(
    Kind.JUDGEMENT,
    "{place}, and {others} more are labelled {label!r}, but do not add up the other rows, so they are read as data. "
    'If they are totals, pass totals="drop".',
)

TOTAL_LABEL = r"(?i)^(?:(?:grand|overall|sub)[- ]?)?(?:totals?|sum|summe|gesamt|totaal|totale):?$"
"""Matches a cell that says nothing but "total", such as `Grand Total:`."""
MENTIONS_TOTAL = r"(?i)\b(?:sub)?totals?\b"
"""Matches `Motor Total`, but also a risk called `Total Oil`."""

ROUNDING_TOLERANCE = 1e-4
"""A total may differ from the sum of its rows by this share of it, since the file may have rounded both."""
TOLERANCE_OF_A_MEAN = 0.01
"""A ratio is often printed to only two or three digits."""
_VALUES_BEYOND_CHANCE = 20
"""One row that is the sum of so many different values is a total, whatever stands in its other cells."""


def find_totals(rows: pl.LazyFrame, labels: Sequence[str], keys: Sequence[str]) -> pl.DataFrame:
    """The rows that mention a total in one of the columns `labels`.

    Each gets its `label`, whether that `is_plain` and says nothing else, and whether the row is `keyless`: without one
    of its `keys`, as a total would be.
    """
    is_keyless = pl.any_horizontal(False, *(_is_blank(key) for key in keys))
    plain_label = _first_label(labels, TOTAL_LABEL)
    label = pl.coalesce(plain_label, _first_label(labels, MENTIONS_TOTAL))
    labelled_rows = rows.with_columns(label=label, keyless=is_keyless, is_plain=plain_label.is_not_null())
    if not labels:
        # Nothing can be found, so the file is not read.
        return labelled_rows.clear().collect()
    return labelled_rows.filter(pl.col("label").is_not_null()).collect()


def _is_blank(column: str) -> pl.Expr:
    text = pl.col(column).cast(pl.String).str.strip_chars()
    return text.fill_null("") == ""


def _first_label(columns: Sequence[str], pattern: str) -> pl.Expr:
    """The text of the first of these cells that matches, or null."""
    texts = [pl.col(column).str.strip_chars() for column in columns]
    matching = [pl.when(text.str.contains(pattern)).then(text) for text in texts]
    return pl.coalesce(None, *matching).cast(pl.String)


@dataclass(frozen=True)
class FoundTotals:
    totals: pl.DataFrame
    rest: pl.LazyFrame
    keys: Sequence[str]
    amounts: Sequence[pl.Expr]
    """The columns that a model takes as numbers."""
    other_numbers: Sequence[pl.Expr]
    """Those may as well be years or codes, so they are checked only where there are no amounts."""

    @property
    def with_keys(self) -> pl.DataFrame:
        """The rows that could as well be data."""
        return self.totals.filter(~pl.col("keyless"))


def are_totals(found: FoundTotals, parts: Sequence[Part], choice: Totals | None) -> bool:
    """Whether the rows are totals, and not a class of that name. It says which it took them for, or stops in doubt."""
    place = where(parts, found.totals[PART][0], found.totals[ROW][0])
    label = found.totals["label"][0]
    others = found.totals.height - 1
    could_be_data = choice is None and not found.with_keys.is_empty()
    if could_be_data and not _add_up(found, times=1):
        if _look_like_a_class(found):
            TOTALS_AS_DATA.warn(place=place, label=label, others=others)
            return False
        raise ExtractError(
            f"{place}, is labelled {label!r}, but is not the sum of the other rows. "
            'Pass totals="drop" to leave it out, or totals="keep" if it is data.'
        )
    if others:
        TOTALS_LEFT_OUT.warn(place=place, label=label, others=others)
    else:
        TOTAL_LEFT_OUT.warn(place=place, label=label)
    return True


def _look_like_a_class(found: FoundTotals) -> bool:
    """Whether several rows have the very same keys, and are not subtotals with a grand total either."""
    if not found.keys or found.totals["keyless"].any() or not found.amounts:
        return False
    return found.totals.select(found.keys).is_duplicated().any() and not _add_up(found, times=2)


def _add_up(found: FoundTotals, times: int) -> bool:
    """Whether the totals come to so many times the other rows in every amount, or are their mean, as of a ratio."""
    numbers = found.amounts or found.other_numbers
    named = [number.cast(pl.Float64).alias(f"number_{position}") for position, number in enumerate(numbers)]
    stated = found.with_keys.select(named)
    actual = found.rest.select(named).collect()
    filled = [name for name in stated.columns if stated[name].count()]
    # A total of zero proves nothing, since an empty column adds up to that too.
    summed = [name for name in filled if stated[name].sum() and _agree(stated[name], actual[name] * times)]
    if not summed:
        return False
    if not found.amounts:
        return True  # the rest of these numbers may be years or codes, which no total adds up
    if stated.height == 1 and any(actual[name].n_unique() >= _VALUES_BEYOND_CHANCE for name in summed):
        return True
    return all(_is_sum_or_mean(stated, actual, name, summed, times) for name in filled)


def _is_sum_or_mean(stated: pl.DataFrame, actual: pl.DataFrame, name: str, weights: Sequence[str], times: int) -> bool:
    """Whether the totals hold the sum of this column, or its mean by one of the `weights`."""
    if _agree(stated[name], actual[name] * times):
        return True
    for weight in weights:
        of_totals = stated[name] * stated[weight]
        of_rest = actual[name] * actual[weight] * times
        if _agree(of_totals, of_rest, TOLERANCE_OF_A_MEAN):
            return True
    return False


def _agree(stated: pl.Series, actual: pl.Series, tolerance: float = ROUNDING_TOLERANCE) -> bool:
    stated_sum = float(stated.sum())
    actual_sum = float(actual.sum())
    return abs(stated_sum - actual_sum) <= tolerance * abs(actual_sum)
