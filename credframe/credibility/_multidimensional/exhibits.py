"""What the multidimensional model shows to the person who signs."""

from dataclasses import replace

import polars as pl

from credframe._figures import rounded
from credframe.declarations.columns import EXPOSURE, FACTOR, MSE, OWN_MEAN, PERIODS, PORTFOLIO_MEAN, PREMIUM
from credframe.declarations.exhibits import Headline, Result
from credframe.declarations.layout import Figure, Layout
from credframe.results.premiums import PREMIUM_CHARTS, weighted_mean

OF_EACH_RATIO = (EXPOSURE, OWN_MEAN, FACTOR, PORTFOLIO_MEAN, PREMIUM, MSE)
"""The common columns that the result has for each ratio, after that ratio's name."""


def average_premiums(result: Result) -> Headline:
    """The average premium of each ratio, under that ratio's own weights."""
    averages = []
    for ratio in _ratios(result):
        average = weighted_mean(result.table, f"{ratio}_premium", weight=f"{ratio}_weight")
        averages.append(f"{ratio} {rounded(average)}")
    return Headline("Average premiums", ", ".join(averages))


def by_ratio(result: Result) -> dict[str, Result]:
    """Each ratio as a result of its own, under the common names of the columns."""
    return {ratio: _one_ratio(result, ratio) for ratio in _ratios(result)}


def _ratios(result: Result) -> list[str]:
    return result.layout.subjects("{}_mse")


def _one_ratio(result: Result, ratio: str) -> Result:
    keys = {key: _key_name(key) for key in result.layout.keys}
    columns = [result.table[key].alias(name) for key, name in keys.items()]
    columns.append(result.table[PERIODS.name])
    columns += [result.table[f"{ratio}_{column.name}"].alias(column.name) for column in OF_EACH_RATIO]
    figures = {column.name: Figure(column) for column in (PERIODS, *OF_EACH_RATIO)}
    segment = result.layout.segment
    if segment is not None:
        segment = [keys[key] for key in segment]
    return Result(pl.DataFrame(columns), Layout(list(keys.values()), figures, segment), result.settings)


def _key_name(key: str) -> str:
    """A key of this model may be called `z` or `weight`, and must then make way for the figure of that name."""
    if any(key == column.name for column in OF_EACH_RATIO):
        return f"{key} (key)"
    return key


RATIO_CHARTS = tuple(replace(chart, for_each=by_ratio) for chart in PREMIUM_CHARTS)
