"""What the recursive models show to the person who signs."""

from credframe._figures import readable
from credframe.declarations.exhibits import Result
from credframe.declarations.record import A_TABLE, Amounts
from credframe.results.premiums import experience_amounts, lone_parameter, variances_in_words


def running_amounts(result: Result) -> Amounts:
    """The result's weights run on from `previous=`, so they are those of this call's rows only without it."""
    if result.setting("previous", otherwise=A_TABLE) is None:
        return experience_amounts(result)
    return Amounts(remark="The result's weights include those of any earlier result that it updates.")


def walk_in_words(result: Result) -> str:
    """The two variances of a random walk, as standard deviations. Without steps it is Bühlmann-Straub's model."""
    step_variance = lone_parameter(result, "step_variance")
    between_variance = lone_parameter(result, "between_variance")
    if step_variance is None or between_variance is None:
        return ""
    if step_variance == 0:
        return variances_in_words(result)
    spread = readable(between_variance**0.5, 3)
    step = readable(step_variance**0.5, 3)
    return (
        f"The true means of the risks lie about {spread} either side of the collective in the first period. "
        f"Each then moves by about {step} a period."
    )
