"""A result's structure parameters, one row a segment."""

from credframe._arguments import Columns, Frame, by_position, names
from credframe._errors import ColumnError, missing_column
from credframe.engines import ROWS, open_source
from credframe.engines.lineage import add_sources, sources_of
from credframe.results.identity import ModelName, identify
from credframe.results.keys import stored_segment
from credframe.results.reading import read_result


def structure(result: Frame, *, by: Columns | None = None, model: ModelName = None) -> Frame:
    """The parameters of a result, one row a segment, ready to pass as `structure=`.

    Args:
        result: What a model returned, or a stored copy of it.
        by: The segment columns. A result that was filtered, or stored as text, no longer knows them. Without `by` it
            is read at the call, and they are taken to be the leading keys that the parameters vary with.
        model: The model that made such a result, if its columns leave that open.

    >>> from credframe import credibility, simulate
    >>> simulate.portfolio().pipe(credibility.buhlmann_straub).pipe(credibility.structure).columns
    ['collective', 'within_variance', 'between_variance']
    """
    source = open_source(result)
    identity = identify(result, model)
    layout = identity.layout
    if not layout.parameters:
        raise ColumnError("This table has no structure parameters. Pass the result of a model.")

    if by is not None:
        segment = names("by", by)
    elif layout.segment is not None:
        segment = list(layout.segment)
    elif identity.keys_lead:
        segment = stored_segment(source, layout)
    else:
        reordered = read_result(result, model)
        segment = stored_segment(open_source(reordered.table), reordered.layout)
    columns = source.column_names() or []
    for name in segment:
        if name not in columns:
            raise missing_column(name, "by", columns)

    ours = by_position([*segment, *layout.parameters])
    distinct = source.read(ours).group("structure", list(ours), copies=ROWS)
    table: Frame = source.deliver(distinct, ours, list(ours)[: len(segment)])
    add_sources(table, sources_of(result))
    return table
