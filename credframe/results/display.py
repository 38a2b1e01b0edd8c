"""A result as it is shown to a person."""

import polars as pl

from credframe.results.layout import Layout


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
