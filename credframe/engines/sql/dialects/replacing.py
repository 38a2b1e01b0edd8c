"""The words in which a table is not replaced, on any engine."""

from collections.abc import Sequence

from credframe._errors import ExtractError


def would_lose(name: str, attachments: Sequence[str], difference: str) -> ExtractError:
    """The error for a table that would have to be dropped, with all that was added to it."""
    return ExtractError(
        f"{name} is not replaced: {difference}. It would have to be dropped, and it has {', '.join(attachments)}. "
        "Alter it to match, drop it yourself, or choose another name."
    )


def lacks_column(column: str, result_type: str) -> str:
    return f"it lacks the result's column {column} ({result_type})"


def has_other_type(column: str, its_type: str, result_type: str) -> str:
    return f"its column {column} is {its_type}, and the result's is {result_type}"
