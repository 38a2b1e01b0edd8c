"""Hachemeister's iterative estimator of the between covariance matrix A.

A risk has the own coefficients B and the precision matrix P. The collective's coefficients are b.
"""

from collections.abc import Mapping

import polars as pl

from credframe.algebra import matrices
from credframe.algebra.formulas import all_of, divide, total
from credframe.algebra.matrices import Sheet, value
from credframe.algebra.products import Products
from credframe.algebra.vectors import estimate_collective
from credframe.credibility._regression.lines import HAS_OWN_LINE, Lines
from credframe.engines import Expr, PolarsTable, Table, col, compiled, lit, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import joined
from credframe.stages.estimators import SHORTAGE, WITHIN

NOT_CONVERGED = Note(
    Kind.DOUBT, 'The iteration did not converge, and its last step is used. Compare method="diagonal".'
)

_TOLERANCE = 1e-11
_MOST_CYCLES = 300
_SHARES_OF_THE_LONGEST_LEAP = (1 / 256, 1 / 16, 1 / 4, 1 / 2, 1.0)

_Triangle = Mapping[tuple[int, int], Expr]
"""The lower triangle of a symmetric matrix."""


def with_iterated_covariances(lines: Lines, segments: Table, *, collective_is_given: bool) -> Table:
    """Add A to `segments`, as `between_<i>_<k>`."""
    segments = PolarsTable(segments.collect())
    iteration = _Iteration(lines, segments, collective_is_given=collective_is_given)
    state = PolarsTable(iteration.run())
    segments = segments.join(state, lines.segment, "settled", *iteration.between_columns, how="left")
    return segments.derive("iterated", note=joined(col("note"), NOT_CONVERGED.where(~col("settled"))))


class _Iteration:
    """The state is a table with one row a segment, which holds A as `between_<i>_<k>`."""

    def __init__(self, lines: Lines, segments: Table, *, collective_is_given: bool) -> None:
        self.lines = lines
        self.segment = lines.segment
        self.size = lines.size
        self.places = matrices.lower(self.size)
        self.between_columns = matrices.symmetric_names("between", self.size)
        self.collective_is_given = collective_is_given
        parameters = ["within_variance"]
        if collective_is_given:
            parameters += matrices.vector_names("given_collective", self.size)
        usable = segments.where(SHORTAGE.is_null())
        self.risks = PolarsTable(lines.risks.where(HAS_OWN_LINE).join(usable, self.segment, *parameters).collect())

    def run(self) -> pl.DataFrame:
        """The last state. A cycle is two steps and a leap, and a segment that has `settled` takes no more."""
        state = self._start()
        step = compiled(self._step, state)
        leap = compiled(self._leap, self._path(state, state, state))
        settled = []
        for _ in range(_MOST_CYCLES):
            once = step(state)
            landed = leap(self._path(state, once, step(once)))
            settled.append(landed.filter("settled"))
            unsettled = landed.filter(~pl.col("settled"))
            if unsettled.is_empty():
                break
            state = step(unsettled)
        return pl.concat([*settled, unsettled])

    def _start(self) -> pl.DataFrame:
        """With full credibility, A is the sample covariance matrix of the risks' own coefficients."""
        moments = Products("own", self.size, "risks", "unit_weights")
        sums = moments.sums(col("unit"), [value(coefficient) for coefficient in self.lines.own])
        noise = {f"noise_{i}": WITHIN.max() / weight.mean() for i, weight in enumerate(self.lines.diagonal_of_g)}
        totals = self.risks.derive("unit", unit=lit(1.0)).group("sums", self.segment, **sums, **noise)
        sheet = Sheet()
        products = moments.finish(sheet).products
        between = {f"between_{i}_{k}": products[i][k] / (col("risks") - 1) for i, k in self.places}
        return sheet.onto(totals, "products").select("start", *self.segment, "risks", *noise, **between).collect()

    def _step(self, state: Table) -> Table:
        """A becomes the symmetric part of A Σ P (B - b)(B - b)' / (risks - 1)."""
        sums = [matrices.vector_in(f"sum_{i}", self.size) for i in range(self.size)]
        moved = matrices.multiply(matrices.symmetric_in("between", self.size), sums)
        doubled = matrices.plus(moved, matrices.transpose(moved))
        symmetric_part = [[value(entry) / (2 * (col("risks") - 1)) for entry in row] for row in doubled]
        sheet = Sheet()
        following = sheet.semidefinite("following", sheet.symmetric("moved", symmetric_part))
        stepped = sheet.onto(state.join(self._cross_products(state), self.segment), "stepped")
        between = {f"between_{i}_{k}": value(following[i][k]) for i, k in self.places}
        return stepped.select("state", *_constants(state), **between)

    def _cross_products(self, state: Table) -> Table:
        """Σ P (B - b)(B - b)' for each segment, as `sum_<i>_<k>`."""
        sheet = Sheet()
        evidence = self.lines.evidence(sheet, matrices.symmetric_in("between", self.size))
        risks = sheet.onto(self.risks.join(state, self.segment, *self.between_columns), "evidence")
        if self.collective_is_given:
            collective = matrices.vector_in("given_collective", self.size)
        else:
            collective = matrices.vector_in("estimate", self.size)
            risks = risks.join(estimate_collective(risks, self.segment, evidence), self.segment)
        deviations = matrices.vector_difference(self.lines.own, collective)
        sums = {}
        for i, pull in enumerate(evidence.pull(sheet, collective)):
            for k, deviation in enumerate(deviations):
                sums[f"sum_{i}_{k}"] = value(matrices.times(pull, deviation)).sum()
        return sheet.onto(risks, "pulls").group("sums", self.segment, **sums)

    def _path(self, old: pl.DataFrame, once: pl.DataFrame, twice: pl.DataFrame) -> pl.DataFrame:
        """The state after two steps, with the two matrices before it as `old_<i>_<k>` and `once_<i>_<k>`."""
        path: Table = PolarsTable(twice)
        for name, state in {"old": old, "once": once}.items():
            renamed = state.rename({f"between_{i}_{k}": f"{name}_{i}_{k}" for i, k in self.places})
            path = path.join(PolarsTable(renamed), self.segment)
        return path.collect()

    def _leap(self, path: Table) -> Table:
        """Go on along the path of two steps (SQUAREM), as the steps crawl where a variance is small."""
        old = self._triangle("old")
        once = self._triangle("once")
        twice = self._triangle("between")
        speed = {place: once[place] - old[place] for place in self.places}
        bend = {place: twice[place] - once[place] - speed[place] for place in self.places}
        sheet = Sheet()
        sheet.let("settled", _squared_size(speed) <= _TOLERANCE**2)
        straightness = divide(_squared_size(speed), _squared_size(bend)).sqrt()
        longest = sheet.let("longest", straightness.fill_null(1).clip(1, 1e6))

        # A rank that is lost never comes back, so take the longest leap that leaves each pivot a part of its size.
        plain_root = sheet.cholesky("plain", matrices.mirrored(twice, self.size))
        best = twice
        for attempt, share in enumerate(_SHARES_OF_THE_LONGEST_LEAP):
            length = 1 + (longest - 1) * share
            leap = {place: old[place] + 2 * length * speed[place] + length**2 * bend[place] for place in self.places}
            landed = sheet.symmetric(f"leap_{attempt}", matrices.mirrored(leap, self.size))
            root = sheet.cholesky(f"leap_root_{attempt}", landed)
            keeps_pivots = all_of(value(root[i][i]) >= value(plain_root[i][i]) / 4 for i in range(self.size))
            is_safe = sheet.let(f"safe_{attempt}", keeps_pivots)
            best = {(i, k): when(is_safe).then(value(landed[i][k])).otherwise(best[i, k]) for i, k in self.places}
        between = {f"between_{i}_{k}": entry for (i, k), entry in best.items()}
        return sheet.onto(path, "leaps").select("state", *_constants(path), "settled", **between)

    def _triangle(self, name: str) -> _Triangle:
        return {(i, k): col(f"{name}_{i}_{k}") for i, k in self.places}


def _squared_size(change: _Triangle) -> Expr:
    """The size of a change to A, with each entry measured against the whole variance of its two coefficients."""

    def scale(i: int) -> Expr:
        return col(f"between_{i}_{i}") + col(f"noise_{i}")

    return total(divide(entry**2, scale(i) * scale(k)).fill_null(0) for (i, k), entry in change.items())


def _constants(state: Table) -> list[str]:
    """The columns that no step changes."""
    return [name for name in state.columns if not name.startswith(("between_", "old_", "once_"))]
