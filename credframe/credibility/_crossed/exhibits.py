"""What a page or a workbook shows of a cross-classified fit."""

from credframe.algebra.formulas import total
from credframe.declarations.exhibits import Chart, Check, Headline, Result
from credframe.declarations.record import Amounts
from credframe.engines import col
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, experience_amounts, premium_range, weighted_mean


def _has_several_factors(result: Result) -> bool:
    layout = result.layout
    if layout.segment is not None:
        return len(layout.keys) - len(layout.segment) > 1
    # The table does not say which keys name a segment, but the effects are named after the factors.
    factors: set[str] = set()
    for term in layout.subjects("{}_effect"):
        if term in layout.keys:
            factors.add(term)
        else:
            factors.update(term.split("_x_"))
    return len(factors) > 1


CROSSED_CHARTS = (Chart("Premium by cell", plot="heat_map", when=_has_several_factors), *PREMIUM_CHARTS)


def average_cell_premium(result: Result) -> Headline:
    """An additive fit gives a cell no credibility of its own, as its experience counts through its classes."""
    if weighted_mean(result.table, "z"):
        return average_premium(result)
    return premium_range(result)


def effects_check(result: Result) -> Check:
    """A premium is the collective plus the effects of the cell's classes."""
    effects = total(col(f"{term}_effect") for term in result.layout.subjects("{}_effect"))
    return Check("premium", col("collective") + effects)


def cell_amounts(result: Result) -> Amounts:
    """The rows show what went into the fit, unless the call chose other cells to price."""
    if result.setting("at") is not None:
        return Amounts(remark="The result has only the cells that at= names.")
    return experience_amounts(result)
