"""What PostgreSQL's catalogue knows of a table or view. Each name is SQL text, such as `mart."Loss runs"`."""

from typing import Any

_FEEDS = """
WITH RECURSIVE feeds(relation) AS (
  SELECT to_regclass(name)::oid FROM unnest(%s::text[]) AS name
  UNION
  SELECT below FROM feeds, LATERAL (
    SELECT refobjid FROM pg_rewrite JOIN pg_depend ON objid = pg_rewrite.oid AND classid = 'pg_rewrite'::regclass
    WHERE ev_class = relation AND refclassid = 'pg_class'::regclass
    UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = relation
  ) AS next(below)
)
SELECT count(*) FROM feeds
WHERE to_regclass(%s) IN (SELECT relation UNION SELECT relid FROM pg_partition_ancestors(relation))
"""
_COLUMNS = """
SELECT attname, atttypid, atttypmod FROM pg_attribute
WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped ORDER BY attnum
"""

# The values of pg_class.relkind.
_TABLE = "r"
_PARTITIONED_TABLE = "p"
_VIEW = "v"
_MATERIALIZED_VIEW = "m"


def feeds(cursor: Any, name: str, sources: list[str]) -> bool:
    """Whether some source takes rows from it, through any views and partitions."""
    cursor.execute(_FEEDS, (sources, name))
    (count,) = cursor.fetchone()
    return bool(count > 0)


def exists(cursor: Any, name: str) -> bool:
    return _kind(cursor, name) is not None


def is_table(cursor: Any, name: str) -> bool:
    return _kind(cursor, name) in (_TABLE, _PARTITIONED_TABLE)


def is_view(cursor: Any, name: str) -> bool:
    return _kind(cursor, name) == _VIEW


def have_same_columns(cursor: Any, name: str, other: str) -> bool:
    """Whether their columns have the same names and types, in the same order."""
    return _columns(cursor, name) == _columns(cursor, other)


def drop(cursor: Any, name: str) -> None:
    """Drop whatever has the name, if anything does."""
    kind = _kind(cursor, name)
    if kind == _VIEW:
        cursor.execute(f"DROP VIEW {name}")
    elif kind == _MATERIALIZED_VIEW:
        cursor.execute(f"DROP MATERIALIZED VIEW {name}")
    elif kind is not None:
        cursor.execute(f"DROP TABLE {name}")


def _kind(cursor: Any, name: str) -> str | None:
    cursor.execute("SELECT max(relkind::text) FROM pg_class WHERE oid = to_regclass(%s)", (name,))
    (kind,) = cursor.fetchone()
    return None if kind is None else str(kind)


def _columns(cursor: Any, name: str) -> list[Any]:
    cursor.execute(_COLUMNS, (name,))
    return list(cursor.fetchall())
