"""The variances of the terms and of the noise. NumPy solves every segment's moment equations at once.

The arrays here have a row for each segment, and a column for each term's variance. The within variance comes last.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe.algebra.formulas import NO_NUMBER, total
from credframe.credibility._crossed.equations import Factors, Floats, MomentEquations
from credframe.engines import Expr, PolarsTable, Table, col, lit, when
from credframe.keys.terms import Term
from credframe.notes.estimates import truncated
from credframe.notes.phrases import joined, message_if, text
from credframe.stages import estimators
from credframe.stages.given import GivenParameters

Flags = NDArray[np.bool_]

_WITHIN = -1
"""The position of the within variance."""
_LEAST_SINGULAR_VALUE = 1e-10
_NO_WITHIN_VARIANCE = (
    'no cell has two observations, so the cell\'s own term cannot be told from noise (try terms="additive")'
)


@dataclass(frozen=True)
class _Solution:
    variances: Floats
    """NaN throughout a segment whose equations are singular."""
    is_confounded: Flags
    """The variances that are to blame for that."""


def estimate_variances(
    cells: pl.DataFrame,
    segments: pl.DataFrame,
    factors: Factors,
    terms: Sequence[Term],
    given: GivenParameters,
    *,
    equal_class_weights: bool,
) -> Table:
    """Add the variances, `shortage` and `variance_note` to the segments' sums, which are in `segment_id` order."""
    # The within variance has an estimator of its own, from the rows of each cell.
    at_hand = {term.variance: given.get(term.variance, NO_NUMBER) for term in terms}
    at_hand["within_variance"] = estimators.within_variance(given)
    segments = PolarsTable(segments).derive("given", **at_hand).collect()
    known_values = segments.select(list(at_hand)).to_numpy().astype(np.float64)
    cell_count = segments["risk_count"].to_numpy()

    cell_is_a_term = any(term.factors == factors for term in terms)
    is_unknown = _to_solve_for(known_values, cell_count, given, cell_is_a_term=cell_is_a_term)
    equations = MomentEquations(cells, segments, factors, terms)
    system = _stating_values(known_values)
    for position, term_factors in enumerate([*(term.factors for term in terms), factors]):
        in_need = is_unknown[:, position]
        if not in_need.any():
            continue
        other_factors = tuple(factor for factor in factors if factor not in term_factors)
        if equal_class_weights and other_factors:
            equation = equations.within_classes(other_factors)
        else:
            equation = equations.between_classes(term_factors)
        system[in_need, position] = equation[in_need]

    mean_cell_weight = equations.total_weight / np.maximum(cell_count, 1)
    solution = _solve(system, is_unknown, mean_cell_weight)
    raw_variances = np.where(is_unknown, solution.variances, known_values)
    return _with_variances(segments, terms, raw_variances, solution.is_confounded, given)


def _to_solve_for(known_values: Floats, cell_count: Floats, given: GivenParameters, *, cell_is_a_term: bool) -> Flags:
    """Which variances the equations have to give."""
    if given.stored is not None:
        return np.zeros(known_values.shape, bool)
    is_unknown: Flags = np.isnan(known_values)
    is_unknown[cell_count == 0] = False
    # Without two observations in a cell, the spread of the cells gives the within variance. If a term needs that
    # spread for itself, or the variance is to be Poisson's, there is none, and so nothing can be estimated.
    if cell_is_a_term or given.poisson:
        lacks_within = is_unknown[:, _WITHIN].copy()
        is_unknown[lacks_within] = False
    return is_unknown


def _stating_values(known_values: Floats) -> Floats:
    """A system, as (segment, equation, coefficient), whose equations only say that each variance has its value."""
    segment_count, size = known_values.shape
    coefficients = np.broadcast_to(np.eye(size), (segment_count, size, size))
    observed = np.nan_to_num(known_values)
    return np.concatenate([coefficients, observed[..., None]], axis=2)


def _solve(system: Floats, is_unknown: Flags, mean_cell_weight: Floats) -> _Solution:
    matrix = system[..., :-1].copy()
    observed = system[..., -1].copy()
    # The within variance is solved for in units of a cell's weight, so that the test of rank holds in any unit.
    matrix[:, :, _WITHIN] *= mean_cell_weight[:, None]
    within_is_known = ~is_unknown[:, _WITHIN]
    matrix[within_is_known, _WITHIN, _WITHIN] = 1
    observed[within_is_known, _WITHIN] /= mean_cell_weight[within_is_known]

    # A direction in which the matrix is singular is a mixture of variances that the data cannot measure.
    _, singular_values, directions = np.linalg.svd(matrix)
    is_unmeasured = singular_values < _LEAST_SINGULAR_VALUE
    takes_part = np.abs(directions) > 1e-6
    is_confounded = (takes_part & is_unmeasured[..., None]).any(axis=1)
    is_singular = is_unmeasured.any(axis=1)

    matrix[is_singular] = np.eye(matrix.shape[1])  # one singular matrix would fail the whole stack
    variances = np.linalg.solve(matrix, observed[..., None])[..., 0]
    variances[:, _WITHIN] *= mean_cell_weight
    variances[is_singular] = np.nan
    return _Solution(variances.astype(np.float64), is_confounded)


def _with_variances(
    segments: pl.DataFrame, terms: Sequence[Term], raw_variances: Floats, is_confounded: Flags, given: GivenParameters
) -> Table:
    """A negative estimate is set to 0, with a note."""
    labels = {term.variance: f"term {term.label!r}" for term in terms}
    labels["within_variance"] = "the noise"
    solved = []
    for position, name in enumerate(labels):
        solved.append(pl.Series(f"raw_{name}", raw_variances[:, position]).fill_nan(None))
        solved.append(pl.Series(f"confounded_{name}", is_confounded[:, position]))
    at_least_zero = {name: col(f"raw_{name}").clip(least=0) for name in labels}
    estimates = PolarsTable(segments.with_columns(solved)).derive("variances", **at_least_zero)
    notes = [truncated(f"raw_{name}", f"variance of {label}") for name, label in labels.items()]
    return estimates.derive("shortage", shortage=_shortage(given, labels), variance_note=joined(*notes))


def _shortage(given: GivenParameters, labels: Mapping[str, str]) -> Expr:
    """Why a segment's variances cannot be had, or null. `labels` has the wording for each variance."""
    is_confounded = {label: col(f"confounded_{name}") for name, label in labels.items()}
    count = total(flag.cast(int) for flag in is_confounded.values())
    clauses = [when(flag).then(lit(f" and {label}")).fill_null("") for label, flag in is_confounded.items()]
    listed = text(*clauses).slice(len(" and "))
    several = message_if(count > 1, listed, " cannot be told apart, so leave one out of terms=")
    one = message_if(count == 1, listed, " has too few classes with experience")
    return several.fill_null(one).fill_null(estimators.shortage(given, no_within=_NO_WITHIN_VARIANCE))
