"""The barycentre method: in orthogonal coordinates, each coefficient gets its own Bühlmann-Straub fit."""

from collections.abc import Sequence

from credframe.credibility._regression.lines import FULL, Lines
from credframe.engines import Expr, Table, col, when
from credframe.stages import estimators as bs
from credframe.stages import matrices as m
from credframe.stages.estimators import SHORTAGE, WITHIN
from credframe.stages.formulas import Moments, credibility_factor, divide
from credframe.stages.matrices import Matrix, Sheet, Vector
from credframe.stages.notes import joined, truncated


def _weights(lines: Lines) -> list[Expr]:
    """The diagonal of G."""
    return [m.value(m.dot(row, row)) for row in lines.root]


def variances(lines: Lines, segments: Table, segment: Sequence[str], labels: Sequence[str]) -> Table:
    """Add `between_<i>_<i>` for each coefficient."""
    sums, found, notes = dict[str, Expr](), dict[str, Expr](), []
    for i, (weight, own, label) in enumerate(zip(_weights(lines), lines.own, labels, strict=True)):
        moments = Moments(f"count_{i}", f"coefficient_weight_{i}", f"coefficient_mean_{i}", f"coefficient_squares_{i}")
        sums |= moments.sums(weight, m.value(own)) | {f"squared_weights_{i}": (weight * weight).sum()}
        excess = bs.excess_squares(col(moments.squares), col(moments.count), WITHIN)
        effective = bs.effective_weight(col(moments.weight), col(f"squared_weights_{i}"))
        found |= moments.finish() | {f"raw_between_{i}": when(SHORTAGE.is_null()).then(divide(excess, effective))}
        found[f"between_{i}_{i}"] = col(f"raw_between_{i}").clip(least=0)
        notes.append(truncated(f"raw_between_{i}", f"variance of {label}"))
    totals = lines.risks.where(FULL).group("coefficient_sums", segment, **sums)
    return segments.join(totals, segment, how="left").derive(
        "between_variances", **found, note=joined(col("note"), *notes)
    )


def factors(lines: Lines) -> list[Expr]:
    return [credibility_factor(weight, col(f"between_{i}_{i}"), WITHIN) for i, weight in enumerate(_weights(lines))]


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
