"""How a data rule stops a query, and how its message is found again in the engine's own exception."""

from collections.abc import Sequence

from sqlglot import exp

from credframe._errors import DataError
from credframe.engines.sql.dialects import Dialect
from credframe.engines.sql.stages import LONGEST_MERGE, Stage
from credframe.engines.sql.syntax import as_own_column, binary, case, own_column, select_from, stage_named

_OPENING = "credframe: "
_CLOSING = " [end]"


def checks_stage(messages: Sequence[exp.Expr]) -> Stage:
    """A stage of one row, whose `message` is the first of the messages that is not null."""
    first, *others = (message.copy() for message in messages)
    message = exp.Coalesce(this=first, expressions=others) if others else first
    select = exp.Select(expressions=[as_own_column(message, "message")])
    # It counts as the end of a chain, so that no engine merges it into the condition that reads it twice.
    return Stage(select, row_level=False, depth=LONGEST_MERGE - 1)


def checks_passed(stage: str, dialect: Dialect) -> exp.Expr:
    """A condition that is true if the stage of checks has no message, and otherwise fails the query with it."""
    opened = binary(exp.DPipe, exp.Literal.string(_OPENING), own_column("message"))
    marked = binary(exp.DPipe, opened, exp.Literal.string(_CLOSING))
    has_no_message = binary(exp.Is, own_column("message"), exp.Null())
    verdict = case(has_no_message, exp.true(), dialect.fail(marked))
    return exp.Subquery(this=select_from(stage_named(stage), [verdict]))


def data_error(error: BaseException) -> DataError | None:
    """The data rule behind an engine's own exception, if a guard raised it."""
    _, _, after_opening = str(error).partition(_OPENING)
    message, closing, _ = after_opening.partition(_CLOSING)
    return DataError(message) if closing else None
