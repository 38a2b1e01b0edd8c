"""Jewell's recursion up and down a tree.

The risks are grouped by their parents. All levels above that are windows on this one table of parents, in a single
chain of stages: with a join for each level, a query's plan would double with every level. A row carries the values of
each of its ancestors, and one row of each ancestor `leads` it, so that sums count it once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from credframe._arguments import Columns, names
from credframe._errors import CredframeError
from credframe.algebra.formulas import Moments, beyond_rounding, blend, blend_error, credibility_factor, divide
from credframe.engines import Expr, PolarsTable, Table, col, lit, when
from credframe.notes.estimates import truncated
from credframe.notes.phrases import NO_NOTE, counted, joined, message_if
from credframe.stages import estimators as bs
from credframe.stages.estimators import BETWEEN, INDIVIDUAL, SHORTAGE, WITHIN
from credframe.stages.experience import WEIGHT
from credframe.stages.fixed_point import iterate_variance
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import spread_of_weights, stressed, t_degrees_of_freedom

MOST_LEVELS = 20
HierarchicalEstimator = Literal["buhlmann_gisler", "ohlsson", "iterative"]

_FAMILY = Moments(count="children", weight="family_weight", mean="family_mean", squares="family_squares")
_CHILDREN, _FAMILY_WEIGHT, _NOISE = map(col, ("children", "family_weight", "noise"))


def tree_of(levels: Columns) -> dict[str, str]:
    tree = {f"level_{depth}": name for depth, name in enumerate(names("levels", levels, required=True), 1)}
    if len(tree) > MOST_LEVELS:
        raise CredframeError(f"levels= has {len(tree)} columns, and the limit is {MOST_LEVELS}.")
    return tree


@dataclass(frozen=True)
class Tree:
    levels: Mapping[str, str]
    """{ours: the user's}, from the top down."""
    segment: Sequence[str]
    known: GivenParameters
    estimator: HierarchicalEstimator
    stresses: bool = False
    """Whether to price a second time with the variances raised. Those columns start with `stressed_`."""
    subject: str = ""
    """Words for the notes, if the variances are not those of means."""

    @property
    def _runs(self) -> list[str]:
        return ["", *["stressed_"] * self.stresses]

    def _path(self, depth: int) -> list[str]:
        return [*(self.segment or ["whole"]), *list(self.levels)[:depth]]

    def _fit(self, risks: Table, segments: Table) -> tuple[Table, Table]:
        """The risks with their `z`, and the table of their parents."""
        segments, variances = (
            self.lowest(risks, segments),
            [f"{run}{list(self.levels)[-1]}_variance" for run in self._runs],
        )
        factors = {
            f"{run}z": credibility_factor(WEIGHT, col(name), WITHIN)
            for run, name in zip(self._runs, variances, strict=True)
        }
        risks = risks.join(segments, self.segment, "within_variance", *variances).derive(
            "credibility_factors", **factors
        )
        return risks, self.climb(self.parents(risks, segments))

    def variances(self, risks: Table, segments: Table, suffix: str) -> Table:
        """Each level's variance and note alone, with one row a segment. `segments` has the `within_variance`."""
        wanted = [f"{run}{level}_variance" for run in self._runs for level in self.levels] + [
            f"{level}_note" for level in self.levels
        ]
        return self._fit(risks, segments)[1].group(
            "level_variances", self.segment, **{name + suffix: col(name).max() for name in wanted}
        )

    def premiums(self, risks: Table) -> Table:
        *upper, last = self.levels
        parent, variances = [*self.segment, *upper], [f"{run}{last}_variance" for run in self._runs]
        risks, nodes = self._fit(risks, self._within(risks))
        kept = [name for level in upper for name in (f"{level}_variance", f"{level}_z", f"{level}_premium")]
        kept += [f"{run}parent_{part}" for run in self._runs for part in ("premium", "mse")]
        priced = risks.join(
            self._descend(nodes), parent, "collective", "note", *kept, *["t_degrees_of_freedom"] * self.stresses
        )
        own = {}
        for run, name in zip(self._runs, variances, strict=True):
            own[f"{run}premium"] = blend(col(f"{run}z"), INDIVIDUAL, col(f"{run}parent_premium"))
            own[f"{run}mse"] = blend_error(col(f"{run}z"), col(name), col(f"{run}parent_mse"))
        return priced.derive("premiums", **own)

    def _estimates(self) -> bool:
        return any(f"{level}_variance" not in self.known for level in self.levels)

    def _within(self, risks: Table) -> Table:
        lone = [(bs.RISKS < 2, "fewer than two risks have experience")] * self._estimates()
        segments = self.known.attach(bs.portfolio(risks, self.segment)).derive(
            "variances", within_variance=bs.within_variance(self.known), shortage=bs.shortage(self.known, *lone)
        )
        return bs.settle_shortage(segments, refuse=not self.segment)

    def lowest(self, risks: Table, segments: Table) -> Table:
        """Add the variance of the risks' own level to `segments`."""
        *upper, last = self.levels
        powers = {"family_squared_weights": (WEIGHT * WEIGHT).sum(), "family_cubed_weights": (WEIGHT**3).sum()}
        families = risks.group(f"{last}_sums", [*self.segment, *upper], **_FAMILY.sums(WEIGHT, INDIVIDUAL), **powers)
        families = families.join(segments, self.segment, "within_variance").derive(
            f"{last}_families", **_FAMILY.finish(), noise=WITHIN
        )
        sums = families.group(
            f"{last}_estimates", self.segment, **{name: each.sum() for name, each in _family_terms().items()}
        )
        segments = segments.join(sums, self.segment).derive(f"{last}_noise", noise=WITHIN)
        return self._variance(segments, risks, len(upper) + 1, bs.within_degrees(self.known))

    def parents(self, risks: Table, segments: Table) -> Table:
        """One row for each parent of risks. A level without variance passes its weights up unchanged."""
        *upper, last = self.levels
        sums, found = {"exposure": WEIGHT.sum()}, {"whole": col("risk_count") * 0, "one": col("whole") + 1}
        for run in self._runs:
            variance = col(f"{run}{last}_variance")
            passed = when(variance > 0).then(f"{run}z").otherwise(WEIGHT)
            sums |= {f"{run}weight": passed.sum(), f"{run}total": (passed * INDIVIDUAL).sum()}
            found[f"{run}individual"] = divide(col(f"{run}total"), col(f"{run}weight"))
            found[f"{run}noise"] = when(variance > 0).then(variance).otherwise(WITHIN)
        nodes = risks.group(f"{last}_parent_sums", [*self.segment, *upper], **sums)
        return nodes.join(segments, self.segment).derive(
            f"{last}_parents", **found, **{f"{last}_exposures": col("squared_weights")}
        )

    def climb(self, nodes: Table) -> Table:
        """Estimate each upper level's variance, and give its nodes their `z`. It ends with the root's values."""
        upper = list(self.levels)[:-1]
        nodes = nodes.derive(
            "leaders",
            **{
                f"leads_{depth}": col("one").cum_sum().over(self._path(depth), order_by="one") == 1
                for depth in range(len(upper) + 1)
            },
        )
        for depth, level in reversed(list(enumerate(upper, 1))):
            node, family = when(f"leads_{depth}").then, when(f"leads_{depth - 1}").then
            parent, whole = self._path(depth - 1), self._path(0)
            squares = node(WEIGHT * (INDIVIDUAL - col("family_mean")) ** 2).sum().over(parent)
            nodes = nodes.derive(
                f"{level}_families",
                children=node(INDIVIDUAL).count().over(parent),
                family_weight=node(WEIGHT).sum().over(parent),
                family_squared_weights=node(WEIGHT * WEIGHT).sum().over(parent),
                family_cubed_weights=node(WEIGHT**3).sum().over(parent),
                family_total=node(WEIGHT * INDIVIDUAL).sum().over(parent),
                family_mean=divide(col("family_total"), _FAMILY_WEIGHT),
                raw_squares=squares,
                family_squares=beyond_rounding(col("raw_squares"), _FAMILY_WEIGHT, col("family_mean")),
                degrees_below=col("degrees"),
                **{name: family(each).sum().over(whole) for name, each in _family_terms().items()},
            )
            nodes = self._variance(nodes, None, depth, col("degrees_below"))
            found = {}
            if self.known.weighted:
                found["node_exposure"] = col("exposure").sum().over(self._path(depth))
                found[f"{level}_exposures"] = node(col("node_exposure") ** 2).sum().over(whole)
            for run in self._runs:
                variance, weight, mean, noise = (
                    col(run + name) for name in (f"{level}_variance", "weight", "individual", "noise")
                )
                passed = col(f"{run}passed")
                found |= {
                    f"{run}{level}_individual": mean,
                    f"{run}{level}_z": credibility_factor(weight, variance, noise),
                    f"{run}passed": node(when(variance > 0).then(f"{run}{level}_z").otherwise(weight)),
                    f"{run}total": (passed * mean).sum().over(parent),
                    f"{run}weight": passed.sum().over(parent),
                    f"{run}individual": divide(col(f"{run}total"), weight),
                    # What varies below a node is noise to the level above.
                    f"{run}noise": when(variance > 0).then(variance).otherwise(noise),
                }
            nodes = nodes.derive(f"{level}_parents", **found)
        return nodes

    def _variance(self, table: Table, risks: Table | None, depth: int, within_degrees: Expr | None) -> Table:
        """From the sums of `_family_terms`. `table` has a row for each segment if `risks` are the level's nodes."""
        level, name = list(self.levels.items())[depth - 1]
        variance, raw, families = f"{level}_variance", col("raw_variance"), col("families")
        if variance in self.known:
            given = {run + variance: self.known[variance] for run in self._runs}
            return table.derive(f"{level}_structure", **given, **{f"{level}_note": NO_NOTE})
        gisler = divide(when(col("clipped") > 0).then("clipped").otherwise("unclipped"), families)
        estimate = gisler if self.estimator == "buhlmann_gisler" else divide(col("excess"), col("effective"))
        usable, only = SHORTAGE.is_null(), col("only_children")
        left_out = message_if(
            usable & (families > 0) & (only > 0),
            "The variance of level ",
            f"{name!r} leaves out ",
            counted("only_children", "node that is an only child.", "nodes that are only children."),
        )
        notes = joined(
            truncated("raw_variance", f"variance of level {name!r}{self.subject}"),
            message_if(
                usable & (families == 0), f"No parent has two nodes of level {name!r}, so its variance is taken as 0."
            ),
            *[left_out] * (self.estimator == "buhlmann_gisler"),
        )
        table = table.derive(
            f"{level}_structure",
            raw_variance=when(usable).then(estimate.fill_null(0)),
            **{variance: raw.clip(least=0), f"{level}_note": notes},
        )
        if self.estimator == "iterative":  # a level's fixed point depends on those below alone, so they go one by one
            table = self._iterated(PolarsTable(table.collect()), risks, depth, variance)
        if not self.stresses:
            return table
        higher = stressed(col(variance), _NOISE, col("degrees"), col("effective"), col("spread"), within_degrees)
        return table.derive(f"stressed_{level}", **{f"stressed_{variance}": higher})

    def _iterated(self, table: Table, risks: Table | None, depth: int, variance: str) -> Table:
        start = table if risks else table.where(col("leads_0"))
        start = start.select("start", *self.segment, between_variance=col(variance), within_variance=_NOISE)
        parent = [*self.segment, *list(self.levels)[: depth - 1]]
        found = iterate_variance(risks or table.where(col(f"leads_{depth}")), start, self.segment, parent)
        rest = [name for name in table.columns if name != variance]
        return table.join(found, self.segment, "between_variance").select("iterated", *rest, **{variance: BETWEEN})

    def _descend(self, nodes: Table) -> Table:
        """From the root down, blend each node with its parent's premium."""
        known, found = self.known, dict[str, Expr]()
        for run in self._runs:
            mean, error = col(f"{run}individual"), divide(col(f"{run}noise"), col(f"{run}weight"))
            if "collective" in known:
                mean, error = known["collective"].fill_null(bs.MEAN), lit(0.0)
            elif known.weighted:
                shares = (col(f"{run}{level}_variance") * col(f"{level}_exposures") for level in self.levels)
                mean, error = bs.MEAN, bs.weighted_mean_mse(*shares)
            found |= {f"{run}collective": mean, f"{run}root_mse": error}
            mean, error = col(f"{run}collective"), col(f"{run}root_mse")
            for level in (run + level for level in list(self.levels)[:-1]):
                z = col(f"{level}_z")
                found[f"{level}_premium"] = blend(z, col(f"{level}_individual"), mean)
                found[f"{level}_mse"] = blend_error(z, col(f"{level}_variance"), error)
                mean, error = col(f"{level}_premium"), col(f"{level}_mse")
            found |= {f"{run}parent_premium": mean, f"{run}parent_mse": error}
        if self.stresses:
            found["t_degrees_of_freedom"] = t_degrees_of_freedom(
                bs.RISKS, bs.within_degrees(known), known_between=not self._estimates()
            )
        note = joined(col("note"), *(col(f"{level}_note") for level in reversed(list(self.levels))))
        return nodes.derive("parent_premiums", **found, note=note)


def _family_terms() -> dict[str, Expr]:
    """Each parent's children are a small Bühlmann-Straub portfolio. An only child says nothing of their variance."""
    several, squares = when(_CHILDREN > 1).then, col("family_squared_weights")
    excess, effective = (
        bs.excess_squares(col("family_squares"), _CHILDREN, _NOISE),
        bs.effective_weight(_FAMILY_WEIGHT, squares),
    )
    return {
        "families": several(1),
        "only_children": when(_CHILDREN == 1).then(1),
        "degrees": several((_CHILDREN - 1).cast(float)),
        "excess": several(excess),
        "effective": several(effective),
        "spread": several(spread_of_weights(_FAMILY_WEIGHT, squares, col("family_cubed_weights"))),
        "unclipped": several(divide(excess, effective)),
        "clipped": several(divide(excess, effective).clip(least=0)),
    }
