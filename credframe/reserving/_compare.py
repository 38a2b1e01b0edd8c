"""Several methods on one triangle."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from credframe._arguments import Frame, keywords, named_models, names
from credframe._errors import CredframeError
from credframe.algebra.formulas import all_of
from credframe.declarations.columns import Column
from credframe.declarations.exhibits import Chart
from credframe.declarations.model import Model, declaration_of, model_of
from credframe.engines import Expr, PolarsTable, Table, col, open_source, when
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import joined, text
from credframe.reserving._chain_ladder import chain_ladder
from credframe.reserving._columns import LATEST, LOSSES_SO_FAR, RESERVE
from credframe.reserving._exhibits import latest_diagonal
from credframe.reserving._pooled import blend, credible_chain_ladder
from credframe.reserving._projection import Projection
from credframe.reserving._survey.triangle import Triangle, View
from credframe.reserving._views import methods, project_with

UNLIKE_AMOUNTS = Note(
    Kind.JUDGEMENT,
    "The methods develop unlike amounts: {amounts}. So they are compared by their ultimates, and each reserve is the "
    "method's ultimate less the latest {column!r}.",
)

Methods = Sequence[Callable[..., Any]] | Mapping[str, Callable[..., Any]]
USUAL = (chain_ladder, credible_chain_ladder, blend)
_ALWAYS_ALLOWED = ("peer", "volume", "incurred", "level")
"""So that one call serves whichever methods are chosen."""


def arguments_for(model: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those that it takes and was not given already. To a method that does not pool, each peer is a segment."""
    accepted = keywords(model)
    given_already = getattr(model, "keywords", {})
    own = {name: value for name, value in arguments.items() if name in accepted and name not in given_already}
    if "peer" not in accepted and arguments.get("peer") is not None:
        own["by"] = [*names("by", arguments.get("by")), *names("peer", arguments["peer"])]
    return own


def projections(data: Any, models: Methods, arguments: Mapping[str, Any]) -> dict[str, Projection]:
    """Each method's projection of the same triangles, by the method's name."""
    named = named_models(models, "reserving.chain_ladder")
    view = View(open_source(data), lambda projection: projection)
    if not named or any(declaration_of(model) not in methods().values() for model in named.values()):
        raise CredframeError("models= takes reserving methods, such as reserving.chain_ladder, in a list or by name.")
    _refuse_unused(arguments, named.values())
    by_method = {name: project_with(view, model, arguments_for(model, arguments)) for name, model in named.items()}
    if len({_key_columns(projection.triangle) for projection in by_method.values()}) > 1:
        raise CredframeError(
            "The methods must have the same triangles and origins. Give by= and peer= to them all at once."
        )
    return by_method


def _key_columns(triangle: Triangle) -> tuple[str, ...]:
    return tuple(triangle.names[key] for key in triangle.keys)


def _arguments_of(models: Iterable[Callable[..., Any]]) -> set[str]:
    return {name for model in models for name in keywords(model)}


def _refuse_unused(arguments: Iterable[str], models: Iterable[Callable[..., Any]]) -> None:
    taken = {*_ALWAYS_ALLOWED, *_arguments_of(models)}
    known = _arguments_of(method.function for method in methods().values())
    for name in arguments:
        if name in taken:
            continue
        message = f"None of these methods takes {name}=."
        near_misses = [] if name in known else get_close_matches(name, known)
        if near_misses:
            message += f" Did you mean {near_misses[0]}=?"
        raise CredframeError(message)


@Model(
    title="Reserves by method",
    method="Each reserve is a method's ultimate, less the same losses so far. Where they differ most, judgement "
    "matters most.",
    columns=[LOSSES_SO_FAR, Column("{}_reserve", "The reserve by {}.", rank=0)],
    charts=[Chart("Reserves by method", bars=["{}_reserve"], plot="methods")],
    amounts=latest_diagonal,
)
def compare(data: Frame, models: Methods = USUAL, **arguments: Any) -> Frame:
    """The reserves of several methods side by side, one row an origin.

    Each method gets those of the `arguments` that it takes, and one that does not pool reserves each peer alone.
    Where they develop unlike amounts, such as paid and incurred, each reserve is the method's ultimate less the first
    method's `latest`.

    Args:
        models: Reserving methods, in a list or by name. Give one its own arguments with `functools.partial`.

    >>> import polars as pl
    >>> from credframe import reserving
    >>> paid = pl.read_csv("examples/triangle.csv")
    >>> reserving.compare(paid, models=[reserving.chain_ladder, reserving.cape_cod], cumulative=True).columns
    ['origin', 'latest', 'chain_ladder_reserve', 'cape_cod_reserve', 'note']
    """
    by_method = projections(data, models, arguments)
    first, *_ = by_method.values()
    triangle = first.triangle
    table = _side_by_side(list(by_method.values()), triangle.keys).derive("compared", **_comparison(by_method))
    # The methods read one source in turn, and the keys are delivered as the first of them named them.
    triangle.source.picked = triangle.names
    renamed = {f"reserve_{position}": f"{name}_reserve" for position, name in enumerate(by_method)}
    return triangle.deliver(table, renamed=renamed, model=model_of(compare))


def amounts_in_words(by_method: Mapping[str, Projection]) -> str | None:
    """Which column each method develops, or None if they all develop the same."""
    columns = {name: projection.triangle.names["loss"] for name, projection in by_method.items()}
    if len(set(columns.values())) == 1:
        return None
    return ", ".join(f"{column!r} for {name}" for name, column in columns.items())


def _comparison(by_method: Mapping[str, Projection]) -> dict[str, Expr]:
    """The note, and the reserves of those methods that start from another amount than the first does."""
    note = _notes_by_method(by_method)
    amounts = amounts_in_words(by_method)
    if amounts is None:
        return {"note": note}
    first, *_ = by_method.values()
    column = first.triangle.names["loss"]
    restated = {}
    for position, projection in enumerate(by_method.values()):
        if projection.triangle.names["loss"] != column:
            restated[f"reserve_{position}"] = col(f"ultimate_{position}") - LATEST
    return restated | {"note": joined(UNLIKE_AMOUNTS.expression(amounts=amounts, column=column), note)}


def _side_by_side(projected: Sequence[Projection], keys: Sequence[str]) -> Table:
    """One row an origin, with `reserve_0`, `ultimate_0`, `note_0`, `reserve_1` and so on."""
    tables = []
    for position, projection in enumerate(projected):
        # A method's own names for the keys depend on whether it pools.
        common_keys = {key: col(own) for key, own in zip(keys, projection.triangle.keys, strict=True)}
        values = {
            f"reserve_{position}": RESERVE,
            f"ultimate_{position}": col("ultimate"),
            f"note_{position}": projection.note_without_range,
        }
        tables.append(projection.origins.select("method_reserves", "latest", **common_keys, **values))
    if any(projection.triangle.runs for projection in projected):
        tables = [PolarsTable(table.collect()) for table in tables]
    together, *others = tables
    for other in others:
        together = together.join(other, keys, how="left")
    return together


def _notes_by_method(method_names: Iterable[str]) -> Expr:
    """A note that all the methods share is given once. Else each follows its method's name."""
    notes = {name: col(f"note_{position}") for position, name in enumerate(method_names)}
    first, *_ = notes.values()
    shared = when(all_of(note == first for note in notes.values())).then(first)
    return shared.fill_null(joined(*(text(f"{name}: ", note) for name, note in notes.items())))
