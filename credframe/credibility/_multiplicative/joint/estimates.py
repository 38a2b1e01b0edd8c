"""A point on the way to the solution, and the equations there.

With θ the log relativities and p the power, a cell of weight w and mean X has the premium μ = base Π exp θ. Its
information is h = w μ^(2-p), and its score e = h (X/μ - 1).
"""

from dataclasses import dataclass, field

import numpy as np

from credframe.credibility._multiplicative.joint.observed import Observed
from credframe.credibility._multiplicative.joint.penalties import SolveTerm
from credframe.credibility._multiplicative.joint.system import Arrangement, Information, Inverse
from credframe.credibility._multiplicative.segments import Floats

LEAST_VARIANCE = 1e-7
"""An estimate below this is 0."""
MOST_VARIANCE = 10.0
"""An estimate is held here. With a few huge losses it can feed on itself without end."""
_AS_ZERO = 1e-16
"""Stands for a variance of 0 in a divisor."""


@dataclass
class Estimates:
    log_base: float
    within: float
    logs: dict[SolveTerm, Floats] = field(default_factory=dict)
    variances: dict[SolveTerm, float] = field(default_factory=dict)
    """A fixed term's is 0, and is not used."""

    def stiffness(self, term: SolveTerm) -> float:
        return self.within / max(self.variances[term], _AS_ZERO)

    def moved(self, arrangement: Arrangement, step: Floats) -> "Estimates":
        logs = {term: self.logs[term] + step[arrangement.place[term]] for term in arrangement.terms}
        return Estimates(self.log_base + step[0], self.within, logs, dict(self.variances))

    def log_premiums(self, cells: int) -> Floats:
        logs = np.full(cells, self.log_base)
        for term, of_classes in self.logs.items():
            logs += of_classes[term.of_cell]
        return logs


class Evaluation:
    """The cells' premiums, information and scores at some estimates, and the equations there."""

    def __init__(self, observed: Observed, arrangement: Arrangement, estimates: Estimates) -> None:
        self.observed = observed
        self.arrangement = arrangement
        self.estimates = estimates
        self.premiums = np.exp(estimates.log_premiums(len(observed.weight)))
        self.cell_information = observed.weight * self.premiums ** (2 - observed.power)
        self.cell_scores = self.cell_information * (observed.mean / self.premiums - 1)
        self.information = Information(arrangement, self.cell_information)
        self.scores = {term: term.sum(self.cell_scores) for term in arrangement.terms}
        self.inverse = self.inverse_at(estimates)
        self.effective_classes = {term: self.inverse.effective_classes(term) for term in arrangement.terms}

    def inverse_at(self, estimates: Estimates) -> Inverse:
        """With the variances of these estimates."""
        curvatures = {}
        for term in self.arrangement.terms:
            information = self.information.of_classes[term]
            stiffness = estimates.stiffness(term)
            curvatures[term] = term.curvature(estimates.logs[term], stiffness, self.observed.power, information)
        return Inverse(self.information, curvatures)
