"""Each origin's credible level: Bühlmann-Straub, with origins as the risks and the pattern as a prior."""

from credframe.algebra.formulas import Moments, beyond_rounding, count_if, divide
from credframe.declarations.columns import MSE, Column, variance
from credframe.engines import Expr, PolarsTable, Table, col, lit, when
from credframe.notes.phrases import joined
from credframe.reserving._columns import BY_ORIGIN, INSURED, ORIGIN_VOLUME, REMAINING, SHARE
from credframe.reserving._pattern import Pattern
from credframe.reserving._survey.columns import INCREMENT, PAST, VOLUME, largest
from credframe.reserving._survey.triangle import Triangle
from credframe.stages.estimators import WITHIN, fit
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


def observations(pattern: Pattern, power: float) -> Table:
    """The past cells as factors on the pattern. A lag with nothing to expect says nothing of an origin's level."""
    if_usable = when(PAST & INSURED & (SHARE > 0)).then
    cells = pattern.cells.derive(
        "loss_ratios", prior=if_usable(SHARE), weight=if_usable(VOLUME), ratio=INCREMENT / WEIGHT
    )
    return against_prior(cells, power)


def relative_noise(share: Expr, power: float) -> Expr:
    """A cell's variance, for each unit of volume and of the within variance."""
    return (when(share != 0).then(share).abs() ** power).fill_null(0)


def credible_levels(
    triangle: Triangle, pattern: Pattern, power: float, given: GivenParameters, *, iterative: bool = False
) -> Table:
    """The pattern's origins, with `level`, `level_mse`, `z` and the variances."""
    origins = pattern.origins
    risks = _origins_as_risks(triangle, observations(pattern, power), power)
    if iterative:
        risks = PolarsTable(risks.collect())
        origins = PolarsTable(origins.collect())
    levels = _fitted_levels(triangle, risks, given, iterative=iterative)
    # Where a stored structure lacks the segment, z is 0 and the level stays the pattern's own.
    level = when(col("z") > 0).then("level").otherwise(1.0)
    return origins.join(levels, triangle.keys).derive(
        "credible_levels", level=level, collective=lit(1.0), calendar_variance=lit(0.0)
    )


def _origins_as_risks(triangle: Triangle, cells: Table, power: float) -> Table:
    if_future = when(~PAST).then
    sums = cells.group(
        "level_sums",
        triangle.keys,
        **RISK.sums(WEIGHT, RATIO, LOSS),
        future_noise=if_future(relative_noise(SHARE, power)).sum(),
        future_squares=if_future(SHARE * SHARE).sum(),
    )
    risks = sums.derive("origin_levels", periods=col("observations"), **RISK.finish())
    return risks.join(_residual_squares(triangle, cells), triangle.segment, how="left")


def _residual_squares(triangle: Triangle, cells: Table) -> Table:
    """The squares that are left after each origin's mean, and then each lag's, is taken out."""
    origin_mean = divide(LOSS.sum().over(triangle.keys), WEIGHT.sum().over(triangle.keys))
    residuals = cells.derive("residuals", residual=RATIO - origin_mean)
    moments = Moments("lag_cells", "lag_weight", "lag_residual", "lag_squares")
    lags = residuals.group(
        "lag_residual_sums", [*triangle.segment, "lag_number"], **moments.sums(WEIGHT, col("residual"))
    )
    squares = beyond_rounding(col("lag_squares"), col("lag_weight"), lit(1.0))
    return lags.derive("lag_residuals", **moments.finish()).group(
        "residual_sums", triangle.segment, residual_squares=squares.sum(), used_lags=count_if(col("lag_cells") > 0)
    )


def _fitted_levels(triangle: Triangle, risks: Table, given: GivenParameters, *, iterative: bool) -> Table:
    # The pattern is estimated too, which takes a degree of freedom for each lag but one.
    degrees = col("total_periods") - col("risk_count") - (col("used_lags") - 1)
    fitted = fit(
        risks,
        triangle.segment,
        given,
        iterative=iterative,
        refuse=False,
        sums=largest("residual_squares", "used_lags"),
        within=when(degrees > 0).then(divide(col("residual_squares"), degrees)),
        no_within="the triangle has too few cells for a within variance",
    )
    kept = ["z", "within_variance", "between_variance", "future_noise", "future_squares"]
    return fitted.premiums().select(
        "levels", *triangle.keys, *kept, level=col("premium"), level_mse=col("mse"), level_note=col("note")
    )


def with_scale_and_mse(origins: Table, power: float) -> Table:
    """The reserve's error is the future cells' own noise and calendar effects, plus the error in the level."""
    tail = col("tail_share")
    noise = WITHIN * VOLUME * (col("future_noise") + relative_noise(tail, power))
    calendar_effects = col("calendar_variance") * (col("future_squares") + tail * tail)
    level_error = REMAINING * REMAINING * col("level_mse")
    return origins.derive(
        "scales",
        scale=VOLUME * col("level"),
        mse=when(INSURED).then(noise + VOLUME * VOLUME * (calendar_effects + level_error)),
        note=joined(col("note"), col("level_note")),
    )
