"""The keys and segments of a result that has lost its record, as its rows show them."""

from collections.abc import Collection, Sequence

import polars as pl

from credframe._arguments import by_position
from credframe.declarations.layout import Layout
from credframe.engines import ROWS, Source
from credframe.engines.polars.table import pick
from credframe.results.matching import spelling_of


def stored_segment(source: Source, layout: Layout) -> list[str]:
    """The leading keys that the parameters vary with."""
    candidates = list(layout.keys)
    # A result's last key names the risk. A table of parameters alone has no such key.
    if len(layout.parameters) < len(layout.figures):
        candidates = candidates[:-1]
    if not candidates:
        return []
    ours = by_position([*candidates, *layout.parameters])
    distinct_rows = source.read(ours).group("sets", list(ours), copies=ROWS)
    sets = distinct_rows.collect().drop("copies").rename(ours)

    def fixes_parameters(keys: Sequence[str]) -> bool:
        return _distinct(sets, keys) == _distinct(sets, [*keys, *layout.parameters])

    size = 0
    while size < len(candidates) and not fixes_parameters(candidates[:size]):
        size += 1
    # A next key that splits no segment also belongs to the segment's name, as when there is only one segment.
    while size < len(candidates) and _distinct(sets, candidates[: size + 1]) == _distinct(sets, candidates[:size]):
        size += 1
    return candidates[:size]


def keys_suffice(table: pl.DataFrame, layout: Layout) -> bool:
    """Whether the keys tell all the rows apart, and name every factor of a rate table."""
    factors = _factors(table, layout, table.columns)
    return set(factors) <= set(layout.keys) and _distinct(table, layout.keys) == table.height


def reordered_keys(table: pl.DataFrame, layout: Layout, to_match: Collection[str] | None) -> list[str]:
    """The keys of a result whose columns were moved about, in their own order: segments first, a tree from the top.

    Any column that is not ours may be a key or the user's own. One that the rows can do without is taken for the
    user's, if it holds fractions or is not among the columns `to_match`.
    """
    others = [name for name in table.columns if name not in layout.figures and name != layout.note]
    factors = _factors(table, layout, others)
    levels = _levels(table, layout, others)
    term = spelling_of("term", others) if factors else None
    keys = list(others)
    for name in reversed(others):
        if name == term or name in factors or name in levels:
            continue
        is_unmatched = to_match is not None and spelling_of(name, list(to_match)) is None
        rest = [key for key in keys if key != name]
        if (is_unmatched or table[name].dtype.is_float()) and _distinct(table, rest) == _distinct(table, keys):
            keys = rest
    if term is not None:
        segment = [key for key in keys if key != term and key not in factors]
        return [*segment, term, *factors]
    segment = [key for key in keys if key not in levels and goes_with_parameters(table, layout, key)]
    risk = [key for key in keys if key not in levels and key not in segment]
    return [*segment, *levels, *risk]


def _factors(table: pl.DataFrame, layout: Layout, names: Sequence[str]) -> list[str]:
    """Those of the columns that a rate table's terms name."""
    term = spelling_of("term", table.columns)
    if term is None or not layout.has("relativity"):
        return []
    labels = table[term].cast(pl.String).drop_nulls().unique(maintain_order=True)
    # An interaction's label is like `zone_x_make`. With all labels joined so, each factor stands between two `_x_`.
    all_terms = "".join(f"_x_{label}" for label in labels).casefold() + "_x_"
    places = {name: all_terms.find(f"_x_{name.casefold()}_x_") for name in names}
    return sorted((name for name in names if places[name] >= 0), key=places.__getitem__)


def _levels(table: pl.DataFrame, layout: Layout, names: Sequence[str]) -> list[str]:
    """The upper levels of a tree, from the top. A level has more nodes than the one above it."""
    nodes = {}
    for level in layout.subjects("{}_premium"):
        key = spelling_of(level, names)
        premium = layout.column_for(f"{level}_premium")
        if key is not None and premium is not None:
            nodes[key] = _distinct(table, [*layout.parameters, key, premium])
    return sorted(nodes, key=nodes.__getitem__)


def goes_with_parameters(table: pl.DataFrame, layout: Layout, key: str) -> bool:
    """Whether the key has one value for each set of parameters, as the name of a segment does."""
    return _distinct(table, layout.parameters) == _distinct(table, [*layout.parameters, key])


def _distinct(table: pl.DataFrame, columns: Sequence[str]) -> int:
    """How many different rows the table has in these columns."""
    if not columns:
        return min(table.height, 1)
    return pick(table.lazy(), by_position(columns)).collect().n_unique()
