"""Several methods on one triangle."""

from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import reduce
from typing import Any

from credframe._arguments import Frame, keywords, named_models, names
from credframe._errors import CredframeError
from credframe.algebra.formulas import all_of
from credframe.declarations.columns import Column
from credframe.declarations.exhibits import Chart
from credframe.declarations.model import Model, declaration_of
from credframe.engines import PolarsTable, col, open_source, when
from credframe.notes.phrases import joined, text
from credframe.reserving._baselines import chain_ladder
from credframe.reserving._exhibits import latest_diagonal
from credframe.reserving._pooled import blend, credible_chain_ladder
from credframe.reserving._projection import BY_ORIGIN, Projection
from credframe.reserving._triangle import View
from credframe.reserving._views import methods, project_with

Methods = Sequence[Callable[..., Any]] | Mapping[str, Callable[..., Any]]
USUAL = (chain_ladder, credible_chain_ladder, blend)


def arguments_for(model: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those that it takes and was not given already. To a method that does not pool, each peer is a segment."""
    accepted, own = keywords(model), getattr(model, "keywords", {})
    found = {name: value for name, value in arguments.items() if name in accepted and name not in own}
    if "peer" not in accepted and arguments.get("peer") is not None:
        found["by"] = [*names("by", arguments.get("by")), *names("peer", arguments["peer"])]
    return found


def projections(data: Any, models: Methods, arguments: Mapping[str, Any]) -> dict[str, Projection]:
    named, source = named_models(models, "reserving.chain_ladder"), open_source(data)
    if not named or any(declaration_of(model) not in methods().values() for model in named.values()):
        raise CredframeError("models= takes reserving methods, such as reserving.chain_ladder, in a list or by name.")
    known = {name for method in methods().values() for name in keywords(method.function)}
    taken = {"peer", "volume", "incurred", "level", *(name for model in named.values() for name in keywords(model))}
    if unused := [name for name in arguments if name not in taken]:
        near = get_close_matches(unused[0], known - {unused[0]}) if unused[0] not in known else []
        raise CredframeError(
            f"None of these methods takes {unused[0]}=." + (f" Did you mean {near[0]}=?" if near else "")
        )
    view = View(source, lambda projection: projection)
    found = {name: project_with(view, model, arguments_for(model, arguments)) for name, model in named.items()}
    if len({tuple(map(each.triangle.names.get, each.triangle.keys)) for each in found.values()}) > 1:
        raise CredframeError(
            "The methods must have the same triangles and origins. Give by= and peer= to them all at once."
        )
    return found


@Model(
    title="Reserves by method",
    method="Each method reserves the same triangles. Where they differ most, judgement matters most.",
    columns=[BY_ORIGIN[0], Column("{}_reserve", "The reserve by {}.", rank=0)],
    charts=[Chart("Reserves by method", bars=["{}_reserve"], plot="methods")],
    amounts=latest_diagonal,
)
def compare(data: Frame, models: Methods = USUAL, **arguments: Any) -> Frame:
    """The reserves of several methods side by side, one row an origin.

    Each method gets those of the `arguments` that it takes, and one that does not pool reserves each peer alone.

    Args:
        models: Reserving methods, in a list or by name. Give one its own arguments with `functools.partial`.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.read_csv("examples/triangle.csv")
    >>> reserving.compare(paid, models=[reserving.chain_ladder, reserving.cape_cod], cumulative=True).columns
    ['origin', 'latest', 'chain_ladder_reserve', 'cape_cod_reserve', 'note']
    """
    found = projections(data, models, arguments)
    triangle, tables = next(iter(found.values())).triangle, []
    for n, each in enumerate(found.values()):
        keys = {ours: col(own) for ours, own in zip(triangle.keys, each.triangle.keys, strict=True)}
        values = {f"reserve_{n}": col("reserve"), f"note_{n}": col("note")}
        tables.append(each.origins.select("method_reserves", "latest", **keys, **values))
    if any(each.triangle.runs for each in found.values()):
        tables = [PolarsTable(table.collect()) for table in tables]
    table = reduce(lambda left, right: left.join(right, triangle.keys, how="left"), tables)
    notes = [col(f"note_{n}") for n in range(len(found))]
    shared = when(all_of(note == notes[0] for note in notes)).then(notes[0])
    table = table.derive(
        "compared",
        note=shared.fill_null(joined(*(text(f"{name}: ", note) for name, note in zip(found, notes, strict=True)))),
    )
    triangle.source.picked = triangle.names
    return triangle.deliver(
        table,
        renamed={f"reserve_{n}": f"{name}_reserve" for n, name in enumerate(found)},
        model=declaration_of(compare),
    )
