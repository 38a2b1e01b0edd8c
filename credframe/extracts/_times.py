"""Periods as people write them, turned into values that sort by time."""

import polars as pl

from credframe.extracts._options import DateOrder

_TEXT = pl.col("text")

_MIDNIGHT = r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)\s*(?:Z|UTC|[-+]00(?::?00)?)?$"
_ANY_TIME_OF_DAY = (
    r"[ T][0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: [AP]M)?"  # 9:30, 09:30:00.5 or 9:30 AM
    r"\s*(?:Z|UTC|[-+][0-9]{2}(?::?[0-9]{2})?)?$"  # and any time zone
)
_KIND_OF_YEAR = r"^(?:FY|CY|AY|UY|PY) ?"
"""Matches the mark of a financial, calendar, accident, underwriting or policy year."""

_UNAMBIGUOUS_DATE_FORMATS = ["%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d"]
_DATE_FORMATS_BY_ORDER: dict[DateOrder, list[str]] = {"dmy": ["%d %m %Y", "%d %m %y"], "mdy": ["%m %d %Y", "%m %d %y"]}
_FIRST_OF_MONTH_FORMATS = ["%d %Y %m", "%d %m %Y", "%d %b %Y", "%d %B %Y", "%d %Y %b"]

# A date outside these years has been read in the wrong format.
_EARLIEST_YEAR = 1800
_LATEST_YEAR = 2300

# Excel counts days from the end of 1899. A whole number is taken for a day only between these two.
_EXCEL_DAY_AT_START_OF_1970 = 25_569
_EXCEL_DAY_AT_END_OF_2099 = 73_050


def readings(texts: pl.Series, order: DateOrder | None, *, named: bool, day_shift: int = 0) -> pl.DataFrame:
    """The column `text`, and a column for each way to read it, in order of preference. A way is null where it fails.

    Only a column `named` as a period gives up its time of day, or is read as anything but a date.
    """
    table = pl.DataFrame({"text": texts}, schema={"text": pl.String})
    if not named:
        return table.with_columns(**_as_dates(order, _MIDNIGHT))

    year_or_number = _TEXT.str.replace(_KIND_OF_YEAR, "")
    number = _as_plain_digits(year_or_number)
    whole_number = number.cast(pl.Int64, strict=False)
    return table.with_columns(
        split=_as_split_year(year_or_number),
        half=_as_half_year(),
        quarter=_as_quarter(),
        month=_as_month(),
        **_as_dates(order, _ANY_TIME_OF_DAY),
        serial=_as_excel_day(whole_number, day_shift),
        short=_as_two_digit_year(number),
        whole=whole_number,
        number=number.cast(pl.Float64, strict=False),
    )


def ways_to_read(table: pl.DataFrame) -> list[str]:
    """The names of the ways in a table of `readings`, in order of preference."""
    return [name for name in table.columns if name != "text"]


def _parse_date(text: pl.Expr, formats: list[str]) -> pl.Expr:
    """The date by the first of the formats that fits. The formats have a space for every kind of separator."""
    without_ordinals = text.str.replace_all(r"([0-9])(?:st|nd|rd|th)\b", "$1")
    spaced = without_ordinals.str.replace_all(r"[-/.,\s]+", " ").str.strip_chars()
    # A date must have three parts, or 2,018 would pass for one.
    in_three_parts = pl.when(spaced.str.count_matches(" ") == 2).then(spaced)
    candidates = []
    for date_format in formats:
        date = in_three_parts.str.to_date(date_format, strict=False)
        is_plausible = date.dt.year().is_between(_EARLIEST_YEAR, _LATEST_YEAR)
        candidates.append(pl.when(is_plausible).then(date))
    return pl.coalesce(candidates)


def _as_dates(given_order: DateOrder | None, time_to_drop: str) -> dict[str, pl.Expr]:
    """The date with the day first, as `dmy`, and with the month first, as `mdy`. A given order rules out the other."""
    text = _TEXT.str.replace(time_to_drop, "")
    text = text.str.replace(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", "$1 $2 $3")  # 20240301
    text = text.str.replace(r"^([0-9]{1,2})([A-Za-z]{3})([0-9]{2,4})$", "$1 $2 $3")  # 01MAR2024
    dates: dict[str, pl.Expr] = {}
    for order, formats in _DATE_FORMATS_BY_ORDER.items():
        if given_order is None or given_order == order:
            dates[order] = _parse_date(text, [*_UNAMBIGUOUS_DATE_FORMATS, *formats])
    return dates


def _as_month() -> pl.Expr:
    """A month, written as 2024-03."""
    text = _TEXT.str.replace(r"^([0-9]{4})M?([0-9]{2})$", "$1 $2")  # 202403 or 2024M03
    # 2024.1 may be a number, and Jan-24 a day or a year: neither is taken.
    may_be_number = text.str.contains(r"^[0-9]{4}\.[0-9]$")
    first_of_month = pl.when(~may_be_number).then("1 " + text)
    return _parse_date(first_of_month, _FIRST_OF_MONTH_FORMATS).dt.strftime("%Y-%m")


def _as_quarter() -> pl.Expr:
    """A quarter, written as 2024Q1."""
    text = _TEXT.str.to_uppercase()
    text = text.str.replace(r"[-/._\s]*Q[-/._\s]*", "Q")  # 2024-Q1
    text = text.str.replace(r"^(Q[1-4])[-/._\s]+", "$1")  # Q1 2024
    text = text.str.replace(r"^(?:Q([1-4])|([1-4])Q)([0-9]{4})$", "${3}Q${1}${2}")  # Q12024 or 1Q2024
    text = text.str.replace(r"^((?:19|20)[0-9]{2})([1-4])$", "${1}Q${2}")  # 20241
    return pl.when(text.str.contains(r"^[0-9]{4}Q[1-4]$")).then(text)


def _as_half_year() -> pl.Expr:
    """A half-year, written as 2024H1."""
    text = _TEXT.str.to_uppercase()
    text = text.str.replace_all(r"[-/._\s]", "")  # 2024-H1
    text = text.str.replace(r"^(?:[HS]([12])|([12])[HS])([0-9]{4})$", "${3}H${1}${2}")  # H12024 or 1H2024
    text = text.str.replace("S", "H")  # 2024S1, for a semester
    return pl.when(text.str.contains(r"^[0-9]{4}H[12]$")).then(text)


def _as_split_year(text: pl.Expr) -> pl.Expr:
    """A year that runs across two calendar years, written as 2020/21."""
    two_years = r"^([0-9]{4}) ?[-/] ?(?:[0-9]{2})?([0-9]{2})$"  # 2020/21 or 2020-2021
    first_year = text.str.extract(two_years, 1)
    end_of_second_year = text.str.extract(two_years, 2)
    years_follow = (first_year.cast(pl.Int64) + 1) % 100 == end_of_second_year.cast(pl.Int64)
    # Alone, 2008/09 is taken for a month.
    is_no_lone_month = (pl.len() > 1) | _as_month().is_null()
    return pl.when(years_follow & is_no_lone_month).then(first_year + "/" + end_of_second_year)


def _as_plain_digits(text: pl.Expr) -> pl.Expr:
    """The text without what a spreadsheet's number format adds to a year, as in 2,024, 2.024 and 2024.0."""
    # A point is a thousands mark only if it makes years of several values, and of all of them.
    all_are_years_with_points = text.str.contains(r"^(?:1\.9|2\.0)[0-9]{2}$").all() & (pl.len() > 1)
    without_point = text.str.replace(".", "", literal=True)
    without_other_mark = text.str.replace(r"^([0-9]{1,2})[,'\s]([0-9]{3})$", "$1$2")
    ungrouped = pl.when(all_are_years_with_points).then(without_point).otherwise(without_other_mark)
    return ungrouped.str.replace(r"^([0-9]+)[.,]0+$", "$1")


def _as_excel_day(day_number: pl.Expr, day_shift: int) -> pl.Expr:
    is_plausible = day_number.is_between(_EXCEL_DAY_AT_START_OF_1970, _EXCEL_DAY_AT_END_OF_2099)
    days_since_1970 = day_number + day_shift - _EXCEL_DAY_AT_START_OF_1970
    return pl.when(is_plausible).then(days_since_1970).cast(pl.Date)


def _as_two_digit_year(text: pl.Expr) -> pl.Expr:
    """Years that run across the turn of the century, such as 98, 99, 00 and 01, with their centuries."""
    year = text.str.extract(r"^'?([0-9]{1,2})$").cast(pl.Int64)
    # Periods that are merely numbered have no gap in the middle, and no leading zeros.
    has_both_ends = (year.max() >= 80) & (year.min() <= 20)
    has_middle = year.is_between(35, 65).any()
    has_leading_zero = text.str.contains(r"^'?0[0-9]$").any()
    century = pl.when(year < 50).then(2000).otherwise(1900)
    return pl.when(has_both_ends & ~has_middle & has_leading_zero).then(year + century)
