"""The variances raised by their standard errors, from which an interval is made."""

from collections.abc import Sequence

from credframe.engines import ROWS, Expr, PolarsTable, Table, col, when
from credframe.keys.terms import Term
from credframe.stages.estimators import RISKS, TOTAL_WEIGHT, WEIGHT, WITHIN, effective_weight, within_degrees
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import spread_of_weights, stressed, t_degrees_of_freedom


def stressed_variances(cells: Table, variances: Table, terms: Sequence[Term], given: GivenParameters) -> Table:
    """The segments with each estimated term's variance raised, and with `t_degrees_of_freedom`."""
    degrees = within_degrees(given)
    if degrees is not None:
        # Without two observations in a cell, the noise is told from the spread of the cells.
        degrees = when(degrees > 0).then(degrees).otherwise(RISKS - 1)
    estimated = [term for term in terms if term.variance not in given]
    for term in estimated:
        variances = _with_term_raised(cells, variances, term, degrees)
    t_degrees = t_degrees_of_freedom(RISKS, degrees, known_between=not estimated)
    return variances.derive("t_degrees_of_freedom", t_degrees_of_freedom=t_degrees)


def _with_term_raised(cells: Table, variances: Table, term: Term, degrees: Expr | None) -> Table:
    """The term's variance is raised as if its classes were the risks of a portfolio."""
    classes = cells.where(WEIGHT > 0).group("classes", ["segment_id", *term.factors], weight=WEIGHT.sum())
    sums = classes.group("sums", ["segment_id"], classes=ROWS, squares=(WEIGHT**2).sum(), cubes=(WEIGHT**3).sum())
    effective = effective_weight(TOTAL_WEIGHT, col("squares"))
    spread = spread_of_weights(TOTAL_WEIGHT, col("squares"), col("cubes"))
    higher = stressed(col(term.variance), WITHIN, col("classes") - 1, effective, spread, degrees)
    raised = variances.join(sums, ["segment_id"], how="left").derive("stressed", **{term.variance: higher})
    return PolarsTable(raised.collect().select(variances.columns).sort("segment_id"))
