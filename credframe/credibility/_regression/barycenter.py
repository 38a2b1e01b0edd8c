"""The barycentre method: in orthogonal coordinates, each coefficient gets its own Bühlmann-Straub fit."""

from credframe.algebra import matrices
from credframe.algebra.formulas import any_of, credibility_factor, divide
from credframe.algebra.matrices import Matrix, Sheet, Vector, value
from credframe.credibility._regression.lines import HAS_OWN_LINE, Lines
from credframe.engines import Expr, Table, col
from credframe.notes.note import Kind, Note
from credframe.stages.estimators import WITHIN

ONE_SIDED = Note(
    Kind.DOUBT,
    "This risk's history lies to one side of the portfolio's, where this method fails. Use method=\"diagonal\".",
)


def factors(lines: Lines) -> list[Expr]:
    """The credibility factor of each coefficient."""
    return [credibility_factor(weight, col(f"between_{i}_{i}"), WITHIN) for i, weight in enumerate(lines.diagonal_of_g)]


def with_collective(lines: Lines, segments: Table) -> Table:
    """Add each coefficient's credibility-weighted mean, `estimate_<i>`, and its variance `estimate_error_<i>_<i>`."""
    sums = {}
    estimates = {}
    for i, z in enumerate(factors(lines)):
        sums[f"total_z_{i}"] = z.sum()
        sums[f"credible_total_{i}"] = (z * value(lines.own[i])).sum()
        total_z = col(f"total_z_{i}")
        # As the between variance falls to 0, the credibility-weighted mean tends to the weighted mean.
        error_of_mean = divide(WITHIN, col(f"coefficient_weight_{i}"))
        estimates[f"estimate_{i}"] = divide(col(f"credible_total_{i}"), total_z).fill_null(col(f"coefficient_mean_{i}"))
        estimates[f"estimate_error_{i}_{i}"] = divide(col(f"between_{i}_{i}"), total_z).fill_null(error_of_mean)
    variances = matrices.symmetric_names("between", lines.size, full=False)
    risks = lines.risks.join(segments, lines.segment, "within_variance", *variances)
    totals = risks.where(HAS_OWN_LINE).group("credibility_sums", lines.segment, **sums)
    return segments.join(totals, lines.segment, how="left").derive("collective_estimate", **estimates)


def error(sheet: Sheet, lines: Lines, z: Vector, point: Vector, between: Matrix, collective_error: Matrix) -> Expr:
    """The mean squared error of this estimator, with the risk's own coefficients correlated as its G has them."""
    collective_weights = [(1 - value(factor)) * value(entry) for factor, entry in zip(z, point, strict=True)]
    own_weights = [matrices.times(factor, entry) for factor, entry in zip(z, point, strict=True)]
    noise = sheet.forward("own_noise", lines.root, own_weights)
    from_collective = matrices.quadratic_form(matrices.plus(between, collective_error), collective_weights)
    return value(from_collective) + WITHIN * matrices.squared_length(noise)


def one_sided_note(lines: Lines) -> Expr:
    """The method takes a risk's coefficients as uncorrelated. The note is for a correlation in G beyond one half."""
    products = matrices.multiply(lines.root, matrices.transpose(lines.root))
    is_correlated = [
        value(products[i][k]) ** 2 * 4 > value(products[i][i]) * value(products[k][k])
        for i, k in matrices.below_diagonal(lines.size)
    ]
    return ONE_SIDED.where(HAS_OWN_LINE & any_of(is_correlated))
