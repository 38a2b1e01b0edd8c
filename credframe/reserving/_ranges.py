"""The error of a reserve, for an origin or a total, from what each future cell adds to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from credframe._arguments import number
from credframe._errors import CredframeError
from credframe.algebra.formulas import count_if
from credframe.declarations.columns import Column
from credframe.engines import Expr, Table, col, lit, when
from credframe.notes.phrases import joined, message_if
from credframe.reserving._links import LINK, product_of
from credframe.reserving._shape import PAST
from credframe.reserving._triangle import Triangle
from credframe.stages.intervals import normal_quantile

RANGE = (
    Column(
        "standard_error", "With level=: the reserve's error, bar that of the tail.", rank=2, optional=True, late=True
    ),
    Column("lower", "The range's lower end.", rank=2, optional=True, late=True),
    Column("upper", "The range's upper end.", rank=2, optional=True, late=True),
)
MACK = Column(
    "mack_standard_error", "Mack's own, which takes the steps as independent.", rank=6, optional=True, late=True
)
_STEP_ERROR = col("step_mse")


@dataclass(frozen=True)
class Errors:
    cells: Table
    """The future cells. Over origins, `noise` and `level_error` add; `lever` and `drift` add before squaring."""
    mack: bool = False

    def by(self, keys: Sequence[str], origins: Table | None = None, on: Sequence[str] = ()) -> Table:
        """`standard_error`, for each origin or each triangle. `origins` are those that count."""
        cells = (
            self.cells
            if origins is None
            else self.cells.join(origins.select("counted_origins", *on, counted=lit(1)), on)
        )
        extra = [name for name in ("level_error", "drift") if name in cells.columns]
        if "origin" in keys:
            steps = cells.derive("step_errors", step_mse=col("noise") + col("lever") * col("lever"))
        else:
            whole = count_if((col("noise") + col("lever")).is_null()) == 0
            steps = cells.group(
                "step_errors",
                [*keys, "lag_number"],
                **{name: col(name).sum() for name in extra},
                correlation=col("correlation").max(),
                step_mse=when(whole).then(col("noise").sum() + col("lever").sum() * col("lever").sum()),
            )
        sums = steps.group(
            "error_sums", keys, **{name: col(name).sum() for name in extra}, correlation=col("correlation").max(),
            apart=_STEP_ERROR.sum(), together=_STEP_ERROR.sqrt().sum(), unknown_steps=count_if(_STEP_ERROR.is_null()),
        )  # fmt: skip
        rho, known = col("correlation"), when(col("unknown_steps") == 0).then
        mse = (1 - rho) * col("apart") + rho * col("together") * col("together")
        mse = mse + col("level_error") + col("drift") * col("drift") if extra else mse
        errors = {"standard_error": known(mse).sqrt()} | (
            {"mack_standard_error": known("apart").sqrt()} if self.mack else {}
        )
        return sums.select("errors", *keys, **errors)


def with_range(table: Table, errors: Table, keys: Sequence[str], level: float) -> Table:
    """`table` has `reserve`, `future_cells` and `note`."""
    reserve, error = col("reserve"), col("standard_error")
    own = [name for name in errors.columns if name not in keys]
    reach = normal_quantile(level) * error
    return table.join(errors, keys, how="left" if keys else "inner").derive(
        "ranges",
        **{
            name: when(~reserve.is_null()).then(when(col("future_cells") == 0).then(0.0).otherwise(name))
            for name in own
        },
        lower=reserve - reach,
        upper=reserve + reach,
        note=joined(
            col("note"),
            message_if(error.is_null() & ~reserve.is_null(), "There is no range: too few cells show how losses vary."),
        ),
    )


def correlation(triangle: Triangle, default: Expr | float) -> Expr:
    if (given := triangle.call["correlation"]) is None:
        return default if isinstance(default, Expr) else lit(default)
    if triangle.call["level"] is None:
        raise CredframeError("correlation= is for a range. Give level= too.")
    return lit(number("correlation", given, least=0, most=1))


def projected(triangle: Triangle) -> dict[str, Expr]:
    """On the grid with its `link_ratio`: `projected_start`, the losses at the start of each future cell."""
    latest = when("is_latest").then("to_date").max().over(triangle.keys)
    growth = product_of("growth", when(PAST).then(1.0).otherwise(LINK), triangle.keys, later=False)
    return growth | {"projected_start": when(~PAST).then(latest * col("growth"))}


def link_errors(triangle: Triangle, cells: Table, rho: Expr, *, mack: bool = False) -> Errors:
    """`cells` has `projected_start`, and each step's `step_noise`, `step_error` and `later_links`."""
    start, later = col("projected_start"), col("later_links")
    terms = cells.where(~PAST & ~start.is_null()).select(
        "error_terms",
        *triangle.keys,
        "lag_number",
        noise=later * later * col("step_noise") * start.abs(),
        lever=later * col("step_error").sqrt() * start,
        correlation=rho,
    )
    return Errors(terms, mack)
