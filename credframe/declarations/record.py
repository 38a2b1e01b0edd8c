"""The record of what a result is, which travels with it. Without one, `results/identity.py` goes by the columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import Enum
from functools import partial
from numbers import Integral, Real
from typing import Any

from credframe._arguments import Frame
from credframe.engines import open_source
from credframe.engines.labels import label_of, with_label
from credframe.engines.lineage import inherit_sources

A_TABLE = "a table"
"""What the settings say of an argument that was given a table."""


@dataclass(frozen=True)
class InputSource:
    """A file or a database table that a result was made from."""

    name: str
    place: str
    sha256: str = ""


@dataclass(frozen=True)
class Amounts:
    """What a table or a fit adds up to, for the audit. None where it has no such amount."""

    weight: float | None = None
    losses: float | None = None
    remark: str = ""
    is_comparable: bool = False
    """Whether the amounts should equal those that went in, for all that the remark says."""


@dataclass(frozen=True)
class Record:
    model: str | None
    """Such as `reserving.cape_cod`. None for a plain table, such as a job's input or a query's result."""
    columns: Sequence[str]
    """All of the table's columns. The record holds only while the table has just these."""
    keys: Sequence[str] = ()
    """Of a function that keeps its rows, these are all the columns that came in."""
    segment: Sequence[str] = ()
    aliases: Mapping[str, str] = field(default_factory=dict)
    """{a column: the name that it is declared by}, where the user chose another, as with `into=`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The arguments that the call gave, as plain values."""
    columns_read: Mapping[str, str] = field(default_factory=dict)
    """{its role, such as `weight`: the user's column}, whether the call named it or took it by default."""
    types: Mapping[str, str] = field(default_factory=dict)
    """The columns' types. They are noted when the result is stored, as a workbook forgets them."""
    bands: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For each banded factor, where its bands start."""
    sources: Sequence[InputSource] = ()
    amounts: Amounts | None = None
    """What went into the fit, if the table cannot show that."""
    fiscal_years: Sequence[str] = ()
    """The columns of years that were written like FY2024 in the file that they come from."""


def with_record(table: Frame, record: Record | None) -> Frame:
    """Attach the record to this very table, and return the table."""
    if record is None:
        return table
    return with_label(table, record)


def record_of(table: Any) -> Record | None:
    """None if the table never had one, or has lost it by a change."""
    record = label_of(table)
    if not isinstance(record, Record):
        return None
    if open_source(table).column_names() != list(record.columns):
        return None
    return record


def fiscal_years_of(table: Any) -> Sequence[str]:
    """The table's columns that are known to hold fiscal years."""
    record = record_of(table)
    if record is None:
        return ()
    return record.fiscal_years


def with_fiscal_years(record: Record, names: Iterable[str]) -> Record:
    """The record, with those of its columns marked as fiscal years that have one of these names, in any case."""
    fiscal = {name.casefold() for name in (*record.fiscal_years, *names)}
    return replace(record, fiscal_years=tuple(name for name in record.columns if name.casefold() in fiscal))


def note_call(result: Frame, model: str, arguments: Mapping[str, Any], tables: Sequence[str]) -> Frame:
    """Add to a fresh result's record the settings of its call, and the sources of the tables that it was given."""
    inherit_sources(result, arguments)
    record = label_of(result)
    if not isinstance(record, Record) or record.model != model:
        return result  # it is SQL text, or a step towards the result of another function
    settings = {name: plain_value(value) for name, value in arguments.items() if name not in tables}
    sources = list(record.sources)
    for value in arguments.values():
        given = label_of(value)
        if isinstance(given, Record):
            sources += [source for source in given.sources if source not in sources]
            record = with_fiscal_years(record, given.fiscal_years)
    return with_record(result, replace(record, settings=settings, sources=sources))


def plain_value(value: Any) -> Any:
    """An argument as JSON can hold it. A table is not kept, and a function goes by its name."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping):
        return {_plain_key(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set | frozenset):
        return [plain_value(item) for item in value]
    if isinstance(value, partial):
        return {"use": plain_value(value.func), **plain_value(value.keywords)}
    if callable(value):
        return getattr(value, "__name__", "a function")
    if hasattr(type(value), "columns"):
        return A_TABLE
    if hasattr(value, "tolist"):  # an array, or one of NumPy's own scalars
        return plain_value(value.tolist())
    return str(value)


def _plain_key(key: Any) -> str:
    """An interaction is written as the command writes it."""
    if isinstance(key, tuple):
        return ":".join(str(part) for part in key)
    return str(key)
