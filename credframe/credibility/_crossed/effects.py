"""The mixed-model equations for the class effects, in all segments at once.

Each effect is scaled by its standard deviation. The matrix is then the identity plus D'UD, with D the design and U the
cells' precisions, and a term without variance drops out by itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from credframe._errors import DataError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
SparseMatrix = Any
"""SciPy is slow to import, so its types are not named here."""

MOST_EXACT = 5000
"""The classes in a segment, the collective aside, up to which the matrix is inverted and `mse` is known."""
_MOST_DENSE_ENTRIES = 30_000_000
"""Small segments are inverted together, up to so many entries at a time."""
_MOST_STEPS = 20_000
_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Design:
    """`unknowns` and `scales` have a row for each cell and a column for each term, the first being the collective."""

    unknowns: Integers
    """The number of the unknown that stands for the cell's class."""
    scales: Floats
    """The standard deviation of that class's effect."""
    segment_of_unknown: Integers
    """The first unknowns are the collectives, one for each segment."""


@dataclass(frozen=True)
class Effects:
    values: Floats
    """As (cell, term, target)."""
    error_variance: Floats
    """That of the sum of each cell's effects. NaN in a segment that is too large to invert."""


@dataclass(frozen=True)
class _Batch:
    """The unknowns from `start` to `end`, which make up whole segments of one size."""

    start: int
    end: int
    segment_size: int


def solve_effects(design: Design, precision: Floats, targets: Floats, *, estimate_collective: bool) -> Effects:
    """The effects that fit each column of `targets`, which has a row for each cell."""
    # The unknowns are numbered afresh, so that segments of one size come together as a stack of equal blocks.
    segment_sizes = np.bincount(design.segment_of_unknown)[design.segment_of_unknown]
    order = np.lexsort((design.segment_of_unknown, segment_sizes))
    design = Design(np.argsort(order)[design.unknowns], design.scales, design.segment_of_unknown[order])
    matrix, right_side = _normal_equations(design, precision, targets, estimate_collective=estimate_collective)

    collective_of_cell = design.unknowns[:, 0]
    cell_order = np.argsort(collective_of_cell, kind="stable")
    sorted_collectives = collective_of_cell[cell_order]

    solution = np.zeros_like(right_side)
    error_variance = np.full(len(precision), np.nan)
    solved = 0
    for batch in _small_segments(segment_sizes[order]):
        blocks = _dense_blocks(matrix, batch)
        inverses = np.linalg.inv(blocks)
        solution[batch.start : batch.end] = _refined_solution(blocks, inverses, right_side[batch.start : batch.end])
        low, high = np.searchsorted(sorted_collectives, [batch.start, batch.end])
        cells = cell_order[low:high]
        error_variance[cells] = _error_variance(inverses, design.unknowns[cells] - batch.start, design.scales[cells])
        solved = batch.end
    if solved < len(solution):
        solution[solved:] = _conjugate_gradients(matrix[solved:, solved:], right_side[solved:])
    return Effects(design.scales[..., None] * solution[design.unknowns], error_variance)


def _normal_equations(
    design: Design, precision: Floats, targets: Floats, *, estimate_collective: bool
) -> tuple[SparseMatrix, Floats]:
    """The matrix, and a right side for each target."""
    from scipy import sparse

    cell_count, term_count = design.unknowns.shape
    unknown_count = len(design.segment_of_unknown)
    row_starts = np.arange(cell_count + 1) * term_count
    entries = (design.scales.ravel(), design.unknowns.ravel(), row_starts)
    design_matrix = sparse.csr_array(entries, shape=(cell_count, unknown_count))

    prior_precision = np.ones(unknown_count)
    if estimate_collective:  # it then has no prior, unless its segment has no experience
        prior_precision[design.unknowns[precision > 0, 0]] = 0
    weighted_design = (design_matrix * precision[:, None]).tocsr()
    matrix = design_matrix.T @ weighted_design + sparse.diags_array(prior_precision)
    right_side = design_matrix.T @ (precision[:, None] * targets)
    return matrix.tocsr(), right_side


def _small_segments(segment_sizes: NDArray[Any]) -> Iterator[_Batch]:
    """Those that can be inverted. `segment_sizes` has the size of each unknown's segment, in rising order."""
    start = 0
    while start < len(segment_sizes):
        size = int(segment_sizes[start])
        if size > MOST_EXACT + 1:
            return
        end_of_size = int(np.searchsorted(segment_sizes, size, "right"))
        most_segments = max(_MOST_DENSE_ENTRIES // size**2, 1)
        end = min(end_of_size, start + size * most_segments)
        yield _Batch(start, end, size)
        start = end


def _dense_blocks(matrix: SparseMatrix, batch: _Batch) -> Floats:
    """The batch's part of the matrix, as (segment, row, column)."""
    size = batch.segment_size
    segment_count = (batch.end - batch.start) // size
    entries = matrix[batch.start : batch.end, batch.start : batch.end].tocoo()
    blocks = np.zeros((segment_count, size, size))
    blocks[entries.row // size, entries.row % size, entries.col % size] = entries.data
    return blocks


def _refined_solution(blocks: Floats, inverses: NDArray[Any], right_side: Floats) -> Floats:
    """Refinement wins back the digits that a large z costs an explicit inverse."""
    segment_count, size, _ = blocks.shape
    right_sides = right_side.reshape(segment_count, size, -1)
    solution: Floats = inverses @ right_sides
    for _ in range(2):
        solution += inverses @ (right_sides - blocks @ solution)
    return solution.reshape(right_side.shape)


def _error_variance(inverses: NDArray[Any], unknowns: Integers, scales: Floats) -> Floats:
    """For each cell, d' inverse d, where d is its row of the design. `unknowns` count from the start of the batch."""
    size = inverses.shape[1]
    block = unknowns[:, :1] // size
    positions = unknowns % size
    variance = np.zeros(len(unknowns))
    for term in range(unknowns.shape[1]):
        covariances = inverses[block, positions[:, term, None], positions]
        variance += scales[:, term] * (covariances * scales).sum(axis=1)
    return np.maximum(variance, 0)


def _conjugate_gradients(matrix: SparseMatrix, right_side: Floats) -> Floats:
    from scipy import sparse
    from scipy.sparse.linalg import cg

    scale = sparse.diags_array(matrix.diagonal() ** -0.5)  # Jacobi's preconditioner
    scaled_matrix = (scale @ matrix @ scale).tocsr()
    solutions = []
    for column in right_side.T:
        scaled_solution, failed = cg(scaled_matrix, scale @ column, rtol=_TOLERANCE, maxiter=_MOST_STEPS)
        if failed:
            raise DataError(
                f"The class effects did not converge in {_MOST_STEPS:,} steps. The classes share too few cells "
                "for so small a within variance. Merge classes, or leave a term out."
            )
        solutions.append(scale @ scaled_solution)
    return np.stack(solutions, axis=1)
