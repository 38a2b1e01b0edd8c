"""Long lists in an argument: 5,000 development factors, bands or exclusions, against 500."""

import subprocess
import sys
import warnings
from collections.abc import Callable

import numpy as np
import polars as pl
from reporting import report_cost
from timing import Timing, Work, race, time_alone

from credframe import credibility, pricing, reserving

FEW = 500
MANY = 5000
ROWS = 100_000
ORIGINS = 120
"""Such a triangle has over 7,000 link ratios to leave out."""


def developing(count: int) -> Work:
    random = np.random.default_rng(0)
    rows = pl.DataFrame({"period": random.integers(count, size=ROWS), "loss": random.gamma(2, 1, ROWS), "weight": 1.0})
    factors = {period: 1 + period / count for period in range(count)}
    return lambda: pricing.trend_and_develop(rows, development=factors)


def banding(count: int) -> Work:
    random = np.random.default_rng(0)
    rows = pl.DataFrame({"value": random.uniform(0, count, ROWS), "loss": random.poisson(1, ROWS), "weight": 1.0})
    bands = {"value": list(range(1, count))}
    return lambda: pricing.price(rows, credibility.multiplicative(rows, factors="value", bands=bands))


def excluding(count: int) -> Work:
    cells = [(origin, lag) for origin in range(ORIGINS) for lag in range(1, ORIGINS - origin + 1)]
    triangle = pl.DataFrame(cells, schema=["origin", "development"], orient="row")
    triangle = triangle.with_columns(loss=(100 + pl.col("origin")) * pl.col("development").sqrt())
    # The first origin stays whole, so that every step keeps a link ratio.
    steps = [(origin, lag) for origin, lag in cells if origin > 0 and origin + lag < ORIGINS]
    return lambda: reserving.chain_ladder(triangle, cumulative=True, exclude=steps[:count])


CASES: dict[str, Callable[[int], Work]] = {
    "development factors": developing,
    "bands": banding,
    "exclusions": excluding,
}


def in_own_process(case: str, count: int) -> Callable[[], Timing]:
    """The call's own time, with the memory of a process that has done nothing else."""
    return lambda: Timing.from_printed(subprocess.check_output([sys.executable, __file__, case, str(count)]))


def main() -> None:
    for case in CASES:
        many, few = race(in_own_process(case, MANY), in_own_process(case, FEW), rounds=1)
        report_cost(f"{MANY:,} {case}", many, few, f"{FEW} of them", at_most=12)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    timing = time_alone(CASES[sys.argv[1]](int(sys.argv[2])), rounds=3)
    print(timing.seconds, timing.megabytes)
