"""The weighted means of several values, and their centred sums of products, in one pass over the rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from credframe.algebra import matrices
from credframe.algebra.formulas import beyond_rounding, centred_products, divide
from credframe.algebra.matrices import Sheet
from credframe.engines import Expr, col, cov


class Centred(NamedTuple):
    means: list[Expr]
    products: list[list[Expr]]
    """Σ w (x - mean x)(y - mean y), for each pair of values x and y."""


@dataclass(frozen=True)
class Products:
    """`Moments` for `size` values at once. `count` and `weight` name two columns, and `name` starts the others."""

    name: str
    size: int
    count: str
    weight: str

    def sums(self, weight: Expr, values: Sequence[Expr]) -> dict[str, Expr]:
        """The aggregates. A row has either all of the values or none."""
        sums = {self.count: values[0].count(), self.weight: weight.sum()}
        for i, value in enumerate(values):
            sums[f"{self.name}_total_{i}"] = (weight * value).sum()
            sums[f"{self.name}_cov_weight_{i}"] = cov(weight, value)
        for i, k in matrices.lower(self.size):
            sums[f"{self.name}_cov_{i}_{k}"] = cov(weight * values[k], values[i])
        return sums

    def finish(self, sheet: Sheet) -> Centred:
        """Define the means and the products on the sheet, from the aggregates."""
        weight = col(self.weight)
        totals = matrices.vector_in(f"{self.name}_total", self.size)
        means = [sheet.let(f"{self.name}_mean_{i}", divide(total, weight)) for i, total in enumerate(totals)]
        for i, k in matrices.lower(self.size):
            product_covariance = col(f"{self.name}_cov_{i}_{k}")
            weight_covariance = col(f"{self.name}_cov_weight_{i}")
            product = centred_products(col(self.count), product_covariance, means[k], weight_covariance)
            if i == k:
                raw_squares = sheet.let(f"{self.name}_raw_{i}", product)
                product = beyond_rounding(raw_squares, weight, means[i])
            sheet.let(f"{self.name}_products_{i}_{k}", product.fill_null(0))
        return Centred(means, matrices.symmetric_in(f"{self.name}_products", self.size))
