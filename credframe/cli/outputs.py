"""Where a result goes: a terminal, a pipe, a file or a table."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from credframe._errors import ExtractError
from credframe._figures import aligned, readable
from credframe.credibility import structure
from credframe.extracts._write import check_extension, write, write_csv
from credframe.stages.result import key_columns, parameter_columns

_MOST_ROWS, _MOST_SEGMENTS, _MOST_NOTES = 40, 10, 10
_FIRST = ("premium", "reserve", "p_value", "z", "individual", "weight", "ultimate", "latest", "periods", "mse")


def check_destinations(given: Mapping[str, Any], inputs: Sequence[Path]) -> None:
    """Before any work is done."""
    output, report, table = given["output"], given.get("report"), given.get("output_table")
    if output and not table:
        check_extension(output)
    if table and not output and not (given["table"] or given["query"]):
        raise ExtractError("output_table= needs a DuckDB file: the input, or one named with --output.")
    if given.get("replace") and not table:
        raise ExtractError("--replace is for output_table=. A file named with --output is always replaced.")
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise ExtractError(f"report= takes a name that ends in .html, not {report}.")
    # A stored structure and a table of points are inputs too. previous= is state, which a nightly job writes back.
    named = [Path(name) for name in (given.get("structure"), *(given.get("at") or ())) if name]
    inputs = [*inputs, *(path for path in named if path.exists())]
    for name in filter(None, [report, None if table else output]):
        path = Path(name).expanduser()
        if path.exists() and any(path.samefile(file) for file in inputs):
            raise ExtractError(f"{name} is the input, and is never overwritten. Choose another name.")
        if not path.parent.is_dir():
            raise ExtractError(f"{name} cannot be written: there is no folder {path.parent}.")


def notes_of(result: pl.DataFrame, by: Sequence[str]) -> list[str]:
    """Each distinct note, with the segment or the number of segments that it is about."""
    if "note" not in result.columns or result["note"].null_count() == result.height:
        return []
    keys = [f"{name} " + pl.nth(result.columns.index(name)).cast(pl.String) for name in by]
    noted = result.select("note", place=pl.concat_str(keys, separator=", ") if by else pl.lit("")).drop_nulls("note")
    rows = noted.group_by("note", maintain_order=True).agg(pl.first("place"), others=pl.n_unique("place") - 1).rows()
    return [f"{place}{f' and {others:,} more' * bool(others)}: {note}" if by else note for note, place, others in rows]


def print_notes(notes: Sequence[str]) -> None:
    for note in notes[:_MOST_NOTES]:
        print(f"Note: {readable(note)}", file=sys.stderr)
    if len(notes) > _MOST_NOTES:
        print(f"... and {len(notes) - _MOST_NOTES:,} more, in the note column.", file=sys.stderr)


def emit(result: pl.DataFrame, given: Mapping[str, Any], by: Sequence[str]) -> None:
    if given["output"]:
        write(result, given["output"], for_spreadsheet=given["for_spreadsheet"])
    if sys.stdout.isatty():
        show(result, by, rows=not given["output"])
    elif not given["output"]:
        sys.stdout.flush()
        write_csv(result, sys.stdout.buffer, for_spreadsheet=given["for_spreadsheet"])


def _table(columns: Mapping[str, list[str]], left: Sequence[str], *, header: bool = True) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, show_header=header)
    for name in columns:
        table.add_column(Text(readable(name)), justify="left" if name in left else "right", overflow="fold")
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(Text, row))
    return table


def _print_frame(console: Console, frame: pl.DataFrame, keys: Sequence[str], most: int) -> None:
    """As many columns as fit, the most wanted first."""
    texts = {column.name: aligned(column.to_list()) for column in frame.head(most)}
    ranked = sorted(
        texts,
        key=lambda name: (
            -1 if name in keys else _FIRST.index(name) if name in _FIRST else len(_FIRST) - name.endswith("premium")
        ),
    )
    room, kept = console.width + 2, list[str]()
    for name in ranked:
        if (room := room - 2 - max(map(len, [name, *texts[name]]))) >= 0 or name in keys or len(kept) <= len(keys):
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


def show(result: pl.DataFrame, by: Sequence[str], *, rows: bool) -> None:
    console, parameters = Console(), parameter_columns(result.columns)
    if parameters:
        segments = structure(result, by=list(by))
        console.print("Structure parameters", style="bold")
        if segments.height == 1:
            values = {name: readable(value) for name, value in segments.row(0, named=True).items() if value is not None}
            console.print(_table({"name": list(values), "value": list(values.values())}, ["name"], header=False))
        else:
            _print_frame(console, segments, by, _MOST_SEGMENTS)
        console.print()
    if rows:
        rest = pl.DataFrame([column for column in result if column.name not in (*parameters, "note")])
        _print_frame(
            console,
            rest,
            key_columns(result.columns) if {"periods", "latest"} & set(result.columns) else [],
            _MOST_ROWS,
        )
    if "reserve" in result.columns:
        console.print(f"Total reserve: {readable(float(result['reserve'].sum()))}", highlight=False)
