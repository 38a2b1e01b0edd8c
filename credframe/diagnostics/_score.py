"""How well premiums fit, and sort, the losses that came later."""

from collections.abc import Sequence

from credframe._arguments import Blanks, Columns, Frame, Invalid, number, whole_number
from credframe.algebra.formulas import divide
from credframe.declarations.columns import EXPOSURE, Column
from credframe.declarations.model import Model
from credframe.declarations.shared import Role
from credframe.diagnostics._exhibits import LIFT_CHARTS, gini_index
from credframe.diagnostics._lorenz import read_priced, sorted_groups
from credframe.engines import ROWS, Expr, Table, col, when
from credframe.engines.expressions import cov
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import NO_NOTE, counted, joined
from credframe.stages.arguments import ExperienceColumns, RowHandling
from credframe.stages.experience import LOSS, WEIGHT

_READS: dict[str, Role | None] = {"premium": "number", "manual": "number"}
_QUINTILES = 5

NO_DEVIANCE = Note(
    Kind.FALLBACK, "There is no deviance, as {rows_have} a premium that is not positive, or a loss that is {undefined}."
)
NO_LOSSES = Note(Kind.FALLBACK, "There are no losses to sort.")


@Model(
    title="Score",
    summary="Score premiums against later losses: deviance, Gini, efficiency and balance.",
    method="The rows are sorted by premium over manual rate, and compared with the losses that they had.",
    columns=[
        Column("deviance", "The total deviance. Lower is better.", rank=0),
        Column("gini", "How well the premiums sort the losses, from 0 to 1. Higher is better.", rank=1),
        Column(
            "efficiency", "The variance of the quintiles' actual over expected, after over before. Lower is better."
        ),
        Column("balance", "Premiums over losses.", rank=2),
    ],
    headline=gini_index,
    reads=_READS,
)
def score(
    priced: Frame,
    *,
    premium: str = "premium",
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    manual: str | None = None,
    power: float = 1,
    by: Columns | None = None,
    invalid: Invalid = "error",
    blanks: Blanks = "error",
) -> Frame:
    """Score premiums against the losses that followed, with one row a segment.

    Args:
        priced: Rows with a premium and with losses that the fit did not see.
        premium: The premium for each unit of weight.
        manual: The rate that the premium is to improve on. By default a constant.
        power: The power of the mean in the deviance's variance, from 1 (counts) to 2 (severities).

    >>> import polars as pl
    >>> from credframe import diagnostics
    >>> priced = pl.DataFrame({"premium": [1, 3], "ratio": [1, 3], "weight": 10})
    >>> diagnostics.score(priced).select("deviance", "gini", "balance").row(0)
    (0.0, 0.25, 1.0)
    """
    power = number("power", power, least=1, most=2)
    columns = ExperienceColumns(by=by, period=None, ratio=ratio, loss=loss, weight=weight)
    handling = RowHandling(invalid=invalid, blanks=blanks)
    experience = read_priced(score, priced, columns, handling, premium=premium, manual=manual)
    quintiles = sorted_groups(experience, _QUINTILES, power)
    return experience.deliver(_scores(quintiles, experience.segment, power), keys=experience.segment)


def _scores(quintiles: Table, segment: Sequence[str], power: float) -> Table:
    before = col("ratio_before")
    after = col("ratio_after")
    sums = quintiles.group(
        "score_sums",
        segment,
        **{name: col(name).sum() for name in ("deviance", "undefined", "area", "charged", "loss")},
        group_count=ROWS,
        spread_before=cov(before, before),
        spread_after=cov(after, after),
    )
    differed_before = (col("group_count") > 1) & (col("spread_before") > 1e-24)
    return sums.derive(
        "scores",
        deviance=when(col("undefined") == 0).then("deviance"),
        gini=when(LOSS > 0).then(1 - col("area")),
        efficiency=when(differed_before).then(divide(col("spread_after"), col("spread_before"))),
        balance=divide(col("charged"), LOSS),
        note=joined(_no_deviance_note(power), NO_LOSSES.where(LOSS <= 0)),
    )


def _no_deviance_note(power: float) -> Expr:
    undefined = "not positive" if power == 2 else "negative"
    rows_have = counted("undefined", "row has", "rows have")
    return NO_DEVIANCE.where(col("undefined") > 0, rows_have=rows_have, undefined=undefined)


@Model(
    title="Lift",
    summary="Actual against expected, in groups from the lowest premiums to the highest.",
    method="The rows are sorted by premium over manual rate, and cut into groups of equal manual premium.",
    columns=[
        EXPOSURE,
        Column("actual", "The group's losses, for each unit of weight.", rank=1),
        Column("predicted", "Its premiums, for each unit of weight.", rank=1),
        Column("before", "Its share of the losses, over its share of the manual premium.", rank=2),
        Column("after", "Its share of the losses, over its share of the premium. Best near 1.", rank=0),
    ],
    own_keys=["group"],
    charts=LIFT_CHARTS,
    reads=_READS,
)
def lift(
    priced: Frame,
    *,
    premium: str = "premium",
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    manual: str | None = None,
    power: float = 1,
    by: Columns | None = None,
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    groups: int = 5,
) -> Frame:
    """Compare actual with expected in each `group`, numbered from the lowest premiums over manual to the highest.

    Rows that tie stay together, so a group can be empty, and then has no row.

    Args:
        priced: Rows with a premium and with losses that the fit did not see.
        premium: The premium for each unit of weight.
        manual: The rate that the premium is to improve on. By default a constant.
        power: The power of the mean in the deviance's variance, from 1 (counts) to 2 (severities).
        groups: How many groups, each with an equal share of the manual premium.

    >>> import polars as pl
    >>> from credframe import diagnostics
    >>> priced = pl.DataFrame({"premium": [1, 3], "ratio": [1, 3], "weight": 10})
    >>> diagnostics.lift(priced, groups=2).select("group", "before", "after").rows()
    [(1, 0.5, 1.0), (2, 1.5, 1.0)]
    """
    groups = whole_number("groups", groups)
    power = number("power", power, least=1, most=2)
    columns = ExperienceColumns(by=by, period=None, ratio=ratio, loss=loss, weight=weight)
    handling = RowHandling(invalid=invalid, blanks=blanks)
    experience = read_priced(lift, priced, columns, handling, premium=premium, manual=manual)
    table = sorted_groups(experience, groups, power).derive(
        "lift", actual=divide(LOSS, WEIGHT), predicted=divide(col("charged"), WEIGHT), note=NO_NOTE
    )
    renamed = {"group_number": "group", "ratio_before": "before", "ratio_after": "after"}
    return experience.deliver(table, keys=[*experience.segment, "group_number"], renamed=renamed)
