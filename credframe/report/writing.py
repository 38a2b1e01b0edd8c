"""A review or a chart as a file."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from credframe._errors import CredframeError, ExtractError
from credframe.extracts._drafts import Drafts
from credframe.extracts._files import Location
from credframe.report.review import Exhibit, Review
from credframe.results.layout import in_memory, layout_of

REPORTS, CHARTS = (".html", ".htm", ".xlsx"), (".svg", ".png")


def check_kind(location: Location, argument: str, extensions: Sequence[str]) -> None:
    if (extension := Path(location).suffix.lower()) not in extensions:
        raise ExtractError(
            f"{argument}= takes a name that ends in "
            f"{' or '.join(each for each in extensions if each != '.htm')}, not {location}."
        )
    if extension != ".xlsx":
        import_module("credframe.plots")  # fails without the extra


def report_writer(review: Review, location: Location) -> Callable[[Path], object]:
    if Path(location).suffix.lower() == ".xlsx":
        from credframe.report.workbook import write_review

        return partial(write_review, review)
    from credframe.report.page import render

    return lambda draft: draft.write_text(render(review), encoding="utf-8")


def chart_writer(result: pl.DataFrame, location: Location) -> Callable[[Path], object]:
    from credframe import plots
    from credframe.plots._parts import drawn
    from credframe.report.page import charts_of

    layout = layout_of(result)
    chart = next((chart for _, chart in charts_of(result, layout)), None)
    if chart is None and not (layout.is_result and layout.model.charts and result.height):
        raise ExtractError(f"{location} cannot be drawn: this result has no chart.")
    chart = getattr(plots, layout.model.charts[0])(result) if chart is None else chart
    if Path(location).suffix.lower() == ".png":
        return lambda draft: draft.write_bytes(drawn(chart, "png"))
    return lambda draft: draft.write_text(drawn(chart), encoding="utf-8")


def write_report(results: Any, path: Location, *, title: str | None = None) -> None:
    """Write a review of one or more results: a page for a reader, or a workbook for a checker.

    A failure leaves any old file whole. A page needs the extra `report`.

    Args:
        results: A result of any kind, a list of them, or a mapping of titles to results.
        path: The file, ending in .html or .xlsx.
        title: The heading. By default the model's name, or the file's.

    >>> import credframe
    >>> premiums = credframe.credibility.buhlmann_straub(credframe.simulate.portfolio())
    >>> credframe.write_report({"Fleet premiums": premiums}, "review.xlsx")
    """
    check_kind(path, "path", REPORTS)
    if isinstance(results, Mapping):
        exhibits = [Exhibit(str(name), in_memory(result, sort=True)) for name, result in results.items()]
    else:
        tables = map(partial(in_memory, sort=True), results if isinstance(results, list | tuple) else [results])
        exhibits = [
            Exhibit(layout_of(table).model.title if layout_of(table).is_result else "Table", table) for table in tables
        ]
    if not exhibits:
        raise CredframeError("There are no results to report.")
    title = title or (exhibits[0].title if len(exhibits) == 1 else in_words(Path(path).stem))
    with Drafts() as drafts:
        drafts.add(path, report_writer(Review(title, exhibits), path))


def in_words(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")
