"""Pieces of SQL that every dialect shares, as sqlglot trees."""

from collections.abc import Sequence
from functools import cache, partial, reduce

from sqlglot import exp

_LOOSEST_FIRST: list[tuple[type, ...]] = [
    (exp.Or,),
    (exp.And,),
    (exp.Not,),
    (exp.Predicate,),
    (exp.DPipe,),
    (exp.Add, exp.Sub),
    (exp.Mul, exp.Div, exp.Mod),
    (exp.Neg,),
]
_COMPARISON = _LOOSEST_FIRST.index((exp.Predicate,))
_NO_OPERATOR = len(_LOOSEST_FIRST)

_IN_PLACE_OF_RESERVED = {"current": "current_rate"}
"""Our columns are named for the arguments, and Snowflake reserves one of those words."""


def _precedence(node: exp.Expr) -> int:
    for precedence, operators in enumerate(_LOOSEST_FIRST):
        if isinstance(node, operators):
            return precedence
    return _NO_OPERATOR


def _bracketed(node: exp.Expr, *, below: int) -> exp.Expr:
    if _precedence(node) < below:
        return exp.Paren(this=node)
    return node


def is_condition(node: exp.Expr) -> bool:
    """Whether it is a comparison, or an AND, OR or NOT."""
    return _precedence(node) <= _COMPARISON


def binary(operator: type[exp.Binary], left: exp.Expr, right: exp.Expr) -> exp.Expr:
    """An operator between two operands, with the brackets that they need."""
    # `typed` stops sqlglot from casting every dividend. One operand of each division must be a float already.
    node = operator(typed=True) if operator is exp.Div else operator()
    precedence = _precedence(node)
    if isinstance(node, exp.Predicate):  # comparisons do not chain
        node.set("this", _bracketed(left, below=precedence + 1))
    else:
        node.set("this", _bracketed(left, below=precedence))
    node.set("expression", _bracketed(right, below=precedence + 1))
    return node


def equality(left: exp.Expr, right: exp.Expr, *, as_text: bool) -> exp.Expr:
    """The condition that two keys are the same."""
    if as_text:
        return binary(exp.EQ, cast(left, "text"), cast(right, "text"))
    return binary(exp.EQ, left, right)


def negative(value: exp.Expr) -> exp.Expr:
    return exp.Neg(this=_bracketed(value, below=_NO_OPERATOR))


def negation(condition: exp.Expr) -> exp.Expr:
    if isinstance(condition, exp.EQ):
        return exp.NEQ(**condition.args)
    if isinstance(condition, exp.Is):
        return exp.Not(this=condition)
    return exp.Not(this=_bracketed(condition, below=_COMPARISON + 1))


def all_of(conditions: Sequence[exp.Expr]) -> exp.Expr:
    """The conditions, joined by AND."""
    if len(conditions) == 1:
        return conditions[0]
    return reduce(partial(binary, exp.And), map(_bracketed_if_text, conditions))


def _bracketed_if_text(condition: exp.Expr) -> exp.Expr:
    if isinstance(condition, exp.Var):  # ready-made text may hold an OR
        return exp.Paren(this=condition)
    return condition


@cache
def _data_type(name: str) -> exp.DataType:
    return exp.DataType.build(name)


def cast(node: exp.Expr, to: str) -> exp.Expr:
    return exp.Cast(this=node, to=_data_type(to).copy())


def case(condition: exp.Expr, then: exp.Expr, otherwise: exp.Expr | None = None) -> exp.Expr:
    """A CASE in its shortest form: NULLIF where that says the same, and a chain of them as one."""
    if isinstance(condition, exp.NEQ) and otherwise is None and condition.this.unnest() == then:
        return exp.Nullif(this=then, expression=condition.expression)
    branch = exp.If(this=condition, true=then)
    if isinstance(otherwise, exp.Case):
        return exp.Case(ifs=[branch, *otherwise.args["ifs"]], default=otherwise.args.get("default"))
    return exp.Case(ifs=[branch], default=otherwise)


def function(name: str, *arguments: exp.Expr) -> exp.Expr:
    """A call that sqlglot leaves as it is."""
    return exp.Anonymous(this=name, expressions=list(arguments))


def name_in_sql(name: str) -> str:
    """What one of our own columns is called in the text."""
    return _IN_PLACE_OF_RESERVED.get(name, name)


def _own_identifier(name: str) -> exp.Identifier:
    return exp.Identifier(this=name_in_sql(name), quoted=False)


def own_column(name: str, stage: str | None = None) -> exp.Column:
    """One of our own columns, which needs no quotes."""
    table = exp.Identifier(this=stage) if stage else None
    return exp.Column(this=_own_identifier(name), table=table)


def as_own_column(node: exp.Expr, name: str) -> exp.Expr:
    return exp.Alias(this=node, alias=_own_identifier(name))


def stage_named(name: str) -> exp.Table:
    return exp.Table(this=exp.Identifier(this=name, quoted=False))


def select_from(table: exp.Expr, columns: list[exp.Expr]) -> exp.Select:
    return exp.Select(expressions=columns).from_(table, copy=False)


def join_to(stage: str, conditions: Sequence[exp.Expr], *, left: bool) -> exp.Join:
    """A join to a stage. With no conditions, every row meets every row."""
    if not conditions:
        return exp.Join(this=stage_named(stage), kind="CROSS")
    side = "LEFT" if left else None
    return exp.Join(this=stage_named(stage), on=all_of(conditions), side=side)
