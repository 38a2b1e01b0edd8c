"""Noise that two ratios share within a period: Cov = s / g, where g is the geometric mean of their weights.

About a risk's g-weighted means over the n periods that have both ratios, the g-weighted cross products are expected
to be (n - 1) s. The noise in the risk's two means has the covariance s `overlap` / √(w_i w_k).
"""

from collections.abc import Sequence
from dataclasses import dataclass

from credframe.algebra import matrices
from credframe.algebra.formulas import centred_products, divide
from credframe.algebra.matrices import Matrix, Sheet
from credframe.engines import Expr, col, cov, lit, when
from credframe.notes.note import Kind, Note
from credframe.stages.given import GivenParameters

SHARED_NOISE = Note(
    Kind.DOUBT,
    "From period to period {first!r} and {second!r} move together, or against each other, and that is taken for a "
    'covariance of the true means. Use within="full".',
)
_MOST_CORRELATION = 0.2
_MOST_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class RiskProducts:
    """The cross products of the ratios `i` and `k` within each risk."""

    i: int
    k: int
    same_weights: bool
    """Whether one column weighs both. Most of the sums are then those of the ratios themselves."""

    def sums(self) -> dict[str, Expr]:
        """The aggregates over a risk's rows."""
        pair = f"{self.i}_{self.k}"
        first = col(f"ratios_{self.i}")
        second = col(f"ratios_{self.k}")
        if self.same_weights:
            return {f"shared_cov_{pair}": cov(col(f"weights_{self.k}") * second, first)}
        weight = (col(f"weights_{self.i}") * col(f"weights_{self.k}")).sqrt()
        return {
            f"shared_cov_{pair}": cov(weight * second, first),
            f"shared_cov_weight_{pair}": cov(weight, first),
            f"shared_periods_{pair}": weight.count(),
            f"shared_weight_{pair}": weight.sum(),
            f"shared_total_{pair}": (weight * second).sum(),
        }

    def finish(self) -> dict[str, Expr]:
        """`within_products_<i>_<k>`, their `shared_degrees_<i>_<k>`, and `overlap_<i>_<k>`, which is at most 1."""
        pair = f"{self.i}_{self.k}"
        if self.same_weights:
            periods = col(f"periods_{self.i}")
            mean = col(f"individual_{self.k}")
            weight_covariance = col(f"individual_{self.i}_cov_weight")
            overlap = when(periods > 0).then(lit(1.0))
        else:
            periods = col(f"shared_periods_{pair}")
            shared_weight = col(f"shared_weight_{pair}")
            mean = divide(col(f"shared_total_{pair}"), shared_weight)
            weight_covariance = col(f"shared_cov_weight_{pair}")
            overlap = divide(shared_weight, (col(f"weight_{self.i}") * col(f"weight_{self.k}")).sqrt())
        products = centred_products(periods, col(f"shared_cov_{pair}"), mean, weight_covariance)
        return {
            f"within_products_{pair}": when(periods > 1).then(products),
            f"shared_degrees_{pair}": (periods - 1).clip(least=0),
            f"overlap_{pair}": overlap.fill_null(0),
        }


def segment_sums(i: int, k: int, pair_weight: Expr) -> dict[str, Expr]:
    """The aggregates over a segment's risks. `pair_weight` is a risk's weight in the covariance between risks."""
    overlap = col(f"overlap_{i}_{k}")
    return {
        f"pooled_products_{i}_{k}": col(f"within_products_{i}_{k}").sum(),
        f"pooled_degrees_{i}_{k}": col(f"shared_degrees_{i}_{k}").sum(),
        f"total_overlap_{i}_{k}": overlap.sum(),
        f"weighted_overlap_{i}_{k}": (overlap * pair_weight).sum(),
    }


def pooled_variance(i: int) -> Expr:
    """The estimate of a ratio's within variance, from a segment's sums."""
    degrees_of_freedom = col(f"total_periods_{i}") - col(f"risks_{i}_{i}")
    return divide(col(f"pooled_squares_{i}"), degrees_of_freedom)


def _pooled_covariance(i: int, k: int) -> Expr:
    return divide(col(f"pooled_products_{i}_{k}"), col(f"pooled_degrees_{i}_{k}"))


def define_covariances(sheet: Sheet, size: int, given: GivenParameters) -> None:
    """Define `noise_<i>_<k>`, the within covariance matrix. An estimate too large for the variances is scaled back."""
    entries = {(i, i): col(f"within_{i}") for i in range(size)}
    for i, k in matrices.below_diagonal(size):
        entries[i, k] = given.get(f"noise_{i}_{k}", _pooled_covariance(i, k).fill_null(0))
    sheet.semidefinite("noise", matrices.mirrored(entries, size))


def products_by_chance(i: int, k: int) -> Expr:
    """What the shared noise is expected to add to the cross products between risks."""
    lost_to_the_mean = divide(col(f"weighted_overlap_{i}_{k}"), col(f"total_weight_{i}_{k}"))
    return col(f"noise_{i}_{k}") * (col(f"total_overlap_{i}_{k}") - lost_to_the_mean)


def of_readings(size: int) -> Matrix:
    """The covariance matrix of the noise in a risk's means, each times the root of its weight."""
    entries = {(i, i): col(f"within_{i}") for i in range(size)}
    for i, k in matrices.below_diagonal(size):
        entries[i, k] = col(f"noise_{i}_{k}") * col(f"overlap_{i}_{k}")
    return matrices.mirrored(entries, size)


def shared_noise_note(i: int, k: int, ratios: Sequence[str]) -> Expr:
    """For a fit that takes the noise to be independent, where its correlation is large and beyond chance."""
    deviations = pooled_variance(i).sqrt() * pooled_variance(k).sqrt()
    correlation = divide(_pooled_covariance(i, k), deviations).abs()
    standard_errors = correlation * col(f"pooled_degrees_{i}_{k}").cast(float).sqrt()
    is_shared = (correlation > _MOST_CORRELATION) & (standard_errors > _MOST_STANDARD_ERRORS)
    return SHARED_NOISE.where(is_shared, first=ratios[k], second=ratios[i])
