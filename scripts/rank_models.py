"""Every model that applies, on held-out years of public data: `python scripts/rank_models.py FOLDER`."""

import sys
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import polars as pl

from credframe import credibility, diagnostics

Models = Mapping[str, Callable[..., pl.LazyFrame]]

YEARS_ALWAYS_KEPT = 3
"""A trend line and a drift need this many."""
BASELINE = "buhlmann_straub"
"""Each error is shown as a multiple of this model's."""

MODELS_OF_ONE_LEVEL = {
    "buhlmann": credibility.buhlmann,
    "buhlmann_straub": credibility.buhlmann_straub,
    "robust": credibility.robust,
    "regression": credibility.regression,
    "recursive": credibility.recursive,
    "random_walk": credibility.random_walk,
    "semilinear": credibility.semilinear,
}
ALL_MODELS = MODELS_OF_ONE_LEVEL | {
    "hierarchical": partial(credibility.hierarchical, levels=["kind", "risk"]),
    "hierarchical_regression": partial(credibility.hierarchical_regression, levels=["kind", "risk"]),
    "multiplicative": partial(credibility.multiplicative, factors=["kind", "risk"]),
}


def backtests(folder: Path) -> dict[str, pl.DataFrame]:
    """The models' scores on each data set."""
    workers_comp = pl.read_csv(folder / "WorkersComp.csv").rename({"CL": "risk", "YR": "period", "PR": "weight"})
    fund = pl.read_csv(folder / "wisconsin_property_fund.csv", infer_schema_length=None)
    fund = fund.with_columns(
        risk="PolicyNum", period="Year", weight=pl.col("BCcov") / 1e6, kind=pl.concat_str("^Type.*$")
    )
    return {
        "WorkersComp": _backtest(workers_comp, "LOSS", MODELS_OF_ONE_LEVEL),
        "Wisconsin counts": _backtest(fund, "Freq", ALL_MODELS),
        "Wisconsin amounts": _backtest(fund, "y", ALL_MODELS),
    }


def _backtest(rows: pl.DataFrame, loss: str, models: Models) -> pl.DataFrame:
    holdout = rows["period"].n_unique() - YEARS_ALWAYS_KEPT
    return diagnostics.backtest(rows, models=models, loss=loss, holdout=holdout)


def _error_and_rank(scores: pl.DataFrame, model: str) -> str:
    """Empty where the model does not apply."""
    own = scores.filter(model=model)
    if own.is_empty():
        return ""
    baseline = scores.filter(model=BASELINE)
    relative_error = own["squared_error"].item() / baseline["squared_error"].item()
    return f"{relative_error:.3f} ({own['rank'].item()})"


def _print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |")


def main(folder: Path) -> None:
    scores_by_data = backtests(folder)
    headings = ["Model", *scores_by_data]
    _print_row(headings)
    _print_row(["---" for _ in headings])
    for model in scores_by_data["Wisconsin counts"].sort("rank")["model"]:
        cells = [_error_and_rank(scores, model) for scores in scores_by_data.values()]
        _print_row([f"`{model}`", *cells])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
