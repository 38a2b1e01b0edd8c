"""Better errors than a function can give, as the job still has the files that its table came from."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress

import polars as pl

from credframe._errors import CredframeError, DataError
from credframe.declarations.shared import Role
from credframe.extracts._read import Extract
from credframe.jobs.job import Input, Job, Step
from credframe.jobs.needs import Needs, needs_of
from credframe.jobs.tables import JobTable
from credframe.stages.diagnosis import REPEATS

_LIKE_HISTORY = 0.75
"""Within a real segment, a risk has at least this share of the periods that it has in all."""


def advise_on_repeats(error: DataError, job: Job, step: Step, tables: Mapping[str, JobTable]) -> None:
    """If the error is about repeated rows, raise one that says whether a column tells them apart, and which."""
    problem, is_about_repeats, _ = str(error).partition(REPEATS)
    if not is_about_repeats or not step.reduces_one_table:
        return
    needs = needs_of(step)
    rows = _all_columns(job, step.needs[step.first_argument], needs, tables)
    if rows is None:
        return
    column = _separating_column(rows, needs)
    if column is None:
        raise DataError(
            f'{problem}If they are parts of one amount, pass duplicates="sum" to pool them. '
            "Otherwise remove the repeats."
        ) from None
    argument = f'by="{column}"' if column.isidentifier() else f"by= {column!r}"
    raise DataError(
        f"{problem}Column {column!r} tells them apart. Pass {argument} to fit each on its own. "
        'Only if they are parts of one amount, pass duplicates="sum" to pool them.'
    ) from None


def _all_columns(job: Job, name: str, needs: Needs, tables: Mapping[str, JobTable]) -> pl.DataFrame | None:
    """A file is read again, as its step may have been given only the columns that it names."""
    data = job.entries[name]
    if not isinstance(data, Input):
        return tables[name].frame
    if data.in_database:
        return None
    with suppress(CredframeError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        extract = Extract(data.location, data.files, needs.wanted, data.options)
        roles = needs.roles(extract.columns)
        texts: dict[str, Role] = {column: "text key" for column in extract.columns if roles.get(column) != "number"}
        return extract.read(texts).collect()
    return None


def _separating_column(rows: pl.DataFrame, needs: Needs) -> str | None:
    """Of the unnamed columns that tell all rows apart and split the table into like parts, that with fewest classes."""
    roles = needs.roles(rows.columns)
    keys = [name for name, role in roles.items() if role != "number"]
    risk = [name for name in keys if needs.columns[name].argument not in ("period", "development")]
    periods_of_a_risk = _distinct(rows, keys) / _distinct(rows, risk)
    classes = {name: rows[name].n_unique() for name in rows.columns if name not in roles}
    for name in sorted(classes, key=classes.__getitem__):
        tells_all_apart = _distinct(rows, [*keys, name]) == rows.height
        # A column such as a count of claims tells rows apart by chance, and would cut each risk's history to pieces.
        keeps_histories = rows.height / _distinct(rows, [*risk, name]) >= _LIKE_HISTORY * periods_of_a_risk
        if tells_all_apart and keeps_histories and classes[name] <= rows.height / 2:
            return name
    return None


def _distinct(rows: pl.DataFrame, columns: Collection[str]) -> int:
    return pl.DataFrame([rows[name] for name in columns]).n_unique()


def refuse_dirty_numbers(job: Job, step: Step, tables: Mapping[str, JobTable]) -> None:
    """A query passes on as text a column with one cell that is no number. Its file can say where that cell is."""
    numbers = [column for column, role in needs_of(step).all_roles.items() if role == "number"]
    texts = set()
    for name in step.needs.values():
        texts |= {column for column in numbers if tables[name].types.get(column) == pl.String}
    for entry in job.behind([step.name]):
        if isinstance(entry, Input) and entry.is_text:
            _read_as_numbers(entry, texts & set(tables[entry.name].types))


def _read_as_numbers(data: Input, columns: Collection[str]) -> None:
    if columns:
        extract = Extract(data.location, data.files, columns, data.options)
        extract.read(dict.fromkeys(columns, "number")).collect()
