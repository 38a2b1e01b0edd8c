"""Tests of whether the risks differ at all."""

from typing import Literal

import polars as pl

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, choice
from credframe._errors import CredframeError
from credframe.algebra.formulas import count_if, divide
from credframe.declarations.columns import PERIODS, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import PolarsTable, Table, col, when
from credframe.notes.phrases import NO_NOTE, message_if, text
from credframe.stages import estimators as bs
from credframe.stages import legacy
from credframe.stages.estimators import INDIVIDUAL, RISKS, SHORTAGE, WITHIN
from credframe.stages.experience import WEIGHT
from credframe.stages.given import GivenParameters

Test = Literal["f", "chi_square", "score"]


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
    from scipy import special

    choice("test", test, Test)
    counts = test != "f"
    if test == "score" and prior is not None and power != 1:
        raise CredframeError('test="score" is for Poisson counts, and with a prior needs power=1.')
    experience = legacy.experience(
        homogeneity, locals(), support=lambda value: [(col(value) < 0, "a negative count")] * counts
    )
    known, squares = GivenParameters({}, poisson=counts), col("between_squares")
    sums = _SCORE_SUMS if test == "score" else {"least_weight": when(WEIGHT > 0).then(WEIGHT).min()}
    sparse = message_if(
        col("least_weight") * bs.MEAN < 5,
        "Some risks expect fewer than 5 claims, where this test finds differences that are not there. Use "
        'test="score".',
    )
    segments = bs.portfolio(experience.risks(), experience.segment, **sums).derive(
        "statistics",
        periods=col("total_periods"),
        risks=RISKS,
        degrees_of_freedom=(RISKS - 1).clip(least=0),
        within_degrees_of_freedom=col("periods") - RISKS,
        within_variance=bs.within_variance(known),
        shortage=bs.shortage(known, (RISKS < 2, "fewer than two risks have experience")),
        statistic=when(SHORTAGE.is_null()).then(divide(squares, WITHIN if counts else WITHIN * (RISKS - 1))),
        note=text("Too little data for the test: ", SHORTAGE, ".").fill_null(
            message_if(WITHIN == 0, "No risk varies from period to period.").fill_null(
                sparse if test == "chi_square" else NO_NOTE
            )
        ),
    )
    segments = _score(segments) if test == "score" else segments
    table = (segments if experience.segment else segments.guard(when(~SHORTAGE.is_null()).then("note"))).collect()
    statistic, between, within = (
        table[name].to_numpy() for name in ("statistic", "degrees_of_freedom", "within_degrees_of_freedom")
    )
    statistic = between + statistic * (2 * between) ** 0.5 if test == "score" else statistic
    tail = pl.Series(
        special.chdtrc(between, statistic.clip(0) if test == "score" else statistic)
        if counts
        else special.fdtrc(between, within, statistic)
    ).fill_nan(None)
    # Without noise, any difference between the risks is certain.
    certain = pl.when(pl.col("shortage").is_null()).then((pl.col("between_squares") == 0).cast(pl.Float64))
    certain = pl.when(pl.col("shortage").is_null()).then(1.0) if test == "score" else certain
    table = table.with_columns(p_value=pl.coalesce(tail, certain))
    table = table.drop("within_degrees_of_freedom") if counts else table
    return experience.deliver(PolarsTable(table), keys=experience.segment)


_AMOUNT = (WEIGHT * INDIVIDUAL).fill_null(0)
_COUNT = (_AMOUNT + 0.5).floor()
_SCORE_SUMS = {
    "claims": _COUNT.sum(),
    "own_pairs": (_COUNT * (_COUNT - 1)).sum(),
    "weighted_claims": (WEIGHT * _COUNT).sum(),
    "cubed_weights": (WEIGHT**3).sum(),
    "fourth_weights": (WEIGHT**4).sum(),
    "fractions": count_if((_AMOUNT - _COUNT).abs() > 0.01),
}


def _score(segments: Table) -> Table:
    """Given the total count, the score's first three moments are exact. A scaled chi-square matches them."""
    n, weight, pairs, variance = col("claims"), bs.TOTAL_WEIGHT, col("pairs"), col("score_variance")
    p2, p3, p4 = map(col, ("p2", "p3", "p4"))
    shares = {
        f"p{r}": divide(col(f"{name}_weights"), weight**r) for r, name in enumerate(("squared", "cubed", "fourth"), 2)
    }
    third = (
        p2 - 6 * p3 + 3 * p2**2 + 10 * p4 - 12 * p2 * p3 + 4 * p2**3 + 2 * (n - 2) * (p3 - 3 * p4 + 3 * p2 * p3 - p2**3)
    )
    score = col("own_pairs") - 2 * (n - 1) * divide(col("weighted_claims"), weight) + pairs * p2
    whole = message_if(col("fractions") > 0, 'test="score" needs whole claim counts. Name their column with loss=.')
    return segments.guard(whole).derive(
        "scores",
        **shares,
        pairs=n * (n - 1),
        score_variance=when(SHORTAGE.is_null() & (n >= 2)).then(2 * pairs * (p2 - 2 * p3 + p2**2)),
        statistic=divide(score, variance.sqrt()),
        degrees_of_freedom=(8 / divide(4 * pairs * third, variance**1.5).clip(least=0.01) ** 2).clip(least=1),
    )
