"""Each risk's credibility line, and its value at the points to price."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from credframe.algebra import matrices
from credframe.algebra.formulas import any_of, blend
from credframe.algebra.matrices import Sheet, Vector, value, vector_in
from credframe.credibility._regression import barycenter
from credframe.credibility._regression.lines import HAS_OWN_LINE, Lines
from credframe.credibility._regression.parameters import Structure, coefficient_names
from credframe.credibility._regression.points import Regressors
from credframe.engines import Expr, Table, col, lit, when
from credframe.notes.estimates import negative_premium
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import joined
from credframe.stages.estimators import MEAN, SHORTAGE
from credframe.stages.intervals import with_interval

NO_NEXT_PERIOD = Note(Kind.FALLBACK, "The next period cannot be told from these rows. Give at=.")


class _Blend(NamedTuple):
    """A risk's credibility line, with the response to a shift in level and the error at the point."""

    line: Sequence[Expr]
    z: Expr
    mse: Expr


def price_lines(
    risks: Table, lines: Lines, structure: Structure, *, by_barycenter: bool = False, upper_levels: Sequence[str] = ()
) -> Table:
    """Add the three lines and their values to a table with a row for each risk and point.

    `upper_levels` run from the top down, and each has a line `<level>_line_<i>`. A risk is blended with the last of
    them, or else with the collective.
    """
    size = lines.size
    sheet = Sheet()
    regressor_values = vector_in("point", size - 1)
    point = lines.coordinates.point(sheet, "coordinate", [lit(1.0), *regressor_values])
    collective = vector_in("collective", size)
    parent = vector_in(f"{upper_levels[-1]}_line", size) if upper_levels else collective
    blended = _best_linear_predictor(sheet, lines, structure, point, parent)
    if by_barycenter:
        blended = _blended_one_by_one(sheet, lines, structure, point, otherwise=blended)

    if_usable = when(SHORTAGE.is_null())
    credible = sheet.vector("credible", [if_usable.then(entry).otherwise(0.0) for entry in blended.line])
    own = sheet.vector("own_if_full", [when(HAS_OWN_LINE).then(value(entry)) for entry in lines.own])
    lines.coordinates.line_to_user(sheet, "line", credible)
    sheet.let("premium", _value_at(point, credible))
    lines.coordinates.line_to_user(sheet, "individual_line", own)
    sheet.let("individual", _value_at(point, own))
    lines.coordinates.line_to_user(sheet, "collective_line", collective)
    sheet.let("collective", _value_at(point, collective))
    for level in upper_levels:
        sheet.let(f"{level}_premium", _value_at(point, vector_in(f"{level}_line", size)))
    sheet.let("z", if_usable.then(blended.z).fill_null(0))
    sheet.let("mse", if_usable.then(blended.mse))
    sheet.let("between_variance", matrices.quadratic_form(structure.between, point))

    lacks_a_point = any_of(entry.is_null() for entry in regressor_values)
    notes = [col("note"), NO_NEXT_PERIOD.where(lacks_a_point), negative_premium()]
    if by_barycenter:
        notes.append(barycenter.one_sided_note(lines))
    sheet.let("note", joined(*notes))
    return sheet.onto(risks, "premiums")


def _value_at(point: Vector, line: Vector) -> Expr:
    return MEAN + value(matrices.dot(point, line))


def _best_linear_predictor(
    sheet: Sheet, lines: Lines, structure: Structure, point: Vector, parent: Sequence[Expr]
) -> _Blend:
    evidence = lines.evidence(sheet, structure.between)
    shifts = matrices.apply(structure.between, evidence.pull(sheet, parent))
    error = evidence.error(sheet, "premium", point, structure.between, structure.collective_error)
    line = [coefficient + value(shift) for coefficient, shift in zip(parent, shifts, strict=True)]
    weight_on_collective_level = value(error.collective_weights[0])
    return _Blend(line, 1 - weight_on_collective_level, error.mse)


def _blended_one_by_one(sheet: Sheet, lines: Lines, structure: Structure, point: Vector, otherwise: _Blend) -> _Blend:
    """The barycentre method. A risk too short for a line of its own keeps the other blend."""
    factors = sheet.vector("factor", barycenter.factors(lines))
    with_own_line = when(HAS_OWN_LINE)
    line = []
    for i, collective in enumerate(vector_in("collective", lines.size)):
        coefficient = blend(value(factors[i]), value(lines.own[i]), collective)
        line.append(with_own_line.then(coefficient).otherwise(otherwise.line[i]))
    level_factor = value(factors[0])
    mse = barycenter.error(sheet, lines, factors, point, structure.between, structure.collective_error)
    return _Blend(
        line,
        z=with_own_line.then(level_factor).otherwise(otherwise.z),
        mse=with_own_line.then(mse).otherwise(otherwise.mse),
    )


def with_line_interval(regressors: Regressors, priced: Table, repriced: Table, level: float) -> Table:
    """Add the standard error and the interval. `repriced` was priced with the variances raised."""
    place = [*regressors.experience.keys, *matrices.vector_names("point", len(regressors.columns))]
    stressed = repriced.select(
        "stressed", *place, "t_degrees_of_freedom", stressed_premium=col("premium"), stressed_mse=col("mse")
    )
    return with_interval(priced.join(stressed, place, how="left"), level)


def deliver_lines(regressors: Regressors, points: pl.DataFrame, priced: Table, further: Mapping[str, str]) -> Any:
    """The result. `further` is {our name: the result's} for the columns that follow the risk's two lines."""
    experience = regressors.experience
    coefficients = coefficient_names(regressors.columns)
    point_names = {f"point_{i}": f"at_{name}" for i, name in enumerate(regressors.columns)}
    public = dict(point_names)
    public |= {f"line_{i}": name for i, name in enumerate(coefficients)}
    public |= {f"individual_line_{i}": f"individual_{name}" for i, name in enumerate(coefficients)}
    public |= further
    keys = list(experience.keys)
    if _has_several_points_a_risk(points, experience.keys):
        keys += point_names  # only their values tell them apart
    return experience.deliver(priced, renamed=public, keys=keys)


def _has_several_points_a_risk(points: pl.DataFrame, keys: Sequence[str]) -> bool:
    named_risks = points.select(key for key in keys if key in points.columns).unique()
    return points.height > max(named_risks.height, 1)
