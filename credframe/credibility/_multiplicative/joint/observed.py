"""What one fit knows of its cells, and the within variance that follows from that."""

from dataclasses import dataclass, fields, replace

import numpy as np

from credframe.credibility._multiplicative.segments import Flags, Floats

_LEAST_WITHIN_VARIANCE = 1e-12
"""As a share of what a cell's whole premium would give. With none at all, no class would be held to anything."""


@dataclass(frozen=True)
class Observed:
    """An array has one value a cell. With a prior, `weight` and `mean` are those of the ratios over it."""

    power: float
    given_within: float | None
    rows: Floats
    weight: Floats
    mean: Floats
    squares: Floats
    products: Floats
    squared_weights: Floats
    """With μ the cell's premium, its rows' squared errors add up to squares - 2 μ products + μ² squared_weights."""
    scale: Floats
    """At a within variance of 1, those are expected to add up to this times μ to the power."""

    def only(self, cells: Flags) -> "Observed":
        if cells.all():
            return self
        arrays = [field.name for field in fields(self) if isinstance(getattr(self, field.name), np.ndarray)]
        return replace(self, **{name: getattr(self, name)[cells] for name in arrays})

    def within_variance(self, premiums: Floats, parameters: float) -> float:
        """Squared errors over their expectation. Pearson's mean of ratios would be led by the least premiums."""
        least = _LEAST_WITHIN_VARIANCE * float(self.weight.mean() * premiums.mean() ** (2 - self.power))
        if self.given_within is not None:
            return max(self.given_within, least)
        squared_errors = self.squares.sum() - 2 * (premiums @ self.products) + premiums**2 @ self.squared_weights
        rows = self.rows.sum()
        for_parameters = rows / max(rows - parameters, 1)
        return max(float(for_parameters * squared_errors / (self.scale @ premiums**self.power)), least)
