"""A term's between variance, by one-way restricted maximum likelihood."""

import numpy as np

from credframe.credibility._multiplicative.runs import Floats, Runs, share

_LEAST, _MOST_STEPS = 1e-8, 200


def between_variance(weight: Floats, mean: Floats, noise: Floats, runs: Runs, start: Floats) -> Floats:
    """For each segment, the root b of Σ q² (Y - m)² = Σ q - Σ q² / Σ q, with q = 1 / (b + s² / u).

    It is bracketed by doubling or halving from `start`, and closed in on by the Illinois method.
    """

    def excess(variance: Floats) -> Floats:
        q = share(weight, runs.each(variance) * weight + noise)
        whole, squared = runs.sum(q), q * q
        squares = runs.sum(squared * (mean - runs.each(share(runs.sum(q * mean), whole))) ** 2)
        return share(squares, whole - share(runs.sum(squared), whole)) - 1

    alive = runs.sum(weight > 0) > 1
    near = far = start
    at_near = at_far = excess(start)
    for _ in range(_MOST_STEPS):
        searching = alive & ((at_near > 0) == (at_far > 0))
        if not searching.any():
            break
        near, at_near = np.where(searching, far, near), np.where(searching, at_far, at_near)
        far = np.where(searching, far * np.where(at_far > 0, 2, 0.5), far)
        alive &= far >= _LEAST
        at_far = excess(far)
    for _ in range(_MOST_STEPS):
        moving = alive & (np.abs(at_far) > 1e-14) & (np.abs(far - near) > 1e-13 * far)
        if not moving.any():
            break
        guess = far + moving * (near - far) * share(np.abs(at_far), np.abs(at_far) + np.abs(at_near))
        at_guess = excess(guess)
        crossed = (at_guess > 0) != (at_far > 0)
        near, at_near = np.where(crossed, far, near), np.where(crossed, at_far, at_near / 2)
        far, at_far = guess, at_guess
    return np.where(alive, far, 0.0)
