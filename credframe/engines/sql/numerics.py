"""A database's decimals, which may have more digits than a column in memory can hold."""

from decimal import Decimal
from typing import NamedTuple

import polars as pl

from credframe.engines.sql.column_types import fetched_column


class FetchedNumeric(NamedTuple):
    """A decimal column as it came into memory, with the database's own text for each value."""

    values: pl.Series
    texts: pl.Series
    type_name: str

    @classmethod
    def from_texts(cls, texts: pl.Series, type_name: str) -> "FetchedNumeric":
        decimals = [_as_decimal(text) for text in texts]
        return cls(fetched_column(texts.name, decimals, pl.Decimal()), texts, type_name)


def _as_decimal(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)
