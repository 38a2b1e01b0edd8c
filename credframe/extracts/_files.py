"""From a path, a pattern or a folder to its parts."""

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
from credframe.extracts._decode import as_utf8, spool, unpacked
from credframe.extracts._formats import format_of
from credframe.extracts._header import column_names
from credframe.extracts._json import read_json
from credframe.extracts._options import Options
from credframe.extracts._sheet import Part, numbered_cells
from credframe.extracts._text import find_layout, text_part
from credframe.extracts._workbook import workbook_part

Location = str | os.PathLike[str]


@contextmanager
def reading(label: object) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, OSError, EOFError, zlib.error) as error:
        raise ExtractError(f"{label} cannot be read: {str(error).strip().splitlines()[0][:300]}") from None


def is_part(relative: Path) -> bool:
    """Whether a file within a folder is data, as against such things as `_SUCCESS`."""
    return not any(name[0] in "._" and "=" not in name for name in relative.parts)


def files_at(location: Location) -> list[Path]:
    path = Path(location).expanduser()
    if path.is_dir():
        found = [file for file in path.rglob("*") if is_part(file.relative_to(path))]
    else:
        found = [path] if path.exists() else [Path(name) for name in glob.glob(str(path), recursive=True)]
    return sorted(file for file in found if file.is_file())


def find_files(location: Location) -> list[Path]:
    """`-` is standard input."""
    path = Path(location).expanduser()
    if str(location) == "-":
        return [spool(sys.stdin.buffer)]
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe can be read only once
        with reading(location), path.open("rb") as stream:
            return [spool(stream)]
    if not (files := files_at(location)):
        advice = " A URL cannot be read: save the data as a file." * bool(re.match(r"[\w+:]{2,}:/", str(location)))
        raise ExtractError(f"There is no file at {location}.{advice}")
    return files


def _typed_part(frame: pl.LazyFrame, label: str, wanted: Collection[str]) -> Part:
    names = column_names(list(frame.collect_schema()), wanted, label)
    return Part(label, names, with_plain_periods(numbered_cells(frame)), lambda row: f"row {row + 1}", as_typed=False)


def _partition(file: Path, wanted: Collection[str]) -> dict[str, str | None]:
    """The keys that stand in folder names. They are text, so that line=007 keeps its zeros."""
    pairs = [unquote(name).split("=", 1) for name in file.parent.parts if "=" in name[1:]]
    values = {key: None if value == "__HIVE_DEFAULT_PARTITION__" else value for key, value in pairs}
    return dict(zip(column_names(list(values), wanted, str(file)), values.values(), strict=True))


def _one_scan(files: Sequence[Path]) -> pl.LazyFrame | None:
    """Of Parquet parts that are all alike."""
    stored, folders = pl.read_parquet_schema(files[0]), list(_partition(files[0], ()))
    if any((pl.read_parquet_schema(file), list(_partition(file, ()))) != (stored, folders) for file in files[1:]):
        return None
    keys = {name: stored.get(name, pl.String()) for name in folders}
    return pl.scan_parquet(list(files), glob=False, hive_partitioning=bool(keys), hive_schema=keys or None)


def open_parts(location: Location, files: Sequence[Path], wanted: Collection[str], options: Options) -> list[Part]:
    name = "Standard input" if str(location) == "-" else str(location)
    with reading(name):
        if all(format_of(file) == "parquet" for file in files) and (frame := _one_scan(files)) is not None:
            return [_typed_part(frame, name, wanted)]
    parts = (_open_part(file, str(file) if len(files) > 1 else name, wanted, options) for file in files)
    return [replace(part, partition=_partition(file, wanted)) for file, part in zip(files, parts, strict=True)]


def _open_part(file: Path, label: str, wanted: Collection[str], options: Options) -> Part:
    with reading(label):
        path = unpacked(file)
        match format_of(path):
            case "text":
                return text_part(
                    find_layout(as_utf8(path, label, options.encoding), label, wanted, options.separator), label
                )
            case "workbook":
                return workbook_part(path, label, wanted, options.sheet)
            case "parquet":
                frame = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            case "arrow":
                frame = pl.scan_ipc(path, glob=False)
            case "arrow stream":
                frame = pl.read_ipc_stream(path).lazy()
            case "json" | "json lines" as kind:
                frame = read_json(
                    as_utf8(path, label, options.encoding).read_bytes(), label, lines=kind != "json"
                ).lazy()
            case "duckdb":
                raise ExtractError(f"{label} is a DuckDB database. Name what to read with table= or query=.")
            case "gzip":
                raise ExtractError(f"{label} is packed twice. Unpack it.")
            case other:
                raise ExtractError(f"{label} is {other}.")
        return _typed_part(frame, label, wanted)
