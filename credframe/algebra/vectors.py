"""Credibility for a vector of coefficients, shared by the regression and multidimensional models.

A risk's data is summed up as readings r = H'β + noise, with independent noise, so that HH' is its G. The forms
here invert only V = noise + H'AH: the between covariance A and the risk's G may both be singular.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe.algebra import matrices as m
from credframe.algebra.matrices import Matrix, Sheet, Vector
from credframe.engines import Expr, PolarsTable, Table, lit


@dataclass(frozen=True)
class Evidence:
    """A risk's design and readings, rescaled to have a variance of 1. Its precision matrix P is design' design."""

    design: Matrix
    readings: Vector

    @classmethod
    def of(cls, sheet: Sheet, root: Matrix, readings: Vector, noise: Vector, between: Matrix) -> "Evidence":
        spread = sheet.matrix("spread", m.multiply(between, root))
        variance = sheet.symmetric("reading_variance", m.plus(m.diagonal(noise), m.multiply(m.transpose(root), spread)))
        factor = sheet.cholesky("reading_root", variance)
        columns = [sheet.forward(f"unit_design_{i}", factor, row) for i, row in enumerate(root)]
        return cls(m.transpose(columns), sheet.forward("unit_reading", factor, readings))

    def pull(self, sheet: Sheet, collective: Vector) -> Vector:
        """P (B - b). The credibility coefficients are b + A times this."""
        residuals = sheet.vector("residual", list(map(m.subtract, self.readings, m.apply(self.design, collective))))
        return sheet.vector("pull", m.apply(m.transpose(self.design), residuals))

    def error(
        self, sheet: Sheet, name: str, point: Vector, between: Matrix, collective_error: Matrix
    ) -> tuple[Vector, Expr]:
        """For the premium point'β: the weights that it leaves on the collective, and its mean squared error."""
        spread = sheet.vector(f"{name}_spread", m.apply(between, point))
        seen = sheet.vector(f"{name}_seen", m.apply(self.design, spread))
        left = sheet.vector(f"{name}_left", list(map(m.subtract, point, m.apply(m.transpose(self.design), seen))))
        own = m.value(m.subtract(m.dot(point, spread), m.dot(seen, seen)))
        return left, sheet.let(f"{name}_error", m.add(own, m.dot(left, m.apply(collective_error, left)))).clip(least=0)


def passed_up(evidence: Evidence) -> dict[str, Expr]:
    """What a node tells of its parent's line: a precision matrix, and that times its own coefficients."""
    transposed = m.transpose(evidence.design)
    precision, weighted = m.multiply(transposed, evidence.design), m.apply(transposed, evidence.readings)
    found = {f"precision_{i}_{k}": m.value(precision[i][k]) for i, k in m.lower(len(weighted))}
    return found | {f"weighted_{i}": m.value(entry) for i, entry in enumerate(weighted)}


def estimate_collective(risks: Table, segment: Sequence[str], evidence: Evidence) -> Table:
    """b = (Σ P)⁻¹ Σ P B as `estimate_<i>`, and its covariance matrix (Σ P)⁻¹ as `estimate_error_<i>_<k>`."""
    size, sums = len(evidence.readings), {name: value.sum() for name, value in passed_up(evidence).items()}
    sheet = Sheet()
    error = sheet.inverse("estimate_error", m.symmetric_in("precision", size))
    sheet.vector("estimate", m.apply(error, m.vector_in("weighted", size)))
    solved = sheet.onto(risks.group("precision_sums", segment, **sums), "solved_collective")
    wanted = [*(f"estimate_{i}" for i in range(size)), *(f"estimate_error_{i}_{k}" for i, k in m.lower(size))]
    return solved.select("collective_estimate", *segment, *wanted)


def given_vector(argument: str, values: Any, size: int, *, least: float | None = None) -> list[float]:
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != size:
        raise CredframeError(f"{argument}= takes a list of {size} numbers here, not {values!r}.")
    return [number(argument, each, least=least) for each in values]


def given_covariances(rows: Any, size: int, argument: str = "between_variance") -> dict[tuple[int, int], float]:
    """A known variance, checked to be a covariance matrix."""
    problem = CredframeError(f"{argument}= takes a symmetric, positive semi-definite {size} by {size} matrix.")
    if not hasattr(rows, "__len__") or len(rows) != size:
        raise problem
    matrix = [given_vector(f"each row of {argument}", row, size) for row in rows]
    sheet = Sheet()
    sheet.semidefinite("nearest", [[lit(entry) for entry in row] for row in matrix])
    nearest = sheet.onto(PolarsTable(pl.DataFrame({"row": [1]})), "nearest").collect().row(0, named=True)
    for i, k in m.lower(size):
        slack = 1e-6 * abs(matrix[i][i] * matrix[k][k]) ** 0.5
        if max(abs(entry - nearest[f"nearest_{i}_{k}"]) for entry in (matrix[i][k], matrix[k][i])) > slack:
            raise problem
    return {(i, k): matrix[i][k] for i, k in m.lower(size)}
