"""SQL laid out for an auditor: one formula a line. sqlglot's own layout gives each bracket a line."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

from sqlglot import exp

from credframe.engines.expressions import REMEMBERED

_WIDTH = 116


def layout(select: exp.Select, dialect: str, indent: str = "") -> str:
    """A SELECT without its CTEs. Text literals are never broken or indented."""
    items = f",\n{indent}  ".join(_items(select.expressions, dialect, indent + "  "))
    clauses = [select.args.get("from_"), *select.args.get("joins", ()), *map(select.args.get, ("where", "group"))]
    short = "\n" not in items and len(items) < _WIDTH - 10
    lines = [f"SELECT {items}" if short else f"SELECT\n{indent}  {items}"]
    lines += [_clause(clause, dialect, indent) for clause in clauses if clause is not None]
    return indent + f"\n{indent}".join(lines)


def formula(node: exp.Expr, dialect: str) -> str:
    """As it stands in a CTE's list of columns."""
    return _broken(node, dialect, "    ")


@lru_cache(REMEMBERED)
def _name(table: str, column: str, dialect: str) -> str:
    return exp.column(column, table or None, quoted=False).sql(dialect)


def _plain(node: exp.Expr, dialect: str) -> str:
    ours = isinstance(node, exp.Column) and isinstance(node.this, exp.Identifier) and not node.this.quoted
    return _name(node.text("table"), node.name, dialect) if ours else node.sql(dialect)


def _clause(clause: exp.Expr, dialect: str, indent: str) -> str:
    text = clause.sql(dialect).strip()
    if isinstance(clause.this, exp.Values):
        rows = [row.sql(dialect) for row in clause.this.expressions]
        return text.replace(", ".join(rows), f",\n{indent}  ".join(rows), 1)
    return text


def _items(nodes: list[exp.Expr], dialect: str, indent: str) -> Iterator[str]:
    for plain, run in groupby(nodes, lambda node: isinstance(node, exp.Column | exp.Star)):
        if plain:
            yield _packed([_plain(node, dialect) for node in run], ", ", f",\n{indent}")
        else:
            yield from (_broken(node, dialect, indent) for node in run)


def _packed(parts: list[str], separator: str, line_break: str) -> str:
    lines = parts[:1]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) < _WIDTH - 10:
            lines[-1] += separator + part
        else:
            lines.append(part)
    return line_break.join(lines)


def _broken(node: exp.Expr, dialect: str, indent: str) -> str:
    if isinstance(node, exp.Alias) and isinstance(node.this, exp.Var) and not node.args["alias"].quoted:
        return f"{node.this.name} AS {_name('', node.alias, dialect)}"
    text, inner = node.sql(dialect), indent + "  "
    if len(indent + text) <= _WIDTH:
        return text
    if isinstance(node, exp.Alias):
        return f"{_broken(node.this, dialect, indent)} AS {node.args['alias'].sql(dialect)}"
    if isinstance(node, exp.Case):
        lines = [
            f"WHEN {branch.this.sql(dialect)} THEN {_broken(branch.args['true'], dialect, inner)}"
            for branch in node.args["ifs"]
        ]
        if (default := node.args.get("default")) is not None:
            lines.append(f"ELSE {_broken(default, dialect, inner)}")
        return "CASE" + "".join(f"\n{inner}{line}" for line in lines) + f"\n{indent}END"
    if isinstance(node, exp.DPipe):
        parts = [_broken(part, dialect, inner) for part in node.flatten(unnest=False)]
        return _packed(parts, " || ", f"\n{inner}|| ")
    if isinstance(node, exp.Coalesce):
        parts = [_broken(part, dialect, inner) for part in (node.this, *node.expressions)]
        return f"COALESCE(\n{inner}" + f",\n{inner}".join(parts) + f"\n{indent})"
    return text
