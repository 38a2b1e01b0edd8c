"""Giving a fresh result its record."""

from collections.abc import Iterable, Mapping, Sequence

from credframe._arguments import Frame
from credframe.declarations.model import Model
from credframe.declarations.record import Amounts, Record, with_record


def recorded(
    result: Frame,
    model: Model,
    columns: Iterable[str],
    *,
    keys: Sequence[str],
    segment: Sequence[str] = (),
    columns_read: Mapping[str, str] | None = None,
    aliases: Mapping[str, str] | None = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    amounts: Amounts | None = None,
) -> Frame:
    """The result with its record, in the user's column names. `Model` adds the settings as the call returns."""
    record = Record(
        model.full_name,
        list(columns),
        keys=list(keys),
        segment=list(segment),
        aliases=aliases or {},
        columns_read=columns_read or {},
        bands=bands or {},
        amounts=amounts,
    )
    return with_record(result, record)
