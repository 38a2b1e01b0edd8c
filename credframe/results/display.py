"""A result as it is shown to a person."""

from dataclasses import replace

import polars as pl

from credframe._figures import aligned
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


def column_texts(column: pl.Series, layout: Layout) -> list[str]:
    if column.name in layout.columns and layout.columns[column.name][0].format == "change":
        return ["" if value is None else f"{round(value, 3) + 0:+.1%}" for value in column]
    return aligned(column.to_list())


def note_column(result: pl.DataFrame) -> str | None:
    """Where a table keeps its rows, a `note` may be the user's own, and ours is the last column."""
    model = layout_of(result).model
    if model.keeps_rows:
        return result.columns[-1] if model.name == "price" else None
    return "note" if "note" in result.columns else None
