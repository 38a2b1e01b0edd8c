"""Name the result: the keys under the user's names, then the model's columns."""

import weakref
from collections.abc import Mapping, Sequence
from typing import Any

from credframe._errors import ColumnError
from credframe.engines import Table
from credframe.schemas import PREMIUMS
from credframe.stages.intake import Intake

COMMON = [name for name in PREMIUMS.columns if name != "note"]

# A result is a plain table, with nowhere to say which of its keys are segments. `structure` asks here first.
_segments: dict[int, list[str]] = {}


def segments_of(result: Any) -> list[str] | None:
    return _segments.get(id(result))


def key_columns(columns: Sequence[str]) -> list[str]:
    """The keys of a result, or of its structure: they come first."""
    first = next((name for name in columns if name in ("periods", "latest")), None)
    return list(columns[: columns.index(first)]) if first else [name for name in columns if not _is_parameter(name)]


def parameter_columns(columns: Sequence[str]) -> list[str]:
    """The columns of a result that are the same throughout a segment."""
    by_row = {"process_variance", *key_columns(columns)}
    if "collective_intercept" in columns:  # in a regression these two depend on the point that is priced
        by_row |= {"collective", "between_variance"}
    return [name for name in columns if _is_parameter(name) and name not in by_row]


def _is_parameter(name: str) -> bool:
    return (
        name in ("collective", "rho", "excess", "standard", "loss_ratio")
        or name.startswith("collective_")
        or name.endswith(("_variance", "_covariance", "_collective", "_centre", "_tilt"))
    )


def deliver(
    intake: Intake,
    table: Table,
    columns: Sequence[str],
    *,
    renamed: Mapping[str, str] | None = None,
    keys: Sequence[str] | None = None,
) -> Any:
    """`renamed` gives the public names of those `columns` that are built from the user's own."""
    keys = intake.keys if keys is None else keys
    public = {**intake.names, **(renamed or {})}
    names = {key: public[key] for key in keys} | {name: (renamed or {}).get(name, name) for name in (*columns, "note")}
    folded = [name.casefold() for name in names.values()]  # SQL engines ignore case
    for name in names.values():
        if folded.count(name.casefold()) > 1:
            raise ColumnError(f"The result would have two columns named {name!r}. Rename that column in the input.")
    result = intake.source.deliver(intake.note_dropped(table), names, keys)
    if not isinstance(result, str):
        _segments[id(result)] = [intake.names[key] for key in intake.segment]
        weakref.finalize(result, _segments.pop, id(result), None)
    return result
