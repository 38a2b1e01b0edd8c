"""JSON and JSON Lines, also with the NaN that Python writes."""

import codecs
import json
from contextlib import suppress
from typing import Any

import polars as pl

from credframe._errors import ExtractError


def read_json(data: bytes, label: str, *, lines: bool) -> pl.DataFrame:
    """The table in UTF-8 JSON. With `lines`, each line is one row."""
    data = data.removeprefix(codecs.BOM_UTF8)
    with suppress(pl.exceptions.PolarsError):
        if lines:
            return pl.read_ndjson(data, infer_schema_length=None)
        return pl.read_json(data, infer_schema_length=None)

    # Python's parser is slower, but it takes NaN, and it says on which line a fault is.
    text = data.decode()
    rows = _parse_each_line(text, label) if lines else _parse(text, label, lines_before=0)
    return pl.read_json(json.dumps(rows).encode(), infer_schema_length=None)


def _parse_each_line(text: str, label: str) -> list[Any]:
    rows = []
    for lines_before, line in enumerate(text.split("\n")):
        if line.strip():
            rows.append(_parse(line, label, lines_before))
    return rows


def _parse(text: str, label: str, lines_before: int) -> Any:
    try:
        return json.loads(text, parse_constant=_nan_as_null)
    except RecursionError:
        raise ExtractError(f"{label} is nested too deeply to be a table.") from None
    except json.JSONDecodeError as error:
        raise _invalid_json(error, label, lines_before) from None


def _nan_as_null(constant: str) -> str | None:
    """Infinity and -Infinity, the other two constants, stay as text."""
    return None if constant == "NaN" else constant


def _invalid_json(error: json.JSONDecodeError, label: str, lines_before: int) -> ExtractError:
    text_before = error.doc[: error.pos].rstrip()
    text_after = error.doc[error.pos :]
    if text_before.endswith(",") and text_after.startswith(("]", "}")):
        problem = "a trailing comma before a closing bracket"
        line = text_before.count("\n") + 1
    else:
        problem = error.msg.lower()
        line = error.lineno
    return ExtractError(f"{label}, line {lines_before + line}, is not valid JSON: {problem}. Correct it.")
