"""The call: from policy rows to cells, through the solve, to the rate table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from credframe._arguments import Blanks, Columns, Frame, Invalid, Spread, WithinVariance, names, number, numbered
from credframe.credibility._multiplicative.arguments import bands_by_factor, given_within_variance, tariff_terms
from credframe.credibility._multiplicative.cells import Cells, cell_name, cell_table, class_column
from credframe.credibility._multiplicative.classes import Classes
from credframe.credibility._multiplicative.confounding import doubts
from credframe.credibility._multiplicative.exhibits import TARIFF_CHARTS, base_premium, relativity_check
from credframe.credibility._multiplicative.rate_table import class_rates, segment_rates
from credframe.credibility._multiplicative.solve import Tariff, solve_or_refuse
from credframe.credibility._multiplicative.step import VarianceModel
from credframe.declarations.columns import (
    BASE,
    EXPOSURE,
    FACTOR,
    LARGE_LOSSES,
    LOWER,
    RELATIVITY,
    STANDARD_ERROR,
    UPPER,
    Column,
)
from credframe.declarations.model import Eager, Model
from credframe.declarations.record import Amounts
from credframe.engines import PolarsTable
from credframe.keys.terms import TermName, Terms
from credframe.stages.arguments import Basis, ExperienceColumns, RowHandling
from credframe.stages.experience import Experience
from credframe.stages.intervals import normal_quantile
from credframe.stages.large_losses import with_cap_note


@Model(
    title="Multiplicative tariff",
    summary="A rate table from policy rows: a base, and a credible relativity for each class.",
    method="A premium is the base times a relativity for each of its classes. Thin ones are pulled towards 1.",
    reference="Ohlsson (2008)",
    columns=[
        EXPOSURE,
        Column("individual", "The class's own relativity, once the other terms are allowed for.", rank=2),
        FACTOR,
        RELATIVITY,
        BASE,
        Column("within_variance", "How much one unit of weight varies by chance, as this term sees it.", "variance"),
        Column("between_variance", "How much the term's true relativities differ.", "variance"),
        replace(STANDARD_ERROR, meaning="With level=: the relativity's error, with the other terms taken as known."),
        LOWER,
        UPPER,
        *LARGE_LOSSES,
    ],
    own_keys=["term"],
    headline=base_premium,
    charts=TARIFF_CHARTS,
    check=relativity_check,
    eager=Eager("The tariff's solve", "Fit it in Python: pricing.price then has SQL."),
    reads={"factors": "text key", "bands": "number"},
    ordered=True,
)
def multiplicative(
    data: Frame,
    *,
    factors: Columns,
    terms: Terms = "additive",
    fixed: Sequence[str | Sequence[str]] | None = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    within_variance: WithinVariance = None,
    variances: Mapping[TermName, float] | None = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
    cap: float | None = None,
    excess: str | None = None,
    spread: Spread = "proportional",
) -> Frame:
    """Fit a tariff in which each class of each rating factor has a credible relativity.

    Every row is an observation, so policy rows go in as they are. The result is the rate table, with one row for
    each `term` and class. `pricing.price` applies it.

    Args:
        factors: The rating factors.
        terms: One for each factor ("additive"), every interaction too ("full"), or a list such as
            ["zone", "make", ("make", "model")].
        fixed: Terms that get full credibility, as in a GLM.
        bands: For a factor that is a number, where each band starts, such as {"age": [21, 26]}.
        within_variance: A known number, or "poisson" for 1. By default estimated.
        variances: Known variances of the relativities, by term. The rest are estimated.
        prior: A column of expected ratios, which the tariff then multiplies.
        power: The power of the mean in the variance, from 1 (counts) to 2 (severities). 1.5 suits amounts.
        level: The probability of an interval for each relativity, such as 0.95.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.DataFrame({"age": [19, 20, 40, 50], "loss": [4, 2, 1, 1], "weight": 10})
    >>> tariff = credibility.multiplicative(rows, factors="age", bands={"age": [25]}, within_variance="poisson")
    >>> tariff.select("age", pl.col("relativity", "base").round(2)).rows()
    [('under 25', 1.25, 0.2), ('25 and over', 0.75, 0.2)]
    """
    factor_names = numbered("factor", names("factors", factors, required=True))
    columns = ExperienceColumns(by=by, period=None, ratio=ratio, loss=loss, weight=weight)
    basis = Basis(prior=prior, power=power, cap=cap, excess=excess, spread=spread)
    handling = RowHandling(invalid=invalid, blanks=blanks)
    experience = Experience(multiplicative, data, factor_names, columns, handling, basis)

    power = number("power", power, least=1, most=2)
    checked_terms = tariff_terms(factor_names, terms, fixed, variances)
    variance_model = VarianceModel(power, given_within_variance(within_variance, power))
    factor_bands = bands_by_factor(experience, bands)
    quantile = None if level is None else normal_quantile(level)

    cells = cell_table(experience, factor_bands)
    class_columns = {factor: class_column(factor, factor_bands) for factor in factor_names}
    term_classes = []
    for term in checked_terms:
        term_columns = [class_columns[factor] for factor in term.factors]
        term_classes.append(Classes(term, cells, term_columns))

    tariff = Tariff(Cells.of(cells), term_classes, variance_model)
    first_cell_of_each_segment = tariff.cells.segments.starts
    segments = cells.select(*experience.segment, "segment_id")[first_cell_of_each_segment]
    solve_or_refuse(tariff, experience, segments)

    def name_cell(position: int) -> str:
        return cell_name(experience, cells.row(position, named=True), factor_bands)

    found = doubts(tariff.terms, tariff.cells, name_cell)
    rates = class_rates(tariff, cells["exposure"].to_numpy(), factor_bands, quantile, found)
    bases = segment_rates(tariff, experience, segments, cells)
    table = PolarsTable(rates.join(bases, on="segment_id").sort("row_order"))
    return experience.deliver(
        with_cap_note(experience, table, PolarsTable(cells), ["segment_id"]),
        keys=[*experience.segment, "term", *class_columns.values()],
        renamed={class_columns[factor]: factor_names[factor] for factor in factor_bands},
        bands={factor_names[factor]: banded.starts for factor, banded in factor_bands.items()},
        amounts=_amounts(cells, basis),
    )


def _amounts(cells: pl.DataFrame, basis: Basis) -> Amounts:
    """What went into the fit. The rate table cannot show that: it has no losses, and each term has all the weight."""
    remark = "The losses are those below the cap. The rest is loaded back." if basis.is_capped else ""
    return Amounts(float(cells["exposure"].sum()), float(cells["amount"].sum()), remark)
