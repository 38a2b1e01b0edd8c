"""The moment equations. Their sums are group-bys on the cells; NumPy solves every segment's small system at once."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe.algebra.formulas import Moments, total
from credframe.engines import ROWS, Expr, PolarsTable, Table, col, lit, when
from credframe.keys.terms import Term
from credframe.notes.estimates import truncated
from credframe.notes.phrases import joined, text
from credframe.stages import estimators as bs
from credframe.stages.estimators import INDIVIDUAL, WEIGHT
from credframe.stages.given import GivenParameters

Floats = NDArray[np.float64]
Factors = tuple[str, ...]
_CLASS = Moments(count="members", weight="class_weight", mean="class_mean", squares="class_squares")
_SINGULAR = 1e-10


class _Equations:
    """Each equation is a row for each segment: a coefficient for each term and for s², then the observed side.

    All are divided by the total weight, so that a term's coefficient lies between 0 and 1.
    """

    def __init__(self, cells: pl.DataFrame, segments: pl.DataFrame, factors: Factors, terms: Sequence[Term]) -> None:
        self.segments, self.factors, self.terms = segments, factors, terms
        self.cells = PolarsTable(cells.filter(pl.col("weight") > 0))
        self.weight = np.maximum(segments["total_weight"].to_numpy(), 1e-300)
        self.classes, self.concentration = cache(self._classes), cache(self._concentration)

    def _by_segment(self, table: Table, aggregate: Expr) -> Floats:
        sums = table.group("sums", ["segment_id"], value=aggregate).collect()
        values = np.zeros(self.segments.height)
        values[sums["segment_id"].to_numpy()] = sums["value"].fill_null(0).to_numpy()
        return values

    def _classes(self, members: Factors) -> Table:
        if members == self.factors:
            return self.cells
        sums = self.cells.group(
            "classes", ["segment_id", *members], total=(WEIGHT * INDIVIDUAL).sum(), weight=WEIGHT.sum()
        )
        return PolarsTable(sums.derive("classes", individual=col("total") / WEIGHT).collect())

    def _concentration(self, outer: Factors, inner: Factors, power: int = 1) -> Floats:
        """Σ over the classes g of `outer` of Σ_h w(g ∩ h)² / w(g)^power, with h the classes of `inner`."""
        both = tuple(factor for factor in self.factors if factor in outer or factor in inner)
        if both == outer:
            return self._by_segment(self.classes(outer), (WEIGHT ** (2 - power)).sum())
        sums = self.classes(both).group(
            "sums", ["segment_id", *outer], squares=(WEIGHT * WEIGHT).sum(), weight=WEIGHT.sum()
        )
        return self._by_segment(sums, (col("squares") / WEIGHT**power).sum())

    def between_classes(self, members: Factors) -> Floats:
        """The weighted squares between a term's classes, set equal to their expectation."""
        spread = self.classes(members).group("sums", ["segment_id"], **_CLASS.sums(WEIGHT, INDIVIDUAL))
        spread = PolarsTable(spread.derive("spread", **_CLASS.finish()).collect())
        row = [self.concentration(members, term.factors) - self.concentration((), term.factors) for term in self.terms]
        row += [
            self._by_segment(spread, col("members").sum()) - 1,
            self._by_segment(spread, col("class_squares").sum()),
        ]
        return np.asarray(np.stack(row, axis=1) / self.weight[:, None])

    def within_classes(self, members: Factors) -> Floats:
        """Dannenburg's equation with equal class weights: the spread of the cells within each class of one factor."""
        sums = self.cells.group("sums", ["segment_id", *members], **_CLASS.sums(WEIGHT, INDIVIDUAL))
        classes, weight = sums.derive("classes", **_CLASS.finish()), col("class_weight")
        count = np.maximum(self._by_segment(classes, ROWS), 1)
        row = [count - self.concentration(members, term.factors, 2) for term in self.terms]
        row += [self._by_segment(classes, (part / weight).sum()) for part in (col("members") - 1, col("class_squares"))]
        return np.stack(row, axis=1) / count[:, None]


def estimate_variances(
    cells: pl.DataFrame,
    segments: pl.DataFrame,
    factors: Factors,
    terms: Sequence[Term],
    known: GivenParameters,
    *,
    equal: bool,
) -> Table:
    """Add the variances, `shortage` and `note` to `segments`, which has the portfolio's sums in `segment_id` order."""
    given = {term.variance: known.get(term.variance, lit(None, float)) for term in terms}
    given["within_variance"] = bs.within_variance(known)
    segments = PolarsTable(segments).derive("given", **given).collect()
    equations = _Equations(cells, segments, factors, terms)
    values = segments.select(list(given)).to_numpy().astype(np.float64)
    # Without two observations in a cell, the spread of the cells stands in, unless a term needs it for itself.
    noise_from_cells = not known.poisson and all(term.factors != factors for term in terms)
    unknown = np.isnan(values) & (known.stored is None) & (segments["risk_count"].to_numpy() > 0)[:, None]
    if not noise_from_cells:
        unknown &= ~unknown[:, -1:]

    system = np.concatenate(
        [np.broadcast_to(np.eye(len(given)), (*values.shape, len(given))), np.nan_to_num(values)[..., None]], axis=2
    )
    for position, members in enumerate([*(term.factors for term in terms), factors]):
        if (rows := unknown[:, position]).any():
            others = tuple(factor for factor in factors if factor not in members)
            equation = equations.within_classes(others) if equal and others else equations.between_classes(members)
            system[rows, position] = equation[rows]
    unit = equations.weight / np.maximum(segments["risk_count"].to_numpy(), 1)
    solution, confounded = _solve(system, unknown, unit)

    raw = {f"raw_{name}": np.where(unknown[:, n], solution[:, n], values[:, n]) for n, name in enumerate(given)}
    table = segments.with_columns(**raw, **{f"confounded_{name}": confounded[:, n] for n, name in enumerate(given)})
    labels = {term.variance: f"term {term.label!r}" for term in terms} | {"within_variance": "the noise"}
    estimates = PolarsTable(table.with_columns(pl.col(list(raw)).fill_nan(None))).derive(
        "variances", **{name: col(f"raw_{name}").clip(least=0) for name in given}
    )
    notes = joined(*(truncated(f"raw_{name}", f"variance of {label}") for name, label in labels.items()))
    return estimates.derive("shortage", shortage=_shortage(known, labels), variance_note=notes)


def _solve(system: Floats, unknown: NDArray[np.bool_], unit: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The solutions, NaN where singular, and which variances are then to blame. `unit` is a cell's mean weight."""
    matrix, observed = system[..., :-1].copy(), system[..., -1].copy()
    # s² is solved for in units of a cell's weight, so that the test of rank does not depend on the weights' unit.
    matrix[:, :, -1] *= unit[:, None]
    fixed_noise = ~unknown[:, -1]
    matrix[fixed_noise, -1, -1], observed[fixed_noise, -1] = 1, observed[fixed_noise, -1] / unit[fixed_noise]
    _, strengths, directions = np.linalg.svd(matrix)
    flat = strengths < _SINGULAR
    confounded = (np.abs(directions * flat[..., None]) > 1e-6).any(axis=1)
    singular = flat.any(axis=1)
    matrix[singular] = np.eye(matrix.shape[1])
    solution = np.linalg.solve(matrix, observed[..., None])[..., 0]
    solution[:, -1] *= unit
    solution[singular] = np.nan
    return solution.astype(np.float64), confounded


def _shortage(known: GivenParameters, labels: Mapping[str, str]) -> Expr:
    blamed = [col(f"confounded_{name}") for name in labels]
    count = total(flag.cast(int) for flag in blamed)
    listed = text(
        *(
            when(flag).then(lit(f" and {label}")).fill_null("")
            for flag, label in zip(blamed, labels.values(), strict=True)
        )
    )
    which = listed.slice(len(" and "))
    confounded = when(count > 1).then(text(which, " cannot be told apart, so leave one out of terms="))
    confounded = confounded.fill_null(when(count == 1).then(text(which, " has too few classes with experience")))
    single = 'no cell has two observations, so the cell\'s own term cannot be told from noise (try terms="additive")'
    return confounded.fill_null(bs.shortage(known, no_within=single))
