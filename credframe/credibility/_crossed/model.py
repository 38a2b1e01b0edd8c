"""The call."""

from collections.abc import Mapping
from typing import Any, Literal

import polars as pl

from credframe._arguments import (
    AUTO,
    Blanks,
    Collective,
    Columns,
    Duplicates,
    Frame,
    Invalid,
    Period,
    WithinVariance,
    choice,
    names,
    numbered,
)
from credframe._errors import CredframeError
from credframe.credibility._crossed.exhibits import CROSSED_CHARTS, average_cell_premium, cell_amounts, effects_check
from credframe.credibility._crossed.premiums import price_cells
from credframe.declarations.columns import BLEND, INTERVAL, Column, variance
from credframe.declarations.model import Eager, Model
from credframe.engines import col
from credframe.keys.terms import TermName, Terms, given_variances, parse_terms
from credframe.notes.estimates import negative_premium
from credframe.notes.phrases import joined
from credframe.stages import legacy
from credframe.stages.experience import RATIO, Experience
from credframe.stages.side_tables import read_keyed

ClassWeights = Literal["natural", "equal"]


@Model(
    title="Cross-classified model",
    summary="Crossed rating factors, such as zone by vehicle class.",
    method="A cell's premium is the collective plus an effect for each of its classes. Thin ones are pulled towards 0.",
    reference="Dannenburg (1995)",
    columns=[
        *BLEND,
        *INTERVAL,
        Column("{}_effect", "What the cell's class of {} adds to its premium.", comes_with="{}_variance"),
        variance(
            "{}_variance", "How much true means differ by {}, beyond the rest of the model.", comes_with="{}_effect"
        ),
    ],
    headline=average_cell_premium,
    charts=CROSSED_CHARTS,
    check=effects_check,
    amounts=cell_amounts,
    eager=Eager("The cross-classified solve", "Run it in Python, or use hierarchical for nested factors."),
    reads={"factors": "text key"},
)
def crossed(
    data: Frame,
    *,
    factors: Columns,
    terms: Terms = "full",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    collective: Collective = "credibility",
    within_variance: WithinVariance = None,
    variances: Mapping[TermName, float] | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    class_weights: ClassWeights = "natural",
    at: Any = None,
    level: float | None = None,
) -> Frame:
    """Price the cells of crossed rating factors, each class with its own credible effect.

    One row a cell. An interaction is named like `a_x_b`. `z` is the weight on the cell's own residual.

    Args:
        factors: The rating factors. A cell is one class of each.
        terms: "full" for every interaction, "additive" for none, or a list such as ["a", "b", ("a", "b")].
        variances: Known variances, by term. The rest are estimated.
        class_weights: How the two-factor moment equations weigh the classes: by their "natural" weight, or "equal".
        at: A table of the cells to price, which may be empty cells or have unseen classes. By default the data's.

    >>> from credframe import credibility, simulate
    >>> rows = simulate.crossed({"zone": 6, "make": 5}, {"zone": 90, "make": 60}, cells=25)
    >>> credibility.crossed(rows, factors=["zone", "make"], terms="additive").columns[-5:]
    ['zone_effect', 'make_effect', 'zone_variance', 'make_variance', 'note']
    """
    unit = numbered("factor", names("factors", factors, required=True))
    experience = legacy.experience(crossed, locals(), unit=unit)
    parsed = parse_terms(terms, unit)
    choice("class_weights", class_weights, ClassWeights)
    if class_weights == "equal" and len(unit) != 2:
        raise CredframeError('class_weights="equal" is defined for two factors only.')
    known = legacy.given(experience, given_variances(variances, parsed, unit))

    keys, segment = experience.keys, experience.segment
    risks = experience.risks(deepest=(-RATIO).max())
    cells = risks.select("cells", *keys, "periods", "weight", "individual", "within_squares", "deepest").collect()
    if at is not None:
        wanted = _cells_to_price(experience, at, cells)
        cells = cells.join(wanted.with_columns(wanted=True), on=keys, how="full", coalesce=True)
        cells = cells.with_columns(pl.col("periods", "weight", "within_squares").fill_null(0))
    cells = cells.with_columns(pl.col("deepest").max().over(segment or pl.lit(0)))
    priced = price_cells(
        cells, segment, list(unit), parsed, known, equal=class_weights == "equal", refuse=not segment, level=level
    )
    priced = priced.derive("signs", note=joined(col("note"), negative_premium()))
    if at is not None:
        priced = priced.where(col("wanted"))
    renamed = {term.effect: f"{term.label}_effect" for term in parsed}
    renamed |= {term.variance: f"{term.label}_variance" for term in parsed}
    return experience.deliver(priced, renamed=renamed)


def _cells_to_price(experience: Experience, at: Any, cells: pl.DataFrame) -> pl.DataFrame:
    """Without the segment's columns, the same cells are priced in every segment."""
    wanted = read_keyed(experience, at, "at", required=experience.unit)
    wanted = wanted.cast({key: cells.schema[key] for key in wanted.columns}).unique()
    present = [key for key in experience.segment if key in wanted.columns]
    if len(present) == len(experience.segment):
        return wanted
    segments = cells.select(experience.segment).unique()
    return wanted.join(segments, on=present) if present else wanted.join(segments, how="cross")
