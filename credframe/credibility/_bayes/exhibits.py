"""What a page or a workbook shows of exact Bayesian premiums."""

from credframe.declarations.exhibits import Result
from credframe.declarations.record import Amounts
from credframe.results.premiums import experience_amounts, spread_in_words, variances_in_words


def _may_be_a_tail_index(result: Result) -> bool:
    """Whether the likelihood may be Pareto's. Without a record, any with a gamma prior may be."""
    if result.settings is None:
        return "shape" in [parameter.casefold() for parameter in result.layout.subjects("posterior_{}")]
    return bool(result.setting("likelihood") == "pareto")


def prior_in_words(result: Result) -> str:
    """The credibility of a tail index grows with the claims' sizes, so no weight can be said to earn half of it."""
    if _may_be_a_tail_index(result):
        return spread_in_words(result)
    return variances_in_words(result)


def observed_amounts(result: Result) -> Amounts:
    """The weight and the losses. A tail index times a weight is no loss."""
    if _may_be_a_tail_index(result):
        return Amounts(float(result.table["weight"].sum()))
    return experience_amounts(result)
