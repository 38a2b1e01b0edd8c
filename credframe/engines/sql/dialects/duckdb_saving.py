"""Replacing a table on DuckDB, so that nothing is lost but its old rows. Each name is SQL text."""

from typing import Any

import duckdb
from sqlglot import exp

from credframe.engines.sql.dialects.replacing import has_other_type, lacks_column, would_lose

_ATTACHMENTS = """
SELECT DISTINCT attachment FROM (
  SELECT 'indexes' AS attachment, database_name, schema_name, table_name FROM duckdb_indexes()
  UNION ALL SELECT 'constraints', database_name, schema_name, table_name FROM duckdb_constraints()
  UNION ALL SELECT 'defaults', database_name, schema_name, table_name FROM duckdb_columns()
    WHERE column_default IS NOT NULL
)
WHERE lower(database_name || '.' || schema_name || '.' || table_name) = ?
ORDER BY attachment
"""
_NAMED = "FROM information_schema.tables WHERE lower(table_catalog || '.' || table_schema || '.' || table_name) = ?"


def is_in_transaction(connection: Any) -> bool:
    """Outside a transaction, each statement gets a number of its own."""
    first = connection.execute("SELECT txid_current()").fetchone()
    second = connection.execute("SELECT txid_current()").fetchone()
    return bool(first == second)


def is_read_by(connection: Any, query: str, name: str) -> bool:
    """Whether a query on DuckDB needs the table or view of that name. Dropping it on trial sees through any view."""
    connection.sql(query)  # a query that fails anyway must not pass for one that needs the table
    for kind in ("TABLE", "VIEW"):
        connection.begin()
        try:
            if _drop(connection, kind, name) and not can_be_read(connection, query):
                return True
        finally:
            connection.rollback()
    return False


def _drop(connection: Any, kind: str, name: str) -> bool:
    """False if what has the name is of another kind."""
    try:
        connection.execute(f"DROP {kind} IF EXISTS {name}")
    except duckdb.CatalogException as error:
        if "trying to drop type" not in str(error):
            raise
        return False
    return True


def can_be_read(connection: Any, query: str) -> bool:
    try:
        connection.sql(query)
    except duckdb.Error:
        return False
    return True


def full_name(connection: Any, name: str) -> str:
    """Its database, schema and name in lower case, which are the same for every spelling of it."""
    table = exp.to_table(name, dialect="duckdb")
    database, schema = connection.execute("SELECT current_database(), current_schema()").fetchone()
    databases = connection.execute("SELECT lower(database_name) FROM duckdb_databases()").fetchall()
    if table.catalog:
        parts = [table.catalog, table.db]
    elif (table.db.lower(),) in databases:
        parts = [table.db, "main"]
    else:
        parts = [database, table.db or schema]
    return ".".join([*parts, table.name]).lower()


def exists(connection: Any, name: str) -> bool:
    return bool(connection.execute(_NAMED, [full_name(connection, name)]).fetchall())


def replace_table(connection: Any, name: str, query: str) -> None:
    """A table with indexes, constraints or defaults is refilled. This needs a transaction to be open."""
    found = connection.execute(_ATTACHMENTS, [full_name(connection, name)]).fetchall()
    attachments = [attachment for (attachment,) in found]
    if not attachments:
        connection.execute(f"CREATE OR REPLACE TABLE {name} AS {query}")
        return
    connection.execute(f"CREATE TEMP TABLE credframe_draft AS {query}")
    stored_types = _types(connection, name)
    for column, fresh_type in _types(connection, "credframe_draft").items():
        if column not in stored_types:
            raise would_lose(name, attachments, lacks_column(column, fresh_type))
        stored_type = stored_types[column]
        if stored_type != fresh_type and _would_change(connection, column, fresh_type, stored_type):
            raise would_lose(name, attachments, has_other_type(column, stored_type, fresh_type))
    connection.execute(f"DELETE FROM {name}")
    connection.execute(f"INSERT INTO {name} BY NAME FROM credframe_draft")
    connection.execute("DROP TABLE credframe_draft")


def _types(connection: Any, name: str) -> dict[str, str]:
    """By the column's name in quotes, in lower case."""
    relation = connection.sql(f"FROM {name}")
    names = [exp.to_identifier(column.lower(), quoted=True).sql("duckdb") for column in relation.columns]
    return dict(zip(names, map(str, relation.types), strict=True))


def _would_change(connection: Any, column: str, fresh_type: str, stored_type: str) -> bool:
    there_and_back = f"TRY_CAST(TRY_CAST({column} AS {stored_type}) AS {fresh_type})"
    changed = connection.execute(f"FROM credframe_draft WHERE {there_and_back} IS DISTINCT FROM {column} LIMIT 1")
    return bool(changed.fetchall())
