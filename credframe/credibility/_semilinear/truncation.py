"""The point at which to cut the ratios: given, stored, or the best of a grid."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Literal, cast

from credframe._arguments import choice, number
from credframe._errors import CredframeError
from credframe.algebra.formulas import divide, first_of
from credframe.credibility._semilinear.moments import COUNT, moments, risk_sums
from credframe.engines import Expr, Table, col, lit, when
from credframe.stages.experience import RATIO, Experience
from credframe.stages.given import GivenParameters

Truncation = float | Sequence[float] | Literal["optimal"] | None
_QUANTILES, MOST_POINTS = (0.5, 0.75, 0.9, 0.95, 0.99), 30


def truncated_risks(experience: Experience, truncation: Truncation, known: GivenParameters) -> Table:
    """One row a risk, with the sums of the ratio (0) and the cut ratio (1), and the `truncation`."""
    segment, rows = experience.segment, experience.observations
    if known.stored is not None:
        tops = known.attach(rows.group("top_ratios", segment, top=RATIO.max()))
        points = tops.select("points", *segment, point_1=known["truncation"].fill_null(col("top")))
    elif isinstance(truncation, str | None):
        choice("truncation", truncation or "optimal", ["optimal"])
        grid = [*map(RATIO.quantile, _QUANTILES), RATIO.max()]
        points = rows.group("points", segment, **{f"point_{n}": point for n, point in enumerate(grid, 1)})
    else:
        is_grid = hasattr(truncation, "__len__")
        given = [
            number("truncation", point) for point in (cast(Sequence[float], truncation) if is_grid else [truncation])
        ]
        if not 0 < len(given) <= MOST_POINTS:
            raise CredframeError(f"truncation= takes a grid of 1 to {MOST_POINTS} points, not {len(given)}.")
        tops = rows.group("top_ratios", segment, top=RATIO.max())
        grid = [*map(lit, given), *[col("top")] * is_grid]
        points = tops.select("points", *segment, **{f"point_{n}": point for n, point in enumerate(grid, 1)})
    numbers = range(1, len(points.columns) - len(segment) + 1)
    pairs = [(0, 0), *((n, k) for n in numbers for k in (0, n))]
    rows = rows.join(points, segment, how="left").derive(
        "cut_rows", **{f"cut_{n}": RATIO.clip(most=col(f"point_{n}")) for n in numbers}
    )
    risks = with_counts(
        experience.reduce(rows, "risk_sums", risk_sums([RATIO, *(col(f"cut_{n}") for n in numbers)], pairs))
    )
    if len(numbers) == 1:
        return risks.join(points, segment, how="left").derive("truncated_risks", truncation=col("point_1"))
    best = _best(risks, segment, moments(risks, segment, len(numbers) + 1, pairs), points, numbers)

    def chosen(column: str) -> Expr:
        return first_of(*((col(f"point_{n}") == col("truncation"), col(column.format(n))) for n in numbers))

    return risks.join(best, segment, how="left").select(
        "truncated_risks", *experience.keys, "periods", "weight", "mean_0", "spread_0_0", "truncation",
        mean_1=chosen("mean_{}"), spread_1_0=chosen("spread_{}_0"), spread_1_1=chosen("spread_{0}_{0}"),
    )  # fmt: skip


def with_counts(risks: Table) -> Table:
    return risks.derive("risks", periods=col("observations"), weight=col("periods").cast(float))


def _best(risks: Table, segment: Sequence[str], found: Table, points: Table, numbers: range) -> Table:
    """That with the greatest gain over all risks. Ties go to the highest."""
    gains = {}
    for n in numbers:
        noise, signal, link = (col(f"{name}_{n}_{k}") for name, k in (("noise", n), ("signal", n), ("signal", 0)))
        gain = when(signal > 0).then(divide(link * link * COUNT, signal * COUNT + noise)).otherwise(0.0)
        gains[f"gain_{n}"] = when(noise > 0).then(gain).otherwise(-1.0).sum()

    def greatest(values: Iterable[Expr]) -> Expr:
        return reduce(lambda left, right: left.clip(least=right), values)

    wanted = [name for name in found.columns if name.startswith(("noise_", "signal_"))]
    table = risks.join(found, segment, *wanted).group("gains", segment, **gains).join(points, segment, how="left")
    most = col("most_gain")
    for name, values in (
        ("most_gain", [col(name) for name in gains]),
        (
            "truncation",
            [when(col(f"gain_{n}") >= most - most.abs() * 1e-10).then(f"point_{n}").otherwise(-1e300) for n in numbers],
        ),
    ):
        while len(values) > 1:  # in pairs, since SQL writes each operand of a maximum twice
            pairs = {f"{name}_{n}": greatest(values[n : n + 2]) for n in range(0, len(values), 2)}
            table, values = table.derive(f"greater_{name}", **pairs), list(map(col, pairs))
        table = table.derive(f"best_{name}", **{name: values[0]})
    return table.select("best_points", *segment, "truncation", *(f"point_{n}" for n in numbers))
