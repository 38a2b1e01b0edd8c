"""Coordinates that are orthogonal under the portfolio's weights.

Coordinate 0 is the level at the portfolio's centre. Coordinate i is regressor i less its centre, and less its tilt
on each coordinate before it. Ratios are measured from the portfolio's mean, so that a large one costs no digits.
"""

from dataclasses import dataclass

from credframe.algebra import matrices
from credframe.algebra.matrices import Matrix, Sheet, Vector
from credframe.engines import col
from credframe.stages.estimators import MEAN


@dataclass(frozen=True)
class Coordinates:
    """They are defined by the columns `centre_<i>` and `tilt_<i>_<k>`, for regressors counted from 0."""

    regressor_count: int

    @property
    def columns(self) -> list[str]:
        centres = matrices.vector_names("centre", self.regressor_count)
        tilts = [f"tilt_{i}_{k}" for i, k in matrices.below_diagonal(self.regressor_count)]
        return [*centres, *tilts]

    @property
    def _factor(self) -> Matrix:
        """L, such that (1, regressors) = L coordinates. Its diagonal of ones is left out."""
        factor = matrices.zeros(self.regressor_count + 1)
        for i in range(self.regressor_count):
            factor[i + 1][0] = col(f"centre_{i}")
        for i, k in matrices.below_diagonal(self.regressor_count):
            factor[i + 1][k + 1] = col(f"tilt_{i}_{k}")
        return factor

    def point(self, sheet: Sheet, name: str, design: Vector) -> Vector:
        """A row of the design matrix, such as (1, regressors), in these coordinates."""
        return sheet.forward(name, self._factor, design)

    def line_to_user(self, sheet: Sheet, name: str, line: Vector) -> Vector:
        """A line's intercept and slopes in the regressors' own units."""
        level, *slopes = line
        return sheet.backward(name, self._factor, [matrices.add(level, MEAN), *slopes])

    def line_from_user(self, line: Vector) -> Vector:
        """The reverse of `line_to_user`."""
        level, *slopes = self._from_user(line)
        return [matrices.value(level) - MEAN, *slopes]

    def covariances_from_user(self, covariances: Matrix) -> Matrix:
        """The covariance matrix of a line's coefficients, from that in the regressors' own units."""
        half_way = [self._from_user(row) for row in covariances]
        return [self._from_user(column) for column in matrices.transpose(half_way)]

    def _from_user(self, coefficients: Vector) -> Vector:
        """L' times the coefficients."""
        off_diagonal = matrices.apply(matrices.transpose(self._factor), coefficients)
        return matrices.vector_sum(coefficients, off_diagonal)
