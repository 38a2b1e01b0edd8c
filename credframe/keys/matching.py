"""Matching the keys of a small table to those of the user's, whose types a file may have forgotten."""

from contextlib import suppress

import polars as pl

from credframe._errors import ColumnError
from credframe.calendars.periods import is_text
from credframe.engines import Expr, col


def join_key(name: str, dtype: pl.DataType | None) -> Expr:
    """The user's key, in a type wide enough for classes that only the small table has."""
    if dtype in (pl.Categorical, pl.Enum):
        return col(name).cast(str)
    narrow = dtype in (pl.Int8, pl.Int16, pl.Int32, pl.UInt8, pl.UInt16, pl.UInt32)
    return col(name).cast(int) if narrow else col(name)


def like_key(column: pl.Series, dtype: pl.DataType | None, name: str, table: str, other: str) -> pl.Series:
    """The small table's key in the type of `join_key`. One that would change on the way is refused."""
    column = column.cast(pl.String) if is_text(column.dtype) else column
    if dtype is None or dtype in (pl.Unknown, pl.Null, pl.Object):
        return column
    wanted = (
        pl.String()
        if is_text(dtype)
        else pl.Int64()
        if dtype.is_integer() and dtype not in (pl.UInt64, pl.Int128)
        else dtype
    )
    if column.dtype == wanted or not column.count():
        return column.cast(wanted)
    changed = column.is_not_null()
    with suppress(pl.exceptions.PolarsError):
        if column.dtype == pl.String and wanted == pl.Boolean:
            cast = column.str.to_lowercase().replace_strict({"true": True, "false": False}, default=None)
        elif column.dtype == pl.String and wanted.is_temporal():
            cast = column.str.to_datetime().cast(wanted)
        else:
            cast = column.cast(wanted, strict=False)
        if column.dtype == pl.String:
            changed &= cast.is_null() | (column.str.contains("^[-+]?0[0-9]") & wanted.is_numeric())
        elif (column.dtype.is_numeric() and wanted.is_numeric()) or (
            column.dtype.is_temporal() and wanted.is_temporal()
        ):
            changed &= cast.is_null() | ((cast.cast(column.dtype) != column) & (not wanted.is_float()))
        if not changed.any():
            return cast
    raise ColumnError(
        f"Column {name!r} holds {column.dtype} in {table}, such as {column.filter(changed)[0]!r}, but {dtype} in "
        f"{other}. Give both the same type: a key like 007 is text, and credframe.extracts.read keeps it so."
    )
