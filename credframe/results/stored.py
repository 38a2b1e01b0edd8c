"""Stored results, as 0.1.0 wrote them: a file does not say which of its keys are segments."""

import polars as pl

from credframe._arguments import by_position
from credframe.engines import ROWS, Source
from credframe.results.layout import Layout


def stored_segment(source: Source, layout: Layout) -> list[str]:
    """The leading keys that the parameters vary with."""
    keys, parameters = layout.keys, layout.parameters
    # A result's last key names the risk. A table of parameters alone has no such key.
    candidates = keys[:-1] if len(keys) + len(parameters) < len(source.types or ()) else keys
    if not candidates:
        return []
    ours = by_position([*candidates, *parameters])
    frame = source.read(ours).group("sets", list(ours), copies=ROWS).collect()
    values = list(ours)[len(candidates) :]

    def distinct(size: int, *more: str) -> int:
        return frame.select(pl.lit(0).alias("all"), *list(ours)[:size], *more).n_unique()

    size = next((size for size in range(len(candidates)) if distinct(size) == distinct(size, *values)), len(candidates))
    while size < len(candidates) and distinct(size + 1) == distinct(size):  # a lone segment keeps its name
        size += 1
    return candidates[:size]
