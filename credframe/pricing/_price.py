"""Applying a fit to new rows."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

import polars as pl

from credframe._arguments import Columns, Frame, names
from credframe._errors import ColumnError, CredframeError, warn
from credframe._rules import missing, not_finite
from credframe.algebra.formulas import first_of
from credframe.calendars.periods import is_text
from credframe.declarations.columns import Column
from credframe.declarations.model import Model
from credframe.engines import Lookup, Source, col, lit, open_source, when
from credframe.keys.matching import join_key, like_key
from credframe.pricing._fit import Fitted
from credframe.pricing._rates import Rates, rates_of
from credframe.stages.kept_rows import KeptRows


@Model(
    title="Priced policies",
    summary="Apply a fit to new rows, and keep every row.",
    method="Each row is looked up in the fit. What the fit never saw falls back on an average, with a note.",
    columns=[
        Column("premium", "The premium for each unit of weight.", rank=0),
        Column("expected_loss", "With weight=: that times the weight.", rank=1, optional=True),
    ],
    reads={"by": None},
    keeps_rows=True,
)
def price(
    policies: Frame,
    fit: Any,
    *,
    by: Columns | None = None,
    prior: str | None = None,
    weight: str | None = None,
    into: str = "premium",
) -> Frame:
    """Price each row with a fit, applying its bands, prior and excess load.

    What the fit never saw falls back, with a `note`: to the collective, the nearest known parent, or a relativity
    of 1. If the table has a `note` or an `expected_loss` already, the new ones are named like `premium_note`.

    Args:
        policies: The rows to price, with the fit's key columns.
        fit: Any model's result, fresh or read from a file. It is read at the call.
        by: The fit's segment columns, if it was stored and its parameters do not show them.
        prior: The column of expected ratios, if the fit was made with one.
        weight: The exposure, to give `expected_loss`.
        into: The name of the new column of premiums.

    >>> import polars as pl
    >>> from credframe import credibility, pricing
    >>> fleets = pl.DataFrame({"risk": list("AAAABBB"), "loss": [0, 2, 2, 3, 0, 1, 2], "weight": [1, 2, 2, 2, 2, 3, 4]})
    >>> priced = pricing.price(pl.DataFrame({"risk": ["B", "C"]}), credibility.buhlmann_straub(fleets))
    >>> priced.select(pl.col("premium").round(4), "note").rows()
    [(0.3944, None), (0.6579, "The fit never saw this 'risk', so it gets the collective.")]
    """
    fitted, (into,) = Fitted(fit, by), names("into", into, required=True)
    _check_prior(fitted, prior)
    rates = rates_of(fitted)
    given = {
        name: names(name, column)[0] for name, column in (("prior", prior), ("weight", weight)) if column is not None
    }
    rows = look_up(price, policies, fitted, rates, given)
    scale = when(~not_finite("prior") & (col("prior") > 0)).then("prior") if "prior" in given else None
    taken = [name.casefold() for name in rows.source.column_names() or ()]
    if into.casefold() in taken:
        raise ColumnError(f"The policies already have a column {into!r}. Name the new one with into=.")

    def unused(name: str) -> str:
        return f"{into}_{name}" if name in (*taken, into) else name

    columns, notes = {}, rates.notes
    for ratio, premium in rates.premiums.items():
        prefix, premium = f"{ratio}_" * bool(ratio), premium if scale is None else premium * scale
        columns[prefix + into] = premium
        if "weight" in given:
            columns[unused(f"{prefix}expected_loss")] = premium * when(~missing("weight")).then("weight")
        if _may_be_free(rates):
            notes.insert(0, (premium <= 0, "The premium is zero or negative. Do not charge it as it stands."))
    if scale is not None:
        notes.insert(0, (scale.is_null(), f"No premium: the prior in column {prior!r} is missing or not positive."))
    if "weight" in given:
        notes.append((missing("weight"), f"No expected loss: the weight in column {weight!r} is missing."))
    columns[unused("note")] = first_of(*((condition, lit(words)) for condition, words in notes))
    result: Frame = rows.deliver(columns)
    return result


def _may_be_free(rates: Rates) -> bool:
    return any((column <= 0).any() for keys, table in rates.tables for column in table.drop(keys))


def _check_prior(fit: Fitted, prior: str | None) -> None:
    if fit.has("prior_power") and prior is None:
        raise CredframeError("The fit was made with a prior, and its figures are factors on it. Name it with prior=.")
    if prior is not None and not fit.has("prior_power"):
        if fit.layout.segment is not None or fit.is_tariff:
            raise CredframeError("The fit was made without a prior, so its premiums stand alone. Leave out prior=.")
        warn("The fit does not say that it was made with a prior. Its premiums are taken as factors on prior=.")


def look_up(
    function: Callable[..., Any], policies: Any, fit: Fitted, rates: Rates, numbers: Mapping[str, str]
) -> KeptRows:
    """The policies, with each of the rates' tables as a lookup."""
    source, ours = open_source(policies), {}
    available = source.column_names()
    keys = {key: fit.column_of(key) for key in fit.names}
    if absent := [name for name in keys.values() if available is not None and name not in available]:
        near = get_close_matches(absent[0], available or ())
        raise ColumnError(
            f"The fit is by {absent[0]!r}, and the policies have no such column. "
            + (
                f"If that is {near[0]!r}, rename it."
                if near
                else f"They have: {', '.join(map(repr, (available or [])[:30]))}."
            )
        )
    regressors = _regressors(fit, source, rates)
    rows = KeptRows(function, source, keys | regressors | dict(numbers), [*regressors, *numbers])
    bands = {key: each for key, each in fit.bands().items() if not is_text(source.type_of(keys[key]))}
    for key, name in keys.items():
        ours[key] = bands[key].position(key) if key in bands else join_key(key, source.type_of(name))

    def matched(column: pl.Series) -> pl.Series:
        if (key := column.name) in bands:
            return column.replace_strict(bands[key].labels, range(len(bands[key].labels)), return_dtype=pl.Int64)
        return like_key(column, source.type_of(keys[key]), keys[key], "the fit", "the policies")

    for on, table in rates.tables:
        table = table.with_columns(matched(table[key]) for key in on)
        table = fit.distinct(table, on) if any(table[key].dtype != fit.table[key].dtype for key in on) else table
        rows.lookups.append(Lookup(rows.rows.adopt("rates", table), {key: ours[key] for key in on}))
    return rows


def _regressors(fit: Fitted, source: Source, rates: Rates) -> dict[str, str]:
    """A regression's premium holds at one point, so a row that stands at another is told."""
    found = {}
    for n, point in enumerate(fit.points):
        name, ours = point.removeprefix("at_"), f"regressor_{n}"
        dtype = (source.types or {}).get(name)
        if point not in fit.names.values() and dtype is not None and dtype.is_numeric():
            found[ours] = name
            rates.add(fit, fit.numbers(**{f"point_{n}": point}), list(fit.names), f"point_{n}")
            words = f"The premium is for the {name!r} that the fit was made for, not this row's. Choose that with at=."
            rates.notes.append((col(ours) != col(f"point_{n}"), words))
    return found
