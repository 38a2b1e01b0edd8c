"""Each risk's own least-squares fit, in coordinates that are orthogonal under the portfolio's weights.

Coordinate 0 is the level at the portfolio's centre. Coordinate i is regressor i less its centre, and less its tilt
on each coordinate before it. Ratios are measured from the portfolio's mean, so that a large one costs no digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from credframe.algebra import matrices as m
from credframe.algebra.formulas import all_of, count_if, divide
from credframe.algebra.matrices import Matrix, Products, Sheet, Vector
from credframe.engines import Expr, Table, col, when
from credframe.stages.experience import RATIO, WEIGHT, Experience
from credframe.stages.given import GivenParameters

FULL = col("full_rank")


@dataclass(frozen=True)
class Basis:
    """The columns `centre_<i>` and `tilt_<i>_<k>`, for regressors counted from 0."""

    count: int

    @property
    def columns(self) -> list[str]:
        tilts = (f"tilt_{i}_{k}" for i, k in m.lower(self.count) if k < i)
        return [*(f"centre_{i}" for i in range(self.count)), *tilts]

    @property
    def factor(self) -> Matrix:
        """L, such that (1, regressors) = L coordinates. Its diagonal of ones is left out."""
        rows = [[col(f"centre_{i}"), *(col(f"tilt_{i}_{k}") for k in range(i))] for i in range(self.count)]
        return [[*row, *[None] * (self.count + 1 - len(row))] for row in ([], *rows)]

    def point(self, sheet: Sheet, name: str, design: Vector) -> Vector:
        return sheet.forward(name, self.factor, design)

    def to_user(self, sheet: Sheet, name: str, coefficients: Vector) -> Vector:
        return sheet.backward(name, self.factor, [m.add(coefficients[0], col("weighted_mean")), *coefficients[1:]])

    def from_user(self, coefficients: Vector) -> Vector:
        """Linear: the caller takes the portfolio's mean off the level."""
        return list(map(m.add, coefficients, m.apply(m.transpose(self.factor), coefficients)))


@dataclass(frozen=True)
class Lines:
    risks: Table
    segments: Table
    root: Matrix
    """H, lower triangular, with HH' the risk's G."""
    readings: Vector
    own: Vector
    """The risk's own coefficients B, where it has `full_rank`."""


def fit_lines(experience: Experience, rows: Table, count: int, known: GivenParameters, **aggregates: Expr) -> Lines:
    """`rows` has the columns `regressor_<i>`. `aggregates` are maxima, taken for each risk and then each segment."""
    segment, sheet, basis = experience.segment, Sheet(), Basis(count)
    risk = Products("risk", count + 1, "observations", "weight")
    sums = risk.sums(WEIGHT, [*m.vector_in("regressor", count), RATIO])
    reduced = experience.reduce(rows, "risk_sums", sums | aggregates)
    (*centres, mean), products = risk.finish(sheet)
    # One factorisation gives the regressors' root, the readings in its last row, and the residual in its last pivot.
    *factor, last = sheet.cholesky("own_root", products)
    periods = sheet.let("periods", col("observations"))
    sheet.let("full_rank", all_of([periods > count, *(m.value(factor[i][i]) > 0 for i in range(count))]))
    risks = sheet.onto(reduced, "own_fits")

    portfolio = Products("portfolio", count, "risk_count", "total_weight")
    segments = risks.group(
        "portfolio_sums",
        segment,
        **portfolio.sums(WEIGHT, centres),
        **{f"pooled_products_{i}_{k}": products[i][k].sum() for i, k in m.lower(count)},
        **{name: col(name).max() for name in aggregates},
        total_loss=(WEIGHT * mean).sum(),
        fitted_risks=count_if(FULL),
        pooled_squares=when(FULL).then(m.value(last[-1]) * m.value(last[-1])).sum(),
        degrees_of_freedom=when(FULL).then(periods - (count + 1)).sum(),
    )
    segments = _orthogonalise(known.attach(segments), portfolio, known)

    weight_root = sheet.let("weight_root", WEIGHT.sqrt())
    first = [weight_root, *((weight_root * centre).fill_null(0) for centre in centres)]
    columns: list[Vector] = [first, *([None, *column] for column in m.transpose(factor)[:count])]
    root = m.transpose([basis.point(sheet, f"root_{k}", column) for k, column in enumerate(columns)])
    readings = sheet.vector("reading", [(weight_root * (mean - col("weighted_mean"))).fill_null(0), *last[:count]])
    own = sheet.backward("own", root, readings)
    risks = sheet.onto(risks.join(segments, segment, "weighted_mean", *basis.columns), "own_lines")
    # Only what later stages read: the risks' table is wide by now, and engines store it.
    needed = [*experience.keys, "periods", "weight", "full_rank", "weighted_mean", *basis.columns]
    needed += [
        name for name in risks.columns if name.startswith(("root_", "reading_")) or name.removeprefix("own_").isdigit()
    ]
    return Lines(risks.select("lines", *needed), segments, root, readings, own)


def _orthogonalise(segments: Table, portfolio: Products, known: GivenParameters) -> Table:
    sheet, count = Sheet(), portfolio.size
    centres, between = portfolio.finish(sheet)
    factor = sheet.cholesky("design_root", m.plus(between, m.symmetric_in("pooled_products", count)))
    found: Sequence[Expr] = [
        *centres,
        *(divide(m.value(factor[i][k]), m.value(factor[k][k])) for i, k in m.lower(count) if k < i),
    ]
    for name, estimate in zip(Basis(count).columns, found, strict=True):
        sheet.let(name, (known[name].fill_null(estimate) if name in known else estimate).fill_null(0))
    sheet.vector("collinear", [m.value(factor[i][i]) == 0 for i in range(count)])
    mean = divide(col("total_loss"), col("total_weight"))
    sheet.let("weighted_mean", mean.fill_null(known["collective_line_0"]) if "collective_line_0" in known else mean)
    return sheet.onto(segments, "portfolio")
