"""Holding out the last periods to see which model predicts them best."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

import polars as pl

from credframe import credibility
from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Frame, Invalid, Period, names, number, numbered
from credframe._errors import CredframeError, CredibilityWarning, DataError
from credframe.declarations.columns import EXPOSURE, PERIODS, Column
from credframe.declarations.model import Eager, Model
from credframe.engines import PolarsTable, col, native, open_source, to_polars
from credframe.engines.polars import pick
from credframe.stages import calendar
from credframe.stages.experience import Experience

Fitter = Callable[..., Any]
_WEIGHT, _ACTUAL, _PREDICTED = pl.col("weight"), pl.col("ratio"), pl.col("predicted")
_BASELINES = ("collective", "own_mean")


@Model(
    title="Back-test",
    command="compare",
    summary="Rank models by how well they predict the last periods.",
    columns=[
        PERIODS,
        EXPOSURE,
        Column("rank", "1 for the least squared error.", "count"),
        Column("squared_error", "The weighted mean squared error.", "variance"),
        Column("poisson_deviance", "The weighted mean Poisson deviance."),
        Column("balance", "Premiums over losses."),
    ],
    eager=Eager("A back-test"),
    reads={"period": "period", "levels": "text key", "factors": "text key"},
)
def backtest(
    data: Frame,
    *,
    models: Sequence[Fitter] | Mapping[str, Fitter] = (credibility.buhlmann_straub,),
    holdout: int = 1,
    risk: Columns = "risk",
    period: Period = AUTO,
    ratio: str | None = None,
    loss: str | None = None,
    weight: str | None = "weight",
    by: Columns | None = None,
    duplicates: Duplicates = "error",
    invalid: Invalid = "error",
    blanks: Blanks = "error",
    prior: str | None = None,
) -> Frame:
    """Hold out each of the last periods in turn, fit on what came before, and rank the models' predictions.

    Runs when called, on Polars: a DuckDB or Spark table is brought into memory. The shared arguments are passed
    on to each model. A risk that is new gets the model's collective.
    The result has a row for each segment and `model`, with `collective` (the weighted mean) and `own_mean` too.

    Args:
        models: Functions of `credibility`, in a list or by name. Give one its own arguments with `functools.partial`.
        holdout: How many of the last periods to predict.

    >>> from credframe import diagnostics, simulate
    >>> diagnostics.backtest(simulate.portfolio(2000), holdout=2).sort("rank")["model"][0]
    'buhlmann_straub'
    """
    named, source = _named(models), open_source(data)
    if number("holdout", holdout, least=1) % 1:
        raise CredframeError(f"holdout= takes a whole number, not {holdout!r}.")
    rows = data if isinstance(data, pl.LazyFrame) else to_polars(data).lazy()
    # A model with a tree or factors names its own keys. The rows are scored at the finest of them all.
    own_keys = [
        names(key, getattr(model, "keywords", {}).get(key)) for model in named.values() for key in ("levels", "factors")
    ]
    default_unused = risk == "risk" and "risk" not in (source.types or ()) and any(own_keys)
    unit = list(
        dict.fromkeys(
            [
                *(() if default_unused else names("risk", risk, required=True)),
                *(key for keys in own_keys for key in keys),
            ]
        )
    )
    shared: dict[str, Any] = {
        "period": period, "ratio": ratio, "loss": loss, "weight": weight, "by": by,
        "duplicates": duplicates, "invalid": invalid, "blanks": blanks,
    }  # fmt: skip
    manual = {"prior": prior} if prior else None  # checked as a prior, but the scores stay in the ratio's own units
    experience = Experience(
        backtest, shared | {"data": rows}, unit=numbered("risk", unit), time="any", covariates=manual
    )
    experience.need_period("A back-test needs the order of the periods.")
    experience.risks()

    seen = experience.observations.where(col("observed"))
    assert isinstance(seen, PolarsTable)
    dtype = experience.type_of("period")
    time = native(calendar.in_order("period", dtype))
    observations = seen.frame.with_columns(time=time, manual=pl.col("prior") if prior else 1.0)
    times = observations.group_by("time").agg(pl.first("period")).sort("time").collect()
    if times.height <= holdout:
        raise DataError(f"holdout={holdout} leaves no period to fit on: the data has {times.height}.")
    row_times = pick(rows, {"period": experience.names["period"]}).select(time.alias("credframe time"))
    fits = _Fits(experience, shared | {"risk": unit if default_unused else risk, "prior": prior})
    scored = []
    for moment, label in times.tail(int(holdout)).rows():
        past = pl.concat([rows, row_times], how="horizontal")
        past = past.filter(pl.col("credframe time") < moment).drop("credframe time")
        held = _with_baselines(
            observations.filter(pl.col("time") < moment), observations.filter(time=moment), experience
        )
        scored += [
            held.with_columns(model=pl.lit(name), predicted=name, note=pl.lit(None, pl.String)) for name in _BASELINES
        ]
        scored += [fits.predict(name, model, past, held, label) for name, model in named.items()]
    experience.source, source.picked = source, experience.names  # the answer is of the kind that came in
    table = PolarsTable(_scores(pl.concat(scored, how="diagonal"), experience.segment))
    return experience.deliver(table, keys=[*experience.segment, "model"])


def _named(models: Sequence[Fitter] | Mapping[str, Fitter]) -> dict[str, Fitter]:
    listed = list(models.values()) if isinstance(models, Mapping) else [models] if callable(models) else list(models)
    if not all(map(callable, listed)):
        raise CredframeError("models= takes functions such as credibility.buhlmann_straub, in a list or by name.")
    labels = (
        list(models) if isinstance(models, Mapping) else [getattr(model, "func", model).__name__ for model in listed]
    )
    if len({*labels, *_BASELINES}) < len(labels) + len(_BASELINES):
        raise CredframeError(f"Give the models different names, other than {_BASELINES}, by passing a mapping.")
    return dict(zip(labels, listed, strict=True))


def _with_baselines(past: pl.LazyFrame, held: pl.LazyFrame, experience: Experience) -> pl.DataFrame:
    """The held-out rows with the two baselines, as factors on the prior. A segment with no past is not scored."""
    mean = (_WEIGHT * _ACTUAL).sum() / (_WEIGHT * pl.col("manual")).sum()
    segment = experience.segment
    collective = past.group_by(segment).agg(collective=mean) if segment else past.select(collective=mean)
    held = held.join(collective, on=segment) if segment else held.join(collective, how="cross")
    held = held.join(past.group_by(experience.keys).agg(own_mean=mean), on=experience.keys, how="left")
    return held.select(
        *experience.keys, "weight", "ratio", "manual", "collective", pl.col("own_mean").fill_null(pl.col("collective"))
    ).collect()


class _Fits:
    def __init__(self, experience: Experience, shared: Mapping[str, Any]) -> None:
        self.experience, self.shared = experience, shared

    def _fit(self, name: str, model: Fitter, past: pl.LazyFrame, label: Any) -> pl.DataFrame:
        accepted, own, columns = signature(model).parameters, getattr(model, "keywords", {}), self.experience.names
        open_ended = any(each.kind is each.VAR_KEYWORD for each in accepted.values())
        arguments = {
            key: value for key, value in self.shared.items() if (key in accepted or open_ended) and key not in own
        }
        if self.shared["prior"] is not None and "prior" not in arguments:
            raise CredframeError(f"Model {name!r} takes no prior=, so it cannot be compared on one.")
        if (
            "weight" not in arguments and "weight" not in own and "weight" in columns
        ):  # it needs the ratios, and only real ones
            position = past.collect_schema().names().index
            weight, value = (
                pl.nth(position(columns["weight"])),
                pl.nth(position(columns.get("loss") or columns["ratio"])),
            )
            past = past.filter(weight > 0).with_columns(
                (value / weight if "loss" in columns else value).alias("credframe ratio")
            )
            arguments |= {"ratio": "credframe ratio", "loss": None}
        if "regressors" in accepted and not {"at", "regressors"} & set(own):
            arguments["at"] = {columns["period"]: label}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CredibilityWarning)
            try:
                fitted = to_polars(model(past, **arguments))
            except DataError as error:
                raise DataError(f"Model {name!r}, fitted on the periods before {label}: {error}") from None
        if not {"premium", "collective"} <= set(fitted.columns):
            raise CredframeError(f"Model {name!r} gives no `premium` and `collective` to score.")
        return fitted

    def predict(self, name: str, model: Fitter, past: pl.LazyFrame, held: pl.DataFrame, label: Any) -> pl.DataFrame:
        fitted, segment = self._fit(name, model, past, label), self.experience.segment
        keys = {
            ours: theirs
            for ours in self.experience.keys
            if (theirs := self.experience.names[ours]) in fitted.columns[: fitted.columns.index("premium")]
        }
        values = {"predicted": "premium", "unknown_risk": "collective"} | {
            each: each for each in ("excess", "note") if each in fitted.columns
        }
        premiums = pick(fitted.lazy(), keys | values).collect()
        if premiums.select(list(keys)).is_duplicated().any():
            raise CredframeError(f"Model {name!r} gives several premiums for one risk.")
        fallback = (pl.col("unknown_risk") + (pl.col("excess") if "excess" in values else 0)).max()
        shared = {"fallback": fallback, "note": pl.col("note").max() if "note" in values else pl.lit(None, pl.String)}
        segments = premiums.group_by(segment).agg(**shared) if segment else premiums.select(**shared)
        held = held.join(segments, on=segment, how="left") if segment else held.join(segments, how="cross")
        held = held.join(premiums.select(*keys, "predicted"), on=list(keys), how="left")
        return held.with_columns(model=pl.lit(name), predicted=pl.coalesce("predicted", "fallback", "collective"))


def _scores(scored: pl.DataFrame, segment: Sequence[str]) -> pl.DataFrame:
    def mean(value: pl.Expr) -> pl.Expr:
        return (_WEIGHT * value).sum() / _WEIGHT.sum()

    deviance = 2 * (
        pl.when(_ACTUAL > 0).then(_ACTUAL * (_ACTUAL / _PREDICTED).log()).otherwise(0) - _ACTUAL + _PREDICTED
    )
    applies = ((_ACTUAL >= 0) & ((_PREDICTED > 0) | ((_PREDICTED == 0) & (_ACTUAL == 0)))).all()
    scores = scored.with_columns(_PREDICTED * pl.col("manual")).group_by(*segment, "model").agg(
        periods=pl.len().cast(pl.Int64),
        weight=_WEIGHT.sum(),
        squared_error=mean((_ACTUAL - _PREDICTED) ** 2),
        poisson_deviance=pl.when(applies).then(mean(deviance)),
        balance=pl.when(mean(_ACTUAL) != 0).then(mean(_PREDICTED) / mean(_ACTUAL)),
        note=pl.col("note").drop_nulls().last(),
    )  # fmt: skip
    rank = pl.col("squared_error").round_sig_figs(9).rank("min").cast(pl.Int64)  # rounding must not break a tie
    return scores.with_columns(rank=rank.over(segment) if segment else rank)
