"""Tests of whether the risks differ at all."""

from typing import Literal

import polars as pl

from credframe._arguments import AUTO, Columns, Duplicates, Frame, Invalid, Period, choice
from credframe.declarations.columns import PERIODS, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import PolarsTable, col, when
from credframe.stages import estimators as bs
from credframe.stages.estimators import RISKS, SHORTAGE, WITHIN
from credframe.stages.experience import Experience
from credframe.stages.formulas import divide
from credframe.stages.known import Known
from credframe.stages.notes import note_if, text

Test = Literal["f", "chi_square"]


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
    prior: str | None = None,
    power: float = 1,
) -> Frame:
    """Test whether the risks differ by more than chance. A small `p_value` says that they do.

    Args:
        test: "f" for ratios, or "chi_square" for Poisson claim counts.

    >>> from credframe import diagnostics, simulate
    >>> diagnostics.homogeneity(simulate.portfolio())["p_value"][0] < 0.01
    True
    """
    from scipy import special

    choice("test", test, Test)
    counts = test == "chi_square"
    experience = Experience(
        homogeneity, locals(), support=lambda value: [(col(value) < 0, "a negative count")] * counts
    )
    known, squares = Known({}, poisson=counts), col("between_squares")
    segments = bs.portfolio(experience.risks(), experience.segment).derive(
        "statistics",
        periods=col("total_periods"),
        risks=RISKS,
        degrees_of_freedom=(RISKS - 1).clip(least=0),
        within_degrees_of_freedom=col("periods") - RISKS,
        within_variance=bs.within_variance(known),
        shortage=bs.shortage(known, (RISKS < 2, "fewer than two risks have experience")),
        statistic=when(SHORTAGE.is_null()).then(divide(squares, WITHIN if counts else WITHIN * (RISKS - 1))),
        note=text("Too little data for the test: ", SHORTAGE, ".").fill_null(
            note_if(WITHIN == 0, "No risk varies from period to period.")
        ),
    )
    table = (segments if experience.segment else segments.guard(when(~SHORTAGE.is_null()).then("note"))).collect()
    statistic, between, within = (
        table[name].to_numpy() for name in ("statistic", "degrees_of_freedom", "within_degrees_of_freedom")
    )
    tail = pl.Series(
        special.chdtrc(between, statistic) if counts else special.fdtrc(between, within, statistic)
    ).fill_nan(None)
    # Without noise, any difference between the risks is certain.
    certain = pl.when(pl.col("shortage").is_null()).then((pl.col("between_squares") == 0).cast(pl.Float64))
    table = table.with_columns(p_value=pl.coalesce(tail, certain))
    table = table.drop("within_degrees_of_freedom") if counts else table
    return experience.deliver(PolarsTable(table), keys=experience.segment)
