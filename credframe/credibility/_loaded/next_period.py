"""The weight to be insured and its prior, on which the loading depends."""

from dataclasses import dataclass
from typing import Literal

from credframe._arguments import number
from credframe._rules import Rule, missing, not_finite
from credframe.algebra.formulas import divide
from credframe.engines import Expr, Table, col, lit
from credframe.notes.note import Kind, Note
from credframe.stages.experience import Experience

NO_EXPERIENCE = Note(Kind.FALLBACK, "With no experience, next_{quantity} is the portfolio's mean {quantity}.")
EMPTY_COLUMN = Note(Kind.FALLBACK, "Column {column!r} is empty here, so next_{quantity} is the mean {quantity}.")

Quantity = Literal["weight", "prior"]


@dataclass(frozen=True)
class NextPeriod:
    """The arguments `next_weight` and `next_prior`. Each is a column, a number, or None for the risk's mean."""

    weight: str | float | None
    prior: str | float | None

    @property
    def columns(self) -> dict[str, str]:
        """{our name: the user's}, for those that are columns."""
        arguments = {"next_weight": self.weight, "next_prior": self.prior}
        return {name: value for name, value in arguments.items() if isinstance(value, str)}

    @property
    def rules(self) -> list[Rule]:
        """Such a column may be blank, and is positive where it is not."""
        rules = []
        for name in self.columns:
            is_broken = ~missing(name) & (not_finite(name) | (col(name) <= 0))
            quantity = name.removeprefix("next_")
            problem = f"a {quantity} that is infinite or not positive in column " + "{" + name + "}"
            rules.append(Rule(f"positive_{name}", is_broken, problem))
        return rules

    def add_to(self, risks: Table, experience: Experience) -> Table:
        """Add `next_weight`, and `next_prior` if the fit has a prior."""
        mean_weight = divide(col("exposure"), col("periods"))
        risks = _with_next(risks, experience, "weight", self.weight, mean_weight)
        if experience.basis.prior is None:
            return risks
        mean_prior = divide(col("expected"), col("exposure"))
        return _with_next(risks, experience, "prior", self.prior, mean_prior)


def _with_next(
    risks: Table, experience: Experience, quantity: Quantity, given: str | float | None, own_mean: Expr
) -> Table:
    """The quantity is as it was given, else the risk's own mean, else the portfolio's. A stand-in gets a note."""
    name = f"next_{quantity}"
    note_name = f"{quantity}_note"
    stage = f"{name}s"
    mean = own_mean.fill_null(col(f"portfolio_{quantity}"))
    if given is None:
        note = NO_EXPERIENCE.where(col("periods") == 0, quantity=quantity)
        return risks.derive(stage, **{name: mean, note_name: note})
    if isinstance(given, str):
        note = EMPTY_COLUMN.where(col(name).is_null(), column=given, quantity=quantity)
        risks = experience.with_own_value(risks, name)
        return risks.derive(stage, **{note_name: note, name: col(name).fill_null(mean)})
    return risks.derive(stage, **{name: lit(number(name, given, above=0))})
