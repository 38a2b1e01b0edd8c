"""Hürlimann's credible loss ratio reserves."""

from typing import Literal

from credframe._arguments import Columns, Duplicates, Frame, Invalid, choice
from credframe.algebra.formulas import divide
from credframe.calendars.valuation import Valuation
from credframe.declarations.macro import Macro
from credframe.declarations.model import Model
from credframe.engines import col, lit, when
from credframe.reserving._clock import DevelopmentUnit, OriginUnit
from credframe.reserving._exhibits import RESERVE_CHARTS, latest_diagonal, total_reserve, ultimate_check
from credframe.reserving._judgement import Tail
from credframe.reserving._patterns import DEVELOPED, LATEST, REMAINING, additive
from credframe.reserving._projection import ON_VOLUME, project
from credframe.reserving._triangle import VOLUME, Triangle

Method = Literal["optimal", "individual", "collective", "benktander", "neuhaus"]


@Model(
    title="Hürlimann",
    method="The pattern is each lag's losses over the volume of the origins that have reached it.",
    reference="Hürlimann (2009)",
    columns=ON_VOLUME,
    headline=total_reserve,
    charts=RESERVE_CHARTS,
    check=ultimate_check,
    amounts=latest_diagonal,
    macro=Macro(),
)
def hurlimann(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    volume: str = "volume",
    by: Columns | None = None,
    method: Method = "optimal",
    valuation: Valuation = None,
    tail: Tail = 1,
    development_unit: DevelopmentUnit = "auto",
    origin_unit: OriginUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
) -> Frame:
    """Blend the origin's own loss ratio reserve with the collective one, by a rule with no variances.

    Args:
        method: The credibility factor, with p the developed share and L the loss ratio: "optimal" p / (p + √p),
            "individual" 1, "collective" 0, "benktander" p, or "neuhaus" p L.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.hurlimann(paid, cumulative=True, method="collective")["reserve"].round(1).to_list()
    [0.0, 40.0]
    """
    choice("method", method, Method)
    triangle = Triangle(hurlimann, locals())
    pattern, share, z = additive(triangle), col("paid_share"), col("z")
    root = when(share >= 0).then(share).sqrt()
    factors = {
        "optimal": root / (root + 1),
        "individual": lit(1.0),
        "collective": lit(0.0),
        "benktander": share,
        "neuhaus": DEVELOPED,
    }
    own_volume = (
        when((z == 0) & ((LATEST == 0) | (method == "collective"))).then(0.0).otherwise(divide(z * LATEST, DEVELOPED))
    )
    origins = pattern.origins.derive(
        "hurlimann",
        loss_ratio=DEVELOPED + REMAINING,
        paid_share=divide(DEVELOPED, col("loss_ratio")),
        z=factors[method],
        scale=when(REMAINING == 0).then(VOLUME).otherwise(own_volume + (1 - z) * VOLUME),
    ).derive("shares", developed=share)  # fmt: skip
    reason = "the share that it should have developed by now is not positive"
    return project(triangle, pattern, origins, otherwise=reason)
