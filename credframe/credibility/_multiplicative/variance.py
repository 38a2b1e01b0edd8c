"""A term's between variance, by one-way restricted maximum likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from credframe.credibility._multiplicative.segments import Flags, Floats, Segments, quotient

_LEAST_VARIANCE = 1e-8
"""A root below this counts as 0."""
_MOST_STEPS = 200

Equation = Callable[[Floats], Floats]
"""It takes a variance for each segment, and is positive where that is too low."""


@dataclass(frozen=True)
class _Bracket:
    """For each segment, two variances with the root between them, and the equation's value at each."""

    earlier: Floats
    at_earlier: Floats
    latest: Floats
    at_latest: Floats
    has_root: Flags


def between_variance(weight: Floats, mean: Floats, within: Floats, segments: Segments, start: Floats) -> Floats:
    """For each segment, the root b of Σ q² (Y - m)² = Σ q - Σ q² / Σ q, or 0 if there is none.

    A class has the weight u, the mean Y and the precision q = 1 / (b + s² / u), where s² is the within variance.
    The collective m is the mean of Y, weighted by q. The search begins at `start`.
    """

    def excess_spread(variance: Floats) -> Floats:
        """The left side over the right, less 1."""
        precision = quotient(weight, segments.repeat(variance) * weight + within)
        squared_precision = precision * precision
        total_precision = segments.sum(precision)
        collective = quotient(segments.sum(precision * mean), total_precision)
        observed = segments.sum(squared_precision * (mean - segments.repeat(collective)) ** 2)
        expected = total_precision - quotient(segments.sum(squared_precision), total_precision)
        return quotient(observed, expected) - 1

    has_two_classes = segments.sum(weight > 0) > 1
    bracket = _bracket_root(excess_spread, start, has_two_classes)
    return np.where(bracket.has_root, _close_in(excess_spread, bracket), 0.0)


def _bracket_root(equation: Equation, start: Floats, may_have_root: Flags) -> _Bracket:
    """Double or halve each variance until the equation changes its sign."""
    earlier = latest = start
    at_earlier = at_latest = equation(start)
    for _ in range(_MOST_STEPS):
        has_same_sign = (at_earlier > 0) == (at_latest > 0)
        searching = may_have_root & has_same_sign
        if not searching.any():
            break
        earlier = np.where(searching, latest, earlier)
        at_earlier = np.where(searching, at_latest, at_earlier)
        multiple = np.where(at_latest > 0, 2, 0.5)
        latest = np.where(searching, latest * multiple, latest)
        at_latest = equation(latest)
        may_have_root = may_have_root & (latest >= _LEAST_VARIANCE)
    return _Bracket(earlier, at_earlier, latest, at_latest, may_have_root)


def _close_in(equation: Equation, bracket: _Bracket) -> Floats:
    """The Illinois method: cut the bracket where its chord is 0, and halve the value at an end that stays."""
    earlier = bracket.earlier
    at_earlier = bracket.at_earlier
    latest = bracket.latest
    at_latest = bracket.at_latest
    for _ in range(_MOST_STEPS):
        is_off = np.abs(at_latest) > 1e-14
        is_wide = np.abs(latest - earlier) > 1e-13 * latest
        moving = bracket.has_root & is_off & is_wide
        if not moving.any():
            break
        share_of_the_way = quotient(np.abs(at_latest), np.abs(at_latest) + np.abs(at_earlier))
        guess = np.where(moving, latest + (earlier - latest) * share_of_the_way, latest)
        at_guess = equation(guess)
        crossed = (at_guess > 0) != (at_latest > 0)
        earlier = np.where(crossed, latest, earlier)
        at_earlier = np.where(crossed, at_latest, at_earlier / 2)
        latest = guess
        at_latest = at_guess
    return latest
