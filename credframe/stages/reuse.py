"""Whether an earlier result's parameters mean, in this call, what they meant when they were fitted."""

import math
from dataclasses import dataclass
from typing import Any

import polars as pl

from credframe._errors import ColumnError, CredframeError
from credframe.declarations.layout import Layout
from credframe.declarations.model import Model
from credframe.engines import Source, col, open_source
from credframe.results.identity import Identity, identify
from credframe.results.matching import match
from credframe.stages.arguments import Basis
from credframe.stages.intake import Intake

WEIGHTED = "{}= was fitted with weights, and this call has none. Use the model and the weight= that made it."


@dataclass(frozen=True)
class _StoredFacts:
    """What an earlier result's rows tell of how it was fitted. None where it lacks the column."""

    prior_power: float | None = None
    periods: float | None = None
    weight: float | None = None
    collective: float | None = None


def check_reuse(intake: Intake, stored: Any, argument: str) -> float | None:
    """Refuse what can be seen to differ. Returns the stored mean weight of a period, if only the rows can tell."""
    source = open_source(stored)
    identity = identify(stored)
    _check_model(intake.model, identity, source, argument)
    facts = _read_facts(source, identity.layout, argument)
    _check_basis(intake.basis, identity.layout, facts, argument)

    if not facts.periods or not facts.weight or "weight" in intake.names:
        return None
    if intake.basis.prior is None and not math.isclose(facts.weight, facts.periods):
        raise CredframeError(WEIGHTED.format(argument))
    return facts.weight / facts.periods


def _check_model(model: Model, stored: Identity, source: Source, argument: str) -> None:
    makers = stored.candidates
    if not makers or any(_kind_of_parameters(maker) == _kind_of_parameters(model) for maker in makers):
        return
    is_recorded = stored.record is not None and stored.record.model is not None
    if is_recorded or _columns_give_it_away(model, stored, source):
        raise CredframeError(
            f"{argument}= is a result of {' or '.join(maker.name for maker in makers)}, whose parameters mean "
            f"something else in {model.name}. Use the same model, or fit again."
        )


def _kind_of_parameters(model: Model) -> str:
    """Models of one kind can use each other's parameters."""
    if model.family == "reserving":
        return model.family
    return model.parameters_as or model.name


def _columns_give_it_away(model: Model, stored: Identity, source: Source) -> bool:
    """Whether a table has all of another model's parameters, and more of that model's columns than of this one's."""
    present = {figure.declared for figure in stored.layout.figures.values()}
    parameters = [column for column in stored.candidates[0].columns if column.parameter and not column.optional]
    own_figures = match(model, source.types or {}).figures
    return present.issuperset(parameters) and len(stored.layout.figures) > len(own_figures)


def _read_facts(source: Source, layout: Layout, argument: str) -> _StoredFacts:
    aggregates = {
        "prior_power": col("prior_power").max(),
        "periods": col("periods").sum(),
        "weight": col("weight").sum(),
        "collective": col("collective").max(),
    }
    columns = {}
    for name in aggregates:
        column = layout.column_for(name)
        if column is not None:
            columns[name] = column
    if not layout.has("complement"):
        columns.pop("collective", None)
    if not columns:
        return _StoredFacts()
    facts = source.read(columns, list(columns)).group(
        "stored_facts", [], **{name: aggregates[name] for name in columns}
    )
    try:
        return _StoredFacts(**facts.collect().row(0, named=True))
    except pl.exceptions.InvalidOperationError:
        raise ColumnError(f"The columns {list(columns.values())} of {argument}= must hold numbers.") from None


def _check_basis(basis: Basis, layout: Layout, facts: _StoredFacts, argument: str) -> None:
    if layout.has("excess_load") and not basis.is_capped:
        raise CredframeError(f"{argument}= was fitted on capped losses. Give the cap= or excess= that made it.")
    # A fit with complements has no collective. Beside one, a column `complement` is the user's own.
    if layout.has("complement") and facts.collective is None and basis.complement is None:
        raise CredframeError(f"{argument}= was fitted with a complement for each risk. Name it with complement=.")
    if facts.prior_power is None:
        return
    if basis.prior is None:
        raise CredframeError(
            f"{argument}= was fitted with a prior, and its parameters are factors on it. Name it with prior=."
        )
    if facts.prior_power != basis.power:
        raise CredframeError(
            f"{argument}= was fitted with power={facts.prior_power:g}, and this call has power={basis.power:g}. "
            "Use the same."
        )
