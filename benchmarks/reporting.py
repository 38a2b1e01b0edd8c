"""Checking that two answers agree, and printing the comparisons as Markdown tables."""

import numpy as np
from numpy.typing import ArrayLike
from timing import Timing


def assert_agree(ours: ArrayLike, theirs: ArrayLike, tolerance: float = 1e-9) -> None:
    np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=tolerance, atol=1e-9)


def print_headings(*headings: str) -> None:
    print()
    print_row(*headings)
    print_row(*("---" for _ in headings))


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_timing_headings() -> None:
    print_headings("Case", "credframe", "Against", "Its time", "Ratio", "Target")


def report_cost(label: str, ours: Timing, other: Timing, against: str, *, at_most: float | None = None) -> None:
    """A row for how many times as long ours takes."""
    ratio = ours.seconds / other.seconds
    target = ""
    if at_most is not None:
        target = _target(f"at most {at_most:g}", is_met=ratio <= at_most)
    print_row(label, str(ours), against, str(other), f"{ratio:.2f}", target)


def report_lead(label: str, ours: Timing, other: Timing, against: str, *, at_least: float) -> None:
    """A row for how many times faster ours is."""
    ratio = other.seconds / ours.seconds
    target = _target(f"at least {at_least:g}", is_met=ratio >= at_least)
    print_row(label, str(ours), against, str(other), f"{ratio:.2f} faster", target)


def _target(wording: str, *, is_met: bool) -> str:
    return wording if is_met else f"{wording}, **missed**"
