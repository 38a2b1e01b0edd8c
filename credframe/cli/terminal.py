"""What a person at a terminal sees: progress, the result and its notes."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from textwrap import wrap
from threading import Timer
from typing import Any

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from credframe._errors import masked
from credframe._figures import readable
from credframe.results.display import column_texts, for_reading, rank_of
from credframe.results.findings import finding_of
from credframe.results.layout import Layout, layout_of
from credframe.results.structure import structure

_MOST_ROWS, _MOST_SEGMENTS, _MOST_NOTES, _SLOW_SECONDS = 40, 10, 10, 5


def print_notes(notes: Sequence[str]) -> None:
    for note in notes[:_MOST_NOTES]:
        print(f"Note: {readable(note)}", file=sys.stderr)
    if len(notes) > _MOST_NOTES:
        print(f"... and {len(notes) - _MOST_NOTES:,} more, in the note column.", file=sys.stderr)


def _table(columns: Mapping[str, list[str]], left: Sequence[str], *, header: bool = True) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, show_header=header)
    for name in columns:
        table.add_column(Text(readable(name)), justify="left" if name in left else "right", overflow="fold")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(Text, row))
    return table


def _print_frame(console: Console, frame: pl.DataFrame, layout: Layout, most: int) -> None:
    """As many columns as fit, the most wanted first."""
    texts = {column.name: column_texts(column, layout) for column in frame.head(most)}
    keys = [
        name for name in texts if name in layout.keys and not (layout.model.keeps_rows and frame[name].dtype.is_float())
    ]
    needed = [name for name in texts if rank_of(name, layout) < 0]
    room, kept = console.width + 2, list[str]()
    for name in sorted(texts, key=lambda name: rank_of(name, layout)):
        if (room := room - 2 - max(map(len, [name, *texts[name]]))) >= 0 or len(kept) <= len(needed):
            kept.append(name)
    console.print(_table({name: texts[name] for name in texts if name in kept}, keys))
    hidden = [
        f"{count:,} more {what}{'s' * (count > 1)}"
        for count, what in ((frame.height - most, "row"), (len(texts) - len(kept), "column"))
        if count > 0
    ]
    if hidden:
        console.print(
            f"... and {' and '.join(hidden)}. Use -o FILE, or a pipe, for all of it.", style="dim", highlight=False
        )


def show(result: pl.DataFrame, settings: Mapping[str, Any], *, rows: bool) -> None:
    console, layout = Console(), layout_of(result)
    if parameters := layout.parameters * layout.is_result:
        segments = structure(result)
        console.print("Structure parameters", style="bold")
        if segments.height == 1:
            values = {name: readable(value) for name, value in segments.row(0, named=True).items() if value is not None}
            console.print(_table({"name": list(values), "value": list(values.values())}, ["name"], header=False))
        else:
            _print_frame(console, segments, layout, _MOST_SEGMENTS)
        console.print()
    if rows:
        rest, layout = for_reading(result, layout)
        _print_frame(
            console, pl.DataFrame([each for each in rest if each.name not in (*parameters, "note")]), layout, _MOST_ROWS
        )
    if finding := finding_of(result, settings):
        console.print(Text("\n".join(wrap(readable(str(finding)), console.width)), style="bold"))


@contextmanager
def progress(label: str, *, logged: bool = False) -> Iterator[None]:
    """A spinner at a terminal. Elsewhere, if `logged`, a line once the work has taken a while."""
    label = readable(masked(label))
    if sys.stderr.isatty():
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as shown:
            shown.add_task(label, total=None)
            yield
        return
    timer = Timer(_SLOW_SECONDS, lambda: print(f"Working: {label}", file=sys.stderr, flush=True) if logged else None)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
