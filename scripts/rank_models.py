"""Every model that applies, on held-out years of public data: `python scripts/rank_models.py FOLDER`.

The first three years are always kept, as a trend line and a drift need them.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import polars as pl

from credframe import credibility, diagnostics

PLAIN = ("buhlmann", "buhlmann_straub", "robust", "regression", "recursive", "random_walk", "semilinear")


def errors(folder: Path) -> dict[str, pl.DataFrame]:
    comp = pl.read_csv(folder / "WorkersComp.csv").rename({"CL": "risk", "YR": "period", "PR": "weight"})
    fund = pl.read_csv(folder / "wisconsin_property_fund.csv", infer_schema_length=None)
    fund = fund.with_columns(
        risk="PolicyNum", period="Year", weight=pl.col("BCcov") / 1e6, kind=pl.concat_str("^Type.*$")
    )
    plain = {name: getattr(credibility, name) for name in PLAIN}
    nested = {
        name: partial(getattr(credibility, name), levels=["kind", "risk"])
        for name in ("hierarchical", "hierarchical_regression")
    }
    nested["multiplicative"] = partial(credibility.multiplicative, factors=["kind", "risk"])
    cases = {
        "WorkersComp": (comp, "LOSS", plain),
        "Wisconsin counts": (fund, "Freq", plain | nested),
        "Wisconsin amounts": (fund, "y", plain | nested),
    }
    return {
        label: diagnostics.backtest(rows, models=models, loss=loss, holdout=rows["period"].n_unique() - 3)
        for label, (rows, loss, models) in cases.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = errors(Path(sys.argv[1]))
    print(f"| Model | {' | '.join(found)} |\n|{' --- |' * (len(found) + 1)}")
    for name in found["Wisconsin counts"].sort("rank")["model"]:
        cells = (
            f"{own['squared_error'][0] / table.filter(model='buhlmann_straub')['squared_error'][0]:.3f} "
            f"({own['rank'][0]})"
            if (own := table.filter(model=name)).height
            else ""
            for table in found.values()
        )
        print(f"| `{name}` | {' | '.join(cells)} |")
