"""Mixtures of the functions whose noise is independent with a variance of 1, and whose signals are independent too."""

from itertools import combinations

from credframe.algebra import matrices as m
from credframe.algebra.formulas import divide
from credframe.algebra.matrices import Sheet
from credframe.engines import PolarsTable, Table, col, lit, when

_SWEEPS = 9


def with_coordinates(segments: Table, size: int) -> Table:
    """Add `mix_<i>_<k>`, function k's part in coordinate i, and `turned_<i>_<i>`, that coordinate's signal.

    Jacobi's rotations make the signal diagonal. One is enough for two functions; more need sweeps, in memory.
    """
    sheet = Sheet()
    noise, signal = ([row[1:] for row in m.symmetric_in(name, size + 1)[1:]] for name in ("noise", "signal"))
    factor, identity = sheet.cholesky("noise_root", noise), m.diagonal([lit(1.0)] * size)
    inverse = m.transpose([sheet.forward(f"noise_half_{i}", factor, column) for i, column in enumerate(identity)])
    mix = sheet.matrix("mix", [list(map(m.value, row)) for row in inverse])
    sheet.symmetric("turned", m.multiply(sheet.matrix("half_turned", m.multiply(mix, signal)), m.transpose(mix)))
    segments = sheet.onto(segments, "whitened")
    for _ in range(_SWEEPS if size > 2 else 1):
        for i, k in combinations(range(size), 2):
            segments = _rotated(segments, size, i, k)
        segments = PolarsTable(segments.collect()) if size > 2 else segments
    return segments


def _rotated(segments: Table, size: int, i: int, k: int) -> Table:
    turned, tangent, cosine = m.symmetric_in("turned", size), col("tangent"), col("cosine")
    gap, off, sine = (turned[k][k] - turned[i][i]) / 2, turned[i][k], tangent * cosine
    reach = (gap * gap + off * off).sqrt()
    segments = segments.derive(
        "angles",
        tangent=divide(off, gap + when(gap < 0).then(-reach).otherwise(reach)).fill_null(0.0),
        cosine=1 / (1 + tangent * tangent).sqrt(),
    )
    new = {
        f"turned_{i}_{i}": turned[i][i] - tangent * off,
        f"turned_{k}_{k}": turned[k][k] + tangent * off,
        f"turned_{k}_{i}": off * 0,
    }
    for n in range(size):
        pairs = [(f"mix_{i}_{n}", f"mix_{k}_{n}")] + [
            (f"turned_{max(i, n)}_{min(i, n)}", f"turned_{max(k, n)}_{min(k, n)}")
        ] * (n not in (i, k))
        for first, second in pairs:
            new |= {first: cosine * col(first) - sine * col(second), second: sine * col(first) + cosine * col(second)}
    return segments.select("rotated", *(name for name in segments.columns if name not in new), **new)
