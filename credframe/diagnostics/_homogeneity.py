"""Tests of whether the risks differ at all."""

from typing import Literal

import polars as pl

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, choice
from credframe._errors import CredframeError
from credframe.algebra.formulas import count_if, divide
from credframe.declarations.columns import PERIODS, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import Expr, PolarsTable, Table, coalesce, col, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import message_if
from credframe.stages import estimators
from credframe.stages.arguments import Basis, ExperienceColumns, RowHandling, risk_key
from credframe.stages.estimators import INDIVIDUAL, MEAN, RISKS, SHORTAGE, TOTAL_WEIGHT, WITHIN
from credframe.stages.experience import WEIGHT, Experience, Requirements
from credframe.stages.given import GivenParameters

Test = Literal["f", "chi_square", "score"]

TOO_LITTLE_DATA = Note(Kind.FALLBACK, "Too little data for the test: {reason}.")
NO_NOISE = Note(Kind.DOUBT, "No risk varies from period to period.")
SPARSE_COUNTS = Note(
    Kind.DOUBT,
    'Some risks expect fewer than 5 claims, where this test finds differences that are not there. Use test="score".',
)


@Model(
    title="Homogeneity test",
    summary="Test whether the risks differ by more than chance.",
    columns=[
        PERIODS,
        Column("risks", "The risks with experience.", "count"),
        Column("statistic", "The test's statistic."),
        Column("degrees_of_freedom", "Between the risks.", "count"),
        Column("within_degrees_of_freedom", "Within the risks.", "count", optional=True),
        Column("p_value", "The chance of so large a spread among equal risks.", "share", rank=0),
    ],
    eager=Eager("A p-value"),
)
def homogeneity(
    data: Frame,
    *,
    test: Test = "f",
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    prior: str | None = None,
    power: float = 1,
) -> Frame:
    """Test whether the risks differ by more than chance. A small `p_value` says that they do.

    Args:
        test: "f" for ratios, "chi_square" for Poisson claim counts, or "score" for counts that are sparse.

    >>> from credframe import diagnostics, simulate
    >>> diagnostics.homogeneity(simulate.portfolio())["p_value"][0] < 0.01
    True
    """
    choice("test", test, Test)
    if test == "score" and prior is not None and power != 1:
        raise CredframeError('test="score" is for Poisson counts, and with a prior needs power=1.')
    is_for_counts = test != "f"
    columns = ExperienceColumns(by=by, period=period, ratio=ratio, loss=loss, weight=weight)
    handling = RowHandling(duplicates, invalid, blanks)
    basis = Basis(prior=prior, power=power)
    requirements = Requirements(support=_negative_counts if is_for_counts else None)
    experience = Experience(homogeneity, data, risk_key(risk), columns, handling, basis, requirements=requirements)

    segments = _statistics(experience, test)
    if test == "score":
        segments = _with_score_statistic(segments)
    if not experience.segment:
        segments = segments.guard(when(~SHORTAGE.is_null()).then("note"))
    table = _with_p_value(segments.collect(), test)
    if is_for_counts:
        table = table.drop("within_degrees_of_freedom")
    return experience.deliver(PolarsTable(table), keys=experience.segment)


def _negative_counts(value: str) -> list[tuple[Expr, str]]:
    return [(col(value) < 0, "a negative count")]


def _statistics(experience: Experience, test: Test) -> Table:
    """One row a segment, with the F statistic, or for counts the chi-square statistic."""
    is_for_counts = test != "f"
    given = GivenParameters({}, poisson=is_for_counts)
    sums = _score_sums() if test == "score" else {"least_weight": when(WEIGHT > 0).then(WEIGHT).min()}
    divisor = WITHIN if is_for_counts else WITHIN * (RISKS - 1)
    notes = [TOO_LITTLE_DATA.expression(reason=SHORTAGE), NO_NOISE.where(WITHIN == 0)]
    if test == "chi_square":
        notes.append(SPARSE_COUNTS.where(col("least_weight") * MEAN < 5))
    return estimators.portfolio(experience.risks(), experience.segment, **sums).derive(
        "statistics",
        periods=col("total_periods"),
        risks=RISKS,
        degrees_of_freedom=(RISKS - 1).clip(least=0),
        within_degrees_of_freedom=col("periods") - RISKS,
        within_variance=estimators.within_variance(given),
        shortage=estimators.shortage(given, (RISKS < 2, "fewer than two risks have experience")),
        statistic=when(SHORTAGE.is_null()).then(divide(col("between_squares"), divisor)),
        note=coalesce(*notes),
    )


def _score_sums() -> dict[str, Expr]:
    amount = (WEIGHT * INDIVIDUAL).fill_null(0)
    claims = (amount + 0.5).floor()
    return {
        "claims": claims.sum(),
        "own_pairs": (claims * (claims - 1)).sum(),
        "weighted_claims": (WEIGHT * claims).sum(),
        "cubed_weights": (WEIGHT**3).sum(),
        "fourth_weights": (WEIGHT**4).sum(),
        "fractions": count_if((amount - claims).abs() > 0.01),
    }


def _with_score_statistic(segments: Table) -> Table:
    """Given the total count, the score's first three moments are exact. A scaled chi-square matches them.

    p2, p3 and p4 are the sums of the risks' shares of the weight, raised to those powers.
    """
    claims = col("claims")
    pairs = col("pairs")
    variance = col("score_variance")
    p2 = col("p2")
    p3 = col("p3")
    p4 = col("p4")
    score = col("own_pairs") - 2 * (claims - 1) * divide(col("weighted_claims"), TOTAL_WEIGHT) + pairs * p2
    from_pairs = p2 - 6 * p3 + 3 * p2**2 + 10 * p4 - 12 * p2 * p3 + 4 * p2**3
    from_triples = 2 * (claims - 2) * (p3 - 3 * p4 + 3 * p2 * p3 - p2**3)
    third_moment = 4 * pairs * (from_pairs + from_triples)
    skewness = divide(third_moment, variance**1.5).clip(least=0.01)
    not_whole = message_if(col("fractions") > 0, 'test="score" needs whole claim counts. Name their column with loss=.')
    return segments.guard(not_whole).derive(
        "scores",
        p2=divide(col("squared_weights"), TOTAL_WEIGHT**2),
        p3=divide(col("cubed_weights"), TOTAL_WEIGHT**3),
        p4=divide(col("fourth_weights"), TOTAL_WEIGHT**4),
        pairs=claims * (claims - 1),
        score_variance=when(SHORTAGE.is_null() & (claims >= 2)).then(2 * pairs * (p2 - 2 * p3 + p2**2)),
        statistic=divide(score, variance.sqrt()),
        degrees_of_freedom=(8 / skewness**2).clip(least=1),
    )


def _with_p_value(segments: pl.DataFrame, test: Test) -> pl.DataFrame:
    has_data = pl.col("shortage").is_null()
    if test == "score":
        without_statistic = pl.lit(1.0)
    else:
        # Without noise, any difference between the risks is certain.
        without_statistic = (pl.col("between_squares") == 0).cast(pl.Float64)
    p_value = pl.coalesce(_upper_tail(segments, test).fill_nan(None), pl.when(has_data).then(without_statistic))
    return segments.with_columns(p_value=p_value)


def _upper_tail(segments: pl.DataFrame, test: Test) -> pl.Series:
    """The chance of a larger statistic among equal risks."""
    from scipy import special  # it is slow to import, and most calls never need it

    statistic = segments["statistic"].to_numpy()
    degrees = segments["degrees_of_freedom"].to_numpy()
    if test == "f":
        return pl.Series(special.fdtrc(degrees, segments["within_degrees_of_freedom"].to_numpy(), statistic))
    if test == "score":
        # From a mean of 0 and a variance of 1 to those of the chi-square.
        statistic = (degrees + statistic * (2 * degrees) ** 0.5).clip(0)
    return pl.Series(special.chdtrc(degrees, statistic))
