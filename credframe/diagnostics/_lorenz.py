"""Priced rows, sorted by premium over manual rate and cut into groups. The score and the lift both start here."""

from collections.abc import Callable
from typing import Any

from credframe._arguments import names
from credframe._rules import Rule, is_observed
from credframe.algebra.formulas import count_if, divide, first_of
from credframe.diagnostics._deviance import unit_deviance
from credframe.engines import Expr, Table, col, lit, when
from credframe.stages.arguments import ExperienceColumns, RowHandling
from credframe.stages.experience import LOSS, RATIO, WEIGHT, Experience, Requirements

_PREMIUM = col("premium")
_SHARES = {"manual_share": "manual_total", "loss_share": "loss", "charged_share": "charged"}
"""{a share of the segment: the amount that it is a share of}."""


def read_priced(
    function: Callable[..., Any],
    priced: Any,
    columns: ExperienceColumns,
    handling: RowHandling,
    *,
    premium: str | None,
    manual: str | None,
) -> Experience:
    """The rows, with `premium` and any `manual`. Those with the same `mod_rank` are reduced as one risk."""
    arguments = {"premium": premium, "manual": manual}
    rates = {argument: names(argument, column)[0] for argument, column in arguments.items() if column is not None}
    rules = []
    if manual is not None:
        weight = None if columns.weight is None else "weight"
        is_broken = is_observed(weight) & (col("manual") <= 0)
        rules.append(Rule("positive_manual", is_broken, "a rate that is not positive in column {manual}"))
    requirements = Requirements(covariates=rates, rules=rules)
    experience = Experience(function, priced, {}, columns, handling, requirements=requirements)
    experience.keys = [*experience.segment, "mod_rank"]
    # The rows have no key, so an error points to a bad one by its figures.
    value = "loss" if "loss" in experience.names else "ratio"
    experience.place = [*experience.segment, *rates, value]
    return experience


def sorted_groups(experience: Experience, count: int, power: float) -> Table:
    """Sums for each segment and `group_number`, with each one's part of twice the `area` under the Lorenz curve."""
    manual = col("manual") if "manual" in experience.names else lit(1.0)
    rows = experience.observations.derive(
        "scored_rows", mod_rank=_mod_rank(manual), unit_deviance=unit_deviance(RATIO, _PREMIUM, power)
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
    curve = _on_lorenz_curve(blocks, experience, count)
    sums = {name: col(name).sum() for name in (*amounts, *_SHARES, "area")}
    sums["undefined"] = sums["undefined"].cast(int)
    groups = curve.group("group_sums", [*experience.segment, "group_number"], **sums)
    return groups.derive(
        "group_ratios",
        ratio_before=divide(col("loss_share"), col("manual_share")),
        ratio_after=divide(col("loss_share"), col("charged_share")),
    )


def _mod_rank(manual: Expr) -> Expr:
    """A number that rises with premium over manual rate: first the negative premiums, then 0, then the positive.

    Mods that agree to eleven digits tie, as dividing by the manual rate leaves rounding error.
    """
    size = when(_PREMIUM != 0).then((_PREMIUM / manual).abs())
    rounded_log = (size.log() * 1e11 + 0.5).floor()
    rank_of_zero = -1e14  # below the rounded logarithm of any float
    rank = first_of((_PREMIUM > 0, rounded_log), (_PREMIUM < 0, 2 * rank_of_zero - rounded_log))
    return rank.fill_null(rank_of_zero)


def _on_lorenz_curve(blocks: Table, experience: Experience, count: int) -> Table:
    """A block of rows that tie goes to the group in which its middle lies."""
    window = experience.segment if experience.segment else ["whole"]
    manual_share = col("manual_share")
    loss_share = col("loss_share")
    manual_so_far = manual_share.cum_sum().over(window, order_by="mod_rank")
    loss_so_far = loss_share.cum_sum().over(window, order_by="mod_rank")
    groups_below = (col("middle") * count + 1e-10).floor().cast(int)
    return blocks.derive(
        "lorenz_curve",
        whole=col("observations") * 0,
        **{share: divide(col(amount), col(amount).sum().over(window)) for share, amount in _SHARES.items()},
        middle=manual_so_far - manual_share / 2,
        area=manual_share * (2 * loss_so_far - loss_share),
        group_number=groups_below.clip(most=count - 1) + 1,
    )
