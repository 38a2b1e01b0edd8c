"""What a page and a workbook both say."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from inspect import getdoc, signature
from typing import Any

import polars as pl

from credframe import __version__
from credframe._errors import masked
from credframe.results.findings import Finding, doubts_of, finding_of, notes_of
from credframe.results.layout import Layout, layout_of

_LEFT_OUT = re.compile(r"dropped|[Ll]eft out|leaves out|takes no part")


@dataclass(frozen=True)
class Reading:
    """One input of a job."""

    name: str
    place: str
    sha256: str
    rows: int | None
    totals: Mapping[str, float]


@dataclass(frozen=True)
class Exhibit:
    title: str
    table: pl.DataFrame
    settings: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def layout(self) -> Layout:
        """Any other table has only keys."""
        layout = layout_of(self.table)
        return layout if layout.is_result else replace(layout, keys=[], columns={})

    @cached_property
    def finding(self) -> Finding | None:
        return finding_of(self.table, self.settings)

    @property
    def method(self) -> str:
        model = self.layout.model
        first_line = " ".join((getdoc(model.function) or "").split("\n\n")[0].replace("`", "").split())
        blended = " Here each risk's own complement stands in for the collective." * (
            "complement" in self.layout.columns
        )
        blended += " Large losses are capped before the fit, and loaded back after it." * (
            "excess_load" in self.layout.columns
        )
        return (
            " ".join(
                filter(
                    None,
                    [
                        first_line * (not model.method or "model" not in signature(model.function).parameters),
                        model.method,
                        f"After {model.reference}." * bool(model.reference),
                    ],
                )
            )
            + blended
        )


@dataclass(frozen=True)
class Review:
    title: str
    exhibits: Sequence[Exhibit]
    readings: Sequence[Reading] = ()
    notes: Sequence[str] | None = None
    """All that was said on the way. By default the exhibits' own notes."""
    steps: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The settings of each step."""

    @property
    def made(self) -> str:
        return f"Made on {date.today().isoformat()} with credframe {__version__}"

    @property
    def answers(self) -> list[tuple[Exhibit, Finding]]:
        """The most telling first. A total with its range speaks for its origins."""
        found = sorted(((each, each.finding) for each in self.exhibits if each.finding), key=lambda pair: pair[1].rank)
        return [pair for pair in found if pair[1].rank != 3 or all(other.rank != 1 for _, other in found)][:3]

    @cached_property
    def attention(self) -> list[str]:
        several, doubts = len(self.exhibits) > 1, []
        for each in (each for each in self.exhibits if each.layout.is_result):
            said = [*(notes_of(each.table) if self.notes is None else ()), *doubts_of(each.table)]
            doubts += [f"{each.title}: " * several + note for note in said]
        return [*(self.notes or ()), *doubts]

    @property
    def left_out(self) -> list[str]:
        return [note for note in self.attention if _LEFT_OUT.search(note)]


def setting_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {setting_text(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(
            f"({setting_text(each)})" if isinstance(each, list | tuple) else setting_text(each) for each in value
        )
    return masked(f"{value:.12g}" if isinstance(value, float) else "none" if value is None else str(value))
