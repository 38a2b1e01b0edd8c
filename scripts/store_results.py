"""Keep this version's results in tests/data/stored, for later versions to open: `python scripts/store_results.py`."""

import json
from inspect import signature
from pathlib import Path

import polars as pl

from credframe import __version__, credibility, reserving, simulate

FOLDER = Path(__file__).parent.parent / "tests" / "data" / "stored" / __version__
CALLS: dict[str, tuple[str, dict[str, object]]] = {
    "buhlmann": ("buhlmann", {}),
    "buhlmann_straub": ("buhlmann_straub", {}),
    "hierarchical": ("hierarchical", {"levels": ["zone", "risk"]}),
    "crossed": ("crossed", {"factors": ["zone", "make"]}),
    "diagonal": ("regression", {}),
    "barycenter": ("regression", {"method": "barycenter"}),
    "prior": ("buhlmann_straub", {"prior": "other", "power": 2}),
    "hachemeister": ("regression", {"method": "hachemeister"}),
    "recursive": ("recursive", {}),
    "recursive_dated": ("recursive", {"period": "quarter"}),
    "loaded": ("loaded", {"loading": 0.01}),
    "limited_fluctuation": ("limited_fluctuation", {}),
    "robust": ("robust", {}),
    "multidimensional": ("multidimensional", {"ratios": ["ratio", "other"]}),
    "capped": ("buhlmann_straub", {"cap": 4000}),
    "semilinear": ("semilinear", {}),
    "esscher": ("esscher", {"h": 0.001}),
    "random_walk": ("random_walk", {}),
    "hierarchical_regression": ("hierarchical_regression", {"levels": ["zone", "risk"]}),
    "de_vylder_mack": ("de_vylder_mack", {"cumulative": False}),
}

if __name__ == "__main__":
    FOLDER.mkdir(parents=True)  # fails if it exists: what a version stored is never rewritten
    tree = simulate.hierarchy({"line": 2, "zone": 3, "make": 4}, [100, 300, 300], 6, collective=400, seed=1)
    experience = tree.drop("true_mean").with_columns(
        risk=pl.col("zone") * 10 + pl.col("make"),
        ratio=pl.col("ratio") + pl.col("period") * pl.col("make") * 4,
        other=pl.col("ratio") / 2 + pl.col("ratio").reverse() / 10,
        quarter=pl.date(2024, 1, 1).dt.offset_by(pl.format("{}q", "period")),
    )
    triangles = simulate.triangles(6, segments=2, between_variance=0.04).drop("true_mean").rename({"segment": "line"})
    experience.write_parquet(FOLDER / "experience.parquet")
    triangles.write_parquet(FOLDER / "triangles.parquet")
    for name, (function, arguments) in CALLS.items():
        model = getattr(credibility, function, None) or getattr(reserving, function)
        result = model(triangles if "cumulative" in signature(model).parameters else experience, by="line", **arguments)
        result.write_parquet(FOLDER / f"{name}.parquet")
        credibility.structure(result).write_csv(FOLDER / f"{name}_structure.csv")
    (FOLDER / "calls.json").write_text(json.dumps(CALLS, indent=1) + "\n")
