"""What a macro does around a body, in either language.

It prepares the user's table, packs a key of several columns into one, runs the body, and unpacks the keys again.
"""

import re
from dataclasses import dataclass
from typing import Protocol

from credframe.declarations.macro import InputColumn
from credframe.notes.estimates import TOO_LITTLE_DATA
from macros.arguments import ModelMacro
from macros.bodies import Body

TOO_LITTLE_DATA_PATTERN = f"{TOO_LITTLE_DATA.opening}%"
"""For LIKE."""


class Language(Protocol):
    """How DuckDB or dbt writes the parts of a query that depend on a macro's arguments."""

    def quoted(self, name: str) -> str:
        """A column name of our own."""

    def column(self, argument: str, otherwise: str) -> str:
        """The column that the argument names, or some SQL if it names none."""

    def either(self, argument: str, given: str, absent: str) -> str:
        """One piece of SQL if the argument is given, and another if it is not."""

    def listed_column(self, argument: str, position: int) -> str:
        """One of the columns that the argument lists, counting from 1."""

    def listed_name(self, argument: str, position: int) -> str:
        """That column's name, to stand inside a quoted name."""


@dataclass(frozen=True)
class Key:
    name: str
    """Its name in the body."""
    argument: str
    position: int | None = None
    """Its place in the argument's list, counting from 1. With None, the whole list is packed into this key."""


def keys_of(body: Body) -> list[Key]:
    macro = body.macro
    keys = [Key(name, name) for name in macro.keys]
    if macro.column_list and macro.column_list.are_keys:
        for position, name in enumerate(body.variant.listed_columns, start=1):
            keys.append(Key(name, macro.column_list.name, position))
    if "origin" in macro.columns:
        keys.append(Key("origin", "origin"))
    return keys


def prepared_columns(body: Body, language: Language) -> str:
    """The select list of `prepared`, after its keys."""
    macro = body.macro
    values = {}
    for name, column in macro.columns.items():
        if name not in ("ratio", "origin"):  # the origin is a key
            values[name] = _value(macro, column, language)

    if macro.checks_values_as_given:
        values["ratio"] = language.either("loss", given="NULL", absent=language.column("ratio", "NULL"))
    elif "ratio" in macro.columns:
        values["loss"] = _loss_or_ratio_as_an_amount(macro, language)

    if macro.column_list and not macro.column_list.are_keys:
        for position, name in enumerate(body.variant.listed_columns, start=1):
            values[name] = language.listed_column(macro.column_list.name, position)
    return ", ".join(f"{value} AS {language.quoted(name)}" for name, value in values.items())


def output_columns(body: Body, language: Language) -> str:
    """The select list of the result, after its keys."""
    key_names = [key.name for key in keys_of(body)]
    outputs = []
    for name in body.result_columns:
        if name in key_names:
            continue
        quoted = language.quoted(name)
        source = name if name == "note" else quoted
        outputs.append(f"fitted.{source} AS {_with_the_users_names(body.macro, quoted, language)}")
    return ", ".join(outputs)


def _value(macro: ModelMacro, column: InputColumn, language: Language) -> str:
    if column.name == "period" and not macro.declared.period_is_time:
        return language.column(column.name, "ROW_NUMBER() OVER ()")  # every row is one observation
    if column.otherwise is None:
        return language.column(column.name, "NULL")
    if isinstance(column.otherwise, str):
        stand_in = _value(macro, macro.columns[column.otherwise], language)
        return language.either(column.name, given=language.column(column.name, "NULL"), absent=stand_in)
    return language.column(column.name, str(column.otherwise))


def _loss_or_ratio_as_an_amount(macro: ModelMacro, language: Language) -> str:
    """Loss = ratio times weight, so that one body serves both."""
    weight = language.column("weight", "1") if "weight" in macro.columns else "1"
    ratio = language.column("ratio", "NULL")
    amount = f"{ratio} * COALESCE({weight}, 1) * 1e0"
    return language.either("loss", given=language.column("loss", "NULL"), absent=amount)


def _with_the_users_names(macro: ModelMacro, quoted: str, language: Language) -> str:
    """A result's column such as "level1_z" is named after the user's column, as "region_z"."""
    column_list = macro.column_list
    if column_list is None:
        return quoted

    def users_name(match: re.Match[str]) -> str:
        return language.listed_name(column_list.name, int(match["position"]))

    return re.sub(rf"{column_list.item}(?P<position>[0-9])", users_name, quoted, flags=re.IGNORECASE)
