"""JSON and JSON Lines, also with the NaN that Python writes."""

import json
from contextlib import suppress
from typing import Any

import polars as pl

from credframe._errors import ExtractError


def _parsed(text: str, label: str, first_line: int) -> Any:
    try:
        return json.loads(text, parse_constant=lambda name: None if name == "NaN" else name)
    except RecursionError:
        raise ExtractError(f"{label} is nested too deeply to be a table.") from None
    except json.JSONDecodeError as error:
        before, problem, line = text[: error.pos].rstrip(), error.msg.lower(), error.lineno
        if before.endswith(",") and text[error.pos : error.pos + 1] in ("]", "}"):
            problem, line = "a trailing comma before a closing bracket", before.count("\n") + 1
        raise ExtractError(f"{label}, line {first_line + line}, is not valid JSON: {problem}. Correct it.") from None


def read_json(data: bytes, label: str, *, lines: bool) -> pl.DataFrame:
    data = data.removeprefix(b"\xef\xbb\xbf")
    with suppress(pl.exceptions.PolarsError):
        return (pl.read_ndjson if lines else pl.read_json)(data, infer_schema_length=None)
    text = data.decode()
    if lines:
        rows = [_parsed(line, label, number) for number, line in enumerate(text.split("\n")) if line.strip()]
    else:
        rows = _parsed(text, label, 0)
    return pl.read_json(json.dumps(rows).encode(), infer_schema_length=None)
