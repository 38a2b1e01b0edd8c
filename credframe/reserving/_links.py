"""Link ratios, on a table with one row for each triangle and step. A step is known by the lag at which it ends."""

from collections.abc import Mapping, Sequence

import polars as pl

from credframe.algebra.formulas import Moments, beyond_rounding, blend, blend_error, count_if, divide, first_of
from credframe.engines import Expr, Table, coalesce, col, lit, when
from credframe.engines.expressions import cov
from credframe.notes.phrases import NO_NOTE, figure, text
from credframe.reserving._shape import LAG, PAST
from credframe.reserving._triangle import INCREMENT, Triangle

LINK, TAIL, IS_STEP = col("link_ratio"), col("tail_factor"), ~col("step_from").is_null()
START, FINISH = col("to_date_before"), col("to_date")
_TAIL_STEPS = 100


def moments(name: str) -> Moments:
    return Moments(f"{name}_cells", f"{name}_weight", f"{name}_own", f"{name}_squares")


def step_sums(triangle: Triangle, ratios: Mapping[str, tuple[Expr, Expr]], **sums: Expr) -> Table:
    """`ratios` are {name: (numerator, denominator)}. Each gets its `moments`, where the latter is positive."""
    clock, judgement, weights = triangle.clock, triangle.judgement, {}
    for name, (numerator, denominator) in ratios.items():
        weights[f"{name}_base"] = when(col("counts") & (denominator > 0) & ~numerator.is_null()).then(denominator)
        weights[f"{name}_seen"] = numerator / col(f"{name}_base")
        sums |= moments(name).sums(col(f"{name}_base"), col(f"{name}_seen"))
    paired = when(col("counts") & ~INCREMENT.is_null()).then
    steps = triangle.grid.derive("judged_cells", counts=judgement.counts(), **weights).group(
        "link_sums",
        [*triangle.part, "lag_number"],
        pairs=when(PAST).then(INCREMENT).count(),
        sum_before=paired(START).sum(),
        sum_after=paired(FINISH).sum(),
        step_from=when(col("lag_before") >= 0).then(clock.lag_label(col("lag_before"))).max(),
        step_to=clock.lag_label(LAG).max(),
        lag_before=col("lag_before").max(),
        **judgement.sums(),
        **sums,
    )
    finished = {key: value for name in ratios for key, value in moments(name).finish().items()}
    return judgement.checked(steps.where(~LAG.is_null())).derive("step_moments", **finished)


def product_of(name: str, factor: Expr, part: Sequence[str], *, later: bool) -> dict[str, Expr]:
    """The product of the factors on the later rows, or else the earlier, as `name`.

    No engine has a running product in common with the others, so it is taken by signs and logarithms. A zero comes
    before a null.
    """
    parts = {
        "log": when(factor != 0).then(factor).abs().log().fill_null(0),
        # One sum counts the negative factors, the nulls and the zeros, each in its own digits.
        "marks": first_of(
            (factor < 0, lit(1, int)), (factor.is_null(), lit(10**5, int)), (factor == 0, lit(10**10, int))
        ).fill_null(0),
    }
    found = dict[str, Expr]()
    for kind, value in parts.items():
        own = col(f"{name}_own_{kind}")
        found |= {
            f"{name}_own_{kind}": value,
            f"{name}_{kind}": own.cum_sum(reverse=later).over(part, order_by="lag_number") - own,
        }
    marks = col(f"{name}_marks").cast(int)
    size = col(f"{name}_log").clip(-700, 700).exp()
    return found | {name: first_of((marks >= 10**10, lit(0.0)), (marks < 10**5, size * (1 - 2 * (marks % 2))))}


def with_tail(triangle: Triangle, steps: Table) -> Table:
    """Add `tail_factor` and `tail_note`. A fitted one extends the line through ln(link ratio - 1)."""
    if triangle.tail is not None:
        return steps.derive("given_tail", tail_factor=lit(triangle.tail), tail_note=NO_NOTE)
    used, part, slope = when(IS_STEP & (LINK > 1.00001)).then, triangle.part, col("decay_slope")
    x, y = used(LAG.cast(float)), used(LINK - 1).log()
    lines = steps.group(
        "tail_sums",
        part,
        points=y.count(),
        mean_step=x.mean(),
        mean_log=y.mean(),
        spread=cov(x, x),
        together=cov(x, y),
        last_step=LAG.max(),
    ).derive("tail_lines", decay_slope=when(col("points") > 1).then(divide(col("together"), col("spread"))))
    ahead = lines.adopt("tail_steps", pl.DataFrame({"ahead": range(1, _TAIL_STEPS + 1)}))
    falls = slope < -1e-12
    excess = (col("mean_log") + slope * (col("last_step") + col("ahead") - col("mean_step"))).clip(-700, 700).exp()
    tails = lines.join(ahead, []).group(
        "tail_products", part, tail_log=when(falls).then((1 + excess).log()).sum(), falling=count_if(falls)
    )
    tails = tails.derive("tail_factors", tail_factor=col("tail_log").clip(most=300).exp()).derive(
        "fitted_tails",
        tail_note=first_of(
            (
                col("falling") == 0,
                lit("The tail is taken as 1: the link ratios above 1 are too few, or do not fall."),
            ),
            (
                TAIL > 1.25,
                text("The fitted tail is ", figure("tail_factor"), ", which is a lot to rest on a fitted line."),
            ),
        ),
    )
    return steps.join(tails, part, "tail_factor", "tail_note")


def mack_variances(part: Sequence[str]) -> dict[str, Expr]:
    """`step_noise` (s²) and `step_error` (q). A step with only one cell extends the two before it."""
    cells, own, last, before = map(col, ("paid_cells", "own_noise", "last_noise", "noise_before"))
    squares = col("paid_squares") + col("paid_weight") * (col("paid_own") - col("individual")) ** 2
    run = [*part, "noises"]
    return {
        "own_noise": when(cells > 1).then(divide(squares, cells - 1)),
        "noises": when(own.is_null()).then(0).otherwise(1).cum_sum().over(part, order_by="lag_number"),
        "last_noise": own.max().over(run),
        "noise_above": when(~own.is_null()).then(last.shift(1).over(part, order_by="lag_number")),
        "noise_before": col("noise_above").max().over(run),
        "step_noise": coalesce(
            own, when(before == 0).then(0.0), divide(last * last, before).clip(most=last).clip(most=before), last
        ),
        "step_error": when(col("sum_before") == 0)
        .then(0.0)
        .otherwise(divide(col("step_noise"), col("sum_before").abs())),
    }


def credible_ratio(name: str, pool: Sequence[str], default: float) -> dict[str, Expr]:
    """Bühlmann-Straub across the pool's peers, for each step, with a within variance for each peer."""

    def own(part: str) -> Expr:
        return col(f"{name}_{part}")

    def summed(value: Expr) -> Expr:
        return value.sum().over([*pool, "lag_number"])

    weight, ratio, degrees, seen = own("weight"), own("own"), (own("cells") - 1).clip(least=0), own("cells") > 0
    whole, mean, between, noise, precision = map(own, ("pool_weight", "mean", "between", "noise", "precision"))
    excess = own("spread") - summed(when(seen).then((1 - divide(weight, whole)) * noise))
    effective = whole - divide(summed(weight * weight), whole)
    columns = {
        "peers": count_if(seen).over([*pool, "lag_number"]),
        "pool_weight": summed(weight),
        "pool_degrees": summed(degrees).cast(float),
        "mean": divide(summed(weight * ratio), whole),
        "raw_spread": summed(weight * (ratio - mean) ** 2),
        "spread": beyond_rounding(own("raw_spread"), whole, mean),
        "pool_noise": divide(summed(own("squares")), own("pool_degrees")).fill_null(
            own("spread") / (own("peers") - 1).clip(least=1)
        ),
        "noise": (own("squares") + own("pool_noise") / 2) / (degrees + 0.5),
        "between": when((own("peers") > 1) & (own("pool_degrees") > 0))
        .then(divide(excess, effective).clip(least=0))
        .fill_null(0.0),
        "precision": divide(weight, between * weight + noise).fill_null(0.0),
        "pool_precision": summed(precision),
        "z": between * precision,
        "collective": coalesce(divide(summed(precision * ratio), own("pool_precision")), mean, lit(default)),
        "ratio": blend(own("z"), ratio, own("collective")),
        "error": blend_error(own("z"), between, divide(lit(1.0), own("pool_precision")).fill_null(0.0)),
    }
    return {f"{name}_{part}": value for part, value in columns.items()}
