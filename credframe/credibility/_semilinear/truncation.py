"""The point at which to cut the ratios: given, stored, or the best of a grid.

The points that are tried are numbered from 1, and the ratio cut at each is the value of that number.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, cast

from credframe._arguments import choice, number
from credframe._errors import CredframeError
from credframe.algebra.formulas import divide, first_of
from credframe.credibility._semilinear.moments import COUNT, Pair, risk_moments, segment_moments
from credframe.engines import Expr, Table, col, lit, when
from credframe.stages.experience import RATIO, Experience
from credframe.stages.given import GivenParameters

Truncation = float | Sequence[float] | Literal["optimal"] | None

MOST_POINTS = 30
_QUANTILES = (0.5, 0.75, 0.9, 0.95, 0.99)
_TOP = col("top")
"""The segment's largest ratio. A cut there cuts nothing."""
_BELOW_ANY_POINT = -1e300


def truncated_risks(
    experience: Experience, truncation: Truncation, given: GivenParameters, further: Mapping[str, Expr]
) -> Table:
    """One row a risk, with the moments of the ratio (0) and the cut ratio (1), the `truncation` and `further` sums."""
    segment = experience.segment
    points = _points_to_try(experience, truncation, given)
    point_count = len(points.columns) - len(segment)
    point_numbers = range(1, point_count + 1)

    cuts = {f"cut_{point}": RATIO.clip(most=col(f"point_{point}")) for point in point_numbers}
    rows = experience.observations.join(points, segment, how="left").derive("cut_rows", **cuts)
    values = [RATIO, *(col(name) for name in cuts)]
    risks = risk_moments(experience, rows, values, _pairs(point_numbers), further)
    if point_count == 1:
        return risks.join(points, segment, how="left").derive("truncated_risks", truncation=col("point_1"))

    def at_best_point(column: str) -> Expr:
        """The column whose name has the best point's number in place of `{0}`."""
        branches = []
        for point in point_numbers:
            is_best = col(f"point_{point}") == col("truncation")
            branches.append((is_best, col(column.format(point))))
        return first_of(*branches)

    best_points = _best_points(risks, segment, points, point_numbers)
    kept = [*experience.keys, "periods", "weight", "mean_0", "spread_0_0", "truncation", *further]
    return risks.join(best_points, segment, how="left").select(
        "truncated_risks",
        *kept,
        mean_1=at_best_point("mean_{0}"),
        spread_1_0=at_best_point("spread_{0}_0"),
        spread_1_1=at_best_point("spread_{0}_{0}"),
    )


def _pairs(point_numbers: range) -> list[Pair]:
    """Each cut is tried on its own, so no covariance of two cuts is needed."""
    pairs = [(0, 0)]
    for point in point_numbers:
        pairs += [(point, 0), (point, point)]
    return pairs


def _points_to_try(experience: Experience, truncation: Truncation, given: GivenParameters) -> Table:
    """One row a segment, with only its keys and `point_1`, `point_2` and so on."""
    rows = experience.observations
    segment = experience.segment
    if given.stored is None and isinstance(truncation, str | None):
        if truncation:
            choice("truncation", truncation, ["optimal"])
        quantiles = [RATIO.quantile(share) for share in _QUANTILES]
        return rows.group("points", segment, **_numbered([*quantiles, RATIO.max()]))

    tops = rows.group("top_ratios", segment, top=RATIO.max())
    if given.stored is None:
        return tops.select("points", *segment, **_numbered(_given_points(truncation)))
    if isinstance(truncation, int | float) and (given.stored["stored_truncation"] != truncation).any():
        raise CredframeError("structure= has a truncation of its own. Leave out truncation=.")
    return given.attach(tops).select("points", *segment, point_1=given["truncation"].fill_null(_TOP))


def _given_points(truncation: Truncation) -> list[Expr]:
    """One point is taken as it is. A grid competes with not cutting at all."""
    is_grid = hasattr(truncation, "__len__")
    if not is_grid:
        return [lit(number("truncation", truncation))]
    grid = [lit(number("truncation", point)) for point in cast(Sequence[float], truncation)]
    if not 0 < len(grid) <= MOST_POINTS:
        raise CredframeError(f"truncation= takes a grid of 1 to {MOST_POINTS} points, not {len(grid)}.")
    return [*grid, _TOP]


def _numbered(points: Sequence[Expr]) -> dict[str, Expr]:
    return {f"point_{position}": point for position, point in enumerate(points, start=1)}


def _best_points(risks: Table, segment: Sequence[str], points: Table, point_numbers: range) -> Table:
    """The points, and as `truncation` that with the greatest gain over all risks. Ties go to the highest."""
    moments = segment_moments(risks, segment, len(point_numbers) + 1, _pairs(point_numbers))
    covariances = [name for name in moments.columns if name.startswith(("noise_", "signal_"))]
    gains = {f"gain_{point}": _gain(point).sum() for point in point_numbers}
    segments = risks.join(moments, segment, *covariances).group("gains", segment, **gains)
    segments = segments.join(points, segment, how="left")
    segments = _with_greatest(segments, "most_gain", [col(name) for name in gains])

    most_gain = col("most_gain")
    candidates = []
    for point in point_numbers:
        is_tied_for_best = col(f"gain_{point}") >= most_gain - most_gain.abs() * 1e-10
        candidates.append(when(is_tied_for_best).then(f"point_{point}").otherwise(_BELOW_ANY_POINT))
    segments = _with_greatest(segments, "truncation", candidates)
    return segments.select("best_points", *segment, "truncation", *(f"point_{point}" for point in point_numbers))


def _gain(point: int) -> Expr:
    """What a cut at this point takes off a risk's mean squared error. A cut that leaves no noise loses to any other."""
    noise = col(f"noise_{point}_{point}")
    signal = col(f"signal_{point}_{point}")
    link = col(f"signal_{point}_0")
    gain = when(signal > 0).then(divide(link * link * COUNT, signal * COUNT + noise)).otherwise(0.0)
    return when(noise > 0).then(gain).otherwise(-1.0)


def _with_greatest(table: Table, name: str, values: Sequence[Expr]) -> Table:
    """Add the greatest of the values. They are compared two at a time, as SQL writes each side of a maximum twice."""
    while len(values) > 1:
        winners = {}
        for position in range(0, len(values), 2):
            winner = values[position]
            if position + 1 < len(values):
                winner = winner.clip(least=values[position + 1])
            winners[f"{name}_{position}"] = winner
        table = table.derive(f"greater_{name}", **winners)
        values = [col(column) for column in winners]
    return table.derive(f"best_{name}", **{name: values[0]})
