"""Google BigQuery."""

from collections.abc import Mapping, Sequence

from sqlglot import exp

from credframe.engines.sql.dialects.base import Dialect, listed_floats
from credframe.engines.sql.stages import text_without_columns
from credframe.engines.sql.syntax import function


class BigQuery(Dialect):
    name = "bigquery"
    drivers = ("google",)
    raise_function = "ERROR"
    is_nan_function = "IS_NAN"
    has_exact_quantile = False

    def can_quote(self, name: str) -> bool:
        return "`" not in name and "\\" not in name

    def edges_reached(self, value: exp.Expr, edges: Sequence[float]) -> exp.Expr:
        return function("RANGE_BUCKET", value, exp.var(f"[{listed_floats(edges)}]"))

    def table_of(self, rows: Sequence[Sequence[str]], types: Mapping[str, str]) -> exp.Expr:
        """BigQuery has no VALUES. An array that declares its type need not name the columns again in each row."""
        fields = ", ".join(f"{name} {self._field_type(kind)}" for name, kind in types.items())
        opening = "STRUCT(" if len(types) == 1 else "("  # one value in brackets is only that value
        lines = ",\n".join(f"{opening}{','.join(row)})" for row in rows)
        return text_without_columns(f"UNNEST(ARRAY<STRUCT<{fields}>>[{lines}]) AS given")

    def _field_type(self, kind: str) -> str:
        if kind.startswith("decimal"):  # an array's type may not state a precision
            return "BIGNUMERIC"
        return exp.DataType.build(kind).sql(self.name)
