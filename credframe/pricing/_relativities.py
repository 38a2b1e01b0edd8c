"""A fit as a table of relativities, on base classes of the user's choice."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from credframe._arguments import Columns, Frame
from credframe._errors import CredframeError, DataError
from credframe.declarations.columns import (
    BASE,
    EXPOSURE,
    FACTOR,
    INTERVAL,
    LARGE_LOSSES,
    PRIOR_POWER,
    RELATIVITY,
    Column,
)
from credframe.declarations.model import Eager, Model
from credframe.pricing._fit import Fitted, hand_back

_SCALED = ("relativity", "standard_error", "lower", "upper", "unseen")


@Model(
    title="Relativities",
    summary="A fit's relativities, against base classes of your choice.",
    method="A premium is the base times a relativity for each of its classes.",
    columns=[
        EXPOSURE,
        FACTOR,
        RELATIVITY,
        BASE,
        Column("unseen", "The relativity of a class that the fit never saw."),
        *(
            replace(column, meaning=f"If the fit has it. {column.meaning.rpartition(': ')[2].capitalize()}")
            for column in INTERVAL
        ),
        *LARGE_LOSSES,
        PRIOR_POWER,
    ],
    charts=("relativities",),
    eager=Eager("Reading the fit"),
    ordered=True,
)
def relativities(fit: Frame, *, base: Mapping[str, Any] | None = None, by: Columns | None = None) -> Frame:
    """One row for each class of each term, relative to the chosen base classes.

    The premiums do not change: `base` takes up what the relativities give up. A tree has a term for each level,
    relative to the level above. An interval is rescaled, and does not allow for the base class's own error.

    Args:
        fit: A result of `multiplicative`, `hierarchical` or a model with one premium a risk.
        base: For some factors, the class whose relativity is to be 1, such as {"zone": 4}. For a band, its label
            or a number in it. A term is rebased if all of its factors are named. The others stay about 1 on average.
        by: The fit's segment columns, if it was stored and its parameters do not show them.

    >>> import polars as pl
    >>> from credframe import credibility, pricing
    >>> rows = pl.DataFrame({"zone": list("AABB"), "loss": [4, 2, 1, 1], "weight": 10})
    >>> tariff = credibility.multiplicative(rows, factors="zone", fixed=["zone"])
    >>> pricing.relativities(tariff, base={"zone": "B"}).select("zone", pl.col("relativity", "base").round(2)).rows()
    [('A', 3.0, 0.1), ('B', 1.0, 0.1)]
    """
    fitted = Fitted(fit, by)
    terms = list(_tariff_terms(fitted) if fitted.is_tariff else _tree_terms(fitted))
    chosen = _base_classes(fitted, {} if base is None else base)
    for key in chosen:
        if not any(key in factors and set(factors) <= set(chosen) for factors, _ in terms):
            raise CredframeError(
                f"base= names {fitted.names[key]!r}, which is only in terms with other factors. Name those too."
            )
    table = pl.concat((_rebased(fitted, factors, classes, chosen) for factors, classes in terms), how="diagonal")
    part = fitted.segment or pl.lit(0)
    shift = pl.col("divisor").filter(pl.col("term").is_first_distinct()).product().over(part)
    table = (
        table.with_columns(pl.col("base") * shift).sort(part, maintain_order=True)
        if fitted.segment
        else table.with_columns(pl.col("base") * shift)
    )
    if fitted.has("prior_power"):
        table = table.with_columns(prior_power=fitted.numbers(power="prior_power")["power"][0])
    keys = {key: fitted.names.get(key, key) for key in (*fitted.segment, "term", *fitted.unit)}
    result: Frame = hand_back(relativities, fit, table, keys, fitted.segment)
    return result


def _notes(fit: Fitted) -> pl.Series:
    given = "note" in (fit.columns)
    return (
        fit.values(note="note")["note"].cast(pl.String)
        if given
        else pl.repeat(None, fit.table.height, dtype=pl.String, eager=True)
    )


def _tariff_terms(fit: Fitted) -> Iterator[tuple[list[str], pl.DataFrame]]:
    table = fit.numbers(**{name: name for name in ("weight", "z", "base")}, **fit.present(*_SCALED, "excess_load"))
    table = table.with_columns(note=_notes(fit), **{"spread": pl.lit("flat")} if fit.is_flat else {})
    for label, factors, rows in fit.terms():
        yield (
            factors,
            table.filter(rows).with_columns(term=pl.lit(label), unseen="unseen" if fit.has("unseen") else 1.0),
        )


def _tree_terms(fit: Fitted) -> Iterator[tuple[list[str], pl.DataFrame]]:
    if fit.ratios or fit.points or fit.has("complement") or fit.layout.subjects("{}_effect"):
        raise CredframeError(
            "This fit has no one collective for its premiums to be a multiple of. "
            "relativities takes multiplicative, hierarchical, or a model with one premium a risk and no complement=."
        )
    upper = [key for key in fit.unit if fit.has(f"{fit.names[key]}_premium")]
    columns = {f"{key}_{part}": f"{fit.names[key]}_{part}" for key in upper for part in ("premium", "z")}
    columns |= {name: name for name in ("weight", "z", "premium", "collective")}
    interval = {} if fit.has("pure_premium") else fit.present("standard_error", "lower", "upper")
    usual = fit.loaded(pl.col("collective") + (pl.col("excess") if fit.has("excess") else 0))
    table = fit.numbers(**columns, **interval, **fit.present("excess", "excess_load"))
    table, parent = fit.distinct(table, list(fit.names)).with_columns(base=usual, note=_notes(fit)), pl.col("base")
    if (table["base"] <= 0).any():
        raise DataError("The collective is zero or negative, so the premiums have no relativities to it.")
    for depth, key in (*enumerate(upper, 1), (len(fit.unit), "")):
        factors, premium = fit.unit[:depth], pl.col(f"{key}_premium" if key else "premium")
        own = {name: pl.col(name) / parent for name in (() if key else interval)}
        keys = [*fit.segment, *factors]
        classes = table.select(
            *keys, "base", "note", pl.col("weight").sum().over(keys), z=f"{key}_z" if key else "z",
            relativity=pl.when(parent != 0).then(premium / parent), unseen=1.0, **own,
            term=pl.lit("_x_".join(fit.names[name] for name in factors)),
        )  # fmt: skip
        yield factors, classes.unique(keys).sort(keys)
        parent = premium


def _base_classes(fit: Fitted, base: Mapping[str, Any]) -> dict[str, Any]:
    ours, bands, chosen = {fit.names[key]: key for key in fit.unit}, fit.bands(), {}
    if not isinstance(base, Mapping) or set(base) - set(ours):
        raise CredframeError(f"base= maps some of the factors {list(ours)} to a class, not {base!r}.")
    for name, value in base.items():
        classes = fit.table[key := ours[name]].drop_nulls().unique(maintain_order=True).to_list()
        if key in bands and re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", str(value)):
            value = bands[key].labels[sum(float(value) >= start for start in bands[key].starts)]
        found = [each for each in classes if each == value or str(each) == str(value)]
        if not found:
            listed = ", ".join(map(repr, classes[:12])) + ", ..." * (len(classes) > 12)
            raise CredframeError(f"base= names {name} = {value!r}, which the fit never saw. Choose one of {listed}.")
        chosen[key] = found[0]
    return chosen


def _rebased(fit: Fitted, factors: Sequence[str], classes: pl.DataFrame, chosen: Mapping[str, Any]) -> pl.DataFrame:
    if not set(factors) <= set(chosen):
        return classes.with_columns(divisor=1.0)
    is_base = pl.all_horizontal(pl.col(key) == pl.lit(chosen[key]) for key in factors)
    classes = classes.with_columns(divisor=pl.col("relativity").filter(is_base).first().over(fit.segment or pl.lit(0)))
    if not (lacking := classes.filter(~(pl.col("divisor") > 0).fill_null(False))).is_empty():
        place = ", ".join(
            f"{fit.names[key]} = {chosen[key] if key in factors else lacking[key][0]}"
            for key in (*fit.segment, *factors)
        )
        raise DataError(f"The base class {place} has no positive relativity to divide by. Choose another with base=.")
    return classes.with_columns(pl.col(name) / pl.col("divisor") for name in _SCALED if name in classes.columns)
