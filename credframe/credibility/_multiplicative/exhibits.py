"""What a page or a workbook shows of a rate table."""

import polars as pl

from credframe._figures import rounded
from credframe.declarations.exhibits import Chart, Check, Headline, Result
from credframe.declarations.layout import in_words
from credframe.engines import col

TARIFF_CHARTS = (Chart("Relativities", bars=["relativity", "individual"], plot="relativities"),)


def base_premium(result: Result) -> Headline:
    """The base, and the term whose highest relativity is the greatest multiple of its lowest."""
    terms = result.table.group_by("term").agg(low=pl.min("relativity"), high=pl.max("relativity"))
    widest, low, high = terms.sort(pl.col("high") / pl.col("low"), "term").row(-1)
    detail = f"The widest term is {in_words(widest)}, with relativities from {low:.2f} to {high:.2f}."
    if result.has("excess_load"):
        detail += " The excess load comes on top."
    return Headline("Base premium", _base_or_range(result.table["base"]), detail)


def _base_or_range(bases: pl.Series) -> str:
    """Each segment has a base of its own."""
    if bases.n_unique() == 1:
        return rounded(bases[0])
    return f"{rounded(bases.min())} to {rounded(bases.max())}"


def relativity_check(result: Result) -> Check:
    """A class's own relativity is blended with 1."""
    return Check("relativity", 1 + col("z") * (col("individual") - 1))
