"""A between variance for each orthogonal coordinate, by Bühlmann-Straub's estimator on the risks' own coefficients."""

from collections.abc import Sequence

from credframe.algebra import matrices as m
from credframe.algebra.formulas import Moments, divide
from credframe.algebra.matrices import Sheet
from credframe.credibility._regression.lines import FULL, Lines
from credframe.engines import Expr, Table, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.phrases import joined
from credframe.stages import estimators as bs
from credframe.stages.estimators import SHORTAGE, WITHIN
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import spread_of_weights, stressed, t_degrees_of_freedom


def precisions(sheet: Sheet, lines: Lines) -> list[Expr]:
    """One over the diagonal of G⁻¹."""
    identity = m.diagonal([lit(1.0)] * len(lines.own))
    halves = [sheet.forward(f"inverse_half_{i}", lines.root, column) for i, column in enumerate(identity)]
    return [sheet.let(f"precision_{i}", divide(lit(1.0), m.value(m.dot(half, half)))) for i, half in enumerate(halves)]


def variances(
    lines: Lines, segments: Table, segment: Sequence[str], labels: Sequence[str], weights: Sequence[Expr] | None = None
) -> Table:
    """Add `between_<i>_<i>` for each coefficient, which is weighted by its precision unless `weights` are given."""
    sheet, sums, found, notes = Sheet(), dict[str, Expr](), dict[str, Expr](), []
    for i, (weight, own, label) in enumerate(zip(weights or precisions(sheet, lines), lines.own, labels, strict=True)):
        moments = Moments(f"count_{i}", f"coefficient_weight_{i}", f"coefficient_mean_{i}", f"coefficient_squares_{i}")
        sums |= moments.sums(weight, m.value(own)) | {f"squared_weights_{i}": (weight * weight).sum()}
        excess = bs.excess_squares(col(moments.squares), col(moments.count), WITHIN)
        effective = bs.effective_weight(col(moments.weight), col(f"squared_weights_{i}"))
        found |= moments.finish() | {f"raw_between_{i}": when(SHORTAGE.is_null()).then(divide(excess, effective))}
        found[f"between_{i}_{i}"] = col(f"raw_between_{i}").clip(least=0)
        notes.append(truncated(f"raw_between_{i}", f"variance of {label}"))
    totals = sheet.onto(lines.risks.where(FULL), "precisions").group("coefficient_sums", segment, **sums)
    return segments.join(totals, segment, how="left").derive(
        "between_variances", **found, note=joined(col("note"), *notes)
    )


def stress_variances(lines: Lines, segments: Table, segment: Sequence[str], known: GivenParameters) -> Table:
    """Each raised by its own standard error, with `t_degrees_of_freedom`."""
    sheet, sums, higher, fixed = Sheet(), dict[str, Expr](), {}, "between_0_0" in known
    count, degrees = col("fitted_risks"), None if "within_variance" in known else col("degrees_of_freedom")
    for i, precision in enumerate(() if fixed else precisions(sheet, lines)):
        sums |= {f"precision_sum_{i}_{power}": (precision**power).sum() for power in (1, 2, 3)}
        weight, squares, cubes = (col(f"precision_sum_{i}_{power}") for power in (1, 2, 3))
        effective, spread = bs.effective_weight(weight, squares), spread_of_weights(weight, squares, cubes)
        higher[f"between_{i}_{i}"] = stressed(col(f"between_{i}_{i}"), WITHIN, count - 1, effective, spread, degrees)
    if sums:
        totals = sheet.onto(lines.risks.where(FULL), "precisions").group("precision_powers", segment, **sums)
        segments = segments.join(totals, segment, how="left")
    return segments.derive(
        "stressed_variances", **higher, t_degrees_of_freedom=t_degrees_of_freedom(count, degrees, known_between=fixed)
    )
