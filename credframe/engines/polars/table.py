"""Polars, and pandas and PyArrow by way of it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import polars as pl

from credframe._arguments import by_position
from credframe._errors import ColumnError, DataError, warn
from credframe.engines.expressions import Expr, col
from credframe.engines.polars import order as polars_order
from credframe.engines.polars import slices as polars_slices
from credframe.engines.polars.expressions import all_named, native
from credframe.engines.polars.order import SMALL
from credframe.engines.polars.pandas_periods import is_period, plain_type, with_plain_periods
from credframe.engines.polars.reduction import Reduction, Storage, grouped
from credframe.engines.table import Audit, Join, Lookup, Shortcut, Source, Table, types_of

# On a small table, the streaming engine and these searches take longer to start than they save.
_QUICK_START: dict[str, Any] = {
    "engine": "in-memory",
    "optimizations": pl.QueryOptFlags(
        comm_subexpr_elim=False,
        comm_subplan_elim=False,
        predicate_pushdown=False,
        cluster_with_columns=False,
        simplify_expression=False,
        check_order_observe=False,
    ),
}


def _too_rough(reduced: pl.DataFrame, shortcut: Shortcut) -> bool:
    smooth = reduced.lazy().select((native(shortcut.roughness) <= 0).all())
    if smooth.collect(**_QUICK_START if reduced.height <= SMALL else {}).item():  # usual, and spares a group-by
        return False
    return bool(
        grouped(reduced.lazy(), shortcut.segment, all_named({"verdict": shortcut.too_rough})).collect()["verdict"].any()
    )


def _raise_first(messages: pl.DataFrame) -> None:
    message = messages.to_series().min()
    if message is not None:
        raise DataError(str(message))


class PolarsTable(Table):
    def __init__(
        self, frame: pl.LazyFrame | pl.DataFrame, columns: Sequence[str] | None = None, *, storage: Storage = None
    ) -> None:
        self.frame, self.storage = frame.lazy(), storage
        self.columns = list(frame.collect_schema() if columns is None else columns)

    def select(self, stage: str, /, *keep: str, **expressions: Expr) -> Table:
        columns = [*keep, *expressions]
        frame = self.frame.with_columns(all_named(expressions))
        return PolarsTable(
            frame if set(self.columns) <= set(columns) else frame.select(columns), columns, storage=self.storage
        )

    def where(self, condition: Expr) -> Table:
        return PolarsTable(self.frame.filter(native(condition)), self.columns)

    def group(self, stage: str, keys: Sequence[str], /, **aggregates: Expr) -> Table:
        # Outside a group, Polars spells a note only for the rows that get it.
        notes = {
            name: total
            for name, total in aggregates.items()
            if total.operation in ("min", "max") and total.operands[0].operation == "when"
        }
        frame = self.frame.with_columns(all_named({f"each_{name}": total.operands[0] for name, total in notes.items()}))
        plain = {name: Expr(total.operation, col(f"each_{name}")) for name, total in notes.items()}
        return PolarsTable(grouped(frame, keys, all_named(aggregates | plain)).cache(), [*keys, *aggregates])

    def reduce(self, stage: str, keys: Sequence[str], audit: Audit, /, **aggregates: Expr) -> Table:
        reduction = Reduction(self.frame, self.storage, keys, audit)
        if shortcut := audit.shortcut:
            kept = {name: total for name, total in aggregates.items() if name not in shortcut.stand_ins}
            first_try = reduction.totals({**kept, **shortcut.aggregates})
            first_try = first_try.with_columns(all_named(shortcut.stand_ins)).drop(list(shortcut.aggregates))
        else:
            first_try = reduction.totals(aggregates)

        def check(reduced: pl.DataFrame) -> pl.DataFrame:
            if audit.if_empty and reduced.is_empty():  # Polars skips a later guard that is joined to no rows
                raise DataError(audit.if_empty)
            suspects = reduced.filter(pl.col("invalid_rows") > 0) if audit.refuse_invalid else reduced.clear()
            if suspects.is_empty() and audit.unique_period:
                suspects = reduction.short_of_periods(reduced)
            if not suspects.is_empty():
                assert isinstance(audit.rows, PolarsTable)
                rows = audit.rows.frame
                if not any(suspects[key].has_nulls() for key in keys):
                    rows = rows.join(suspects.lazy(), on=keys, how="semi")
                _raise_first(audit.diagnose(PolarsTable(rows)).collect())
            if shortcut and _too_rough(reduced, shortcut):
                return reduction.totals(aggregates).select(reduced.columns).collect()
            return reduced

        # `map_batches` lets no filter, projection or slice through, so nothing downstream can remove the check.
        return PolarsTable(first_try.map_batches(check).select(*keys, *aggregates).cache(), [*keys, *aggregates])

    def _join(self, other: Table, on: list[str], columns: list[str], how: Join) -> Table:
        assert isinstance(other, PolarsTable)
        right = other.frame.select(*on, *columns)
        frame = self.frame.join(right, on=on, how=how) if on else self.frame.join(right, how="cross")
        return PolarsTable(frame, [*self.columns, *columns])

    def with_previous(self, stage: str, keys: Sequence[str], order: str, before: str, /, **values: Expr) -> Table:
        table = self.shared()
        return table.join(table.select(stage, *keys, **{before: col(order)}, **values), [*keys, before], how="left")

    def shared(self) -> Table:
        return PolarsTable(self.frame.cache(), self.columns)

    def guard(self, message: Expr) -> Table:
        expression = native(message)

        def check(frame: pl.DataFrame) -> pl.DataFrame:
            _raise_first(frame.select(expression))
            return frame

        return PolarsTable(self.frame.map_batches(check).cache(), self.columns)

    def checked_by(self, other: Table) -> Table:
        assert isinstance(other, PolarsTable)
        passed = other.frame.select(passed=pl.len())
        return PolarsTable(self.frame.join(passed, how="cross").drop("passed").cache(), self.columns)

    def adopt(self, stage: str, frame: pl.DataFrame) -> Table:
        return PolarsTable(frame)

    def collect(self) -> pl.DataFrame:
        return self.frame.select(self.columns).collect()


def compiled(stages: Callable[[Table], Table], like: pl.DataFrame) -> Callable[[pl.DataFrame], pl.DataFrame]:
    """Stages that an iteration repeats. Building their query costs more than running it, so that is done once."""
    current = [like]
    plan = stages(PolarsTable(pl.defer(lambda: current[0], schema=like.schema).cache(), like.columns))

    def run(frame: pl.DataFrame) -> pl.DataFrame:
        current[0] = frame.select(like.columns)
        return plan.collect()

    return run


def pick(frame: pl.LazyFrame, names: Mapping[str, str]) -> pl.LazyFrame:
    """Select {new name: old name} by position, since Polars takes a name like `^a.*$` for a pattern."""
    position = {name: index for index, name in enumerate(frame.collect_schema())}
    return frame.select(pl.nth(position[old]).alias(new) for new, old in names.items())


def _look_up(frame: pl.LazyFrame, lookup: Lookup) -> pl.LazyFrame:
    assert isinstance(lookup.table, PolarsTable)
    right = lookup.table.frame.select(lookup.table.columns)
    if not lookup.on:
        return frame.join(right, how="cross", maintain_order="left")
    keys = {name: f"looked_up_{name}" for name in lookup.on}
    frame = frame.with_columns(all_named({keys[name]: value for name, value in lookup.on.items()}))
    types, on = frame.collect_schema(), list(keys.values())
    right = right.rename(keys).cast({name: types[name] for name in on})
    return frame.join(right, on=on, how="left", maintain_order="left").drop(on)


def warn_of_notes(result: pl.DataFrame, column: str | None = "note") -> None:
    if column and column in result.columns and result[column].null_count() < result.height:
        notes = result[column].drop_nulls().unique(maintain_order=True)
        more = f"\n... and {len(notes) - 3} more in the `{column}` column." if len(notes) > 3 else ""
        warn("\n".join(notes.head(3)) + more)


class PolarsSource(Source):
    def __init__(self, data: Any) -> None:
        self.data = data
        self.types = {name: plain_type(self._sampled(name, dtype)) for name, dtype in types_of(data).items()}

    @property
    def _is_small(self) -> bool:
        return len(self.data) <= SMALL

    @property
    def _storage(self) -> Storage:
        if isinstance(self.data, pl.LazyFrame):
            return "parquet" if polars_slices.is_marked(self.data) else None
        return None if self._is_small else "memory"

    def _sampled(self, name: str, dtype: pl.DataType) -> pl.DataType:
        """The type of a column, where its own library does not tell."""
        return dtype

    def _frame(self, columns: list[str]) -> pl.LazyFrame:
        frame: pl.LazyFrame = self.data.lazy()
        return frame

    def _restore(self, result: pl.DataFrame, keys: list[str]) -> Any:
        return result

    def read(self, names: Mapping[str, str], numbers: Collection[str] = ()) -> Table:
        self.picked = names
        frame = pick(self._frame(list(dict.fromkeys(names.values()))), names)
        frame = with_plain_periods(frame).cast(dict.fromkeys(numbers, pl.Float64))
        return PolarsTable(frame, list(names), storage=self._storage)

    def deliver(self, table: Table, names: Mapping[str, str], keys: Sequence[str]) -> Any:
        assert isinstance(table, PolarsTable)
        if "row_order" in table.columns:
            frame, order = table.frame.sort("row_order").select(list(names)), []
        else:
            frame, order = table.frame.select(list(names)), list(keys)
        if isinstance(self.data, pl.LazyFrame):
            return frame.rename(dict(names))
        result = frame.collect(**_QUICK_START if self._is_small else {})
        result = polars_order.sorted_by(result, order).rename(dict(names))
        warn_of_notes(result)
        return self._restore(result, [names[key] for key in keys if key in self.picked])

    def extend(self, lookups: Sequence[Lookup], columns: Mapping[str, Expr], numbers: Collection[str]) -> Any:
        # Another library's columns stay where they are, so that none changes its type.
        own = isinstance(self.data, pl.DataFrame | pl.LazyFrame)
        kept = by_position(self.types or ()) if own else {}
        wanted = kept | dict(self.picked)
        frame = pick(self._frame(list(dict.fromkeys(wanted.values()))), wanted)
        frame = with_plain_periods(frame, self.picked).cast(dict.fromkeys(numbers, pl.Float64))
        for lookup in lookups:
            frame = _look_up(frame, lookup)
        added = {f"added_{n}": name for n, name in enumerate(columns)}
        frame = frame.with_columns(all_named({ours: columns[theirs] for ours, theirs in added.items()}))
        frame = pick(frame, {theirs: ours for ours, theirs in (kept | added).items()})
        if isinstance(self.data, pl.LazyFrame):
            return frame
        result = frame.collect()
        warn_of_notes(result, next((name for name in columns if name.endswith("note")), None))
        return self._attach(result)

    def _attach(self, result: pl.DataFrame) -> Any:
        return result


def _nullable(dtype: Any) -> Any:
    return dtype if hasattr(dtype, "na_value") else {"i": "Int64", "u": "UInt64", "b": "boolean"}[dtype.kind]


class PandasSource(PolarsSource):
    def __init__(self, data: Any) -> None:
        if data.columns.has_duplicates:
            raise ColumnError(f"Two columns are named {data.columns[data.columns.duplicated()][0]!r}. Rename one.")
        super().__init__(data.rename(columns=str))
        self._original = data

    def _attach(self, result: pl.DataFrame) -> Any:
        frame, labels = self._original.copy(), {str(label): label for label in self._original.columns}
        for name, values in result.to_pandas().items():
            frame[labels.get(name, name)] = values.array
        return frame

    def _frame(self, columns: list[str]) -> pl.LazyFrame:
        try:
            frame: pl.DataFrame = pl.from_pandas(self.data[columns])
        except (TypeError, ValueError) as error:
            raise ColumnError(f"One of the columns {columns} mixes types. Give it one type. ({error})") from error
        return frame.lazy()

    def _restore(self, result: pl.DataFrame, keys: list[str]) -> Any:
        frame = result.to_pandas()
        for key in keys:
            dtype = self.data[key].dtype
            if dtype.name == "object" and result[key].dtype == pl.Date:
                frame[key] = frame[key].dt.date
            elif dtype.name.startswith("period["):
                originals = self.data[key].drop_duplicates()
                labels = with_plain_periods(pl.from_pandas(originals.to_frame("time")).lazy()).collect()["time"]
                frame[key] = originals.array.take(result[key].replace_strict(labels, range(len(labels))).to_numpy())
            elif result[key].has_nulls() and dtype.kind in "iub":  # NumPy's own types have no null
                frame[key] = result[key].to_pandas(use_pyarrow_extension_array=True).astype(_nullable(dtype))
            else:
                frame[key] = frame[key].astype(dtype)
        return frame

    def _sampled(self, name: str, dtype: pl.DataType) -> pl.DataType:
        if dtype in (pl.Unknown, pl.Object):
            with suppress(TypeError, ValueError, NotImplementedError):
                found: pl.DataType = pl.from_pandas(self.data[[name]].dropna().head(100)).dtypes[0]
                return found if is_period(found) or found.is_temporal() else dtype
        return dtype


class ArrowSource(PolarsSource):
    def _attach(self, result: pl.DataFrame) -> Any:
        table = self.data
        for name, values in zip(result.columns, result.to_arrow().columns, strict=True):
            position = table.schema.get_field_index(name)
            table = table.append_column(name, values) if position < 0 else table.set_column(position, name, values)
        return table

    def _frame(self, columns: list[str]) -> pl.LazyFrame:
        return pl.DataFrame(self.data.select(columns)).lazy()

    def _sampled(self, name: str, dtype: pl.DataType) -> pl.DataType:
        extension = getattr(self.data.schema.field(name).type, "extension_name", "") == "pandas.period"
        return pl.DataFrame(self.data.select([name]).slice(0, 1)).dtypes[0] if extension else dtype

    def _restore(self, result: pl.DataFrame, keys: list[str]) -> Any:
        table = result.to_arrow()
        for key in (key for key in keys if not is_period(self._sampled(key, pl.Unknown()))):
            table = table.set_column(table.column_names.index(key), key, table[key].cast(self.data[key].type))
        return table
