"""The premiums. Each coordinate is a Bühlmann model of its own, and shifts a premium through its link with the ratio.

A risk with n rows has the precision u = 1 / (strength + 1 / n) in a coordinate. Its shift is the sum over the
coordinates of link * u * (its own value - the centre), where the centre is the mean of the values, weighted by u.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from credframe.algebra import matrices
from credframe.algebra.formulas import divide, total
from credframe.algebra.matrices import Sheet
from credframe.credibility._semilinear.coordinates import mix_of
from credframe.credibility._semilinear.moments import COUNT, among_functions
from credframe.engines import Expr, Table, col, when
from credframe.stages.estimators import BETWEEN, COLLECTIVE, SHORTAGE
from credframe.stages.given import GivenParameters


@dataclass(frozen=True)
class _Coordinate:
    """The columns of one coordinate, on a table with one row a risk."""

    number: int

    def column(self, name: str) -> Expr:
        return col(f"{name}_{self.number}")

    def sums(self, *, is_centred: bool) -> dict[str, Expr]:
        """A segment's centre, and Σ n shift in two parts, so that one pass over the risks gives both.

        `is_centred` says that the values are measured from stored means, which makes the centre 0.
        """
        precision = self.column("precision")
        value = self.column("coordinate")
        centre = divide((precision * value).sum(), precision.sum()).fill_null(0.0)
        if is_centred:
            centre = centre * 0.0  # it has to remain an aggregate
        return {
            f"centre_{self.number}": centre,
            f"weighted_values_{self.number}": (COUNT * precision * value).sum(),
            f"weighted_precisions_{self.number}": (COUNT * precision).sum(),
        }

    def shift(self) -> Expr:
        """What it adds to a risk's premium."""
        deviation = self.column("coordinate") - self.column("centre")
        return (self.column("link") * self.column("precision") * deviation).fill_null(0.0)

    def total_shift(self) -> Expr:
        """Σ n shift over the segment."""
        deviations = self.column("weighted_values") - self.column("centre") * self.column("weighted_precisions")
        return self.column("link") * deviations

    def gain(self) -> Expr:
        """What it takes off a risk's mean squared error."""
        link = self.column("link")
        return link * link * self.column("precision")


def semilinear_premiums(
    risks: Table, segments: Table, segment: Sequence[str], function_count: int, given: GivenParameters
) -> Table:
    """One row a risk, with `premium`, `z`, `mse`, and its segment's parameters."""
    coordinates = [_Coordinate(number) for number in range(function_count)]
    origins = _origins(function_count, given)
    risks = risks.join(segments, segment, *_parameters_needed(segments, function_count))
    risks = _with_own_coordinates(risks, origins)

    sums: dict[str, Expr] = {}
    for coordinate in coordinates:
        sums |= coordinate.sums(is_centred=given.stored is not None)
    centres = risks.group("centre_sums", segment, **sums, all_rows=COUNT.sum())

    # The collective gives up the mean shift, so that the premiums add up to the losses.
    mean_ratio = col("overall_0")
    mean_shift = divide(total(coordinate.total_shift() for coordinate in coordinates), col("all_rows"))
    return risks.join(centres, segment).derive(
        "premiums",
        individual=col("mean_0"),
        collective=given.get("collective", mean_ratio - mean_shift).fill_null(mean_ratio),
        premium=COLLECTIVE + total(coordinate.shift() for coordinate in coordinates),
        gain=total(coordinate.gain() for coordinate in coordinates),
        z=divide(col("gain"), BETWEEN).fill_null(0.0).clip(0, 1),
        mse=when(SHORTAGE.is_null()).then((BETWEEN - col("gain")).clip(least=0)),
        **_collective_means(origins),
    )


def _origins(function_count: int, given: GivenParameters) -> list[Expr]:
    """What each function's means are measured from: its stored collective mean, or else its mean over all rows."""
    functions = range(1, function_count + 1)
    return [given.get(f"collective_{function}", col(f"overall_{function}")) for function in functions]


def _parameters_needed(segments: Table, function_count: int) -> list[str]:
    """The columns of the segments that the premiums use or the result shows."""
    needed = ["within_variance", "between_variance", "shortage", "note"]
    for i, k in matrices.lower(function_count + 1):
        needed += [f"noise_{i}_{k}", f"signal_{i}_{k}"]
    families = ("mix_", "strength_", "link_", "overall_", "stored_")
    return needed + [name for name in segments.columns if name.startswith(families)]


def _mix(function_count: int) -> list[list[Expr]]:
    """The matrix that takes the functions to the coordinates."""
    return [mix_of(coordinate, function_count) for coordinate in range(function_count)]


def _with_own_coordinates(risks: Table, origins: Sequence[Expr]) -> Table:
    """Add each risk's value `coordinate_<i>` and its `precision_<i>`."""
    function_count = len(origins)
    deviations = [col(f"mean_{function}") - origin for function, origin in enumerate(origins, start=1)]
    sheet = Sheet()
    sheet.vector("coordinate", matrices.apply(_mix(function_count), deviations))
    strengths = matrices.vector_in("strength", function_count)
    sheet.vector("precision", [(COUNT / (strength * COUNT + 1)).fill_null(0.0) for strength in strengths])
    return sheet.onto(risks, "own_coordinates")


def _collective_means(origins: Sequence[Expr]) -> dict[str, Expr]:
    """The centres in terms of the functions. The mix gives a noise of 1, so its inverse is the noise times mix'."""
    function_count = len(origins)
    centres = matrices.vector_in("centre", function_count)
    half_way = matrices.apply(matrices.transpose(_mix(function_count)), centres)
    offsets = matrices.apply(among_functions("noise", function_count), half_way)
    means = {}
    for function, (origin, offset) in enumerate(zip(origins, offsets, strict=True), start=1):
        means[f"collective_{function}"] = origin + matrices.value(offset).fill_null(0.0)
    return means
