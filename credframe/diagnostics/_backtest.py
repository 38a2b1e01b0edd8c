"""Holding out the last periods, or folds of the rows, to see which model predicts them best."""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from inspect import signature
from typing import Any

import polars as pl

from credframe import credibility
from credframe._arguments import (
    AUTO,
    Blanks,
    Columns,
    Duplicates,
    Frame,
    Invalid,
    Period,
    named_models,
    names,
    number,
    numbered,
    whole_number,
)
from credframe._errors import CredframeError, CredibilityWarning, DataError
from credframe.calendars import periods as calendar
from credframe.declarations.columns import EXPOSURE, PERIODS, Column
from credframe.declarations.model import Eager, Model, UsualModels
from credframe.diagnostics._deviance import unit_deviance
from credframe.diagnostics._exhibits import BACKTEST_CHARTS, backtest_doubts, best_model
from credframe.engines import PolarsTable, col, native, open_source, to_polars
from credframe.engines.polars.table import pick
from credframe.pricing import price
from credframe.results.reading import in_memory
from credframe.stages import legacy
from credframe.stages.experience import Experience

Fitter = Callable[..., Any]
_WEIGHT, _ACTUAL, _PREDICTED = pl.col("weight"), pl.col("ratio"), pl.col("predicted")
_BASELINES = ("collective", "own_mean")


def _usual_models(given: Collection[str]) -> list[str]:
    if "bands" in given or "fixed" in given:
        return ["multiplicative"]
    usual = ["buhlmann_straub", "robust"]
    if "levels" in given:
        usual.append("hierarchical")
    if "factors" in given:
        usual.append("crossed")
    return usual


@Model(
    title="Back-test",
    command="compare",
    method="A lower error is better. The collective mean and each risk's own mean take part as yardsticks.",
    summary="Rank models by how well they predict the last periods.",
    columns=[
        PERIODS,
        EXPOSURE,
        Column("rank", "1 for the least squared error.", "count", rank=0),
        Column("squared_error", "The weighted mean squared error.", "variance"),
        Column("poisson_deviance", "The weighted mean Poisson deviance."),
        Column("balance", "Premiums over losses."),
        Column(
            "deviance", "With power=: the total deviance, which then sets the rank.", rank=1, optional=True, late=True
        ),
    ],
    own_keys=["model"],
    headline=best_model,
    charts=BACKTEST_CHARTS,
    doubts=backtest_doubts,
    eager=Eager("A back-test"),
    usual_models=UsualModels(
        _usual_models, "buhlmann-straub and robust", own_arguments=["levels", "factors", "terms", "bands", "fixed"]
    ),
    listed_by="rank",
    reads={"period": "period", "levels": "text key", "factors": "text key", "bands": "number"},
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
    power: float | None = None,
    folds: int | None = None,
) -> Frame:
    """Hold out each of the last periods, or folds of the rows, fit on the rest, and rank the models' predictions.

    Runs when called, on Polars: a DuckDB or Spark table is brought into memory. The shared arguments are passed
    on to each model. The held-out rows are priced as by `pricing.price`.
    The result has a row for each segment and `model`, with `collective` (the weighted mean) and `own_mean` too.

    Args:
        models: Functions of `credibility`, in a list or by name. Give one its own arguments with `functools.partial`.
        holdout: How many of the last periods to predict.
        power: Rank by the deviance with this power, from 1 to 2. The models get it too.
        folds: For data without periods: hold out each of so many parts in turn, dealing the rows out in their order.

    >>> from credframe import diagnostics, simulate
    >>> diagnostics.backtest(simulate.portfolio(2000), holdout=2).sort("rank")["model"][0]
    'buhlmann_straub'
    """
    named, source = _named(models), open_source(data)
    holdout, power = (
        whole_number("holdout", holdout),
        None if power is None else number("power", power, least=1, most=2),
    )
    if folds is not None and holdout != 1:
        raise CredframeError("Give holdout= for the last periods, or folds=. Not both.")
    rows = data if isinstance(data, pl.LazyFrame) else to_polars(data).lazy()
    # A model with a tree or factors names its own keys. The rows are scored at the finest of them all.
    own_keys = [
        name for model in named.values() for key in ("risk", "levels", "factors")
        for name in names(key, getattr(model, "keywords", {}).get(key))
    ]  # fmt: skip
    default_unused = risk == "risk" and "risk" not in (source.types or ()) and bool(own_keys)
    unit = list(dict.fromkeys([*(() if default_unused else names("risk", risk, required=True)), *own_keys]))
    shared: dict[str, Any] = {
        "period": period, "ratio": ratio, "loss": loss, "weight": weight, "by": by,
        "duplicates": duplicates, "invalid": invalid, "blanks": blanks,
    }  # fmt: skip
    call = shared | {"data": rows} | ({} if folds is None else {"period": None})
    manual = {"prior": prior} if prior else None  # checked as a prior, but the scores stay in the ratio's own units
    experience = legacy.experience(backtest, call, unit=numbered("risk", unit), time="any", covariates=manual)
    # A tariff takes policy rows, of which many share their classes and period.
    experience.unique_period &= all(_takes(model, "period") for model in named.values())
    experience.risks()
    shared |= {"risk": unit if default_unused else risk, "prior": prior} | ({} if power is None else {"power": power})
    fits, scored = _Fits(experience, shared), []
    splits = (
        _periods(experience, rows, holdout)
        if folds is None
        else _folds(experience, rows, whole_number("folds", folds, least=2))
    )
    for split in splits:
        held = _with_baselines(split.past, split.held, experience)
        scored += [
            held.with_columns(
                model=pl.lit(name), predicted=pl.col(name) * pl.col("manual"), note=pl.lit(None, pl.String)
            )
            for name in _BASELINES
        ]
        scored += [fits.predict(name, model, split, held) for name, model in named.items()]
    experience.source, source.picked = source, experience.names  # the answer is of the kind that came in
    table = PolarsTable(_scores(pl.concat(scored, how="diagonal"), experience.segment, power))
    return experience.deliver(table, keys=[*experience.segment, "model"])


@dataclass(frozen=True)
class _Split:
    rows: pl.LazyFrame
    """What to fit on, under the user's names."""
    past: pl.LazyFrame
    """The same, as observations."""
    held: pl.LazyFrame
    words: str
    period: Any = None


def _observations(experience: Experience, **more: pl.Expr) -> pl.LazyFrame:
    assert isinstance(experience.observations, PolarsTable)
    manual = pl.col("prior") if "prior" in experience.names else 1.0
    return experience.observations.frame.with_columns(manual=manual, **more).filter("observed")


def _periods(experience: Experience, rows: pl.LazyFrame, holdout: int) -> Iterator[_Split]:
    experience.need_period("A back-test needs the order of the periods, or folds=.")
    time = native(calendar.in_order("period", experience.type_of("period")))
    observations = _observations(experience, time=time)
    times = observations.group_by("time").agg(pl.first("period")).sort("time").collect()
    if times.height <= holdout:
        raise DataError(f"holdout={holdout} leaves no period to fit on: the data has {times.height}.")
    row_times = pick(rows, {"period": experience.names["period"]}).select(time).collect().to_series()
    for moment, label in times.tail(holdout).rows():
        past, held = observations.filter(pl.col("time") < moment), observations.filter(time=moment)
        yield _Split(rows.collect().filter(row_times < moment).lazy(), past, held, f"the periods before {label}", label)


def _folds(experience: Experience, rows: pl.LazyFrame, count: int) -> Iterator[_Split]:
    fold = pl.int_range(pl.len()) % count
    observations = _observations(experience, fold=fold)
    for n in range(count):
        past, held = observations.filter(pl.col("fold") != n), observations.filter(fold=n)
        yield _Split(rows.filter(fold != n), past, held, f"all but fold {n + 1}")


def _takes(model: Fitter, argument: str) -> bool:
    accepted = signature(model).parameters
    return argument in accepted or any(each.kind is each.VAR_KEYWORD for each in accepted.values())


def _named(models: Sequence[Fitter] | Mapping[str, Fitter]) -> dict[str, Fitter]:
    named = named_models(models, "credibility.buhlmann_straub")
    if set(named) & set(_BASELINES):
        raise CredframeError(f"Give the models different names, other than {_BASELINES}, by passing a mapping.")
    return named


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

    def _fit(self, name: str, model: Fitter, split: _Split) -> pl.DataFrame:
        accepted, own, columns = signature(model).parameters, getattr(model, "keywords", {}), self.experience.names
        arguments, past = (
            {key: value for key, value in self.shared.items() if _takes(model, key) and key not in own},
            split.rows,
        )
        if self.shared["prior"] is not None and "prior" not in arguments:
            raise CredframeError(f"Model {name!r} takes no prior=, so it cannot be compared on one.")
        if "weight" in accepted and accepted["weight"].default is None and "weight" not in own:  # it has none
            del arguments["weight"]
        if "weights" in accepted and "weights" not in own:
            arguments["weights"] = self.shared["weight"]
        if "weight" not in (*arguments, *own) and "ratio" in arguments and "weight" in columns:
            # It needs the ratios, and only real ones.
            position = past.collect_schema().names().index
            weight, value = (
                pl.nth(position(each)) for each in (columns["weight"], columns.get("loss") or columns["ratio"])
            )
            past = past.filter(weight > 0).with_columns(
                (value / weight if "loss" in columns else value).alias("credframe ratio")
            )
            arguments |= {"ratio": "credframe ratio", "loss": None}
        if "regressors" in accepted and not {"at", "regressors"} & set(own) and split.period is not None:
            arguments["at"] = {columns["period"]: split.period}
        try:
            return in_memory(model(past, **arguments))
        except DataError as error:
            raise DataError(f"Model {name!r}, fitted on {split.words}: {error}") from None

    def predict(self, name: str, model: Fitter, split: _Split, held: pl.DataFrame) -> pl.DataFrame:
        experience, segment = self.experience, self.experience.segment
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CredibilityWarning)
            fitted, into = self._fit(name, model, split), "credframe premium"
            policies = held.select(*experience.keys, "manual").rename(
                {key: experience.names[key] for key in experience.keys} | {"manual": "credframe prior"}
            )
            has_prior = self.shared["prior"] is not None
            if "prior_power" in fitted.columns and not has_prior:
                raise CredframeError(f"Model {name!r} has a prior of its own. Pass prior= to the back-test instead.")
            try:
                priced = price(
                    policies, fitted, by=self.shared["by"], prior="credframe prior" if has_prior else None, into=into
                )
            except CredframeError as error:
                raise CredframeError(f"Model {name!r} gives no premiums to score. {error}") from None
        if into not in priced.columns and (into := f"{experience.names.get('ratio')}_{into}") not in priced.columns:
            raise CredframeError(f"Model {name!r} prices several ratios. Name the one to score with ratio=.")
        keys = {key: experience.names[key] for key in segment}
        notes = (
            pick(fitted.lazy(), keys | {"note": "note"}).collect()
            if "note" in fitted.columns
            else held.select(*segment, note=pl.lit(None, pl.String))
        )
        # The back-test says itself what was dropped.
        notes = notes.with_columns(
            pl.col("note").str.replace_all(r" ?[0-9]+ [a-z ]+ dropped[a-z ]*\.", "").replace("", None)
        )
        held = held.with_columns(
            model=pl.lit(name), predicted=pl.coalesce(priced[into], pl.col("collective") * pl.col("manual"))
        )
        if not segment:
            return held.with_columns(note=pl.lit(notes["note"].max(), pl.String))
        return held.join(notes.group_by(segment).agg(pl.max("note")), on=segment, how="left")


def _scores(scored: pl.DataFrame, segment: Sequence[str], power: float | None) -> pl.DataFrame:
    def mean(value: pl.Expr) -> pl.Expr:
        return (_WEIGHT * value).sum() / _WEIGHT.sum()

    def deviance(power: float) -> pl.Expr:
        each = native(unit_deviance(col("ratio"), col("predicted"), power))
        return pl.when(each.is_not_null().all()).then((_WEIGHT * each).sum())

    scores = scored.group_by(*segment, "model").agg(
        periods=pl.len().cast(pl.Int64),
        weight=_WEIGHT.sum(),
        squared_error=mean((_ACTUAL - _PREDICTED) ** 2),
        poisson_deviance=deviance(1) / _WEIGHT.sum(),
        balance=pl.when(mean(_ACTUAL) != 0).then(mean(_PREDICTED) / mean(_ACTUAL)),
        note=pl.col("note").drop_nulls().last(),
        **{} if power is None else {"deviance": deviance(power)},
    )  # fmt: skip
    error = pl.col("squared_error" if power is None else "deviance")
    rank = error.round_sig_figs(9).fill_null(float("inf")).rank("min").cast(pl.Int64)  # rounding must not break a tie
    return scores.with_columns(rank=rank.over(segment) if segment else rank)
