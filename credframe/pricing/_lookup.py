"""Joining a fit's rates to the policies, by keys whose types may differ."""

from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import polars as pl

from credframe._errors import ColumnError
from credframe.calendars.periods import is_text
from credframe.engines import Lookup, Source, col
from credframe.keys.bands import Bands
from credframe.keys.matching import join_key, like_key
from credframe.notes.note import Kind, Note
from credframe.pricing._fit import Fitted
from credframe.pricing._rates import Rates, RowNote
from credframe.results.matching import spelling_of
from credframe.stages.kept_rows import KeptRows

OTHER_POINT = Note(
    Kind.DOUBT,
    "The premium is for the {regressor!r} that the fit was made for, not this row's. Choose that with at=.",
)


def look_up(
    function: Callable[..., Any], source: Source, fit: Fitted, rates: Rates, numbers: Mapping[str, str]
) -> KeptRows:
    """The policies, with each of the rates' tables as a lookup. `numbers` are further columns of theirs to read."""
    available = source.column_names()
    keys = {key: fit.column_of(key, available) for key in fit.names}
    if available is not None:
        _check_has_keys(list(keys.values()), available)
    regressors = _regressors(fit, source, rates)
    rows = KeptRows(function, source, keys | regressors | dict(numbers), [*regressors, *numbers])

    # Policies that hold the bands' labels, and not numbers, are matched like any other class.
    bands = {key: each for key, each in fit.bands().items() if not is_text(source.type_of(keys[key]))}
    on_policies = {key: join_key(key, source.type_of(name)) for key, name in keys.items()}
    on_policies |= {key: each.position(key) for key, each in bands.items()}

    for on, table in rates.tables:
        matched = table.with_columns(_like_policies(table[key], source, keys[key], bands.get(key)) for key in on)
        if any(matched[key].dtype != fit.table[key].dtype for key in on):
            matched = fit.distinct(matched, on)  # two keys may have become one
        rows.lookups.append(Lookup(rows.rows.adopt("rates", matched), {key: on_policies[key] for key in on}))
    return rows


def _check_has_keys(keys: Sequence[str], available: Sequence[str]) -> None:
    for name in keys:
        if name in available:
            continue
        near = get_close_matches(name, available)
        if near:
            remedy = f"If that is {near[0]!r}, rename it."
        else:
            remedy = f"They have: {', '.join(map(repr, available[:30]))}."
        raise ColumnError(f"The fit is by {name!r}, and the policies have no such column. {remedy}")


def _like_policies(classes: pl.Series, source: Source, name: str, bands: Bands | None) -> pl.Series:
    """A key of the fit, in the form in which the policies' column `name` is joined."""
    if bands is not None:
        return classes.replace_strict(bands.labels, range(len(bands.labels)), return_dtype=pl.Int64)
    return like_key(classes, source.type_of(name), name, "the fit", "the policies")


def _regressors(fit: Fitted, source: Source, rates: Rates) -> dict[str, str]:
    """The policies' columns that hold a regressor. The premium holds at one point, so a row at another is told."""
    types = source.types or {}
    regressors = {}
    for number, point in enumerate(fit.points):
        name = spelling_of(point.removeprefix("at_"), list(types))
        if point in fit.names.values() or name is None or not types[name].is_numeric():
            continue
        on_row = f"regressor_{number}"
        in_fit = f"point_{number}"
        regressors[on_row] = name
        rates.add(fit, fit.numbers(**{in_fit: point}), list(fit.names), in_fit)
        rates.notes.append(RowNote(col(on_row) != col(in_fit), OTHER_POINT.text(regressor=name)))
    return regressors
