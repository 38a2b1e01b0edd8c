"""When two texts are the same key, and when they only look alike.

A key is first matched as it was typed. Where no class matches so, a whole number, a truth value and a name with
accents match however they are spelt. Keys that differ in case, spaces or leading zeros stay apart.
"""

from collections.abc import Sequence

import polars as pl

from credframe.calendars.periods import is_text
from credframe.engines import Expr, Lookup, PolarsTable, Table, coalesce, col, native, when

NOT_ASCII = r"[^\x00-\x7f]"

_PLAIN_WHOLE = "^-?(0|[1-9][0-9]{0,17})$"
_WITH_ZERO_DECIMALS = "-?(0|[1-9][0-9]{0,14})([.]0{0,20}|,00?)"  # 1,000 is more likely a thousand
_WITH_EXPONENT = "-?[1-9]([.,][0-9]{1,20})?[eE][+]?(0{0,2}[0-9]|0?1[0-4])"
_OTHER_WHOLE = f"^({_WITH_ZERO_DECIMALS}|{_WITH_EXPONENT})$"
_TRUTH_VALUE = "^(?i:true|false)$"
_HAS_OTHER_SPELLINGS = f"{NOT_ASCII}|{_OTHER_WHOLE}|{_TRUTH_VALUE}"


def plainly_whole(key: Expr) -> Expr:
    """The text, with a whole number such as 1.0 or 1e+05 in plain digits."""
    number = when(key.matches(_OTHER_WHOLE)).then(key).replace_text(",", ".").cast(float)
    whole = when(number == number.floor()).then(number)
    return coalesce(whole.cast(int).cast(str), key)


def with_plain_wholes(keys: pl.Series) -> pl.Series:
    """`plainly_whole` for keys in memory."""
    return keys.to_frame("key").select(native(plainly_whole(col("key")))).to_series().alias(keys.name)


def likeness(key: Expr) -> Expr:
    """What is left of a text without its case, its spaces and its leading zeros."""
    without_spaces = key.trim().replace_text(" ", "").replace_text("\N{NO-BREAK SPACE}", "")
    return without_spaces.lower().trim_start("0")


class Spellings:
    """The ways in which another table may spell the classes of one text key.

    Args:
        name: Our name of the key.
        classes: Its classes, as text. They may repeat.
    """

    def __init__(self, name: str, classes: pl.Series) -> None:
        self._name = name
        classes = classes.drop_nulls().alias("class")
        unusual = classes.filter(classes.str.contains(_HAS_OTHER_SPELLINGS)).unique()
        self._has_unusual_wholes = bool(unusual.str.contains(_OTHER_WHOLE).any())
        self._has_wholes = self._has_unusual_wholes or _has_plain_whole(classes)
        self._others = _other_spellings(unusual, classes)

    @property
    def has_one_spelling(self) -> bool:
        """Whether each class can only be matched as it is typed."""
        return self._others.is_empty() and not self._has_wholes

    def lookups(self, rows: Table, typed: Expr) -> list[Lookup]:
        """What `class_of` reads, in the engine of `rows`. Classes that are spelt in the usual way need none."""
        if self._others.is_empty():
            return []
        others = rows.adopt("spellings", self._others)
        spellings = {f"{self._name}_as_typed": typed}
        if self._has_unusual_wholes:
            spellings[f"{self._name}_as_number"] = plainly_whole(typed)

        lookups = []
        for found, spelling in spellings.items():
            key = f"{found}_spelling"
            table = others.select(f"classes_{found}", **{key: col("spelling"), found: col("known_class")})
            lookups.append(Lookup(table, {key: spelling}))
        return lookups

    def class_of(self, typed: Expr) -> Expr:
        """The class that a text stands for. A text that stands for none equals none."""
        plain = plainly_whole(typed) if self._has_wholes else typed
        if self._others.is_empty():
            return plain
        as_typed = col(f"{self._name}_as_typed")
        if self._has_unusual_wholes:
            return coalesce(as_typed, col(f"{self._name}_as_number"), plain)
        return coalesce(as_typed, plain)

    def with_class(self, rows: Table, into: str) -> Table:
        """The rows, with the class that their key stands for in the column `into`. Other keys stay as typed."""
        typed = col(self._name).cast(str)
        kept = [name for name in rows.columns if name != into]
        for lookup in self.lookups(rows, typed):
            rows = rows.derive("spelt_rows", **lookup.on).join(lookup.table, list(lookup.on), how="left")
        return rows.select("classed_rows", *kept, **{into: self.class_of(typed)})


def join_as_spelt(rows: Table, stage: str, small: pl.DataFrame, keys: Sequence[str], texts: Sequence[str]) -> Table:
    """A left join that keeps the rows' own keys. Those in `texts` are text on both sides, and match in any spelling."""
    kept = list(rows.columns)
    on = []
    for key in keys:
        spellings = Spellings(key, small[key].cast(pl.String)) if key in texts else None
        if spellings is None or spellings.has_one_spelling:
            on.append(key)
            continue
        known = f"{key}_class"
        rows = spellings.with_class(rows, known)
        small = small.cast({key: pl.String}).rename({key: known})
        on.append(known)
    joined = rows.join(rows.adopt(stage, small), on, how="left")
    if on == list(keys):
        return joined
    values = [name for name in small.columns if name not in on]
    return joined.select(f"with_{stage}", *kept, *values)


def spelt_like(keys: pl.Series, classes: pl.Series, *, merge: bool = True) -> pl.Series:
    """The keys in memory, each spelt as the class that it stands for. Any other stays as it is.

    Without `merge`, no key takes a spelling that another of them has already.
    """
    if not is_text(keys.dtype) or not is_text(classes.dtype):
        return keys
    keys = keys.cast(pl.String)
    classes = classes.cast(pl.String)
    unmatched = keys.filter(~keys.is_in(classes.implode())).unique()
    if unmatched.is_empty():
        return keys
    found = Spellings("key", classes).with_class(PolarsTable(unmatched.to_frame("key")), "found").collect()
    found = found.filter(pl.col("found").is_in(classes.implode()))
    if not merge:
        found = found.filter(~pl.col("found").is_in(keys.implode()))
    return keys.replace(found["key"], found["found"])


def _has_plain_whole(classes: pl.Series) -> bool:
    # The first class settles it for a key of numbers, which may have a million.
    return any(part.str.contains(_PLAIN_WHOLE).any() for part in (classes.head(1), classes))


def _other_spellings(unusual: pl.Series, classes: pl.Series) -> pl.DataFrame:
    """Each `spelling` that stands for just one `known_class`."""
    if unusual.is_empty():
        return pl.DataFrame()
    truths = unusual.filter(unusual.str.contains(_TRUTH_VALUE))
    wholes = unusual.filter(unusual.str.contains(_OTHER_WHOLE))
    candidates = pl.concat(
        [
            _spelt(unusual, unusual.str.normalize("NFC")),
            _spelt(unusual, unusual.str.normalize("NFD")),
            _spelt(truths, truths.str.to_lowercase()),
            _spelt(truths, truths.str.to_uppercase()),
            _spelt(truths, truths.str.to_titlecase()),
            _spelt(wholes, with_plain_wholes(wholes)),
        ]
    )
    spelling = pl.col("spelling")
    others = candidates.unique().filter(~spelling.is_in(classes.implode()), spelling.is_unique())
    # A class such as 1.0 stands for itself, before it is read as a number.
    return pl.concat([others, _spelt(wholes, wholes)]).sort("spelling")


def _spelt(classes: pl.Series, spellings: pl.Series) -> pl.DataFrame:
    return pl.DataFrame({"spelling": spellings, "known_class": classes})
