"""Reading what a command was given: the data, with each column in the role that the model has for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import polars as pl

from credframe._arguments import AUTO, names
from credframe._errors import CredframeError, DataError, missing_column
from credframe.cli.flags import TABLES, Function, keywords, pairs
from credframe.engines import to_polars
from credframe.engines.polars import pick
from credframe.extracts import from_wide, from_wide_triangle
from credframe.extracts._columns import Role, all_whole
from credframe.extracts._files import find_files, format_of
from credframe.extracts._options import Options
from credframe.extracts._quick import has_odd_keys, quick_layout, quick_scan
from credframe.extracts._read import Extract
from credframe.extracts._wide import developments_in, series_in
from credframe.stages.result import key_columns

_ROLES: dict[str, Role] = dict.fromkeys(("risk", "by", "levels", "factors"), "text key")
_ROLES |= dict.fromkeys(("ratio", "loss", "weight", "prior", "ratios", "weights", "regressors", "claims"), "number")
_ROLES |= dict.fromkeys(("next_weight", "volume", "loss_ratio"), "number")
_ROLES |= dict.fromkeys(("period", "origin", "development", "claim_period"), "period")
_IN_TIME = ("regression", "recursive", "backtest", "experience")


def options_of(given: Mapping[str, Any]) -> Options:
    return Options(**{field.name: given.get(field.name) for field in fields(Options)})


class Needs:
    """The columns that a call names, or uses by default if they are there."""

    def __init__(self, function: Function, arguments: Mapping[str, Any]) -> None:
        values = {name: each.default for name, each in keywords(function).items()} | dict(arguments)
        if function.__name__ == "loaded" and values["method"] == "buhlmann":
            values["weight"] = None
        self.ordered = function.__name__ in _IN_TIME or "cumulative" in values or values.get("method") == "buhlmann"
        self.required = {
            column: name
            for name in _ROLES
            if isinstance(values.get(name), str | list)
            for column in names(name, values[name])
        }
        self.optional = {
            name: name for name in ("period", "weight") if values.get(name) is AUTO and name not in self.required
        }
        self.value = (
            ["ratio", "loss"] if "ratio" in values and values["ratio"] is None and values["loss"] is None else []
        )
        self.wanted = [*self.required, *self.optional, *self.value]

    def roles(self, available: Sequence[str], *, check: bool = True) -> dict[str, Role]:
        value = [name for name in self.value if name in available][:1] or self.value[:1]
        needed = {name: name for name in value} | self.required
        for column, argument in needed.items() if check else ():
            if column not in available:
                raise missing_column(column, argument, available)
        used = {
            column: _ROLES[argument] for column, argument in (needed | self.optional).items() if column in available
        }
        return {column: "label" if role == "period" and not self.ordered else role for column, role in used.items()}


def fit_file(
    location: str, files: list[Path], needs: Needs, given: Mapping[str, Any], fit: Callable[[Any], Any]
) -> pl.DataFrame:
    """Try a large, clean-looking input without a pass to vouch for it, and read carefully if anything is amiss."""
    options = options_of(given)
    hasty = (
        len(files) == 1
        and options == Options()
        and given.get("invalid") != "drop"
        and not given.get("wide")
        and given.get("keyed")
    )
    if hasty and format_of(files[0]) == "text" and (layout := quick_layout(files[0], needs.wanted)):
        try:
            result = to_polars(fit(quick_scan(layout, needs.roles(layout.names))))
            if not has_odd_keys(result[:, : len(key_columns(result.columns))]):
                return result
        except (pl.exceptions.PolarsError, DataError):
            pass
    extract = Extract(location, files, needs.wanted, options)
    return to_polars(
        fit(_long(extract, needs, given) if given.get("wide") else extract.read(needs.roles(extract.columns)))
    )


def _long(extract: Extract, needs: Needs, given: Mapping[str, Any]) -> pl.LazyFrame:
    roles = needs.roles(extract.columns, check=False)
    rest = [name for name in extract.columns if name not in roles]
    if "cumulative" in given:
        wide = extract.read(roles | dict.fromkeys(developments_in(rest), "number"))
        return from_wide_triangle(wide, development=given["development"] or "development", loss=given["loss"] or "loss")
    stems = {name.casefold(): name for name in needs.wanted}
    series = {stem: members for stem, members in series_in(rest).items() if stem in stems}
    wide = extract.read(roles | {name: "number" for members in series.values() for name in members.values()})
    return from_wide(wide, period=given["period"] or "period").rename({stem: stems[stem] for stem in series})


def with_tables(arguments: Mapping[str, Any], needs: Needs, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments, with the tables that they name read in."""
    found = dict(arguments)
    for name in (name for name in (*TABLES, "at") if name in arguments):
        value = arguments[name]
        if name == "at" and (len(value) > 1 or ("=" in value[0] and not Path(value[0]).exists())):
            if "factors" in arguments:
                raise CredframeError("at= takes a file of the cells to price.")
            found[name] = {column: _point(text) for column, text in pairs(name, value).items()}
            continue
        location = value[0] if name == "at" else value
        # A result that we wrote needs none of the data's settings, and has no row of totals.
        options = replace(options_of(given), sheet=None) if name == "at" else Options(totals="keep")
        extract = Extract(location, find_files(location), needs.wanted, options)
        roles = {
            column: role
            for column, role in needs.roles(extract.columns, check=False).items()
            if name == "at" or role == "text key"
        }
        rest: dict[str, Role] = {} if name == "at" else dict.fromkeys(extract.columns, "unknown")
        table = extract.read(rest | roles).collect()
        found[name] = pl.DataFrame(
            [_as_text(column) if roles.get(column.name) == "text key" else column for column in table]
        )
    return found


def _as_text(column: pl.Series) -> pl.Series:
    return column.alias("key").cast(pl.String).alias(column.name)


def _point(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def are_text(files: Sequence[Path]) -> bool:
    """Whether the files have no types of their own."""
    return format_of(files[0]) in ("text", "gzip", "workbook")


def tidy_keys(result: pl.DataFrame, keys: Sequence[str], *, from_text: bool) -> pl.DataFrame:
    """Sorted by its keys. Those read as text become integers if every one of them comes back as typed."""
    ours = {f"column_{n}": name for n, name in enumerate(result.columns)}
    table, sort = pick(result.lazy(), ours).collect(), [name for name, theirs in ours.items() if theirs in keys]
    whole = [
        name
        for name in sort
        if from_text and table[name].dtype == pl.String and table.select(all_whole(pl.col(name))).item()
    ]
    table = table.cast(dict.fromkeys(whole, pl.Int64))
    return (table.sort(sort) if sort else table).rename(ours)
