"""Working out a model's declared check on the rows of a result."""

from dataclasses import dataclass

import polars as pl

from credframe.declarations.exhibits import Check
from credframe.engines import native

TOLERANCE = 1e-8


@dataclass(frozen=True)
class CheckedRows:
    check: Check
    recomputed: pl.Series
    """Null on a row that has nothing to check."""
    holds: pl.Series

    @property
    def failures(self) -> int:
        return int((~self.holds).sum())


def checked_rows(table: pl.DataFrame, check: Check | None) -> CheckedRows | None:
    """None if there is no check, or the table lacks one of the columns of numbers that it needs."""
    if check is None:
        return None
    for name in (check.column, *check.formula.columns):
        if name not in table.columns or not (table[name].dtype.is_numeric() or table[name].dtype == pl.Null):
            return None
    cells = pl.DataFrame([table[name].cast(pl.Float64).fill_nan(None).fill_null(0) for name in check.formula.columns])
    given = table[check.column].cast(pl.Float64)
    formula = native(check.formula)
    recomputed = cells.select(pl.when(given.is_not_null() & formula.is_finite()).then(formula)).to_series()
    return CheckedRows(check, recomputed, (recomputed - given).abs() <= TOLERANCE * (1 + given.abs()))
