"""What a result says, in a figure and a sentence, and what in it needs attention."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import polars as pl

from credframe._figures import percent, readable
from credframe.results.display import note_column
from credframe.results.layout import Layout, layout_of

_WEIGHT = pl.col("weight")


@dataclass(frozen=True)
class Finding:
    label: str
    figure: str
    detail: str = ""
    rank: int = 9
    """The lowest is the answer of a job."""

    def __str__(self) -> str:
        return f"{self.label}: {self.figure}" + f". {self.detail}" * bool(self.detail)


def finding_of(result: pl.DataFrame, settings: Mapping[str, Any] | None = None) -> Finding | None:
    """`settings` are the arguments of the call, if they are known."""
    layout = layout_of(result)
    if not layout.is_result or result.is_empty():
        return None
    find = next(
        (
            find
            for column, find in _BY_COLUMN.items()
            if any(each.name == column for each, _ in layout.columns.values())
        ),
        None,
    )
    find = _priced if layout.model.name == "price" else find
    return find(result, layout, settings or {}) if find else None


def total_reserve(result: Any) -> str:
    total, unknown = readable(float(result["reserve"].sum())), result["reserve"].null_count()
    return total + f", which leaves out {unknown:,} of {result.height:,} origins that have no reserve" * bool(unknown)


def _amount(value: Any) -> str:
    """A headline has no use for six digits."""
    return "none" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else readable(float(value), 4)


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _column(result: pl.DataFrame, name: Any) -> pl.Series | None:
    return result[name].alias("named").cast(pl.Float64) if isinstance(name, str) and name in result.columns else None


def _reserves(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding:
    totals, unknown = "z" not in layout.columns, result["reserve"].null_count()
    figure = total_reserve(result) if not totals else _amount(result["reserve"].sum())
    if not totals:
        return Finding("Total reserve", figure, rank=3)
    detail = f"Losses so far are {_amount(result['latest'].sum())}."
    if result.height > 1:
        ranged = " Each has its own range, and ranges do not add up." * ("lower" in layout.columns)
        detail = f"That is for {_count(result.height - unknown, 'triangle')}.{ranged} {detail}"
    elif "lower" in layout.columns and result["lower"][0] is not None:
        low, high, error = result["lower", "upper", "standard_error"].row(0)
        level = f"{2 * NormalDist().cdf((high - low) / 2 / error) - 1:.0%} " if error else ""
        detail = f"The {level}range is {_amount(low)} to {_amount(high)}. {detail}"
    short = unknown or ("note" in result.columns and result["note"].str.contains("leaves out").any())
    return Finding(
        "Total reserve", figure, detail + " Some origins have no reserve, and are left out." * bool(short), 1
    )


def _revision(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding:
    weight, current = (_column(result, settings.get(name, name)) for name in ("weight", "current"))
    rated = (
        pl.DataFrame({"rate": result["rate"], "change": result["change"], "indicated": result["indicated_change"]})
        .with_columns(
            weight=1.0 if weight is None else weight,
            current=pl.col("rate") / (1 + pl.col("change")) if current is None else current,
        )
        .drop_nulls("change")
        .fill_nan(None)
    )
    before = _WEIGHT * pl.col("current")
    change, indicated = (
        rated.select((before * pl.col(name)).sum().alias(name) / before.sum() for name in ("change", "indicated"))
        .fill_nan(None)
        .row(0)
    )
    if change is None:
        return Finding("New rates", f"{result.height:,}", "None has a current rate to compare with.", 0)
    low, high = rated.select(low=pl.min("change"), high=pl.max("change")).row(0)
    detail = f"The indicated change is {percent(indicated)}. Single rates move by {percent(low)} to {percent(high)}, "
    detail += (
        f"and {result['limited'].sum():,} of {result.height:,} are held by a limit."
        + " Every rate counts alike." * (weight is None)
    )
    return Finding("Overall rate change", percent(change), detail, 0)


def _priced(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding:
    noted = result[:, -1].count() if result.columns[-1].endswith("note") else 0
    detail = f"{noted:,} have a note." if noted else "The fit knew them all."
    if losses := [name for name in result.columns[-2:] if name.endswith("expected_loss")]:
        return Finding(
            "Expected losses",
            _amount(result[losses[-1]].sum()),
            f"That is for {_count(result.height, 'row')}. {detail}",
            2,
        )
    return Finding("Rows priced", f"{result.height:,}", detail, 7)


def _premiums(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding:
    mean, z = (
        result.select((_WEIGHT * pl.col(name)).sum().alias(name) / _WEIGHT.sum() for name in ("premium", "z"))
        .fill_nan(None)
        .row(0)
    )
    what = "factor on the prior" if "prior_power" in layout.columns else "premium"
    low, high = _amount(result["premium"].min()), _amount(result["premium"].max())
    detail = f"The {_count(result.height, what.split()[0])} run from {low} to {high}."
    # An additive fit gives a cell no credibility of its own: its experience counts through its classes.
    if z is not None and (z or not layout.subjects("{}_effect")):
        detail += f" Own experience counts {z:.0%}."
    return Finding(f"Average {what}", _amount(mean), detail, 4)


def _ratios(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding:
    weights = {name: pl.col(f"{name}_weight") for name in layout.subjects("{}_mse")}
    sums = result.select(
        (pl.col(f"{name}_premium").dot(weight) / weight.sum()).alias(name) for name, weight in weights.items()
    )
    means = (f"{column.name} {_amount(column[0])}" for column in sums.fill_nan(None))
    return Finding("Average premiums", ", ".join(means), rank=4)


def _tariff(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding:
    if "term" not in layout.keys:
        low, high = result.select(low=pl.min("relativity"), high=pl.max("relativity")).row(0)
        level, share = result.sort("share")["level", "share"].row(-1)
        return Finding(
            "Relativities",
            f"{low:.2f} to {high:.2f}",
            f"In the long run {share:.0%} of the policies are at level {level}.",
            4,
        )
    terms = result.group_by("term").agg(low=pl.min("relativity"), high=pl.max("relativity"))
    name, low, high = terms.sort(pl.col("high") / pl.col("low"), "term").row(-1)
    bases = sorted(set(result["base"]))
    figure = " to ".join(map(_amount, dict.fromkeys([bases[0], bases[-1]])))
    detail = f"The widest term is {name.replace('_x_', ' with ')}, with relativities from {low:.2f} to {high:.2f}."
    return Finding(
        "Base premium", figure, detail + " The excess load comes on top." * ("excess_load" in result.columns), 4
    )


def _movement(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding:
    cause = max(layout.subjects("from_{}"), key=lambda name: result[f"from_{name}"].abs().sum())
    change = result["change"]
    detail = f"{(change > 0).sum():,} rise and {(change < 0).sum():,} fall. "
    detail += f"The largest cause is {cause.replace('_x_', ' with ')}."
    return Finding("Median change in premium", _amount(change.median()), detail, 6)


def _mods(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding:
    mean, low, high = result.select(
        mean=pl.col("mod").dot("expected") / pl.sum("expected"), low=pl.min("mod"), high=pl.max("mod")
    ).row(0)
    return Finding(
        "Average mod", f"{mean:.3f}", f"The {_count(result.height, 'mod')} run from {low:.2f} to {high:.2f}.", 5
    )


def _score(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding | None:
    gini, balance = result["gini", "balance"].row(0)
    if result.height > 1 or gini is None:
        return None
    return Finding("Gini index", f"{gini:.3f}", f"The premiums come to {balance:.1%} of the losses.", 6)


def _best(result: pl.DataFrame, layout: Layout, settings: Mapping[str, Any]) -> Finding | None:
    best = result.filter(rank=1)["model"]
    return (
        None
        if layout.segment or best.is_empty()
        else Finding("Best on held-out data", " and ".join(best.unique().sort()).replace("_", " "), rank=6)
    )


_BY_COLUMN = {
    "off_balance": _revision, "reserve": _reserves, "relativity": _tariff, "{}_mse": _ratios, "premium": _premiums,
    "from_{}": _movement, "mod": _mods, "gini": _score, "rank": _best,
}  # fmt: skip


def notes_of(result: pl.DataFrame) -> list[str]:
    """Each distinct note, with the segments or the number of rows that it is about. No sentence is said twice."""
    name, layout = note_column(result), layout_of(result)
    if name is None or result[name].dtype != pl.String or not result[name].count():
        return []
    by = layout.segment or []
    keys = [f"{key} " + pl.nth(result.columns.index(key)).cast(pl.String) for key in by]
    place = pl.concat_str(keys, separator=", ") if by else pl.lit("")
    noted = result.select(pl.nth(result.columns.index(name)).alias("note"), place=place).drop_nulls("note")
    groups = noted.group_by("note", maintain_order=True).agg(
        pl.first("place"), pl.len(), others=pl.n_unique("place") - 1
    )
    notes, said = [], set[tuple[str, str]]()
    for note, first, rows, others in groups.rows():
        where = (
            f"{first}{f' and {others:,} more' * bool(others)}: "
            if by
            else f"{_count(rows, 'row')}: " * layout.model.keeps_rows
        )
        sentences = [each for each in re.split(r"(?<=\.) (?=[A-Z0-9])", note) if (where, each) not in said]
        said |= {(where, each) for each in sentences}
        notes += [where + " ".join(sentences)] * bool(sentences)
    return notes


def doubts_of(result: pl.DataFrame) -> Iterator[str]:
    """What is no fault, but what someone who signs should know."""
    has = layout_of(result).columns.__contains__
    if has("limited") and result["limited"].sum() * 2 > result.height:
        yield f"A limit holds {result['limited'].sum() / result.height:.0%} of the rates away from their indication."
    if (
        has("off_balance")
        and not (far := result["off_balance"].filter(~result["off_balance"].is_between(0.85, 1.15))).is_empty()
    ):
        yield f"The off-balance is {far[0]:.2f}: a rate within its limits is that many times the indicated one."
    if has("squared_error") and "collective" in result.filter(rank=1)["model"]:
        yield "No model predicted better than the collective mean."
    if has("coverage"):
        for name, share in result.filter(pl.col("coverage") < 0.7)["model", "coverage"].rows():
            yield f"Only {share:.0%} of the totals fell within the ranges of {name.replace('_', ' ')}."
