"""The Tweedie deviance of one unit of weight."""

from credframe.engines import Expr, when


def unit_deviance(actual: Expr, predicted: Expr, power: float) -> Expr:
    """Null where it is not defined: a negative ratio, one of 0 under power 2, or a loss where none was expected."""
    mean = when(predicted > 0).then(predicted)
    ratio = when(actual >= 0).then(actual)
    positive_ratio = when(actual > 0).then(actual)
    over_expected = positive_ratio / mean
    if power == 2:
        return 2 * (over_expected - 1 - over_expected.log())
    if power == 1:
        half_deviance = (positive_ratio * over_expected.log()).fill_null(0.0) - ratio + mean
    else:
        half_deviance = _half_tweedie_deviance(ratio, mean, power)
    rightly_expected_nothing = (actual == 0) & (predicted == 0)
    return when(rightly_expected_nothing).then(0.0).otherwise(2 * half_deviance)


def _half_tweedie_deviance(ratio: Expr, mean: Expr, power: float) -> Expr:
    """For a power strictly between 1 and 2."""
    ratio_term = ratio ** (2 - power) / ((1 - power) * (2 - power))
    cross_term = ratio * mean ** (1 - power) / (1 - power)
    mean_term = mean ** (2 - power) / (2 - power)
    return ratio_term - cross_term + mean_term
