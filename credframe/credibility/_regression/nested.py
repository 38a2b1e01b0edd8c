"""The hierarchical regression model's declaration and its call."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period
from credframe._errors import CredframeError
from credframe.algebra import matrices
from credframe.algebra.vectors import given_covariances, given_vector
from credframe.credibility._hierarchical import hierarchical
from credframe.credibility._regression.exhibits import LINE_CHARTS, line_amounts, line_check
from credframe.credibility._regression.lines import fit_lines
from credframe.credibility._regression.model import regression
from credframe.credibility._regression.parameters import (
    Structure,
    between_names,
    collective_names,
    coordinate_names,
    first_covariance,
    given_numbers,
)
from credframe.credibility._regression.points import Regressors, read_experience
from credframe.credibility._regression.premiums import deliver_lines, price_lines, with_line_interval
from credframe.credibility._regression.tree_lines import with_parent_lines
from credframe.credibility._regression.tree_variances import LevelMatrices, find_level_variances
from credframe.declarations.columns import Column, variance
from credframe.declarations.macro import ColumnList, Macro
from credframe.declarations.model import Model, model_of
from credframe.engines import Table, open_source
from credframe.results.premiums import average_premium
from credframe.stages.arguments import Basis, ExperienceColumns, RowHandling
from credframe.stages.given import GivenParameters
from credframe.trees.tree import ESTIMATED, STRESSED, Tree, level_keys

Covariances = Sequence[Sequence[float]] | Sequence[float]
_DECLARED_AFRESH = ("level_variance", "{}_slope_variance", "prior_power")
"""Those of the regression's columns that this model does not take over as they are."""


@Model(
    title="Hierarchical regression",
    summary="A trend line for each risk, blended with its parent's.",
    method="Each node's line is its parent's, moved towards the node's own experience.",
    reference="Sundt (1979) and Norberg (1986)",
    columns=[
        *(column for column in model_of(regression).columns if column.name not in _DECLARED_AFRESH),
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
    keys = level_keys(levels)
    _check_levels(variances, list(keys.values()))
    if isinstance(regressors, list | tuple) and not regressors:
        return hierarchical(
            data,
            levels=levels,
            period=period,
            ratio=ratio,
            loss=loss,
            weight=weight,
            by=by,
            duplicates=duplicates,
            invalid=invalid,
            blanks=blanks,
            variances={name: _lower_triangle(matrix, 1)[0, 0] for name, matrix in (variances or {}).items()},
            collective=_collective_without_slopes(collective),
            within_variance=within_variance,
            structure=structure,
            prior=prior,
            power=power,
            estimator="ohlsson",
            level=level,
        )

    experience, regressors = read_experience(
        hierarchical_regression,
        data,
        keys,
        ExperienceColumns(by=by, period=period, ratio=ratio, loss=loss, weight=weight),
        RowHandling(duplicates, invalid, blanks),
        Basis(prior=prior, power=power),
        regressors=regressors,
    )
    size = len(regressors) + 1
    given_matrices = _given_matrices(keys, variances or {}, size)
    given = given_numbers(size, collective, within_variance)
    full_levels = {*given_matrices, *_levels_with_stored_covariances(keys, regressors, structure)}
    parameters = _parameter_names(keys, regressors, full_levels)
    if structure is not None:
        # `replaced_by` refuses numbers beside a structure, and has to see the given matrices to refuse them too.
        given = replace(given, values={**given.values, **_flattened(given_matrices)})
        given = given.replaced_by(experience, structure, parameters | {"within_variance": "within_variance"})

    design = Regressors(experience, regressors)
    points = design.read_points(at)
    lines = fit_lines(design, given)
    tree = Tree(keys, experience.segment, GivenParameters({}), "ohlsson", stresses=level is not None)
    segments = find_level_variances(lines, tree, regressors, given, given_matrices)

    def price(run: str) -> Table:
        between = {key: matrices.covariances_in(f"{run}{key}_between", size, full=key in full_levels) for key in keys}
        risks, parent_error = with_parent_lines(lines, tree, segments, between, given)
        placed = design.place(risks, lines.segments, points)
        parents = Structure(segments, between[tree.risk_level], parent_error)
        return price_lines(placed, lines, parents, upper_levels=tree.upper_levels)

    priced = price(ESTIMATED)
    if level is not None:
        priced = with_line_interval(design, priced, price(STRESSED), level)
    upper_premiums = {f"{key}_premium": f"{keys[key]}_premium" for key in tree.upper_levels}
    result: Frame = deliver_lines(design, points, priced, parameters | upper_premiums)
    return result


def _check_levels(variances: Any, levels: list[str]) -> None:
    if variances is None:
        return
    if not isinstance(variances, Mapping) or not set(variances).issubset(levels):
        raise CredframeError(f"variances= maps some of the levels {levels} to matrices, not {variances!r}.")


def _collective_without_slopes(collective: Literal["credibility"] | Sequence[float]) -> Literal["credibility"] | float:
    if isinstance(collective, str):
        return collective
    (intercept,) = given_vector("collective", collective, 1)
    return intercept


def _given_matrices(keys: Mapping[str, str], variances: Mapping[str, Covariances], size: int) -> LevelMatrices:
    return {key: _lower_triangle(variances[name], size) for key, name in keys.items() if name in variances}


def _flattened(given_matrices: LevelMatrices) -> dict[str, float]:
    """Each entry under the name of its parameter."""
    values: dict[str, float] = {}
    for level, triangle in given_matrices.items():
        values |= {f"{level}_between_{i}_{k}": entry for (i, k), entry in triangle.items()}
    return values


def _lower_triangle(covariances: Any, size: int) -> dict[tuple[int, int], float]:
    """From a covariance matrix, its diagonal, or a lone variance."""
    rows = list(covariances) if hasattr(covariances, "__len__") else [covariances]
    if not any(hasattr(row, "__len__") for row in rows):
        diagonal = rows
        rows = [[0 for _ in diagonal] for _ in diagonal]
        for i, entry in enumerate(diagonal):
            rows[i][i] = entry
    return given_covariances(rows, size, "each of variances")


def _levels_with_stored_covariances(keys: Mapping[str, str], regressors: Sequence[str], structure: Any) -> list[str]:
    if structure is None:
        return []
    stored = open_source(structure).types or {}
    return [key for key, name in keys.items() if f"{name}_{first_covariance(regressors)}" in stored]


def _parameter_names(
    keys: Mapping[str, str], regressors: Sequence[str], full_levels: Collection[str]
) -> dict[str, str]:
    """{our name: the result's}, as in `regression`, with each level's variances under its name."""
    public = collective_names(regressors) | coordinate_names(regressors)
    for key, level_name in keys.items():
        between = between_names(regressors, covariances=key in full_levels)
        public |= {f"{key}_{ours}": f"{level_name}_{name}" for ours, name in between.items()}
    return public
