"""Finding the files at a path, a pattern or a folder, and opening each as a part."""

import glob
import os
import re
import sys
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from credframe._errors import ExtractError
from credframe.engines.polars.pandas_periods import with_plain_periods
from credframe.extracts._decode import as_utf8, temporary_copy, unpacked
from credframe.extracts._formats import format_of
from credframe.extracts._header import column_names, respelled
from credframe.extracts._json import read_json
from credframe.extracts._options import Options
from credframe.extracts._sheet import Part, numbered_cells
from credframe.extracts._text import find_layout, text_part
from credframe.extracts._workbook import workbook_part

Location = str | os.PathLike[str]

_STANDARD_INPUT = "-"
_URL = re.compile(r"[\w+:]{2,}:/")
"""A scheme has at least two characters, which tells it from a Windows drive."""
_NULL_IN_FOLDER_NAME = "__HIVE_DEFAULT_PARTITION__"
_MOST_CHARACTERS_TO_QUOTE = 300


@contextmanager
def reading(label: object) -> Iterator[None]:
    """Turn a library's or the system's failure to read into an error that names the file."""
    try:
        yield
    except (pl.exceptions.PolarsError, OSError, EOFError, zlib.error) as error:
        first_line = str(error).strip().splitlines()[0]
        raise ExtractError(f"{label} cannot be read: {first_line[:_MOST_CHARACTERS_TO_QUOTE]}") from None


def is_part(relative: Path) -> bool:
    """Whether a file within a folder is data, as against such things as `_SUCCESS`."""
    return not any(_is_hidden(name) for name in relative.parts)


def _is_hidden(name: str) -> bool:
    is_partition = "=" in name
    return name.startswith((".", "_")) and not is_partition


def files_at(location: Location) -> list[Path]:
    """The file of that name, the data files in that folder, or the files that match that pattern."""
    path = Path(location).expanduser()
    if path.is_dir():
        candidates = [file for file in path.rglob("*") if is_part(file.relative_to(path))]
    elif path.exists():
        candidates = [path]
    else:
        candidates = [Path(name) for name in glob.glob(str(path), recursive=True)]
    return sorted(file for file in candidates if file.is_file())


def find_files(location: Location) -> list[Path]:
    """At least one file. Standard input (`-`) and pipes can be read only once, so they are copied to a file."""
    path = Path(location).expanduser()
    if str(location) == _STANDARD_INPUT:
        return [temporary_copy(sys.stdin.buffer)]
    is_pipe = path.exists() and not path.is_file() and not path.is_dir()
    if is_pipe:
        with reading(location), path.open("rb") as stream:
            return [temporary_copy(stream)]

    files = files_at(location)
    if files:
        return files
    if _URL.match(str(location)):
        raise ExtractError(f"There is no file at {location}. A URL cannot be read: save the data as a file.")
    raise ExtractError(f"There is no file at {location}.")


def open_parts(location: Location, files: Sequence[Path], wanted: Collection[str], options: Options) -> list[Part]:
    """One part for each file. Parquet files that are all alike make a single part."""
    label = "Standard input" if str(location) == _STANDARD_INPUT else str(location)
    with reading(label):
        if _are_alike_parquet_files(files):
            return [_typed_part(_scan_together(files), label, wanted)]

    parts = []
    for file in files:
        file_label = str(file) if len(files) > 1 else label
        with reading(file_label):
            part = _open_part(unpacked(file), file_label, wanted, options)
        parts.append(replace(part, partition=_partition(file, wanted)))
    return parts


def _partition(file: Path, wanted: Collection[str] = ()) -> dict[str, str | None]:
    """The keys that stand in the names of the file's folders. They are text, so that line=007 keeps its zeros."""
    keys: dict[str, str | None] = {}
    for folder in file.parent.parts:
        has_name_and_value = "=" in folder[1:]
        if has_name_and_value:
            name, value = unquote(folder).split("=", maxsplit=1)
            keys[name] = None if value == _NULL_IN_FOLDER_NAME else value
    names = column_names(list(keys), wanted, str(file))
    return dict(zip(names, keys.values(), strict=True))


def _are_alike_parquet_files(files: Sequence[Path]) -> bool:
    """Whether all are Parquet, with the same columns in the files and in the names of their folders."""
    if any(format_of(file) != "parquet" for file in files):
        return False
    first_file, *other_files = files
    if not other_files:
        return True
    schema = pl.read_parquet_schema(first_file)
    folder_keys = list(_partition(first_file))
    for file in other_files:
        if pl.read_parquet_schema(file) != schema or list(_partition(file)) != folder_keys:
            return False
    return True


def _scan_together(files: Sequence[Path]) -> pl.LazyFrame:
    schema = pl.read_parquet_schema(files[0])
    # A key that the files hold too keeps the type that it has there.
    key_types = {name: schema.get(name, pl.String()) for name in _partition(files[0])}
    if not key_types:
        return pl.scan_parquet(list(files), glob=False, hive_partitioning=False)
    return pl.scan_parquet(list(files), glob=False, hive_partitioning=True, hive_schema=key_types)


def _open_part(path: Path, label: str, wanted: Collection[str], options: Options) -> Part:
    file_format = format_of(path)
    if file_format == "text":
        utf8_path = as_utf8(path, label, options.encoding)
        layout = find_layout(utf8_path, label, wanted, options.separator)
        return text_part(layout, label)
    if file_format == "workbook":
        return workbook_part(path, label, wanted, options.sheet)
    table = _typed_table(path, file_format, label, options.encoding)
    return _typed_part(table, label, wanted)


def _typed_table(path: Path, file_format: str, label: str, encoding: str | None) -> pl.LazyFrame:
    """The table in a file whose columns have types of their own."""
    match file_format:
        case "parquet":
            return pl.scan_parquet(path, glob=False, hive_partitioning=False)
        case "arrow":
            return pl.scan_ipc(path, glob=False)
        case "arrow stream":
            return pl.read_ipc_stream(path).lazy()
        case "json" | "json lines":
            data = as_utf8(path, label, encoding).read_bytes()
            return read_json(data, label, lines=file_format == "json lines").lazy()
        case "duckdb":
            raise ExtractError(f"{label} is a DuckDB database. Name what to read with table= or query=.")
        case "gzip":
            raise ExtractError(f"{label} is packed twice. Unpack it.")
        case description_and_advice:
            raise ExtractError(f"{label} is {description_and_advice}.")


def _typed_part(table: pl.LazyFrame, label: str, wanted: Collection[str]) -> Part:
    header = list(table.collect_schema())
    names = column_names(header, wanted, label)
    cells = with_plain_periods(numbered_cells(table))
    return Part(
        label, names, cells, place=lambda row: f"row {row + 1}", as_typed=False, headings=respelled(header, names)
    )
