"""Bühlmann's two variances as matrices: the `noise` within risks, and the `signal` between them."""

from collections.abc import Mapping, Sequence

from credframe.algebra.formulas import beyond_rounding, centred_products, divide
from credframe.algebra.matrices import symmetric_in, vector_in
from credframe.engines import Expr, Table, col, cov, when
from credframe.stages.estimators import RISKS, TOTAL_WEIGHT, effective_weight, excess_squares
from credframe.stages.experience import Experience

Pair = tuple[int, int]
"""The numbers of two values whose covariance is wanted, the higher first."""

COUNT = col("weight")
"""A risk's number of rows. Each has a weight of 1."""


def risk_moments(
    experience: Experience, rows: Table, values: Sequence[Expr], pairs: Sequence[Pair], further: Mapping[str, Expr]
) -> Table:
    """One row a risk, with each value's `mean_<i>`, each pair's covariance `spread_<i>_<k>`, and `further` sums."""
    ratio = values[0]
    sums = {"observations": ratio.count(), **further}
    sums |= {f"mean_{i}": value.mean() for i, value in enumerate(values)}
    sums |= {f"spread_{i}_{k}": cov(values[i], values[k]) for i, k in pairs}
    risks = experience.reduce(rows, "risk_sums", sums)
    return risks.derive("risks", periods=col("observations"), weight=col("periods").cast(float))


def segment_moments(risks: Table, segment: Sequence[str], value_count: int, pairs: Sequence[Pair]) -> Table:
    """One row a segment, with each value's mean `overall_<i>`, and each pair's `noise_<i>_<k>` and `signal_<i>_<k>`."""
    means = vector_in("mean", value_count)
    sums = {"risk_count": means[0].count(), "total_weight": COUNT.sum(), "squared_weights": (COUNT * COUNT).sum()}
    moments = {}
    for i, mean in enumerate(means):
        sums[f"total_{i}"] = (COUNT * mean).sum()
        sums[f"with_count_{i}"] = cov(COUNT, mean)
        moments[f"overall_{i}"] = divide(col(f"total_{i}"), TOTAL_WEIGHT)
    for i, k in pairs:
        sums[f"within_{i}_{k}"] = (COUNT * col(f"spread_{i}_{k}")).sum()
        sums[f"between_{i}_{k}"] = cov(COUNT * means[k], means[i])
        moments[f"noise_{i}_{k}"] = _noise(i, k)
        moments[f"signal_{i}_{k}"] = _signal(i, k)
    return risks.group("portfolio_sums", segment, **sums).derive("moments", **moments)


def _noise(i: int, k: int) -> Expr:
    """The covariance of values i and k within a risk."""
    products = col(f"within_{i}_{k}")
    if i == k:
        products = beyond_rounding(products, TOTAL_WEIGHT, col(f"overall_{k}"))
    return divide(products, TOTAL_WEIGHT - RISKS)


def _signal(i: int, k: int) -> Expr:
    """The unbiased estimate of their covariance between risks. That of a variance may be negative."""
    products = centred_products(RISKS, col(f"between_{i}_{k}"), col(f"overall_{k}"), col(f"with_count_{i}"))
    excess = excess_squares(products, RISKS, col(f"noise_{i}_{k}"))
    return when(RISKS > 1).then(divide(excess, effective_weight(TOTAL_WEIGHT, col("squared_weights"))))


def among_functions(name: str, function_count: int) -> list[list[Expr]]:
    """The matrix `noise` or `signal`, without the ratio's row and column."""
    _, *function_rows = symmetric_in(name, function_count + 1)
    return [row[1:] for row in function_rows]
