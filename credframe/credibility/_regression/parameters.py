"""The regression's structure parameters: given, stored or estimated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from credframe._arguments import number
from credframe.algebra import matrices as m
from credframe.algebra.formulas import divide
from credframe.algebra.matrices import Matrix, Sheet
from credframe.algebra.vectors import Evidence, estimate_collective, given_covariances, given_vector
from credframe.credibility._regression import barycenter, diagonal
from credframe.credibility._regression.iteration import iterate_covariances
from credframe.credibility._regression.lines import FULL, Basis, Lines
from credframe.engines import Expr, Table, col, open_source, when
from credframe.stages import estimators as bs
from credframe.stages.estimators import SHORTAGE, WITHIN
from credframe.stages.experience import Experience
from credframe.stages.given import GivenParameters


def coefficient_names(regressors: Sequence[str]) -> list[str]:
    return ["intercept", *(f"{name}_slope" for name in regressors)]


def parameter_names(regressors: Sequence[str], *, covariances: bool) -> dict[str, str]:
    """{ours: the result's}. The variances are those of the orthogonal coordinates, which centres and tilts define."""
    coordinates, count = ["level", *coefficient_names(regressors)[1:]], len(regressors)
    names = {f"collective_line_{i}": f"collective_{name}" for i, name in enumerate(coefficient_names(regressors))}
    names |= {f"between_{i}_{i}": f"{name}_variance" for i, name in enumerate(coordinates)}
    pairs = [(i, k) for i, k in m.lower(count + 1) if k < i]
    names |= {f"between_{i}_{k}": f"{coordinates[k]}_x_{coordinates[i]}_covariance" for i, k in pairs if covariances}
    names |= {f"centre_{i}": f"{name}_centre" for i, name in enumerate(regressors)}
    return names | {f"tilt_{i}_{k}": f"{regressors[i]}_on_{regressors[k]}_tilt" for i, k in pairs if i < count}


def read_known(
    experience: Experience, regressors: Sequence[str], structure: Any, collective: Any, within: Any, between: Any
) -> tuple[GivenParameters, bool]:
    """What is given, and whether that includes covariances."""
    size, values = len(regressors) + 1, dict[str, float]()
    if not (isinstance(collective, str) and collective == "credibility"):
        values |= {f"collective_line_{i}": each for i, each in enumerate(given_vector("collective", collective, size))}
    if within is not None:
        values["within_variance"] = number("within_variance", within, least=0)
    if between is not None:
        values |= {f"between_{i}_{k}": each for (i, k), each in given_covariances(between, size).items()}
    if structure is None:
        return GivenParameters(values), between is not None
    covariances = parameter_names(regressors, covariances=True)["between_1_0"] in (open_source(structure).types or ())
    columns = parameter_names(regressors, covariances=covariances) | {"within_variance": "within_variance"}
    return GivenParameters(values).replaced_by(experience, structure, columns), covariances


@dataclass(frozen=True)
class Structure:
    segments: Table
    """With `within_variance`, `collective_<i>`, `shortage`, `note` and the columns of these matrices."""
    between: Matrix
    collective_error: Matrix


def _matrix(entry: Callable[[int, int], Expr], size: int, *, full: bool) -> Matrix:
    return [[entry(max(i, k), min(i, k)) if full or i == k else None for k in range(size)] for i in range(size)]


def find_variances(
    lines: Lines,
    segment: Sequence[str],
    regressors: Sequence[str],
    known: GivenParameters,
    *,
    covariances: bool,
    exact: bool,
) -> Table:
    size, sheet = len(regressors) + 1, Sheet()
    basis, free = Basis(size - 1), "collective_line_0" not in known
    needed = 2 if "between_0_0" not in known else int(free)
    if not free:
        level, *slopes = basis.from_user([known[f"collective_line_{i}"] for i in range(size)])
        sheet.vector("given_collective", [m.value(level) - col("weighted_mean"), *slopes])
    if "between_0_0" in known:
        given = _matrix(lambda i, k: known[f"between_{i}_{k}"], size, full=covariances)
        if known.stored is None:  # given in the user's units
            given = [basis.from_user(column) for column in m.transpose([basis.from_user(row) for row in given])]
        sheet.symmetric("between", given)
    segments = sheet.onto(within_structure(lines.segments, segment, regressors, known, needed), "given_structure")
    if "between_0_0" in known:
        return segments
    if covariances:
        return iterate_covariances(lines, segments, segment, known_collective=not free)
    labels = ["the level", *(f"the slope in {name!r}" for name in regressors)]
    return diagonal.variances(lines, segments, segment, labels, None if exact else barycenter.diagonal_of_g(lines))


def find_structure(
    lines: Lines, segments: Table, segment: Sequence[str], known: GivenParameters, *, covariances: bool, exact: bool
) -> Structure:
    """The collective line that goes with the variances in `segments`."""
    size, sheet, free = len(lines.own), Sheet(), "collective_line_0" not in known
    between = _matrix(lambda i, k: col(f"between_{i}_{k}"), size, full=covariances)
    if free and exact:
        evidence = Evidence.of(sheet, lines.root, lines.readings, [WITHIN] * size, between)
        entries = (f"between_{i}_{k}" for i, k in m.lower(size) if covariances or i == k)
        risks = lines.risks.join(segments, segment, "within_variance", *entries)
        segments = segments.join(
            estimate_collective(sheet.onto(risks.where(FULL), "evidence"), segment, evidence), segment, how="left"
        )
    elif free:
        segments = barycenter.collective(lines, segments, segment)
    # With too little data the line is flat, at the weighted mean.
    found = m.vector_in("estimate" if free else "given_collective", size)
    sheet.vector("collective", [when(SHORTAGE.is_null()).then(entry).fill_null(0) for entry in found])
    error = (
        _matrix(lambda i, k: col(f"estimate_error_{i}_{k}"), size, full=exact) if free else m.diagonal([None] * size)
    )
    return Structure(sheet.onto(segments, "structure"), between, error)


def within_structure(
    segments: Table,
    segment: Sequence[str],
    regressors: Sequence[str],
    known: GivenParameters,
    needed: int,
    *more: bs.Reason,
) -> Table:
    """`needed` is how many risks must have a line of their own."""
    collinear = [
        (
            col(f"collinear_{i}"),
            f"regressor {name!r} is constant" + f" or collinear with {', '.join(map(repr, regressors[:i]))}" * bool(i),
        )
        for i, name in enumerate(regressors)
    ]
    few = (col("fitted_risks") < needed, f"fewer than {needed} risks have periods enough for a line of their own")
    short = f"no risk has more than {len(regressors) + 1} periods"
    segments = segments.derive(
        "variances",
        within_variance=known.get("within_variance", divide(col("pooled_squares"), col("degrees_of_freedom"))),
        shortage=bs.shortage(known, few, *more, first=collinear if needed else (), no_within=short),
    )
    return bs.settle_shortage(segments, refuse=not segment)
