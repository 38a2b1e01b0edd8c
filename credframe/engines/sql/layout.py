"""SQL laid out for an auditor, with one formula a line. sqlglot's own layout gives each bracket a line."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

from sqlglot import exp

from credframe.engines.expressions import REMEMBERED

INDENT = "  "
_WIDTH = 116
_LIST_WIDTH = _WIDTH - 10
"""For a list of items on one line, which leaves room for what stands before it."""


def layout(select: exp.Select, dialect: str, indent: str = "") -> str:
    """The text of a SELECT without its CTEs. Text literals are never broken or indented."""
    inner = indent + INDENT
    columns = f",\n{inner}".join(_column_lines(select.expressions, dialect, inner))
    if "\n" not in columns and len(columns) < _LIST_WIDTH:
        lines = [f"SELECT {columns}"]
    else:
        lines = [f"SELECT\n{inner}{columns}"]
    parts = select.args
    clauses = [parts.get("from_"), *parts.get("joins", ()), parts.get("where"), parts.get("group")]
    lines += [clause.sql(dialect).strip() for clause in clauses if clause is not None]
    return indent + f"\n{indent}".join(lines)


def formula(node: exp.Expr, dialect: str) -> str:
    """The text of a formula as it stands in a CTE's list of columns."""
    return _wrapped(node, dialect, INDENT + INDENT)


def _column_lines(columns: list[exp.Expr], dialect: str, indent: str) -> Iterator[str]:
    """Each formula by itself, and plain columns as many to a line as fit."""
    for are_plain, run in groupby(columns, lambda column: isinstance(column, exp.Column | exp.Star)):
        if are_plain:
            names = [_plain_column(column, dialect) for column in run]
            yield _filled_lines(names, ", ", f",\n{indent}")
        else:
            yield from (_wrapped(column, dialect, indent) for column in run)


def _plain_column(node: exp.Expr, dialect: str) -> str:
    is_our_own = isinstance(node, exp.Column) and isinstance(node.this, exp.Identifier) and not node.this.quoted
    if is_our_own:
        return _own_name(node.name, node.text("table"), dialect)
    return node.sql(dialect)


@lru_cache(REMEMBERED)
def _own_name(column: str, table: str, dialect: str) -> str:
    return exp.column(column, table or None, quoted=False).sql(dialect)


def _filled_lines(parts: list[str], separator: str, line_break: str) -> str:
    lines = parts[:1]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) < _LIST_WIDTH:
            lines[-1] += separator + part
        else:
            lines.append(part)
    return line_break.join(lines)


def _wrapped(node: exp.Expr, dialect: str, indent: str) -> str:
    """A formula on one line if it fits, and otherwise broken at its branches or its parts."""
    if isinstance(node, exp.Alias) and isinstance(node.this, exp.Var) and not node.args["alias"].quoted:
        written_already = node.this.name
        return f"{written_already} AS {_own_name(node.alias, '', dialect)}"
    text = node.sql(dialect)
    if len(indent + text) <= _WIDTH:
        return text
    inner = indent + INDENT
    if isinstance(node, exp.Alias):
        return f"{_wrapped(node.this, dialect, indent)} AS {node.args['alias'].sql(dialect)}"
    if isinstance(node, exp.Case):
        return _wrapped_case(node, dialect, indent)
    if isinstance(node, exp.DPipe):
        parts = [_wrapped(part, dialect, inner) for part in node.flatten(unnest=False)]
        return _filled_lines(parts, " || ", f"\n{inner}|| ")
    if isinstance(node, exp.Coalesce):
        parts = [_wrapped(part, dialect, inner) for part in (node.this, *node.expressions)]
        arguments = f",\n{inner}".join(parts)
        return f"COALESCE(\n{inner}{arguments}\n{indent})"
    return text


def _wrapped_case(node: exp.Case, dialect: str, indent: str) -> str:
    inner = indent + INDENT
    lines = ["CASE"]
    for branch in node.args["ifs"]:
        value = _wrapped(branch.args["true"], dialect, inner)
        lines.append(f"{inner}WHEN {branch.this.sql(dialect)} THEN {value}")
    default = node.args.get("default")
    if default is not None:
        lines.append(f"{inner}ELSE {_wrapped(default, dialect, inner)}")
    lines.append(f"{indent}END")
    return "\n".join(lines)
