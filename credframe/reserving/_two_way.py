"""Origin and calendar effects together: the additive cross-classified model on the triangle's cells."""

import polars as pl

from credframe._arguments import Columns, Duplicates, Frame, Invalid
from credframe.algebra.formulas import divide
from credframe.calendars.valuation import Valuation
from credframe.credibility._crossed.pricing import price_cells
from credframe.declarations.columns import variance
from credframe.declarations.model import Eager, Model
from credframe.engines import PolarsTable, Table, col, when
from credframe.keys.terms import parse_terms
from credframe.notes.phrases import joined, message_if
from credframe.reserving._clock import DevelopmentUnit, OriginUnit
from credframe.reserving._de_vylder import BY_LEVEL, LEVELS, NO_LEVEL, levels, observations, with_reserve_error
from credframe.reserving._exhibits import (
    RESERVE_CHARTS,
    latest_diagonal,
    levels_in_words,
    total_reserve,
    ultimate_check,
)
from credframe.reserving._judgement import Exclusions, Selections, Tail
from credframe.reserving._patterns import Pattern, PatternName, loss_ratios
from credframe.reserving._projection import project
from credframe.reserving._triangle import Triangle
from credframe.stages.given import GivenParameters

_FACTORS = {"origin": "origin", "end_month": "calendar"}
_KNOWN = GivenParameters({"collective": 1.0})


@Model(
    title="Origin and calendar effects",
    method=BY_LEVEL,
    columns=[*LEVELS, variance("calendar_variance", "How much whole calendar periods run above or below the pattern.")],
    headline=total_reserve,
    charts=RESERVE_CHARTS,
    check=ultimate_check,
    amounts=latest_diagonal,
    parameters_in_words=levels_in_words,
    eager=Eager("The cross-classified solve", "Run it in Python, or use de_vylder_mack."),
)
def two_way(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    volume: str = "volume",
    by: Columns | None = None,
    pattern: PatternName = "additive",
    valuation: Valuation = None,
    tail: Tail = 1,
    development_unit: DevelopmentUnit = "auto",
    origin_unit: OriginUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    diagonals: int | None = None,
    exclude: Exclusions = None,
    selected: Selections = None,
) -> Frame:
    """Separate origin from calendar effects, so that a year of inflation is not taken for a bad origin year.

    Future calendar effects are 0. Where the two cannot be told apart, it gives `de_vylder_mack` with a note.
    `z` is the share of the variance between origins that the origin's data resolves.

    >>> from credframe import reserving, simulate
    >>> reserving.two_way(simulate.triangles(calendar_variance=0.01), cumulative=False)["calendar_variance"][0] > 0
    True
    """
    triangle = Triangle(two_way, locals())
    expected = loss_ratios(triangle, pattern)
    expected = Pattern(PolarsTable(expected.cells.collect()), PolarsTable(expected.origins.collect()), expected.links)
    solved = col("two_way_within_variance") > 0
    fallback = message_if(
        ~solved.fill_null(False), "Calendar effects cannot be estimated here, so this is de_vylder_mack."
    )
    chosen = ["level", "level_mse", "z", "within_variance", "between_variance", "calendar_variance", "level_note"]
    origins = levels(triangle, expected, 1, _KNOWN).join(_effects(triangle, expected), triangle.keys).derive(
        "chosen",
        **{name: when(solved).then(f"two_way_{name}").otherwise(name) for name in chosen},
        note=joined(col("note"), fallback),
    )  # fmt: skip
    return project(triangle, expected, with_reserve_error(origins, 1), otherwise=NO_LEVEL)


def _effects(triangle: Triangle, pattern: Pattern) -> Table:
    """An origin's level is its premium in a calendar period that nobody has seen yet."""
    keys, terms = triangle.keys, parse_terms("additive", _FACTORS)
    seen = (
        observations(pattern, 1).select("cells", *keys, "end_month", "weight", "ratio").collect().drop_nulls("weight")
    )
    unseen = pattern.origins.collect().select(*keys, end_month=-1, weight=0.0, ratio=None)
    cells = pl.concat([seen, unseen], how="vertical_relaxed").rename({"ratio": "individual"})
    cells = cells.with_columns(periods=(pl.col("weight") > 0).cast(pl.Int64), within_squares=0.0)
    priced = price_cells(cells, triangle.segment, list(_FACTORS), terms, _KNOWN).where(col("end_month") == -1)
    between, calendar = (col(term.variance) for term in terms)
    error = (col("mse") - calendar).clip(least=0)
    return priced.select(
        "two_way",
        *keys,
        two_way_level=col("premium"),
        two_way_level_mse=error,
        two_way_z=(1 - divide(error, between)).fill_null(0).clip(0, 1),
        two_way_within_variance=when(col("shortage").is_null()).then("within_variance"),
        two_way_between_variance=between,
        two_way_calendar_variance=calendar,
        two_way_level_note=col("note"),
    )
