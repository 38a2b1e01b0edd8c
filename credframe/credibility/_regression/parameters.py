"""The regression's structure parameters: given, stored or estimated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from credframe._arguments import number
from credframe.algebra import matrices
from credframe.algebra.formulas import divide
from credframe.algebra.matrices import Matrix, Sheet
from credframe.algebra.vectors import estimate_collective, given_covariances, given_vector, is_estimated
from credframe.credibility._regression import barycenter, diagonal
from credframe.credibility._regression.iteration import with_iterated_covariances
from credframe.credibility._regression.lines import HAS_OWN_LINE, Lines
from credframe.engines import Table, col, when
from credframe.stages import estimators
from credframe.stages.estimators import SHORTAGE, Reason
from credframe.stages.given import GivenParameters


@dataclass(frozen=True)
class Approach:
    """What the method and the given parameters come to."""

    has_covariances: bool
    """Whether the between matrix is full, and not diagonal."""
    barycenter: bool
    """Whether each coefficient is blended on its own, in place of the best linear predictor."""


@dataclass(frozen=True)
class Structure:
    """All that a risk's line is blended with."""

    segments: Table
    """With `within_variance`, `collective_<i>`, `shortage`, `note` and the columns of these matrices."""
    between: Matrix
    collective_error: Matrix


def coefficient_names(regressors: Sequence[str]) -> list[str]:
    return ["intercept", *(f"{name}_slope" for name in regressors)]


def collective_names(regressors: Sequence[str]) -> dict[str, str]:
    """{our name: the result's} for the collective line."""
    return {f"collective_line_{i}": f"collective_{name}" for i, name in enumerate(coefficient_names(regressors))}


def between_names(regressors: Sequence[str], *, covariances: bool) -> dict[str, str]:
    """{our name: the result's} for the between matrix, which is that of the orthogonal coordinates."""
    coordinates = ["level", *(f"{name}_slope" for name in regressors)]
    public = {f"between_{i}_{i}": f"{name}_variance" for i, name in enumerate(coordinates)}
    if covariances:
        for i, k in matrices.below_diagonal(len(coordinates)):
            public[f"between_{i}_{k}"] = f"{coordinates[k]}_x_{coordinates[i]}_covariance"
    return public


def coordinate_names(regressors: Sequence[str]) -> dict[str, str]:
    """{our name: the result's} for the centres and tilts."""
    public = {f"centre_{i}": f"{name}_centre" for i, name in enumerate(regressors)}
    for i, k in matrices.below_diagonal(len(regressors)):
        public[f"tilt_{i}_{k}"] = f"{regressors[i]}_on_{regressors[k]}_tilt"
    return public


def parameter_names(regressors: Sequence[str], *, covariances: bool) -> dict[str, str]:
    """{our name: the result's} for all parameters but the within variance."""
    between = between_names(regressors, covariances=covariances)
    return collective_names(regressors) | between | coordinate_names(regressors)


def first_covariance(regressors: Sequence[str]) -> str:
    """The column by which a stored result shows that its between matrix is full."""
    return between_names(regressors, covariances=True)["between_1_0"]


def given_numbers(size: int, collective: Any, within_variance: Any, between_variance: Any = None) -> GivenParameters:
    """The parameters that a call gives as numbers, in the regressors' own units."""
    values: dict[str, float] = {}
    if not is_estimated(collective):
        for i, coefficient in enumerate(given_vector("collective", collective, size)):
            values[f"collective_line_{i}"] = coefficient
    if within_variance is not None:
        values["within_variance"] = number("within_variance", within_variance, least=0)
    if between_variance is not None:
        for (i, k), covariance in given_covariances(between_variance, size).items():
            values[f"between_{i}_{k}"] = covariance
    return GivenParameters(values)


def define_given_collective(sheet: Sheet, lines: Lines, given: GivenParameters) -> None:
    """Define `given_collective_<i>` in the orthogonal coordinates, if the collective is given."""
    if "collective_line_0" in given:
        line = [given[f"collective_line_{i}"] for i in range(lines.size)]
        sheet.vector("given_collective", lines.coordinates.line_from_user(line))


def find_variances(lines: Lines, regressors: Sequence[str], given: GivenParameters, approach: Approach) -> Table:
    """One row a segment, with `within_variance`, `between_<i>_<k>`, `shortage` and `note`."""
    between_is_given = "between_0_0" in given
    sheet = Sheet()
    define_given_collective(sheet, lines, given)
    if between_is_given:
        sheet.symmetric("between", _given_between(lines, given, approach))
    segments = with_within_variance(lines, regressors, given, estimates_between=not between_is_given)
    segments = sheet.onto(segments, "given_structure")
    if between_is_given:
        return segments
    if approach.has_covariances:
        return with_iterated_covariances(lines, segments, collective_is_given="collective_line_0" in given)
    return diagonal.with_variances(lines, segments, regressors, barycenter=approach.barycenter)


def _given_between(lines: Lines, given: GivenParameters, approach: Approach) -> Matrix:
    places = matrices.covariance_places(lines.size, full=approach.has_covariances)
    between = matrices.mirrored({(i, k): given[f"between_{i}_{k}"] for i, k in places}, lines.size)
    if given.stored is not None:
        return between  # a result holds it in the orthogonal coordinates
    return lines.coordinates.covariances_from_user(between)


def find_structure(lines: Lines, segments: Table, given: GivenParameters, approach: Approach) -> Structure:
    """Add the collective line that goes with the variances in `segments`."""
    size = lines.size
    between = matrices.covariances_in("between", size, full=approach.has_covariances)
    collective = matrices.vector_in("estimate", size)
    collective_error = matrices.covariances_in("estimate_error", size, full=not approach.barycenter)
    if "collective_line_0" in given:
        collective = matrices.vector_in("given_collective", size)
        collective_error = matrices.zeros(size)
    elif approach.barycenter:
        segments = barycenter.with_collective(lines, segments)
    else:
        segments = _with_best_collective(lines, segments, between, approach)
    # With too little data the line is flat, at the weighted mean.
    sheet = Sheet()
    sheet.vector("collective", [when(SHORTAGE.is_null()).then(entry).fill_null(0) for entry in collective])
    return Structure(sheet.onto(segments, "structure"), between, collective_error)


def _with_best_collective(lines: Lines, segments: Table, between: Matrix, approach: Approach) -> Table:
    """Add the generalised least-squares estimate, from the risks that have a line of their own."""
    sheet = Sheet()
    evidence = lines.evidence(sheet, between)
    variances = matrices.symmetric_names("between", lines.size, full=approach.has_covariances)
    risks = lines.risks.join(segments, lines.segment, "within_variance", *variances)
    risks = sheet.onto(risks.where(HAS_OWN_LINE), "evidence")
    return segments.join(estimate_collective(risks, lines.segment, evidence), lines.segment, how="left")


def with_within_variance(
    lines: Lines,
    regressors: Sequence[str],
    given: GivenParameters,
    *,
    estimates_between: bool,
    further_shortages: Sequence[Reason] = (),
) -> Table:
    """The segments, with `within_variance`, `shortage` and `note`."""
    needed = _lines_needed(given, estimates_between=estimates_between)
    too_few = (col("fitted_risks") < needed, f"fewer than {needed} risks have periods enough for a line of their own")
    collinear = _collinear_regressors(regressors) if needed else []
    no_within = f"no risk has more than {len(regressors) + 1} periods"
    segments = lines.segments.derive(
        "variances",
        within_variance=given.get("within_variance", divide(col("pooled_squares"), col("degrees_of_freedom"))),
        shortage=estimators.shortage(given, too_few, *further_shortages, first=collinear, no_within=no_within),
    )
    return estimators.settle_shortage(segments, refuse=not lines.segment)


def _lines_needed(given: GivenParameters, *, estimates_between: bool) -> int:
    """How many risks must have a line of their own."""
    if estimates_between:
        return 2
    if "collective_line_0" not in given:
        return 1
    return 0


def _collinear_regressors(regressors: Sequence[str]) -> list[Reason]:
    reasons = []
    for i, name in enumerate(regressors):
        wording = f"regressor {name!r} is constant"
        if i > 0:
            earlier = ", ".join(map(repr, regressors[:i]))
            wording = f"{wording} or collinear with {earlier}"
        reasons.append((col(f"collinear_{i}"), wording))
    return reasons
