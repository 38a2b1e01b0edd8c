"""A result as it is shown to a person."""

from dataclasses import replace

import polars as pl

from credframe._figures import aligned, percent
from credframe.results.layout import Layout, layout_of


def with_standard_errors(result: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Each `mse` gives way to its standard error. One of 0 comes of a variance estimated at 0, and is left blank."""
    columns = []
    for column in result:
        declared = layout.columns[column.name][0].name if column.name in layout.columns else ""
        if declared not in ("mse", "{}_mse"):
            columns.append(column)
        elif (name := column.name.removesuffix("mse") + "standard_error") not in result.columns and column.count():
            columns.append(column.alias("mse").replace(0.0, None).sqrt().alias(name))
    return pl.DataFrame(columns)


def for_reading(result: pl.DataFrame, layout: Layout) -> tuple[pl.DataFrame, Layout]:
    """With standard errors. A rate table's factors, which are mostly blank, become the one column `class`."""
    table = with_standard_errors(result, layout)
    if "relativity" not in layout.columns or "term" not in layout.keys or "class" in (layout.segment or ()):
        return table, layout
    end = layout.keys.index("term") + 1
    label = pl.concat_str(pl.nth(range(end, len(layout.keys))).cast(pl.String), separator=" / ", ignore_nulls=True)
    table = table.select(pl.nth(range(end)), label.alias("class"), pl.nth(range(len(layout.keys), table.width)))
    return table, replace(layout, keys=[*layout.keys[:end], "class"])


def format_of_column(name: str, layout: Layout) -> str:
    return layout.columns[name][0].format if name in layout.columns and layout.is_result else ""


def column_texts(column: pl.Series, layout: Layout) -> list[str]:
    kind = format_of_column(column.name, layout)
    if kind in ("change", "percent") and column.dtype.is_float():
        return ["" if value is None else percent(value) if kind == "change" else f"{value:.2%}" for value in column]
    if column.dtype == pl.Boolean:
        return ["" if value is None else "yes" if value else "no" for value in column]
    if kind == "time" and column.dtype.is_float():
        return ["" if value is None else f"{value:g}" for value in column]
    return aligned(column.to_list())


_HEADINGS = {
    "z": "Credibility (z)", "individual": "Own experience", "latest": "Losses so far", "mod": "Mod",
    "lower": "Range from", "upper": "Range to", "mack_standard_error": "Mack's standard error",
}  # fmt: skip


def heading_of(name: str, layout: Layout) -> str:
    """Our own columns in words. The user's keep their names."""
    ours = (
        name in layout.columns or name in ("note", "term", "class", "model", "group") or name.endswith("standard_error")
    )
    if not ours or not layout.is_result:
        return name
    words = name.replace("_x_", " with ").replace("_", " ")
    return _HEADINGS.get(name, words[:1].upper() + words[1:])


def note_column(result: pl.DataFrame) -> str | None:
    """Where a table keeps its rows, a `note` may be the user's own, and ours is the last column."""
    model = layout_of(result).model
    if model.keeps_rows:
        return result.columns[-1] if model.name == "price" else None
    return "note" if "note" in result.columns else None


def rank_of(name: str, layout: Layout) -> float:
    """Of a table whose rows were kept, the first column says best which row it is."""
    if name in layout.columns:
        return layout.columns[name][0].rank
    if name in layout.keys:
        return -1 if not layout.model.keeps_rows or name == layout.keys[0] else 3.5
    return 4 if name.endswith("standard_error") else 9
