"""Near the solution, the last few steps show where the next ones would lead."""

import numpy as np

from credframe.credibility._multiplicative.joint.estimates import LEAST_VARIANCE, MOST_VARIANCE, Estimates
from credframe.credibility._multiplicative.joint.penalties import SolveTerm
from credframe.credibility._multiplicative.segments import Floats

_STEPS_REMEMBERED = 6


class History:
    """Anderson's acceleration: the mix of the last few steps that would leave the least step to take."""

    def __init__(self) -> None:
        self._terms: list[SolveTerm] = []
        self._ends: list[Floats] = []
        self._steps: list[Floats] = []

    def forget(self, following: Estimates) -> Estimates:
        self._ends.clear()
        self._steps.clear()
        return following

    def extrapolated(self, now: Estimates, following: Estimates) -> Estimates:
        terms = [term for term, variance in following.variances.items() if _is_free(term, variance)]
        if terms != self._terms:
            self._terms = terms
            return self.forget(following)
        end = self._as_vector(following)
        self._ends = [*self._ends, end][-_STEPS_REMEMBERED:]
        self._steps = [*self._steps, end - self._as_vector(now)][-_STEPS_REMEMBERED:]
        if len(self._ends) < 2:
            return following
        mix, *_ = np.linalg.lstsq(np.diff(self._steps, axis=0).T, self._steps[-1], rcond=1e-8)
        correction = np.diff(self._ends, axis=0).T @ mix
        if np.abs(correction).max() > 0.5:
            return self.forget(following)
        return self._from_vector(end - correction, following)

    def _as_vector(self, estimates: Estimates) -> Floats:
        variances = [estimates.within, *(estimates.variances[term] for term in self._terms)]
        return np.concatenate([[estimates.log_base], np.log(variances), *estimates.logs.values()])

    def _from_vector(self, vector: Floats, like: Estimates) -> Estimates:
        sizes = [1, 1 + len(self._terms), *(term.count for term in like.logs)]
        (log_base,), log_variances, *logs = np.split(vector, np.cumsum(sizes)[:-1])
        within, *variances = np.exp(log_variances)
        variances = [min(variance, MOST_VARIANCE) for variance in variances]
        new_variances = like.variances | dict(zip(self._terms, variances, strict=True))
        return Estimates(log_base, within, dict(zip(like.logs, logs, strict=True)), new_variances)


def _is_free(term: SolveTerm, variance: float) -> bool:
    return term.is_estimated and LEAST_VARIANCE <= variance < MOST_VARIANCE
