"""The split experience modification of workers' compensation."""

import math
from collections.abc import Mapping
from typing import Any

import polars as pl

from credframe._arguments import Columns, Frame, names, number
from credframe._errors import DataError
from credframe._rules import Rule, not_finite
from credframe.declarations.columns import Column
from credframe.declarations.model import Model
from credframe.engines import col, open_source, when
from credframe.keys.matching import join_key, like_key
from credframe.notes.phrases import counted, shown, text
from credframe.results.layout import labelled
from credframe.stages.arguments import risk_key
from credframe.stages.column_checks import check_columns, check_result_names
from credframe.stages.kept_rows import KeptRows

_PLAN = {"primary_share": (0.0, 1.0), "excess_weight": (0.0, 1.0), "ballast": (0.0, math.inf)}


@Model(
    title="Experience modification",
    summary="Split experience mods, from claims and expected losses.",
    method="The first part of each claim counts for more than the rest, as it says more about the risk.",
    reference="the NCCI's experience rating plan",
    columns=[
        Column("expected", "The expected limited losses.", rank=3),
        Column("primary", "The parts of the claims up to the split point.", rank=1),
        Column("excess", "Their parts above it, up to the limit.", rank=2),
        Column("mod", "The factor on the manual premium.", rank=0),
    ],
    reads={"expected_loss": "number", **dict.fromkeys(_PLAN, "number")},
)
def experience_mod(
    claims: Frame,
    expected: Any,
    *,
    split: float,
    primary_share: float | str,
    excess_weight: float | str,
    ballast: float | str,
    limit: float | None = None,
    risk: Columns = "risk",
    loss: str = "loss",
    expected_loss: str = "expected",
) -> Frame:
    """Compare each risk's claims with its expected losses, giving the first part of each claim more weight.

    Args:
        claims: One row a claim.
        expected: The risks to rate, with or without claims. A risk's rows are added up. It is read at the call.
        split: The part of a claim that is primary.
        primary_share: The share of the expected losses that is primary (D): a number, or a column of `expected`.
        excess_weight: The weight on the actual excess losses (W): a number or such a column.
        ballast: The ballast (B): a number or such a column.
        limit: The most of one claim that counts.
        risk: The column or columns, in both tables, that name a risk.
        loss: The claim's amount.
        expected_loss: The column of expected limited losses.

    >>> import polars as pl
    >>> from credframe import pricing
    >>> claims = pl.DataFrame({"risk": "A", "loss": [4_000, 9_000, 250_000]})
    >>> plan = {"split": 15_000, "limit": 200_000, "primary_share": 0.3, "excess_weight": 0.1, "ballast": 25_000}
    >>> round(pricing.experience_mod(claims, pl.DataFrame({"risk": "A", "expected": [50_000]}), **plan)["mod"][0], 4)
    1.3733
    """
    plan = {name: value for name, value in locals().items() if name in _PLAN}
    keys, source, split = risk_key(risk), open_source(claims), number("split", split, above=0)
    rows = KeptRows(experience_mod, source, keys | {"loss": names("loss", loss)[0]}, ["loss"])
    risks = _risks(expected, keys, names("expected_loss", expected_loss)[0], plan)
    risks = risks.with_columns(
        like_key(risks[key], source.type_of(name), name, "expected=", "the claims") for key, name in keys.items()
    )
    rules = [Rule(key, col(key).is_null(), f"a missing key in column {{{key}}}", "Fill it in.") for key in keys]
    rules.append(
        Rule("finite", not_finite("loss"), "a missing, NaN or infinite amount in column {loss}", "Fill it in.")
    )
    limited = col("loss") if limit is None else col("loss").clip(most=number("limit", limit, least=split))
    parts = rows.rows.select(
        "split_claims", **{key: join_key(key, source.type_of(name)) for key, name in keys.items()},
        limited=limited, first_part=limited.clip(most=split),
    )  # fmt: skip
    sums = parts.group(
        "claim_sums", list(keys), primary_loss=col("first_part").sum(), limited_loss=col("limited").sum()
    )
    rated = sums.adopt("expected_losses", risks)
    place = text(
        *(part for n, (key, name) in enumerate(keys.items()) for part in (f"{', ' * bool(n)}{name} = ", shown(key)))
    )
    stray = when(col("expected").is_null()).then(place)
    strays = sums.join(rated, list(keys), how="left").group("strays", [], strays=stray.count(), stray=stray.min())
    strays = strays.join(rows.check(rules, [*keys, "loss"]), []).guard(
        text(
            counted("strays", "risk has", "risks have"),
            " claims but no row in expected=, for example ",
            col("stray"),
            ". Add the rows, or leave those claims out.",
        )
    )
    weight, steady, whole = col("excess_weight"), col("ballast"), col("expected")
    mods = (
        rated.join(sums, list(keys), how="left")
        .join(strays, [])
        .derive(
            "mods",
            primary_loss=col("primary_loss").fill_null(0.0),
            excess=col("limited_loss").fill_null(0.0) - col("primary_loss"),
            mod_factor=(
                col("primary_loss") + weight * col("excess") + (1 - weight) * (whole - col("expected_primary")) + steady
            )
            / (whole + steady),
        )
    )
    columns = keys | {"expected": "expected", "primary_loss": "primary", "excess": "excess", "mod_factor": "mod"}
    check_result_names(columns.values())
    # A risk without claims may be none of the claims' categories.
    source.picked = {key: name for key, name in keys.items() if source.type_of(name) == risks[key].dtype}
    result: Frame = labelled(source.deliver(mods, columns, list(keys)), rows.model, [], columns.values())
    return result


def _risks(expected: Any, keys: Mapping[str, str], column: str, plan: Mapping[str, float | str]) -> pl.DataFrame:
    """One row a risk. Where it has several, as for its classes or years, each may have its own primary share."""
    source, numbers = (
        open_source(expected),
        {"expected_loss": column} | {name: each for name, each in plan.items() if isinstance(each, str)},
    )
    check_columns(source, {**keys, **numbers}, numbers)
    given = {
        name: number(name, plan[name], least=least, most=None if math.isinf(most) else most)
        for name, (least, most) in _PLAN.items()
        if name not in numbers
    }
    table = source.read({**keys, **numbers}, numbers).collect().with_columns(**given)
    if table.is_empty():
        raise DataError("expected= has no rows, so there is no risk to rate.")
    faults = {"a missing key": pl.any_horizontal(pl.col(list(keys)).is_null())}
    for name, theirs in numbers.items():
        value, (least, most) = pl.col(name), _PLAN.get(name, (0.0, math.inf))
        wanted = "0 or more" if math.isinf(most) else "from 0 to 1"
        faults[f"a value in column {theirs!r} that is not {wanted}"] = ~(
            value.is_finite() & value.is_between(least, most)
        ).fill_null(False)
        if name in ("excess_weight", "ballast"):
            faults[f"several values in column {theirs!r} for one risk"] = value.n_unique().over(list(keys)) > 1
    faults[f"no positive total in column {column!r}"] = pl.col("expected_loss").sum().over(list(keys)) <= 0
    for problem, broken in faults.items():
        if not (wrong := table.filter(broken)).is_empty():
            place = ", ".join(f"{name} = {wrong[key][0]}" for key, name in keys.items())
            raise DataError(
                f"expected= has {problem}, on {wrong.height:,} of its rows, for example {place}. Correct it."
            )
    return (
        table.group_by(list(keys))
        .agg(
            pl.first("excess_weight", "ballast"),
            expected=pl.sum("expected_loss"),
            expected_primary=(pl.col("expected_loss") * pl.col("primary_share")).sum(),
        )
        .sort(list(keys))
    )
