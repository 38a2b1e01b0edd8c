"""The error of each log relativity against its term's mean, with all terms uncertain together."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from credframe.credibility._multiplicative.joint.estimates import Estimates, Evaluation
from credframe.credibility._multiplicative.joint.penalties import Pull, SolveTerm
from credframe.credibility._multiplicative.joint.system import MOST_EXACT_CLASSES, Inverse, random_signs
from credframe.credibility._multiplicative.segments import Floats

_COLUMNS_AT_ONCE = 64
_NEAR_ZERO = 1e-7
"""Where the information on a variance of 0 is measured."""
_LARGEST_ERROR = 4.0
"""Of a variance. It needs a limit, as the data may say nothing at all of it."""


def log_errors(fit: Evaluation) -> dict[SolveTerm, Floats]:
    """The square root of s² c'Vc, where c sets a class against the term's mean, weighted by information."""
    inverse = fit.inverse_at(_with_raised_variances(fit))
    arrangement = fit.arrangement
    shares = np.zeros((arrangement.size, len(arrangement.terms)))
    for column, term in enumerate(arrangement.terms):
        information = fit.information.of_classes[term]
        shares[arrangement.place[term], column] = information / information.sum()
    with_means = inverse.times(shares)

    errors = {}
    for column, term in enumerate(arrangement.terms):
        of_mean = shares[:, column] @ with_means[:, column]
        variances = inverse.diagonal(term) - 2 * with_means[arrangement.place[term], column] + of_mean
        errors[term] = np.sqrt(fit.estimates.within * np.maximum(variances, 0))
    return errors


def _with_raised_variances(fit: Evaluation) -> Estimates:
    """Each estimated variance plus its standard error. With it taken as known, overlapping factors cover too seldom."""
    terms = [term for term in fit.arrangement.terms if term.is_estimated]
    if not terms:
        return fit.estimates
    variances = fit.estimates.variances
    positive = replace(fit.estimates, variances=variances | {term: max(variances[term], _NEAR_ZERO) for term in terms})
    information = _information_on_variances(fit, positive, terms)
    # The ridge gives a variance that nothing measures the largest error, and not a division by 0.
    errors = np.sqrt(np.abs(np.diag(np.linalg.inv(information + np.eye(len(terms)) / _LARGEST_ERROR**2))))
    raised = {term: variances[term] + error for term, error in zip(terms, errors, strict=True)}
    return replace(fit.estimates, variances=variances | raised)


def _information_on_variances(fit: Evaluation, estimates: Estimates, terms: list[SolveTerm]) -> Floats:
    """½ trace(C_t S_tu C_u S_ut), where C_t S_tu = W_t (I - V Q)_tu / b_t.

    W is 1 for a linked term, and r^(2 - power) for a plain one. Each trace is taken over the smaller of its two terms.
    """
    inverse = fit.inverse_at(estimates)
    weights = {term: _weights(term, estimates, fit.observed.power)[:, None] for term in terms}
    traces = np.zeros((len(terms), len(terms)))
    for row, term in enumerate(terms):
        for probes, share in _probes(term):
            right = _remainder_times(inverse, term, probes)
            left = _remainder_transposed_times(inverse, term, weights[term] * probes)
            for column, other in enumerate(terms):
                place = fit.arrangement.place[other]
                traces[row, column] += share * np.sum(left[place] * weights[other] * right[place])
    counts = np.array([term.count for term in terms])
    traces = np.where(counts[:, None] <= counts, traces, traces.T)
    variances = np.array([estimates.variances[term] for term in terms])
    information: Floats = traces / 2 / variances[:, None] / variances
    return information


def _weights(term: SolveTerm, estimates: Estimates, power: float) -> Floats:
    if term.pull is Pull.LINKED:
        return np.ones(term.count)
    return np.exp((2 - power) * estimates.logs[term])


def _probes(term: SolveTerm) -> Iterator[tuple[Floats, float]]:
    """Columns, each with its weight, whose outer products add up to the identity: exactly, or else on average."""
    if term.count > MOST_EXACT_CLASSES:
        yield random_signs(term.count, _COLUMNS_AT_ONCE), 1 / _COLUMNS_AT_ONCE
        return
    for start in range(0, term.count, _COLUMNS_AT_ONCE):
        yield np.eye(term.count, min(_COLUMNS_AT_ONCE, term.count - start), -start), 1.0


def _remainder_times(inverse: Inverse, term: SolveTerm, columns: Floats) -> Floats:
    """(I - V Q) times the columns."""
    arrangement = inverse.arrangement
    pulled = arrangement.in_place(term, inverse.curvatures[term] @ columns)
    return arrangement.in_place(term, columns) - inverse.times(pulled)


def _remainder_transposed_times(inverse: Inverse, term: SolveTerm, columns: Floats) -> Floats:
    """(I - Q V) times the columns."""
    product = inverse.arrangement.in_place(term, columns)
    solved = inverse.times(product)
    for other, place in inverse.arrangement.place.items():
        product[place] -= inverse.curvatures[other] @ solved[place]
    return product
