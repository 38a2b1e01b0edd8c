"""Our expressions as Polars'."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import polars as pl

from credframe.engines.expressions import REMEMBERED, Expr


def _window(value: pl.Expr, *columns: pl.Expr, keys: int) -> pl.Expr:
    """A window whose partition is the first `keys` of the columns, and whose order is the rest."""
    # Polars has no need of the key `whole`, and is quicker without it.
    partition = [key for key in columns[:keys] if key.meta.output_name() != "whole"]
    order = columns[keys:]
    if not partition and not order:
        return value
    return value.over(partition or None, order_by=order or None)


def _edges_reached(value: pl.Expr, edges: tuple[float, ...]) -> pl.Expr:
    """A binary search. Polars' own expression for it would hold the whole column in memory, and not stream."""
    sorted_edges = pl.Series(edges, dtype=pl.Float64)

    def search(values: pl.Series) -> pl.Series:
        return sorted_edges.search_sorted(values, side="right").cast(pl.Int64)

    return value.map_batches(search, return_dtype=pl.Int64, is_elementwise=True)


_TYPES = {None: None, int: pl.Int64, float: pl.Float64, str: pl.String, "int8": pl.Int8, "float32": pl.Float32}
_OPERATIONS: dict[str, Callable[..., pl.Expr]] = {
    "col": lambda name: pl.col(name),
    "lit": lambda value, to: pl.lit(value, _TYPES[to]),
    "rows": pl.len,
    "cast": lambda value, to: value.cast(_TYPES[to]),
    "when": lambda condition, value, other=None: pl.when(condition).then(value).otherwise(other),
    "coalesce": pl.coalesce,
    "null_if": lambda value, other: value.replace(other, None),
    "concat": pl.concat_str,
    "cov": lambda first, second: pl.cov(first, second, ddof=0),
    "quantile": lambda value, share: value.quantile(share, "linear"),
    "at_least": lambda value, least: value.clip(lower_bound=least),
    "at_most": lambda value, most: value.clip(upper_bound=most),
    "shift": lambda value, rows: value.shift(rows),
    "over": _window,
    "year": lambda date: date.dt.year(),
    "month": lambda date: date.dt.month(),
    "day": lambda date: date.dt.day(),
    "days_since_1970": lambda date: date.dt.date().cast(pl.Int64),
    "trim": lambda text: text.str.strip_chars(),
    "trim_start": lambda text, character: text.str.strip_chars_start(character),
    "lower": lambda text: text.str.to_lowercase(),
    "replace_text": lambda text, old, new: text.str.replace_all(old, new, literal=True),
    "edges_reached": _edges_reached,
    "matches": lambda text, pattern: text.str.contains(pattern),
    "slice": lambda text, offset, length: text.str.slice(offset, length),
}
"""Each takes the operands, and then the options by name. Any other operation is Polars' method of that name."""


@lru_cache(REMEMBERED)
def native(expression: Expr) -> pl.Expr:
    """The Polars expression with the same meaning."""
    operation = _OPERATIONS.get(expression.operation)
    if operation is None:
        operation = getattr(pl.Expr, expression.operation)
    operands = [native(operand) for operand in expression.operands]
    return operation(*operands, **expression.options)


@lru_cache(REMEMBERED)
def _named(name: str, expression: Expr) -> pl.Expr:
    return native(expression).alias(name)


def all_named(expressions: Mapping[str, Expr]) -> list[pl.Expr]:
    """The Polars expressions, each under its name."""
    return [_named(name, expression) for name, expression in expressions.items()]
