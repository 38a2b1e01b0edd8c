"""Whether the cells tie the classes of two fixed terms together. A cell links its class of one to that of the other.

Within a group of classes, one term's relativities can be doubled and the other's halved, and no premium of the group
changes. Only cells that link it to other groups stop that. A cell with losses resists both ways, and one without
resists only a rise.
"""

from typing import NamedTuple

import numpy as np

from credframe.credibility._multiplicative.cells import Cells
from credframe.credibility._multiplicative.classes import Classes
from credframe.credibility._multiplicative.segments import Flags


class Links(NamedTuple):
    fall_apart: Flags
    """For each segment, whether its classes form groups that no cell links."""
    is_one_way: Flags
    """For each cell, whether its premium can fall towards 0 with nothing to resist that."""


def links_between(first: Classes, second: Classes, cells: Cells) -> Links:
    is_priced = ~first.is_lossless[first.of_cell] & ~second.is_lossless[second.of_cell]
    is_link = is_priced & (cells.weight > 0)
    has_losses = is_link & (cells.loss > 0)
    if not _fall_apart(first, second, cells, has_losses).any():
        return Links(np.zeros(cells.segments.count, bool), np.zeros(len(is_link), bool))
    return Links(_fall_apart(first, second, cells, is_link), _one_way_links(first, second, is_link, has_losses))


def _fall_apart(first: Classes, second: Classes, cells: Cells, is_link: Flags) -> Flags:
    """Spread out from each segment's last link, through the classes of either term, and see if any link is left."""
    positions = np.where(is_link, np.arange(len(is_link)), -1).astype(float)
    is_reached = is_link & (positions == cells.segments.repeat(cells.segments.max(positions)))
    while True:
        reached_before = is_reached.sum()
        for classes in (first, second):
            is_class_reached = classes.sum(is_reached) > 0
            is_reached = is_link & is_class_reached[classes.of_cell]
        has_stopped = is_reached.sum() == reached_before
        has_reached_all = is_reached.sum() == is_link.sum()
        if has_stopped or has_reached_all:
            return cells.segments.sum(is_link & ~is_reached) > 0


def _one_way_links(first: Classes, second: Classes, is_link: Flags, has_losses: Flags) -> Flags:
    """The links that lie on no circle, where each leads from the first term, and one with losses also leads back."""
    from scipy.sparse import coo_matrix, csgraph

    of_first = first.of_cell
    of_second = first.count + second.of_cell
    starts = np.concatenate([of_first[is_link], of_second[has_losses]])
    ends = np.concatenate([of_second[is_link], of_first[has_losses]])
    size = first.count + second.count
    graph = coo_matrix((np.ones(len(starts)), (starts, ends)), shape=(size, size))
    _, group = csgraph.connected_components(graph, connection="strong")
    is_one_way: Flags = is_link & (group[of_first] != group[of_second])
    return is_one_way
