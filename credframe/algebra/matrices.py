"""Small matrices unrolled into column expressions: one matrix for each row of a table. None is a known zero."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from credframe.algebra.formulas import beyond_rounding, centred_products, divide, total
from credframe.engines import Expr, Table, col, cov, lit, when

Entry = Expr | None
Vector = Sequence[Entry]
Matrix = Sequence[Sequence[Entry]]

# A pivot this small beside its diagonal entry is what rounding leaves of a zero.
_FLAT = 1e-11


def value(entry: Entry) -> Expr:
    return lit(0.0) if entry is None else entry


def add(left: Entry, right: Entry) -> Entry:
    return right if left is None else left if right is None else left + right


def subtract(left: Entry, right: Entry) -> Entry:
    return left if right is None else -right if left is None else left - right


def dot(left: Iterable[Entry], right: Iterable[Entry]) -> Entry:
    """Up to the end of the shorter."""
    terms = [a * b for a, b in zip(left, right, strict=False) if a is not None and b is not None]
    return total(terms) if terms else None


def transpose(matrix: Matrix) -> Matrix:
    return list(zip(*matrix, strict=True))


def apply(matrix: Matrix, vector: Vector) -> Vector:
    return [dot(row, vector) for row in matrix]


def multiply(left: Matrix, right: Matrix) -> Matrix:
    return [apply(transpose(right), row) for row in left]


def diagonal(entries: Vector) -> Matrix:
    return [[entry if i == k else None for k in range(len(entries))] for i, entry in enumerate(entries)]


def plus(left: Matrix, right: Matrix) -> Matrix:
    return [list(map(add, *rows)) for rows in zip(left, right, strict=True)]


def lower(size: int) -> list[tuple[int, int]]:
    return [(i, k) for i in range(size) for k in range(i + 1)]


def vector_in(name: str, size: int) -> list[Expr]:
    """The columns that `Sheet.vector` makes."""
    return [col(f"{name}_{i}") for i in range(size)]


def symmetric_in(name: str, size: int) -> list[list[Expr]]:
    """The columns that `Sheet.symmetric` makes."""
    return [[col(f"{name}_{max(i, k)}_{min(i, k)}") for k in range(size)] for i in range(size)]


class Sheet:
    """Named intermediate results, so that no formula is pasted into another. `onto` adds them to a table."""

    def __init__(self, prefix: str = "") -> None:
        self.prefix, self.columns = prefix, dict[str, Expr]()

    def onto(self, table: Table, stage: str) -> Table:
        columns, self.columns = self.columns, {}
        return table.derive(stage, **columns)

    def let(self, name: str, expression: Entry) -> Expr:
        name = self.prefix + name
        assert name not in self.columns, name
        self.columns[name] = value(expression)
        return col(name)

    def vector(self, name: str, entries: Vector) -> Vector:
        return [None if entry is None else self.let(f"{name}_{i}", entry) for i, entry in enumerate(entries)]

    def matrix(self, name: str, rows: Matrix) -> Matrix:
        return [self.vector(f"{name}_{i}", row) for i, row in enumerate(rows)]

    def symmetric(self, name: str, rows: Matrix) -> Matrix:
        """From the lower triangle."""
        half = [self.vector(f"{name}_{i}", row[: i + 1]) for i, row in enumerate(rows)]
        return [[half[max(i, k)][min(i, k)] for k in range(len(rows))] for i in range(len(rows))]

    def forward(self, name: str, factor: Matrix, right: Vector) -> Vector:
        """Solve a lower triangular system. An unknown with a zero pivot is set to 0; a pivot of None counts as 1."""
        return self._substitute(name, factor, right, range(len(right)))

    def backward(self, name: str, factor: Matrix, right: Vector) -> Vector:
        """Solve with the transpose of a lower triangular matrix."""
        return self._substitute(name, transpose(factor), right, reversed(range(len(right))))

    def _substitute(self, name: str, factor: Matrix, right: Vector, order: Iterable[int]) -> Vector:
        found: list[Entry] = [None] * len(right)
        for i in order:
            if (rest := subtract(right[i], dot(factor[i], found))) is not None:
                pivot = factor[i][i]
                found[i] = self.let(f"{name}_{i}", rest if pivot is None else divide(rest, pivot).fill_null(0))
        return found

    def cholesky(self, name: str, matrix: Matrix, *, repair: bool = False) -> Matrix:
        """The lower factor of a positive semi-definite matrix, with a column of zeros for each lost rank.

        With `repair` the matrix may be indefinite: a row whose covariances claim more than its variance is scaled back.
        """
        rows: list[Vector] = []
        for i, row in enumerate(matrix):
            left = self.forward(f"{name}_{i}" + "_raw" * repair, rows, row[:i])
            variance, claimed = value(row[i]), dot(left, left)
            pivot = variance if claimed is None else self.let(f"{name}_pivot_{i}", variance - claimed)
            if repair and claimed is not None:
                share = divide(variance.clip(least=0), claimed).fill_null(0).clip(most=1).sqrt()
                left = self.vector(f"{name}_{i}", multiply([[self.let(f"{name}_share_{i}", share)]], [left])[0])
            root = self.let(f"{name}_{i}_{i}", when(pivot > variance.abs() * _FLAT).then(pivot).otherwise(0.0).sqrt())
            rows.append([*left, root, *[None] * (len(matrix) - i - 1)])
        return rows

    def semidefinite(self, name: str, matrix: Matrix) -> Matrix:
        """The matrix itself if it is a covariance matrix. Else negative variances become 0, and covariances shrink."""
        factor = self.cholesky(f"{name}_root", matrix, repair=True)
        return self.symmetric(name, multiply(factor, transpose(factor)))

    def inverse(self, name: str, matrix: Matrix) -> Matrix:
        factor = self.cholesky(f"{name}_root", matrix)
        identity = diagonal([lit(1.0)] * len(matrix))
        halves = [self.forward(f"{name}_half_{i}", factor, column) for i, column in enumerate(identity)]
        return self.symmetric(name, multiply(halves, transpose(halves)))


@dataclass(frozen=True)
class Products:
    """`Moments` for several values at once: their weighted means, and their matrix of centred sums of products."""

    name: str
    size: int
    count: str
    weight: str

    def sums(self, weight: Expr, values: Sequence[Expr]) -> dict[str, Expr]:
        sums = {self.count: values[0].count(), self.weight: weight.sum()}
        for i, each in enumerate(values):
            sums[f"{self.name}_total_{i}"] = (weight * each).sum()
            sums[f"{self.name}_cov_weight_{i}"] = cov(weight, each)
        return sums | {f"{self.name}_cov_{i}_{k}": cov(weight * values[k], values[i]) for i, k in lower(self.size)}

    def finish(self, sheet: Sheet) -> tuple[list[Expr], list[list[Expr]]]:
        count, weight = col(self.count), col(self.weight)
        totals, with_weight = (vector_in(f"{self.name}_{part}", self.size) for part in ("total", "cov_weight"))
        means = [sheet.let(f"{self.name}_mean_{i}", divide(each, weight)) for i, each in enumerate(totals)]
        for i, k in lower(self.size):
            product = centred_products(count, col(f"{self.name}_cov_{i}_{k}"), means[k], with_weight[i])
            if i == k:
                product = beyond_rounding(sheet.let(f"{self.name}_raw_{i}", product), weight, means[i])
            sheet.let(f"{self.name}_products_{i}_{k}", product.fill_null(0))
        return means, symmetric_in(f"{self.name}_products", self.size)
