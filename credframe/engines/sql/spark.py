"""PySpark DataFrames, classic or on Spark Connect: the generated SQL, run in the DataFrame's own session."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import polars as pl
from sqlglot import exp

from credframe.engines.sql.connected import ConnectedSource
from credframe.engines.sql.dialects import DIALECTS
from credframe.engines.sql.stages import Stage, stages_used
from credframe.engines.sql.table import SqlTable
from credframe.engines.table import Table

_LONGEST_CHAIN, _MOST_PARTITIONS = 14, 16
_PARTITIONS = "spark.sql.shuffle.partitions"


class SparkSource(ConnectedSource):
    """Spark pastes a CTE into each use, and its time to plan grows steeply with the result.

    So a query is handed over in pieces, each with a lazy local checkpoint. One ends at each stage that is read twice.
    """

    def __init__(self, data: Any) -> None:
        super().__init__(data, DIALECTS["spark"])
        # Spark folds case and substitutes ${...} in SQL, so the text names columns by position.
        self.by_position = {name: f"column_{position}" for position, name in enumerate(data.columns)}
        # The alias keeps Spark from taking its passing view for the user's DataFrame, and uncaching that with it.
        self._frames = {self.table.name: data.toDF(*self.by_position.values()).selectExpr("*", "0 AS own_view")}

    def input_column(self, name: str) -> exp.Expr:
        return exp.column(self.by_position[name])

    def _from_polars(self, frame: pl.DataFrame) -> Any:
        return self.data.sparkSession.createDataFrame(frame.to_arrow())

    def _named(self, values: Mapping[str, exp.Expr]) -> list[exp.Expr]:
        return [value.as_(f"result_{position}") for position, value in enumerate(values.values())]

    def _answer(self, select: exp.Select, names: Sequence[str] = ()) -> Any:
        needed = self._needed(select)
        stages = {name: stage for name, stage, _ in needed}
        frames = self._frames | {name: self._from_polars(frame) for name, frame in self.small_tables.items()}
        for name, stage, uses in needed:
            if not stage.row_level and (uses > 1 or len(stages_used(stage.select, stages)) >= _LONGEST_CHAIN):
                with self._without_running():
                    frames[name] = self._piece(stages.pop(name).select, stages, frames).localCheckpoint(eager=False)
        select, stages = select.copy(), {name: stages[name] for name in stages_used(select, stages)}
        stages = {name: replace(stage, select=stage.select.copy()) for name, stage in stages.items()}
        frames |= self._own_checkpoints([select, *(stage.select for stage in stages.values())], frames)
        result = self._piece(select, stages, frames, last=True)
        return result.toDF(*names) if names else result

    def _own_checkpoints(self, selects: Sequence[exp.Select], frames: Mapping[str, Any]) -> dict[str, Any]:
        """Points each read of a checkpoint at a further one of its own, and returns those.

        The last piece's subqueries and broadcasts are jobs that run side by side. Spark's driver can deadlock if one
        job seals a checkpoint while another is submitted on it, and a job seals only the outermost that it meets.
        """
        shared = frames.keys() - {self.table.name, *self.small_tables}
        reads = [table for select in selects for table in select.find_all(exp.Table) if table.name in shared]
        own = {}
        with self._without_running():
            for number, table in enumerate(reads):
                name = f"{table.name}_read_{number}"
                own[name] = frames[table.name].localCheckpoint(eager=False)
                table.set("alias", exp.TableAlias(this=exp.to_identifier(table.alias_or_name)))
                table.set("this", exp.to_identifier(name))
        return own

    def _piece(
        self, select: exp.Select, stages: Mapping[str, Stage], frames: Mapping[str, Any], *, last: bool = False
    ) -> Any:
        selects = {name: stages[name].select for name in stages_used(select, stages)}
        read = {table.name for each in (select, *selects.values()) for table in each.find_all(exp.Table)}
        given = {name: frame for name, frame in frames.items() if name in read}
        ctes = [f"{name} AS (SELECT * FROM {{{name}}})" for name in given]
        texts = [self._text(each).replace("{", "{{").replace("}", "}}") for each in (*selects.values(), select)]
        ctes += [f"{name} AS ({text})" for name, text in zip(selects, texts, strict=False)]
        result = self.data.sparkSession.sql(f"WITH {', '.join(ctes)} {texts[-1]}", **given)
        # Spark Connect frees a checkpoint once no DataFrame's plan holds it, and SQL text does not. This drops no row.
        for name in given.keys() - {self.table.name, *self.small_tables} if last else ():
            result = result.join(given[name].select().limit(0), how="left_anti")
        return result

    @contextmanager
    def _without_running(self) -> Iterator[None]:
        """Even a lazy checkpoint runs the broadcasts and adaptive shuffles behind it."""
        settings = self.data.sparkSession.conf
        partitions = settings.get(_PARTITIONS)
        wanted = {
            "spark.sql.adaptive.enabled": "false",
            "spark.sql.optimizer.excludedRules": "org.apache.spark.sql.catalyst.optimizer.ConvertToLocalRelation",
            "spark.sql.constraintPropagation.enabled": "false",  # it is slow on wide tables, and finds nothing in ours
            "spark.sql.autoBroadcastJoinThreshold": "-1",
            _PARTITIONS: str(min(int(partitions) if partitions.isdigit() else _MOST_PARTITIONS, _MOST_PARTITIONS)),
        }
        before = {name: settings.get(name, None) for name in wanted}
        try:
            for name, value in wanted.items():
                settings.set(name, value)
            yield
        finally:
            for name, value in before.items():
                settings.unset(name) if value is None else settings.set(name, value)

    def fetch(self, table: SqlTable) -> pl.DataFrame:
        return pl.DataFrame(self._answer(self.last_select(table)).toArrow())

    def deliver(self, table: Table, names: Mapping[str, str], keys: Sequence[str]) -> Any:
        final = table.select("result", *names)
        frame = (
            self._answer(self.last_select(final)) if isinstance(final, SqlTable) else self._from_polars(final.collect())
        )
        for key in keys:
            if key in self.picked:
                frame = frame.withColumn(key, frame[key].cast(self.data.schema[names[key]].dataType))
        return frame.toDF(*names.values())
