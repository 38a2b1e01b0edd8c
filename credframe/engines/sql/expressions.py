"""Our expressions as sqlglot trees, with the meaning that they have on Polars."""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

from sqlglot import exp

from credframe._errors import CredframeError
from credframe.engines.expressions import Expr
from credframe.engines.sql.dialects import Dialect

_OPERATORS: dict[str, type[exp.Binary]] = {
    "or_": exp.Or, "and_": exp.And, "eq": exp.EQ, "ne": exp.NEQ, "lt": exp.LT, "le": exp.LTE, "gt": exp.GT,
    "ge": exp.GTE, "add": exp.Add, "sub": exp.Sub, "mul": exp.Mul, "truediv": exp.Div, "mod": exp.Mod,
    "concat": exp.DPipe,
}  # fmt: skip
_BINDING: list[tuple[type, ...]] = [
    (exp.Or,), (exp.And,), (exp.Not,), (exp.Predicate,), (exp.DPipe,), (exp.Add, exp.Sub),
    (exp.Mul, exp.Div, exp.Mod), (exp.Neg,),
]  # fmt: skip
_FUNCTIONS: dict[str, type[exp.Func]] = {
    "abs": exp.Abs, "sqrt": exp.Sqrt, "exp": exp.Exp, "log": exp.Ln, "floor": exp.Floor, "min": exp.Min,
    "max": exp.Max, "mean": exp.Avg, "count": exp.Count, "trim": exp.Trim,
}  # fmt: skip
_TYPES = {float: "double", "float32": "float", int: "bigint", "int8": "smallint", str: "text"}


def _strength(node: exp.Expr) -> int:
    return next((rank for rank, kinds in enumerate(_BINDING) if isinstance(node, kinds)), len(_BINDING))


def _bracket(node: exp.Expr, below: int) -> exp.Expr:
    return exp.Paren(this=node) if _strength(node) < below else node


def binary(operator: type[exp.Binary], left: exp.Expr, right: exp.Expr) -> exp.Expr:
    # `typed` stops sqlglot from casting every dividend. One operand of each division must be a float already.
    node = operator(typed=True) if operator is exp.Div else operator()
    strength = _strength(node)
    node.set("this", _bracket(left, strength + isinstance(node, exp.Predicate)))
    node.set("expression", _bracket(right, strength + 1))
    return node


@cache
def _type(name: str) -> exp.DataType:
    return exp.DataType.build(name)


def cast(node: exp.Expr, to: str) -> exp.Expr:
    return exp.Cast(this=node, to=_type(to).copy())


def case(condition: exp.Expr, then: exp.Expr, otherwise: exp.Expr | None = None) -> exp.Expr:
    if isinstance(condition, exp.NEQ) and otherwise is None and condition.this.unnest() == then:
        return exp.Nullif(this=then, expression=condition.expression)
    branch = exp.If(this=condition, true=then)
    if isinstance(otherwise, exp.Case):
        return exp.Case(ifs=[branch, *otherwise.args["ifs"]], default=otherwise.args.get("default"))
    return exp.Case(ifs=[branch], default=otherwise)


def literal(value: Any, dialect: Dialect) -> exp.Expr:
    if isinstance(value, str):
        return dialect.text(value)
    if isinstance(value, float):  # a bare 0.5 is a decimal to most engines
        return cast(exp.Literal.number(repr(value)), "double")
    return exp.convert(value)


def translate(expression: Expr, dialect: Dialect, column: Callable[[str], exp.Expr]) -> exp.Expr:
    operands = [translate(operand, dialect, column) for operand in expression.operands]
    name, options = expression.operation, expression.options
    if name in _OPERATORS:
        return reduce(partial(binary, _OPERATORS[name]), operands)
    if name in _FUNCTIONS:
        return _FUNCTIONS[name](this=operands[0])
    call: list[Any] = [name, *operands]
    match call:
        case ("col",):
            return column(options["name"])
        case ("lit",):
            typed = options["to"] is not None and options["value"] is None
            return cast(exp.Null(), _TYPES[options["to"]]) if typed else literal(options["value"], dialect)
        case ("rows",):
            return exp.Count(this=exp.Star())
        case "cov", x, y:
            return exp.CovarPop(this=x, expression=y)
        case "quantile", value:
            if dialect.name in ("bigquery", "trino"):
                raise CredframeError(f"{dialect.name} has no exact quantile of a group. Give the points as a list.")
            share = exp.Anonymous(this="PERCENTILE_CONT", expressions=[exp.Literal.number(options["share"])])
            return exp.var(f"{share.sql()} WITHIN GROUP (ORDER BY {value.sql(dialect.name)})")
        case "when", *_:
            return case(*operands)
        case "coalesce", first, *rest:
            return exp.Coalesce(this=first, expressions=rest)
        case "null_if", value, other:
            return exp.Nullif(this=value, expression=other)
        case "pow", _, _:
            return exp.Anonymous(this="POWER", expressions=operands)
        case "floordiv", value, divisor:
            return cast(exp.Floor(this=binary(exp.Div, cast(value, "double"), divisor)), "bigint")
        case "neg", value:
            return exp.Neg(this=_bracket(value, len(_BINDING)))
        case "not_", exp.EQ() as equal:
            return exp.NEQ(**equal.args)
        case "not_", value:
            return exp.Not(this=_bracket(value, _strength(exp.Is()) + (not isinstance(value, exp.Is))))
        case "cast", value:
            return cast(value, _TYPES[options["to"]])
        case "is_null", value:
            return binary(exp.Is, value, exp.Null())
        case "is_nan", value:
            return dialect.is_nan(value)
        case "is_finite", value:  # NaN is above infinity or unordered, and fails the test either way
            return exp.LT(this=exp.Abs(this=value), expression=cast(exp.Literal.string(dialect.infinity), "double"))
        case "at_least" | "at_most", value, bound:  # GREATEST and LEAST skip nulls on some engines only
            return case(binary(exp.LT if name == "at_least" else exp.GT, value.copy(), bound.copy()), bound, value)
        case "sum", condition if _strength(condition) <= _strength(exp.EQ()):
            return exp.Count(this=case(condition, exp.Literal.number(1)))
        case "sum", value:
            return exp.Coalesce(this=exp.Sum(this=value), expressions=[exp.Literal.number(0)])
        case "cum_sum", value:
            start, end = ("CURRENT ROW", "UNBOUNDED") if options["reverse"] else ("UNBOUNDED", "CURRENT ROW")
            sides = {"end_side": "FOLLOWING"} if options["reverse"] else {"start_side": "PRECEDING"}
            return exp.Window(this=exp.Sum(this=value), spec=exp.WindowSpec(kind="ROWS", start=start, end=end, **sides))
        case "shift", value:
            return exp.Window(this=(exp.Lag if options["rows"] == 1 else exp.Lead)(this=value))
        case "over", value, *columns:
            return _window(value, columns[: options["keys"]], columns[options["keys"] :])
        case "year" | "month" | "day", value:
            return cast(exp.Extract(this=exp.var(name.upper()), expression=value), "bigint")
        case "days_since_1970", value:
            epoch = cast(exp.Literal.string("1970-01-01"), "date")
            return cast(exp.DateDiff(this=cast(value, "date"), expression=epoch, unit=exp.var("DAY")), "bigint")
        case "slice", text:
            length = options["length"] and exp.Literal.number(options["length"])
            return exp.Substring(this=text, start=exp.Literal.number(options["offset"] + 1), length=length)
        case "matches", text, pattern if dialect.name == "snowflake":  # its REGEXP_LIKE must match the whole text
            return binary(
                exp.GT, exp.Anonymous(this="REGEXP_INSTR", expressions=[text, pattern]), exp.Literal.number(0)
            )
        case "matches", text, pattern:
            return exp.RegexpLike(this=text, expression=pattern)
    raise NotImplementedError(f"No SQL for {name}")


def _window(node: exp.Expr, partition: list[exp.Expr], order: list[exp.Expr]) -> exp.Expr:
    if isinstance(node, exp.Coalesce):
        return exp.Coalesce(this=_window(node.this, partition, order), expressions=node.expressions)
    window = node if isinstance(node, exp.Window) else exp.Window(this=node)
    window.set("partition_by", partition)
    window.set("order", exp.Order(expressions=order) if order else None)
    return window
