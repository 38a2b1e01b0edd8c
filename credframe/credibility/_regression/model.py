"""The call, and the premiums."""

from collections.abc import Sequence
from typing import Any, Literal

from credframe._arguments import AUTO, Columns, Duplicates, Frame, Invalid, Period, choice, names
from credframe._errors import CredframeError
from credframe.credibility._regression import barycenter
from credframe.credibility._regression.lines import FULL, Basis, Lines, fit_lines
from credframe.credibility._regression.parameters import (
    Structure,
    coefficient_names,
    find_structure,
    parameter_names,
    read_known,
)
from credframe.credibility._regression.points import Regressors
from credframe.engines import Table, col, lit, open_source, when
from credframe.stages import matrices as m
from credframe.stages.estimators import SHORTAGE, WITHIN
from credframe.stages.experience import Experience, period_column, risk_key
from credframe.stages.formulas import any_of, blend
from credframe.stages.matrices import Sheet
from credframe.stages.notes import joined, note_if
from credframe.stages.result import COMMON, deliver
from credframe.stages.vectors import Evidence

Method = Literal["barycenter", "hachemeister"]
MOST_REGRESSORS = 6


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
    regressors: Columns | None = None,
    method: Method = "barycenter",
    at: Any = None,
    collective: Literal["credibility"] | Sequence[float] = "credibility",
    within_variance: float | None = None,
    between_variance: Sequence[Sequence[float]] | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
) -> Frame:
    """Blend each risk's own trend line with the portfolio's (Hachemeister, 1975).

    Lazy on a lazy table, except that `method="hachemeister"` runs when called if it has to estimate.
    The shared arguments are those of `buhlmann_straub`.

    Args:
        regressors: Up to 6 columns. By default the period, which counts in years if it holds dates.
        method: "barycenter" blends the level at the portfolio's centre and each slope separately.
            "hachemeister" iterates to the full covariance matrix.
        at: The regressors' values to price: a mapping, or a table, which may have key columns.
            By default the next period.
        collective: Known coefficients, intercept first, in the regressors' own units. By default estimated.
        within_variance: A known number. By default estimated.
        between_variance: The coefficients' known covariance matrix, in the same units. It gives the exact
            best linear predictor, whatever the method.

    Returns:
        One row a risk and point, with `at_<regressor>`, and the credibility line as `intercept` and
        `<regressor>_slope`. The same names after `individual_` and `collective_` give the other two lines;
        `individual` and `collective` are their values at the point. `z` is the response to a shift in level.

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
    experience = Experience(
        source, unit=risk_key(risk), period=period, ratio=ratio, loss=loss, weight=weight, by=by, duplicates=duplicates,
        invalid=invalid, prior=prior, power=power, time="any" if time in columns else None,
        covariates={f"regressor_{i}": name for i, name in enumerate(columns) if name != time},
    )  # fmt: skip
    known, covariances = read_known(experience, columns, structure, collective, within_variance, between_variance)
    covariances |= method == "hachemeister" and known.stored is None
    if iterates := covariances and "between_0_0" not in known:
        source.must_run("Hachemeister's iteration", 'Use method="barycenter", or fit in Python and pass structure=.')

    design = Regressors(experience, columns)
    points = design.read_points(at)
    lines = fit_lines(experience, design.rows, len(columns), known, keep=iterates, **design.aggregates)
    found = find_structure(lines, experience.segment, columns, known, covariances=covariances)
    parameters = parameter_names(columns, covariances=covariances)
    wanted = [
        name for name in found.segments.columns if name.startswith(("between_", "estimate_error_", "collective_"))
    ]
    risks = lines.risks.join(found.segments, experience.segment, "within_variance", "shortage", "note", *wanted)
    priced = _price(
        design.place(risks, lines.segments, points), lines, found, exact=covariances or method == "hachemeister"
    )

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
    keys, plain = [*experience.keys, *(at_names if several else ())], () if several else at_names
    result: Frame = deliver(
        experience, priced, [*COMMON, *plain, *own, *parameters], renamed=at_names | own | parameters, keys=keys
    )
    return result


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
    sheet.let(
        "note", joined(col("note"), note_if(nowhere, "The next period cannot be told from these rows. Give at=."))
    )
    return sheet.onto(risks, "premiums")
