"""Each kind of fit as small tables to look a policy up in, and a formula on what is found there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

import polars as pl

from credframe._errors import ColumnError
from credframe.algebra.formulas import first_of, total
from credframe.engines import Expr, coalesce, col, lit, when
from credframe.notes.note import Kind, Note
from credframe.pricing._fit import Fitted

UNSEEN_SEGMENT = Note(Kind.LEFT_OUT, "No premium: the fit never saw this {keys}.")
UNSEEN_RISK = Note(Kind.FALLBACK, "The fit never saw this {keys}, so it {fallback}.")
UNSEEN_CLASS = Note(Kind.FALLBACK, "The fit never saw this class of {term!r}, so it is priced as an average one.")
UNSEEN_CLASSES = Note(Kind.FALLBACK, "The fit never saw several of these classes, so each is priced as an average one.")
NO_FALLBACK = Note(Kind.LEFT_OUT, "No premium: the fit has none for this row, and no {fallback} for it.")
ONLY_RATIO = ""
"""The name of the ratio, in a fit that has just one."""


class RateTable(NamedTuple):
    keys: list[str]
    table: pl.DataFrame


class RowNote(NamedTuple):
    condition: Expr
    text: str


class _Fallback(NamedTuple):
    """What a risk that the fit never saw may get in place of its own premium."""

    premium: Expr
    wording: str


@dataclass
class Rates:
    tables: list[RateTable] = field(default_factory=list)
    premiums: dict[str, Expr] = field(default_factory=dict)
    """By the ratio's name."""
    notes: list[RowNote] = field(default_factory=list)
    multipliers: dict[str, Expr] = field(default_factory=dict)
    """A tariff's, by term."""

    def add(self, fit: Fitted, table: pl.DataFrame, keys: Sequence[str], *values: str, copies: bool = True) -> None:
        """Let the policies look up `values` by `keys`. With `copies`, the table may repeat them on several rows."""
        table = table.select(*keys, *values)
        if copies and fit.points:
            # Risks that were priced at different points have no one premium to fall back on.
            table = table.unique(maintain_order=True)
            is_alone = pl.len().over(keys or pl.lit(0)) == 1
            table = table.with_columns(pl.when(is_alone).then(pl.col(values)))
        self.tables.append(RateTable(list(keys), fit.distinct(table, keys, copies=copies)))

    @property
    def note(self) -> Expr:
        """The first of the notes that applies to a row."""
        return first_of(*((note.condition, lit(note.text)) for note in self.notes))


def rates_of(fit: Fitted) -> Rates:
    rates = _tariff_rates(fit) if fit.is_tariff else _risk_rates(fit)
    if fit.segment:
        rates.add(fit, fit.table.select(*fit.segment, known_segment=1), fit.segment, "known_segment")
        unseen = UNSEEN_SEGMENT.text(keys=_in_words(fit, fit.segment))
        rates.notes.insert(0, RowNote(col("known_segment").is_null(), unseen))
    return rates


def _in_words(fit: Fitted, keys: Sequence[str]) -> str:
    return " and ".join(repr(fit.names[key]) for key in keys)


def _tariff_rates(fit: Fitted) -> Rates:
    """The base, times a relativity for each term."""
    of_segment = {"base": "base"} | fit.present("excess_load")
    table = fit.numbers(relativity="relativity", **of_segment, **fit.present("unseen"))
    if table["relativity"].has_nulls() or table["base"].has_nulls():
        raise ColumnError(f"{fit.argument}= has a row with no relativity or no base. Fill it in.")
    rates = Rates()
    rates.add(fit, table, fit.segment, *of_segment)
    rates.multipliers["base"] = col("base")

    premium = col("base")
    unseen_classes = []
    for number, term in enumerate(fit.terms()):
        relativity = f"relativity_{number}"
        classes = table.filter(term.rows).rename({"relativity": relativity})
        rates.add(fit, classes, [*fit.segment, *term.factors], relativity, copies=False)
        if fit.has("unseen"):
            rates.add(fit, classes.rename({"unseen": f"unseen_{number}"}), fit.segment, f"unseen_{number}")
            multiplier = col(relativity).fill_null(col(f"unseen_{number}"))
        else:
            multiplier = col(relativity).fill_null(1.0)
        rates.multipliers[term.label] = multiplier
        premium = premium * multiplier
        unseen_classes.append(RowNote(col(relativity).is_null(), UNSEEN_CLASS.text(term=term.label)))

    if fit.is_flat:
        premium = premium + col("excess_load")
    elif fit.has("excess_load"):
        premium = premium * col("excess_load")
    rates.premiums[ONLY_RATIO] = premium
    unseen_count = total(when(note.condition).then(1).otherwise(0) for note in unseen_classes)
    rates.notes += [RowNote(unseen_count > 1, UNSEEN_CLASSES.text()), *unseen_classes]
    return rates


def _risk_rates(fit: Fitted) -> Rates:
    """A risk's own premium, or else that of the nearest thing above it."""
    rates = Rates()
    points = [key for key in fit.unit if fit.is_point(key)]
    risk = [key for key in fit.unit if key not in points]
    for number, ratio in enumerate(fit.ratios or [ONLY_RATIO]):
        own = f"premium_{number}"
        collective = f"collective_{number}"
        table = _premiums_and_collective(fit, ratio).rename({"premium": own, "collective": collective})
        rates.add(fit, table, list(fit.names), own, copies=False)
        rates.add(fit, table, [*fit.segment, *points], collective)

        fallbacks = [*_parents(fit, rates, points), *_known_effects(fit, rates, col(collective))]
        if fit.has("safety_loading"):
            fallbacks.append(_Fallback(col(collective), "gets the collective, without a safety loading"))
        else:
            fallbacks.append(_Fallback(col(collective), "gets the collective"))
        premium = coalesce(col(own), *(fallback.premium for fallback in fallbacks))
        rates.premiums[ratio] = premium

        for fallback in fallbacks:
            falls_back = col(own).is_null() & ~fallback.premium.is_null()
            note = UNSEEN_RISK.text(keys=_in_words(fit, risk), fallback=fallback.wording)
            rates.notes.append(RowNote(falls_back, note))
        lacking = "complement of its own" if fit.has("complement") else "collective"
        rates.notes.append(RowNote(premium.is_null(), NO_FALLBACK.text(fallback=lacking)))
    return rates


def _premiums_and_collective(fit: Fitted, ratio: str) -> pl.DataFrame:
    """Each risk's `premium`, and as `collective` what a risk with no experience pays, loads and all."""
    prefix = "" if ratio == ONLY_RATIO else f"{ratio}_"
    columns = {"premium": f"{prefix}premium"} | fit.present("excess", "excess_load")
    if not fit.has(f"{prefix}collective"):
        return fit.numbers(**columns).with_columns(collective=pl.lit(None, pl.Float64))
    collective = pl.col("collective")
    if fit.has("excess"):
        collective = collective + pl.col("excess").fill_null(0)
    return fit.numbers(**columns, collective=f"{prefix}collective").with_columns(collective=fit.loaded(collective))


def _parents(fit: Fitted, rates: Rates, points: Sequence[str]) -> Iterator[_Fallback]:
    """The upper levels of a tree, from the nearest up."""
    upper_levels = [] if fit.ratios else fit.layout.subjects("{}_premium")
    for depth in range(len(fit.unit), 0, -1):
        level = fit.names[fit.unit[depth - 1]]
        if level in upper_levels:
            name = f"parent_{depth}"
            keys = [*fit.segment, *fit.unit[:depth], *points]
            rates.add(fit, fit.numbers(**{name: f"{level}_premium"}), keys, name)
            yield _Fallback(col(name), f"gets the premium of its {level!r}")


def _known_effects(fit: Fitted, rates: Rates, collective: Expr) -> Iterator[_Fallback]:
    """A cell that a crossed fit never saw may still be in classes that it did see."""
    effects: list[Expr] = []
    for label in fit.layout.subjects("{}_effect"):
        factors = _factors_of(fit, label)
        if factors and len(factors) < len(fit.unit):
            name = f"effect_{len(effects)}"
            rates.add(fit, fit.numbers(**{name: f"{label}_effect"}), [*fit.segment, *factors], name)
            effects.append(col(name).fill_null(0.0))
    if effects:
        yield _Fallback(collective + total(effects), "gets the collective plus the effects of its known classes")


def _factors_of(fit: Fitted, label: str) -> list[str]:
    """Our names of the keys whose own names, joined, are a term's label. None are if it is no term of theirs."""
    mentioned = [key for key in fit.unit if f"_x_{fit.names[key]}_x_" in f"_x_{label}_x_"]
    for size in range(len(mentioned), 0, -1):
        for factors in permutations(mentioned, size):
            if "_x_".join(fit.names[key] for key in factors) == label:
                return list(factors)
    return []
