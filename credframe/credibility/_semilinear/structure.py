"""Each segment's parameters: those that the result shows, and those of the coordinates that the premiums use."""

from collections.abc import Sequence

from credframe.algebra import matrices
from credframe.algebra.formulas import divide, total
from credframe.algebra.matrices import Sheet
from credframe.credibility._semilinear.coordinates import mix_of, with_coordinates
from credframe.credibility._semilinear.moments import segment_moments
from credframe.engines import Expr, Table, col, when
from credframe.notes.note import Kind, Note
from credframe.stages.estimators import RISKS, SHORTAGE, Reason, settle_shortage, shortage
from credframe.stages.given import GivenParameters

RISKS_ALIKE = Note(Kind.FALLBACK, "The risks differ in these functions no more than chance explains, so z = 0.")


def function_parameters(labels: Sequence[str]) -> dict[str, str]:
    """{our name: the result's} for the means and covariances of the functions that have these labels."""
    means = {f"collective_{i}": f"{label}_mean" for i, label in enumerate(labels, start=1)}
    return means | _covariance_parameters(labels)


def _covariance_parameters(labels: Sequence[str]) -> dict[str, str]:
    parameters = {}
    for matrix in ("noise", "signal"):
        for i, k in matrices.lower(len(labels)):
            subject = labels[i] if i == k else f"{labels[k]}_x_{labels[i]}"
            parameters[f"{matrix}_{i + 1}_{k + 1}"] = f"{subject}_{matrix}"
    for i, label in enumerate(labels, start=1):
        parameters[f"signal_{i}_0"] = f"{label}_link"
    return parameters


def segment_structure(risks: Table, segment: Sequence[str], labels: Sequence[str], given: GivenParameters) -> Table:
    """One row a segment, with its moments, the two variances, a `note`, and each coordinate's parameters."""
    function_count = len(labels)
    value_count = function_count + 1
    segments = given.attach(segment_moments(risks, segment, value_count, matrices.lower(value_count)))
    stored = {name: given[name] for name in _covariance_parameters(labels) if name in given}
    segments = segments.derive("variances", **stored, within_variance=given.get("within_variance", col("noise_0_0")))
    segments = with_coordinates(segments, function_count)

    sheet = Sheet()
    too_few_risks = (RISKS < 2, "fewer than two risks have experience")
    sheet.let("shortage", shortage(given, too_few_risks, *_useless_functions(labels)))
    explained_parts = [_add_coordinate(sheet, coordinate, function_count) for coordinate in range(function_count)]
    explained = sheet.let("explained", total(explained_parts))
    # The risks' true means vary at least as much as the functions explain.
    sheet.let("between_variance", given.get("between_variance", col("signal_0_0").clip(least=explained)))
    segments = sheet.onto(segments, "coordinates")
    return settle_shortage(segments, refuse=not segment, notes=RISKS_ALIKE.where(explained == 0))


def _useless_functions(labels: Sequence[str]) -> list[Reason]:
    """A function with no noise of its own, beyond that of the ones before it, leaves the noise without an inverse."""
    reasons = []
    for position, label in enumerate(labels):
        wording = f"function {label!r} is constant within every risk"
        if position > 0:
            earlier = ", ".join(repr(other) for other in labels[:position])
            wording += f", or collinear with {earlier}"
        reasons.append((col(f"noise_root_{position}_{position}") == 0, wording))
    return reasons


def _add_coordinate(sheet: Sheet, coordinate: int, function_count: int) -> Expr:
    """Add its between variance `strength_<i>`, and `link_<i>`, its covariance with the ratio between risks.

    One with no positive signal has no strength, and a link of 0. This gives the part of the ratio's between variance
    that the coordinate explains.
    """
    signal = col(f"mixed_signal_{coordinate}_{coordinate}")
    strength = sheet.let(f"strength_{coordinate}", when(SHORTAGE.is_null() & (signal > 0)).then(signal))
    function_links = [col(f"signal_{function}_0") for function in range(1, function_count + 1)]
    mixed_link = matrices.value(matrices.dot(mix_of(coordinate, function_count), function_links))
    link = sheet.let(f"link_{coordinate}", when(strength > 0).then(mixed_link).otherwise(0.0))
    return divide(link * link, strength).fill_null(0.0)
