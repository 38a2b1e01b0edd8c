"""The note on the rows that `invalid="drop"` left out."""

from collections.abc import Sequence

from credframe.engines import Expr, Table, col
from credframe.notes.note import Kind, Note
from credframe.notes.phrases import joined, plural, shown

DROPPED = Note(Kind.LEFT_OUT, "{count} invalid {rows_were} dropped.")
DROPPED_WITHOUT_KEY = Note(Kind.LEFT_OUT, "{count} {rows} with a missing key {were} dropped from the whole table.")


def with_dropped_note(result: Table, risks: Table, segment: Sequence[str], keyless: Expr) -> Table:
    """Add to `note` how many rows were left out. `risks` has each risk's `invalid_rows`."""
    invalid_rows = col("invalid_rows").sum()
    notes = [
        DROPPED.where(col("dropped") > 0, count=shown("dropped"), rows_were=plural("dropped", "row was", "rows were"))
    ]
    if segment:
        # A row without its key may belong to no segment of the result, so all of them say so.
        in_segments = risks.where(~keyless).group("dropped_rows", segment, dropped=invalid_rows)
        in_none = risks.where(keyless).group("keyless_rows", [], keyless=invalid_rows)
        counts = in_segments.join(in_none, [])
        notes.append(_keyless_note())
    else:
        counts = risks.group("dropped_rows", [], dropped=invalid_rows)
    dropped_notes = counts.select("dropped_notes", *segment, dropped_note=joined(*notes))
    noted = result.join(dropped_notes, segment, how="left")
    return noted.derive("noted", note=joined(col("note"), col("dropped_note")))


def _keyless_note() -> Expr:
    return DROPPED_WITHOUT_KEY.where(
        col("keyless") > 0,
        count=shown("keyless"),
        rows=plural("keyless", "row", "rows"),
        were=plural("keyless", "was", "were"),
    )
