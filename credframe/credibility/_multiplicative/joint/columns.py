"""The columns that the joint estimator adds to the rate table."""

from credframe.declarations.columns import Column, Format


def _joint(name: str, meaning: str, kind: Format = "amount", rank: int = 9) -> Column:
    return Column(name, meaning, kind, rank=rank, optional=True, late=True, comes_with="effective_classes")


SHAPE_COLUMNS = (
    _joint("borrows_from", "If joint: the portfolio, or the neighbours in an order or on a map.", "text"),
    _joint("effective_classes", "If joint: how many free parameters the term is worth.", rank=8),
    _joint("map_longitude", "With neighbours= in degrees: where the class lies."),
    _joint("map_latitude", "With neighbours= in degrees: where the class lies."),
    _joint("map_x", "With neighbours= in other coordinates: where the class lies."),
    _joint("map_y", "With neighbours= in other coordinates: where the class lies."),
)
"""Those that stay true when the table is put on other base classes."""

JOINT_COLUMNS = (
    *SHAPE_COLUMNS,
    _joint(
        "frequency_relativity",
        "With claims=: that of the number of claims, to which z and the variances belong.",
        rank=3,
    ),
    _joint("severity_relativity", "With claims=: that of the mean claim.", rank=3),
    _joint("severity_z", "With claims=: the credibility of the class's own mean claim.", "share"),
    _joint("severity_variance", "With claims=: how much the term's true severities differ.", "variance"),
    _joint("severity_effective_classes", "With claims=: how many free parameters the term's severity is worth."),
)
