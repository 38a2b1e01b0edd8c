"""Regression lines up and down a tree."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Literal

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, keywords
from credframe._errors import CredframeError
from credframe.algebra import matrices as m
from credframe.algebra.matrices import Entry, Matrix, Sheet
from credframe.algebra.vectors import Evidence, given_covariances, given_vector, passed_up
from credframe.credibility._hierarchical import hierarchical
from credframe.credibility._regression.diagonal import precisions
from credframe.credibility._regression.exhibits import LINE_CHARTS, line_amounts, line_check
from credframe.credibility._regression.lines import FULL, Basis, Lines, fit_lines
from credframe.credibility._regression.model import regression
from credframe.credibility._regression.parameters import Structure, parameter_names, read_known, within_structure
from credframe.credibility._regression.points import Regressors, read_experience
from credframe.credibility._regression.premiums import deliver_lines, price_lines, with_stressed
from credframe.declarations.columns import Column, variance
from credframe.declarations.macro import ColumnList, Macro
from credframe.declarations.model import Model
from credframe.engines import ROWS, Table, col, lit, open_source, when
from credframe.notes.phrases import joined
from credframe.results.premiums import average_premium
from credframe.stages.estimators import SHORTAGE, WITHIN
from credframe.stages.experience import RATIO
from credframe.stages.given import GivenParameters
from credframe.stages.intervals import t_degrees_of_freedom
from credframe.trees.jewell import Tree, tree_of

Covariances = Sequence[Sequence[float]] | Sequence[float]
_OWN = ("level_variance", "{}_slope_variance")


@Model(
    title="Hierarchical regression",
    summary="A trend line for each risk, blended with its parent's.",
    method="Each node's line is its parent's, moved towards the node's own experience.",
    reference="Sundt (1979) and Norberg (1986)",
    columns=[
        *(column for column in vars(regression)["declaration"].columns if column.name not in (*_OWN, "prior_power")),
        variance("{}_level_variance", "How much true levels differ by {}, at the portfolio's centre.", comes_with="{}"),
        variance("{}_slope_variance", "How much true slopes differ, by level and regressor: {}."),
        Column("{}_premium", "The premium of the risk's {}.", rank=8, optional=True, comes_with="{}_level_variance"),
    ],
    headline=average_premium,
    charts=LINE_CHARTS,
    check=line_check,
    amounts=line_amounts,
    reads={"levels": "text key", "regressors": "number", "period": "period"},
    macro=Macro(switch=ColumnList("levels", "level", lengths=[1, 2, 3, 4], are_keys=True), period_is_time=True),
)
def hierarchical_regression(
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
    regressors: Columns | None = None,
    at: Any = None,
    collective: Literal["credibility"] | Sequence[float] = "credibility",
    within_variance: float | None = None,
    variances: Mapping[str, Covariances] | None = None,
    structure: Any = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
) -> Frame:
    """Blend each risk's trend line with its parent's, and each parent's with its own, up a tree.

    The columns are those of `regression`, with a premium for each upper level.

    Args:
        levels: The columns of the tree, from the top down to the risk.
        regressors: Up to 6 columns. By default the period. With an empty list this is `hierarchical`.
        at: The regressors' values to price: a mapping, or a table. By default the next period.
        collective: Known coefficients, intercept first, in the regressors' own units. By default estimated.
        within_variance: A known number. By default estimated.
        variances: For some levels, the coefficients' known covariance matrix in the same units, or its diagonal.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.read_csv("examples/hachemeister.csv")
    >>> result = credibility.hierarchical_regression(rows, levels=["cohort", "state"])
    >>> result.sort("state")["premium"].round(2).to_list()
    [2445.31, 1617.35, 2224.69, 1533.93, 1698.42]
    """
    call, tree = dict(locals()), tree_of(levels)
    if not isinstance(variances, Mapping | None) or set(variances or ()) - set(tree.values()):
        raise CredframeError(
            f"variances= maps some of the levels {list(tree.values())} to matrices, not {variances!r}."
        )
    if isinstance(regressors, list | tuple) and not regressors:
        means = {name: _matrix(each, 1)[0, 0] for name, each in (variances or {}).items()}
        mean = collective if isinstance(collective, str) else given_vector("collective", collective, 1)[0]
        shared = {name: call[name] for name in keywords(hierarchical) if name in call}
        shared |= {"variances": means, "collective": mean, "estimator": "ohlsson"}
        return hierarchical(data, **shared)
    experience, columns = read_experience(hierarchical_regression, call, tree)
    segment, size = experience.segment, len(columns) + 1
    given = {ours: _matrix(variances[name], size) for ours, name in tree.items() if variances and name in variances}
    known, _ = read_known(experience, columns, None, collective, within_variance, None)
    stored = [] if structure is None else list(open_source(structure).types or ())
    full = [
        ours
        for ours, name in tree.items()
        if ours in given or _names({ours: name}, columns, [ours])[f"{ours}_between_1_0"] in stored
    ]
    parameters = _names(tree, columns, full)
    if structure is not None:
        known = replace(known, weighted=bool(given)).replaced_by(
            experience, structure, parameters | {"within_variance": "within_variance"}
        )

    design = Regressors(experience, columns)
    points = design.read_points(at)
    lines = fit_lines(experience, design.rows, len(columns), known, **design.aggregates, deepest=(-RATIO).max())
    segments = _variances(
        lines, Tree(tree, segment, GivenParameters({}), "ohlsson", stresses=level is not None), columns, known, given
    )

    def priced_with(run: str) -> Table:
        between = {
            ours: [
                [
                    col(f"{run}{ours}_between_{max(i, k)}_{min(i, k)}") if i == k or ours in full else None
                    for k in range(size)
                ]
                for i in range(size)
            ]
            for ours in tree
        }
        risks, error = _through_the_tree(lines, segments, segment, between, known)
        found = Structure(segments, list(between.values())[-1], error)
        return price_lines(design.place(risks, lines.segments, points), lines, found, exact=True, above=list(tree)[:-1])

    priced = (
        priced_with("") if level is None else with_stressed(design, priced_with(""), priced_with("stressed_"), level)
    )
    result: Frame = deliver_lines(
        design, points, priced, parameters | {f"{ours}_premium": f"{tree[ours]}_premium" for ours in list(tree)[:-1]}
    )
    return result


def _matrix(given: Any, size: int) -> dict[tuple[int, int], float]:
    rows = list(given) if hasattr(given, "__len__") else [given]
    if not any(hasattr(row, "__len__") for row in rows):
        rows = [[row if i == k else 0 for k in range(len(rows))] for i, row in enumerate(rows)]
    return given_covariances(rows, size, "each of variances")


def _names(tree: Mapping[str, str], columns: Sequence[str], full: Collection[str]) -> dict[str, str]:
    """{ours: the result's}, as in `regression`, with each level's variances under its name."""
    found = {
        ours: name
        for ours, name in parameter_names(columns, covariances=False).items()
        if not ours.startswith("between")
    }
    for level, label in tree.items():
        own = parameter_names(columns, covariances=level in full).items()
        found |= {f"{level}_{ours}": f"{label}_{name}" for ours, name in own if ours.startswith("between")}
    return found


def _variances(
    lines: Lines,
    tree: Tree,
    columns: Sequence[str],
    known: GivenParameters,
    given: Mapping[str, Mapping[tuple[int, int], float]],
) -> Table:
    """One row a segment, with `<level>_between_<i>_<k>`. What is not given is Ohlsson's, for each coefficient."""
    size, sheet, segment, runs = len(lines.own), Sheet(), tree.segment, ["", *["stressed_"] * tree.stresses]
    free = [level for level in tree.levels if level not in given and known.stored is None]
    needed = 2 if free else int("collective_line_0" not in known)
    segments = within_structure(
        lines.segments, segment, columns, known, needed, (WITHIN == 0, "every risk's ratios lie exactly on a line")
    )
    weights, notes, basis = precisions(sheet, lines), [col("note")], Basis(size - 1)
    risks = sheet.onto(lines.risks.where(FULL), "precisions")
    # The tree counts its degrees of freedom as periods less risks.
    sums = segments.select(
        "within_sums",
        *segment,
        "within_variance",
        "shortage",
        risk_count=col("fitted_risks"),
        total_periods=col("fitted_risks") + col("degrees_of_freedom"),
        squared_weights=lit(0.0),
    )
    for i, subject in enumerate([" in the level", *(f" in the slope in {name!r}" for name in columns)] if free else ()):
        own = risks.select("coefficients", *segment, *tree.levels, weight=weights[i], individual=m.value(lines.own[i]))
        segments = segments.join(replace(tree, subject=subject).variances(own, sums, f"_{i}"), segment, how="left")
        for level, run in product(free, runs):
            sheet.let(f"{run}{level}_between_{i}_{i}", col(f"{run}{level}_variance_{i}"))
        notes += [col(f"{level}_note_{i}") for level in free]
    for level, run in product((level for level in tree.levels if level not in free), runs):
        if level in given:  # in the user's units
            matrix = [[lit(given[level][max(i, k), min(i, k)]) for k in range(size)] for i in range(size)]
            sheet.symmetric(
                f"{run}{level}_between",
                [basis.from_user(column) for column in m.transpose([basis.from_user(row) for row in matrix])],
            )
        for i, k in m.lower(size):
            if f"stored_{level}_between_{i}_{k}" in segments.columns:
                sheet.let(f"{run}{level}_between_{i}_{k}", known[f"{level}_between_{i}_{k}"])
    if "collective_line_0" in known:
        first, *slopes = basis.from_user([known[f"collective_line_{i}"] for i in range(size)])
        sheet.vector("given_collective", [m.value(first) - col("weighted_mean"), *slopes])
    degrees = None if "within_variance" in known else col("degrees_of_freedom")
    sheet.let("t_degrees_of_freedom", t_degrees_of_freedom(col("fitted_risks"), degrees, known_between=not free))
    own_columns = list(sheet.columns)
    segments = sheet.onto(segments, "between_variances").derive("variance_notes", note=joined(*notes))
    return segments.select("structure", *segment, "within_variance", "shortage", "note", "deepest", *own_columns)


def _through_the_tree(
    lines: Lines, segments: Table, segment: Sequence[str], between: Mapping[str, Matrix], known: GivenParameters
) -> tuple[Table, Matrix]:
    """The risks with each upper level's line, and the error of their parents' lines.

    All levels above the risks are windows on one table of parents, as in `Tree`.
    """
    (*upper, last), size, sheet = between, len(lines.own), Sheet()
    evidence = Evidence.of(sheet, lines.root, lines.readings, [WITHIN] * size, between[last])
    risks = lines.risks.join(segments, segment)
    sums = {name: value.sum() for name, value in passed_up(evidence).items()}
    nodes = (
        sheet.onto(risks, "evidence")
        .group("parent_sums", [*segment, *upper], **sums, risks=ROWS)
        .join(segments, segment)
    )
    nodes = nodes.derive("parents", whole=col("risks") * 0, one=col("whole") + 1)
    paths, evidences = [[*(segment or ["whole"]), *upper[:depth]] for depth in range(len(upper) + 1)], {}
    for depth, level in reversed(list(enumerate(upper, 1))):
        sheet = Sheet(f"{level}_")
        root = sheet.cholesky("root", m.symmetric_in("precision", size))
        evidences[level] = Evidence.of(
            sheet,
            root,
            sheet.forward("reading", root, m.vector_in("weighted", size)),
            [lit(1.0)] * size,
            between[level],
        )
        leads = sheet.let("leads", col("one").cum_sum().over(paths[depth], order_by="one") == 1)
        passed = {
            name: when(leads).then(value).sum().over(paths[depth - 1])
            for name, value in passed_up(evidences[level]).items()
        }
        nodes = sheet.onto(nodes, f"{level}_evidence").derive(f"{level}_parents", **passed)

    sheet, usable = Sheet(), when(SHORTAGE.is_null()).then
    if "collective_line_0" in known:
        line, error = (
            list[Entry](m.vector_in("given_collective", size)),
            sheet.symmetric("root_error", [[lit(0.0)] * size] * size),
        )
    else:
        error = sheet.inverse("root_error", m.symmetric_in("precision", size))
        line = list(m.apply(error, m.vector_in("weighted", size)))
    # With too little data the line is flat, at the weighted mean.
    line = list(sheet.vector("collective", [usable(m.value(entry)).fill_null(0.0) for entry in line]))
    nodes, kept = sheet.onto(nodes, "root"), [f"collective_{i}" for i in range(size)]
    for level in upper:
        sheet, own, spread = Sheet(f"{level}_"), evidences[level], between[level]
        shifts = m.apply(spread, own.pull(sheet, line))
        line = list(
            sheet.vector(
                "line", [usable(m.value(m.add(*pair))).fill_null(0.0) for pair in zip(line, shifts, strict=True)]
            )
        )
        trusted = m.multiply(spread, sheet.symmetric("own_precision", m.multiply(m.transpose(own.design), own.design)))
        left = sheet.matrix(
            "left",
            [
                [m.subtract(lit(1.0) if i == k else None, entry) for k, entry in enumerate(row)]
                for i, row in enumerate(trusted)
            ],
        )
        carried = m.multiply(sheet.matrix("carried", m.multiply(left, error)), m.transpose(left))
        error = sheet.symmetric("error", [list(map(m.value, row)) for row in m.plus(m.multiply(left, spread), carried)])
        nodes, kept = sheet.onto(nodes, f"{level}_lines"), [*kept, *(f"{level}_line_{i}" for i in range(size))]
    kept += [f"{upper[-1] if upper else 'root'}_error_{i}_{k}" for i, k in m.lower(size)]
    return risks.join(nodes, [*segment, *upper], *kept), error
