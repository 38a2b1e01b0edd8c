"""Pin this version's public surface and answers, for later versions to keep: `python scripts/pin_release.py`."""

import io
import json
import re
import warnings
from contextlib import redirect_stdout, suppress
from inspect import isclass, ismodule, signature
from pathlib import Path
from typing import Any

import duckdb
import jinja2
import polars as pl

import credframe
from credframe import credibility, diagnostics, reserving, simulate
from credframe.cli import main

ROOT = Path(__file__).parent.parent
Calls = dict[str, tuple[str, dict[str, Any]]]

_RELEASED_HELPERS = ("credframe_name", "credframe_table", "credframe_text")
"""The other macros whose names begin so are private parts of the models."""
_LEVELS, _FACTORS = {"levels": ["zone", "risk"]}, {"factors": ["zone", "make"]}
_PREMIUMS: Calls = {
    "buhlmann": ("buhlmann", {}),
    "buhlmann_straub": ("buhlmann_straub", {}),
    "iterative": ("buhlmann_straub", {"estimator": "iterative", "risk": ["zone", "make"]}),
    "weighted": ("buhlmann_straub", {"collective": "weighted", "loss": "paid"}),
    "prior": ("buhlmann_straub", {"prior": "manual", "power": 2}),
    "hierarchical": ("hierarchical", _LEVELS),
    "ohlsson": ("hierarchical", _LEVELS | {"estimator": "ohlsson"}),
    "hierarchical_iterative": ("hierarchical", _LEVELS | {"estimator": "iterative"}),
    "crossed": ("crossed", _FACTORS),
    "additive": ("crossed", _FACTORS | {"terms": "additive", "class_weights": "equal"}),
    "regression": ("regression", {}),
    "barycenter": ("regression", {"method": "barycenter"}),
    "hachemeister": ("regression", {"method": "hachemeister"}),
    "two_regressors": ("regression", {"method": "barycenter", "regressors": ["period", "other"], "at": {"other": 200}}),
    "recursive": ("recursive", {}),
    "recursive_dated": ("recursive", {"period": "quarter", "rho": 0.8}),
    "loaded": ("loaded", {"loading": 0.01}),
    "bayes": ("bayes", {"likelihood": "gamma", "shape": 4, "rate": 500, "likelihood_shape": 2, "level": 0.9}),
    "limited_fluctuation": ("limited_fluctuation", {}),
    "robust": ("robust", {}),
    "multidimensional": ("multidimensional", {"ratios": ["ratio", "other"]}),
    "interval": ("buhlmann_straub", {"level": 0.9}),
    "capped": ("buhlmann_straub", {"cap": 4000}),
    "multiplicative": ("multiplicative", _FACTORS | {"level": 0.9}),
    "semilinear": ("semilinear", {}),
    "esscher": ("esscher", {"h": 0.001}),
    "random_walk": ("random_walk", {}),
    "hierarchical_regression": ("hierarchical_regression", _LEVELS),
    "homogeneity": ("homogeneity", {}),
    "chi_square": ("homogeneity", {"test": "chi_square"}),
    "backtest": ("backtest", {"holdout": 2}),
}
_OWN: dict[str, dict[str, Any]] = {
    **{name: {"model": "cape_cod"} for name in ("completed_triangle", "future_payments")},
    **{name: {"model": "chain_ladder"} for name in ("link_ratios", "totals")},
    **{name: {"incurred": "incurred"} for name in ("blend", "case_development")},
}
CALLS = _PREMIUMS | {
    name: (name, {"cumulative": False, "tail": 1.02} | _OWN.get(name, {})) for name in reserving.__all__
}


def inputs() -> dict[str, pl.DataFrame]:
    tree = simulate.hierarchy({"line": 2, "zone": 3, "make": 4}, [100, 300, 300], 7, collective=400, seed=7)
    spike = pl.when(period=3, make=2, zone=1).then(6).otherwise(1)
    experience = tree.drop("true_mean").with_columns(
        risk=pl.col("zone") * 10 + pl.col("make"),
        ratio=(pl.col("ratio") + pl.col("period") * pl.col("make") * 4) * spike,
        other=pl.col("ratio") / 2 + pl.col("ratio").reverse() / 10,
        paid=pl.col("ratio") * pl.col("weight"),
        manual=300 + 20 * pl.col("zone") + 10 * pl.col("period"),
        quarter=pl.date(2024, 1, 1).dt.offset_by(pl.format("{}q", "period")),
    )
    triangles = simulate.triangles(7, segments=2, between_variance=0.04, calendar_variance=0.01, seed=7)
    triangles = triangles.drop("true_mean").rename({"segment": "line"}).filter(pl.col("origin") >= pl.col("line"))
    triangles = triangles.with_columns(incurred=pl.col("loss") * (0.6 + 1 / (1 + pl.col("development"))))
    return {"experience": experience.sample(fraction=0.85, shuffle=True, seed=7), "triangles": triangles}


def answer(folder: Path, function: str, arguments: dict[str, Any]) -> pl.DataFrame:
    model = next(getattr(each, function) for each in (credibility, reserving, diagnostics) if function in each.__all__)
    rows = pl.read_parquet(folder / ("triangles.parquet" if "cumulative" in arguments else "experience.parquet"))
    method = {"model": getattr(reserving, arguments["model"])} if "model" in arguments else {}
    return model(rows, by="line", **arguments | method)


def _parameters(function: Any) -> list[list[str]]:
    """Each one's name, kind and default. A function in a default stands by its name."""
    return [
        [
            name,
            each.kind.name,
            "required" if each.default is each.empty else re.sub(" at 0x\\w+", "", repr(each.default)),
        ]
        for name, each in signature(function).parameters.items()
    ]


def python_surface(module: Any = credframe) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in module.__all__:
        member, path = getattr(module, name), f"{module.__name__}.{name}"
        if ismodule(member):
            found |= python_surface(member)
        elif isclass(member):
            found[path] = {"bases": [base.__name__ for base in member.__mro__]}
        elif hasattr(member, "columns"):
            found[path] = {"columns": {key: str(column.dtype) for key, column in member.columns.items()}}
        else:
            found[path] = {"parameters": _parameters(member)}
    return found


def command_surface(*words: str) -> dict[str, Any]:
    """From the help, as a user finds them: each command's usage and its flags, with whether they take a value."""
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*words, "--help"])
    text, _, commands = printed.getvalue().partition("\nCommands:\n")
    flags = {}
    for line, value in re.findall(r"^  (-[-\w]+(?:(?:, | / )-[-\w]+)*)( \S+)?", text, re.M):
        flags |= dict.fromkeys(re.split(", | / ", line), bool(value))
    found = {" ".join(["credframe", *words]): {"usage": text.splitlines()[0], "flags": flags}}
    for name in re.findall(r"^  (\S+)", commands, re.M):
        found |= command_surface(*words, name)
    return found


def macro_surface() -> dict[str, Any]:
    """DuckDB's macros as it lists them, and the dbt package's with their defaults."""
    credframe.install_macros(connection := duckdb.connect())
    listed = connection.sql("SELECT function_name, parameters FROM duckdb_functions() WHERE NOT internal").fetchall()
    script = (ROOT / "sql" / "duckdb_macros.sql").read_text(encoding="utf-8")
    found = {}
    for name, parameters in listed:
        if name.startswith("credframe_") and name not in _RELEASED_HELPERS:
            continue
        defaults = dict(re.findall(r'"(\w+)" := ([^,)]+)', re.search(rf"MACRO {name}\((.*)", script)[1]))
        found[f"duckdb.{name}"] = {
            "parameters": [[each, "POSITIONAL", defaults.get(each, "required")] for each in parameters]
        }
    dbt = jinja2.Environment(extensions=["jinja2.ext.do"])
    package = dbt.parse((ROOT / "sql" / "dbt" / "macros" / "credframe.sql").read_text("utf-8"))
    for macro in package.find_all(jinja2.nodes.Macro):
        if macro.name not in (*credibility.__all__, *reserving.__all__):
            continue
        defaults = ["required"] * (len(macro.args) - len(macro.defaults)) + [
            repr(each.value) for each in macro.defaults
        ]
        found[f"dbt.{macro.name}"] = {
            "parameters": [[each.name, "POSITIONAL", value] for each, value in zip(macro.args, defaults, strict=True)]
        }
    return found


def surface() -> dict[str, Any]:
    return python_surface() | command_surface() | macro_surface()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = ROOT / "tests" / "data" / "pins" / credframe.__version__
    folder.mkdir(parents=True)  # fails if it exists: a release's pins are never rewritten
    for name, table in inputs().items():
        table.write_parquet(folder / f"{name}.parquet")
    for name, call in CALLS.items():
        answer(folder, *call).write_parquet(folder / f"{name}.parquet")
    for name, entries in ("calls", CALLS), ("surface", surface()):
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
