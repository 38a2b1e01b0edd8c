"""What a job read, in enough detail to find it again and to reconcile it."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from credframe._arguments import Frame, by_position
from credframe._errors import masked
from credframe._rules import not_finite
from credframe.declarations.shared import Role
from credframe.engines import ROWS, open_source, when
from credframe.jobs.inputs import Input
from credframe.report.review import Reading

_MOST_TOTALS = 6


def digest(files: Sequence[Path]) -> str:
    """The SHA-256 of a file. For several, that of their own, one a line in the order of their names."""
    digests = []
    for path in files:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return (
        "".join(digests)
        if len(digests) < 2
        else hashlib.sha256("".join(f"{each}\n" for each in digests).encode()).hexdigest()
    )


def reading_of(name: str, data: Input, rows: Any, amounts: Collection[str], shown: str | None = None) -> Reading:
    """Control totals are of the `amounts`, or else of its first columns of numbers."""
    source = open_source(rows)
    numbers = [column for column, dtype in (source.types or {}).items() if dtype.is_numeric()]
    ours = by_position(([column for column in numbers if column in amounts] or numbers)[:_MOST_TOTALS])
    sums = {column: when(~not_finite(column)).then(column).sum() for column in ours}
    table = source.read(ours or by_position(list(source.types or ())[:1]), list(ours))
    found = table.group("control_totals", [], row_count=ROWS, **sums).collect().row(0, named=True)
    place = masked(shown or (Path(data.location).name if data.files else data.location))
    place += f", {data.table or data.query}" * data.in_database + f" ({len(data.files):,} files)" * (
        len(data.files) > 1
    )
    return Reading(
        name, place, digest(data.files), found["row_count"], {theirs: found[column] for column, theirs in ours.items()}
    )


_RECORDED: ContextVar[list[Reading] | None] = ContextVar("readings", default=None)


@contextmanager
def recording(*, wanted: bool) -> Iterator[list[Reading]]:
    """Collects what `record` is told within it. That costs a pass over each input, so only a report asks for it."""
    readings = list[Reading]()
    token = _RECORDED.set(readings if wanted else None)
    try:
        yield readings
    finally:
        _RECORDED.reset(token)


def record(data: Input, rows: Frame, roles: Mapping[str, Role]) -> Frame:
    if (readings := _RECORDED.get()) is not None:
        amounts = [column for column, role in roles.items() if role == "number"]
        readings.append(reading_of(Path(masked(data.table or data.location)).name, data, rows, amounts))
    return rows
