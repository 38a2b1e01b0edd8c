"""Bühlmann's two variances as matrices: the `noise` within risks, and the `signal` between them."""

from collections.abc import Sequence

from credframe.algebra import matrices as m
from credframe.algebra.formulas import beyond_rounding, centred_products, divide
from credframe.engines import Expr, Table, col, when
from credframe.engines.expressions import cov
from credframe.stages import estimators as bs

Pair = tuple[int, int]
COUNT = col("weight")


def risk_sums(values: Sequence[Expr], pairs: Sequence[Pair]) -> dict[str, Expr]:
    """Value 0 is the one to predict."""
    means = {f"mean_{i}": value.mean() for i, value in enumerate(values)}
    return {"observations": values[0].count(), **means} | {
        f"spread_{i}_{k}": cov(values[i], values[k]) for i, k in pairs
    }


def moments(risks: Table, segment: Sequence[str], size: int, pairs: Sequence[Pair]) -> Table:
    """One row a segment, with `noise_<i>_<k>`, `signal_<i>_<k>`, which may be negative, and `overall_<i>`."""
    means, risk_count, whole = m.vector_in("mean", size), col("risk_count"), col("total_weight")
    sums = {"risk_count": means[0].count(), "total_weight": COUNT.sum(), "squared_weights": (COUNT * COUNT).sum()}
    found = {}
    for i, mean in enumerate(means):
        sums |= {f"total_{i}": (COUNT * mean).sum(), f"with_count_{i}": cov(COUNT, mean)}
        found[f"overall_{i}"] = divide(col(f"total_{i}"), whole)
    for i, k in pairs:
        sums |= {
            f"within_{i}_{k}": (COUNT * col(f"spread_{i}_{k}")).sum(),
            f"between_{i}_{k}": cov(COUNT * means[k], means[i]),
        }
        within, overall = col(f"within_{i}_{k}"), col(f"overall_{k}")
        between = centred_products(risk_count, col(f"between_{i}_{k}"), overall, col(f"with_count_{i}"))
        found[f"noise_{i}_{k}"] = divide(
            beyond_rounding(within, whole, overall) if i == k else within, whole - risk_count
        )
        excess = bs.excess_squares(between, risk_count, col(f"noise_{i}_{k}"))
        found[f"signal_{i}_{k}"] = when(risk_count > 1).then(
            divide(excess, bs.effective_weight(whole, col("squared_weights")))
        )
    return risks.group("portfolio_sums", segment, **sums).derive("moments", **found)
