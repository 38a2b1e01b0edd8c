"""Ohlsson's multiplicative tariff in plain loops over the rows. It shares no code with the package.

It has no cells, no segments and no acceleration, and finds each between variance by bisection.
"""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Term:
    """The arrays have an entry for each class, in the order of `classes`."""

    factors: tuple
    is_fixed: bool
    classes: list
    class_of_row: np.ndarray
    relativity: np.ndarray
    z: np.ndarray = field(init=False)
    individual: np.ndarray = field(init=False)
    weight: np.ndarray = field(init=False)
    standard_error: np.ndarray = field(init=False)
    within_variance: float = field(init=False)
    between_variance: float | None = None


@dataclass
class Experience:
    """The arrays have an entry for each row."""

    ratio: np.ndarray
    weight: np.ndarray
    prior: np.ndarray
    power: float


def fit_tariff(rows, terms, *, fixed=(), prior=None, power=1):
    """The base, and {a term's factors: its `Term`}. `rows` has the factors, `loss` and `weight`."""
    weight = rows["weight"].to_numpy()
    priors = np.ones(rows.height) if prior is None else rows[prior].to_numpy()
    experience = Experience(rows["loss"].to_numpy() / weight, weight, priors, power)
    fitted = [_unfitted(rows, factors, factors in fixed) for factors in terms]
    fitted.sort(key=lambda term: -len(term.factors))

    for _ in range(5000):
        before = np.concatenate([term.relativity for term in fitted])
        for term in fitted:
            _step(term, fitted, experience)
        after = np.concatenate([term.relativity for term in fitted])
        if np.abs(after - before).max() < 1e-11:
            return _base(fitted, experience), {term.factors: term for term in fitted}
    raise AssertionError("The oracle did not converge.")


def _unfitted(rows, factors, is_fixed):
    keys = rows.select(factors).rows()
    classes = sorted(set(keys))
    class_of_row = np.array([classes.index(key) for key in keys])
    return Term(factors, is_fixed, classes, class_of_row, np.ones(len(classes)))


def _base(terms, experience):
    expected = experience.weight * experience.prior
    for term in terms:
        expected = expected * term.relativity[term.class_of_row]
    return np.sum(experience.weight * experience.ratio) / np.sum(expected)


def _descendants(parent, terms):
    """The unfixed term that adds the fewest factors and has the most classes, then its own child, and so on."""
    nested = [term for term in terms if not term.is_fixed and set(parent.factors) < set(term.factors)]
    if not nested:
        return []
    child = min(nested, key=lambda term: (len(term.factors), -len(term.classes)))
    return [child, *_descendants(child, terms)]


def _step(term, terms, experience):
    descendants = _descendants(term, terms)
    left_out = [term.factors, *(child.factors for child in descendants)]
    expected = _base(terms, experience) * experience.prior
    for other in terms:
        if other.factors not in left_out:
            expected = expected * other.relativity[other.class_of_row]
    row_ratio = experience.ratio / expected
    row_weight = experience.weight * expected ** (2 - experience.power)
    for child in descendants:
        row_weight = row_weight * (1 - child.z[child.class_of_row])

    class_count = len(term.classes)
    weight = np.zeros(class_count)
    mean = np.zeros(class_count)
    squares = 0.0
    for position in range(class_count):
        is_member = term.class_of_row == position
        weight[position] = row_weight[is_member].sum()
        mean[position] = np.average(row_ratio[is_member], weights=row_weight[is_member])
        squares += np.sum(row_weight[is_member] * (row_ratio[is_member] - mean[position]) ** 2)
    if descendants:
        within = descendants[0].within_variance
    else:
        within = squares / (len(row_ratio) - class_count)

    if term.is_fixed:
        z = np.ones(class_count)
    else:
        term.between_variance = _between_variance(weight, mean, within)
        z = weight * term.between_variance / (weight * term.between_variance + within)
    collective = np.average(mean, weights=z if z.any() else weight)

    term.weight = weight
    term.within_variance = within
    term.z = z
    term.individual = mean / collective
    term.relativity = 1 + z * (term.individual - 1)
    term.standard_error = _standard_error(term, experience.power)


def _between_variance(weight, mean, within):
    """The root b of Σ q² (Y - m)² = Σ q - Σ q² / Σ q, with q = 1 / (b + s² / u). Below 1e-8 it is 0."""

    def is_too_low(between):
        q = 1 / (between + within / weight)
        m = np.sum(q * mean) / np.sum(q)
        return np.sum(q**2 * (mean - m) ** 2) > np.sum(q) - np.sum(q**2) / np.sum(q)

    low = 1.0
    while is_too_low(2 * low):
        low *= 2
    while not is_too_low(low):
        low /= 2
        if low < 1e-8:
            return 0.0
    high = 2 * low
    for _ in range(50):
        middle = (low + high) / 2
        if is_too_low(middle):
            low = middle
        else:
            high = middle
    return low


def _standard_error(term, power):
    if not term.z.any():
        return np.zeros(len(term.classes))  # the root of a between variance of 0
    mean_over_rows = np.mean(term.relativity[term.class_of_row] ** power)
    return np.sqrt(term.within_variance * term.z * term.relativity**power / (term.weight * mean_over_rows))
