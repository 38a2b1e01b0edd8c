"""The methods that a credibility reserve is compared with. All four share the chain ladder's pattern."""

from typing import Any

from credframe._arguments import Columns, Duplicates, Frame, Invalid, number
from credframe.engines import col, lit
from credframe.reserving import _patterns
from credframe.reserving._clock import DevelopmentUnit, Valuation
from credframe.reserving._patterns import DEVELOPED, LATEST, REMAINING
from credframe.reserving._projection import project
from credframe.reserving._triangle import VOLUME, Triangle
from credframe.stages.formulas import divide
from credframe.stages.notes import joined


def chain_ladder(
    data: Frame,
    *,
    cumulative: bool,
    origin: str = "origin",
    development: str = "development",
    loss: str = "loss",
    by: Columns | None = None,
    valuation: Valuation = None,
    tail: float = 1,
    development_unit: DevelopmentUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
) -> Frame:
    """Scale each origin's latest losses by volume-weighted link ratios.

    Lazy on a lazy table.

    Args:
        data: A long triangle, with one row an origin and development.
        cumulative: Whether the losses are running totals. There is no default, as a wrong guess would be silent.
        origin: Years, period numbers, dates, or text like 2024Q1.
        development: Periods counted from 0 or 1, months, valuation years, or valuation dates.
        loss: The amount. In an incremental table, a past cell that is absent counts as 0.
        by: The column or columns that name a triangle, each of which is reserved on its own.
        valuation: Use only what was known by the end of this year, quarter, month or date.
        tail: The factor for development beyond the triangle's last lag.
        development_unit: How a numeric development counts. By default it is read from its values.
        duplicates: Refuse two rows for one cell, or add them up with "sum".
        invalid: Refuse invalid rows, or leave them out with "drop".

    Returns:
        A table of the same kind with one row an origin: the keys, `latest`, `z`, `reserve`, `ultimate`,
        `developed` (the share of the ultimate expected by now) and `note`.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.chain_ladder(paid, cumulative=True)["reserve"].round(1).to_list()
    [0.0, 50.0]
    """
    triangle = Triangle(
        data, origin=origin, development=development, loss=loss, by=by, cumulative=cumulative, valuation=valuation,
        tail=tail, development_unit=development_unit, duplicates=duplicates, invalid=invalid,
    )  # fmt: skip
    pattern = _patterns.chain_ladder(triangle)
    origins = pattern.origins.derive("chain_ladder", z=lit(1.0), scale=divide(LATEST, DEVELOPED))
    reason = "no earlier origin had losses at this age, so there is no link ratio"
    result: Frame = project(triangle, pattern, origins, ["developed"], otherwise=reason)
    return result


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
    tail: float = 1,
    development_unit: DevelopmentUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
) -> Frame:
    """Reserve the undeveloped share of a prior ultimate, whatever the origin has paid so far.

    Lazy on a lazy table. The shared arguments are those of `chain_ladder`.

    Args:
        volume: The origin's premium or exposure, repeated on its rows.
        loss_ratio: A number or a column: the prior ultimate is this times the volume. By default 1, with a note.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.bornhuetter_ferguson(paid, cumulative=True, loss_ratio=0.7)["reserve"].round(1).to_list()
    [0.0, 35.0]
    """
    triangle = Triangle(
        data, origin=origin, development=development, loss=loss, by=by, cumulative=cumulative, valuation=valuation,
        tail=tail, development_unit=development_unit, duplicates=duplicates, invalid=invalid, volume=volume,
        **_column(loss_ratio),
    )  # fmt: skip
    note = "With no loss_ratio=, the volume is taken as the prior ultimate." if loss_ratio is None else None
    result: Frame = _on_prior(triangle, 1.0 if loss_ratio is None else loss_ratio, iterated=False, note=note)
    return result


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
    tail: float = 1,
    development_unit: DevelopmentUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
) -> Frame:
    """Bornhuetter-Ferguson with one loss ratio estimated from the triangle itself.

    Lazy on a lazy table. The arguments are those of `bornhuetter_ferguson`.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.cape_cod(paid, cumulative=True)["reserve"].round(1).to_list()
    [0.0, 43.3]
    """
    triangle = Triangle(
        data, origin=origin, development=development, loss=loss, by=by, cumulative=cumulative, valuation=valuation,
        tail=tail, development_unit=development_unit, duplicates=duplicates, invalid=invalid, volume=volume,
    )  # fmt: skip
    result: Frame = _on_prior(triangle, None, iterated=False)
    return result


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
    tail: float = 1,
    development_unit: DevelopmentUnit = "auto",
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
) -> Frame:
    """Blend chain ladder and Bornhuetter-Ferguson, with the developed share as the credibility factor.

    Lazy on a lazy table. The shared arguments are those of `bornhuetter_ferguson`.

    Args:
        loss_ratio: A number or a column: the prior ultimate is this times the volume. By default Cape Cod's.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.DataFrame({"origin": [1, 1, 2], "development": [0, 1, 0], "loss": [40, 80, 50], "volume": 100})
    >>> reserving.benktander(paid, cumulative=True, loss_ratio=0.7)["reserve"].round(1).to_list()
    [0.0, 42.5]
    """
    triangle = Triangle(
        data, origin=origin, development=development, loss=loss, by=by, cumulative=cumulative, valuation=valuation,
        tail=tail, development_unit=development_unit, duplicates=duplicates, invalid=invalid, volume=volume,
        **_column(loss_ratio),
    )  # fmt: skip
    result: Frame = _on_prior(triangle, loss_ratio, iterated=True)
    return result


def _column(loss_ratio: float | str | None) -> dict[str, str]:
    return {"loss_ratio": loss_ratio} if isinstance(loss_ratio, str) else {}


def _on_prior(triangle: Triangle, loss_ratio: float | str | None, *, iterated: bool, note: str | None = None) -> Any:
    pattern = _patterns.chain_ladder(triangle)
    origins, prior = pattern.origins, col("loss_ratio") * VOLUME
    if loss_ratio is None:
        origins = origins.join(_patterns.cape_cod_ratio(triangle, origins), triangle.segment)
    elif not isinstance(loss_ratio, str):
        origins = origins.derive("priors", loss_ratio=lit(number("loss_ratio", loss_ratio, least=0)))
    origins = origins.derive(
        "scales",
        z=DEVELOPED if iterated else lit(0.0),
        scale=LATEST + REMAINING * prior if iterated else prior,
        note=joined(col("note"), *[lit(note)] * (note is not None)),
    )
    return project(triangle, pattern, origins, ["developed", "volume", "loss_ratio"], otherwise="it has no loss ratio")
