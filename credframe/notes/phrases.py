"""Sentences built inside a query, for the `note` column and for guards."""

from credframe.engines import Expr, col, concat, lit, when

NO_NOTE = lit(None, str)


def text(*parts: str | Expr) -> Expr:
    """Join words and text expressions. Null if any part is."""
    pieces = [lit(part) if isinstance(part, str) else part for part in parts]
    return pieces[0] if len(pieces) == 1 else concat(*pieces)


def shown(column: str) -> Expr:
    return col(column).cast(str)


def figure(column: str) -> Expr:
    """A number to about seven digits. PostgreSQL refuses to narrow one that is out of range."""
    value = col(column)
    narrowed = value.cast("float32").cast(str)
    return when((value.abs() > 1e-37) & (value.abs() < 1e37)).then(narrowed).otherwise(shown(column))


def counted(column: str, one: str, many: str) -> Expr:
    return text(shown(column), when(col(column) == 1).then(lit(f" {one}")).otherwise(lit(f" {many}")))


def note_if(condition: Expr, *parts: str | Expr) -> Expr:
    return when(condition).then(text(*parts))


def joined(*notes: Expr) -> Expr:
    """All the notes that apply, or null. (CONCAT_WS treats nulls differently from engine to engine.)"""
    if len(notes) < 2:
        return notes[0] if notes else NO_NOTE
    return text(*(text(note, " ").fill_null("") for note in notes)).trim().null_if("")


def truncated(raw: str, what: str) -> Expr:
    return note_if(col(raw) < 0, f"The {what} was estimated at ", figure(raw), " and set to 0.")


def negative_premium(suffix: str = "", subject: str = "The premium") -> Expr:
    """`deepest` is the segment's lowest observation, with its sign turned."""
    return note_if(
        (col(f"premium{suffix}") < 0) & (col(f"deepest{suffix}") <= 0),
        f"{subject} is negative though no observation is, as a linear model allows. Do not charge it as it stands.",
    )


def amount(column: str) -> Expr:
    """A total in whole units, if it is large enough for that."""
    size = col(column).abs()
    return (
        when((size >= 1000) & (size < 1e15))
        .then((col(column).clip(-1e15, 1e15) + 0.5).floor().cast(int).cast(str))
        .otherwise(figure(column))
    )
