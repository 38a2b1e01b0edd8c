"""Google BigQuery."""

from collections.abc import Sequence

from sqlglot import exp

from credframe.engines.sql.dialects.base import Dialect, listed_floats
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
