"""Loading the excess back, so that the premiums pay for all of the losses."""

from credframe._errors import CredframeError
from credframe.algebra.formulas import divide
from credframe.engines import Table, col, lit, open_source, when
from credframe.notes.phrases import message_if
from credframe.stages.excess import EXCESS_SUMS
from credframe.stages.experience import Experience
from credframe.stages.given import read_stored


def excess_load(experience: Experience, sums: Table) -> Table:
    """`sums` has a row a segment, with `excess`, `expected` and the premiums `charged` so far."""
    segment, structure, flat = experience.segment, experience.call.get("structure"), experience.call["spread"] == "flat"
    excess, base = col("excess"), col("expected" if flat else "charged")
    share = when(excess == 0).then(0.0).otherwise(when(base > 0).then(divide(excess, base)))
    load, stored = (
        share if flat else 1 + share,
        list(open_source(structure).types or ()) if structure is not None else [],
    )
    if "excess_load" in stored:
        if flat != ("spread" in stored):
            raise CredframeError(
                f'structure= was fitted with spread="{"proportional" if flat else "flat"}". Use the same.'
            )
        loads = read_stored(experience, structure, {"stored_load": "excess_load"})
        sums = sums.join(
            sums.adopt("stored_loads", loads), [key for key in segment if key in loads.columns], how="left"
        )
        load = col("stored_load").fill_null(load)
    unloaded = (
        'The capped premiums add up to nothing, so the excess has nothing to be in proportion to. Use spread="flat".'
    )
    sums = sums.derive("excess_loads", excess_load=load).guard(message_if(col("excess_load").is_null(), unloaded))
    return sums.select("loads", *segment, "excess_load", **{"spread": lit("flat")} if flat else {})


def with_excess_load(experience: Experience, priced: Table, *premiums: str) -> Table:
    """Load `premium`, its error and interval, and any other `premiums`. The collective stays that of capped losses."""
    if not experience.capped:
        return priced
    segment, load = experience.segment, col("excess_load")
    sums = priced.group("excess_sums", segment, **EXCESS_SUMS, charged=(col("expected") * col("premium")).sum())
    amounts = [name for name in ("premium", "lower", "upper", *premiums) if name in priced.columns]
    if experience.call["spread"] == "flat":
        loaded = {name: col(name) + load for name in amounts}
    else:
        amounts += ["standard_error"] * ("standard_error" in priced.columns)
        loaded = {name: col(name) * load for name in amounts} | {"mse": col("mse") * load * load}
    return priced.join(excess_load(experience, sums), segment).derive("loaded_premiums", **loaded)
