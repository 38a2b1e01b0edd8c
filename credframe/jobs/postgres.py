"""A PostgreSQL database as a command's input or output."""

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


@contextmanager
def _connection(url: str, *, read_only: bool) -> Iterator[Connection]:
    try:
        import psycopg
    except ImportError:
        raise CredframeError("PostgreSQL needs its driver: pip install 'credframe[postgres]'.") from None
    # The driver would take the rest of such a password for a host or a database, and quote it.
    if re.match(r"[a-z]+://[^:/?]*:[^@?]*[@/][^?]*@", url):
        raise ExtractError("In the address's password, write @ as %40 and / as %2F. Better, keep it in ~/.pgpass.")
    try:
        raw = psycopg.connect(url, autocommit=True)
    except psycopg.OperationalError as error:
        raise one_line(error, f"connecting to {url}") from None
    except psycopg.Error:
        raise ExtractError(f"{url} is not a PostgreSQL address, such as postgresql://user@host/database.") from None
    with closing(raw):
        raw.read_only = read_only
        yield Connection(raw, "postgres")


@contextmanager
def opened(url: str, table: str | None, query: str | None) -> Iterator[DatabaseTable]:
    if (table is None) == (query is None):
        raise ExtractError("Say what to read from the database, with either table= or query=.")
    with _connection(url, read_only=True) as connection:
        yield (
            open_query(connection, query)
            if query is not None
            else DatabaseTable(connection, [parse_table(str(table), "postgres")])
        )


def check_target(url: str, target: str, source_url: str, table: str | None, query: str | None) -> None:
    """Two addresses can lead to one database."""
    identity = (
        "SELECT current_database() AS name, CAST(extract(epoch FROM pg_postmaster_start_time()) AS text) AS started"
    )
    with _connection(source_url, read_only=True) as source, _connection(url, read_only=True) as written:
        if source.fetch(identity).equals(written.fetch(identity)):
            names = tables_in(query, "postgres") if query is not None else [parse_table(str(table), "postgres")]
            found = written.fetch(f"SELECT {_full_name(parse_table(target, 'postgres'))}").item()
            if found is not None:
                check_not_source(source, parse_table(found, "postgres"), names)


def _full_name(table: exp.Table) -> str:
    name = exp.Literal.string(table.sql("postgres")).sql("postgres")
    full = "format('%s.%I', CAST(relnamespace AS regnamespace), relname)"
    return f"max({full}) FROM pg_class WHERE oid = to_regclass({name})"


def write_tables(url: str, tables: Mapping[str, pl.DataFrame], replace: Collection[str]) -> None:
    with _connection(url, read_only=False) as connection:
        frames = {parse_table(name, "postgres"): frame for name, frame in tables.items()}
        save_frames(connection, frames, [parse_table(name, "postgres") for name in replace])
