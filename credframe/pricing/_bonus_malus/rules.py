"""The rules of a bonus-malus system, from any of the forms in which users write them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe._errors import DataError
from credframe.engines import to_polars

MOST_LEVELS = 100
NextLevels = Mapping[Any, list[Any]]
"""For each level, the next one after 0, 1, 2 and more claims."""


class System(NamedTuple):
    levels: list[int]
    moves: NDArray[np.intp]
    """For each level's position and each count of claims, the position of the next level."""


def is_lists(rules: Any) -> bool:
    return isinstance(rules, list | tuple | np.ndarray)


def read_rules(rules: Any) -> System:
    next_levels = _next_levels(rules)
    _check_complete(next_levels)
    position_of = {level: position for position, level in enumerate(next_levels)}
    moves = np.array([[position_of[level] for level in row] for row in next_levels.values()])
    return System([int(level) for level in next_levels], moves)


def _next_levels(rules: Any) -> NextLevels:
    if is_lists(rules):
        return {level: list(row) if hasattr(row, "__len__") else [] for level, row in enumerate(rules)}
    table = to_polars(rules)
    if {"level", "claims", "next_level"} <= set(table.columns):
        return _from_long_table(table)
    levels = table["level"].to_list() if "level" in table.columns else list(range(table.height))
    if len(set(levels)) < len(levels) or None in levels:
        raise DataError("The rules have a level twice, or one that is missing. Give each level one row.")
    rows = [list(row) for row in table.drop("level", strict=False).rows()]
    return dict(sorted(zip(levels, rows, strict=True)))


def _from_long_table(table: pl.DataFrame) -> NextLevels:
    """A level whose counts of claims are not 0, 1, 2 and so on gets no moves, and is then refused as ragged."""
    next_levels = {}
    for moves in table.sort("level", "claims").partition_by("level", maintain_order=True):
        has_every_count = moves["claims"].to_list() == list(range(moves.height))
        next_levels[moves["level"][0]] = moves["next_level"].to_list() if has_every_count else []
    return next_levels


def _check_complete(next_levels: NextLevels) -> None:
    are_whole = all(isinstance(level, int | float) and level % 1 == 0 for level in next_levels)
    if not 1 < len(next_levels) <= MOST_LEVELS or not are_whole:
        raise DataError(f"The rules need 2 to {MOST_LEVELS} levels, which are whole numbers.")
    counts = max(2, *(len(row) for row in next_levels.values()))
    for level, row in next_levels.items():
        if len(row) < counts or None in row:
            raise DataError(
                f"The rules are ragged: level {level} needs a next level for each of 0 to {counts - 1} claims."
            )
        for following in row:
            if isinstance(following, list | tuple) or following not in next_levels:
                raise DataError(f"Level {level} leads to level {following!r}, which the rules do not have.")


def lasting_part(system: System) -> System:
    """The levels that hold policies in the long run. The others, such as an entry level, are left for good."""
    reaches = np.eye(len(system.levels), dtype=bool)
    for _ in system.levels:
        reaches |= reaches[system.moves].any(axis=1)
    has_no_way_back = reaches & ~reaches.T
    can_always_return = ~has_no_way_back.any(axis=1)
    lasting = np.flatnonzero(can_always_return)

    # With two groups that no policy leaves, the long run would depend on where the policies start.
    apart = np.argwhere(~reaches[np.ix_(lasting, lasting)])
    if len(apart):
        start, end = lasting[apart[0]]
        raise DataError(
            f"Under these rules level {system.levels[end]} cannot be reached from level {system.levels[start]}. "
            "Add a way, or leave it out."
        )
    levels = [system.levels[position] for position in lasting]
    return System(levels, np.searchsorted(lasting, system.moves[lasting]))
