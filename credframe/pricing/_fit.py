"""A model's result, read back as what is needed to price with it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import polars as pl

from credframe._arguments import Columns, names
from credframe._errors import ColumnError, CredframeError, missing_column
from credframe.engines import PolarsTable, open_source, to_polars
from credframe.engines.polars.table import pick
from credframe.keys.bands import Bands
from credframe.results.identity import identify
from credframe.results.keys import stored_segment
from credframe.results.layout import labelled, layout_of
from credframe.stages.column_checks import check_result_names


class Fitted:
    """`table` has the keys under our names, which `names` maps to the user's. Other columns come through `values`."""

    def __init__(self, fit: Any, by: Columns | None = None, argument: str = "fit") -> None:
        self.layout, self.argument = layout_of(fit), argument
        self._frame = frame = to_polars(fit)
        self.columns = frame.columns
        declared, keys = self.layout.columns, self.layout.keys
        self.is_tariff = self.has("relativity") and "term" in keys
        self.ratios = self.layout.subjects("{}_mse")
        if not (self.is_tariff or self.ratios or self.has("premium")) or self.layout.model.keeps_rows:
            raise ColumnError(
                f"{argument}= takes the result of a model in credibility, with its premiums or relativities."
            )
        if frame.is_empty():
            raise CredframeError(f"{argument}= has no rows.")
        keys = list(takewhile(lambda name: name not in declared, keys))  # some of its columns may have been left out
        self.points = [f"at_{name}" for name in self.layout.subjects("at_{}")]
        segment = self._segment(keys, by)
        self.names = {f"key_{n}": name for n, name in enumerate(keys) if not (self.is_tariff and name == "term")}
        self.segment = [ours for ours, theirs in self.names.items() if theirs in segment]
        self.unit = [ours for ours in self.names if ours not in self.segment]
        self.table = self.values(**self.names).with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))
        self.is_flat = self.has("spread")

    def _segment(self, keys: list[str], by: Columns | None) -> list[str]:
        layout = self.layout
        if absent := [name for name in names("by", by) if name not in keys]:
            raise missing_column(absent[0], "by", keys)
        if self.is_tariff:
            return keys[: keys.index("term")]
        if by is not None or layout.segment is not None:
            return names("by", by) or layout.segment or []
        if upper := [key for key in keys if key in layout.subjects("{}_premium")]:
            return keys[: keys.index(upper[0])]
        return stored_segment(open_source(self._frame), replace(identify(self._frame).layout, keys=keys))

    def column_of(self, key: str) -> str:
        """The policies' column that a key is matched to."""
        return self.names[key].removeprefix("at_") if self.names[key] in self.points else self.names[key]

    def has(self, name: str) -> bool:
        return name in self.layout.columns

    def values(self, **columns: str) -> pl.DataFrame:
        """{our name: its column}, as they are."""
        if absent := [name for name in columns.values() if name not in self._frame.columns]:
            raise ColumnError(f"{self.argument}= has no column {absent[0]!r}. Pass the model's whole result.")
        return pick(self._frame.lazy(), columns).collect().fill_nan(None) if columns else pl.DataFrame()

    def numbers(self, **columns: str) -> pl.DataFrame:
        """The keys, with {our name: its column} as floats."""
        try:
            return pl.DataFrame([*self.table, *self.values(**columns).cast(pl.Float64)])
        except pl.exceptions.InvalidOperationError:
            raise ColumnError(f"The columns {list(columns.values())} of {self.argument}= must hold numbers.") from None

    def present(self, *wanted: str) -> dict[str, str]:
        return {name: name for name in wanted if self.has(name)}

    def loaded(self, premium: pl.Expr) -> pl.Expr:
        """On a table that has `excess_load` if the fit does."""
        load = pl.col("excess_load")
        return premium if not self.has("excess_load") else premium + load if self.is_flat else premium * load

    def unloaded(self, premium: pl.Expr) -> pl.Expr:
        load = pl.col("excess_load")
        return premium if not self.has("excess_load") else premium - load if self.is_flat else premium / load

    def distinct(self, table: pl.DataFrame, keys: Sequence[str], *, copies: bool = False) -> pl.DataFrame:
        """One row for each value of the keys, or a join would double the policies. `copies` may repeat a row."""
        table = table.unique(maintain_order=True) if copies else table
        repeated = table.filter(pl.len().over(keys or pl.lit(0)) > 1)
        if not repeated.is_empty():
            place = ", ".join(f"{self.names[key]} = {repeated[key][0]}" for key in keys) or "the whole portfolio"
            raise CredframeError(
                f"{self.argument}= has several rows of figures for {place}. Pass the result of one fit, and the "
                "by= that made it."
            )
        return table

    def terms(self) -> Iterator[tuple[str, list[str], pl.Series]]:
        """A rate table's terms: the label, our names of its factors, and which rows are its classes."""
        labels = self.values(term="term")["term"].cast(pl.String)
        for label in labels.unique(maintain_order=True):
            rows = labels.eq_missing(label)
            classes = self.table.filter(rows)
            factors = [key for key in self.unit if classes[key].count()]
            if label is None or not factors or any(classes[key].has_nulls() for key in factors):
                raise ColumnError(f"{self.argument}= has a row of term {label!r} that does not name its class.")
            yield label, factors, rows

    def bands(self) -> dict[str, Bands]:
        texts = [key for key in self.unit if self.is_tariff and self.table[key].dtype == pl.String]
        first = {key: Bands.labelled(self.table[key].drop_nulls().head(1)) for key in texts}
        found = {key: Bands.labelled(self.table[key].drop_nulls().unique()) for key in texts if first[key]}
        return {key: bands for key, bands in found.items() if bands}


def hand_back(
    function: Callable[..., Any],
    like: Any,
    table: pl.DataFrame,
    keys: Mapping[str, str],
    segment: Sequence[str],
    **own: str,
) -> Any:
    """A table from memory, in its order, as the kind that `like` is. `own` are its columns of a declared pattern."""
    model, source = vars(function)["declaration"], open_source(like)
    declared = [column for column in model.columns if column.name in table.columns]
    early, late = ([column.name for column in declared if column.late is flag] for flag in (False, True))
    columns = dict(keys) | {name: own.get(name, name) for name in (*early, *own, "note", *late)}
    check_result_names(columns.values())
    types = source.types or {}
    source.picked = {ours: name for ours, name in keys.items() if types.get(name) == table[ours].dtype}
    result = source.deliver(PolarsTable(table.with_row_index("row_order")), columns, list(keys))
    return labelled(result, model, segment, columns.values())
