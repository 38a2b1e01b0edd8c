"""Numbers as people write them. A column's decimal mark is decided from all of its cells."""

from dataclasses import dataclass

import polars as pl

from credframe.extracts._options import Decimal

BLANKS = ["", "null", "(null)", "[null]", "<null>", "na", "<na>", "n/a", "\\n", "#n/a", "#nv", "none"]
_CURRENCY = r"(?:US|[ACR]|NZ|HK)?\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|[Kk]r\.?|zł"
_MARKS: dict[Decimal, tuple[str, str]] = {"point": (r"\.", ","), "comma": (",", r"\.")}


def _shape(mark: Decimal) -> str:
    decimal, group = _MARKS[mark]
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}\s'’][0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"  # noqa: RUF001
    return rf"^(?:(?:{whole})(?:{decimal}[0-9]*)?|{decimal}[0-9]+)(?:[eE][-+]?[0-9]+)?$"


def present(text: pl.Expr) -> pl.Expr:
    """Null where the cell says that it has no value."""
    stripped = text.str.strip_chars()
    return pl.when(~stripped.str.to_lowercase().is_in(BLANKS)).then(stripped)


@dataclass(frozen=True)
class Written:
    """A column of text, taken apart into sign, digits and unit."""

    text: pl.Expr
    dash_is_zero: bool = False

    @property
    def _signed(self) -> pl.Expr:
        bare = present(self.text).str.replace("\N{MINUS SIGN}", "-", literal=True).str.replace("^'", "")
        # An accounting format shows zero as a dash, after any currency sign.
        bare = bare.str.replace("^[-\N{EN DASH}\N{EM DASH}]$", "0") if self.dash_is_zero else bare
        return (
            bare.str.replace(rf"^(?:{_CURRENCY})\s*-$|^-\s*(?:{_CURRENCY})$", "0")
            .str.replace(_CURRENCY, "")
            .str.strip_chars()
        )

    @property
    def digits(self) -> pl.Expr:
        return (
            self._signed.str.replace(r"^\((.*)\)\s*%?$|^[-+](.*)$|^(.*)-$", "${1}${2}${3}")
            .str.replace("%$", "")
            .str.strip_chars()
        )

    def fits(self, mark: Decimal) -> pl.Expr:
        """Null on a blank."""
        return self.digits.str.contains(_shape(mark)) | self.digits.str.contains("^(?i:nan|inf|infinity)$")

    def marked(self) -> pl.Expr:
        return self.digits.str.contains("[.,]")

    def currency(self) -> pl.Expr:
        return self.text.str.extract(f"({_CURRENCY})")

    def value(self, mark: Decimal) -> pl.Expr:
        plain = self.digits.str.replace_all(rf"[{_MARKS[mark][1]}\s'’]", "").str.replace(",", ".", literal=True)  # noqa: RUF001
        sign = pl.when(self._signed.str.contains(r"^[-(]|-$")).then(-1).otherwise(1)
        return (
            plain.cast(pl.Float64, strict=False)
            * sign
            / pl.when(self.text.str.contains("%", literal=True)).then(100).otherwise(1)
        )
