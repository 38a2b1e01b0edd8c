"""PySpark DataFrames: the generated SQL, run in the DataFrame's own session."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from sqlglot import exp

from credframe.engines.dialects import DIALECTS
from credframe.engines.sql import SPARK_PASSES, ConnectedSource, SqlTable
from credframe.engines.table import Table


class SparkSource(ConnectedSource):
    def __init__(self, data: Any) -> None:
        super().__init__(data, DIALECTS["spark"])
        # Spark folds case and substitutes ${...} in SQL, so the text names columns by position.
        self.by_position = {name: f"column_{position}" for position, name in enumerate(data.columns)}

    def input_column(self, name: str) -> exp.Expr:
        return exp.column(self.by_position[name])

    def _from_polars(self, frame: pl.DataFrame) -> Any:
        return self.data.sparkSession.createDataFrame(frame.to_arrow())

    def _named(self, values: Mapping[str, exp.Expr]) -> list[exp.Expr]:
        return [value.as_(f"result_{position}") for position, value in enumerate(values.values())]

    def _hand_over(self, sql: str, names: Sequence[str] = ()) -> Any:
        return self._run(sql).toDF(*names)

    def _run(self, sql: str) -> Any:
        session = self.data.sparkSession
        # The alias keeps Spark from taking the view for the user's DataFrame, and uncaching that with it.
        views = {self.table.name: self.data.toDF(*self.by_position.values()).selectExpr("*", "0 AS own_view")}
        views |= {name: self._from_polars(frame) for name, frame in self.small_tables.items()}
        for name, frame in views.items():
            frame.createOrReplaceTempView(name)
        passes = session.conf.get(SPARK_PASSES)
        session.conf.set(SPARK_PASSES, max(int(passes), 10 * len(self.stages)))  # it takes a few for each stage
        try:
            return session.sql(sql)
        finally:
            session.conf.set(SPARK_PASSES, passes)
            for name in views:
                session.catalog.dropTempView(name)

    def fetch(self, table: SqlTable) -> pl.DataFrame:
        return pl.DataFrame(self._run(self.render(table)).toArrow())

    def deliver(self, table: Table, names: Mapping[str, str], keys: Sequence[str]) -> Any:
        final = table.select("result", *names)
        frame = self._run(self.render(final)) if isinstance(final, SqlTable) else self._from_polars(final.collect())
        for key in keys:
            if key in self.picked:
                frame = frame.withColumn(key, frame[key].cast(self.data.schema[names[key]].dataType))
        return frame.toDF(*names.values())
