"""The movement from one fit to the next: choose the rows, price them with each fit, and split the change."""

from typing import Any

import polars as pl

from credframe._arguments import Columns, Frame
from credframe._errors import ColumnError, CredframeError
from credframe._figures import rounded
from credframe.algebra.formulas import total
from credframe.declarations.columns import Column
from credframe.declarations.exhibits import Chart, Check, Headline, Priority, Result
from credframe.declarations.layout import in_words
from credframe.declarations.model import Eager, Model
from credframe.engines import col
from credframe.notes.note import Kind, Note
from credframe.pricing._fit import Fitted, hand_back
from credframe.pricing._movement.parts import blend_figures, blend_parts, tariff_figures, tariff_parts
from credframe.pricing._movement.rows import every_risk, given_rows
from credframe.results.identity import ModelName

AS_FACTORS = Note(Kind.DOUBT, "These are factors on the prior. Pass at= and prior= for premiums.")


def _headline(result: Result) -> Headline:
    change = result.table["change"]
    sizes = {cause: result.table[f"from_{cause}"].abs().sum() for cause in result.layout.subjects("from_{}")}
    largest = max(sizes, key=sizes.__getitem__)
    detail = f"{(change > 0).sum():,} rise and {(change < 0).sum():,} fall. The largest cause is {in_words(largest)}."
    return Headline("Median change in premium", rounded(change.median()), detail, Priority.DIAGNOSTIC)


def _check(result: Result) -> Check:
    parts = [col(f"from_{cause}") for cause in result.layout.subjects("from_{}")]
    return Check("new_premium", col("old_premium") + total(parts))


@Model(
    title="Movement",
    summary="Split each premium's change between two fits into its causes.",
    method="The parts add up to the change exactly.",
    columns=[
        Column("old_premium", "The premium of the old fit.", rank=2),
        Column("new_premium", "That of the new.", rank=2),
        Column("change", "The new less the old.", rank=0, is_size=True),
        Column("from_{}", "The part of the change that comes from {}.", rank=3),
    ],
    ordered=True,
    eager=Eager("Reading the fits"),
    headline=_headline,
    charts=[Chart("Why the premiums changed", bars=["change", "from_{}"], plot="movement")],
    check=_check,
    reads={"old_prior": "number", "by": None},
)
def movement(
    old: Frame,
    new: Any,
    *,
    at: Any = None,
    by: Columns | None = None,
    prior: str | None = None,
    old_prior: str | None = None,
    model: ModelName = None,
) -> Frame:
    """Split the change in each premium, from one fit to the next, into its causes.

    The parts are `from_experience`, `from_credibility` and `from_collective`, or for tariffs `from_base` and one for
    each term. Fits with a load add `from_loading`, and `prior=` adds `from_prior` to tariffs.

    Args:
        old: The earlier fit.
        new: The later one, with the same keys.
        at: The rows to compare, such as today's policies, of which the result keeps the keys and priors. By default
            every risk of either fit, or every combination of the tariffs' classes.
        by: The fits' segment columns, if they were stored and their parameters do not show them.
        prior: The column of `at` with the prior. Without it, fits that have one are compared as factors on it.
        old_prior: The old fit's prior, if that differs.
        model: The model that made both fits, if they were changed or stored as text, and no longer know it.

    >>> import polars as pl
    >>> from credframe import credibility, pricing, simulate
    >>> rows = simulate.portfolio()
    >>> last_year = credibility.buhlmann_straub(rows.filter(pl.col("period") < 10))
    >>> pricing.movement(last_year, credibility.buhlmann_straub(rows)).columns[3:7]
    ['change', 'from_experience', 'from_credibility', 'from_collective']
    """
    old_fit = Fitted(old, by, "old", model=model)
    new_fit = Fitted(new, by, "new", model=model)
    _check_comparable(old_fit, new_fit)
    old_prior = old_prior or prior
    if old_prior is not None and (prior is None or at is None or not new_fit.has("prior_power")):
        raise CredframeError("prior= names a column of at=, for two fits that were made with a prior.")

    if at is None:
        rows = every_risk(old_fit, new_fit)
    else:
        rows = given_rows(at, old_fit, new_fit, [name for name in (old_prior, prior) if name is not None])
    before = _priced(old_fit, rows, old_prior)
    after = _priced(new_fit, rows, prior)

    change = after["premium"] - before["premium"]
    if new_fit.is_tariff:
        parts = tariff_parts(before, after, with_prior=prior is not None)
    else:
        parts = blend_parts(before, after)
    if _is_loaded(old_fit) or _is_loaded(new_fit):
        # The other parts are those of the loaded premium, so only a change in the loads is left.
        parts["loading"] = change - sum(parts.values())

    keys = {f"key_{position}": name for position, name in enumerate(rows.columns)}
    causes = {f"part_{position}": f"from_{cause}" for position, cause in enumerate(parts)}
    table = pl.DataFrame(dict(zip(keys, rows, strict=True))).with_columns(
        **{ours: part.fill_nan(None) for ours, part in zip(causes, parts.values(), strict=True)},
        old_premium=before["premium"],
        new_premium=after["premium"],
        change=change,
        note=_note(before, after, are_factors=new_fit.has("prior_power") and prior is None),
    )
    segment = list(keys)[: len(new_fit.segment)]
    result: Frame = hand_back(movement, old, table, keys, segment, causes)
    return result


def _check_comparable(old: Fitted, new: Fitted) -> None:
    if old.is_tariff != new.is_tariff or old.ratios or new.ratios:
        raise CredframeError("movement compares two tariffs, or two fits with one premium a risk.")
    if old.has("prior_power") != new.has("prior_power"):
        raise CredframeError(
            "One fit has a prior and the other has none. Price the policies with each, and compare those."
        )
    old_keys = list(old.names.values())
    new_keys = list(new.names.values())
    have_same_keys = {name.casefold() for name in old_keys} == {name.casefold() for name in new_keys}
    if not new.is_tariff and not have_same_keys:
        raise ColumnError(f"The old fit is by {old_keys} and the new by {new_keys}. Give both the same keys.")


def _priced(fit: Fitted, rows: pl.DataFrame, prior: str | None) -> pl.DataFrame:
    """Each row's `premium`, `note` and `prior`, with the figures that the premium is made of."""
    if fit.is_tariff:
        figures = tariff_figures(movement, fit, rows)
    else:
        figures = blend_figures(movement, fit, rows)
    figures = figures.with_columns(prior=1.0 if prior is None else rows[prior].cast(pl.Float64))
    return figures.with_columns(pl.col("premium") * pl.col("prior"))


def _is_loaded(fit: Fitted) -> bool:
    return bool(fit.present("excess_load", "excess", "safety_loading", "premium_scale"))


def _note(before: pl.DataFrame, after: pl.DataFrame, *, are_factors: bool) -> pl.Expr:
    notes = [pl.lit("Old fit: ") + pl.lit(before["note"]), pl.lit("New fit: ") + pl.lit(after["note"])]
    if are_factors:
        notes.append(pl.lit(AS_FACTORS.text()))
    return pl.concat_str(notes, separator=" ", ignore_nulls=True).replace("", None)
