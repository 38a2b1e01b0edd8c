"""Each risk's credibility line, and its value at the points to price."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from credframe.algebra import matrices as m
from credframe.algebra.formulas import any_of, blend
from credframe.algebra.matrices import Sheet
from credframe.algebra.vectors import Evidence
from credframe.credibility._regression import barycenter
from credframe.credibility._regression.lines import FULL, Basis, Lines
from credframe.credibility._regression.parameters import Structure, coefficient_names
from credframe.credibility._regression.points import Regressors
from credframe.engines import Table, col, lit, when
from credframe.notes.estimates import negative_premium
from credframe.notes.phrases import joined, message_if
from credframe.stages.estimators import SHORTAGE, WITHIN
from credframe.stages.intervals import with_interval


def price_lines(risks: Table, lines: Lines, found: Structure, *, exact: bool, above: Sequence[str] = ()) -> Table:
    """`above` are levels, from the top down, with the lines `<level>_line`. A risk is blended with the last."""
    sheet, size = Sheet(), len(lines.own)
    basis, collective, usable = Basis(size - 1), m.vector_in("collective", size), SHORTAGE.is_null()
    parent = m.vector_in(f"{above[-1]}_line", size) if above else collective
    point = basis.point(sheet, "coordinate", [lit(1.0), *m.vector_in("point", size - 1)])
    evidence = Evidence.of(sheet, lines.root, lines.readings, [WITHIN] * size, found.between)
    shifts = m.apply(found.between, evidence.pull(sheet, parent))
    left, mse = evidence.error(sheet, "premium", point, found.between, found.collective_error)
    coefficients, z = [b + m.value(shift) for b, shift in zip(parent, shifts, strict=True)], 1 - m.value(left[0])
    if not exact:  # a risk too short for a line of its own keeps the exact predictor
        factors = sheet.vector("factor", barycenter.factors(lines))
        blended = (
            blend(m.value(factor), m.value(own), b)
            for factor, own, b in zip(factors, lines.own, collective, strict=True)
        )
        coefficients = [when(FULL).then(new).otherwise(old) for new, old in zip(blended, coefficients, strict=True)]
        z = when(FULL).then(m.value(factors[0])).otherwise(z)
        mse = (
            when(FULL)
            .then(barycenter.error(sheet, lines, factors, point, found.between, found.collective_error))
            .otherwise(mse)
        )
    lines_by_prefix = {
        "": sheet.vector("credible", [when(usable).then(entry).otherwise(0.0) for entry in coefficients]),
        "individual_": sheet.vector("own_if_full", [when(FULL).then(m.value(entry)) for entry in lines.own]),
        "collective_": collective,
    }
    for prefix, line in lines_by_prefix.items():
        basis.to_user(sheet, f"{prefix}line", line)
        sheet.let(prefix.rstrip("_") or "premium", col("weighted_mean") + m.value(m.dot(point, line)))
    for level in above:
        sheet.let(f"{level}_premium", col("weighted_mean") + m.value(m.dot(point, m.vector_in(f"{level}_line", size))))
    sheet.let("z", when(usable).then(z).fill_null(0))
    sheet.let("mse", when(usable).then(mse))
    sheet.let("between_variance", m.dot(point, m.apply(found.between, point)))
    nowhere = any_of(entry.is_null() for entry in m.vector_in("point", size - 1))
    notes = [message_if(nowhere, "The next period cannot be told from these rows. Give at=."), negative_premium()]
    sheet.let("note", joined(col("note"), *notes, *[barycenter.one_sided(lines)] * (not exact)))
    return sheet.onto(risks, "premiums")


def deliver_lines(design: Regressors, points: pl.DataFrame, priced: Table, parameters: Mapping[str, str]) -> Any:
    experience, columns = design.experience, design.columns
    at_names = {f"point_{i}": f"at_{name}" for i, name in enumerate(columns)}
    own = {
        f"{prefix}line_{i}": prefix + name
        for prefix in ("", "individual_")
        for i, name in enumerate(coefficient_names(columns))
    }
    # Several points for one risk are told apart by their values, which then count among the keys.
    several = points.height > max(
        points.select(key for key in experience.keys if key in points.columns).unique().height, 1
    )
    return experience.deliver(
        priced, renamed=at_names | own | dict(parameters), keys=[*experience.keys, *(at_names if several else ())]
    )


def with_stressed(design: Regressors, priced: Table, again: Table, level: float) -> Table:
    """`again` was priced with the variances raised."""
    place = [*design.experience.keys, *(f"point_{i}" for i in range(len(design.columns)))]
    again = again.select(
        "stressed", *place, "t_degrees_of_freedom", stressed_premium=col("premium"), stressed_mse=col("mse")
    )
    return with_interval(priced.join(again, place, how="left"), level)
