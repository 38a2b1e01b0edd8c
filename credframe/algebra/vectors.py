"""Credibility for a vector of coefficients, shared by the regression and multidimensional models.

A risk's data is summed up as readings r = H'β + noise, with independent noise, so that HH' is its G. The forms
here invert only V = noise + H'AH: the between covariance A and the risk's G may both be singular.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe.algebra import matrices
from credframe.algebra.matrices import Matrix, Sheet, Vector, apply, dot, multiply, transpose, value
from credframe.engines import Expr, PolarsTable, Table, lit


class PremiumError(NamedTuple):
    collective_weights: Vector
    """The weight that the premium leaves on each of the collective's coefficients."""
    mse: Expr


@dataclass(frozen=True)
class Evidence:
    """A risk's design and readings, rescaled to have a variance of 1. Its precision matrix P is design' design."""

    design: Matrix
    readings: Vector

    @classmethod
    def of(cls, sheet: Sheet, root: Matrix, readings: Vector, noise: Vector, between: Matrix) -> "Evidence":
        """From H as `root`, the readings r, the variance of each one's noise, and A as `between`."""
        return cls.correlated(sheet, root, readings, matrices.diagonal(noise), between)

    @classmethod
    def correlated(cls, sheet: Sheet, root: Matrix, readings: Vector, noise: Matrix, between: Matrix) -> "Evidence":
        """The same, from the covariance matrix of the readings' noise."""
        spread = sheet.matrix("spread", multiply(between, root))
        signal = multiply(transpose(root), spread)
        variance = sheet.symmetric("reading_variance", matrices.plus(noise, signal))
        factor = sheet.cholesky("reading_root", variance)
        design_columns = [sheet.forward(f"unit_design_{i}", factor, row) for i, row in enumerate(root)]
        return cls(transpose(design_columns), sheet.forward("unit_reading", factor, readings))

    @property
    def precision(self) -> Matrix:
        return multiply(transpose(self.design), self.design)

    def pull(self, sheet: Sheet, collective: Vector) -> Vector:
        """P (B - b), for own coefficients B and the collective's b. The credibility coefficients are b + A times it."""
        expected = apply(self.design, collective)
        residuals = sheet.vector("residual", matrices.vector_difference(self.readings, expected))
        return sheet.vector("pull", apply(transpose(self.design), residuals))

    def error(self, sheet: Sheet, name: str, point: Vector, between: Matrix, collective_error: Matrix) -> PremiumError:
        """The error of the premium point'β, given the covariance matrix of the collective's own error."""
        spread = sheet.vector(f"{name}_spread", apply(between, point))
        reading_weights = sheet.vector(f"{name}_seen", apply(self.design, spread))
        own_weights = apply(transpose(self.design), reading_weights)
        collective_weights = sheet.vector(f"{name}_left", matrices.vector_difference(point, own_weights))
        unexplained = value(matrices.subtract(dot(point, spread), dot(reading_weights, reading_weights)))
        from_collective = matrices.quadratic_form(collective_error, collective_weights)
        mse = sheet.let(f"{name}_error", matrices.add(unexplained, from_collective))
        return PremiumError(collective_weights, mse.clip(least=0))


def passed_up(evidence: Evidence) -> dict[str, Expr]:
    """What a node tells of its parent's line: a precision matrix, and that times its own coefficients."""
    precision = evidence.precision
    weighted = apply(transpose(evidence.design), evidence.readings)
    columns = {f"precision_{i}_{k}": value(precision[i][k]) for i, k in matrices.lower(len(weighted))}
    columns |= {f"weighted_{i}": value(entry) for i, entry in enumerate(weighted)}
    return columns


def estimate_collective(risks: Table, segment: Sequence[str], evidence: Evidence) -> Table:
    """b = (Σ P)⁻¹ Σ P B as `estimate_<i>`, and its covariance matrix (Σ P)⁻¹ as `estimate_error_<i>_<k>`."""
    size = len(evidence.readings)
    sums = {name: term.sum() for name, term in passed_up(evidence).items()}
    sheet = Sheet()
    error = sheet.inverse("estimate_error", matrices.symmetric_in("precision", size))
    sheet.vector("estimate", apply(error, matrices.vector_in("weighted", size)))
    solved = sheet.onto(risks.group("precision_sums", segment, **sums), "solved_collective")
    wanted = [*matrices.vector_names("estimate", size), *matrices.symmetric_names("estimate_error", size)]
    return solved.select("collective_estimate", *segment, *wanted)


def is_estimated(collective: Any) -> bool:
    """Whether the argument `collective` asks for an estimate. It may be an array, which `==` would not answer for."""
    return isinstance(collective, str) and collective == "credibility"


def given_vector(argument: str, values: Any, size: int, *, least: float | None = None) -> list[float]:
    """An argument, checked to be a list of so many numbers."""
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != size:
        raise CredframeError(f"{argument}= takes a list of {size} numbers here, not {values!r}.")
    return [number(argument, each, least=least) for each in values]


def given_covariances(rows: Any, size: int, argument: str = "between_variance") -> dict[tuple[int, int], float]:
    """The lower triangle of an argument, which is checked to be a covariance matrix."""
    refusal = f"{argument}= takes a symmetric, positive semi-definite {size} by {size} matrix."
    if not hasattr(rows, "__len__") or len(rows) != size:
        raise CredframeError(refusal)
    matrix = [given_vector(f"each row of {argument}", row, size) for row in rows]
    if not _is_covariance_matrix(matrix):
        raise CredframeError(refusal)
    return {(i, k): matrix[i][k] for i, k in matrices.lower(size)}


def _is_covariance_matrix(matrix: Sequence[Sequence[float]]) -> bool:
    """Whether making it symmetric and positive semi-definite would change no more than rounding could."""
    sheet = Sheet()
    sheet.semidefinite("nearest", [[lit(entry) for entry in row] for row in matrix])
    one_row = PolarsTable(pl.DataFrame({"row": [1]}))
    nearest = sheet.onto(one_row, "nearest").collect().row(0, named=True)
    for i, k in matrices.lower(len(matrix)):
        repaired = nearest[f"nearest_{i}_{k}"]
        change = max(abs(matrix[i][k] - repaired), abs(matrix[k][i] - repaired))
        if change > 1e-6 * abs(matrix[i][i] * matrix[k][k]) ** 0.5:
            return False
    return True
