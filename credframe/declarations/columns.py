"""Result columns, and those that several models share."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    name: str
    """`{}` stands for the user's name of a level, term, regressor or ratio. So it does in `meaning`."""
    meaning: str
    format: Literal["amount", "count", "share", "percent", "change", "variance", "time"] = "amount"
    parameter: bool = False
    """Whether it is the same throughout a segment, and part of `credibility.structure`."""
    rank: int = 9
    """Where not all columns fit, the lowest are shown."""
    optional: bool = False
    late: bool = False
    """Whether it follows `note`, as do all that were added to a released result."""


def variance(name: str, meaning: str) -> Column:
    return Column(name, meaning, "variance", parameter=True)


PERIODS = Column("periods", "The number of observations.", "count", rank=6)
EXPOSURE = Column("weight", "The total weight.", rank=3)
OWN_MEAN = Column("individual", "The risk's own experience.", rank=2)
FACTOR = Column("z", "The credibility factor.", "share", rank=1)
PORTFOLIO_MEAN = Column("collective", "The portfolio's mean: the premium of a risk with no experience.", parameter=True)
PREMIUM = Column("premium", "The credibility premium, for each unit of weight.", rank=0)
MSE = Column("mse", "The mean squared error, with the variances taken as known.", "variance", rank=7)
BLEND = (
    PERIODS, EXPOSURE, OWN_MEAN, FACTOR, PORTFOLIO_MEAN, PREMIUM, MSE,
    variance("within_variance", "How much one unit of weight varies by chance from period to period."),
)  # fmt: skip
COMMON = (*BLEND, variance("between_variance", "How much the true means differ from one another."))
COVARIANCE = Column("{}_covariance", "How far these go together across risks: {}.", parameter=True, optional=True)

INTERVAL = (
    Column(
        "standard_error",
        "With level=: the error, which allows for the estimated variances.",
        rank=4,
        optional=True,
        late=True,
    ),
    Column("lower", "The interval's lower end.", rank=1, optional=True, late=True),
    Column("upper", "The interval's upper end.", rank=1, optional=True, late=True),
)
RELATIVITY = Column("relativity", "What the class multiplies the premium by.", rank=0)
BASE = Column("base", "The premium where every relativity is 1.", parameter=True)
COMPLEMENT = Column("complement", "With complement=: what the risk is blended with.", rank=4, optional=True, late=True)
LARGE_LOSSES = (
    Column(
        "excess_load",
        "With cap= or excess=: the factor, or if flat the amount, that puts the large losses back.",
        parameter=True,
        optional=True,
        late=True,
    ),
    Column("spread", "Says so if the load is flat.", parameter=True, optional=True, late=True),
)
PRIOR_POWER = Column(
    "prior_power",
    "With prior=: the results are factors on it, under this power.",
    parameter=True,
    optional=True,
    late=True,
)
BLENDED = "Premium = z \N{MULTIPLICATION SIGN} own experience + (1 \N{MINUS SIGN} z) \N{MULTIPLICATION SIGN} collective"
