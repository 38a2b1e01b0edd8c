"""A long table of experience: from the user's rows to observations, and on to one row a risk."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal

from credframe._arguments import AUTO, Columns, Period, names, number, numbered
from credframe._errors import CredframeError
from credframe._rules import Rule, experience_schema, is_observed, missing, not_finite
from credframe.algebra.formulas import Moments, count_if, divide
from credframe.calendars.periods import time_rules
from credframe.declarations.model import Call
from credframe.engines import Expr, Source, Table, col, lit, open_source, when
from credframe.notes.phrases import text
from credframe.stages.excess import EXCESS_SUMS, cut_large_losses, excess_rules, is_capped
from credframe.stages.intake import VALID, Intake, segment_key

RISK = Moments(count="observations", weight="weight", mean="individual", squares="within_squares")
UNCHECKED = "No period is named, so every row counts as an observation, and repeated rows go unchecked."
WEIGHT, RATIO, LOSS = col("weight"), col("ratio"), col("loss")
_FINITE_COMPLEMENT = Rule(
    "finite_complement", ~missing("complement") & not_finite("complement"), "an infinite value in column {complement}"
)


def period_column(source: Source, period: Period, taken: Iterable[str]) -> dict[str, str]:
    if period is AUTO and source.types is None:
        source.remark(UNCHECKED)
    if period is AUTO:
        return {"period": "period"} if "period" in (source.types or ()) and "period" not in taken else {}
    return {} if period is None else {"period": names("period", period)[0]}


def _value_column(source: Source, ratio: str | None, loss: str | None) -> dict[str, str]:
    if ratio is not None and loss is not None:
        raise CredframeError("Give ratio= or loss=, not both.")
    if ratio is None and loss is None and source.types and "ratio" not in source.types and "loss" in source.types:
        loss = "loss"
    return {"loss": names("loss", loss)[0]} if loss is not None else {"ratio": names("ratio", ratio or "ratio")[0]}


def pool(rows: Table, place: Sequence[str], measures: Mapping[str, str], totals: Sequence[str] = ()) -> Table:
    """One row for each place. `measures` maps each column to the weight that averages it, and `totals` add up."""
    weights = list(dict.fromkeys(measures.values()))
    sums = {f"{name}_sum": (col(name) * col(weight)).sum() for name, weight in measures.items()}
    sums |= {f"{name}_sum": col(name).sum() for name in (*weights, *totals)}
    counts = {"invalid": col("fault").count(), "row_count": count_if("observed")}
    return rows.group("pooled_sums", place, **counts, **sums).derive(
        "pooled",
        observed=col("row_count") > 0,
        **{weight: when(col(f"{weight}_sum") > 0).then(f"{weight}_sum") for weight in weights},
        **{name: divide(col(f"{name}_sum"), col(f"{weight}_sum")) for name, weight in measures.items()},
        **{name: col(f"{name}_sum") for name in totals},
    )


class Experience(Intake):
    """`observations` has `weight`, `ratio`, `loss` and the covariates, all null on a row that is no observation."""

    def __init__(
        self,
        function: Callable[..., Any],
        call: Call,
        *,
        unit: Mapping[str, str] | None = None,
        covariates: Mapping[str, str] | None = None,
        totals: Mapping[str, str] | None = None,
        optional: Mapping[str, str] | None = None,
        rules: Iterable[Rule] = (),
        support: Callable[[str], Iterable[tuple[Expr, str]]] | None = None,
        time: Literal["whole", "any"] | None = None,
    ) -> None:
        """Further numbers, as {our name: the user's}: every observation needs its `covariates` and `totals`, which
        pooling averages and adds; `optional` ones stay in `rows`. `time` asks for periods that can be put in order.
        `support` takes our name of the value, and gives the conditions under which the model cannot take it.
        """
        source, weight, prior = open_source(call["data"]), call.get("weight"), call.get("prior")
        unit = risk_key(call["risk"]) if unit is None else unit
        keys = segment_key(call) | dict(unit)
        keys |= period_column(source, call["period"], keys.values())
        value = _value_column(source, call["ratio"], call["loss"])
        weights = {} if weight is None else {"weight": names("weight", weight)[0]}
        if call.get("complement") is not None:
            optional = dict(optional or {}) | {"complement": names("complement", call["complement"])[0]}
            rules = [*rules, _FINITE_COMPLEMENT]
        extra = dict(covariates or {}) | ({} if prior is None else {"prior": names("prior", prior)[0]})
        (ours,), seen = value, is_observed(next(iter(weights), None))
        outside = support(ours) if support else ()
        rules = [
            *rules,
            *(Rule("in_support", seen & broken, f"{what} in column {{{ours}}}") for broken, what in outside),
        ]
        self.capped = is_capped(call)
        if call.get("excess") is not None:
            totals = dict(totals or {}) | {"excess": names("excess", call["excess"])[0]}
            rules += excess_rules(seen)
        self._totals = list(totals or ())
        extra |= totals or {}
        if time and "period" in keys and (source.types is None or keys["period"] in source.types):
            rules += time_rules("period", keys["period"], source.type_of(keys["period"]), whole=time == "whole")
        schema = experience_schema(
            list(keys), ours, next(iter(weights), None), list(extra), rules, list(optional or ())
        )
        columns = keys | value | weights | extra | dict(optional or {})
        measures = dict.fromkeys([ours, *["excess"] * ("excess" in extra)], next(iter(weights), None))
        super().__init__(function, call, source, schema, columns, unit=list(unit), measures=measures)
        self.observations = self._observe(list(extra))
        if call["duplicates"] == "sum" and self.period:
            self.observations = self._pool(self.observations, list(extra))
        if self.capped:
            self.observations = cut_large_losses(self.observations, call)
        power = number("power", call.get("power", 1))
        if prior is not None:
            self.observations = against_prior(self.observations, power)

    def _observe(self, covariates: list[str]) -> Table:
        weighted = "weight" in self.names
        observed = VALID & is_observed("weight").fill_null(False) if weighted else VALID
        kept = when("observed").then
        value = (
            {"loss": kept(LOSS), "ratio": LOSS / WEIGHT}
            if "loss" in self.names
            else {"ratio": kept(RATIO), "loss": WEIGHT * RATIO}
        )
        return self.rows.derive(
            "observed_rows",
            observed=observed,
            weight=kept(WEIGHT if weighted else lit(1.0)),
            **value,
            **{name: kept(name) for name in covariates},
        )

    def _pool(self, rows: Table, covariates: list[str]) -> Table:
        measures = {name: "weight" for name in ("ratio", *covariates) if name not in self._totals}
        pooled = pool(rows, [*self.keys, "period"], measures, self._totals)
        if "weight" in self.names:
            return pooled.derive("pooled_rows", loss=WEIGHT * RATIO)
        # Without weights a period counts once: its amounts add up, and its ratios average.
        ratio = WEIGHT * RATIO if "loss" in self.names else RATIO
        return pooled.derive("pooled_periods", ratio=ratio, weight=when("observed").then(1.0), loss=RATIO)

    def risks(self, rows: Table | None = None, **aggregates: Expr) -> Table:
        """One row a risk: `periods`, `weight`, `individual`, `within_squares` and any further aggregates."""
        sums, shortcut = RISK.sums(WEIGHT, RATIO, LOSS), RISK.shortcut(RATIO, LOSS, self.segment)
        sums |= EXCESS_SUMS if self.capped else {}
        reduced = self.reduce(rows or self.observations, "risk_sums", sums | aggregates, shortcut=shortcut)
        return reduced.derive("risks", periods=col("observations"), **RISK.finish())

    def with_own_value(self, risks: Table, name: str) -> Table:
        """Add an optional column that has one value a risk, on any of its rows."""
        rows, value = self.rows.where(VALID & ~missing(name)), col(name)
        given = rows.group(f"given_{name}s", self.keys, least=value.min(), **{name: value.max()})
        several = text(
            f"Column {self.names[name]!r} has several values for ",
            self.label(self.keys),
            f". {name}= needs one a risk.",
        )
        return risks.join(given.guard(when(col("least") < value).then(several)), self.keys, name, how="left")

    def need_period(self, why: str) -> None:
        if not self.period:
            raise CredframeError(f"{why} Name the column with period=.")


def against_prior(observations: Table, power: float) -> Table:
    """Ratios as factors on the prior p, whose variance p^power / w becomes 1 / (w p^(2 - power))."""
    prior = col("prior")
    return observations.derive(
        "against_prior", ratio=RATIO / prior, weight=WEIGHT * prior ** (2 - power), loss=WEIGHT * RATIO
    )


def refuse_weight(weight: str | None, model: str) -> None:
    if weight is not None:
        raise CredframeError(
            f"{model} has no weights: each row is one claim, or one equal exposure. Leave out weight=, or use "
            "buhlmann_straub."
        )


def risk_key(risk: Columns) -> dict[str, str]:
    return numbered("risk", names("risk", risk, required=True))
