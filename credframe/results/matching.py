"""Matching a table's columns with those that a model declares, whatever their case and order."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import polars as pl

from credframe.declarations.columns import Column
from credframe.declarations.layout import Figure
from credframe.declarations.model import Model

Types = Mapping[str, pl.DataType]


@dataclass(frozen=True)
class Match:
    """How well a model accounts for a table."""

    model: Model
    figures: Mapping[str, Figure]
    """By the table's names."""
    lacking: Sequence[str]
    """The columns that every result of the model has, and the table does not."""

    @property
    def is_complete(self) -> bool:
        """One column alone, such as `loss`, is in too many tables to make a result."""
        return not self.lacking and len(self.figures) > 1


def match(model: Model, types: Types) -> Match:
    names = list(types)
    figures = named_like(model, names)
    figures = {name: figure for name, figure in figures.items() if _holds_its_type(figure.declared, types[name])}
    figures = _with_their_companions(model, figures, names)
    present = {figure.declared for figure in figures.values()}
    lacking = [column.name for column in model.columns if not column.optional and column not in present]
    lacking += [key for key in model.own_keys if spelling_of(key, names) is None]
    return Match(model, figures, lacking)


def spelling_of(name: str, names: Sequence[str]) -> str | None:
    """How a table spells a column: just so if it can, and else in another case."""
    if name in names:
        return name
    for other in names:
        if other.casefold() == name.casefold():
            return other
    return None


def named_like(model: Model, names: Sequence[str]) -> dict[str, Figure]:
    """The columns whose names are among the model's. If two differ only in case, the one spelled our way counts."""
    figures = {}
    for name in names:
        figure = _figure_named(model, name)
        if figure is not None and spelling_of(figure.name, names) == name:
            figures[name] = figure
    return figures


def _figure_named(model: Model, name: str) -> Figure | None:
    for column, pattern in _patterns(model):
        found = pattern.fullmatch(name)
        if found is not None:
            subject = "".join(found.groups())
            if name.isupper():
                # The whole name was put in capitals, and with it the `_x_` between an interaction's factors.
                subject = subject.replace("_X_", "_x_")
            return Figure(column, subject)
    return None


@cache
def _patterns(model: Model) -> list[tuple[Column, re.Pattern[str]]]:
    """A plain name comes before any pattern, and a longer pattern before a shorter."""
    columns = sorted(model.columns, key=lambda column: (column.has_subject, -len(column.name)))
    return [(column, re.compile(column.name.replace("{}", "(.+)"), re.DOTALL | re.IGNORECASE)) for column in columns]


def _holds_its_type(column: Column, dtype: pl.DataType) -> bool:
    """Only text is held to its type, as a file gives numbers as text until they are read."""
    return column.format != "text" or not dtype.is_numeric()


def _with_their_companions(model: Model, figures: Mapping[str, Figure], names: Sequence[str]) -> dict[str, Figure]:
    """Leave out the columns that lack the one they come with. They are the user's own."""
    declared = {column.name for column in model.columns}
    only_parameters = all(figure.declared.parameter for figure in figures.values())
    accompanied = {}
    for name, figure in figures.items():
        companion = figure.declared.comes_with
        # The companion `{}` is the key that the column is about.
        needs_company = companion == "{}" or companion in declared
        # `credibility.structure` keeps the parameters, and so drops their keys and companions.
        if (
            not needs_company
            or only_parameters
            or spelling_of(companion.replace("{}", figure.subject), names) is not None
        ):
            accompanied[name] = figure
    return accompanied
