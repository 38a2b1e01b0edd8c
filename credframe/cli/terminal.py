"""What a person at a terminal sees: progress, the result and its notes."""

import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from textwrap import wrap
from threading import Timer

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from credframe._errors import masked
from credframe._figures import readable
from credframe.results.display import column_texts, for_reading, rank_of
from credframe.results.reading import KnownResult
from credframe.results.structure import structure

_MOST_ROWS = 40
_MOST_SEGMENTS = 10
_MOST_NOTES = 10
_SLOW_SECONDS = 5
_GAP = 2
"""The characters between two columns."""


def print_notes(notes: Sequence[str]) -> None:
    for note in notes[:_MOST_NOTES]:
        print(f"Note: {readable(note)}", file=sys.stderr)
    if len(notes) > _MOST_NOTES:
        print(f"... and {len(notes) - _MOST_NOTES:,} more, in the note column.", file=sys.stderr)


def show(result: KnownResult, *, rows: bool) -> None:
    """Its parameters, its rows if they are wanted, and its headline."""
    console = Console()
    parameters = result.layout.parameters
    if parameters:
        _print_parameters(console, result)
    if rows:
        shown = for_reading(result)
        columns = [column for column in shown.table if column.name not in (*parameters, result.layout.note)]
        _print_rows(console, pl.DataFrame(columns), shown, _MOST_ROWS)
    headline = result.headline
    if headline is not None:
        lines = wrap(readable(str(headline)), console.width)
        console.print(Text("\n".join(lines), style="bold"))


def _print_parameters(console: Console, result: KnownResult) -> None:
    model = None if result.model is None else result.model.function
    segments = structure(result.table, model=model)
    console.print("Structure parameters", style="bold")
    if segments.height == 1:
        values = {name: readable(value) for name, value in segments.row(0, named=True).items() if value is not None}
        columns = {"name": list(values), "value": list(values.values())}
        console.print(_table(columns, left_aligned=["name"], header=False))
    else:
        _print_rows(console, segments, result, _MOST_SEGMENTS)
    console.print()


def _print_rows(console: Console, rows: pl.DataFrame, result: KnownResult, most_rows: int) -> None:
    """The first rows of a table whose columns are the result's, and a word on what did not fit."""
    texts = {column.name: column_texts(column, result.layout) for column in rows.head(most_rows)}
    fitting = _columns_that_fit(texts, result, console.width)
    keys = [name for name in texts if name in result.layout.keys]
    if result.keeps_rows:  # all that came in counts as a key, amounts too
        keys = [name for name in keys if not rows[name].dtype.is_float()]
    console.print(_table({name: texts[name] for name in texts if name in fitting}, left_aligned=keys))

    hidden = []
    if rows.height > most_rows:
        hidden.append(_more(rows.height - most_rows, "row"))
    if len(texts) > len(fitting):
        hidden.append(_more(len(texts) - len(fitting), "column"))
    if hidden:
        advice = f"... and {' and '.join(hidden)}. Use -o FILE, or a pipe, for all of it."
        console.print(advice, style="dim", highlight=False)


def _columns_that_fit(texts: Mapping[str, list[str]], result: KnownResult, width: int) -> list[str]:
    """The most wanted first. The keys and one figure are shown however narrow the terminal is."""
    ranks = {name: rank_of(name, result) for name in texts}
    key_count = len([rank for rank in ranks.values() if rank < 0])
    room = width + _GAP
    fitting: list[str] = []
    for name in sorted(ranks, key=ranks.__getitem__):
        room -= _GAP + max(len(text) for text in (name, *texts[name]))
        if room >= 0 or len(fitting) <= key_count:
            fitting.append(name)
    return fitting


def _more(count: int, noun: str) -> str:
    return f"1 more {noun}" if count == 1 else f"{count:,} more {noun}s"


def _table(columns: Mapping[str, list[str]], *, left_aligned: Collection[str], header: bool = True) -> Table:
    """Each cell is a `Text`, so that Rich takes nothing in it for markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, show_header=header)
    for name in columns:
        table.add_column(Text(readable(name)), justify="left" if name in left_aligned else "right", overflow="fold")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*(Text(cell) for cell in row))
    return table


@contextmanager
def progress(label: str, *, logged: bool = False) -> Iterator[None]:
    """A spinner at a terminal. Elsewhere, if `logged`, a line once the work has taken a while."""
    label = readable(masked(label))
    if sys.stderr.isatty():
        with _spinner(label):
            yield
    elif logged:
        with _line_if_slow(label):
            yield
    else:
        yield


@contextmanager
def _spinner(label: str) -> Iterator[None]:
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = [SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()]
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as spinner:
        spinner.add_task(label, total=None)
        yield


@contextmanager
def _line_if_slow(label: str) -> Iterator[None]:
    timer = Timer(_SLOW_SECONDS, lambda: print(f"Working: {label}", file=sys.stderr, flush=True))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
