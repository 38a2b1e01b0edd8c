"""Temporary: the stages, called with a model's `locals()`."""

from collections.abc import Mapping
from typing import Any

from credframe.declarations.model import model_of
from credframe.stages.arguments import Basis, ExperienceColumns, RowHandling, risk_key
from credframe.stages.experience import Experience, Requirements
from credframe.stages.given import GivenParameters, Parameter

Call = Mapping[str, Any]


def experience(function: Any, call: Call, unit: Any = None, **more: Any) -> Any:
    columns = ExperienceColumns(**{name: call.get(name) for name in ("by", "period", "ratio", "loss", "weight")})
    basis = Basis(**{name: call[name] for name in Basis.__dataclass_fields__ if name in call})
    made: Any = Experience(
        function,
        call["data"],
        risk_key(call["risk"]) if unit is None else unit,
        columns,
        RowHandling(call["duplicates"], call["invalid"], call.get("blanks", "error")),
        basis,
        requirements=Requirements(**{name: value for name, value in more.items() if value is not None}),
        eager=model_of(function).runs(call),
    )
    made.call = dict(call)
    return made


def given(intake: Any, variances: Any = None, **fixed: Any) -> GivenParameters:
    call = intake.call | fixed
    others = {ours: Parameter(*pair) for ours, pair in (variances or {}).items()}
    if "between_variance" in call:
        others["between_variance"] = Parameter("between_variance", call["between_variance"])
    return GivenParameters.of(intake, call["collective"], call["within_variance"], others, call["structure"])
