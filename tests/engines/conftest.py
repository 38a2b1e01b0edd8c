from contextlib import closing
from uuid import uuid4

import duckdb
import pytest
from engines import load_postgres, relation
from support import hachemeister


@pytest.fixture
def warehouse(postgres, monkeypatch):
    """A database of its own with the table `experience`, which libpq finds by default."""
    import psycopg

    name = f"test_{uuid4().hex}"
    postgres.execute(f"CREATE DATABASE {name}")
    monkeypatch.setenv("PGHOST", postgres.info.host)
    monkeypatch.setenv("PGPORT", str(postgres.info.port))
    monkeypatch.setenv("PGUSER", postgres.info.user)
    monkeypatch.setenv("PGDATABASE", name)
    with psycopg.connect(autocommit=True) as connection:
        connection.execute(f"CREATE TABLE experience AS TABLE {load_postgres(connection, hachemeister())}")
        yield connection
    postgres.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["duckdb", "postgres"])
def connection(request):
    if request.param == "postgres":
        return request.getfixturevalue("warehouse")
    connection = duckdb.connect()
    relation(hachemeister(), connection)
    return connection


@pytest.fixture(params=["psycopg", "psycopg2"])
def driver(request, warehouse):
    """A second connection to the warehouse, which does not commit by itself."""
    with closing(pytest.importorskip(request.param).connect("")) as connection:
        yield connection
