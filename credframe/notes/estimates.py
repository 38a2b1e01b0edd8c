"""The notes on estimates and premiums that several models give."""

from credframe.engines import Expr, col
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import figure

TOO_LITTLE_DATA = Note(Kind.FALLBACK, "Too little data, so z = 0: {reason}.")
NEGATIVE_VARIANCE = Note(Kind.FALLBACK, "The {variance} was estimated at {estimate} and set to 0.")
NEGATIVE_PREMIUM = Note(
    Kind.DOUBT,
    "{subject} is negative though no observation is, as a linear model allows. Do not charge it as it stands.",
)


def truncated(raw: str, variance: str) -> Expr:
    """The note for a variance whose estimate, in the column `raw`, is below 0."""
    return NEGATIVE_VARIANCE.where(col(raw) < 0, variance=variance, estimate=figure(raw))


def negative_premium(suffix: str = "", subject: str = "The premium") -> Expr:
    """The column `deepest` is the segment's lowest observation, with its sign turned."""
    is_negative = col(f"premium{suffix}") < 0
    no_observation_is = col(f"deepest{suffix}") <= 0
    return NEGATIVE_PREMIUM.where(is_negative & no_observation_is, subject=subject)
