"""A result's columns, matched to its model's declaration."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from credframe._arguments import Frame
from credframe.declarations import catalogue
from credframe.declarations.columns import Column
from credframe.declarations.model import Model
from credframe.declarations.record import record_of
from credframe.engines import open_source, to_polars
from credframe.results.delivery import recorded


@dataclass(frozen=True)
class Layout:
    model: Model
    keys: list[str]
    columns: dict[str, tuple[Column, str]]
    """Each declared column that is there, with what its `{}` stands for."""
    segment: list[str] | None
    """None if the table does not say."""

    @classmethod
    def of(cls, model: Model, names: Sequence[str], segment: Sequence[str] | None = None) -> "Layout":
        """Keys come before the model's first column. A table that lacks it, as a structure does, has them anywhere."""
        first = names.index(model.columns[0].name) if model.columns[0].name in names else 0
        columns = {name: found for name in names[first:] if (found := _declared(model, name))}
        whole = model.columns[0].name in names
        keys = (
            names[:first] if whole else [name for name in names if not (name in columns and columns[name][0].parameter)]
        )
        return cls(model, list(keys), columns, None if segment is None else list(segment))

    @property
    def parameters(self) -> list[str]:
        return [name for name, (column, _) in self.columns.items() if column.parameter]

    @property
    def lacking(self) -> set[Column]:
        return {column for column in self.model.columns if not column.optional} - {
            each for each, _ in self.columns.values()
        }

    @property
    def is_result(self) -> bool:
        """As against a table that only has some such columns."""
        return self.segment is not None or (not self.lacking and len(self.columns) > 1)

    def subjects(self, template: str) -> list[str]:
        """What `{}` stands for in the columns that are declared as `template`."""
        return [subject for column, subject in self.columns.values() if column.name == template]

    def label(self, table: Frame) -> Frame:
        """Mark a copy of the result as the original is."""
        return (
            table if self.segment is None else labelled(table, self.model, self.segment, open_source(table).types or ())
        )

    def meaning(self, name: str) -> str:
        column, subject = self.columns[name]
        return column.meaning.format(subject.replace("_x_", " with "))


def _declared(model: Model, name: str) -> tuple[Column, str] | None:
    """A plain name comes before any pattern, and a longer pattern before a shorter."""
    for column in sorted(model.columns, key=lambda column: ("{}" in column.name, -len(column.name))):
        if found := re.fullmatch(column.name.replace("{}", "(.+)"), name, re.DOTALL):
            return column, "".join(found.groups())
    return None


def labelled(result: Frame, model: Model, segment: Sequence[str], names: Iterable[str]) -> Frame:
    listed = list(names)
    return recorded(result, model, listed, keys=Layout.of(model, listed).keys, segment=listed[: len(segment)])


def layout_of(result: Any) -> Layout:
    names = list(open_source(result).types or ())
    record = record_of(result)
    if record is not None and record.model and (model := catalogue.find(record.model)):
        return Layout.of(model, names, record.segment)
    # A file has no label, so it is the result of the model that accounts best for its columns.
    layouts = (Layout.of(model, names) for model in catalogue.models().values())
    return max(
        (each for each in layouts if not each.model.keeps_rows or (not each.lacking and len(each.columns) > 1)),
        key=lambda layout: (len(layout.columns), -len(layout.lacking)),
    )


def in_memory(result: Any, *, sort: bool = False) -> pl.DataFrame:
    layout, table = layout_of(result), to_polars(result)
    # An engine gives its rows in any order.
    keys = (
        []
        if layout.segment is None or layout.model.ordered or layout.model.keeps_rows or isinstance(result, pl.DataFrame)
        else layout.keys
    )
    return layout.label(table.sort(pl.nth(range(len(keys))), maintain_order=True) if keys and sort else table)
