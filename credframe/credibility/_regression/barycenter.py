"""The barycentre method: in orthogonal coordinates, each coefficient gets its own Bühlmann-Straub fit."""

from collections.abc import Sequence

from credframe.algebra import matrices as m
from credframe.algebra.formulas import any_of, credibility_factor, divide
from credframe.algebra.matrices import Matrix, Sheet, Vector
from credframe.credibility._regression.lines import FULL, Lines
from credframe.engines import Expr, Table, col
from credframe.notes.phrases import message_if
from credframe.stages.estimators import WITHIN


def diagonal_of_g(lines: Lines) -> list[Expr]:
    return [m.value(m.dot(row, row)) for row in lines.root]


def factors(lines: Lines) -> list[Expr]:
    return [
        credibility_factor(weight, col(f"between_{i}_{i}"), WITHIN) for i, weight in enumerate(diagonal_of_g(lines))
    ]


def collective(lines: Lines, segments: Table, segment: Sequence[str]) -> Table:
    """Add each coefficient's credibility-weighted mean, `estimate_<i>`, and its variance `estimate_error_<i>_<i>`."""
    size, sums, found = len(lines.own), dict[str, Expr](), {}
    for i, (z, own) in enumerate(zip(factors(lines), lines.own, strict=True)):
        sums |= {f"total_z_{i}": z.sum(), f"credible_total_{i}": (z * m.value(own)).sum()}
        total_z, weight = col(f"total_z_{i}"), col(f"coefficient_weight_{i}")
        found[f"estimate_{i}"] = divide(col(f"credible_total_{i}"), total_z).fill_null(col(f"coefficient_mean_{i}"))
        found[f"estimate_error_{i}_{i}"] = divide(col(f"between_{i}_{i}"), total_z).fill_null(divide(WITHIN, weight))
    risks = lines.risks.join(segments, segment, "within_variance", *(f"between_{i}_{i}" for i in range(size)))
    totals = risks.where(FULL).group("credibility_sums", segment, **sums)
    return segments.join(totals, segment, how="left").derive("collective_estimate", **found)


def error(sheet: Sheet, lines: Lines, z: Vector, point: Vector, between: Matrix, collective_error: Matrix) -> Expr:
    """Of this estimator as it is, with the risk's own coefficients correlated as its G has them."""
    left = [(1 - m.value(factor)) * m.value(entry) for factor, entry in zip(z, point, strict=True)]
    noise = sheet.forward(
        "own_noise", lines.root, [m.dot([factor], [entry]) for factor, entry in zip(z, point, strict=True)]
    )
    return m.value(m.dot(left, m.apply(m.plus(between, collective_error), left))) + WITHIN * m.value(
        m.dot(noise, noise)
    )


def one_sided(lines: Lines) -> Expr:
    """The method takes a risk's coefficients as uncorrelated, which they are far from if its history lies to one
    side."""
    g = m.multiply(lines.root, m.transpose(lines.root))
    skewed = (m.value(g[i][k]) ** 2 * 4 > m.value(g[i][i]) * m.value(g[k][k]) for i, k in m.lower(len(g)) if k < i)
    return message_if(
        FULL & any_of(skewed),
        "This risk's history lies to one side of the portfolio's, where this method fails. Use method=\"diagonal\".",
    )
