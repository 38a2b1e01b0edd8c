"""Numbers as a person wants to read them, at a terminal or on a page."""

import math
from typing import Any


def readable(value: Any, digits: int = 6) -> str:
    if value is None:
        return ""
    if not isinstance(value, float):
        return "".join(letter if letter.isprintable() else "\N{REPLACEMENT CHARACTER}" for letter in str(value))
    if not math.isfinite(value) or not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits - 2}g}"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"


def aligned(values: list[Any], digits: int = 5) -> list[str]:
    """A column, with the same decimals all the way down: enough for `digits` of its typical value."""
    sizes = sorted(abs(value) for value in values if isinstance(value, float) and math.isfinite(value) and value)
    if not sizes or not 1e-4 <= (typical := sizes[len(sizes) // 2]) < 1e15:
        return [readable(value, digits + 1) for value in values]
    whole = all(size % 1 == 0 for size in sizes)
    places = 0 if whole else max(digits - 1 - max(math.floor(math.log10(typical)), 0 if typical >= 0.1 else -9), 0)
    return ["" if value is None else f"{value:,.{places}f}" for value in values]


def percent(change: float) -> str:
    return f"{round(change, 3) + 0:+.1%}"


def total_reserve(result: Any) -> str:
    total, unknown = readable(float(result["reserve"].sum())), result["reserve"].null_count()
    return total + f", which leaves out {unknown:,} of {result.height:,} origins that have no reserve" * bool(unknown)
