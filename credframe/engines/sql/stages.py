"""Which stages a query reads, and which of their columns."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

COLUMNS = "columns"
"""Where a node of ready-made text lists the columns that it reads. Without a list, each word counts as one."""


@dataclass(frozen=True)
class Stage:
    select: exp.Select
    row_level: bool
    depth: int = 0
    """How many plain SELECTs in a row end here."""
    starred: Sequence[exp.Expr] = ()
    """The columns that its leading * stands for."""


def stages_used(select: exp.Select, stages: Mapping[str, Stage]) -> dict[str, int]:
    """The stages that a query needs, in their order, with how often each is read."""
    uses = dict.fromkeys(stages, 0)
    pending = [select]
    while pending:
        for table in pending.pop().find_all(exp.Table):
            if table.name in stages and not table.db:
                uses[table.name] += 1
                if uses[table.name] == 1:
                    pending.append(stages[table.name].select)
    return {name: count for name, count in uses.items() if count}


def _names_in(nodes: Iterable[exp.Expr]) -> tuple[set[str], set[str]]:
    """The columns and the tables."""
    columns, tables = set[str](), set[str]()
    for node in (node for each in nodes for node in each.walk()):
        if isinstance(node, exp.Column):
            columns.add(node.name)
        elif isinstance(node, exp.Var):
            columns.update(node.meta[COLUMNS] if COLUMNS in node.meta else re.findall(r"\w+", node.name))
        elif isinstance(node, exp.Table):
            tables.add(node.name)
    return columns, tables


def trimmed(last: exp.Select, stages: Mapping[str, Stage], stored: Iterable[str]) -> dict[str, Stage]:
    """Without the columns that nothing reads. An engine does not drop them from a stage that it stores, so in each
    of those the * gives way to a list.
    """
    wanted, result, stored = defaultdict[str, set[str]](set), {}, set(stored)
    columns, tables = _names_in([last])
    for table in tables:
        wanted[table] |= columns
    for name, stage in reversed(list(stages.items())):
        own = stage.select.expressions[bool(stage.starred) :]
        passed = [column for column in stage.starred if column.name in wanted[name]]
        kept = [column for column in own if column.is_star or column.alias_or_name in wanted[name]]
        if not passed and not kept:  # only its rows count
            passed, kept = (list(stage.starred[:1]), []) if stage.starred else ([], own[:1])
        listed = name in stored and len(passed) < len(stage.starred)
        star = passed if listed else stage.select.expressions[: bool(stage.starred)]
        select = exp.Select(**stage.select.args | {"expressions": [*star, *kept]})
        columns, tables = _names_in([select, *passed])
        for table in tables:
            wanted[table] |= columns
        result[name] = replace(stage, select=select)
    return dict(reversed(result.items()))
