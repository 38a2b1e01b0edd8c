"""Small matrices unrolled into column expressions: one matrix for each row of a table.

An entry of None is a known zero, and is left out of every formula. `i` counts the rows and `k` the columns, from 0.
"""

from collections.abc import Iterable, Mapping, Sequence

from credframe.algebra.formulas import divide, total
from credframe.engines import Expr, Table, col, lit, when

Entry = Expr | None
Vector = Sequence[Entry]
Matrix = Sequence[Sequence[Entry]]

# A pivot this small beside its diagonal entry is what rounding leaves of a zero.
_FLAT = 1e-11


def value(entry: Entry) -> Expr:
    """The entry as an expression, with a known zero written out."""
    if entry is None:
        return lit(0.0)
    return entry


def add(left: Entry, right: Entry) -> Entry:
    if left is None:
        return right
    if right is None:
        return left
    return left + right


def subtract(left: Entry, right: Entry) -> Entry:
    if right is None:
        return left
    if left is None:
        return -right
    return left - right


def times(left: Entry, right: Entry) -> Entry:
    if left is None or right is None:
        return None
    return left * right


def dot(left: Iterable[Entry], right: Iterable[Entry]) -> Entry:
    """The sum of the entries' products, up to the end of the shorter vector."""
    terms = [product for product in map(times, left, right) if product is not None]
    if not terms:
        return None
    return total(terms)


def squared_length(vector: Vector) -> Expr:
    return value(dot(vector, vector))


def vector_sum(left: Vector, right: Vector) -> Vector:
    return list(map(add, left, right))


def vector_difference(left: Vector, right: Vector) -> Vector:
    return list(map(subtract, left, right))


def transpose(matrix: Matrix) -> Matrix:
    return list(zip(*matrix, strict=True))


def apply(matrix: Matrix, vector: Vector) -> Vector:
    """The matrix times the vector."""
    return [dot(row, vector) for row in matrix]


def quadratic_form(matrix: Matrix, vector: Vector) -> Entry:
    """The variance of a weighted sum, given the weights and the covariance matrix of what is summed."""
    return dot(vector, apply(matrix, vector))


def multiply(left: Matrix, right: Matrix) -> Matrix:
    return [apply(transpose(right), row) for row in left]


def plus(left: Matrix, right: Matrix) -> Matrix:
    return [vector_sum(left_row, right_row) for left_row, right_row in zip(left, right, strict=True)]


def minus(left: Matrix, right: Matrix) -> Matrix:
    return [vector_difference(left_row, right_row) for left_row, right_row in zip(left, right, strict=True)]


def zeros(size: int) -> list[list[Entry]]:
    """A square matrix of known zeros."""
    return [[None for _ in range(size)] for _ in range(size)]


def diagonal(entries: Vector) -> Matrix:
    """The matrix with these entries on its diagonal."""
    matrix = zeros(len(entries))
    for i, entry in enumerate(entries):
        matrix[i][i] = entry
    return matrix


def identity(size: int) -> Matrix:
    return diagonal([lit(1.0) for _ in range(size)])


def padded(entries: Vector, size: int) -> Vector:
    """The entries, followed by as many known zeros as make up the size."""
    return [*entries, *(None for _ in range(len(entries), size))]


def mirrored(entries: Mapping[tuple[int, int], Entry], size: int) -> Matrix:
    """The symmetric matrix with these entries in its lower triangle. Any that are not given are known zeros."""
    matrix = zeros(size)
    for (i, k), entry in entries.items():
        matrix[i][k] = entry
        matrix[k][i] = entry
    return matrix


def lower(size: int) -> list[tuple[int, int]]:
    """The places in the lower triangle, with the diagonal, row by row."""
    return [(i, k) for i in range(size) for k in range(i + 1)]


def below_diagonal(size: int) -> list[tuple[int, int]]:
    return [(i, k) for i in range(size) for k in range(i)]


def covariance_places(size: int, *, full: bool) -> list[tuple[int, int]]:
    """The places of a covariance matrix's entries: the lower triangle if it is `full`, and else the diagonal."""
    if full:
        return lower(size)
    return [(i, i) for i in range(size)]


def vector_names(name: str, size: int) -> list[str]:
    """The names of the columns that `Sheet.vector` makes."""
    return [f"{name}_{i}" for i in range(size)]


def symmetric_names(name: str, size: int, *, full: bool = True) -> list[str]:
    """The names of the columns that `Sheet.symmetric` makes."""
    return [f"{name}_{i}_{k}" for i, k in covariance_places(size, full=full)]


def vector_in(name: str, size: int) -> list[Expr]:
    """The columns that `Sheet.vector` makes."""
    return [col(column) for column in vector_names(name, size)]


def symmetric_in(name: str, size: int) -> list[list[Expr]]:
    """The columns that `Sheet.symmetric` makes."""
    return [[col(f"{name}_{max(i, k)}_{min(i, k)}") for k in range(size)] for i in range(size)]


def covariances_in(name: str, size: int, *, full: bool) -> Matrix:
    """`symmetric_in`, for a matrix that has only its diagonal unless it is `full`."""
    return mirrored({(i, k): col(f"{name}_{i}_{k}") for i, k in covariance_places(size, full=full)}, size)


class Sheet:
    """Named intermediate results, so that no formula is pasted into another. `onto` adds them to a table."""

    def __init__(self, prefix: str = "") -> None:
        self.prefix = prefix
        self.columns: dict[str, Expr] = {}

    def onto(self, table: Table, stage: str) -> Table:
        """The table with the sheet's columns added. The sheet is then empty, and can be used again."""
        columns = self.columns
        self.columns = {}
        return table.derive(stage, **columns)

    def let(self, name: str, expression: Entry) -> Expr:
        """Define a column, and give a reference to it."""
        name = self.prefix + name
        assert name not in self.columns, name
        self.columns[name] = value(expression)
        return col(name)

    def vector(self, name: str, entries: Vector) -> Vector:
        """Define a column for each entry that is not a known zero."""
        named = list(entries)
        for i, entry in enumerate(entries):
            if entry is not None:
                named[i] = self.let(f"{name}_{i}", entry)
        return named

    def matrix(self, name: str, rows: Matrix) -> Matrix:
        return [self.vector(f"{name}_{i}", row) for i, row in enumerate(rows)]

    def symmetric(self, name: str, rows: Matrix) -> Matrix:
        """Define a symmetric matrix. Only the lower triangle of `rows` is read."""
        size = len(rows)
        triangle = [self.vector(f"{name}_{i}", row[: i + 1]) for i, row in enumerate(rows)]
        return mirrored({(i, k): triangle[i][k] for i, k in lower(size)}, size)

    def forward(self, name: str, factor: Matrix, right: Vector) -> Vector:
        """Solve a lower triangular system. An unknown with a zero pivot is set to 0; a pivot of None counts as 1."""
        return self._substitute(name, factor, right, range(len(right)))

    def backward(self, name: str, factor: Matrix, right: Vector) -> Vector:
        """Solve with the transpose of a lower triangular matrix."""
        return self._substitute(name, transpose(factor), right, reversed(range(len(right))))

    def _substitute(self, name: str, factor: Matrix, right: Vector, order: Iterable[int]) -> Vector:
        solution: list[Entry] = [None for _ in right]
        for i in order:
            unknown = subtract(right[i], dot(factor[i], solution))
            if unknown is None:
                continue
            pivot = factor[i][i]
            if pivot is not None:
                unknown = divide(unknown, pivot).fill_null(0)
            solution[i] = self.let(f"{name}_{i}", unknown)
        return solution

    def cholesky(self, name: str, matrix: Matrix, *, repair: bool = False) -> Matrix:
        """The lower factor of a positive semi-definite matrix, with a column of zeros for each lost rank.

        With `repair` the matrix may be indefinite: a row whose covariances claim more than its variance is scaled back.
        """
        factor: list[Vector] = []
        for i, row in enumerate(matrix):
            row_name = f"{name}_{i}_raw" if repair else f"{name}_{i}"
            off_diagonal = self.forward(row_name, factor, row[:i])
            variance = value(row[i])
            explained = dot(off_diagonal, off_diagonal)
            pivot = variance
            if explained is not None:
                pivot = self.let(f"{name}_pivot_{i}", variance - explained)
            if explained is not None and repair:
                allowed = divide(variance.clip(least=0), explained).fill_null(0).clip(most=1)
                scale = self.let(f"{name}_share_{i}", allowed.sqrt())
                off_diagonal = self.vector(f"{name}_{i}", [times(entry, scale) for entry in off_diagonal])
            is_beyond_rounding = pivot > variance.abs() * _FLAT
            root = self.let(f"{name}_{i}_{i}", when(is_beyond_rounding).then(pivot).otherwise(0.0).sqrt())
            factor.append(padded([*off_diagonal, root], len(matrix)))
        return factor

    def semidefinite(self, name: str, matrix: Matrix) -> Matrix:
        """The matrix itself if it is a covariance matrix. Else negative variances become 0, and covariances shrink."""
        factor = self.cholesky(f"{name}_root", matrix, repair=True)
        return self.symmetric(name, multiply(factor, transpose(factor)))

    def inverse(self, name: str, matrix: Matrix) -> Matrix:
        """The inverse of a positive semi-definite matrix, or a generalised inverse if it is singular."""
        factor = self.cholesky(f"{name}_root", matrix)
        halves = [self.forward(f"{name}_half_{i}", factor, unit) for i, unit in enumerate(identity(len(matrix)))]
        return self.symmetric(name, multiply(halves, transpose(halves)))
