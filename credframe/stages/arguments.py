"""The arguments that many models share, as typed records that the stages take."""

from dataclasses import dataclass

from credframe._arguments import AUTO, Blanks, Columns, Duplicates, Invalid, Period, Spread, choice, names, numbered
from credframe._errors import CredframeError


@dataclass(frozen=True, kw_only=True)
class ExperienceColumns:
    """The user's names for the columns of a long table of experience."""

    by: Columns | None = None
    period: Period = AUTO
    ratio: str | None = None
    loss: str | None = None
    weight: str | None = None


@dataclass(frozen=True)
class RowHandling:
    """What to do with rows that are repeated, invalid or blank."""

    duplicates: Duplicates = "error"
    invalid: Invalid = "error"
    blanks: Blanks = "error"

    def __post_init__(self) -> None:
        choice("duplicates", self.duplicates, Duplicates)
        choice("invalid", self.invalid, Invalid)
        choice("blanks", self.blanks, Blanks)


@dataclass(frozen=True, kw_only=True)
class Basis:
    """What the ratios are set against, and what is cut from them. Parameters can be reused only on the same basis."""

    prior: str | None = None
    power: float = 1
    complement: str | None = None
    balance: bool = False
    cap: float | None = None
    excess: str | None = None
    spread: Spread = "proportional"
    caps_mean_claim: bool = False
    """Whether the cap is on a row's loss over its `claim_count`, and not on its ratio."""

    def __post_init__(self) -> None:
        choice("spread", self.spread, Spread)
        if self.balance not in (True, False):
            raise CredframeError(f"balance= is True or False, not {self.balance!r}.")
        if self.balance and self.complement is None:
            raise CredframeError("balance= brings the complements to the level of the losses. Give complement= too.")
        if self.cap is not None and self.excess is not None:
            raise CredframeError("Give cap= to cut the ratios, or excess= for amounts that are cut already. Not both.")
        if self.spread == "flat" and not self.is_capped:
            raise CredframeError("spread= loads back what cap= or excess= takes out. Give one of them.")

    @property
    def is_capped(self) -> bool:
        """Whether large losses are taken out before the fit, by us or by the user."""
        return self.cap is not None or self.excess is not None


AS_GIVEN = Basis()
"""The ratios as they stand."""


def segment_key(by: Columns | None) -> dict[str, str]:
    """{our name: the user's} for the columns that name a segment."""
    return numbered("segment", names("by", by))


def risk_key(risk: Columns) -> dict[str, str]:
    """{our name: the user's} for the columns that name a risk."""
    return numbered("risk", names("risk", risk, required=True))
