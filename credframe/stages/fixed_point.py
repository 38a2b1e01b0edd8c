"""The iterative (Bichsel-Straub) estimator of a between variance, for one level of nodes."""

from collections.abc import Sequence

from credframe._errors import DataError
from credframe.algebra.formulas import divide
from credframe.engines import ROWS, PolarsTable, Table, col

_TOLERANCE = 1e-11
_MOST_STEPS = 200
_BETWEEN = col("between_variance")


def iterate_variance(nodes: Table, segments: Table, segment: Sequence[str], parent: Sequence[str]) -> Table:
    """Replace `between_variance` by the root of a = Σ z (X - parent's z-weighted mean)² / Σ (children - 1).

    Plain iteration crawls when a is small. Divided by a, the right side is a function g whose reciprocal is
    concave and nearly straight, so Newton's method on 1/g = 1 takes a handful of steps from any start.
    The root exists just where the closed-form estimate, which is the start, is positive.
    """
    variances = PolarsTable(segments.collect())
    exposed = nodes.select("nodes", *parent, "weight", "individual").where(col("weight") > 0)
    nodes = PolarsTable(exposed.collect())
    for _ in range(_MOST_STEPS):
        sums = _sums_of_squares(nodes, variances, segment, parent)
        moved = _newton_step(variances.join(sums, segment, how="left")).collect()
        variances = PolarsTable(moved.select(variances.columns))
        if moved["settled"].all():
            return variances
    raise DataError("The iterative estimator did not converge. Use a closed-form estimator= instead.")


def _sums_of_squares(nodes: Table, variances: Table, segment: Sequence[str], parent: Sequence[str]) -> Table:
    """For each segment, g is `squares` over `degrees`, and `slope` is how fast `squares` falls as a rises."""
    weight = col("weight")
    precision = col("precision")  # z / a
    deviation = col("deviation")
    nodes = nodes.join(variances.where(_BETWEEN > 0), segment, "within_variance", "between_variance")
    nodes = nodes.derive("precisions", precision=weight / (_BETWEEN * weight + col("within_variance")))
    centre = (precision * col("individual")).sum() / precision.sum()
    parents = nodes.group("parents", parent, centre=centre, children=ROWS)
    deviations = nodes.join(parents, parent).derive("deviations", deviation=col("individual") - col("centre"))
    return deviations.group(
        "sums",
        segment,
        squares=(precision * deviation * deviation).sum(),
        slope=(precision * precision * deviation * deviation).sum(),
        degrees=(1 - 1 / col("children")).sum(),
    )


def _newton_step(segments: Table) -> Table:
    excess = divide(col("squares"), col("degrees")) - 1
    step = divide(excess * col("squares"), col("slope")).fill_null(0)
    return segments.derive(
        "step",
        settled=(step.abs() <= _BETWEEN * _TOLERANCE) | (excess.abs() < 1e-14),
        between_variance=(_BETWEEN + step).clip(least=_BETWEEN / 10),
    )
