"""Numbers as people write them, such as `$1,200.50`, `1 200,50 €`, `(30.25)` and `5%`."""

from dataclasses import dataclass

import polars as pl

from credframe.extracts._options import Decimal

_WORDS_FOR_NO_VALUE = ["", "null", "(null)", "[null]", "<null>", "na", "<na>", "n/a", "\\n", "#n/a", "#nv", "none"]

_CURRENCY = r"(?:US|[ACR]|NZ|HK)?\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|[Kk]r\.?|zł"
_DASH = "[-\N{EN DASH}\N{EM DASH}]"
_DASH_ALONE = f"^{_DASH}$"
_DASH_WITH_CURRENCY = rf"^(?:{_CURRENCY})\s*{_DASH}$|^{_DASH}\s*(?:{_CURRENCY})$"
_DASH_AS_MINUS = "[\N{MINUS SIGN}\N{EN DASH}]"
_IN_BRACKETS = r"^\((.*)\)\s*%?$"
_SIGN_BEFORE = r"^[-+](.*)$"
_MINUS_AFTER = r"^(.*)-$"
_NEGATIVE = r"^[-(]|-$"
_NAN_OR_INFINITY = "^(?i:nan|inf|infinity)$"

_DECIMAL_MARK: dict[Decimal, str] = {"point": r"\.", "comma": ","}
_THOUSANDS_MARK: dict[Decimal, str] = {"point": ",", "comma": r"\."}
_SPACE_OR_APOSTROPHE = "\\s'\N{RIGHT SINGLE QUOTATION MARK}"


def _any_thousands_mark(decimal: Decimal) -> str:
    return f"[{_THOUSANDS_MARK[decimal]}{_SPACE_OR_APOSTROPHE}]"


def _unsigned_number(decimal: Decimal) -> str:
    """The pattern of a number with this decimal mark, and with neither sign nor unit."""
    point = _DECIMAL_MARK[decimal]
    thousands = _THOUSANDS_MARK[decimal]
    ungrouped = "[0-9]+"  # 1234567
    in_threes = "[1-9][0-9]{0,2}(?:" + _any_thousands_mark(decimal) + "[0-9]{3})+"  # 1,234,567
    in_lakhs = "[1-9][0-9]?(?:" + thousands + "[0-9]{2})+" + thousands + "[0-9]{3}"  # 12,34,567
    with_whole_part = f"(?:{ungrouped}|{in_threes}|{in_lakhs})(?:{point}[0-9]*)?"
    fraction_alone = f"{point}[0-9]+"
    exponent = "[eE][-+]?[0-9]+"
    return f"^(?:{with_whole_part}|{fraction_alone})(?:{exponent})?$"


def present(text: pl.Expr) -> pl.Expr:
    """The text without its padding. It is null where the cell says that it has no value."""
    stripped = text.str.strip_chars()
    says_no_value = stripped.str.to_lowercase().is_in(_WORDS_FOR_NO_VALUE)
    return pl.when(~says_no_value).then(stripped)


def may_have_thousands_points(text: pl.Expr) -> pl.Expr:
    """Whether a column's cells are all like 12.400 or 950, so that its points may as well mark thousands."""
    is_grouped = text.str.contains(r"^\s*-?(?:[1-9][0-9]{0,2}\.[0-9]{3}|[0-9]{1,3})\s*$")
    return is_grouped.all() & text.str.contains(".", literal=True).any()


@dataclass(frozen=True)
class WrittenNumbers:
    """A column of text, taken apart into sign, digits and unit."""

    text: pl.Expr
    dash_is_zero: bool = False
    """Whether a dash alone is a zero. With a currency sign it always is."""

    def _without_currency(self) -> pl.Expr:
        text = present(self.text)
        text = text.str.replace(_DASH_AS_MINUS, "-")
        # A spreadsheet marks a cell as text with a leading apostrophe.
        text = text.str.replace("^'", "")
        # An accounting format shows zero as a dash, after any currency sign.
        if self.dash_is_zero:
            text = text.str.replace(_DASH_ALONE, "0")
        text = text.str.replace(_DASH_WITH_CURRENCY, "0")
        return text.str.replace(_CURRENCY, "").str.strip_chars()

    def digits(self) -> pl.Expr:
        """The digits and the marks among them, without sign, currency or percent sign."""
        any_sign = f"{_IN_BRACKETS}|{_SIGN_BEFORE}|{_MINUS_AFTER}"
        unsigned = self._without_currency().str.replace(any_sign, "${1}${2}${3}")
        return unsigned.str.replace("%$", "").str.strip_chars()

    def is_number(self, decimal: Decimal) -> pl.Expr:
        """Whether the cell is a number with this decimal mark. It is null on a blank."""
        digits = self.digits()
        return digits.str.contains(_unsigned_number(decimal)) | digits.str.contains(_NAN_OR_INFINITY)

    def has_point_or_comma(self) -> pl.Expr:
        return self.digits().str.contains("[.,]")

    def has_comma(self) -> pl.Expr:
        return self.digits().str.contains(",")

    def currency(self) -> pl.Expr:
        return self.text.str.extract(f"({_CURRENCY})")

    def value(self, decimal: Decimal) -> pl.Expr:
        ungrouped = self.digits().str.replace_all(_any_thousands_mark(decimal), "")
        with_point = ungrouped.str.replace(",", ".", literal=True)
        size = with_point.cast(pl.Float64, strict=False)
        is_negative = self._without_currency().str.contains(_NEGATIVE)
        sign = pl.when(is_negative).then(-1).otherwise(1)
        is_percentage = self.text.str.contains("%", literal=True)
        divisor = pl.when(is_percentage).then(100).otherwise(1)
        return size * sign / divisor
