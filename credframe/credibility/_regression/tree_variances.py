"""The between matrix of each level of a tree of regression lines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from credframe.algebra import matrices
from credframe.algebra.matrices import Sheet, value
from credframe.credibility._regression.diagonal import coefficients_in_words, precisions, within_degrees
from credframe.credibility._regression.lines import HAS_OWN_LINE, Lines
from credframe.credibility._regression.parameters import define_given_collective, with_within_variance
from credframe.engines import Table, col, lit
from credframe.notes.phrases import joined
from credframe.stages.estimators import WITHIN
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import t_degrees_of_freedom
from credframe.trees.jewell import tree_variances
from credframe.trees.tree import Tree

LevelMatrices = Mapping[str, Mapping[tuple[int, int], float]]
"""For some levels, the lower triangle of a covariance matrix in the regressors' own units."""


def find_level_variances(
    lines: Lines, tree: Tree, regressors: Sequence[str], given: GivenParameters, given_matrices: LevelMatrices
) -> Table:
    """One row a segment, with `<level>_between_<i>_<k>`. What is not given is Ohlsson's, for each coefficient."""
    estimated_levels = [level for level in tree.levels if level not in given_matrices and given.stored is None]
    no_noise = (WITHIN == 0, "every risk's ratios lie exactly on a line")
    segments = with_within_variance(
        lines, regressors, given, estimates_between=bool(estimated_levels), further_shortages=[no_noise]
    )
    if estimated_levels:
        segments = _with_estimates(lines, tree, regressors, segments)

    sheet = Sheet()
    notes = [col("note")]
    for i in range(lines.size):
        for level in estimated_levels:
            notes.append(col(f"{level}_note_{i}"))
            for run in tree.runs:
                sheet.let(f"{run}{level}_between_{i}_{i}", col(f"{run}{level}_variance_{i}"))
    for level in tree.levels:
        for run in tree.runs:
            if level in given_matrices:
                _define_given_matrix(sheet, f"{run}{level}_between", lines, given_matrices[level])
            for name in matrices.symmetric_names(f"{level}_between", lines.size):
                if f"stored_{name}" in segments.columns:
                    sheet.let(run + name, given[name])
    define_given_collective(sheet, lines, given)
    t_degrees = t_degrees_of_freedom(col("fitted_risks"), within_degrees(given), known_between=not estimated_levels)
    sheet.let("t_degrees_of_freedom", t_degrees)

    defined = list(sheet.columns)
    segments = sheet.onto(segments, "between_variances").derive("variance_notes", note=joined(*notes))
    return segments.select("structure", *tree.segment, "within_variance", "shortage", "note", "deepest", *defined)


def _with_estimates(lines: Lines, tree: Tree, regressors: Sequence[str], segments: Table) -> Table:
    """Add `<level>_variance_<i>` and `<level>_note_<i>`: each coefficient goes up the tree as a risk's mean would."""
    sheet = Sheet()
    weights = precisions(sheet, lines)
    risks = sheet.onto(lines.risks.where(HAS_OWN_LINE), "precisions")
    # The tree counts its degrees of freedom as periods less risks.
    within_sums = segments.select(
        "within_sums",
        *tree.segment,
        "within_variance",
        "shortage",
        risk_count=col("fitted_risks"),
        total_periods=col("fitted_risks") + col("degrees_of_freedom"),
        squared_weights=lit(0.0),
    )
    for i, coefficient in enumerate(coefficients_in_words(regressors)):
        own = risks.select(
            "coefficients", *tree.segment, *tree.levels, weight=weights[i], individual=value(lines.own[i])
        )
        variances = tree_variances(replace(tree, subject=f" in {coefficient}"), own, within_sums, f"_{i}")
        segments = segments.join(variances, tree.segment, how="left")
    return segments


def _define_given_matrix(sheet: Sheet, name: str, lines: Lines, triangle: Mapping[tuple[int, int], float]) -> None:
    in_own_units = matrices.mirrored({place: lit(entry) for place, entry in triangle.items()}, lines.size)
    sheet.symmetric(name, lines.coordinates.covariances_from_user(in_own_units))
