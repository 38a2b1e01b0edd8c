"""The joint tariff against glum's Poisson GLM, and as its rows and classes grow."""

import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl
from reporting import report_cost, report_lead
from tariffs import FACTORS, FEW_CLASSES, policies
from timing import Timing, Work, time_alone

from credframe import credibility

USUAL_CLASSES = FEW_CLASSES | {"c": 55, "d": 30}
"""They come to 2,400."""
SMOOTH = ["c", "d"]

fit_joint = partial(credibility.multiplicative, factors=FACTORS, smooth=SMOOTH)


def usual() -> Work:
    return partial(fit_joint, policies(USUAL_CLASSES))


def glum() -> Work:
    from glum import GeneralizedLinearRegressor

    rows = policies(USUAL_CLASSES)
    design = rows.select(FACTORS).to_pandas().astype("category")
    weight = rows["weight"].to_numpy()
    model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True)
    return partial(model.fit, design, rows["loss"].to_numpy() / weight, sample_weight=weight)


def many_rows() -> Work:
    return partial(fit_joint, policies(USUAL_CLASSES, 10_000_000))


def large_plain_term() -> Work:
    return partial(fit_joint, policies(USUAL_CLASSES | {"a": 100_000}))


def large_map() -> Work:
    count = 30_000
    random = np.random.default_rng(1)
    places = pl.DataFrame({"a": range(count), "x": random.random(count), "y": random.random(count)})
    return partial(fit_joint, policies(USUAL_CLASSES | {"a": count}), neighbours={"a": places})


CASES = {case.__name__: case for case in (usual, glum, many_rows, large_plain_term, large_map)}


def in_own_process(case: str) -> Callable[[], Timing]:
    """The fit's own time, with the memory of a process that has done nothing else."""
    return lambda: Timing.from_printed(subprocess.check_output([sys.executable, __file__, case]))


def main() -> None:
    timings = {case: in_own_process(case)() for case in CASES}
    base = timings["usual"]
    report_lead("A million rows, 2,400 classes", base, timings["glum"], "glum", at_least=1)
    report_cost("10 million rows", timings["many_rows"], base, "a million", at_most=12)
    report_cost("A plain term of 100,000 classes", timings["large_plain_term"], base, "2,400 classes", at_most=4)
    report_cost("A map of 30,000 classes", timings["large_map"], base, "2,400 classes", at_most=15)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    timing = time_alone(CASES[sys.argv[1]](), rounds=1)
    print(timing.seconds, timing.megabytes)
