"""Mixtures of the functions whose noise is independent with a variance of 1, and whose signals are independent too."""

from itertools import combinations

from credframe.algebra import matrices
from credframe.algebra.formulas import divide
from credframe.algebra.matrices import Sheet
from credframe.credibility._semilinear.moments import among_functions
from credframe.engines import Expr, PolarsTable, Table, col, lit, when

_SWEEPS = 9
_TANGENT = col("tangent")
_COSINE = col("cosine")


def with_coordinates(segments: Table, function_count: int) -> Table:
    """Add `mix_<i>_<k>`, function k + 1's part in coordinate i, and `mixed_signal_<i>_<i>`, that coordinate's signal.

    Jacobi's rotations make the signal diagonal. One is enough for two functions, and more need sweeps in memory.
    """
    segments = _with_unit_noise(segments, function_count)
    if function_count <= 2:
        return _swept(segments, function_count)
    for _ in range(_SWEEPS):
        segments = PolarsTable(_swept(segments, function_count).collect())
    return segments


def mix_of(coordinate: int, function_count: int) -> list[Expr]:
    """Each function's part in a coordinate."""
    return matrices.vector_in(f"mix_{coordinate}", function_count)


def _with_unit_noise(segments: Table, function_count: int) -> Table:
    """The first mix is the inverse of the noise's Cholesky factor, `noise_root`. Rotations keep that noise as it is."""
    sheet = Sheet()
    noise_root = sheet.cholesky("noise_root", among_functions("noise", function_count))
    identity = matrices.diagonal([lit(1.0)] * function_count)
    inverse_columns = [sheet.forward(f"noise_half_{i}", noise_root, column) for i, column in enumerate(identity)]
    inverse = []
    for row in matrices.transpose(inverse_columns):
        inverse.append([matrices.value(entry) for entry in row])
    mix = sheet.matrix("mix", inverse)
    half_mixed = sheet.matrix("half_mixed_signal", matrices.multiply(mix, among_functions("signal", function_count)))
    sheet.symmetric("mixed_signal", matrices.multiply(half_mixed, matrices.transpose(mix)))
    return sheet.onto(segments, "whitened")


def _swept(segments: Table, function_count: int) -> Table:
    for i, k in combinations(range(function_count), 2):
        segments = _rotated(segments, function_count, i, k)
    return segments


def _signal_column(i: int, k: int) -> str:
    """Only the lower triangle is kept."""
    return f"mixed_signal_{max(i, k)}_{min(i, k)}"


def _rotated(segments: Table, function_count: int, i: int, k: int) -> Table:
    """Turn coordinates i and k by the smaller of the angles that make their signals independent."""
    first_variance = col(_signal_column(i, i))
    second_variance = col(_signal_column(k, k))
    covariance = col(_signal_column(i, k))
    half_gap = (second_variance - first_variance) / 2
    radius = (half_gap * half_gap + covariance * covariance).sqrt()
    signed_radius = when(half_gap < 0).then(-radius).otherwise(radius)
    segments = segments.derive(
        "angles",
        tangent=divide(covariance, half_gap + signed_radius).fill_null(0.0),
        cosine=1 / (1 + _TANGENT * _TANGENT).sqrt(),
    )

    rotated = {
        _signal_column(i, i): first_variance - _TANGENT * covariance,
        _signal_column(k, k): second_variance + _TANGENT * covariance,
        _signal_column(i, k): covariance * 0,  # it stays null where it was
    }
    for other in range(function_count):
        rotated |= _rotated_pair(f"mix_{i}_{other}", f"mix_{k}_{other}")
        if other not in (i, k):
            rotated |= _rotated_pair(_signal_column(i, other), _signal_column(k, other))
    unchanged = [name for name in segments.columns if name not in rotated]
    return segments.select("rotated", *unchanged, **rotated)


def _rotated_pair(first: str, second: str) -> dict[str, Expr]:
    sine = _TANGENT * _COSINE
    return {first: _COSINE * col(first) - sine * col(second), second: sine * col(first) + _COSINE * col(second)}
