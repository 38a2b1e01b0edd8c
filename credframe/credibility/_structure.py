"""A result's structure parameters, one row a segment."""

from collections.abc import Sequence

import polars as pl

from credframe._arguments import Columns, Frame, names
from credframe._errors import ColumnError, missing_column
from credframe.engines import ROWS, Source, open_source
from credframe.stages.result import key_columns, parameter_columns, segments_of


def structure(result: Frame, *, by: Columns | None = None) -> Frame:
    """The parameters of a result, one row a segment, ready to pass as `structure=`.

    Args:
        result: What a model returned, or a stored copy of it.
        by: The segment columns. A stored or filtered result no longer knows them; without `by` it is read at
            the call, and they are taken to be the leading keys that the parameters vary with.

    >>> from credframe import credibility, simulate
    >>> simulate.portfolio().pipe(credibility.buhlmann_straub).pipe(credibility.structure).columns
    ['collective', 'within_variance', 'between_variance']
    """
    source = open_source(result)
    columns = list(source.types or ())
    parameters = parameter_columns(columns)
    if not parameters:
        raise ColumnError("This table has no structure parameters. Pass the result of a model.")
    segment = segments_of(result) if by is None else names("by", by)
    if segment is None:
        segment = _infer_segment(source, key_columns(columns), parameters)
    if absent := [name for name in segment if name not in columns]:
        raise missing_column(absent[0], "by", columns)
    ours = _numbered([*segment, *parameters])
    distinct = source.read(ours).group("structure", list(ours), copies=ROWS)
    table: Frame = source.deliver(distinct, ours, list(ours)[: len(segment)])
    return table


def _numbered(columns: Sequence[str]) -> dict[str, str]:
    return {f"column_{position}": name for position, name in enumerate(columns)}


def _infer_segment(source: Source, keys: list[str], parameters: list[str]) -> list[str]:
    assert source.types is not None
    # A result's last key names the risk. A table of parameters alone has no such key.
    candidates = keys[:-1] if len(keys) + len(parameters) < len(source.types) else keys
    if not candidates:
        return []
    ours = _numbered([*candidates, *parameters])
    frame = source.read(ours).group("sets", list(ours), copies=ROWS).collect()
    values = list(ours)[len(candidates) :]

    def distinct(size: int, *more: str) -> int:
        return frame.select(pl.lit(0).alias("all"), *list(ours)[:size], *more).n_unique()

    size = next((size for size in range(len(candidates)) if distinct(size) == distinct(size, *values)), len(candidates))
    while size < len(candidates) and distinct(size + 1) == distinct(size):  # a lone segment keeps its name
        size += 1
    return candidates[:size]
