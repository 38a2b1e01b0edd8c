"""The methods that a credibility reserve is compared with. All four share the chain ladder's pattern."""

from credframe._arguments import Columns, Duplicates, Frame, Invalid, number
from credframe.algebra.formulas import divide
from credframe.calendars.valuation import Valuation
from credframe.declarations.exhibits import Check, Result
from credframe.declarations.macro import Macro
from credframe.declarations.model import Model
from credframe.engines import col, lit, when
from credframe.notes.phrases import figure, joined, message_if
from credframe.reserving import _patterns
from credframe.reserving._clock import DevelopmentUnit, OriginUnit
from credframe.reserving._exhibits import RESERVE_CHARTS, latest_diagonal, total_reserve, ultimate_check
from credframe.reserving._judgement import Exclusions, Selections, Tail
from credframe.reserving._patterns import DEVELOPED, LATEST, REMAINING
from credframe.reserving._projection import BY_ORIGIN, DEVELOPED_SHARE, ON_VOLUME, project
from credframe.reserving._ranges import MACK, RANGE
from credframe.reserving._triangle import VOLUME, Triangle


def _reserve_check(result: Result) -> Check:
    return Check("reserve", LATEST / DEVELOPED - LATEST)


@Model(
    title="Chain ladder",
    method="The ultimate is the losses so far, divided by the share expected to have developed.",
    columns=[*BY_ORIGIN, DEVELOPED_SHARE, *RANGE, MACK],
    headline=total_reserve,
    charts=RESERVE_CHARTS,
    check=_reserve_check,
    amounts=latest_diagonal,
    macro=Macro(),
)
def chain_ladder(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    by: Columns | None = None,
    valuation: Valuation = None,
    tail: Tail = 1,
    development_unit: DevelopmentUnit = "auto",
    origin_unit: OriginUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    diagonals: int | None = None,
    exclude: Exclusions = None,
    selected: Selections = None,
    level: float | None = None,
    correlation: float | None = None,
) -> Frame:
    """Scale each origin's latest losses by volume-weighted link ratios.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.chain_ladder(paid, cumulative=True)["reserve"].round(1).to_list()
    [0.0, 50.0]
    """
    triangle = Triangle(chain_ladder, locals())
    pattern = _patterns.chain_ladder(triangle)
    origins = pattern.origins.derive("chain_ladder", z=lit(1.0), scale=divide(LATEST, DEVELOPED))
    reason = "no earlier origin had losses at this age, so there is no link ratio"
    return project(triangle, pattern, origins, otherwise=reason)


@Model(
    title="Bornhuetter-Ferguson",
    method="The prior ultimate is the loss ratio times the volume.",
    columns=ON_VOLUME,
    headline=total_reserve,
    charts=RESERVE_CHARTS,
    check=ultimate_check,
    amounts=latest_diagonal,
    reads={"loss_ratio": "number"},
    macro=Macro(numbers=["loss_ratio"]),
)
def bornhuetter_ferguson(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    volume: str = "volume",
    by: Columns | None = None,
    loss_ratio: float | str | None = None,
    valuation: Valuation = None,
    tail: Tail = 1,
    development_unit: DevelopmentUnit = "auto",
    origin_unit: OriginUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    diagonals: int | None = None,
    exclude: Exclusions = None,
    selected: Selections = None,
) -> Frame:
    """Reserve the undeveloped share of a prior ultimate, whatever the origin has paid so far.

    Args:
        loss_ratio: A number or a column: the prior ultimate is this times the volume. By default 1, with a note.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.bornhuetter_ferguson(paid, cumulative=True, loss_ratio=0.7)["reserve"].round(1).to_list()
    [0.0, 35.0]
    """
    triangle = Triangle(bornhuetter_ferguson, locals())
    note = "With no loss_ratio=, the volume is taken as the prior ultimate." if loss_ratio is None else None
    return _on_prior(triangle, 1.0 if loss_ratio is None else loss_ratio, iterated=False, note=note)


@Model(
    title="Cape Cod",
    method="That loss ratio is all losses so far, over the volume that has developed so far.",
    columns=ON_VOLUME,
    headline=total_reserve,
    charts=RESERVE_CHARTS,
    check=ultimate_check,
    amounts=latest_diagonal,
    macro=Macro(),
)
def cape_cod(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    volume: str = "volume",
    by: Columns | None = None,
    valuation: Valuation = None,
    tail: Tail = 1,
    development_unit: DevelopmentUnit = "auto",
    origin_unit: OriginUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    diagonals: int | None = None,
    exclude: Exclusions = None,
    selected: Selections = None,
) -> Frame:
    """Bornhuetter-Ferguson with one loss ratio estimated from the triangle itself.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.cape_cod(paid, cumulative=True)["reserve"].round(1).to_list()
    [0.0, 43.3]
    """
    triangle = Triangle(cape_cod, locals())
    return _on_prior(triangle, None, iterated=False)


@Model(
    title="Benktander",
    method="The older the origin, the more its own losses count.",
    columns=ON_VOLUME,
    headline=total_reserve,
    charts=RESERVE_CHARTS,
    check=ultimate_check,
    amounts=latest_diagonal,
    reads={"loss_ratio": "number"},
    macro=Macro(numbers=["loss_ratio"]),
)
def benktander(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    volume: str = "volume",
    by: Columns | None = None,
    loss_ratio: float | str | None = None,
    valuation: Valuation = None,
    tail: Tail = 1,
    development_unit: DevelopmentUnit = "auto",
    origin_unit: OriginUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    diagonals: int | None = None,
    exclude: Exclusions = None,
    selected: Selections = None,
) -> Frame:
    """Blend chain ladder and Bornhuetter-Ferguson, with the developed share as the credibility factor.

    Args:
        loss_ratio: A number or a column: the prior ultimate is this times the volume. By default Cape Cod's.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.benktander(paid, cumulative=True, loss_ratio=0.7)["reserve"].round(1).to_list()
    [0.0, 42.5]
    """
    triangle = Triangle(benktander, locals())
    return _on_prior(triangle, loss_ratio, iterated=True)


def _on_prior(triangle: Triangle, loss_ratio: float | str | None, *, iterated: bool, note: str | None = None) -> Frame:  # type: ignore[type-var]
    pattern = _patterns.chain_ladder(triangle)
    origins, prior = pattern.origins, col("loss_ratio") * VOLUME
    if loss_ratio is None:
        origins = origins.join(_patterns.cape_cod_ratio(triangle, origins), triangle.segment)
    elif not isinstance(loss_ratio, str):
        origins = origins.derive("priors", loss_ratio=lit(number("loss_ratio", loss_ratio, least=0)))
    notes = [lit(note)] * (note is not None)
    if loss_ratio is not None:
        seen = _patterns.cape_cod_ratio(triangle, origins).select(
            "seen_ratio", *triangle.segment, seen_ratio=col("loss_ratio")
        )
        origins, given, ratio = origins.join(seen, triangle.segment), col("loss_ratio"), col("seen_ratio")
        percent = message_if(
            (given > ratio * 30) & (given < ratio * 300) & (given > 2),
            " If it is a percentage, pass ",
            figure("as_share"),
            ".",
        )
        origins = origins.derive(
            "plausible_ratios", as_share=given / 100, seen_rounded=(ratio * 100 + 0.5).floor() / 100
        )
        notes.append(
            message_if(
                (ratio > 0) & (((given > ratio * 10) & (given > 2)) | (given * 10 < ratio)),
                "loss_ratio= is ",
                figure("loss_ratio"),
                ", but the losses are about ",
                when(ratio >= 0.1).then(figure("seen_rounded")).otherwise(figure("seen_ratio")),
                " of the volume.",
                percent.fill_null(""),
            )
        )
    origins = origins.derive(
        "scales",
        z=DEVELOPED if iterated else lit(0.0),
        scale=LATEST + REMAINING * prior if iterated else prior,
        note=joined(col("note"), *notes),
    )
    return project(triangle, pattern, origins, otherwise="it has no loss ratio")
