"""Hachemeister's iterative estimator of the between covariance matrix A."""

from collections.abc import Sequence

import polars as pl

from credframe.algebra import matrices as m
from credframe.algebra.formulas import all_of, divide, total
from credframe.algebra.matrices import Products, Sheet
from credframe.algebra.vectors import Evidence, estimate_collective
from credframe.credibility._regression.lines import FULL, Lines
from credframe.engines import PolarsTable, Table, col, compiled, lit, when
from credframe.notes.phrases import joined, message_if
from credframe.stages.estimators import SHORTAGE, WITHIN

_TOLERANCE, _MOST_CYCLES = 1e-11, 300


class _Iteration:
    """The state is a table with one row a segment, which holds A as `between_<i>_<k>`."""

    def __init__(self, lines: Lines, segments: Table, segment: Sequence[str], *, known_collective: bool) -> None:
        self.lines, self.segment, self.size = lines, segment, len(lines.own)
        self.entries, self.known_collective = m.lower(self.size), known_collective
        usable = segments.where(SHORTAGE.is_null())
        given = [f"given_collective_{i}" for i in range(self.size)] * known_collective
        self.risks = PolarsTable(lines.risks.where(FULL).join(usable, segment, "within_variance", *given).collect())

    def start(self) -> pl.DataFrame:
        """From Z = I, A is the sample covariance matrix of the risks' own coefficients."""
        sheet, own = Sheet(), Products("own", self.size, "risks", "unit_weights")
        ones = self.risks.derive("unit", unit=lit(1.0))
        noise = {f"noise_{i}": WITHIN.max() / m.value(m.dot(row, row)).mean() for i, row in enumerate(self.lines.root)}
        sums = ones.group("sums", self.segment, **own.sums(col("unit"), list(map(m.value, self.lines.own))), **noise)
        products = own.finish(sheet)[1]
        start = {f"between_{i}_{k}": products[i][k] / (col("risks") - 1) for i, k in self.entries}
        return sheet.onto(sums, "products").select("start", *self.segment, "risks", *noise, **start).collect()

    def step(self, state: Table) -> Table:
        """A becomes the symmetric part of A Σ P (B - b)(B - b)' / (k - 1)."""
        sheet, segment, size = Sheet(), self.segment, self.size
        between, names = m.symmetric_in("between", size), [f"between_{i}_{k}" for i, k in self.entries]
        evidence = Evidence.of(sheet, self.lines.root, self.lines.readings, [WITHIN] * size, between)
        risks = sheet.onto(self.risks.join(state, segment, *names), "evidence")
        collective = m.vector_in("given_collective" if self.known_collective else "estimate", size)
        if not self.known_collective:
            risks = risks.join(estimate_collective(risks, segment, evidence), segment)
        pull, deviations = evidence.pull(sheet, collective), list(map(m.subtract, self.lines.own, collective))
        pairs = {
            f"sum_{i}_{k}": m.value(m.dot([pull[i]], [deviations[k]])).sum() for i in range(size) for k in range(size)
        }
        sums = sheet.onto(risks, "pulls").group("sums", segment, **pairs)
        moved = m.multiply(between, [m.vector_in(f"sum_{i}", size) for i in range(size)])
        halved = [
            [m.value(entry) / (2 * (col("risks") - 1)) for entry in row] for row in m.plus(moved, m.transpose(moved))
        ]
        following = sheet.semidefinite("following", sheet.symmetric("moved", halved))
        stepped = sheet.onto(state.join(sums, segment), "stepped")
        return stepped.select(
            "state", *self._fixed(state), **{f"between_{i}_{k}": m.value(following[i][k]) for i, k in self.entries}
        )

    def _fixed(self, state: Table) -> list[str]:
        return [name for name in state.columns if not name.startswith(("between_", "old_", "once_"))]

    def leap(self, path: Table) -> Table:
        """Go on along the path of two steps (SQUAREM), as the steps crawl where a variance is small."""
        sheet = Sheet()
        old, first, second = (m.symmetric_in(name, self.size) for name in ("old", "once", "between"))
        scale = [second[i][i] + col(f"noise_{i}") for i in range(self.size)]
        speed = {(i, k): first[i][k] - old[i][k] for i, k in self.entries}
        bend = {(i, k): second[i][k] - first[i][k] - speed[i, k] for i, k in self.entries}
        moved, bent = (
            total(divide(part[i, k] ** 2, scale[i] * scale[k]).fill_null(0) for i, k in self.entries)
            for part in (speed, bend)
        )
        sheet.let("settled", moved <= _TOLERANCE**2)
        longest = sheet.let("longest", divide(moved, bent).sqrt().fill_null(1).clip(1, 1e6))
        pivots, best = sheet.cholesky("plain", second), {(i, k): second[i][k] for i, k in self.entries}
        # A rank that is lost never comes back, so take the longest leap that leaves each pivot a part of its size.
        for attempt, share in enumerate((1 / 256, 1 / 16, 1 / 4, 1 / 2, 1.0)):
            length = 1 + (longest - 1) * share
            leap = [
                [old[i][k] + 2 * length * speed[i, k] + length**2 * bend[i, k] for k in range(i + 1)]
                for i in range(self.size)
            ]
            landed = sheet.symmetric(f"leap_{attempt}", leap)
            root = sheet.cholesky(f"leap_root_{attempt}", landed)
            safe = all_of(m.value(root[i][i]) >= m.value(pivots[i][i]) / 4 for i in range(self.size))
            safe = sheet.let(f"safe_{attempt}", safe)
            best = {(i, k): when(safe).then(m.value(landed[i][k])).otherwise(best[i, k]) for i, k in self.entries}
        landing = {f"between_{i}_{k}": entry for (i, k), entry in best.items()}
        return sheet.onto(path, "leaps").select("state", *self._fixed(path), "settled", **landing)

    def path(self, old: pl.DataFrame, once: pl.DataFrame, twice: pl.DataFrame) -> pl.DataFrame:
        path: Table = PolarsTable(twice)
        for name, frame in ("old", old), ("once", once):
            earlier = frame.rename({f"between_{i}_{k}": f"{name}_{i}_{k}" for i, k in self.entries})
            path = path.join(PolarsTable(earlier), self.segment)
        return path.collect()


def iterate_covariances(lines: Lines, segments: Table, segment: Sequence[str], *, known_collective: bool) -> Table:
    """Add A to `segments`, as `between_<i>_<k>`."""
    segments = PolarsTable(segments.collect())
    iteration = _Iteration(lines, segments, segment, known_collective=known_collective)
    moving, settled = iteration.start(), list[pl.DataFrame]()
    step, leap = compiled(iteration.step, moving), compiled(iteration.leap, iteration.path(moving, moving, moving))
    for _ in range(_MOST_CYCLES):
        once = step(moving)
        landed = leap(iteration.path(moving, once, step(once)))
        settled.append(landed.filter("settled"))
        landed = landed.filter(~pl.col("settled"))
        if landed.is_empty():
            break
        moving = step(landed)
    state = PolarsTable(pl.concat([*settled, landed]))
    found = segments.join(state, segment, "settled", *(f"between_{i}_{k}" for i, k in iteration.entries), how="left")
    unsettled = message_if(
        ~col("settled"), 'The iteration did not converge, and its last step is used. Compare method="diagonal".'
    )
    return found.derive("iterated", note=joined(col("note"), unsettled))
