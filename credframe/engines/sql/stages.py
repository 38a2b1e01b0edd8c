"""Which stages a query reads, and which of their columns."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

COLUMNS = "columns"
"""Where a node of ready-made text lists the columns that it reads. Without a list, each word counts as one."""
LONGEST_MERGE = 4
"""How many stages in a row may become one, on an engine that pastes each formula into those that use it."""


@dataclass(frozen=True)
class Stage:
    """One CTE of a query."""

    select: exp.Select
    row_level: bool
    """Whether it has a row for each row of the big table."""
    depth: int = 0
    """How many plain SELECTs in a row end here."""
    starred: Sequence[exp.Expr] = ()
    """The columns that its leading * stands for."""


def text_without_columns(text: str) -> exp.Expr:
    """Ready-made text that reads no column, so that it need never be searched for one."""
    node = exp.Var(this=text)
    node.meta[COLUMNS] = []
    return node


def stages_used(select: exp.Select, stages: Mapping[str, Stage]) -> dict[str, int]:
    """The stages that a query needs, in their order, with how often each is read."""
    uses = dict.fromkeys(stages, 0)
    pending = [select]
    while pending:
        for table in pending.pop().find_all(exp.Table):
            if table.name not in stages or table.db:
                continue
            uses[table.name] += 1
            if uses[table.name] == 1:
                pending.append(stages[table.name].select)
    return {name: count for name, count in uses.items() if count}


def trimmed(last: exp.Select, stages: Mapping[str, Stage], stored: Collection[str]) -> dict[str, Stage]:
    """The stages without the columns that nothing reads.

    An engine does not drop such columns from a stage that it has `stored`, so there the * gives way to a list.
    """
    wanted: defaultdict[str, set[str]] = defaultdict(set)
    _record_reads([last], wanted)
    last_first = {}
    for name, stage in reversed(list(stages.items())):
        stars, own = _split_at_star(stage)
        passed_on = [column for column in stage.starred if column.name in wanted[name]]
        kept = [column for column in own if column.is_star or column.alias_or_name in wanted[name]]
        if not passed_on and not kept:  # only its rows count, and any one column will do
            if stage.starred:
                passed_on = [stage.starred[0]]
            else:
                kept = own[:1]
        needs_a_list = name in stored and len(passed_on) < len(stage.starred)
        leading = passed_on if needs_a_list else stars
        select = exp.Select(**stage.select.args | {"expressions": [*leading, *kept]})
        _record_reads([select, *passed_on], wanted)
        last_first[name] = replace(stage, select=select)
    return dict(reversed(last_first.items()))


def _split_at_star(stage: Stage) -> tuple[list[exp.Expr], list[exp.Expr]]:
    """A stage's leading *, if it has one, and its other columns."""
    if not stage.starred:
        return [], stage.select.expressions
    star, *own = stage.select.expressions
    return [star], own


def _record_reads(trees: Iterable[exp.Expr], wanted: defaultdict[str, set[str]]) -> None:
    """Mark every column that the trees name as wanted from every table that they name."""
    columns: set[str] = set()
    tables: set[str] = set()
    for tree in trees:
        for node in tree.walk():
            if isinstance(node, exp.Column):
                columns.add(node.name)
            elif isinstance(node, exp.Var):
                columns.update(_columns_in_text(node))
            elif isinstance(node, exp.Table):
                tables.add(node.name)
    for table in tables:
        wanted[table] |= columns


def _columns_in_text(text: exp.Var) -> list[str]:
    if COLUMNS in text.meta:
        return list(text.meta[COLUMNS])
    return re.findall(r"\w+", text.name)
