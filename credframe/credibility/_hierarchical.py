"""Jewell's hierarchical model, to any depth."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from credframe._arguments import (
    AUTO,
    Blanks,
    Collective,
    Columns,
    Duplicates,
    Frame,
    Invalid,
    Period,
    Spread,
    WithinVariance,
    choice,
)
from credframe._errors import CredframeError
from credframe.declarations.columns import BLEND, INTERVAL, LARGE_LOSSES, Column, variance
from credframe.declarations.exhibits import Check, Result
from credframe.declarations.macro import ColumnList, Macro
from credframe.declarations.model import Model
from credframe.engines import col
from credframe.results.premiums import PREMIUM_CHARTS, average_premium, blend_check, experience_amounts, with_load
from credframe.stages import estimators as bs
from credframe.stages import legacy
from credframe.stages.intervals import with_interval
from credframe.stages.large_losses import with_excess_load
from credframe.trees.jewell import HierarchicalEstimator, Tree, tree_of


def _parent_check(result: Result) -> Check | None:
    """A risk's premium blends its own experience with its parent's premium."""
    if len(result.layout.subjects("{}_variance")) == 1:
        return blend_check(result)
    upper_levels = [key for key in result.layout.keys if result.has(f"{key}_premium")]
    if len(upper_levels) != len(result.layout.subjects("{}_variance")) - 1:
        return None
    z = col("z")
    parent_premium = col(f"{upper_levels[-1]}_premium")
    return Check("premium", z * with_load(result, col("individual")) + (1 - z) * parent_premium)


@Model(
    title="Hierarchical model",
    summary="Nested levels, such as region, district and fleet.",
    method="A node's premium is z times its own experience, plus the rest of its parent's premium.",
    reference="Jewell (1975)",
    columns=[
        *BLEND,
        *INTERVAL,
        *LARGE_LOSSES,
        variance("{}_variance", "How much true means differ by {}, beyond the rest of the model.", comes_with="{}"),
        Column("{}_z", "The credibility factor of the risk's {}.", "share", optional=True, comes_with="{}_premium"),
        Column("{}_premium", "The premium of the risk's {}.", rank=8, optional=True, comes_with="{}_z"),
    ],
    eager=replace(bs.ITERATIVE, alternative='Use estimator="ohlsson", or pass structure=.'),
    headline=average_premium,
    charts=PREMIUM_CHARTS,
    check=_parent_check,
    amounts=experience_amounts,
    reads={"levels": "text key"},
    macro=Macro(switch=ColumnList("levels", "level", lengths=[1, 2, 3, 4], are_keys=True)),
)
def hierarchical(
    data: Frame,
    *,
    levels: Columns,
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    collective: Collective = "credibility",
    within_variance: WithinVariance = None,
    variances: Mapping[str, float] | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    estimator: HierarchicalEstimator = "buhlmann_gisler",
    level: float | None = None,
    cap: float | None = None,
    excess: str | None = None,
    spread: Spread = "proportional",
) -> Frame:
    """Blend each risk with its parent, and each parent with its own, up a tree.

    Args:
        levels: The columns of the tree, from the top down to the risk. A node is its whole path.
        variances: Known variances, by level. The rest are estimated.
        estimator: "buhlmann_gisler" truncates each parent's estimate, "ohlsson" pools them first, and
            "iterative" finds the fixed point.

    >>> from credframe import credibility, simulate
    >>> rows = simulate.hierarchy({"region": 4, "fleet": 9}, [100, 50])
    >>> credibility.hierarchical(rows, levels=["region", "fleet"]).columns[-5:]
    ['region_variance', 'fleet_variance', 'region_z', 'region_premium', 'note']
    """
    tree = tree_of(levels)
    choice("estimator", estimator, HierarchicalEstimator)
    experience = legacy.experience(hierarchical, locals(), unit=tree)
    given = {} if variances is None else variances
    if not isinstance(given, Mapping) or set(given) - set(tree.values()):
        raise CredframeError(f"variances= maps some of the levels {list(tree.values())} to numbers, not {given!r}.")
    wanted = {f"{ours}_variance": (f"{name}_variance", given.get(name)) for ours, name in tree.items()}
    jewell = Tree(tree, experience.segment, legacy.given(experience, wanted), estimator, stresses=level is not None)
    priced = jewell.premiums(experience.risks())
    own = [(ours, "variance") for ours in tree] + list(product(list(tree)[:-1], ("z", "premium")))
    renamed = {f"{ours}_{part}": f"{tree[ours]}_{part}" for ours, part in own}
    priced = priced if level is None else with_interval(priced, level)
    priced = with_excess_load(experience, priced, structure, [f"{ours}_premium" for ours in tree])
    return experience.deliver(priced, renamed=renamed)
