"""Short formulas that recompute a result from its own columns, for a spreadsheet to run."""

from collections.abc import Mapping, Sequence
from typing import Any

from credframe.algebra.formulas import total
from credframe.engines import Expr, col, when
from credframe.results.layout import Layout

_Z, _OWN = col("z"), col("individual")
_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "gt": ">"}
_FUNCTIONS = {"at_least": "MAX", "at_most": "MIN", "when": "IF"}
_BLENDS = ("buhlmann", "buhlmann_straub", "limited_fluctuation", "robust", "hierarchical")


def check_of(layout: Layout, columns: Sequence[str], settings: Mapping[str, Any]) -> tuple[str, Expr] | None:
    """The column that can be recomputed, and how. A blank counts as 0, as it does in a cell."""
    name, has = layout.model.name, layout.columns.__contains__
    if not layout.is_result:
        return None
    if name in _BLENDS:
        return "premium", _blend(layout)
    if name == "multiplicative":
        return "relativity", 1 + _Z * (_OWN - 1)
    if name == "loaded":
        return "premium", _Z * _OWN + (1 - _Z) * col("collective") + col("safety_loading")
    if name == "crossed":
        return "premium", col("collective") + total(col(f"{term}_effect") for term in layout.subjects("{}_effect"))
    if regressors := layout.subjects("at_{}"):
        return "premium", col("intercept") + total(col(f"{each}_slope") * col(f"at_{each}") for each in regressors)
    if name == "chain_ladder":
        return "reserve", col("latest") / col("developed") - col("latest")
    if has("reserve"):
        return "ultimate", col("latest") + col("reserve")
    if name == "movement":
        return "new_premium", col("old_premium") + total(col(f"from_{cause}") for cause in layout.subjects("from_{}"))
    if (
        name == "price"
        and (weight := settings.get("weight"))
        and columns[-2].endswith("expected_loss")
        and settings.get("into", "premium") in columns
    ):
        return columns[-2], col(settings.get("into", "premium")) * col(weight)
    if name == "revise" and settings:
        rate, current = (
            col("off_balance") * col(settings.get("indicated", "premium")),
            col(settings.get("current", "current")),
        )
        limits = [
            None if settings.get(limit) is None else current * (1 + float(settings[limit]))
            for limit in ("floor", "cap")
        ]
        return "rate", when(current > 0).then(rate.clip(*limits)).otherwise(rate)
    return None


def _blend(layout: Layout) -> Expr:
    has, parents = layout.columns.__contains__, layout.subjects("{}_premium")

    def loaded(value: Expr) -> Expr:
        return (
            value + col("excess_load") if has("spread") else value * col("excess_load") if has("excess_load") else value
        )

    if has("robust_individual"):
        return _Z * col("robust_individual") + (1 - _Z) * col("collective") + col("excess")
    if parents:
        return _Z * loaded(_OWN) + (1 - _Z) * col(f"{parents[-1]}_premium")
    return loaded(_Z * _OWN + (1 - _Z) * col("complement" if has("complement") else "collective"))


def formula(expression: Expr, letters: Mapping[str, str], binding: int = 0) -> str:
    """As a spreadsheet writes it, with `{0}` for the row's number."""
    name, operands = expression.operation, expression.operands
    if name in ("col", "lit"):
        return f"{letters[expression.options['name']]}{{0}}" if name == "col" else repr(expression.options["value"])
    if name in _FUNCTIONS:
        return f"{_FUNCTIONS[name]}({','.join(formula(each, letters) for each in operands)})"
    own = 2 if name in ("mul", "truediv") else int(name != "gt")
    written = formula(operands[0], letters, own) + _OPERATORS[name] + formula(operands[1], letters, own + 1)
    return f"({written})" if own < binding else written
