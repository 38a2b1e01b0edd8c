"""The iterative (Bichsel-Straub) estimator of a between variance, for one level of nodes."""

from collections.abc import Sequence

from credframe._errors import DataError
from credframe.algebra.formulas import divide
from credframe.engines import ROWS, PolarsTable, Table, col

_TOLERANCE, _MOST_STEPS = 1e-11, 200


def iterate_variance(nodes: Table, segments: Table, segment: Sequence[str], parent: Sequence[str]) -> Table:
    """Replace `between_variance` by the root of a = Σ z (X - parent's z-weighted mean)² / Σ (children - 1).

    Plain iteration crawls when a is small. Divided by a, the right side is a function g whose reciprocal is
    concave and nearly straight, so Newton's method on 1/g = 1 takes a handful of steps from any start.
    The root exists just where the closed-form estimate, which is the start, is positive.
    """
    between, precision, deviation = col("between_variance"), col("precision"), col("deviation")
    state = PolarsTable(segments.collect())
    nodes = PolarsTable(nodes.select("nodes", *parent, "weight", "individual").where(col("weight") > 0).collect())
    for _ in range(_MOST_STEPS):
        weighted = nodes.join(state.where(between > 0), segment, "within_variance", "between_variance").derive(
            "precisions", precision=col("weight") / (between * col("weight") + col("within_variance"))
        )
        parents = weighted.group(
            "parents", parent, centre=(precision * col("individual")).sum() / precision.sum(), children=ROWS
        )
        sums = (
            weighted.join(parents, parent)
            .derive("deviations", deviation=col("individual") - col("centre"))
            .group(
                "sums",
                segment,
                squares=(precision * deviation * deviation).sum(),
                slope=(precision * precision * deviation * deviation).sum(),
                degrees=(1 - 1 / col("children")).sum(),
            )
        )
        excess = divide(col("squares"), col("degrees")) - 1
        step = divide(excess * col("squares"), col("slope")).fill_null(0)
        moved = state.join(sums, segment, how="left").derive(
            "step",
            settled=(step.abs() <= between * _TOLERANCE) | (excess.abs() < 1e-14),
            between_variance=(between + step).clip(least=between / 10),
        )
        frame = moved.collect()
        state = PolarsTable(frame.select(state.columns))
        if frame["settled"].all():
            return state
    raise DataError("The iterative estimator did not converge. Use a closed-form estimator= instead.")
