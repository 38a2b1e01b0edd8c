"""A model as one SELECT with a CTE for each stage. DuckDB and Spark run this same text."""

from __future__ import annotations

import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from typing import Any

import polars as pl
from sqlglot import exp

from credframe._errors import CredframeError, DataError
from credframe.engines.expressions import REMEMBERED, ROWS, Expr, col, lit, when
from credframe.engines.sql.dialects import Dialect
from credframe.engines.sql.expressions import binary, case, cast, literal, translate
from credframe.engines.sql.layout import formula, layout
from credframe.engines.sql.reduction import distinct_periods, needing_all
from credframe.engines.sql.stages import COLUMNS, Stage, stages_used, trimmed
from credframe.engines.table import Audit, Join, Lookup, Shortcut, Source, Table, cannot_be_sql

_PREFIX, _SUFFIX = "credframe: ", " [end]"
_FENCE, _KEPT = 4, "given_rows"
_RENAMED = {"current": "current_rate"}
_SPARK_SETTINGS = "SET spark.sql.analyzer.maxIterations=1000; SET spark.sql.constraintPropagation.enabled=false;"


def data_error(error: BaseException) -> DataError | None:
    """The data rule behind an engine's own exception, if a guard raised it."""
    _, found, rest = str(error).partition(_PREFIX)
    return DataError(rest.partition(_SUFFIX)[0]) if found and _SUFFIX in rest else None


def _table(name: str) -> exp.Table:
    return exp.Table(this=exp.Identifier(this=name, quoted=False))


def _bare(name: str) -> exp.Identifier:
    """One of our own columns. They are named for the arguments, and Snowflake reserves one of those words."""
    return exp.Identifier(this=_RENAMED.get(name, name), quoted=False)


def _column(name: str, table: str | None = None) -> exp.Column:
    return exp.Column(this=_bare(name), table=table and exp.Identifier(this=table))


def _alias(node: exp.Expr, name: str) -> exp.Expr:
    return exp.Alias(this=node, alias=_bare(name))


def _all(conditions: Sequence[exp.Expr]) -> exp.Expr:
    if len(conditions) > 1:  # ready-made text may hold an OR
        conditions = [exp.Paren(this=each) if isinstance(each, exp.Var) else each for each in conditions]
    return reduce(partial(binary, exp.And), conditions)


@lru_cache(REMEMBERED)
def _written(expression: Expr, dialect: Dialect, owners: frozenset[tuple[str, str | None]], laid_out: bool) -> str:
    """A formula's text. Writing it is most of the cost of building a query, and many calls share it."""
    node = translate(expression, dialect, lambda name: _column(name, dict(owners)[name]))
    return formula(node, dialect.name) if laid_out else node.sql(dialect.name, copy=False)


def values_of(frame: pl.DataFrame, dialect: Dialect) -> exp.Expr:
    def cell(value: Any, dtype: pl.DataType) -> exp.Expr:
        return cast(exp.Null(), "double") if value is None and dtype.is_float() else literal(value, dialect)

    rows = [exp.Tuple(expressions=list(map(cell, row, frame.dtypes))) for row in frame.rows()]
    names = [exp.to_identifier(_RENAMED.get(name, name)) for name in frame.columns]
    return exp.Values(expressions=rows, alias=exp.TableAlias(this=exp.to_identifier("given"), columns=names))


class SqlSource(Source):
    """A table known by its name alone. It collects the stages, and `deliver` gives their text."""

    is_read = True
    """Whether anyone sees the text. Laying it out doubles the time to write it."""

    def __init__(
        self,
        table: exp.Table | exp.Subquery,
        dialect: Dialect,
        dates: Collection[str] = (),
        columns: Sequence[str] = (),
        reserved: Collection[str] = (),
    ) -> None:
        """No stage may be named like a `reserved` table, which it would hide."""
        self.table, self.dialect, self.dates, self._columns = table, dialect, dates, list(columns)
        self.types = None
        self.stages: dict[str, Stage] = {}
        self.messages: list[exp.Expr] = []
        self.remarks: list[str] = []
        self._reserved = {name.casefold() for name in reserved or [table.name]}
        self._checks = self._unused("checks")

    def type_of(self, column: str) -> pl.DataType | None:
        return pl.Date() if column in self.dates else super().type_of(column)

    def column_names(self) -> list[str] | None:
        return super().column_names() or self._columns or None

    def remark(self, text: str) -> None:
        self.remarks.append(text)

    def must_run(self, what: str, alternative: str) -> None:
        raise cannot_be_sql(what, alternative)

    def input_column(self, name: str) -> exp.Expr:
        return exp.Column(this=self.dialect.identifier(name))

    def small_table(self, frame: pl.DataFrame) -> exp.Expr:
        return values_of(frame, self.dialect)

    def fetch(self, table: SqlTable) -> pl.DataFrame:
        raise cannot_be_sql("This model", "Run it on a table in Python.")

    def _unused(self, name: str) -> str:
        unique, count = name, 1
        while unique in self.stages or unique in self._reserved:
            count += 1
            unique = f"{name}_{count}"
        return unique

    def add(self, name: str, stage: Stage, columns: Sequence[str]) -> SqlTable:
        # BigQuery takes a name that a table shares with its column for the table.
        unique = self._unused(f"{name}_rows" if name in columns else name)
        self.stages[unique] = stage
        return SqlTable(self, unique, list(columns), list(columns))

    def read(self, names: Mapping[str, str], numbers: Collection[str] = ()) -> Table:
        self.picked = names
        picked = {ours: self.input_column(theirs) for ours, theirs in names.items()}
        columns = [_alias(cast(node, "double") if name in numbers else node, name) for name, node in picked.items()]
        select = exp.Select(expressions=columns).from_(self.table.copy(), copy=False)
        return self.add("input_rows", Stage(select, row_level=True), list(names))

    def deliver(self, table: Table, names: Mapping[str, str], keys: Sequence[str]) -> Any:
        assert isinstance(table, SqlTable)
        return self._answer(self.last_select(table, names))

    def extend(self, lookups: Sequence[Lookup], columns: Mapping[str, Expr], numbers: Collection[str]) -> Any:
        """One SELECT on the table itself: in a CTE, its own columns could clash with ours."""

        def theirs(name: str) -> exp.Expr:
            return exp.Column(this=self.input_column(name).this, table=exp.to_identifier(_KEPT))

        def column(name: str) -> exp.Expr:
            if name in owners:
                return _column(name, owners[name])
            return cast(theirs(self.picked[name]), "double") if name in numbers else theirs(self.picked[name])

        owners, select = dict[str, str](), exp.Select().from_(exp.alias_(self.table, _KEPT, table=True))
        for lookup in lookups:
            table = lookup.table
            assert isinstance(table, SqlTable)
            table = table.select("lookup", *table.columns) if table.joins or table.conditions else table
            equal = [
                binary(exp.EQ, translate(value, self.dialect, column), _column(key, table.name))
                for key, value in lookup.on.items()
            ]
            how = {"on": _all(equal), "side": "LEFT"} if equal else {"kind": "CROSS"}
            select.append("joins", exp.Join(this=_table(table.name), **how))
            owners |= dict.fromkeys(lookup.values, table.name)
        known = self.column_names()
        replaced = [name for name in columns if name in self.picked.values()]
        if known is None and replaced:
            raise CredframeError(f"This query replaces column {replaced[0]!r}. List the table's columns with columns=.")
        values = {name: theirs(name) for name in known or ()}
        values |= {name: translate(value, self.dialect, column) for name, value in columns.items()}
        everything = [exp.Column(this=exp.Star(), table=exp.to_identifier(_KEPT))] * (known is None)
        select.set("expressions", [*everything, *self._named(values)])
        return self._answer(select, list(values))

    def _named(self, values: Mapping[str, exp.Expr]) -> list[exp.Expr]:
        return [exp.Alias(this=value, alias=self.dialect.identifier(name)) for name, value in values.items()]

    def _answer(self, select: exp.Select, names: Sequence[str] = ()) -> Any:
        """The query as the user's kind of table."""
        first, rest = self._with_stages(select).split("\n", 1)
        text = "\n".join([first, *(f"  -- {remark}" for remark in dict.fromkeys(self.remarks)), rest])
        if self.dialect.name == "postgres" and len(self.stages) > 40:
            return f"-- So many stages take PostgreSQL longer to compile than to run: SET jit = off;\n{text}"
        if self.dialect.name == "spark" and len(self.stages) > 40:
            return f"-- To plan so many stages, Spark needs: {_SPARK_SETTINGS}\n{text}"
        return text

    def last_select(self, table: SqlTable, names: Mapping[str, str] | None = None) -> exp.Select:
        columns = [
            table.column(ours)
            if ours == theirs and ours not in _RENAMED
            else exp.Alias(this=table.column(ours), alias=self.dialect.identifier(theirs))
            for ours, theirs in (names or {name: name for name in table.columns}).items()
        ]
        return table.query(columns)

    def _needed(self, select: exp.Select) -> list[tuple[str, Stage, int]]:
        """Add the checks to the last SELECT. Returns the stages that it then needs, with how often each is read."""
        stages = dict(self.stages)
        if self.messages:
            verdict = exp.Select(expressions=[_alias(self._first_message(), "message")])
            stages[self._checks] = Stage(verdict, row_level=False, depth=_FENCE - 1)
            conditions = [where.this] if (where := select.args.get("where")) else []
            select.set("where", exp.Where(this=_all([*conditions, self._passed()])))
        uses = stages_used(select, stages)
        stages = {name: stages[name] for name in uses}
        stored = (name for name in stages if uses[name] > 1)
        return [(name, stage, uses[name]) for name, stage in trimmed(select, stages, stored).items()]

    def _with_stages(self, select: exp.Select) -> str:
        ctes = [
            f"{name} AS {self._hint(stage, uses)}(\n{self._text(stage.select, '  ')}{self._fence(stage)}\n)"
            for name, stage, uses in self._needed(select)
        ]
        return ("WITH " + ",\n".join(ctes) + "\n") * bool(ctes) + self._text(select)

    def _text(self, select: exp.Select, indent: str = "") -> str:
        return layout(select, self.dialect.name, indent)

    def _hint(self, stage: Stage, uses: int) -> str:
        # Storing the big table would cost more than reading it again. DuckDB needs telling even for a single use.
        again = self.dialect.name == "duckdb" or (uses > 1 and self.dialect.materialises)
        return "NOT MATERIALIZED " * (stage.row_level and again)

    def _is_fenced(self, stage: Stage) -> bool:
        """PostgreSQL pastes each formula into those that use it. That would test the data rules again for each sum,
        and grows exponentially down a chain of stages.
        """
        if self.dialect.name != "postgres":
            return False
        if stage.row_level:
            return any(column.alias in ("fault", "observed") for column in stage.select.expressions)
        return stage.depth % _FENCE == _FENCE - 1

    def _fence(self, stage: Stage) -> str:
        # In quotes it is a bigint as it stands. A bare 0 needs a cast, and then the stage cannot run in parallel.
        return "\n  OFFSET '0'" * self._is_fenced(stage)

    def _first_message(self) -> exp.Expr:
        first, *rest = (message.copy() for message in self.messages)
        return exp.Coalesce(this=first, expressions=rest) if rest else first

    def _passed(self) -> exp.Expr:
        """A condition on the last SELECT, so that no query built on top can do without the checks."""
        text = binary(
            exp.DPipe, binary(exp.DPipe, exp.Literal.string(_PREFIX), _column("message")), exp.Literal.string(_SUFFIX)
        )
        verdict = case(binary(exp.Is, _column("message"), exp.Null()), exp.true(), self.dialect.fail(text))
        return exp.Subquery(this=exp.Select(expressions=[verdict]).from_(_table(self._checks), copy=False))


@dataclass(frozen=True)
class _Join:
    table: SqlTable
    on: list[str]
    columns: list[str]
    how: Join


@dataclass(frozen=True)
class SqlTable(Table):
    """A stage, with the joins and filters that the next stage will put in its FROM and WHERE."""

    source: SqlSource
    name: str
    stored: list[str]
    columns: list[str]
    joins: tuple[_Join, ...] = ()
    conditions: tuple[exp.Expr | Expr, ...] = ()

    def column(self, name: str) -> exp.Expr:
        return _column(name, self._owner(name))

    def _owner(self, name: str) -> str | None:
        """The stage to name before a column, if more than one has it."""
        assert name in self.columns, f"{self.name} has no column {name}"
        holders = [table for table in (self, *(join.table for join in self.joins)) if name in table.stored]
        owner = next((join.table for join in self.joins if name in join.columns), self)
        return owner.name if len(holders) > 1 else None

    def _translate(self, expression: exp.Expr | Expr) -> exp.Expr:
        if not isinstance(expression, Expr):
            return expression.copy()
        owners = frozenset((name, self._owner(name)) for name in expression.columns)
        written = exp.Var(this=_written(expression, self.source.dialect, owners, self.source.is_read))
        written.meta[COLUMNS] = [_RENAMED.get(name, name) for name in expression.columns]
        return written

    def query(self, columns: list[exp.Expr]) -> exp.Select:
        select = exp.Select(expressions=columns).from_(_table(self.name), copy=False)
        for join in self.joins:
            equal = [exp.EQ(this=self.column(key), expression=_column(key, join.table.name)) for key in join.on]
            how = {"on": _all(equal), "side": "LEFT" if join.how == "left" else None} if equal else {"kind": "CROSS"}
            select.append("joins", exp.Join(this=_table(join.table.name), **how))
        if self.conditions:
            select.set("where", exp.Where(this=_all([self._translate(item) for item in self.conditions])))
        return select

    def select(self, stage: str, /, *keep: str, **expressions: Expr) -> SqlTable:
        star = list(keep[: len(self.stored)]) == self.stored
        everything = exp.Column(this=exp.Star(), table=exp.Identifier(this=self.name)) if self.joins else exp.Star()
        columns = [everything] * star + [self.column(name) for name in keep[len(self.stored) * star :]]
        columns += [_alias(self._translate(expression), name) for name, expression in expressions.items()]
        before = self.source.stages[self.name]
        starred = list(map(self.column, self.stored)) if star else []
        added = Stage(self.query(columns), before.row_level, before.depth + 1, starred)
        return self.source.add(stage, added, [*keep, *expressions])

    def where(self, condition: Expr | exp.Expr) -> SqlTable:
        return replace(self, conditions=(*self.conditions, condition))

    def if_any(self, other: SqlTable) -> SqlTable:
        """All rows, or none if `other` is empty. Engines settle that first, and then skip the scan."""
        return self.where(exp.Exists(this=other.query([exp.Literal.number(1)])))

    def group(self, stage: str, keys: Sequence[str], /, **aggregates: Expr | exp.Expr) -> SqlTable:
        totals = [_alias(self._translate(aggregate), name) for name, aggregate in aggregates.items()]
        select = self.query([*map(self.column, keys), *totals])
        if keys:
            select.set("group", exp.Group(expressions=list(map(self.column, keys))))
        return self.source.add(stage, Stage(select, row_level=False), [*keys, *aggregates])

    def reduce(self, stage: str, keys: Sequence[str], audit: Audit, /, **aggregates: Expr) -> Table:
        """Whatever would slow the pass over the big table is put off to a second scan, behind an EXISTS."""
        dialect, doubts = self.source.dialect.name, [col("invalid_rows") > 0] * audit.refuse_invalid
        sums: dict[str, Expr | exp.Expr] = dict(aggregates)
        if audit.unique_period:
            sums["distinct_periods"] = distinct_periods(dialect, audit.period_type)
            doubts.append(col("distinct_periods") < col("observations"))
        if dialect == "duckdb" and audit.shortcut:
            first, reduced = self._by_shortcut(stage, keys, audit.shortcut, sums)
        else:
            first = reduced = self.group(stage, keys, **sums)
        if dialect == "spark":
            shared = first.where(needing_all(list(map(first.column, sums))))
            first = reduced = shared.select(f"shared_{first.name}", *first.columns)
        if doubts:
            assert isinstance(audit.rows, SqlTable)
            audit.diagnose(audit.rows.if_any(first.where(reduce(operator.or_, doubts)))).guard(col("message"))
        if audit.if_empty:
            first.group("row_counts", [], found=ROWS).guard(when(col("found") == 0).then(lit(audit.if_empty)))
        return reduced

    def _by_shortcut(
        self, stage: str, keys: Sequence[str], shortcut: Shortcut, aggregates: Mapping[str, Expr | exp.Expr]
    ) -> tuple[SqlTable, Table]:
        """The first try, and the sums to go on with."""
        kept = {name: total for name, total in aggregates.items() if name not in shortcut.stand_ins}
        sums = self.group("plain_sums", keys, **kept, **shortcut.aggregates)
        first = sums.select("first_try", *keys, *kept, **shortcut.stand_ins)
        rough = first.group("rounding_check", shortcut.segment, too_rough=shortcut.too_rough).where(col("too_rough"))
        exact = {f"exact_{name}": aggregates[name] for name in shortcut.stand_ins}
        both = first.join(self.if_any(rough).group("second_try", keys, **exact), keys, how="left")
        best = {name: col(f"exact_{name}").fill_null(col(name)) for name in shortcut.stand_ins}
        return first, both.select(stage, *keys, *kept, **best)

    def _join(self, other: Table, on: list[str], columns: list[str], how: Join) -> Table:
        assert isinstance(other, SqlTable)
        if other.joins or other.conditions or other.name in (self.name, *(join.table.name for join in self.joins)):
            other = other.select(f"matched_{other.name}", *on, *columns)
        return replace(self, columns=[*self.columns, *columns], joins=(*self.joins, _Join(other, on, columns, how)))

    def guard(self, message: Expr) -> Table:
        self.source.messages.append(exp.Subquery(this=self.query([self._translate(message.min())])))
        return self

    def checked_by(self, other: Table) -> Table:
        return self  # every guard is a condition on the last SELECT

    def adopt(self, stage: str, frame: pl.DataFrame) -> Table:
        select = exp.Select(expressions=[exp.Star()]).from_(self.source.small_table(frame), copy=False)
        return self.source.add(stage, Stage(select, row_level=False), frame.columns)

    def collect(self) -> pl.DataFrame:
        try:
            return self.source.fetch(self)
        except Exception as error:
            if broken_rule := data_error(error):
                raise broken_rule from None
            raise
