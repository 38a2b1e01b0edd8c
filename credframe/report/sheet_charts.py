"""The workbook's own charts, each beside the few figures that it draws."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from credframe.extracts._cells import number_format, write_cell
from credframe.report.review import Exhibit
from credframe.results.display import for_reading, format_of_column, heading_of

_MOST_BARS, _HEIGHT = 30, 22
_COLOURS = ("#1F5A96", "#D9730D", "#7A828C", "#59A14F", "#B07AA1", "#E15759", "#76B7B2", "#EDC948")
_DRAWN = (
    ("relativity", "individual"),
    ("change", "indicated_change"),
    ("premium", "individual"),
    ("reserve", "standard_error"),
    ("predicted", "actual"),
    ("link_ratio", "individual"),
    ("mod",),
    ("payment",),
    ("error",),
    ("squared_error",),
)
"""The first of these that a result has is drawn."""


def _figures(exhibit: Exhibit) -> tuple[str, pl.DataFrame] | None:
    table, layout = for_reading(exhibit.table, exhibit.layout)
    wanted = next(
        (group for group in _DRAWN if group[0] in layout.columns),
        [f"{name}_reserve" for name in layout.subjects("{}_reserve")],
    )
    series, keys = (
        [name for name in wanted if name in layout.columns],
        layout.keys[: 1 if layout.model.keeps_rows else None],
    )
    if not series or table.is_empty() or layout.model.name == "price":
        return None
    labels = [table[key].alias("key").cast(pl.String).fill_null("") for key in keys]
    label = pl.concat_str(*map(pl.lit, labels), separator=" / ") if labels else pl.lit("Total")
    figures = table.select(
        label.alias(" / ".join(keys) + " "), *(pl.col(name).alias(heading_of(name, layout)) for name in series)
    )
    if table.height <= _MOST_BARS:
        return exhibit.title, figures
    size = "weight" if "weight" in layout.columns else series[0]
    largest = table[size].abs().fill_null(0).rank("ordinal", descending=True) <= _MOST_BARS
    return (
        f"{exhibit.title}: the {_MOST_BARS} of {table.height:,} with the largest {heading_of(size, layout).lower()}",
        figures.filter(largest),
    )


def add_charts(book: Any, exhibits: Sequence[Exhibit]) -> None:
    found = [(each, drawn) for each in exhibits if (drawn := _figures(each))]
    if not found:
        return
    sheet, top, bold, breaks = (
        book.add_worksheet("Charts"),
        0,
        book.add_format({"bold": True, "bottom": 1, "text_wrap": True}),
        [],
    )
    sheet.set_column(14, 14, 30)
    sheet.set_column(15, 25, 16)
    for exhibit, (title, figures) in found:
        chart, last = book.add_chart({"type": "column"}), top + figures.height
        changes = format_of_column("change", exhibit.layout) == "change" or "bias" in exhibit.layout.columns
        formats = ["0.0%" if changes else number_format(column.alias("figure")) for column in figures]
        styles = [book.add_format({"num_format": each}) for each in formats]
        for row, values in enumerate([figures.columns, *figures.rows()], top):
            for position, value in enumerate(values):
                if value is not None:
                    write_cell(sheet, row, 14 + position, value, bold if row == top else styles[position])
        for n in range(1, figures.width):
            chart.add_series(
                {
                    "name": ["Charts", top, 14 + n],
                    "categories": ["Charts", top + 1, 14, last, 14],
                    "values": ["Charts", top + 1, 14 + n, last, 14 + n],
                    "fill": {"color": _COLOURS[(n - 1) % len(_COLOURS)]},
                    "gap": 60,
                }
            )
        # Taken from cells, as a title that looks like a reference would be read as one.
        write_cell(sheet, last + 1, 14, title[:250])
        chart.set_title({"name": ["Charts", last + 1, 14], "data": [title[:250]], "name_font": {"size": 12}})
        chart.set_x_axis({"name": ["Charts", top, 14], "data": [figures.columns[0]], "label_position": "low"})
        chart.set_y_axis(
            {
                "num_format": "0%" if changes else "#,##0" if formats[1].startswith("#") else "General",
                "major_gridlines": {"visible": True, "line": {"color": "#E0E0E0"}},
            }
        )
        chart.set_legend({"position": "bottom"})
        chart.set_size({"width": 860, "height": 20 * (_HEIGHT - 1)})
        sheet.insert_chart(top, 0, chart)
        top += max(figures.height + 4, _HEIGHT + 1)
        breaks.append(top)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.set_h_pagebreaks(breaks[:-1])
