"""Trino."""

from credframe.engines.sql.dialects.base import Dialect


class Trino(Dialect):
    name = "trino"
    drivers = ("trino",)
    raise_function = "FAIL"
    is_nan_function = "IS_NAN"
    has_exact_quantile = False
