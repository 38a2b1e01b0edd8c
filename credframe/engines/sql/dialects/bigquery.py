"""Google BigQuery."""

from credframe.engines.sql.dialects.base import Dialect


class BigQuery(Dialect):
    name = "bigquery"
    drivers = ("google",)
    raise_function = "ERROR"
    is_nan_function = "IS_NAN"
    has_exact_quantile = False

    def can_quote(self, name: str) -> bool:
        return "`" not in name and "\\" not in name
