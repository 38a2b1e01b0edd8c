"""How long Spark takes to plan three levels, against release 0.1.0. Needs Java and the git history."""

from release import RELEASE, ROOT, checkout_of_release, script_on_checkout
from reporting import report_lead
from timing import time_once

SCRIPT = """
import contextlib
import io
import os

from pyspark.sql import SparkSession
from timing import time_once

from credframe import credibility, simulate

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
settings = {"spark.driver.host": "127.0.0.1", "spark.driver.memory": "4g", "spark.ui.enabled": "false"}
spark = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
spark.sparkContext.setLogLevel("OFF")

levels = {"region": 3, "district": 3, "risk": 3}
rows = spark.createDataFrame(simulate.hierarchy(levels, [25, 25, 25], 4).to_arrow())


def plan(model, **arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        model(rows, **arguments).explain()


plan(credibility.buhlmann_straub, risk=list(levels))  # to warm up
timing = time_once(lambda: plan(credibility.hierarchical, levels=list(levels)))
print(timing.seconds, timing.megabytes)
"""


def main() -> None:
    ours = time_once(script_on_checkout(ROOT, SCRIPT))
    with checkout_of_release() as release:
        released = time_once(script_on_checkout(release, SCRIPT))
    report_lead("`hierarchical`, from the call to a physical plan", ours, released, RELEASE, at_least=10)
