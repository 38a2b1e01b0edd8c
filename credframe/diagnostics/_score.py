"""How well premiums fit, and sort, the losses that came later."""

from collections.abc import Callable
from typing import Any

from credframe._arguments import Blanks, Columns, Frame, Invalid, names, number, whole_number
from credframe._rules import Rule, is_observed
from credframe.algebra.formulas import count_if, divide, first_of
from credframe.declarations.columns import EXPOSURE, Column
from credframe.declarations.model import Model
from credframe.declarations.shared import Role
from credframe.diagnostics._deviance import unit_deviance
from credframe.diagnostics._exhibits import LIFT_CHARTS, gini_index
from credframe.engines import ROWS, Table, col, lit, when
from credframe.engines.expressions import cov
from credframe.notes.phrases import NO_NOTE, counted, joined, message_if
from credframe.stages import legacy
from credframe.stages.experience import LOSS, RATIO, WEIGHT, Experience
from credframe.stages.legacy import Call

_READS: dict[str, Role | None] = {"premium": "number", "manual": "number"}
_PREMIUM = col("premium")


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
    experience, groups = _groups(score, locals(), 5)
    before, after = col("ratio_before"), col("ratio_after")
    sums = groups.group(
        "score_sums",
        experience.segment,
        **{name: col(name).sum() for name in ("deviance", "undefined", "area", "charged", "loss")},
        group_count=ROWS,
        spread_before=cov(before, before),
        spread_after=cov(after, after),
    )
    scores = sums.derive(
        "scores",
        deviance=when(col("undefined") == 0).then("deviance"),
        gini=when(col("loss") > 0).then(1 - col("area")),
        efficiency=when((col("group_count") > 1) & (col("spread_before") > 1e-24)).then(
            divide(col("spread_after"), col("spread_before"))
        ),
        balance=divide(col("charged"), col("loss")),
        note=joined(
            message_if(
                col("undefined") > 0,
                "There is no deviance, as ",
                counted("undefined", "row has", "rows have"),
                f" a premium that is not positive, or a loss that is {'not positive' if power == 2 else 'negative'}.",
            ),
            message_if(col("loss") <= 0, "There are no losses to sort."),
        ),
    )
    return experience.deliver(scores, keys=experience.segment)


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
    experience, table = _groups(lift, locals(), whole_number("groups", groups))
    table = table.derive(
        "lift", actual=divide(col("loss"), WEIGHT), predicted=divide(col("charged"), WEIGHT), note=NO_NOTE
    )
    renamed = {"group_number": "group", "ratio_before": "before", "ratio_after": "after"}
    return experience.deliver(table, keys=[*experience.segment, "group_number"], renamed=renamed)


def _groups(function: Callable[..., Any], call: Call, count: int) -> tuple[Experience, Table]:
    """Sums for each segment and group, with each one's part of the `area` under the Lorenz curve."""
    call = {**call, "data": call["priced"], "period": None, "duplicates": "error"}
    power = number("power", call["power"], least=1, most=2)
    given = {name: names(name, call[name])[0] for name in _READS if call[name] is not None}
    weighted = is_observed("weight" if call["weight"] is not None else None)
    rule = Rule("positive_manual", weighted & (col("manual") <= 0), "a rate that is not positive in column {manual}")
    experience = legacy.experience(function, call, unit={}, covariates=given, rules=[rule] * ("manual" in given))
    segment, manual = experience.segment, col("manual") if "manual" in given else lit(1.0)
    experience.keys, experience.place = (
        [*segment, "mod_rank"],
        [*segment, *given, "loss" if "loss" in experience.names else "ratio"],
    )
    # Mods that agree to eleven digits tie: dividing by the manual rate leaves rounding error.
    size = (when(_PREMIUM != 0).then((_PREMIUM / manual).abs()).log() * 1e11 + 0.5).floor()
    rows = experience.observations.derive(
        "scored_rows",
        mod_rank=first_of((_PREMIUM > 0, size), (_PREMIUM < 0, -2e14 - size)).fill_null(-1e14),
        unit_deviance=unit_deviance(RATIO, _PREMIUM, power),
    )
    amounts = {
        "weight": WEIGHT.sum(),
        "loss": LOSS.sum(),
        "manual_total": (WEIGHT * manual).sum(),
        "charged": (WEIGHT * _PREMIUM).sum(),
        "deviance": (WEIGHT * col("unit_deviance")).sum(),
        "undefined": count_if(col("observed") & col("unit_deviance").is_null()),
    }
    blocks = experience.reduce(rows, "blocks", {"observations": WEIGHT.count(), **amounts}).where(WEIGHT > 0)
    part, x, y = segment or ["whole"], col("manual_share"), col("loss_share")
    shares = {"manual_share": "manual_total", "loss_share": "loss", "charged_share": "charged"}
    blocks = blocks.derive(
        "lorenz_curve",
        whole=col("observations") * 0,
        **{share: divide(col(name), col(name).sum().over(part)) for share, name in shares.items()},
        middle=x.cum_sum().over(part, order_by="mod_rank") - x / 2,
        area=x * (2 * y.cum_sum().over(part, order_by="mod_rank") - y),
        group_number=(col("middle") * count + 1e-10).floor().cast(int).clip(most=count - 1) + 1,
    )
    sums = {name: col(name).sum() for name in (*amounts, *shares, "area")}
    groups = blocks.group(
        "group_sums", [*segment, "group_number"], **sums | {"undefined": col("undefined").sum().cast(int)}
    )
    return experience, groups.derive(
        "group_ratios", ratio_before=divide(y, x), ratio_after=divide(y, col("charged_share"))
    )
