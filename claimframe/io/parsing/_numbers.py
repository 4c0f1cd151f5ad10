"""Numbers written as text: marks, currencies, signs, multiples and words for no value."""

from __future__ import annotations

import polars as pl

from claimframe._core._units import CURRENCY_CODE

NO_VALUE = [
    *("", "-", "–", "—", "--", ".", "?", "…", "...", "\\n"),
    *("na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat", "k.a.", "nd", "n/d"),
    *("null", "(null)", "none", "missing", "unknown", "xxx"),
]

CURRENCY = rf"\p{{Sc}}|{CURRENCY_CODE}|\b(?:kr\.?|zł|Kč|Fr\.?|Rs\.?)|\b(?:US|AU|NZ|HK|CA|[ACRS])\$"

# M alone is a million to some and a thousand to others, and so is not among these.
_MULTIPLES = {"k": 1e3, "tsd": 1e3, "mio": 1e6, "mn": 1e6, "mln": 1e6, "million": 1e6}
_MULTIPLES |= {"bn": 1e9, "mrd": 1e9}
_CREDIT, _DEBITS = "cr", ("dr", "db")
_WORDS = "|".join([*_MULTIPLES, _CREDIT, *_DEBITS])

_FULL_WIDTH = list("０１２３４５６７８９．，－")
_SPACING = r"[\s'’]"
_ODD_SPACING = rf"\d{_SPACING}+(?:\d{{1,2}}|\d{{4,}})(?:\D|$)"  # 12 34 is two numbers
# The spellings that each decimal mark allows. Indian grouping has pairs before the last three.
SPELLING = {
    ".": r"^(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:[eE][-+]?\d+)?$",
    ",": r"^(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?$",
}
POINT_OR_THOUSANDS = r"^-?[1-9]\d{0,2}\.\d{3}$"


def is_blank(text: pl.Expr) -> pl.Expr:
    """Whether the text is null or one of the usual words for no value."""
    text = text.str.replace(r"^\p{Sc}\s*(-+)$|^(-+)\s*\p{Sc}$", "-")
    return text.str.strip_chars().str.to_lowercase().is_in(NO_VALUE).fill_null(True)


def parse_numbers(text: pl.Expr, mark: str) -> pl.Expr:
    """Return the numbers, and null for other text. A word after them is left to `factor_of`."""
    bare, digits = _bare(text), digits_of(text)
    plain = digits.str.replace_all("," if mark == "." else ".", "", literal=True)
    plain = plain.str.replace(",", ".", literal=True)
    is_number = digits.str.contains(SPELLING[mark]) & ~text.str.contains(_ODD_SPACING)
    size: pl.Expr = pl.when(is_number).then(plain.cast(pl.Float64, strict=False))
    size = pl.when(bare.str.contains("%", literal=True)).then(size / 100).otherwise(size)
    return pl.when(bare.str.contains(r"^[-(]|-$")).then(-size).otherwise(size)


def word_after(text: pl.Expr) -> pl.Expr:
    """Return the multiple, or the ledger's CR or DR, that ends the number, in lower case."""
    return _compact(text).str.extract(rf"(?i)[\d)]({_WORDS})\.?\)?$").str.to_lowercase()


def factor_of(word: pl.Expr) -> pl.Expr:
    """Return what such a word multiplies by. A credit is negative."""
    return word.replace_strict({**_MULTIPLES, _CREDIT: -1.0}, default=1.0, return_dtype=pl.Float64)


def digits_of(text: pl.Expr) -> pl.Expr:
    """Drop all but the digits and their marks: the sign too, in front, behind or as brackets."""
    unsigned = _bare(text).str.replace(r"^(?:\((.*)\)|[-+](.*)|(.*)[-+])$", "$1$2$3")
    return unsigned.str.strip_suffix("%")


def _compact(text: pl.Expr) -> pl.Expr:
    narrow = text.str.replace_many(_FULL_WIDTH, list("0123456789.,-"))
    return narrow.str.replace_all(f"{CURRENCY}|{_SPACING}", "")


def _bare(text: pl.Expr) -> pl.Expr:
    """Drop currencies, spacing, words and Excel's ="…", and write every minus as a hyphen."""
    hyphens = _compact(text).str.replace_all("[−–—]", "-")
    whole_amount = r"(.*\d[.,])-+$"  # such as 1.420,-
    with_word = rf"(.*[\d)])(?i:{_WORDS})\.?(\)?)$"
    return hyphens.str.replace(rf'^="(.*)"$|{whole_amount}|{with_word}', "$1$2$3$4")


def number_texts(texts: pl.Expr) -> pl.Expr:
    """Rewrite the text of true numbers so that it cannot pass for thousands: 1.234 as 1.2340."""
    return pl.when(texts.str.contains(POINT_OR_THOUSANDS)).then(texts + "0").otherwise(texts)


def without_mark(texts: pl.Expr) -> pl.Expr:
    """Rewrite the text of true numbers so that either decimal mark reads it: 1.25 as 125e-2."""
    decimals = texts.str.extract(r"^-?\d+\.(\d+)$").str.len_bytes()
    digits = texts.str.replace(".", "", literal=True)
    return pl.coalesce(digits + "e-" + decimals.cast(pl.String), texts)
