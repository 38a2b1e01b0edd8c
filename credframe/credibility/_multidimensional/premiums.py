"""Each ratio's premium, which draws on all of the risk's ratios."""

from collections.abc import Sequence

from credframe.algebra import matrices
from credframe.algebra.matrices import Matrix, Sheet, Vector, value, vector_names
from credframe.algebra.vectors import Evidence, estimate_collective
from credframe.credibility._multidimensional import noise
from credframe.credibility._multidimensional.variances import stress_variances
from credframe.engines import Expr, Table, coalesce, col, when
from credframe.notes.estimates import negative_premium
from credframe.notes.phrases import joined
from credframe.stages.estimators import SHORTAGE
from credframe.stages.given import GivenParameters
from credframe.stages.intake import Intake
from credframe.stages.intervals import interval, no_error_note


def price_risks(risks: Table, segments: Table, segment: Sequence[str], size: int, given: GivenParameters) -> Table:
    """Add `collective_<i>`, `premium_<i>`, `z_<i>` and `mse_<i>` to the risks.

    Each ratio is measured from its given collective, or else from its weighted mean. That centre is also the answer
    where there is too little data.
    """
    weighted_means = [f"pair_{i}_{i}_mean_0" for i in range(size)]
    variances = [*matrices.symmetric_names("between", size), *vector_names("within", size)]
    within = matrices.diagonal(matrices.vector_in("within", size))
    if "noise_0_0" in segments.columns:
        variances += matrices.symmetric_names("noise", size)
        within = noise.of_readings(size)
    risks = risks.join(
        segments, segment, "shortage", "note", *variances, *weighted_means, *vector_names("deepest", size)
    )
    if given.stored is not None:
        risks = risks.join(segments, segment, *vector_names("stored_collective", size))
    centres = [col(name) for name in weighted_means]
    if "collective_0" in given:
        centres = [given[f"collective_{i}"].fill_null(mean) for i, mean in enumerate(centres)]

    sheet = Sheet()
    between = matrices.symmetric_in("between", size)
    evidence = _evidence(sheet, centres, within, between)
    risks = sheet.onto(risks, "evidence")
    collective_shift: Vector = matrices.padded([], size)
    collective_error: Matrix = matrices.zeros(size)
    if "collective_0" not in given:
        risks = risks.join(estimate_collective(risks, segment, evidence), segment)
        collective_shift = matrices.vector_in("estimate", size)
        collective_error = matrices.symmetric_in("estimate_error", size)

    own_shift = matrices.apply(between, evidence.pull(sheet, collective_shift))
    for i, this_ratio in enumerate(matrices.identity(size)):
        error = evidence.error(sheet, f"ratio_{i}", this_ratio, between, collective_error)
        usable_shift = when(SHORTAGE.is_null()).then(value(collective_shift[i])).otherwise(0.0)
        collective = sheet.let(f"collective_{i}", centres[i] + usable_shift)
        sheet.let(f"premium_{i}", collective + value(own_shift[i]).fill_null(0))
        sheet.let(f"z_{i}", (1 - value(error.collective_weights[i])).fill_null(0))
        sheet.let(f"mse_{i}", error.mse)
    return sheet.onto(risks, "premiums")


def _evidence(sheet: Sheet, centres: Sequence[Expr], within: Matrix, between: Matrix) -> Evidence:
    """A reading is a ratio's mean less its centre, times the root of its weight. `within` is that of their noise."""
    size = len(centres)
    roots = sheet.vector("weight_root", [weight.sqrt() for weight in matrices.vector_in("weight", size)])
    deviations = [col(f"individual_{i}") - centre for i, centre in enumerate(centres)]
    readings = [(value(root) * deviation).fill_null(0) for root, deviation in zip(roots, deviations, strict=True)]
    return Evidence.correlated(sheet, matrices.diagonal(roots), readings, within, between)


def with_intervals(
    priced: Table, risks: Table, segments: Table, intake: Intake, size: int, given: GivenParameters, level: float
) -> Table:
    """Price again with the variances raised, and add each ratio's standard error and interval."""
    degrees = vector_names("t_degrees_of_freedom", size)
    stressed_segments = stress_variances(segments, size, given)
    repriced = price_risks(risks, stressed_segments, intake.segment, size, given)
    repriced = repriced.join(stressed_segments, intake.segment, *degrees)
    figures = [*vector_names("premium", size), *vector_names("mse", size)]
    renamed = {f"stressed_{name}": col(name) for name in figures}
    stressed = repriced.select("stressed_premiums", *intake.keys, *degrees, **renamed)
    intervals: dict[str, Expr] = {}
    for i in range(size):
        intervals |= interval(level, f"_{i}")
    return priced.join(stressed, intake.keys).derive("intervals", **intervals)


def with_premium_notes(priced: Table, ratios: Sequence[str], *, has_intervals: bool) -> Table:
    size = len(ratios)
    notes = [negative_premium(f"_{i}", f"The premium of {ratio!r}") for i, ratio in enumerate(ratios)]
    if has_intervals:
        notes.append(coalesce(*(no_error_note(f"_{i}") for i in range(size))))
    return priced.derive("noted_premiums", note=joined(col("note"), *notes))
