"""Regression lines up and down a tree.

All levels above the risks are windows on one table of parents, as in `trees.jewell`.
"""

from collections.abc import Mapping
from typing import NamedTuple

from credframe.algebra import matrices
from credframe.algebra.matrices import Matrix, Sheet, Vector, multiply, value
from credframe.algebra.vectors import Evidence, passed_up
from credframe.credibility._regression.lines import Lines
from credframe.engines import ROWS, Table, col, lit, when
from credframe.stages.estimators import SHORTAGE
from credframe.stages.given import GivenParameters
from credframe.trees.tree import Tree


class _NodeLine(NamedTuple):
    coefficients: Vector
    error: Matrix
    """The covariance matrix of their errors."""


def with_parent_lines(
    lines: Lines, tree: Tree, segments: Table, between: Mapping[str, Matrix], given: GivenParameters
) -> tuple[Table, Matrix]:
    """The risks with `collective_<i>` and each `<level>_line_<i>`, and the error of their parents' lines."""
    size = lines.size
    risks = lines.risks.join(segments, tree.segment)
    nodes = _parents(lines, tree, risks, segments, between[tree.risk_level])
    nodes, evidence = _climb(tree, nodes, between, size)

    sheet = Sheet()
    line = _root_line(sheet, size, given)
    nodes = sheet.onto(nodes, "root")
    wanted = matrices.vector_names("collective", size)
    error_name = "root_error"
    for level in tree.upper_levels:
        sheet = Sheet(f"{level}_")
        line = _child_line(sheet, line, evidence[level], between[level])
        nodes = sheet.onto(nodes, f"{level}_lines")
        wanted += matrices.vector_names(f"{level}_line", size)
        error_name = f"{level}_error"
    wanted += matrices.symmetric_names(error_name, size)
    return risks.join(nodes, tree.parent_keys, *wanted), line.error


def _parents(lines: Lines, tree: Tree, risks: Table, segments: Table, between: Matrix) -> Table:
    """One row for each parent of risks, with the sum of what they pass up."""
    sheet = Sheet()
    evidence = lines.evidence(sheet, between)
    sums = {name: term.sum() for name, term in passed_up(evidence).items()}
    parents = sheet.onto(risks, "evidence").group("parent_sums", tree.parent_keys, **sums, risks=ROWS)
    return parents.join(segments, tree.segment).derive("parents", whole=col("risks") * 0, one=col("whole") + 1)


def _climb(tree: Tree, nodes: Table, between: Mapping[str, Matrix], size: int) -> tuple[Table, dict[str, Evidence]]:
    """The nodes with the root's sums, and each upper level's evidence on its own line."""
    evidence = {}
    unit_noise = [lit(1.0) for _ in range(size)]
    for depth in reversed(range(1, len(tree.levels))):
        level = tree.level_at(depth)
        sheet = Sheet(f"{level}_")
        root = sheet.cholesky("root", matrices.symmetric_in("precision", size))
        readings = sheet.forward("reading", root, matrices.vector_in("weighted", size))
        evidence[level] = Evidence.of(sheet, root, readings, unit_noise, between[level])
        leads = sheet.let("leads", tree.is_first_row(depth))
        parent = tree.window(depth - 1)
        sums = {name: when(leads).then(term).sum().over(parent) for name, term in passed_up(evidence[level]).items()}
        nodes = sheet.onto(nodes, f"{level}_evidence").derive(f"{level}_parents", **sums)
    return nodes, evidence


def _root_line(sheet: Sheet, size: int, given: GivenParameters) -> _NodeLine:
    line: Vector
    if "collective_line_0" in given:
        error = sheet.symmetric("root_error", _written_out(matrices.zeros(size)))
        line = matrices.vector_in("given_collective", size)
    else:
        error = sheet.inverse("root_error", matrices.symmetric_in("precision", size))
        line = matrices.apply(error, matrices.vector_in("weighted", size))
    return _NodeLine(sheet.vector("collective", _flat_if_short(line)), error)


def _child_line(sheet: Sheet, parent: _NodeLine, evidence: Evidence, between: Matrix) -> _NodeLine:
    """The parent's line, moved towards the node's own experience.

    With the credibility matrix Z, the error is (I - Z) between + (I - Z) (the parent's error) (I - Z)'.
    """
    shifts = matrices.apply(between, evidence.pull(sheet, parent.coefficients))
    line = sheet.vector("line", _flat_if_short(matrices.vector_sum(parent.coefficients, shifts)))
    credibility = multiply(between, sheet.symmetric("own_precision", evidence.precision))
    on_parent = sheet.matrix("left", matrices.minus(matrices.identity(len(line)), credibility))
    carried = sheet.matrix("carried", multiply(on_parent, parent.error))
    error = matrices.plus(multiply(on_parent, between), multiply(carried, matrices.transpose(on_parent)))
    return _NodeLine(line, sheet.symmetric("error", _written_out(error)))


def _flat_if_short(line: Vector) -> Vector:
    """With too little data a line is flat, at the weighted mean."""
    return [when(SHORTAGE.is_null()).then(value(entry)).fill_null(0.0) for entry in line]


def _written_out(matrix: Matrix) -> Matrix:
    """With its known zeros as numbers, so that every entry gets a column that can be joined."""
    return [[value(entry) for entry in row] for row in matrix]
