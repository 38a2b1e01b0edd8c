"""Formulas as plain data. `polars_expressions` and `sql_expressions` give each operation the same meaning."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Literal

Type = type[int] | type[float] | type[str] | Literal["int8", "float32"]


REMEMBERED = 20_000
"""Expressions. A formula that is written again is the same object, so its translation can be looked up."""


@lru_cache(REMEMBERED, typed=True)
def _remembered(operation: str, *operands: Expr, **options: Any) -> Expr:
    return Expr(operation, *operands, **options)


_node: Callable[..., Expr] = _remembered


def _method(operation: str) -> Callable[..., Expr]:
    return lambda *operands: _node(operation, *map(as_expression, operands))


def _mirrored(operation: str) -> Callable[[Expr, Any], Expr]:
    return lambda right, left: _node(operation, lit(left), right)


class Expr:
    """An operation on other expressions. Null in gives null out, bar `is_null`, `fill_null`, `when` and aggregates."""

    __slots__ = ("columns", "operands", "operation", "options")
    __hash__ = object.__hash__

    def __init__(self, operation: str, *operands: Expr, **options: Any) -> None:
        self.operation, self.operands, self.options = operation, operands, options
        own = [options["name"]] if operation == "col" else []
        self.columns: frozenset[str] = frozenset(own).union(*(operand.columns for operand in operands))

    __add__, __sub__, __mul__, __truediv__ = map(_method, ("add", "sub", "mul", "truediv"))
    __radd__, __rsub__, __rmul__, __rtruediv__ = map(_mirrored, ("add", "sub", "mul", "truediv"))
    __floordiv__, __mod__, __pow__, __neg__ = map(_method, ("floordiv", "mod", "pow", "neg"))
    __lt__, __le__, __gt__, __ge__ = map(_method, ("lt", "le", "gt", "ge"))
    __and__, __or__, __invert__ = map(_method, ("and_", "or_", "not_"))
    abs, sqrt, exp, log, floor = map(_method, ("abs", "sqrt", "exp", "log", "floor"))
    is_null, is_nan, is_finite, fill_null = map(_method, ("is_null", "is_nan", "is_finite", "coalesce"))
    null_if = _method("null_if")
    year, month, day, days_since_1970, trim = map(_method, ("year", "month", "day", "days_since_1970", "trim"))
    sum, mean, min, max, count = map(_method, ("sum", "mean", "min", "max", "count"))

    def __eq__(self, other: object) -> Expr:  # type: ignore[override]
        return _node("eq", self, as_expression(other))

    def __ne__(self, other: object) -> Expr:  # type: ignore[override]
        return _node("ne", self, as_expression(other))

    def __bool__(self) -> bool:
        raise TypeError("An expression has no value until its query runs. Use &, | and when().")

    def cast(self, to: Type) -> Expr:
        return _node("cast", self, to=to)

    def clip(self, least: Expr | float | None = None, most: Expr | float | None = None) -> Expr:
        raised = self if least is None else _node("at_least", self, as_expression(least))
        return raised if most is None else _node("at_most", raised, as_expression(most))

    def otherwise(self, value: Expr | str | float) -> Expr:
        assert self.operation == "when"
        return _node("when", *self.operands, _column_or_number(value))

    def quantile(self, share: float) -> Expr:
        """Interpolated in a straight line."""
        return _node("quantile", self, share=share)

    def matches(self, pattern: str) -> Expr:
        return _node("matches", self, lit(pattern))

    def slice(self, offset: int, length: int | None = None) -> Expr:
        return _node("slice", self, offset=offset, length=length)

    def cum_sum(self, *, reverse: bool = False) -> Expr:
        return _node("cum_sum", self, reverse=reverse)

    def shift(self, rows: Literal[1, -1]) -> Expr:
        return _node("shift", self, rows=rows)

    def over(self, keys: Sequence[str], order_by: str | None = None) -> Expr:
        """An aggregate, `cum_sum` or `shift` within each group. The order's column must have no nulls.

        For the table as one group, give the key `whole`, a column that has one value.
        """
        assert keys, "a window with no partition sends a whole Spark table to one task"
        return _node("over", self, *map(col, [*keys, *filter(None, [order_by])]), keys=len(keys))


def col(name: str) -> Expr:
    return _node("col", name=name)


def lit(value: Any, to: Type | None = None) -> Expr:
    return _node("lit", value=value, to=to)


def as_expression(value: Any) -> Expr:
    return value if isinstance(value, Expr) else lit(value)


def _column_or_number(value: Expr | str | float) -> Expr:
    return col(value) if isinstance(value, str) else as_expression(value)


class when:
    """`when(condition).then(value)` is null elsewhere, unless `.otherwise(value)` follows. Text names a column."""

    def __init__(self, condition: Expr | str) -> None:
        self.condition = _column_or_number(condition)

    def then(self, value: Expr | str | float) -> Expr:
        return _node("when", self.condition, _column_or_number(value))


coalesce, concat, cov = map(_method, ("coalesce", "concat", "cov"))  # `cov` divides by n, not by n - 1
ROWS = _node("rows")
