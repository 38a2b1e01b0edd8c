"""The way in and out for a function that keeps every row and column of its table, and adds some."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from credframe._errors import ColumnError
from credframe._rules import Rule
from credframe.algebra.formulas import any_of, count_if, total
from credframe.declarations.model import Model
from credframe.engines import Expr, Lookup, Source, Table, coalesce, col, when
from credframe.notes.phrases import NO_NOTE, counted, shown, text
from credframe.results.layout import labelled
from credframe.stages.intake import check_columns


class KeptRows:
    def __init__(
        self,
        function: Callable[..., Any],
        source: Source,
        columns: Mapping[str, str],
        numbers: Collection[str],
        arguments: Mapping[str, str] | None = None,
    ) -> None:
        """`columns` is {our name: the user's}. `arguments` names the argument behind a role, where they differ."""
        check_columns(source, columns, numbers, {"segment": "by", **(arguments or {})})
        self.model: Model = vars(function)["declaration"]
        self.source, self.names, self.numbers = source, dict(columns), numbers
        self.rows, self.lookups = source.read(columns, numbers), list[Lookup]()

    def check(self, rules: Sequence[Rule], place: Sequence[str], **aggregates: Expr) -> Table:
        """One row, which fails if any breaks a rule. It must be among the `lookups`, or behind one."""
        label = text(
            *(
                part
                for n, name in enumerate(place)
                for part in (f"{', ' * bool(n)}{self.names[name]} = ", shown(name).fill_null("null"))
            )
        )
        quoted = {ours: repr(theirs) for ours, theirs in self.names.items()}
        sums = {f"broken_{n}": count_if(rule.broken) for n, rule in enumerate(rules)}
        counts = self.rows.group("row_checks", [], **sums, **aggregates)
        # Only a table with a fault is read for an example.
        doubt = counts.select("doubts", any_fault=total(map(col, sums)) > 0).where(col("any_fault"))
        examples = (
            self.rows.where(any_of(rule.broken for rule in rules))
            .join(doubt, [])
            .group(
                "examples", [], **{f"example_{n}": when(rule.broken).then(label).min() for n, rule in enumerate(rules)}
            )
        )
        messages = (
            text(
                counted(f"broken_{n}", "row has ", "rows have "),
                f"{rule.problem.format_map(quoted)}, for example ",
                col(f"example_{n}"),
                f". {rule.remedy}",
            )
            for n, rule in enumerate(rules)
        )
        checked = counts.join(examples, []).guard(coalesce(*messages, NO_NOTE))
        return checked.select("checked", *aggregates, faults=col("broken_0"))

    def deliver(self, columns: Mapping[str, Expr], *, replace: bool = False) -> Any:
        known = self.source.column_names() or list(dict.fromkeys(self.names.values()))
        added = [] if replace else list(columns)
        if clash := [name for name in added if name.casefold() in map(str.casefold, known)]:
            raise ColumnError(
                f"The table already has a column {clash[0]!r}, which the result needs. Rename or drop it."
            )
        result = self.source.extend(self.lookups, columns, self.numbers)
        return labelled(result, self.model, [], [*known, *added])
