"""A result's structure parameters, one row a segment."""

from credframe._arguments import Columns, Frame, by_position, names
from credframe._errors import ColumnError, missing_column
from credframe.engines import ROWS, open_source
from credframe.results.layout import layout_of
from credframe.results.stored import stored_segment


def structure(result: Frame, *, by: Columns | None = None) -> Frame:
    """The parameters of a result, one row a segment, ready to pass as `structure=`.

    Args:
        result: What a model returned, or a stored copy of it.
        by: The segment columns. A stored or filtered result no longer knows them; without `by` it is read at
            the call, and they are taken to be the leading keys that the parameters vary with.

    >>> from credframe import credibility, simulate
    >>> simulate.portfolio().pipe(credibility.buhlmann_straub).pipe(credibility.structure).columns
    ['collective', 'within_variance', 'between_variance']
    """
    source = open_source(result)
    columns = list(source.types or ())
    layout = layout_of(result)
    parameters = layout.parameters
    if not parameters:
        raise ColumnError("This table has no structure parameters. Pass the result of a model.")
    segment = layout.segment if by is None else names("by", by)
    if segment is None:
        segment = stored_segment(source, layout)
    if absent := [name for name in segment if name not in columns]:
        raise missing_column(absent[0], "by", columns)
    ours = by_position([*segment, *parameters])
    distinct = source.read(ours).group("structure", list(ours), copies=ROWS)
    table: Frame = source.deliver(distinct, ours, list(ours)[: len(segment)])
    return table
