"""The errors and the warning that credframe raises."""

import inspect
import re
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

_PASSWORD = re.compile(
    r"""(\w\w:/+[^\s:/]*:)(?:\S*|[^\n@]{0,60})(?=@)|((?i:password|passwd|pwd)\s*=\s*)(?:'[^']*'|"[^"]*"|[^\s&;]+)"""
)


def masked(text: str) -> str:
    """Without any password that a URL or a connection string holds."""
    return _PASSWORD.sub(lambda found: f"{found[1] or found[2]}***", text)


class CredframeError(ValueError):
    """Bad input or a bad argument. The message says what to do about it."""

    def __init__(self, *parts: object) -> None:
        super().__init__(*(masked(part) if isinstance(part, str) else part for part in parts))


class ColumnError(CredframeError):
    """A column is missing, has the wrong type, or has a name that the result needs."""


class DataError(CredframeError):
    """The rows break a data rule, or are too few for the model."""


class ExtractError(CredframeError):
    """A file cannot be read or written, or could be read in more than one way."""


class CredibilityWarning(UserWarning):
    """Something that the result's `note` column says, or that reading a file left out."""


def missing_column(name: str, argument: str, available: Iterable[str]) -> ColumnError:
    columns = list(available)
    folded = {column.strip().casefold(): column for column in columns}
    near = [repr(folded[match]) for match in get_close_matches(name.casefold(), folded)]
    hint = f" Did you mean {' or '.join(near)}?" if near else ""
    listed = ", ".join(map(repr, columns[:30])) + (", ..." if len(columns) > 30 else "")
    return ColumnError(f"There is no column {name!r}.{hint} Name yours with {argument}=. The table has: {listed}.")


def warn(message: str) -> None:
    """Warn at the first frame outside the package, which is the user's own line."""
    package, frame, level = str(Path(__file__).parent), inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(masked(message), CredibilityWarning, stacklevel=level)
