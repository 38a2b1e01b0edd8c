"""From the user's rows to one row a risk, with the moments of each of its ratios."""

from collections.abc import Callable, Sequence
from typing import Any

from credframe._arguments import Columns, Period
from credframe._rules import components_schema, is_observed
from credframe.algebra import matrices
from credframe.algebra.formulas import Moments, any_of, count_if
from credframe.algebra.matrices import Sheet
from credframe.credibility._multidimensional.noise import RiskProducts
from credframe.engines import Table, col, lit, open_source, when
from credframe.stages.arguments import RowHandling, risk_key, segment_key
from credframe.stages.diagnosis import VALID
from credframe.stages.experience import period_column, pool
from credframe.stages.intake import Intake


def read_ratios(
    function: Callable[..., Any],
    data: Any,
    ratios: Sequence[str],
    weights: Sequence[str],
    *,
    risk: Columns,
    period: Period,
    by: Columns | None,
    handling: RowHandling,
) -> Intake:
    """The rows, with `ratios_<i>`, and with `weights_<i>` if there is a column of weights for each or one for all."""
    source = open_source(data)
    segment = segment_key(by)
    unit = risk_key(risk)
    keys = segment | unit
    keys |= period_column(source, period, keys.values())
    columns = {f"ratios_{i}": ratio for i, ratio in enumerate(ratios)}
    measures: dict[str, str | None] = dict.fromkeys(columns)
    if len(weights) == 1:
        weights = [weights[0] for _ in ratios]
    for i, weight in enumerate(weights):
        columns[f"weights_{i}"] = weight
        measures[f"ratios_{i}"] = f"weights_{i}"
    return Intake(
        function,
        source,
        components_schema(list(keys), measures),
        keys | columns,
        segment=list(segment),
        unit=list(unit),
        handling=handling,
        measures=measures,
    )


def reduce_to_risks(intake: Intake, size: int, *, weight_count: int, pooled: bool) -> Table:
    """One row a risk, with `periods_<i>`, `weight_<i>`, `individual_<i>`, `within_squares_<i>` and `lowest_<i>`.

    Each pair of ratios has the columns of `RiskProducts`. `weight_count` is the number of columns of weights.
    """
    weighted = weight_count > 0
    rows = _observations(intake.rows, size, weighted=weighted)
    if pooled and intake.period:
        rows = _pooled(rows, intake.keys, size, weighted=weighted)
    sums = {"observations": count_if("observed")}
    finished = {"periods": col("observations")}
    for i in range(size):
        ratio = col(f"ratios_{i}")
        moments = Moments(f"periods_{i}", f"weight_{i}", f"individual_{i}", f"within_squares_{i}")
        sums |= moments.sums(col(f"weights_{i}"), ratio)
        sums[f"lowest_{i}"] = ratio.min()
        finished |= moments.finish()
    for i, k in matrices.below_diagonal(size):
        products = RiskProducts(i, k, same_weights=weight_count <= 1)
        sums |= products.sums()
        finished |= products.finish()
    return intake.reduce(rows, "risk_sums", sums).derive("risks", **finished)


def _observations(rows: Table, size: int, *, weighted: bool) -> Table:
    """Each ratio and its weight are null on a row where that ratio is no observation."""
    sheet = Sheet()
    is_seen = []
    weights = []
    for i in range(size):
        weight_column = f"weights_{i}" if weighted else None
        is_seen.append(sheet.let(f"seen_{i}", VALID & is_observed(weight_column)))
        weight = lit(1.0) if weight_column is None else col(weight_column)
        weights.append(when(is_seen[i]).then(weight))
    sheet.let("observed", any_of(is_seen).fill_null(False))
    sheet.vector("weights", weights)
    sheet.vector("ratios", [when(is_seen[i]).then(f"ratios_{i}") for i in range(size)])
    return sheet.onto(rows, "observed_rows")


def _pooled(rows: Table, keys: Sequence[str], size: int, *, weighted: bool) -> Table:
    rows = pool(rows, [*keys, "period"], {f"ratios_{i}": f"weights_{i}" for i in range(size)})
    if weighted:
        return rows
    # Without weights a period counts once, however many rows it had.
    unit_weights = dict.fromkeys(matrices.vector_names("weights", size), when("observed").then(1.0))
    return rows.derive("pooled_periods", **unit_weights)
