"""The audit of a job: what it read, and what went into and came out of each step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from credframe.declarations.record import InputSource

COLUMNS_BY_DEFAULT = "Columns by default"
"""The subject under which a step says which column each argument took that named none."""


@dataclass(frozen=True)
class Reading:
    """One input of a job."""

    source: InputSource
    rows: int | None
    totals: Mapping[str, float] = field(default_factory=dict)
    """Control totals of its amounts, by what each is the total of, such as `loss on the latest diagonal`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """What the user told the reader, such as the sheet."""


@dataclass(frozen=True)
class Flow:
    """What a table holds. None where it has no such amount."""

    rows: int | None = None
    weight: float | None = None
    losses: float | None = None


@dataclass(frozen=True)
class StepAudit:
    name: str
    made_from: Sequence[str]
    """The inputs and earlier steps that it read."""
    settings: Mapping[str, Any]
    """As the job gave them."""
    went_in: Flow
    came_out: Flow
    remark: str = ""
    """How to read the figures, where they are not simply the same amounts before and after."""
    left_out: str = ""
    """What the step lost, in words, if it lost rows, weight or losses that no note speaks of."""


@dataclass(frozen=True)
class Audit:
    readings: Sequence[Reading] = ()
    steps: Sequence[StepAudit] = ()
