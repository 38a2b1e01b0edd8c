"""De Vylder's and Mack's reserves: Bühlmann-Straub, with origins as the risks and the pattern as a prior."""

from dataclasses import replace
from typing import Any

from credframe._arguments import Columns, Duplicates, Estimator, Frame, Invalid, choice, number
from credframe.algebra.formulas import Moments, beyond_rounding, count_if, divide
from credframe.calendars.valuation import Valuation
from credframe.declarations.columns import MSE, Column, variance
from credframe.declarations.macro import Macro
from credframe.declarations.model import Model
from credframe.engines import Expr, PolarsTable, Table, col, lit, when
from credframe.notes.phrases import joined
from credframe.reserving import _ranges
from credframe.reserving._clock import DevelopmentUnit, OriginUnit
from credframe.reserving._exhibits import (
    RESERVE_CHARTS,
    latest_diagonal,
    levels_in_words,
    total_reserve,
    ultimate_check,
)
from credframe.reserving._judgement import Exclusions, Selections, Tail
from credframe.reserving._patterns import INSURED, REMAINING, SHARE, Pattern, PatternName, loss_ratios
from credframe.reserving._projection import BY_ORIGIN, ORIGIN_VOLUME, beside, project
from credframe.reserving._ranges import RANGE
from credframe.reserving._shape import PAST
from credframe.reserving._triangle import INCREMENT, VOLUME, Triangle
from credframe.stages import legacy
from credframe.stages.estimators import ITERATIVE, WITHIN, fit
from credframe.stages.experience import LOSS, RATIO, RISK, WEIGHT, against_prior
from credframe.stages.given import GivenParameters

LEVELS = (
    *BY_ORIGIN,
    MSE,
    ORIGIN_VOLUME,
    Column("level", "The origin's credible level, as a factor on the pattern."),
    Column("collective", "The level of an origin with no losses to go by: 1 is the pattern itself.", parameter=True),
    variance("within_variance", "How much a cell varies by chance, for each unit of its weight."),
    variance("between_variance", "How much the origins' true levels differ from one another."),
)
BY_LEVEL = "The reserve is the origin's volume, times its credible level, times the pattern's remaining loss ratio."
NO_LEVEL = "the stored structure has no level for it"


@Model(
    title="De Vylder-Mack",
    method=BY_LEVEL,
    reference="Mack (1990)",
    columns=[*LEVELS, *RANGE],
    headline=total_reserve,
    charts=RESERVE_CHARTS,
    check=ultimate_check,
    amounts=latest_diagonal,
    parameters_in_words=levels_in_words,
    eager=ITERATIVE,
    macro=Macro(),
)
def de_vylder_mack(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    volume: str = "volume",
    by: Columns | None = None,
    pattern: PatternName = "additive",
    power: float = 1,
    estimator: Estimator = "unbiased",
    within_variance: float | None = None,
    between_variance: float | None = None,
    structure: Any = None,
    valuation: Valuation = None,
    tail: Tail = 1,
    development_unit: DevelopmentUnit = "auto",
    origin_unit: OriginUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    diagonals: int | None = None,
    exclude: Exclusions = None,
    selected: Selections = None,
    level: float | None = None,
    correlation: float | None = None,
) -> Frame:
    """Blend each origin's level with the expected one, a cell's variance growing with its expected loss.

    `mse` takes the pattern and the variances as known.

    >>> from credframe import reserving, simulate
    >>> reserving.de_vylder_mack(simulate.triangles(), cumulative=False).columns[:6]
    ['origin', 'latest', 'z', 'reserve', 'ultimate', 'mse']
    """
    return _reserves(Triangle(de_vylder_mack, locals()), 0.75)


@Model(
    title="De Vylder",
    method=BY_LEVEL,
    reference="De Vylder (1982)",
    columns=[*LEVELS, *RANGE],
    headline=total_reserve,
    charts=RESERVE_CHARTS,
    check=ultimate_check,
    amounts=latest_diagonal,
    parameters_in_words=levels_in_words,
    eager=ITERATIVE,
    macro=Macro(),
)
def de_vylder(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    volume: str = "volume",
    by: Columns | None = None,
    pattern: PatternName = "additive",
    power: float = 0,
    estimator: Estimator = "unbiased",
    within_variance: float | None = None,
    between_variance: float | None = None,
    structure: Any = None,
    valuation: Valuation = None,
    tail: Tail = 1,
    development_unit: DevelopmentUnit = "auto",
    origin_unit: OriginUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    diagonals: int | None = None,
    exclude: Exclusions = None,
    selected: Selections = None,
    level: float | None = None,
    correlation: float | None = None,
) -> Frame:
    """Blend each origin's level with the expected one, every lag having the same variance.

    This is `de_vylder_mack` with `power=0`.

    >>> from credframe import reserving, simulate
    >>> reserving.de_vylder(simulate.triangles(power=0), cumulative=False).height
    10
    """
    return _reserves(Triangle(de_vylder, locals()), 0.0)


def _reserves(triangle: Triangle, usual_correlation: float) -> Frame:  # type: ignore[type-var]
    call = triangle.call
    choice("estimator", call["estimator"], Estimator)
    known = legacy.given(triangle, collective=1.0 if call["structure"] is None else "credibility")
    power, expected = number("power", call["power"]), loss_ratios(triangle, call["pattern"])
    origins = levels(triangle, expected, power, known, iterative=triangle.runs)
    rho = _ranges.correlation(triangle, usual_correlation)
    if call["level"] is not None:
        expected = replace(expected, errors=_errors(triangle, beside(origins, expected.cells), origins, power, rho))
    return project(triangle, expected, with_reserve_error(origins, power), otherwise=NO_LEVEL)


def _errors(triangle: Triangle, cells: Table, origins: Table, power: float, rho: Expr) -> _ranges.Errors:
    """The cells' own noise, the error in the pattern and the level, and that of reading late lags from few origins."""
    step, reached, between = [*triangle.part, "lag_number"], when(PAST & INSURED).then(VOLUME), col("between_variance")
    volume, concentration, amount = col("reached_volume"), col("concentration"), VOLUME * col("level")
    cells = cells.derive(
        "lag_volumes",
        reached_volume=reached.sum().over(step),
        concentration=divide((reached * reached).sum().over(step), volume * volume),
        first_concentration=when(col("lag_before") < 0).then(concentration).max().over(triangle.part),
    )
    future = cells.where(~PAST & INSURED).join(
        origins, triangle.keys, "level", "z", "within_variance", "between_variance", "remaining"
    )
    noise = WITHIN * _noise(SHARE, power)
    own = (VOLUME * REMAINING) ** 2 * between * (1 - col("z"))
    terms = future.select(
        "error_terms", *triangle.keys, "lag_number",
        noise=when(~between.is_null()).then(noise * VOLUME),
        lever=divide(noise, volume).fill_null(0.0).sqrt() * amount,
        drift=amount * SHARE * (between * (concentration - col("first_concentration")).clip(least=0)).sqrt(),
        level_error=when(col("lag_after").is_null()).then(own),
        correlation=rho,
    )  # fmt: skip
    return _ranges.Errors(terms)


def observations(pattern: Pattern, power: float) -> Table:
    """The past cells as factors on the pattern. A lag with nothing to expect says nothing of an origin's level."""
    used = when(PAST & INSURED & (SHARE > 0)).then
    cells = pattern.cells.derive("loss_ratios", prior=used(SHARE), weight=used(VOLUME), ratio=INCREMENT / WEIGHT)
    return against_prior(cells, power)


def _noise(share: Expr, power: float) -> Expr:
    return (when(share != 0).then(share).abs() ** power).fill_null(0)


def _residuals(triangle: Triangle, cells: Table) -> Table:
    """The squares that are left after each origin's mean, and then each lag's, is taken out."""
    lag = Moments("lag_cells", "lag_weight", "lag_residual", "lag_squares")
    own = divide(LOSS.sum().over(triangle.keys), WEIGHT.sum().over(triangle.keys))
    lags = cells.derive("residuals", residual=RATIO - own).group(
        "lag_residual_sums", [*triangle.segment, "lag_number"], **lag.sums(WEIGHT, col("residual"))
    )
    squares = beyond_rounding(col("lag_squares"), col("lag_weight"), lit(1.0))
    return lags.derive("lag_residuals", **lag.finish()).group(
        "residual_sums", triangle.segment, residual_squares=squares.sum(), used_lags=count_if(col("lag_cells") > 0)
    )


def levels(
    triangle: Triangle, pattern: Pattern, power: float, known: GivenParameters, *, iterative: bool = False
) -> Table:
    """The pattern's origins, with `level`, `level_mse`, `z` and the variances."""
    future = when(~PAST).then
    sums = {"future_noise": future(_noise(SHARE, power)).sum(), "future_squares": future(SHARE * SHARE).sum()}
    cells = observations(pattern, power)
    risks = cells.group("level_sums", triangle.keys, **RISK.sums(WEIGHT, RATIO, LOSS), **sums)
    risks, origins = risks.derive("origin_levels", periods=col("observations"), **RISK.finish()), pattern.origins
    risks = risks.join(_residuals(triangle, cells), triangle.segment, how="left")
    if iterative:
        risks, origins = PolarsTable(risks.collect()), PolarsTable(origins.collect())
    # The pattern is estimated too, which takes a degree of freedom for each lag but one.
    degrees = col("total_periods") - col("risk_count") - (col("used_lags") - 1)
    fitted = fit(
        risks, triangle.segment, known, iterative=iterative, refuse=False,
        sums={name: col(name).max() for name in ("residual_squares", "used_lags")},
        within=when(degrees > 0).then(divide(col("residual_squares"), degrees)),
        no_within="the triangle has too few cells for a within variance",
    ).premiums()  # fmt: skip
    kept = ["z", "within_variance", "between_variance", *sums]
    fitted = fitted.select(
        "levels", *triangle.keys, *kept, level=col("premium"), level_mse=col("mse"), level_note=col("note")
    )
    # Where a stored structure lacks the segment, z is 0 and the level stays the pattern's own.
    level = when(col("z") > 0).then("level").otherwise(1.0)
    return origins.join(fitted, triangle.keys).derive(
        "credible_levels", level=level, collective=lit(1.0), calendar_variance=lit(0.0)
    )


def with_reserve_error(origins: Table, power: float) -> Table:
    """The future cells' own noise and calendar effects, plus the error in the level."""
    tail = col("tail_share")
    noise = WITHIN * VOLUME * (col("future_noise") + _noise(tail, power))
    calendar = col("calendar_variance") * (col("future_squares") + tail * tail)
    return origins.derive(
        "scales",
        scale=VOLUME * col("level"),
        mse=when(INSURED).then(noise + VOLUME * VOLUME * (calendar + REMAINING * REMAINING * col("level_mse"))),
        note=joined(col("note"), col("level_note")),
    )
