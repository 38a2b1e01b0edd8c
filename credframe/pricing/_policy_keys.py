"""The policies' keys, as a fit's classes: a number as its band, and a text as the class that it spells."""

from collections.abc import Sequence
from difflib import get_close_matches

import polars as pl

from credframe._errors import ColumnError
from credframe.calendars.periods import is_text
from credframe.engines import Expr, Lookup, Source, Table, coalesce, col
from credframe.keys.bands import Bands, has_number
from credframe.keys.matching import join_key, like_key, words_among_numbers
from credframe.keys.spellings import NOT_ASCII, Spellings
from credframe.pricing._fit import Fitted


class PolicyKey:
    """One key of a fit, and the column of the policies that it is matched with. This one is matched as it is."""

    def __init__(self, key: str, column: str, dtype: pl.DataType | None) -> None:
        self.key = key
        self.column = column
        self.dtype = dtype

    def within_reach(self, table: pl.DataFrame, classes: pl.Series) -> pl.DataFrame:
        """The rows of a table of rates that some policy could have. `classes` are all of the fit's."""
        words = words_among_numbers(classes, self.dtype)
        if words.is_empty():
            return table
        return table.filter(~pl.col(self.key).is_in(words.implode()))

    def lookups(self, rows: Table) -> list[Lookup]:
        """What `on_policies` reads."""
        return []

    def on_policies(self) -> Expr:
        """A row's class, in the form in which it is joined."""
        return join_key(self.key, self.dtype)

    def in_fit(self, classes: pl.Series) -> pl.Series:
        """The fit's classes, in that same form."""
        return like_key(classes, self.dtype, self.column, "the fit", "the policies")


class NarrowKey(PolicyKey):
    """A 32-bit float in the fit. It equals a wider 0.7 only once that is narrowed too."""

    def on_policies(self) -> Expr:
        return col(self.key).cast("float32")

    def in_fit(self, classes: pl.Series) -> pl.Series:
        return classes


class TextKey(PolicyKey):
    """Text, which may spell a class in another way."""

    def __init__(self, key: str, column: str, dtype: pl.DataType | None, classes: pl.Series) -> None:
        super().__init__(key, column, dtype)
        self._spellings = Spellings(key, self.in_fit(classes))

    def lookups(self, rows: Table) -> list[Lookup]:
        return self._spellings.lookups(rows, super().on_policies())

    def on_policies(self) -> Expr:
        return self._spellings.class_of(super().on_policies())


class BandedKey(PolicyKey):
    """It is joined by the band's position. In a column of text, each cell may be a number or a band's label."""

    def __init__(self, key: str, column: str, dtype: pl.DataType | None, bands: Bands) -> None:
        super().__init__(key, column, dtype)
        self._bands = bands
        self._by_label = f"{key}_labelled"

    def lookups(self, rows: Table) -> list[Lookup]:
        if not is_text(self.dtype):
            return []
        labels = self._bands.labels
        table = pl.DataFrame({"band_label": labels, self._by_label: range(len(labels))})
        return [Lookup(rows.adopt("band_labels", table), {"band_label": col(self.key).cast(str)})]

    def on_policies(self) -> Expr:
        position = self._bands.position(self.key, self.dtype)
        if is_text(self.dtype):
            return coalesce(col(self._by_label), position)
        return position

    def in_fit(self, classes: pl.Series) -> pl.Series:
        labels = self._bands.labels
        return classes.replace_strict(labels, range(len(labels)), return_dtype=pl.Int64)

    def is_missing(self) -> Expr:
        """Whether a row has a blank or a word, and so no band."""
        lacks_number = ~has_number(self.key, self.dtype)
        if is_text(self.dtype):
            return lacks_number & col(self._by_label).is_null()
        return lacks_number


def policy_keys(fit: Fitted, source: Source) -> dict[str, PolicyKey]:
    """Each of the fit's keys, by our name for it."""
    available = source.column_names()
    columns = {key: fit.column_of(key, available) for key in fit.names}
    if available is not None:
        _check_has_keys(list(columns.values()), available)
    bands = fit.bands()
    keys = {}
    for key, column in columns.items():
        keys[key] = _policy_key(fit.table[key], column, source.type_of(column), bands.get(key))
    return keys


def _policy_key(classes: pl.Series, column: str, dtype: pl.DataType | None, bands: Bands | None) -> PolicyKey:
    key = classes.name
    if bands is not None:
        return BandedKey(key, column, dtype, bands)
    if is_text(dtype) or (dtype is None and _can_only_be_text(classes)):
        return TextKey(key, column, dtype, classes)
    if classes.dtype == pl.Float32 and dtype == pl.Float64:
        return NarrowKey(key, column, dtype)
    return PolicyKey(key, column, dtype)


def _can_only_be_text(classes: pl.Series) -> bool:
    return classes.dtype == pl.String and bool(classes.str.contains(NOT_ASCII).any())


def _check_has_keys(keys: Sequence[str], available: Sequence[str]) -> None:
    for name in keys:
        if name in available:
            continue
        near = get_close_matches(name, available)
        if near:
            remedy = f"If that is {near[0]!r}, rename it."
        else:
            remedy = f"They have: {', '.join(map(repr, available[:30]))}."
        raise ColumnError(f"The fit is by {name!r}, and the policies have no such column. {remedy}")
