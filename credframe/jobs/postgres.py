"""A PostgreSQL database as a job's input or output."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager

import polars as pl
from sqlglot import exp

from credframe._errors import CredframeError, ExtractError
from credframe.engines.sql.connections import Connection, one_line
from credframe.engines.sql.database import DatabaseTable, open_query, tables_in
from credframe.engines.sql.dialects import parse_table
from credframe.engines.sql.saving import check_not_source, save_frames

_UNESCAPED_PASSWORD = re.compile(r"[a-z]+://[^:/?]*:[^@?]*[@/][^?]*@")
"""Matches an address whose password holds @ or /."""
_WHICH_DATABASE = (
    "SELECT current_database() AS name, CAST(extract(epoch FROM pg_postmaster_start_time()) AS text) AS started"
)
"""Two addresses can lead to one database. Its name and the time at which its server started tell it."""


@contextmanager
def _connection(url: str, *, read_only: bool) -> Iterator[Connection]:
    try:
        import psycopg
    except ImportError:
        raise CredframeError("PostgreSQL needs its driver: pip install 'credframe[postgres]'.") from None
    # The driver would take the rest of such a password for a host or a database, and quote it.
    if _UNESCAPED_PASSWORD.match(url):
        raise ExtractError("In the address's password, write @ as %40 and / as %2F. Better, keep it in ~/.pgpass.")
    try:
        driver_connection = psycopg.connect(url, autocommit=True)
    except psycopg.OperationalError as error:
        raise one_line(error, f"connecting to {url}") from None
    except psycopg.Error:
        raise ExtractError(f"{url} is not a PostgreSQL address, such as postgresql://user@host/database.") from None
    with closing(driver_connection):
        driver_connection.read_only = read_only
        if read_only:
            # All queries on an input share one snapshot, so the fit and the audit see the same rows.
            driver_connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield Connection(driver_connection, "postgres")


@contextmanager
def opened(url: str, table: str | None, query: str | None) -> Iterator[DatabaseTable]:
    if (table is None) == (query is None):
        raise ExtractError("Say what to read from the database, with either table= or query=.")
    with _connection(url, read_only=True) as connection:
        if query is not None:
            yield open_query(connection, query)
        else:
            yield DatabaseTable(connection, [parse_table(str(table), "postgres")])


def check_target(url: str, target: str, source_url: str, table: str | None, query: str | None) -> None:
    """Refuse to write a table that the input reads."""
    with _connection(source_url, read_only=True) as source, _connection(url, read_only=True) as destination:
        is_same_database = source.fetch(_WHICH_DATABASE).equals(destination.fetch(_WHICH_DATABASE))
        if not is_same_database:
            return
        tables_read = [parse_table(str(table), "postgres")] if query is None else tables_in(query, "postgres")
        existing = _full_name(destination, target)
        if existing is not None:
            check_not_source(source, parse_table(existing, "postgres"), tables_read)


def _full_name(connection: Connection, table: str) -> str | None:
    """With the schema in which this connection finds it. None if there is no such table."""
    name = exp.Literal.string(parse_table(table, "postgres").sql("postgres")).sql("postgres")
    with_schema = "format('%s.%I', CAST(relnamespace AS regnamespace), relname)"
    found = connection.fetch(f"SELECT max({with_schema}) FROM pg_class WHERE oid = to_regclass({name})")
    full_name: str | None = found.item()
    return full_name


def write_tables(url: str, tables: Mapping[str, pl.DataFrame], replace: Collection[str]) -> None:
    """In one transaction. Only those named in `replace` may be there already."""
    with _connection(url, read_only=False) as connection:
        frames = {parse_table(name, "postgres"): frame for name, frame in tables.items()}
        save_frames(connection, frames, [parse_table(name, "postgres") for name in replace])
