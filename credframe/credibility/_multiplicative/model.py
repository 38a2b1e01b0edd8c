"""The call: from policy rows to cells, and from the solved terms to the rate table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credframe._arguments import (
    Blanks,
    Columns,
    Frame,
    Invalid,
    Spread,
    WithinVariance,
    choice,
    names,
    number,
    numbered,
)
from credframe._errors import CredframeError, DataError
from credframe._figures import readable
from credframe.credibility._multiplicative.exhibits import TARIFF_CHARTS, base_premium, relativity_check
from credframe.credibility._multiplicative.runs import Floats, Runs
from credframe.credibility._multiplicative.solve import MOST_SWEEPS, Cells, Classes, Tariff
from credframe.declarations.columns import BASE, EXPOSURE, FACTOR, INTERVAL, LARGE_LOSSES, RELATIVITY, Column
from credframe.declarations.model import Eager, Model
from credframe.declarations.record import Amounts
from credframe.engines import PolarsTable, col, when
from credframe.keys.bands import Bands
from credframe.keys.terms import TermName, Terms, chosen_terms, given_variances, parse_terms
from credframe.stages import legacy
from credframe.stages.column_checks import check_columns
from credframe.stages.experience import LOSS, RATIO, WEIGHT, Experience
from credframe.stages.intake import EMPTY
from credframe.stages.intervals import normal_quantile
from credframe.stages.large_losses import excess_load


@Model(
    title="Multiplicative tariff",
    summary="A rate table from policy rows: a base, and a credible relativity for each class.",
    method="A premium is the base times a relativity for each of its classes. Thin ones are pulled towards 1.",
    reference="Ohlsson (2008)",
    columns=[
        EXPOSURE,
        Column("individual", "The class's own relativity, once the other terms are allowed for.", rank=2),
        FACTOR,
        RELATIVITY,
        BASE,
        Column("within_variance", "How much one unit of weight varies by chance, as this term sees it.", "variance"),
        Column("between_variance", "How much the term's true relativities differ.", "variance"),
        replace(INTERVAL[0], meaning="With level=: the relativity's error, with the other terms taken as known."),
        *INTERVAL[1:],
        *LARGE_LOSSES,
    ],
    own_keys=["term"],
    headline=base_premium,
    charts=TARIFF_CHARTS,
    check=relativity_check,
    eager=Eager("The tariff's solve", "Fit it in Python: pricing.price then has SQL."),
    reads={"factors": "text key", "bands": "number"},
    ordered=True,
)
def multiplicative(
    data: Frame,
    *,
    factors: Columns,
    terms: Terms = "additive",
    fixed: Sequence[str | Sequence[str]] | None = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    within_variance: WithinVariance = None,
    variances: Mapping[TermName, float] | None = None,
    prior: str | None = None,
    power: float = 1,
    level: float | None = None,
    cap: float | None = None,
    excess: str | None = None,
    spread: Spread = "proportional",
) -> Frame:
    """Fit a tariff in which each class of each rating factor has a credible relativity.

    Every row is an observation, so policy rows go in as they are. The result is the rate table, with one row for
    each `term` and class. `pricing.price` applies it.

    Args:
        factors: The rating factors.
        terms: One for each factor ("additive"), every interaction too ("full"), or a list such as
            ["zone", "make", ("make", "model")].
        fixed: Terms that get full credibility, as in a GLM.
        bands: For a factor that is a number, where each band starts, such as {"age": [21, 26]}.
        within_variance: A known number, or "poisson" for 1. By default estimated.
        variances: Known variances of the relativities, by term. The rest are estimated.
        prior: A column of expected ratios, which the tariff then multiplies.
        power: The power of the mean in the variance, from 1 (counts) to 2 (severities). 1.5 suits amounts.
        level: The probability of an interval for each relativity, such as 0.95.

    >>> import polars as pl
    >>> from credframe import credibility
    >>> rows = pl.DataFrame({"age": [19, 20, 40, 50], "loss": [4, 2, 1, 1], "weight": 10})
    >>> tariff = credibility.multiplicative(rows, factors="age", bands={"age": [25]}, within_variance="poisson")
    >>> tariff.select("age", pl.col("relativity", "base").round(2)).rows()
    [('under 25', 1.25, 0.2), ('25 and over', 0.75, 0.2)]
    """
    call = locals() | {"period": None, "duplicates": "error"}
    unit = numbered("factor", names("factors", factors, required=True))
    experience = legacy.experience(multiplicative, call, unit=unit)
    power, parsed = number("power", power, least=1, most=2), parse_terms("additive" if terms is None else terms, unit)
    if unused := [theirs for ours, theirs in unit.items() if all(ours not in term.factors for term in parsed)]:
        raise CredframeError(f"Factor {unused[0]!r} is in no term. Add it to terms=, or leave it out of factors=.")
    full, given = chosen_terms(fixed, parsed, unit, "fixed"), given_variances(variances, parsed, unit)
    between = {term: given[term.variance][1] for term in parsed}
    if both := [term.label for term in full if between[term] is not None]:
        raise CredframeError(f"Term {both[0]!r} is fixed, so it has no variance. Leave it out of variances=.")
    within, banded = _within_variance(within_variance, power), _bands(experience, bands)
    reach = None if level is None else normal_quantile(level)

    cells = _cells(experience, banded)
    keys = dict(zip(unit, experience.keys[len(experience.segment) :], strict=True))
    solved, tables = [], []
    for term in parsed:
        of_cell, table = _classes(cells, [keys[name] for name in term.factors])
        variance = None if between[term] is None else number("variances", between[term], least=0)
        segment = table["segment_id"].to_numpy()
        solved.append(Classes(term.label, frozenset(term.factors), of_cell, segment, term in full, variance))
        tables.append(table)
    tariff = Tariff(_arrays(cells), solved, power, within)
    segments = cells.select(*experience.segment, "segment_id")[tariff.cells.runs.starts]
    _check_solution(experience, tariff, segments)

    exposure = cells["exposure"].to_numpy()
    rates = pl.concat(
        (_rates(table, classes, tariff, exposure, reach) for table, classes in zip(tables, solved, strict=True)),
        how="diagonal",
    ).with_columns(
        pl.col(keys[name]).replace_strict(dict(enumerate(each.labels)), default=None) for name, each in banded.items()
    )
    segments = segments.with_columns(base=tariff.base(), charged=tariff.losses)
    rates = rates.sort("segment_id", maintain_order=True).with_row_index("row_order")
    result = PolarsTable(rates.join(_loaded(experience, segments, cells), on="segment_id").sort("row_order"))
    renamed = {keys[name]: unit[name] for name in banded}
    return experience.deliver(
        result,
        keys=[*experience.segment, "term", *keys.values()],
        renamed=renamed,
        bands={unit[name]: each.starts for name, each in banded.items()},
        amounts=_amounts(experience, cells),
    )


def _amounts(experience: Experience, cells: pl.DataFrame) -> Amounts:
    """Every term has all of the weight, so the rate table does not add up to what went in."""
    remark = "The losses are those below the cap. The rest is loaded back." if experience.basis.is_capped else ""
    return Amounts(float(cells["exposure"].sum()), float(cells["amount"].sum()), remark)


def _within_variance(given: WithinVariance, power: float) -> float | None:
    if not isinstance(given, str):
        return None if given is None else number("within_variance", given, least=0)
    choice("within_variance", given, ["poisson"])
    if power != 1:
        raise CredframeError('within_variance="poisson" needs power=1.')
    return 1.0


def _bands(experience: Experience, bands: Mapping[str, Sequence[float]] | None) -> dict[str, Bands]:
    ours = {experience.names[name]: name for name in experience.unit}
    if not isinstance(bands, Mapping | None) or set(bands or ()) - set(ours):
        raise CredframeError(f"bands= maps some of the factors {list(ours)} to lists of numbers, not {bands!r}.")
    check_columns(
        experience.source,
        {f"bands_{n}": name for n, name in enumerate(bands or ())},
        [f"bands_{n}" for n in range(len(ours))],
    )
    return {ours[name]: Bands.given(name, starts) for name, starts in (bands or {}).items()}


def _cells(experience: Experience, bands: Mapping[str, Bands]) -> pl.DataFrame:
    """One row for each combination of classes, sorted by `segment_id`."""
    rows, segment = experience.observations, experience.segment
    if bands:
        rows = rows.derive("banded_rows", **{f"band_{name}": each.position(name) for name, each in bands.items()})
        experience.keys = [f"band_{key}" if key in bands else key for key in experience.keys]
    own = {"exposure": WEIGHT, "amount": LOSS, "expected": WEIGHT}
    if "prior" in experience.names:  # the sums in the user's own units
        exposure = WEIGHT / col("prior") ** (2 - float(experience.call["power"]))
        own = {"exposure": exposure, "amount": exposure * RATIO * col("prior"), "expected": exposure * col("prior")}
        cells = experience.risks(rows, **{name: value.sum() for name, value in own.items()})
    else:
        cells = experience.risks(rows).derive("cells", **own | {"amount": col("individual_total")})
    # Recoveries that cancel a loss leave rounding error behind.
    size = (col("within_squares") / col("weight")).sqrt().fill_null(0)
    cells = cells.derive(
        "netted_cells", amount=when(col("individual").abs() > size * 1e-12).then("amount").otherwise(0.0)
    )
    table = cells.collect()
    if table.is_empty():
        raise DataError(EMPTY)
    if not (negative := table.filter(pl.col("amount") < 0)).is_empty():
        row = negative.sort(experience.keys).row(0, named=True)
        place = ", ".join(
            f"{experience.names[key]} = {bands[key].labels[row[f'band_{key}']] if key in bands else row[key]}"
            for key in (*segment, *experience.unit)
        )
        raise DataError(
            f"Column {experience.names.get('loss') or experience.names['ratio']!r} adds up to less than 0 in "
            f"{negative.height:,} of the cells, for example to {readable(row['amount'])} in {place}. A tariff "
            "multiplies, and cannot fit that. Set the recoveries against their claims, or use wider classes."
        )
    table = table.with_columns(individual=pl.when(pl.col("amount") > 0).then("individual").otherwise(0))
    if not segment:
        return table.with_columns(segment_id=0)
    return table.sort(segment).with_columns(segment_id=pl.struct(segment).rle_id())


def _arrays(cells: pl.DataFrame) -> Cells:
    columns = cells.select("periods", "weight", "individual", "within_squares", "amount", "expected")
    return Cells(Runs(cells["segment_id"].to_numpy()), *(column.cast(pl.Float64).to_numpy() for column in columns))


def _classes(cells: pl.DataFrame, keys: Sequence[str]) -> tuple[NDArray[np.intp], pl.DataFrame]:
    """Each cell's class, and the classes in their order."""
    on = ["segment_id", *keys] if cells["segment_id"][-1] else list(keys)
    table = cells.select("segment_id", *keys).unique(on).sort(on)
    found = cells.select(on).join(table.with_row_index("class"), on=on, how="left", maintain_order="left")
    return found["class"].to_numpy().astype(np.intp), table


def _check_solution(experience: Experience, tariff: Tariff, segments: pl.DataFrame) -> None:
    """A lone portfolio with too little data is refused. One segment among many gets a note."""
    if not experience.segment and not tariff.losses[0]:
        raise DataError("There are no losses, or no row has a positive weight, so there is no tariff to fit.")
    if not (settled := tariff.solve()).all():
        first = segments.filter(~settled).row(0, named=True)
        where = ", ".join(f"{experience.names[key]} = {first[key]}" for key in experience.segment)
        raise DataError(
            f"The tariff did not converge in {MOST_SWEEPS:,} sweeps{f' for {where}' * bool(where)}. Terms that "
            "say nearly "
            "the same, or fixed terms with few losses, can cause that. Leave one out, merge thin classes, or "
            "give variances=."
        )
    short = [term.label for term in tariff.terms if not term.fixed and np.isnan(term.within).any()]
    if short and not experience.segment:
        raise DataError(
            f"Too little data to estimate the structure: no class of {short[0]!r} has two rows. "
            'Give within_variance=, such as "poisson" for counts, or leave the term out.'
        )


def _rates(table: pl.DataFrame, term: Classes, tariff: Tariff, exposure: Floats, reach: float | None) -> pl.DataFrame:
    within, between = term.within[term.segment], term.between[term.segment]
    relativity, weight = np.where(term.lossless, 0, term.relativity), term.sum(exposure)
    notes = {
        "Too little data, so z = 0: this segment has no losses, and its base is 0.": tariff.losses[term.segment] == 0,
        f"Too little data, so z = 0: no class of {term.label!r} has two rows.": np.isnan(within) & (not term.fixed),
        f"A fixed class of {term.label!r} has no losses, so its relativity is 0. Merge it, or "
        "do not fix the term.": term.lossless,
        f"The classes of {term.label!r} differ no more than chance explains, so all have a relativity of 1.": (
            between == 0
        )
        & (not term.fixed and term.given_between is None),
    }
    figures = {
        "weight": weight,
        "individual": np.where(term.lossless, 0, np.where(term.weight > 0, term.individual, np.nan)),
        "z": np.where(term.lossless, 1, term.z),
        "relativity": relativity,
        "within_variance": within,
        "between_variance": np.where(term.fixed | (np.isnan(within) & (between == 0)), np.nan, between),
    }
    if reach is not None:
        error = term.standard_error(tariff.power)
        error = np.where(term.lossless | np.isnan(within), np.nan, error)
        figures |= {
            "standard_error": error,
            "lower": np.maximum(relativity - reach * error, 0),
            "upper": relativity + reach * error,
        }
    return table.with_columns(
        *(pl.Series(name, values).fill_nan(None) for name, values in figures.items()),
        term=pl.lit(term.label),
        note=pl.coalesce(pl.when(pl.Series(applies)).then(pl.lit(note)) for note, applies in notes.items()),
    )


def _loaded(experience: Experience, segments: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    if not experience.basis.is_capped:
        return segments
    sums = segments.join(cells.group_by("segment_id").agg(pl.sum("excess", "expected")), on="segment_id")
    return PolarsTable(segments).join(excess_load(experience, PolarsTable(sums), None), experience.segment).collect()
