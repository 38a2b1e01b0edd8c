"""Why a premium changed between two fits."""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import polars as pl

from credframe._arguments import Columns, Frame, by_position
from credframe._errors import ColumnError, CredframeError
from credframe.algebra.formulas import first_of
from credframe.declarations.columns import Column
from credframe.declarations.model import Eager, Model
from credframe.engines import Expr, col, lit, open_source
from credframe.keys.bands import Bands
from credframe.keys.matching import like_key
from credframe.pricing._fit import Fitted, hand_back
from credframe.pricing._price import look_up
from credframe.pricing._rates import Rates, rates_of

MOST_CELLS = 1_000_000


@Model(
    title="Movement",
    summary="Split each premium's change between two fits into its causes.",
    method="The parts add up to the change exactly.",
    columns=[
        Column("old_premium", "The premium of the old fit.", rank=2),
        Column("new_premium", "That of the new.", rank=2),
        Column("change", "The new less the old.", rank=0),
        Column("from_{}", "The part of the change that comes from {}.", rank=3),
    ],
    charts=("movement",),
    eager=Eager("Reading the fits"),
    reads={"old_prior": "number", "by": None},
    ordered=True,
)
def movement(
    old: Frame,
    new: Any,
    *,
    at: Any = None,
    by: Columns | None = None,
    prior: str | None = None,
    old_prior: str | None = None,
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

    >>> import polars as pl
    >>> from credframe import credibility, pricing, simulate
    >>> rows = simulate.portfolio()
    >>> last_year = credibility.buhlmann_straub(rows.filter(pl.col("period") < 10))
    >>> pricing.movement(last_year, credibility.buhlmann_straub(rows)).columns[3:7]
    ['change', 'from_experience', 'from_credibility', 'from_collective']
    """
    fits = {"old": Fitted(old, by, "old"), "new": Fitted(new, by, "new")}
    priors = _priors(fits, at, {"old": old_prior or prior, "new": prior})
    rows = _rows(fits, at, priors)
    keys = {f"given_{n}": name for n, name in enumerate(rows.columns)}
    tariffs = fits["new"].is_tariff
    runs = {
        run: (_multipliers if tariffs else _blend)(fit, rows).with_columns(
            prior=rows[priors[run]].cast(pl.Float64) if priors else 1.0
        )
        for run, fit in fits.items()
    }
    loaded = any(fit.present("excess_load", "excess", "safety_loading") for fit in fits.values())
    before, after = (run.with_columns(pl.col("premium") * pl.col("prior")) for run in runs.values())
    parts = _tariff_parts(before, after, priced=bool(priors)) if tariffs else _blend_parts(before, after)
    change = after["premium"] - before["premium"]
    parts |= {"loading": change - sum(parts.values())} if loaded else {}
    as_factors = (
        "These are factors on the prior. Pass at= and prior= for premiums."
        if fits["new"].has("prior_power") and not priors
        else None
    )
    notes = (pl.lit(f"{run.capitalize()} fit: ") + pl.lit(table["note"]) for run, table in runs.items())
    note = pl.concat_str(*notes, pl.lit(as_factors, pl.String), separator=" ", ignore_nulls=True).replace("", None)
    table = pl.DataFrame(dict(zip(keys, rows, strict=True))).with_columns(
        *(part.fill_nan(None).alias(f"part_{n}") for n, part in enumerate(parts.values())),
        old_premium=before["premium"], new_premium=after["premium"], change=change, note=note,
    )  # fmt: skip
    own = {f"part_{n}": f"from_{name}" for n, name in enumerate(parts)}
    result: Frame = hand_back(movement, old, table, keys, fits["new"].segment, **own)
    return result


def _priors(fits: Mapping[str, Fitted], at: Any, given: Mapping[str, str | None]) -> dict[str, str]:
    old, new = fits.values()
    if old.is_tariff != new.is_tariff or old.ratios or new.ratios:
        raise CredframeError("movement compares two tariffs, or two fits with one premium a risk.")
    if old.has("prior_power") != new.has("prior_power"):
        raise CredframeError(
            "One fit has a prior and the other has none. Price the policies with each, and compare those."
        )
    if not new.is_tariff and set(old.names.values()) != set(new.names.values()):
        raise ColumnError(
            f"The old fit is by {list(old.names.values())} and the new by {list(new.names.values())}. Give both "
            "the same keys."
        )
    priors = {run: column for run, column in given.items() if column is not None}
    if priors and (at is None or len(priors) < 2 or not new.has("prior_power")):
        raise CredframeError("prior= names a column of at=, for two fits that were made with a prior.")
    return priors


def _rows(fits: Mapping[str, Fitted], at: Any, priors: Mapping[str, str]) -> pl.DataFrame:
    """Under the user's names."""
    old, new = fits.values()
    keys = list(dict.fromkeys(fit.column_of(key) for fit in (new, old) for key in fit.names))
    if at is not None:
        source, wanted = open_source(at), by_position(dict.fromkeys([*keys, *priors.values()]))
        if absent := [name for name in wanted.values() if name not in (source.types or ())]:
            raise ColumnError(f"at= has no column {absent[0]!r}. It needs {list(wanted.values())}.")
        return source.read(wanted).collect().rename(wanted)
    ours, tables = {name: f"key_{n}" for n, name in enumerate(keys)}, list[list[pl.DataFrame]]()
    types = {fit.column_of(key): fit.table[key].dtype for fit in (old, new) for key in fit.names}
    for fit in (new, old):
        table = pl.DataFrame({
            ours[name]: like_key(fit.table[key], types[name], name, "the old fit", "the new")
            for key, name in ((key, fit.column_of(key)) for key in fit.names)
        })  # fmt: skip
        terms = [(factors, rows) for _, factors, rows in fit.terms()] if fit.is_tariff else [(fit.unit, True)]
        tables.append(
            [
                table.filter(rows).select(ours[fit.column_of(key)] for key in (*fit.segment, *factors))
                for factors, rows in terms
            ]
        )
    bands = {fit.names[key] for fit in (new, old) for key in fit.bands()}
    cells = pl.concat([_cells([*own, *other]).select(ours.values()) for own, other in (tables, tables[::-1])]).unique()
    order = [pl.col(key) for key in ours.values()]
    for name in bands:
        if not (both := Bands.labelled(cells[ours[name]].unique())):
            raise CredframeError(f"The tariffs have different bands of {name!r}. Pass the policies as at=.")
        order[keys.index(name)] = pl.col(ours[name]).replace_strict(both.labels, range(len(both.labels)))
    return cells.sort(order).rename({key: name for name, key in ours.items()})


def _cells(terms: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Every combination of the classes. A term adds to those before it only the factors that they lack."""
    cells = terms[0]
    for term in terms[1:]:
        shared = [name for name in term.columns if name in cells.columns]
        if len(shared) == term.width:
            continue
        if cells.height * term.height > MOST_CELLS * (term.n_unique(shared) if shared else 1):
            raise CredframeError(f"The tariffs have over {MOST_CELLS:,} cells. Pass the policies to compare as at=.")
        cells = cells.join(term, on=shared, how="left") if shared else cells.join(term, how="cross")
    return cells


def _found(fit: Fitted, rows: pl.DataFrame, rates: Rates, columns: Mapping[str, Expr]) -> pl.DataFrame:
    kept = look_up(movement, rows.lazy(), fit, rates, {})
    values = dict(columns) | {
        "premium": rates.premiums[""],
        "note": first_of(*((case, lit(words)) for case, words in rates.notes)),
    }
    added = {f"{rows.columns} {name}": value for name, value in values.items()}  # no column of the rows has such a name
    table: pl.DataFrame = kept.source.extend(kept.lookups, added, kept.numbers).collect()
    return pl.DataFrame({name: table[column] for name, column in zip(values, added, strict=True)})


def _multipliers(fit: Fitted, rows: pl.DataFrame) -> pl.DataFrame:
    rates = rates_of(fit)
    return _found(fit, rows, rates, {f"factor {label}": value for label, value in rates.multipliers.items()})


def _tariff_parts(old: pl.DataFrame, new: pl.DataFrame, *, priced: bool) -> dict[str, pl.Series]:
    """Each multiplier's share of the change in the logarithm."""
    labels = [name for name in dict.fromkeys([*new.columns, *old.columns]) if name.startswith("factor ")]
    labels += ["prior"] * priced
    before, after = (
        [pl.lit(run[name]) if name in run.columns else pl.lit(1.0) for name in labels] for run in (old, new)
    )
    start, end = reduce(operator.mul, before), reduce(operator.mul, after)
    logs = [(later / earlier).log() for earlier, later in zip(before, after, strict=True)]
    half = reduce(operator.add, logs) / 2
    # The logarithmic mean of the two premiums, in a form that keeps its digits when they are close.
    mean = start * pl.when(half == 0).then(1.0).otherwise(half.exp() * half.sinh() / half)
    # A multiplier that leaves or reaches 0 accounts for all of the change.
    zeros = [
        pl.when(start == 0).then(earlier).otherwise(later) == 0 for earlier, later in zip(before, after, strict=True)
    ]
    parts = pl.DataFrame({"mean": pl.select(mean).to_series()}).select(
        pl.when((start == 0) | (end == 0))
        .then(zero * (end - start) / pl.sum_horizontal(zeros))
        .otherwise(log * pl.col("mean"))
        .alias(str(n))
        for n, (log, zero) in enumerate(zip(logs, zeros, strict=True))
    )
    return {name.removeprefix("factor "): part for name, part in zip(labels, parts.iter_columns(), strict=True)}


def _blend(fit: Fitted, rows: pl.DataFrame) -> pl.DataFrame:
    """Each row's premium as `z`, `own` and `usual`, before any load."""
    rates, own = rates_of(fit), "robust_individual" if fit.has("robust_individual") else "individual"
    loads = fit.present("excess", "excess_load")
    table = fit.numbers(
        z="z",
        own=own,
        mean="complement" if fit.has("complement") else "collective",
        **fit.present("safety_loading"),
        **loads,
    )
    rates.add(fit, table, list(fit.names), "z", "own", "mean", *fit.present("safety_loading"))
    if loads:
        rates.add(fit, table, fit.segment, *loads)
    found = _found(fit, rows, rates, {name: col(name) for name in table.columns if name not in fit.names})
    z, pure = pl.col("z").fill_null(0), fit.unloaded(pl.col("premium"))
    for name in fit.present("excess", "safety_loading"):
        pure = pure - pl.col(name).fill_null(0)
    mean = pl.col("mean")
    if (fit.layout.subjects("{}_premium") and not fit.points) or fit.layout.subjects("{}_effect"):
        # It blends with its parent or its classes.
        mean = pl.when(z < 1).then((pure - z * pl.col("own")) / (1 - z)).otherwise(mean)
    # Where a model weighs the periods unequally, the experience is the mean that it uses.
    return found.select(
        "premium",
        "note",
        z=z,
        usual=pl.when(z == 0).then(pure).otherwise(mean),
        own=pl.when(z == 0).then("own").otherwise(mean + (pure - mean) / z),
    )


def _blend_parts(old: pl.DataFrame, new: pl.DataFrame) -> dict[str, pl.Series]:
    (own_0, own_1), (usual_0, usual_1) = ([run[name] * run["prior"] for run in (old, new)] for name in ("own", "usual"))
    own_0, own_1 = own_0.fill_null(own_1).fill_null(0), own_1.fill_null(own_0).fill_null(0)
    z = (old["z"] + new["z"]) / 2
    return {
        "experience": z * (own_1 - own_0),
        "credibility": (new["z"] - old["z"]) * (own_0 + own_1 - usual_0 - usual_1) / 2,
        "collective": (1 - z) * (usual_1 - usual_0),
    }
