"""The call, and the premiums."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, choice, names
from credframe._errors import CredframeError
from credframe.credibility._regression import barycenter, diagonal
from credframe.credibility._regression.lines import FULL, Basis, Lines, fit_lines
from credframe.credibility._regression.parameters import (
    Structure,
    coefficient_names,
    find_structure,
    find_variances,
    parameter_names,
    read_known,
)
from credframe.credibility._regression.points import Regressors
from credframe.declarations.columns import COMMON, COVARIANCE, INTERVAL, Column, variance
from credframe.declarations.model import Eager, Model
from credframe.engines import Table, col, lit, open_source, when
from credframe.stages import matrices as m
from credframe.stages.estimators import SHORTAGE, WITHIN
from credframe.stages.experience import RATIO, Experience, period_column
from credframe.stages.formulas import any_of, blend
from credframe.stages.intervals import with_interval
from credframe.stages.matrices import Sheet
from credframe.stages.notes import joined, negative_premium, note_if
from credframe.stages.vectors import Evidence

Method = Literal["diagonal", "barycenter", "hachemeister"]
MOST_REGRESSORS = 6


@Model(
    title="Regression model",
    summary="A trend line for each risk.",
    method="The premium is the value of the blended line at the point that is priced.",
    reference="Hachemeister (1975)",
    columns=[
        # These two depend on the point that is priced.
        *(
            replace(column, parameter=False) if column.name in ("collective", "between_variance") else column
            for column in COMMON
        ),
        Column("at_{}", "The value of {} that is priced.", "time"),
        Column("intercept", "The credibility line where every regressor is 0."),
        Column("{}_slope", "The credibility line's change for each unit of {}."),
        Column("individual_intercept", "The risk's own line where every regressor is 0."),
        Column("individual_{}_slope", "The risk's own change for each unit of {}."),
        Column("collective_intercept", "The portfolio's line where every regressor is 0.", parameter=True),
        Column("collective_{}_slope", "The portfolio's change for each unit of {}.", parameter=True),
        variance("level_variance", "How much the risks' true levels differ at the portfolio's centre."),
        variance("{}_slope_variance", "How much the risks' true slopes in {} differ."),
        COVARIANCE,
        *INTERVAL,
        Column("{}_centre", "The weighted mean of {}, at which the level is measured.", parameter=True),
        Column("{}_tilt", "The part of one regressor that an earlier one explains: {}.", parameter=True, optional=True),
    ],
    charts=("regression_lines",),
    eager=Eager(
        "Hachemeister's iteration",
        'Use method="diagonal", or fit in Python and pass structure=.',
        when=lambda call: call["method"] == "hachemeister" and call["structure"] is call["between_variance"] is None,
    ),
    reads={"regressors": "number", "period": "period"},
)
def regression(
    data: Frame,
    *,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    regressors: Columns | None = None,
    method: Method = "diagonal",
    at: Any = None,
    collective: Literal["credibility"] | Sequence[float] = "credibility",
    within_variance: float | None = None,
    between_variance: Sequence[Sequence[float]] | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
) -> Frame:
    """Blend each risk's own trend line with the portfolio's.

    One row a risk and point. `individual` and `collective` are those lines' values at the point, and `z` is the
    response to a shift in level.

    Args:
        regressors: Up to 6 columns. By default the period, which counts in years if it holds dates.
        method: "diagonal" takes the level at the portfolio's centre and each slope to vary independently.
            "barycenter" also blends each on its own, as R's actuar does, which fails on a one-sided history.
            "hachemeister" iterates to the full covariance matrix.
        at: The regressors' values to price: a mapping, or a table, which may have key columns.
            By default the next period.
        collective: Known coefficients, intercept first, in the regressors' own units. By default estimated.
        within_variance: A known number. By default estimated.
        between_variance: The coefficients' known covariance matrix, in the same units. It gives the exact
            best linear predictor, whatever the method.

    >>> from credframe import credibility, simulate
    >>> result = credibility.regression(simulate.portfolio(2000, trend=3, trend_variance=1))
    >>> result["at_period"][0], round(result["collective_period_slope"][0])
    (11.0, 3)
    """
    choice("method", method, Method)
    source = open_source(data)
    time = period_column(source, period, [*names("risk", risk), *names("by", by)]).get("period")
    columns = names("regressors", regressors) or names("period", time)
    if not 0 < len(columns) <= MOST_REGRESSORS or len(set(columns)) < len(columns):
        raise CredframeError(f"A regression needs period=, or 1 to {MOST_REGRESSORS} different columns as regressors=.")
    covariates = {f"regressor_{i}": name for i, name in enumerate(columns) if name != time}
    experience = Experience(regression, locals(), time="any" if time in columns else None, covariates=covariates)
    known, covariances = read_known(experience, columns, structure, collective, within_variance, between_variance)
    covariances |= method == "hachemeister" and known.stored is None

    design = Regressors(experience, columns)
    points = design.read_points(at)
    lines = fit_lines(experience, design.rows, len(columns), known, **design.aggregates, deepest=(-RATIO).max())
    segment, kind = experience.segment, {"covariances": covariances, "exact": covariances or method != "barycenter"}
    parameters = parameter_names(columns, covariances=covariances)
    at_names = {f"point_{i}": f"at_{name}" for i, name in enumerate(columns)}

    def priced_with(segments: Table) -> Table:
        found = find_structure(lines, segments, segment, known, **kind)
        prefixes = ("between_", "estimate_error_", "collective_", "freedom")
        wanted = [name for name in found.segments.columns if name.startswith(prefixes)]
        risks = lines.risks.join(found.segments, segment, "within_variance", "shortage", "note", "deepest", *wanted)
        return _price(design.place(risks, lines.segments, points), lines, found, exact=kind["exact"])

    segments = find_variances(lines, segment, columns, known, **kind)
    priced = priced_with(segments)
    if level is not None:
        again, place = (
            priced_with(diagonal.raise_variances(lines, segments, segment, known)),
            [*experience.keys, *at_names],
        )
        again = again.select("raised", *place, "freedom", raised_premium=col("premium"), raised_mse=col("mse"))
        priced = with_interval(priced.join(again, place, how="left"), level)
    own = {
        f"{prefix}line_{i}": prefix + name
        for prefix in ("", "individual_")
        for i, name in enumerate(coefficient_names(columns))
    }
    # Several points for one risk are told apart by their values, which then count among the keys.
    several = points.height > max(
        points.select(key for key in experience.keys if key in points.columns).unique().height, 1
    )
    keys = [*experience.keys, *(at_names if several else ())]
    return experience.deliver(priced, renamed=at_names | own | parameters, keys=keys)


def _price(risks: Table, lines: Lines, found: Structure, *, exact: bool) -> Table:
    sheet, size = Sheet(), len(lines.own)
    basis, collective, usable = Basis(size - 1), m.vector_in("collective", size), SHORTAGE.is_null()
    point = basis.point(sheet, "coordinate", [lit(1.0), *m.vector_in("point", size - 1)])
    evidence = Evidence.of(sheet, lines.root, lines.readings, [WITHIN] * size, found.between)
    shifts = m.apply(found.between, evidence.pull(sheet, collective))
    left, mse = evidence.error(sheet, "premium", point, found.between, found.collective_error)
    coefficients, z = [b + m.value(shift) for b, shift in zip(collective, shifts, strict=True)], 1 - m.value(left[0])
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
    sheet.let("z", when(usable).then(z).fill_null(0))
    sheet.let("mse", when(usable).then(mse))
    sheet.let("between_variance", m.dot(point, m.apply(found.between, point)))
    nowhere = any_of(entry.is_null() for entry in m.vector_in("point", size - 1))
    notes = [note_if(nowhere, "The next period cannot be told from these rows. Give at=."), negative_premium()]
    sheet.let("note", joined(col("note"), *notes, *[barycenter.one_sided(lines)] * (not exact)))
    return sheet.onto(risks, "premiums")
