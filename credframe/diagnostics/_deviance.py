"""The Tweedie deviance of one unit of weight."""

from credframe.engines import Expr, when


def unit_deviance(actual: Expr, predicted: Expr, power: float) -> Expr:
    """Null where it is not defined: a negative ratio, one of 0 under power 2, or a loss where none was expected."""
    mean, some = when(predicted > 0).then(predicted), when(actual > 0).then(actual)
    ratio = when(actual >= 0).then(actual)
    if power == 2:
        return 2 * (some / mean - 1 - (some / mean).log())
    if power == 1:
        half = (some * (some / mean).log()).fill_null(0.0) - ratio + mean
    else:
        first, second = 1 - power, 2 - power
        half = ratio**second / (first * second) - ratio * mean**first / first + mean**second / second
    return when((actual == 0) & (predicted == 0)).then(0.0).otherwise(2 * half)
