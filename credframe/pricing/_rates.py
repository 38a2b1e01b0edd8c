"""Each kind of fit as small tables to look a policy up in, and a formula on what is found there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import polars as pl

from credframe._errors import ColumnError
from credframe.algebra.formulas import total
from credframe.engines import Expr, coalesce, col, when
from credframe.pricing._fit import Fitted


@dataclass
class Rates:
    tables: list[tuple[list[str], pl.DataFrame]] = field(default_factory=list)
    """Each with its keys."""
    premiums: dict[str, Expr] = field(default_factory=dict)
    """By the ratio's name, which is empty unless there are several."""
    notes: list[tuple[Expr, str]] = field(default_factory=list)
    """The first that applies is given."""
    multipliers: dict[str, Expr] = field(default_factory=dict)
    """A tariff's, by term."""

    def add(self, fit: Fitted, table: pl.DataFrame, keys: Sequence[str], *values: str, copies: bool = True) -> None:
        table = table.select(*keys, *values)
        if copies and fit.points:  # risks that were priced at different points have no one premium to fall back on
            table = table.unique(maintain_order=True)
            several = pl.len().over(keys or pl.lit(0)) > 1
            table = table.with_columns(pl.when(~several).then(pl.col(values)))
        self.tables.append((list(keys), fit.distinct(table, keys, copies=copies)))


def rates_of(fit: Fitted) -> Rates:
    rates = _tariff(fit) if fit.is_tariff else _risks(fit)
    if fit.segment:
        segments = fit.table.select(*fit.segment, known_segment=1)
        rates.add(fit, segments, fit.segment, "known_segment")
        rates.notes.insert(
            0, (col("known_segment").is_null(), f"No premium: the fit never saw this {_of(fit, fit.segment)}.")
        )
    return rates


def _of(fit: Fitted, keys: Sequence[str]) -> str:
    return " and ".join(repr(fit.names[key]) for key in keys)


def _tariff(fit: Fitted) -> Rates:
    rates, shared = Rates(), {"base": "base"} | fit.present("excess_load")
    table, premium = fit.numbers(relativity="relativity", **shared, **fit.present("unseen")), col("base")
    if table["relativity"].has_nulls() or table["base"].has_nulls():
        raise ColumnError(f"{fit.argument}= has a row with no relativity or no base. Fill it in.")
    rates.add(fit, table, fit.segment, *shared)
    unseen, rates.multipliers["base"] = [], premium
    for n, (label, factors, rows) in enumerate(fit.terms()):
        found, classes = col(f"relativity_{n}"), table.filter(rows).rename({"relativity": f"relativity_{n}"})
        rates.add(fit, classes, [*fit.segment, *factors], f"relativity_{n}", copies=False)
        if fit.has("unseen"):
            rates.add(fit, classes.rename({"unseen": f"unseen_{n}"}), fit.segment, f"unseen_{n}")
        rates.multipliers[label] = found.fill_null(col(f"unseen_{n}") if fit.has("unseen") else 1.0)
        premium = premium * rates.multipliers[label]
        unseen.append(
            (found.is_null(), f"The fit never saw this class of {label!r}, so it is priced as an average one.")
        )
    if fit.has("excess_load"):
        premium = premium + col("excess_load") if fit.is_flat else premium * col("excess_load")
    several = total(when(absent).then(1).otherwise(0) for absent, _ in unseen) > 1
    rates.notes += [
        (several, "The fit never saw several of these classes, so each is priced as an average one."),
        *unseen,
    ]
    rates.premiums[""] = premium
    return rates


def _risks(fit: Fitted) -> Rates:
    """A risk's own premium, or else that of the nearest thing above it."""
    rates, keys = Rates(), list(fit.names)
    above = [*fit.segment, *(key for key in fit.unit if fit.names[key] in fit.points)]
    unit = [key for key in fit.unit if key not in above]
    for n, ratio in enumerate(fit.ratios or [""]):
        prefix, own, usual = f"{ratio}_" * bool(ratio), f"premium_{n}", f"collective_{n}"
        given = {usual: f"{prefix}collective"} if fit.has(f"{prefix}collective") else {}
        table = fit.numbers(**{own: f"{prefix}premium"}, **given, **fit.present("excess", "excess_load"))
        mean = pl.col(usual) if given else pl.lit(None, pl.Float64)
        table = table.with_columns(
            fit.loaded(mean + (pl.col("excess").fill_null(0) if fit.has("excess") else 0)).alias(usual)
        )
        rates.add(fit, table, keys, own, copies=False)
        rates.add(fit, table, above, usual)
        fallbacks = [*_parents(fit, rates), *_effects(fit, rates, col(usual))]
        unloaded = ", without a safety loading" * fit.has("safety_loading")
        fallbacks.append((col(usual), f"gets the collective{unloaded}"))
        rates.premiums[ratio] = coalesce(col(own), *(premium for premium, _ in fallbacks))
        unseen = f"The fit never saw this {_of(fit, unit)}, so it "
        rates.notes += [(col(own).is_null() & ~premium.is_null(), f"{unseen}{words}.") for premium, words in fallbacks]
        what = "complement of its own" if fit.has("complement") else "collective"
        rates.notes.append(
            (rates.premiums[ratio].is_null(), f"No premium: the fit has none for this row, and no {what} for it.")
        )
    return rates


def _parents(fit: Fitted, rates: Rates) -> Iterator[tuple[Expr, str]]:
    levels = [] if fit.ratios else fit.layout.subjects("{}_premium")
    for depth, key in reversed(list(enumerate(fit.unit, 1))):
        if (level := fit.names[key]) in levels:
            name = f"parent_{depth}"
            rates.add(
                fit,
                fit.numbers(**{name: f"{level}_premium"}),
                [*fit.segment, *fit.unit[:depth], *(key for key in fit.unit if fit.names[key] in fit.points)],
                name,
            )
            yield col(name), f"gets the premium of its {level!r}"


def _effects(fit: Fitted, rates: Rates, collective: Expr) -> Iterator[tuple[Expr, str]]:
    sets = (members for size in range(1, len(fit.unit)) for members in combinations(fit.unit, size))
    labels, effects = fit.layout.subjects("{}_effect"), list[Expr]()
    for members in sets if labels else ():
        if (label := "_x_".join(fit.names[key] for key in members)) in labels:
            name = f"effect_{len(effects)}"
            rates.add(fit, fit.numbers(**{name: f"{label}_effect"}), [*fit.segment, *members], name)
            effects.append(col(name).fill_null(0.0))
    if effects:
        yield collective + total(effects), "gets the collective plus the effects of its known classes"
