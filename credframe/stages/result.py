"""Name the result: the keys under the user's names, then the columns that the model declares."""

from collections.abc import Mapping, Sequence

from credframe._arguments import Frame
from credframe._errors import ColumnError
from credframe.declarations.model import Model
from credframe.engines import Table
from credframe.results.layout import labelled
from credframe.stages.intake import Intake


def deliver(  # type: ignore[type-var]
    intake: Intake,
    table: Table,
    *,
    renamed: Mapping[str, str] | None = None,
    keys: Sequence[str] | None = None,
    model: Model | None = None,
) -> Frame:
    """`renamed` gives, in their order, the public names of the columns that are built from the user's own."""
    keys, renamed, model = intake.keys if keys is None else keys, renamed or {}, model or intake.model
    plain = [
        column.name
        for column in model.columns
        if "{}" not in column.name and column.name not in renamed.values()
        if column.name in table.columns or not column.optional
    ]
    names = {key: renamed.get(key) or intake.names.get(key, key) for key in keys}
    names |= {name: renamed.get(name, name) for name in (*plain, *renamed, "note")}
    folded = [name.casefold() for name in names.values()]  # SQL engines ignore case
    for name in names.values():
        if folded.count(name.casefold()) > 1:
            raise ColumnError(f"The result would have two columns named {name!r}. Rename that column in the input.")
    delivered = intake.source.deliver(intake.note_dropped(table), names, keys)
    result: Frame = labelled(delivered, model, intake.segment, names.values())
    return result
