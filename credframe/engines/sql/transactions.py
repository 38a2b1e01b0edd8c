"""Statements of ours that stand or fall together. Their failure never ends a transaction that the caller opened."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_IDLE = 0
"""libpq's status for a connection with no transaction open."""


@contextmanager
def psycopg_block(raw: Any, *, writes: bool) -> Iterator[Any]:
    """psycopg's own block, which is a savepoint if the user has a transaction open."""
    with raw.transaction(), raw.cursor() as cursor:
        yield cursor
    if writes:
        with suppress(raw.ProgrammingError):  # within the user's own transaction block, that decides
            raw.commit()


@contextmanager
def with_savepoints(raw: Any, *, writes: bool) -> Iterator[Any]:
    """A transaction of our own if none is open, and otherwise a savepoint in the user's."""
    cursor = raw.cursor()
    autocommits = getattr(raw, "autocommit", False) is True
    status = getattr(getattr(raw, "info", None), "transaction_status", None)
    if autocommits and status in (_IDLE, None):
        with _between(cursor, "BEGIN", keep="COMMIT", undo=["ROLLBACK"]):
            yield cursor
        return
    release = "RELEASE SAVEPOINT credframe"
    try:
        with _between(cursor, "SAVEPOINT credframe", keep=release, undo=["ROLLBACK TO SAVEPOINT credframe", release]):
            yield cursor
        if writes:
            raw.commit()
    finally:
        if status == _IDLE:  # the driver opened a transaction for us alone, which would go on holding its locks
            with suppress(Exception):
                raw.rollback()


@contextmanager
def single_statement(raw: Any, *, writes: bool) -> Iterator[Any]:
    """For an engine on which we save in one statement, so that a failure leaves nothing to undo."""
    yield raw.cursor()
    if writes:
        raw.commit()


@contextmanager
def _between(cursor: Any, begin: str, *, keep: str, undo: list[str]) -> Iterator[None]:
    cursor.execute(begin)
    try:
        yield
        cursor.execute(keep)
    except BaseException:
        with suppress(Exception):  # the connection may be gone
            for statement in undo:
                cursor.execute(statement)
        raise
