"""Jewell's hierarchical model, to any depth."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Literal

from credframe._arguments import (
    AUTO,
    Collective,
    Columns,
    Duplicates,
    Frame,
    Invalid,
    Period,
    WithinVariance,
    choice,
    names,
)
from credframe._errors import CredframeError
from credframe.declarations.columns import BLEND, Column, variance
from credframe.declarations.model import Model
from credframe.engines import Table, col, lit, when
from credframe.stages import estimators as bs
from credframe.stages.estimators import BETWEEN, INDIVIDUAL, SHORTAGE, WEIGHT, WITHIN, Z
from credframe.stages.experience import Experience
from credframe.stages.fixed_point import iterate_variance
from credframe.stages.formulas import Moments, blend, blend_error, credibility_factor, divide, first_of
from credframe.stages.known import Known
from credframe.stages.notes import joined, note_if, truncated

HierarchicalEstimator = Literal["buhlmann_gisler", "ohlsson", "iterative"]
_FAMILY = Moments(count="children", weight="family_weight", mean="family_mean", squares="family_squares")
_EXPOSURE = col("exposure")


@Model(
    title="Hierarchical model",
    summary="Nested levels, such as region, district and fleet.",
    method="A node's premium is z times its own experience, plus the rest of its parent's premium.",
    reference="Jewell (1975)",
    columns=[
        *BLEND,
        variance("{}_variance", "How much true means differ by {}, beyond the rest of the model."),
        Column("{}_z", "The credibility factor of the risk's {}.", "share"),
        Column("{}_premium", "The premium of the risk's {}.", rank=8),
    ],
    eager=replace(bs.ITERATIVE, alternative='Use estimator="ohlsson", or pass structure=.'),
    reads={"levels": "text key"},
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
    collective: Collective = "credibility",
    within_variance: WithinVariance = None,
    variances: Mapping[str, float] | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    estimator: HierarchicalEstimator = "buhlmann_gisler",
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
    tree = {f"level_{depth}": name for depth, name in enumerate(names("levels", levels, required=True), 1)}
    choice("estimator", estimator, HierarchicalEstimator)
    experience = Experience(hierarchical, locals(), unit=tree)
    given = {} if variances is None else variances
    if not isinstance(given, Mapping) or set(given) - set(tree.values()):
        raise CredframeError(f"variances= maps some of the levels {list(tree.values())} to numbers, not {given!r}.")
    wanted = {f"{level}_variance": (f"{name}_variance", given.get(name)) for level, name in tree.items()}
    known = Known.of(experience, wanted)

    segment, risks = experience.segment, experience.risks()
    segments = _within(risks, segment, known, estimates=any(name not in known for name in wanted))
    nodes = risks.select("risk_nodes", *experience.keys, "periods", "weight", "individual", exposure=WEIGHT)
    factors: dict[str, Table] = {}
    for depth, (level, name) in reversed(list(enumerate(tree.items()))):
        parent = [*segment, *list(tree)[:depth]]
        segments = _level_variance(nodes, segments, segment, parent, level, name, known, estimator)
        factors[level] = nodes.join(segments, segment, "within_variance", "between_variance").derive(
            f"{level}_factors", z=credibility_factor(WEIGHT, BETWEEN, WITHIN)
        )
        nodes = _parents(factors[level], parent, level)
        # What varies below a node is noise to the level above. A level without variance drops out.
        segments = segments.derive(f"above_{level}", within_variance=when(BETWEEN > 0).then(BETWEEN).otherwise(WITHIN))

    priced = _descend(_collective(segments, nodes, segment, list(tree), known), factors, segment)
    own = [(level, "variance") for level in tree] + list(product(list(tree)[:-1], ("z", "premium")))
    return experience.deliver(priced, renamed={f"{level}_{part}": f"{tree[level]}_{part}" for level, part in own})


def _within(risks: Table, segment: Sequence[str], known: Known, *, estimates: bool) -> Table:
    lone = [(bs.RISKS < 2, "fewer than two risks have experience")] * estimates
    segments = known.attach(bs.portfolio(risks, segment)).derive(
        "variances",
        within_variance=bs.within_variance(known),
        noise_variance=WITHIN,
        shortage=bs.shortage(known, *lone),
    )
    return bs.settle_shortage(segments, refuse=not segment)


def _level_variance(
    nodes: Table, segments: Table, segment: Sequence[str], parent: Sequence[str], level: str, name: str, known: Known,
    estimator: HierarchicalEstimator,
) -> Table:  # fmt: skip
    """Each parent's children are a small Bühlmann-Straub portfolio. Pool those into the level's variance."""
    variance = f"{level}_variance"
    if known.weighted:
        squares = nodes.group(f"{level}_exposures", segment, **{f"{level}_squares": (_EXPOSURE * _EXPOSURE).sum()})
        segments = segments.join(squares, segment)
    if variance in known:
        return segments.derive(f"{level}_structure", between_variance=known[variance], **{variance: BETWEEN})
    children, excess, effective = col("children"), col("excess"), col("effective_weight")
    estimate, several = col("estimate"), when(children > 1).then
    families = (
        nodes.group(
            f"{level}_sums", parent, **_FAMILY.sums(WEIGHT, INDIVIDUAL), squared_weights=(WEIGHT * WEIGHT).sum()
        )
        .join(segments, segment, "within_variance")
        .derive(
            f"{level}_families",
            **_FAMILY.finish(),
            excess=several(bs.excess_squares(col("family_squares"), children, WITHIN)),
            effective_weight=several(bs.effective_weight(col("family_weight"), col("squared_weights"))),
            estimate=first_of((children > 1, divide(excess, effective)), (children == 1, lit(0.0))),
        )
    )
    raw, pooled, clipped = (f"{level}_{kind}_estimate" for kind in ("raw", "pooled", "clipped"))
    sums = {
        pooled: divide(excess.sum(), effective.sum()),
        raw: estimate.mean(),
        clipped: estimate.clip(least=0).mean(),
    }
    gisler = when(col(clipped) > 0).then(clipped).otherwise(raw)
    alone = SHORTAGE.is_null() & col(pooled).is_null()
    segments = segments.join(families.group(f"{level}_estimates", segment, **sums), segment).derive(
        f"{level}_estimate",
        raw_variance=when(SHORTAGE.is_null()).then(
            (gisler if estimator == "buhlmann_gisler" else col(pooled)).fill_null(0)
        ),
        between_variance=col("raw_variance").clip(least=0),
        note=joined(
            col("note"),
            truncated("raw_variance", f"variance of level {name!r}"),
            note_if(alone, f"No parent has two nodes of level {name!r}, so its variance is taken as 0."),
        ),
    )
    if estimator == "iterative":  # a level's fixed point depends on those below alone, so they can go one by one
        segments = iterate_variance(nodes, segments, segment, parent)
    return segments.derive(f"{level}_structure", **{variance: BETWEEN})


def _parents(factors: Table, parent: Sequence[str], level: str) -> Table:
    passed = when(BETWEEN > 0).then(Z).otherwise(WEIGHT)
    sums = factors.group(
        f"{level}_parent_sums", parent, passed=passed.sum(), total=(passed * INDIVIDUAL).sum(), exposure=_EXPOSURE.sum()
    )
    passed = col("passed")
    return sums.select(f"{level}_parents", *parent, "exposure", weight=passed, individual=divide(col("total"), passed))


def _collective(segments: Table, roots: Table, segment: Sequence[str], tree: Sequence[str], known: Known) -> Table:
    mean, error = INDIVIDUAL, divide(WITHIN, WEIGHT)
    if "collective" in known:
        mean, error = known["collective"].fill_null(bs.MEAN), lit(0.0)
    elif known.weighted:
        shares = (col(f"{level}_variance") * col(f"{level}_squares") for level in tree)
        mean, error = bs.MEAN, bs.weighted_mean_mse(*shares, within=col("noise_variance"))
    else:
        segments = segments.join(roots, segment, "weight", "individual")
    kept = [*segment, "noise_variance", *(f"{level}_variance" for level in tree), "note"]
    return segments.select("structure", *kept, collective=mean, parent_premium=mean, parent_mse=error)


def _descend(above: Table, factors: Mapping[str, Table], segment: Sequence[str]) -> Table:
    """From the root down, blend each node with its parent's premium."""
    parent, premium, mse = list(segment), col("premium"), col("mse")
    for level, nodes in reversed(list(factors.items())):
        priced = nodes.join(above, parent).derive(
            f"{level}_premiums",
            premium=blend(Z, INDIVIDUAL, col("parent_premium")),
            mse=blend_error(Z, BETWEEN, col("parent_mse")),
        )
        inherited = [name for name in above.columns if not name.startswith("parent_")]
        own = {f"{level}_z": Z, f"{level}_premium": premium, "parent_premium": premium, "parent_mse": mse}
        above, parent = priced.select(f"{level}_nodes", *inherited, level, **own), [*parent, level]
    return priced.derive("premiums", within_variance=col("noise_variance"))
