"""Ohlsson's sweeps: each term in turn is a Bühlmann-Straub portfolio, with all the others as its prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from credframe.credibility._multiplicative.anderson import Anderson
from credframe.credibility._multiplicative.runs import Flags, Floats, Runs, share
from credframe.credibility._multiplicative.variance import between_variance

MOST_SWEEPS = 1000
_TOLERANCE, _LEAST_RELATIVITY = 1e-10, 1e-12


@dataclass(frozen=True)
class Cells:
    """Sorted by segment. With a prior, `weight`, `mean` and `squares` are those of the ratios over it."""

    runs: Runs
    rows: Floats
    weight: Floats
    mean: Floats
    squares: Floats
    loss: Floats
    expected: Floats
    """The weight times the prior."""


@dataclass(eq=False)
class Classes:
    """A term's classes, sorted by segment, with their latest estimates."""

    label: str
    factors: frozenset[str]
    of_cell: NDArray[np.intp]
    segment: NDArray[Any]
    fixed: bool
    given_between: float | None
    child: "Classes | None" = None

    def __post_init__(self) -> None:
        self.runs, size = Runs(self.segment), len(self.segment)
        self.relativity, self.z, self.weight, self.individual, self.rows = np.ones(size), *np.zeros((4, size))
        self.within, self.between = np.zeros((2, len(self.runs.sizes)))
        self.lossless: Flags = np.zeros(size, bool)
        self.counts: Flags | None = None
        """The cells that its step uses, if not all."""

    def sum(self, values: NDArray[Any]) -> Floats:
        return np.bincount(self.of_cell, values, len(self.segment)).astype(float, copy=False)

    def descendants(self) -> list["Classes"]:
        return [self.child, *self.child.descendants()] if self.child else []

    def standard_error(self, power: float) -> Floats:
        runs, scaled = self.runs, np.where(self.lossless, 0, self.relativity) ** power
        usual = runs.each(share(runs.sum(self.rows * scaled), runs.sum(self.rows)))
        squared = share(runs.each(self.within) * self.z * scaled, self.weight * usual)
        return np.sqrt(np.where(self.z > 0, squared, np.nan if self.fixed else runs.each(self.between)))


class Tariff:
    def __init__(self, cells: Cells, terms: Sequence[Classes], power: float, within: float | None) -> None:
        self.cells, self.power, self.given_within = cells, power, within
        self.terms = sorted(terms, key=lambda term: -len(term.factors))
        self.losses = cells.runs.sum(cells.loss)
        self._total, self._raw_squares = cells.weight * cells.mean, cells.squares + cells.weight * cells.mean**2
        for term in terms:
            below = [other for other in terms if not other.fixed and other.factors > term.factors]
            term.child = min(below, key=lambda other: (len(other.factors), -len(other.segment)), default=None)
            if term.fixed:
                term.lossless = (
                    (term.sum(cells.loss) == 0) & (term.sum(cells.rows) > 0) & (self.losses > 0)[term.segment]
                )
        # A fixed class without losses has a relativity of 0, so its cells say nothing about the other terms.
        zeros: Any = sum(term.lossless[term.of_cell].astype(np.int8) for term in terms if term.lossless.any())
        self._expected = cells.expected * (zeros == 0)
        for term in terms:
            term.counts = zeros == term.lossless[term.of_cell] if np.any(zeros) else None
            term.rows = term.sum(cells.rows if term.counts is None else cells.rows * term.counts)

    def base(self, product: Floats | None = None) -> Floats:
        """What makes the premiums add up to the losses."""
        product = self._product() if product is None else product
        return share(self.losses, self.cells.runs.sum(self._expected * product))

    def _product(self) -> Floats:
        product = np.ones(len(self.cells.rows))
        for term in self.terms:
            product *= term.relativity[term.of_cell]
        return product

    def solve(self) -> Flags:
        """Whether each segment converged."""
        segment = np.concatenate([term.segment for term in self.terms])
        order, ends = np.argsort(segment, kind="stable"), np.cumsum([len(term.segment) for term in self.terms])
        anderson, point = Anderson(Runs(segment), order), np.zeros(len(segment))
        warm, settled = True, np.zeros(len(self.losses), bool)
        for sweep in range(MOST_SWEEPS):
            for term, logs in zip(self.terms, np.split(point, ends[:-1]), strict=True):
                term.relativity = np.exp(logs)
            product = self._product()
            for term in self.terms:
                product = self._step(term, product, warm=warm)
            image = np.log(np.concatenate([term.relativity for term in self.terms]))
            moves = np.abs(np.exp(image) - np.exp(point)) / np.maximum(np.exp(image), 1)
            settled = anderson.runs.max(moves[order]) < _TOLERANCE * (1 if sweep < 100 else 10)
            if settled.all() and not warm:
                break
            # The variance's equation can have several roots, and the one that counts is found from 1.
            warm &= not settled.all()
            point = np.where(settled[segment], point, anderson.next(point, image))
        return settled

    def _step(self, term: Classes, product: Floats, *, warm: bool) -> Floats:
        cells, runs, power = self.cells, term.runs, self.power
        base = self.base(product)
        rest = others = product / term.relativity[term.of_cell]
        kept: Any = term.counts
        for child in term.descendants():  # what a child explains is noise to its parent
            others = others / child.relativity[child.of_cell]
            kept = (1 - child.z[child.of_cell]) * (1 if kept is None else kept)
        scale = 1.0 if power == 1 else others ** (1 - power)
        scale = scale if kept is None else scale * kept
        plain = power == 1 and kept is None
        weights = cells.weight * others if plain else cells.weight * others * scale
        weight = term.sum(weights)
        mean = share(term.sum(self._total if plain else self._total * scale), weight)
        if self.given_within is not None:
            within = np.full(len(base), self.given_within)
        elif term.child:
            within = term.child.within
        else:
            within = share(self._squares(term, others, scale, weight, mean), base**power)
            within = share(within, runs.sum(term.rows) - runs.sum(weight > 0), np.nan)
        weight, mean = weight * runs.each(base ** (2 - power) * (base > 0)), share(mean, runs.each(base))
        if term.fixed:
            z = (weight > 0) * 1.0
        else:
            weight, noise = weight * runs.each(~np.isnan(within)), runs.each(np.nan_to_num(within))
            if term.given_between is None:
                start = np.where(warm & (term.between > 0), term.between, 1.0)
                term.between = between_variance(weight, mean, noise, runs, start)
            else:
                term.between = np.full(len(base), term.given_between)
            signal = weight * runs.each(term.between)
            z = share(signal, signal + noise)
        centre = share(runs.sum(z * mean), runs.sum(z))
        centre = np.where(centre > 0, centre, share(runs.sum(weight * mean), runs.sum(weight)))
        term.z, term.weight, term.within, term.individual = z, weight, within, share(mean, runs.each(centre), 1.0)
        term.relativity = np.where(term.lossless, 1, np.maximum(1 + z * (term.individual - 1), _LEAST_RELATIVITY))
        return rest * term.relativity[term.of_cell]

    def _squares(self, term: Classes, others: Floats, scale: Any, weight: Floats, mean: Floats) -> Floats:
        """Of the rows about their class's mean, for each segment."""
        cells, factor = self.cells, scale / others
        raw = cells.runs.sum(self._raw_squares * factor)
        squares = raw - term.runs.sum(weight * mean**2)
        if (squares >= 1e-4 * raw).all():
            return squares
        # The subtraction cost too many digits.
        squares = cells.runs.sum(
            factor * (cells.squares + cells.weight * (cells.mean - mean[term.of_cell] * others) ** 2)
        )
        return np.where(squares > 1e-24 * raw, squares, 0.0)
