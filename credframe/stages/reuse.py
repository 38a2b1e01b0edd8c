"""Whether an earlier result's parameters mean, in this call, what they meant when they were fitted."""

import math
from typing import Any

import polars as pl

from credframe._errors import ColumnError, CredframeError
from credframe.declarations.model import Model
from credframe.engines import col, open_source
from credframe.results.layout import Layout, layout_of
from credframe.stages.intake import Intake


def _kind(model: Model) -> str:
    return model.family if model.family == "reserving" else model.parameters_as or model.name


def check_reuse(intake: Intake, stored: Any, argument: str) -> float | None:
    """Refuse what can be seen to differ. Returns the stored mean weight of a period, if only the rows can tell."""
    source, found = open_source(stored), layout_of(stored)
    columns, call = list(source.types or ()), intake.call
    # A file does not name its model, but all of another model's own parameters, or more of its columns, give it away.
    matched = {column for column, _ in found.columns.values()}
    whole = all(column in matched for column in found.model.columns if column.parameter and not column.optional)
    sure = found.segment is not None or (whole and len(found.columns) > len(Layout.of(intake.model, columns).columns))
    if sure and _kind(found.model) != _kind(intake.model):
        raise CredframeError(
            f"{argument}= is a result of {found.model.name}, whose parameters mean something else in "
            f"{intake.model.name}. Use the same model, or fit again."
        )
    if "excess_load" in found.columns and call.get("cap") is call.get("excess") is None:
        raise CredframeError(f"{argument}= was fitted on capped losses. Give the cap= or excess= that made it.")
    if "complement" in found.columns and call.get("complement") is None:
        raise CredframeError(f"{argument}= was fitted with a complement for each risk. Name it with complement=.")
    wanted: dict[str, str] = {name: name for name in ("prior_power", "periods", "weight") if name in columns}
    sums = {name: col(name).max() if name == "prior_power" else col(name).sum() for name in wanted}
    try:
        facts = (
            source.read(wanted, list(wanted)).group("stored_facts", [], **sums).collect().row(0, named=True)
            if wanted
            else {}
        )
    except pl.exceptions.InvalidOperationError:
        raise ColumnError(f"The columns {list(wanted)} of {argument}= must hold numbers.") from None
    prior, power = call.get("prior"), facts.get("prior_power")
    if power is not None and prior is None:
        raise CredframeError(
            f"{argument}= was fitted with a prior, and its parameters are factors on it. Name it with prior=."
        )
    if power is not None and power != call.get("power", 1):
        raise CredframeError(
            f"{argument}= was fitted with power={power:g}, and this call has power={call.get('power', 1):g}. "
            "Use the same."
        )
    if not facts.get("periods") or not facts.get("weight") or "weight" in intake.names:
        return None
    if prior is None and not math.isclose(facts["weight"], facts["periods"]):
        raise CredframeError(WEIGHTED.format(argument))
    return float(facts["weight"] / facts["periods"])


WEIGHTED = "{}= was fitted with weights, and this call has none. Use the model and the weight= that made it."
