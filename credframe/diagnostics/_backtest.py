"""Holding out the last periods, or folds of the rows, to see which model predicts them best."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace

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
from credframe._errors import CredframeError
from credframe.declarations.columns import EXPOSURE, PERIODS, Column
from credframe.declarations.model import Eager, Model, UsualModels
from credframe.diagnostics._deviance import unit_deviance
from credframe.diagnostics._exhibits import BACKTEST_CHARTS, backtest_doubts, best_model
from credframe.diagnostics._predictions import BASELINES, Fitter, own_arguments, predictions, takes
from credframe.diagnostics._splits import by_fold, by_period
from credframe.engines import PolarsTable, col, native, open_source, to_polars
from credframe.stages.arguments import ExperienceColumns, RowHandling
from credframe.stages.experience import Experience, Requirements

_WEIGHT = pl.col("weight")
_ACTUAL = pl.col("ratio")
_PREDICTED = pl.col("predicted")
_TARIFF_ONLY = ("bands", "fixed", "smooth", "order", "monotone", "estimator", "claims", "missing")


def _usual_models(given: Collection[str]) -> list[str]:
    if not set(_TARIFF_ONLY).isdisjoint(given):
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
        _usual_models, "buhlmann-straub and robust", own_arguments=["levels", "factors", "terms", *_TARIFF_ONLY]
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
    named = _named(models)
    source = open_source(data)
    holdout = whole_number("holdout", holdout)
    if power is not None:
        power = number("power", power, least=1, most=2)
    if folds is not None and holdout != 1:
        raise CredframeError("Give holdout= for the last periods, or folds=. Not both.")
    rows = data if isinstance(data, pl.LazyFrame) else to_polars(data).lazy()

    # A model with a tree or factors names its own keys. The rows are scored at the finest of them all.
    model_keys = _keys_of(named.values())
    if risk == "risk" and "risk" not in (source.types or ()) and model_keys:
        risk = model_keys
    unit = list(dict.fromkeys([*names("risk", risk, required=True), *model_keys]))
    columns = ExperienceColumns(by=by, period=period, ratio=ratio, loss=loss, weight=weight)
    handling = RowHandling(duplicates, invalid, blanks)
    if folds is None:
        experience = _checked_experience(rows, unit, columns, handling, prior, named.values())
        splits = by_period(experience, rows, holdout)
    else:
        experience = _checked_experience(rows, unit, replace(columns, period=None), handling, prior, named.values())
        splits = by_fold(experience, rows, whole_number("folds", folds, least=2))

    shared = asdict(columns) | asdict(handling) | {"risk": risk, "prior": prior}
    if power is not None:
        shared["power"] = power
    predicted = []
    for split in splits:
        predicted += predictions(experience, split, named, shared)
    scores = _scores(pl.concat(predicted, how="diagonal"), experience.segment, power)

    # The result is of the kind of table that came in, and not of its copy in memory.
    source.picked = experience.names
    experience.source = source
    return experience.deliver(PolarsTable(scores), keys=[*experience.segment, "model"])


def _named(models: Sequence[Fitter] | Mapping[str, Fitter]) -> dict[str, Fitter]:
    named = named_models(models, "credibility.buhlmann_straub")
    if set(named) & set(BASELINES):
        raise CredframeError(f"Give the models different names, other than {BASELINES}, by passing a mapping.")
    return named


def _keys_of(models: Iterable[Fitter]) -> list[str]:
    """The key columns that the models' own arguments name, each once."""
    keys = []
    for model in models:
        for argument in ("risk", "levels", "factors"):
            keys += names(argument, own_arguments(model).get(argument))
    return list(dict.fromkeys(keys))


def _checked_experience(
    rows: pl.LazyFrame,
    unit: Sequence[str],
    columns: ExperienceColumns,
    handling: RowHandling,
    prior: str | None,
    models: Collection[Fitter],
) -> Experience:
    """The whole table, with the data rules enforced before any model is fitted."""
    # The prior is checked as one, but the scores stay in the ratio's own units.
    covariates = {"prior": prior} if prior else {}
    keys = numbered("risk", unit)
    all_take_blanks = all(own_arguments(model).get("missing") == "class" for model in models)
    requirements = Requirements(covariates=covariates, time="any", blank_keys=list(keys) if all_take_blanks else ())
    experience = Experience(backtest, rows, keys, columns, handling, requirements=requirements)
    if not all(takes(model, "period") for model in models):
        # A tariff takes policy rows, of which many share their classes and period.
        experience.unique_period = False
    experience.risks()
    return experience


def _scores(predicted: pl.DataFrame, segment: Sequence[str], power: float | None) -> pl.DataFrame:
    """One row for each segment and model."""
    mean_actual = _weighted_mean(_ACTUAL)
    figures = {
        "periods": pl.len().cast(pl.Int64),
        "weight": _WEIGHT.sum(),
        "squared_error": _weighted_mean((_ACTUAL - _PREDICTED) ** 2),
        "poisson_deviance": _total_deviance(1) / _WEIGHT.sum(),
        "balance": pl.when(mean_actual != 0).then(_weighted_mean(_PREDICTED) / mean_actual),
        "note": pl.col("note").drop_nulls().last(),
    }
    error = pl.col("squared_error")
    if power is not None:
        figures["deviance"] = _total_deviance(power)
        error = pl.col("deviance")
    # To nine digits, so that rounding error does not break a tie.
    rank = error.round_sig_figs(9).fill_null(float("inf")).rank("min").cast(pl.Int64)
    if segment:
        rank = rank.over(segment)
    return predicted.group_by(*segment, "model").agg(**figures).with_columns(rank=rank)


def _weighted_mean(value: pl.Expr) -> pl.Expr:
    return (_WEIGHT * value).sum() / _WEIGHT.sum()


def _total_deviance(power: float) -> pl.Expr:
    """Null if any row has none."""
    deviance = native(unit_deviance(col("ratio"), col("predicted"), power))
    return pl.when(deviance.is_not_null().all()).then((_WEIGHT * deviance).sum())
