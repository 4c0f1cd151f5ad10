"""Numbers written as text: marks, currencies, brackets, percentages and words for no value."""

from __future__ import annotations

import polars as pl

NO_VALUE = [
    *("", "-", "–", "—", "--", ".", "?", "…", "...", "\\n"),
    *("na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat", "k.a.", "nd", "n/d"),
    *("null", "(null)", "none", "missing", "unknown"),
]

CURRENCY = r"\p{Sc}|\b(?:[A-Z]{3}|kr\.?|zł|Kč|Fr\.?)|\b(?:US|AU|NZ|HK|CA|[ACRS])\$"
_FULL_WIDTH = list("０１２３４５６７８９．，－")
_SPACING = r"[\s'’]"
# The spellings that each decimal mark allows. Indian grouping has pairs before the last three.
SPELLING = {
    ".": r"^(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:[eE][-+]?\d+)?$",
    ",": r"^(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?$",
}


def is_blank(text: pl.Expr) -> pl.Expr:
    """Whether the text is null or one of the usual words for no value."""
    text = text.str.replace(r"^\p{Sc}\s*(-+)$|^(-+)\s*\p{Sc}$", "-")
    return text.str.strip_chars().str.to_lowercase().is_in(NO_VALUE).fill_null(True)


def _bare(text: pl.Expr) -> pl.Expr:
    """Drop currencies, spacing and Excel's ="…", and write every minus as a hyphen."""
    without = text.str.replace_many(_FULL_WIDTH, list("0123456789.,-")).str.replace_all(
        f"{CURRENCY}|{_SPACING}", ""
    )
    hyphens = without.str.replace_all("[−–—]", "-")
    return hyphens.str.replace(r'^="(.*)"$|(.*\d[.,])-+$', "$1$2")  # 1.420,- is a whole amount


def digits_of(text: pl.Expr) -> pl.Expr:
    """Drop the sign, in front, behind or as brackets, and a percent sign."""
    return _bare(text).str.replace(r"^(?:\((.*)\)|[-+](.*)|(.*)-)$", "$1$2$3").str.strip_suffix("%")


def parse_numbers(text: pl.Expr, mark: str) -> pl.Expr:
    bare, digits = _bare(text), digits_of(text)
    plain = digits.str.replace_all("," if mark == "." else ".", "", literal=True)
    plain = plain.str.replace(",", ".", literal=True)
    size: pl.Expr
    size = pl.when(digits.str.contains(SPELLING[mark])).then(plain.cast(pl.Float64, strict=False))
    size = pl.when(bare.str.contains("%", literal=True)).then(size / 100).otherwise(size)
    return pl.when(bare.str.contains(r"^[-(]|-$")).then(-size).otherwise(size)
