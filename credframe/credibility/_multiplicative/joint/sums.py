"""The sums by cell that the joint estimator needs besides the usual ones, and the fits' data that they give."""

import polars as pl

from credframe.algebra.formulas import count_if, divide
from credframe.credibility._multiplicative.joint.observed import Observed
from credframe.credibility._multiplicative.segments import Floats, quotient
from credframe.engines import Expr, col
from credframe.stages.arguments import Basis
from credframe.stages.experience import LOSS, RATIO, WEIGHT

_CLAIMS = col("claim_count")


def loss_sums(basis: Basis) -> dict[str, Expr]:
    """A row's squared error counts with its weight squared at a power of 1, and at any other with its weight."""
    if basis.power == 1:
        return _error_sums(WEIGHT * WEIGHT)
    if basis.prior is None:
        return _error_sums(WEIGHT)
    scale = col("prior") ** float(basis.power)
    return _error_sums(WEIGHT * scale) | {"prior_scale": scale.sum()}


def _error_sums(weight: Expr) -> dict[str, Expr]:
    return {
        "error_squares": (weight * RATIO * RATIO).sum(),
        "error_products": (weight * RATIO).sum(),
        "error_weights": weight.sum(),
    }


def claim_sums() -> dict[str, Expr]:
    """With `claims=` the power is 1, so that a row's loss is its amount of money, whatever its prior."""
    return {
        "claims": _CLAIMS.sum(),
        "claim_squares": (_CLAIMS * _CLAIMS).sum(),
        "claim_products": (_CLAIMS * WEIGHT).sum(),
        "error_weights": (WEIGHT * WEIGHT).sum(),
        "rows_with_claims": count_if(_CLAIMS > 0),
        "cost_squares": divide(LOSS * LOSS, _CLAIMS).sum(),
        "largest_cost": LOSS.max(),
    }


def floats(cells: pl.DataFrame, name: str) -> Floats:
    return cells[name].cast(pl.Float64).fill_null(0).to_numpy()


def observed_losses(cells: pl.DataFrame, power: float, given_within: float | None) -> Observed:
    if power == 1:
        scale = "weight"
    else:
        scale = "prior_scale" if "prior_scale" in cells.columns else "periods"
    return Observed(
        power,
        given_within,
        rows=floats(cells, "periods"),
        weight=floats(cells, "weight"),
        mean=floats(cells, "individual"),
        squares=floats(cells, "error_squares"),
        products=floats(cells, "error_products"),
        squared_weights=floats(cells, "error_weights"),
        scale=floats(cells, scale),
    )


def observed_frequency(cells: pl.DataFrame, given_within: float | None) -> Observed:
    weight = floats(cells, "weight")
    return Observed(
        power=1,
        given_within=given_within,
        rows=floats(cells, "periods"),
        weight=weight,
        mean=quotient(floats(cells, "claims"), weight),
        squares=floats(cells, "claim_squares"),
        products=floats(cells, "claim_products"),
        squared_weights=floats(cells, "error_weights"),
        scale=weight,
    )


def observed_severity(cells: pl.DataFrame) -> Observed:
    """Each row with claims gives its mean claim, with their number as the weight."""
    claims = floats(cells, "claims")
    cost = floats(cells, "amount")
    rows = floats(cells, "rows_with_claims")
    return Observed(
        power=2,
        given_within=None,
        rows=rows,
        weight=claims,
        mean=quotient(cost, claims),
        squares=floats(cells, "cost_squares"),
        products=cost,
        squared_weights=claims,
        scale=rows,
    )
