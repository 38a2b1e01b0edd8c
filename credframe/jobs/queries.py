"""A job's SQL, which sees the job's tables and nothing else."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import duckdb
import polars as pl

from credframe._errors import ColumnError, CredframeError, DataError
from credframe.engines.sql.duckdb import ArrowStream

_SEALED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "temp_directory": "",
    "lock_configuration": True,
}
_GENERATORS = ("range", "generate_series", "unnest")


def tables_read(query: str) -> list[str]:
    """Their names, as written. This gives early, plain errors: what keeps a query in is how it is run."""
    try:
        with duckdb.connect(config=_SEALED) as connection:
            kinds = [statement.type for statement in connection.extract_statements(query)]
            tree = json.loads(connection.execute("SELECT json_serialize_sql(?)", [query]).fetchall()[0][0])
    except duckdb.Error as error:
        raise CredframeError(f"The query is not valid SQL: {str(error).splitlines()[0]}") from None
    if kinds != [duckdb.StatementType.SELECT] or tree["error"]:
        raise CredframeError("query takes one SELECT.")
    return list(dict.fromkeys(_read(tree, frozenset())))


def _read(node: Any, own: frozenset[str]) -> Iterator[str]:
    """`own` are the names that the query's WITH clauses have defined so far."""
    if isinstance(node, list):
        for each in node:
            yield from _read(each, own)
    if not isinstance(node, dict):
        return
    for entry in node.get("cte_map", {}).get("map", ()):
        yield from _read(entry["value"], own)
        own |= {entry["key"].casefold()}
    if node.get("type") == "RECURSIVE_CTE_NODE":
        own |= {node["cte_name"].casefold()}
    if node.get("type") == "BASE_TABLE" and (node["schema_name"] or node["table_name"].casefold() not in own):
        yield ".".join(filter(None, (node["schema_name"], node["table_name"])))
    if node.get("type") == "TABLE_FUNCTION" and (name := node["function"]["function_name"]) not in _GENERATORS:
        raise CredframeError(
            f"A query sees only the job's tables, and cannot use {name}(). Make a file a table of its own."
        )
    yield from _read([value for key, value in node.items() if key != "cte_map"], own)


def run_query(query: str, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    try:
        with duckdb.connect(config=_SEALED) as connection:
            for name, table in tables.items():
                connection.register(name, ArrowStream(table))
            relation = connection.sql(query)
            if len(set(map(str.casefold, relation.columns))) < len(relation.columns):
                raise ColumnError("Two of the query's columns have the same name. Name them with AS.")
            result = pl.DataFrame(relation)
    except (duckdb.Error, pl.exceptions.PolarsError) as error:
        raise DataError(" ".join(str(error).split("\n\n")[0].split())) from None
    # DuckDB adds up integers in decimals, and takes 0.5 for one.
    return result.cast(
        {
            name: pl.Float64 if dtype.scale else pl.Int64
            for name, dtype in result.schema.items()
            if isinstance(dtype, pl.Decimal)
        }
    )
