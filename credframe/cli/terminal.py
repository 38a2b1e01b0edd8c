"""What a person at a terminal sees: progress, the result and its notes."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from credframe._figures import readable, total_reserve
from credframe.results.display import column_texts, for_reading, note_column
from credframe.results.layout import Layout, layout_of
from credframe.results.structure import structure

_MOST_ROWS, _MOST_SEGMENTS, _MOST_NOTES = 40, 10, 10


def notes_of(result: pl.DataFrame) -> list[str]:
    """Each distinct note, with the segment or the number of segments that it is about."""
    name = note_column(result)
    if name is None or result[name].null_count() == result.height:
        return []
    by = layout_of(result).segment or []
    keys = [f"{key} " + pl.nth(result.columns.index(key)).cast(pl.String) for key in by]
    noted = result.select(
        pl.nth(result.columns.index(name)).alias("note"),
        place=pl.concat_str(keys, separator=", ") if by else pl.lit(""),
    ).drop_nulls("note")
    rows = noted.group_by("note", maintain_order=True).agg(pl.first("place"), others=pl.n_unique("place") - 1).rows()
    return [f"{place}{f' and {others:,} more' * bool(others)}: {note}" if by else note for note, place, others in rows]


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


def _rank(name: str, layout: Layout) -> float:
    """Of a table whose rows were kept, the first column says best which row it is."""
    if name in layout.columns:
        return layout.columns[name][0].rank
    if name in layout.keys:
        return -1 if not layout.model.keeps_rows or name == layout.keys[0] else 3.5
    return 4 if name.endswith("standard_error") else 9


def _print_frame(console: Console, frame: pl.DataFrame, layout: Layout, most: int) -> None:
    """As many columns as fit, the most wanted first."""
    texts = {column.name: column_texts(column, layout) for column in frame.head(most)}
    keys = [
        name for name in texts if name in layout.keys and not (layout.model.keeps_rows and frame[name].dtype.is_float())
    ]
    needed = [name for name in texts if _rank(name, layout) < 0]
    room, kept = console.width + 2, list[str]()
    for name in sorted(texts, key=lambda name: _rank(name, layout)):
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


def show(result: pl.DataFrame, *, rows: bool) -> None:
    console, layout = Console(), layout_of(result)
    if parameters := layout.parameters:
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
    if "reserve" in layout.columns:
        console.print(f"Total reserve: {total_reserve(result)}", highlight=False)


def progress(label: str) -> AbstractContextManager[Any]:
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    shown = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    shown.add_task(label, total=None)
    return shown
