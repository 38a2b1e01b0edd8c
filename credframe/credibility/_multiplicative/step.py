"""One step of a sweep: a term is a Bühlmann-Straub portfolio, with its classes as the risks.

A row with ratio X and weight w has the prior P = base * the other terms' relativities. It counts as X / P with the
weight w P^(2 - power). The base is the same throughout a segment, so it is applied to the classes and not to the cells.
"""

import operator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from credframe.credibility._multiplicative.cells import Cells
from credframe.credibility._multiplicative.classes import Classes
from credframe.credibility._multiplicative.segments import Floats, quotient
from credframe.credibility._multiplicative.variance import between_variance

_LEAST_RELATIVITY = 1e-12
"""The solve takes the logarithm of a relativity, and divides by it."""


@dataclass(frozen=True)
class VarianceModel:
    """A row's variance is the within variance times its mean to the `power`, over its weight."""

    power: float
    given_within: float | None
    """None if each term is to estimate its own."""


@dataclass(frozen=True)
class _ClassSums:
    """A term's experience against the other terms, before the base is applied."""

    prior: Floats
    """For each cell, the relativities that are taken as known."""
    scale: NDArray[Any] | None
    """For each cell, what multiplies w * prior to give its weight. None stands for 1, which saves a pass."""
    weight: Floats
    """For each class."""
    mean: Floats
    """For each class, the weighted mean of X / prior."""


def update_term(
    classes: Classes, cells: Cells, base: Floats, other_terms: Floats, model: VarianceModel, *, warm_start: bool
) -> None:
    """Renew a term's variances, z and relativities.

    Args:
        classes: The term.
        cells: The experience.
        base: Each segment's base.
        other_terms: For each cell, the product of the other terms' relativities.
        model: How a row varies by chance.
        warm_start: Whether to seek the between variance from its last estimate, and not from 1.
    """
    segments = classes.segments
    sums = _class_sums(classes, cells, other_terms, model.power)
    classes.within = _within_variance(classes, cells, sums, base, model)

    base_scale = np.where(base > 0, base ** (2 - model.power), 0.0)
    weight = sums.weight * segments.repeat(base_scale)
    mean = quotient(sums.mean, segments.repeat(base))
    if classes.term.is_fixed:
        z = np.where(weight > 0, 1.0, 0.0)
    else:
        # Without a within variance, a segment's experience counts for nothing.
        weight = np.where(segments.repeat(np.isnan(classes.within)), 0.0, weight)
        within = segments.repeat(np.nan_to_num(classes.within))
        classes.between = _between_variance(classes, weight, mean, within, warm_start=warm_start)
        signal = weight * segments.repeat(classes.between)
        z = quotient(signal, signal + within)

    # Where no class has any credibility, the collective is the weighted mean.
    credible_mean = segments.mean(mean, z)
    collective = np.where(credible_mean > 0, credible_mean, segments.mean(mean, weight))
    individual = quotient(mean, segments.repeat(collective), otherwise=1.0)
    relativity = np.maximum(1 + z * (individual - 1), _LEAST_RELATIVITY)

    classes.weight = weight
    classes.z = z
    classes.individual = individual
    classes.relativity = np.where(classes.is_lossless, 1, relativity)


def _class_sums(classes: Classes, cells: Cells, other_terms: Floats, power: float) -> _ClassSums:
    prior = other_terms
    scales: list[NDArray[Any]] = []
    if classes.usable_cells is not None:
        scales.append(classes.usable_cells)
    # What a nested term explains is noise to its parent. So it is no part of the prior, and it lowers the weight.
    for child in classes.descendants():
        prior = prior / child.cell_relativities()
        scales.append(1 - child.z[child.of_cell])
    if power != 1:
        scales.append(prior ** (1 - power))

    cell_weight = cells.weight * prior
    cell_total = cells.total
    scale = None
    if scales:
        scale = reduce(operator.mul, scales)
        cell_weight = cell_weight * scale
        cell_total = cell_total * scale
    weight = classes.sum(cell_weight)
    return _ClassSums(prior, scale, weight, mean=quotient(classes.sum(cell_total), weight))


def _within_variance(classes: Classes, cells: Cells, sums: _ClassSums, base: Floats, model: VarianceModel) -> Floats:
    """Each segment's, or NaN where no class has two rows."""
    segments = classes.segments
    if model.given_within is not None:
        return np.full(segments.count, model.given_within)
    if classes.child is not None:
        return classes.child.within
    squares = quotient(_squares_within_classes(classes, cells, sums), base**model.power)
    degrees_of_freedom = segments.sum(classes.rows) - segments.sum(sums.weight > 0)
    return quotient(squares, degrees_of_freedom, otherwise=np.nan)


def _squares_within_classes(classes: Classes, cells: Cells, sums: _ClassSums) -> Floats:
    """For each segment, the weighted squares of the rows about their class's mean."""
    scale = 1.0 if sums.scale is None else sums.scale
    factor = scale / sums.prior
    raw_squares = cells.segments.sum(cells.raw_squares * factor)
    squares = raw_squares - classes.segments.sum(sums.weight * sums.mean**2)
    if (squares >= 1e-4 * raw_squares).all():
        return squares

    # The subtraction cost too many digits, so each cell is centred first. That takes more passes.
    fitted = sums.mean[classes.of_cell] * sums.prior
    cell_squares = cells.squares + cells.weight * (cells.mean - fitted) ** 2
    squares = cells.segments.sum(factor * cell_squares)
    is_beyond_rounding = squares > 1e-24 * raw_squares
    return np.where(is_beyond_rounding, squares, 0.0)


def _between_variance(classes: Classes, weight: Floats, mean: Floats, within: Floats, *, warm_start: bool) -> Floats:
    """Each segment's, as it was given or as it is estimated."""
    segments = classes.segments
    if classes.term.given_between is not None:
        return np.full(segments.count, classes.term.given_between)
    start = np.ones(segments.count)
    if warm_start:
        start = np.where(classes.between > 0, classes.between, start)
    return between_variance(weight, mean, within, segments, start)
