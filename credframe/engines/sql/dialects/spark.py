"""Spark SQL, which Databricks speaks too."""

from collections.abc import Sequence

from sqlglot import exp

from credframe.engines.sql.dialects.base import MANY_STAGES, Dialect, listed_floats
from credframe.engines.sql.syntax import binary, function

_VARIABLE = "${"
"""What opens a variable, which Spark substitutes even inside quotes."""
_SETTINGS = "SET spark.sql.analyzer.maxIterations=1000; SET spark.sql.constraintPropagation.enabled=false;"


class Spark(Dialect):
    name = "spark"
    drivers = ("databricks",)
    other_dbt_adapters = ("databricks",)
    raise_function = "RAISE_ERROR"
    is_nan_function = "ISNAN"

    def can_quote(self, name: str) -> bool:
        return _VARIABLE not in name

    def edges_reached(self, value: exp.Expr, edges: Sequence[float]) -> exp.Expr:
        return exp.var(f"SIZE(FILTER(ARRAY({listed_floats(edges)}), band_edge -> band_edge <= {value.sql(self.name)}))")

    def text(self, value: str) -> exp.Expr:
        if _VARIABLE not in value:
            return super().text(value)
        before, after = value.split(_VARIABLE, 1)
        return exp.DPipe(this=exp.Literal.string(before + "$"), expression=self.text("{" + after))

    def condition_to_share_scan(self, sums: Sequence[exp.Expr]) -> exp.Expr:
        """Spark pastes a CTE into each use, and shares the scan only between uses that need the same sums."""
        remainder = binary(exp.Mod, function("HASH", *sums), exp.Literal.number(2))
        return binary(exp.LT, remainder, exp.Literal.number(2))

    def advice(self, stage_count: int) -> str | None:
        if stage_count <= MANY_STAGES:
            return None
        return f"To plan so many stages, Spark needs: {_SETTINGS}"
