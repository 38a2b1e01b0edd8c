"""Periods as people write them, turned into values that sort by time."""

import polars as pl

from credframe.extracts._options import DateOrder

_TEXT = pl.col("text")
_MIDNIGHT = r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)\s*(?:Z|UTC|[-+]00(?::?00)?)?$"
_CLOCK = r"[ T][0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: [AP]M)?\s*(?:Z|UTC|[-+][0-9]{2}(?::?[0-9]{2})?)?$"
_EITHER = ["%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d"]
_ORDERED: dict[DateOrder, list[str]] = {"dmy": ["%d %m %Y", "%d %m %y"], "mdy": ["%m %d %Y", "%m %d %y"]}


def _parsed(text: pl.Expr, formats: list[str]) -> pl.Expr:
    spaced = (
        text.str.replace_all(r"([0-9])(?:st|nd|rd|th)\b", "$1").str.replace_all(r"[-/.,\s]+", " ").str.strip_chars()
    )
    spaced = pl.when(spaced.str.count_matches(" ") == 2).then(spaced)  # or 2,018 would pass for a day
    dates = (spaced.str.to_date(each, strict=False) for each in formats)
    return pl.coalesce(pl.when(date.dt.year().is_between(1800, 2300)).then(date) for date in dates)


def _date(order: DateOrder, clock: str) -> pl.Expr:
    text = _TEXT.str.replace(clock, "").str.replace(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", "$1 $2 $3")
    return _parsed(
        text.str.replace(r"^([0-9]{1,2})([A-Za-z]{3})([0-9]{2,4})$", "$1 $2 $3"), [*_EITHER, *_ORDERED[order]]
    )


def _quarter() -> pl.Expr:
    text = (
        _TEXT.str.to_uppercase()
        .str.replace(r"[-/._\s]*Q[-/._\s]*", "Q")
        .str.replace(r"^(Q[1-4])[-/._\s]+", "$1")
        .str.replace(r"^(?:Q([1-4])|([1-4])Q)([0-9]{4})$", "${3}Q${1}${2}")
    )
    text = text.str.replace(r"^((?:19|20)[0-9]{2})([1-4])$", "${1}Q${2}")
    return pl.when(text.str.contains(r"^[0-9]{4}Q[1-4]$")).then(text)


def _half_year() -> pl.Expr:
    text = _TEXT.str.to_uppercase().str.replace_all(r"[-/._\s]", "")
    text = text.str.replace(r"^(?:[HS]([12])|([12])[HS])([0-9]{4})$", "${3}H${1}${2}").str.replace("S", "H")
    return pl.when(text.str.contains(r"^[0-9]{4}H[12]$")).then(text)


def _split_year(text: pl.Expr) -> pl.Expr:
    """Such as 2020/21. Alone, 2008/09 is taken for a month."""
    first, second = (text.str.extract(r"^([0-9]{4}) ?[-/] ?(?:[0-9]{2})?([0-9]{2})$", n) for n in (1, 2))
    follows = (first.cast(pl.Int64) + 1) % 100 == second.cast(pl.Int64)
    return pl.when(follows & ((pl.len() > 1) | _month().is_null())).then(first + "/" + second)


def _short_year(text: pl.Expr) -> pl.Expr:
    """Two digits that run across the turn of the century."""
    year = text.str.extract(r"^'?([0-9]{1,2})$").cast(pl.Int64)
    wraps = (year.max() >= 80) & (year.min() <= 20) & ~year.is_between(35, 65).any()
    padded = text.str.contains(r"^'?0[0-9]$").any()
    return pl.when(wraps & padded).then(year + pl.when(year < 50).then(2000).otherwise(1900))


def _month() -> pl.Expr:
    text = _TEXT.str.replace(r"^([0-9]{4})M?([0-9]{2})$", "$1 $2")
    # 2024.1 may be a number, and Jan-24 a day or a year: neither is taken.
    first = pl.when(~text.str.contains(r"^[0-9]{4}\.[0-9]$")).then("1 " + text)
    return _parsed(first, ["%d %Y %m", "%d %m %Y", "%d %b %Y", "%d %B %Y", "%d %Y %b"]).dt.strftime("%Y-%m")


def readings(texts: pl.Series, order: DateOrder | None, *, named: bool, day_shift: int = 0) -> pl.DataFrame:
    """The distinct `text`s, and a column for each way to read them, in order of preference. Null where it fails.

    Only a column `named` as a period gives up its time of day, or is read as yyyymm, yyyyq or an Excel day number.
    """
    number = _TEXT.str.replace(r"^(?:FY|CY|AY|UY|PY) ?", "")
    spans = {"split": _split_year(number), "half": _half_year(), "quarter": _quarter(), "month": _month()}
    ways = spans if named else {}
    ways |= {each: _date(each, _CLOCK if named else _MIDNIGHT) for each in _ORDERED if order in (None, each)}
    grouped = number.str.replace(r"^([0-9]{1,2})[,'\s]([0-9]{3})$", "$1$2")
    years = number.str.contains(r"^(?:1\.9|2\.0)[0-9]{2}$").all() & (pl.len() > 1)
    number = pl.when(years).then(number.str.replace(".", "", literal=True)).otherwise(grouped)
    number = number.str.replace(r"^([0-9]+)[.,]0+$", "$1")
    if named:
        days = number.cast(pl.Int64, strict=False)  # Excel counts them from the end of 1899
        ways["serial"] = pl.when(days.is_between(25_569, 73_050)).then(days + day_shift - 25_569).cast(pl.Date)
        ways["short"] = _short_year(number)
        ways |= {"whole": number.cast(pl.Int64, strict=False), "number": number.cast(pl.Float64, strict=False)}
    return pl.DataFrame({"text": texts}, {"text": pl.String}).with_columns(**ways)
