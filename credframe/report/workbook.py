"""The workbook: a summary, a sheet for each table with its check, native charts, and the audit."""

import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from credframe.engines import native
from credframe.extracts._cells import check_size, for_cells, number_format, workbook, write_cell
from credframe.extracts._options import MOST_EXCEL_ROWS
from credframe.report.checks import check_of, formula
from credframe.report.review import Exhibit, Review, setting_text
from credframe.report.sheet_charts import add_charts
from credframe.results.display import format_of_column, heading_of, with_standard_errors

_FORMATS = {"change": "+0.0%;-0.0%;0.0%", "percent": "0.00%", "share": "0.0000", "time": "General"}
_TEXT_WIDTH, _MOST_NOTES = 100, 200


def write_review(review: Review, path: Path) -> None:
    with workbook(path) as book:
        summary, taken, contents = _Prose(book, "Summary"), {"summary", "audit", "charts", "history"}, []
        for exhibit in review.exhibits:
            table = with_standard_errors(exhibit.table, exhibit.layout)
            starts = range(0, max(table.height, 1), MOST_EXCEL_ROWS)
            for start in starts:
                part, name = table.slice(start, MOST_EXCEL_ROWS), _sheet_name(exhibit.title, taken)
                rows = (
                    f"Rows {start + 1:,} to {start + part.height:,} of {table.height:,}"
                    if len(starts) > 1
                    else f"{part.height:,} row{'s' * (part.height != 1)}"
                )
                contents.append((name, rows, _table_sheet(book, book.add_worksheet(name), part, exhibit)))
        add_charts(book, review.exhibits)
        _summarise(summary, review, contents)
        _audit(_Prose(book, "Audit"), review)


def _sheet_name(title: str, taken: set[str]) -> str:
    """Excel allows 31 characters, and not all of them."""
    plain = re.sub(r"[\[\]:*?/\\\x00-\x1f\U00010000-\U0010ffff]", " ", title)[:31].strip("' ") or "Table"
    name = next(each for n in count(1) if (each := plain if n == 1 else f"{plain[:26]} ({n})").casefold() not in taken)
    taken.add(name.casefold())
    return name


def _table_sheet(book: Any, sheet: Any, table: pl.DataFrame, exhibit: Exhibit) -> tuple[str, int] | None:
    """Returns the letter of the column that says whether each row's check holds, and how many do not."""
    check_size(table)
    layout, columns = exhibit.layout, list(map(for_cells, table))
    headings = [heading_of(name, layout) for name in table.columns]
    formats = [
        _FORMATS.get(format_of_column(name, layout)) or number_format(column)
        for name, column in zip(table.columns, columns, strict=True)
    ]
    check, letters = (
        check_of(layout, table.columns, exhibit.settings),
        {name: xl_col_to_name(n) for n, name in enumerate(table.columns)},
    )
    again, holds = pl.Series(dtype=pl.Float64), pl.Series(dtype=pl.Boolean)
    check = check if check and {check[0], *check[1].columns} <= set(letters) else None
    if check:
        name, expression = check
        headings += [f"Check: {heading_of(name, layout).lower()} recomputed", "Check holds"]
        formats += [formats[table.columns.index(name)], "General"]
        zeros = table.select(pl.col(expression.columns).cast(pl.Float64).fill_nan(None).fill_null(0))
        again = zeros.select(
            pl.when(table[name].is_not_null() & native(expression).is_finite()).then(native(expression))
        ).to_series()
        holds = (again - table[name]).abs() <= 1e-8 * (1 + table[name].abs())
        own, given = f"{xl_col_to_name(table.width)}{{0}}", f"{letters[name]}{{0}}"
        formulas = f"={formula(expression, letters)}", f'=IF(ABS({own}-{given})<=1E-8*(1+ABS({given})),"OK","DIFFERS")'
    style = {"bold": True, "bottom": 1, "bg_color": "#E8EDF3", "text_wrap": True, "valign": "top"}
    left, right = (book.add_format(style | {"align": side}) for side in ("left", "right"))
    for position, (heading, shown) in enumerate(zip(headings, formats, strict=True)):
        column = columns[position] if position < table.width else again
        is_text = column.dtype == pl.String or heading == "Check holds"
        sheet.set_column(
            position, position, _width(heading, column), book.add_format({"num_format": shown, "indent": int(is_text)})
        )
        write_cell(sheet, 0, position, heading, left if is_text else right)
    sheet.set_row(0, 48)
    recomputed = zip(again, holds, strict=True)
    for row, values in enumerate(zip(*(column.to_list() for column in columns), strict=True), 1):
        for position, value in enumerate(values):
            if value is not None:
                write_cell(sheet, row, position, value)
        value, agrees = next(recomputed, (None, None))
        if value is not None:
            sheet.write_formula(row, table.width, formulas[0].format(row + 1), None, value)
            sheet.write_formula(row, table.width + 1, formulas[1].format(row + 1), None, "OK" if agrees else "DIFFERS")
    sheet.freeze_panes(1, min(len(layout.keys), 1 if layout.model.keeps_rows else 3))
    sheet.autofilter(0, 0, table.height, max(len(headings) - 1, 0))
    _fit_to_page(sheet)
    sheet.repeat_rows(0)
    return (xl_col_to_name(table.width + 1), int((~holds).sum())) if check else None


def _width(heading: str, column: pl.Series) -> float:
    if column.dtype == pl.String:
        longest = column.str.len_chars().max()
    else:
        size = column.cast(pl.Float64).abs().max() if column.dtype.is_numeric() else None
        longest = len(f"{size:,.4f}") if isinstance(size, float) else 19 if column.dtype == pl.Datetime else 10
    return min(
        max(longest if isinstance(longest, int) else 0, *map(len, heading.split()), len(heading) // 3, 6) + 4, 90
    )


def _fit_to_page(sheet: Any) -> None:
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


class _Prose:
    """A sheet of labelled lines, written from the top down."""

    def __init__(self, book: Any, name: str) -> None:
        self.sheet, self.row = book.add_worksheet(name), 0
        wrapped = {"text_wrap": True, "valign": "top", "align": "left"}
        self.plain, self.amount = book.add_format(wrapped), book.add_format(wrapped | {"num_format": "#,##0.00"})
        self.whole, self.bold = (
            book.add_format(wrapped | {"num_format": "#,##0"}),
            book.add_format(wrapped | {"bold": True}),
        )
        self._heading = book.add_format({"bold": True, "font_size": 13, "font_color": "#1F5A96"})
        self.sheet.set_column(0, 0, 32)
        self.sheet.set_column(1, 1, _TEXT_WIDTH)
        self.sheet.hide_gridlines(2)
        _fit_to_page(self.sheet)

    def heading(self, words: str) -> None:
        self.row += bool(self.row)
        write_cell(self.sheet, self.row, 0, words[:1000], self._heading)
        self.row += 1

    def line(self, label: str, value: Any, style: Any = None) -> None:
        value = value[:2500] if isinstance(value, str) else value
        lines = sum(len(part) // _TEXT_WIDTH + 1 for part in str(value).split("\n"))
        self.sheet.set_row(self.row, 15 * max(lines, len(label) // 32 + 1))
        write_cell(self.sheet, self.row, 0, label[:1000], self.plain)
        write_cell(self.sheet, self.row, 1, value, style or self.plain)
        self.row += 1

    def notes(self, notes: Sequence[str], otherwise: str) -> None:
        for n, note in enumerate(notes[:_MOST_NOTES], 1):
            self.line(f"Note {n}", note)
        if not notes or len(notes) > _MOST_NOTES:
            self.line("", f"There are {len(notes) - _MOST_NOTES:,} more, in the note columns." if notes else otherwise)


def _summarise(summary: _Prose, review: Review, contents: Sequence[tuple[str, str, tuple[str, int] | None]]) -> None:
    summary.heading(review.title)
    summary.line("", review.made)
    for exhibit, finding in review.answers:
        summary.line(finding.label + f" ({exhibit.title})" * (len(review.exhibits) > 1), finding.figure, summary.bold)
        summary.line("", finding.detail)
    summary.heading("Needs attention")
    summary.notes(review.attention, "Nothing: no step raised a note.")
    summary.heading("Sheets")
    for name, rows, check in contents:
        summary.line(name, f"{rows}.")
        if check:
            (letter, failures), quoted = check, name.replace("'", "''")
            verdicts = f"{rows}. The checks hold.", f"{rows}. SOME CHECKS DO NOT HOLD."
            test = f"COUNTIF('{quoted}'!{letter}:{letter},\"DIFFERS\")=0"
            summary.sheet.write_formula(
                summary.row - 1,
                1,
                f'=IF({test},"{verdicts[0]}","{verdicts[1]}")',
                summary.plain,
                verdicts[bool(failures)],
            )
    summary.heading("Method")
    for exhibit in (each for each in review.exhibits if each.layout.is_result):
        summary.line(exhibit.title, f"{exhibit.layout.model.title}. {exhibit.method}")


def _audit(audit: _Prose, review: Review) -> None:
    audit.heading("Audit")
    audit.line("", review.made)
    for reading in review.readings:
        audit.heading(f"Input: {reading.name}")
        audit.line("Source", reading.place)
        if reading.sha256:
            audit.line("SHA-256", reading.sha256)
        if reading.rows is not None:
            audit.line("Rows", reading.rows, audit.whole)
        for name, value in reading.totals.items():
            audit.line(f"Total of {name}", value, audit.amount)
    audit.heading("Left out")
    audit.notes(review.left_out, "No step reported anything left out.")
    for name, settings in review.steps.items():
        audit.heading(f"Settings: {name}")
        for key, value in settings.items():
            audit.line(key, setting_text(value))
    for exhibit in (each for each in review.exhibits if each.layout.is_result):
        audit.heading(f"Columns: {exhibit.title}")
        for name in (name for name in exhibit.layout.columns if not name.endswith("mse")):
            audit.line(heading_of(name, exhibit.layout), exhibit.layout.meaning(name))
