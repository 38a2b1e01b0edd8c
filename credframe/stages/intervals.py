"""Standard errors that allow for the estimated variances: raise each by its own standard error, and price again."""

from statistics import NormalDist

from credframe._arguments import number
from credframe.algebra.formulas import NO_NUMBER, divide
from credframe.engines import Expr, Table, col, when
from credframe.notes.phrases import joined, message_if

FREEDOM = col("t_degrees_of_freedom")


def spread_of_weights(weight: Expr, squares: Expr, cubes: Expr) -> Expr:
    """What a² is multiplied by in the variance of the squares between risks, from Σ w, Σ w² and Σ w³."""
    return (squares - 2 * divide(cubes, weight) + divide(squares, weight) ** 2).clip(least=0)


def stressed(
    between: Expr, within: Expr, degrees: Expr, effective: Expr, spread: Expr, within_degrees: Expr | None
) -> Expr:
    """`within_degrees` is None for a within variance that is known."""
    noise = degrees * within * within
    noise = noise if within_degrees is None else noise * (1 + divide(degrees.cast(float), within_degrees).fill_null(0))
    variance = 2 * (noise + 2 * between * within * effective + between * between * spread)
    return between + divide(variance.clip(least=0).sqrt(), effective).fill_null(0)


def t_degrees_of_freedom(risks: Expr, within_degrees: Expr | None, *, known_between: bool) -> Expr:
    """Those of Student's t. Null stands for infinitely many."""
    if within_degrees is None:
        return NO_NUMBER if known_between else (2 * risks).cast(float)
    return (2 * risks).clip(most=within_degrees).clip(least=1).cast(float)


def normal_quantile(level: float) -> float:
    return NormalDist().inv_cdf((1 + number("level", level, above=0, below=1)) / 2)


def interval(level: float, suffix: str = "", premium: str = "premium") -> dict[str, Expr]:
    """From `stressed_premium`, `stressed_mse` and `t_degrees_of_freedom`, by Wallace's approximation to t."""
    normal, degrees, centre = normal_quantile(level), col(f"t_degrees_of_freedom{suffix}"), col(premium + suffix)
    shift, squared = col(f"stressed_premium{suffix}") - centre, col(f"squared_error{suffix}")
    power = (normal * (8 * degrees + 3) / (8 * degrees + 1)) ** 2 / degrees
    reach = col(f"quantile{suffix}") * col(f"standard_error{suffix}")
    return {
        f"squared_error{suffix}": col(f"stressed_mse{suffix}") + shift * shift,
        f"standard_error{suffix}": when(squared > centre * centre * 1e-28).then(squared).sqrt(),
        f"quantile{suffix}": (degrees * (power.exp() - 1)).sqrt().fill_null(normal),
        f"lower{suffix}": centre - reach,
        f"upper{suffix}": centre + reach,
    }


def no_error_note(suffix: str = "") -> Expr:
    return message_if(
        col(f"standard_error{suffix}").is_null() & ~col(f"squared_error{suffix}").is_null(),
        "There is no standard error, as the variances leave nothing to measure it by.",
    )


def with_interval(priced: Table, level: float, premium: str = "premium") -> Table:
    return priced.derive("intervals", **interval(level, premium=premium), note=joined(col("note"), no_error_note()))
