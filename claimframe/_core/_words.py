"""The profession's words for the names that code uses: of columns, methods and options."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date

from claimframe._core._columns import COLUMNS, column_of

DASH = "–"  # stands for a missing figure

# Columns have their own table, and the registry of reserving methods adds their titles. Any other
# name is its own words, with spaces for underscores.
WORDS = {name: column.words for name, column in COLUMNS.items() if column.words} | {
    "allocation_at_99": "allocation of the 99% TVaR",
    "as_of": "as of",
    "burning_cost": "burning cost",
    "exposure_rating": "exposure rating",
    "fft": "FFT",
    "law": "distribution",
    "laws": "distributions",
    "ler_rating": "loss elimination rating",
    "likelihood": "maximum likelihood",
    "log_linear": "log-linear",
    "mbbefd": "MBBEFD",
    "model_price": "frequency-severity model",
    "paid_chain_ladder": "paid chain ladder",
    "panjer": "Panjer's recursion",
    "pareto_extrapolation": "Pareto extrapolation",
    "reported_chain_ladder": "reported chain ladder",
}
_PEOPLE = {"Poisson", "Pareto", "Weibull", "Burr", "Cauchy", "Student", "Delaporte", "Sichel"}
_PEOPLE |= {"Gaussian", "Waring"}
_INITIALS = ("ibnr", "tvar", "ulae")
_AT_LEVEL = re.compile(r"(\w+)_(0\.\d+)")
_NAME = re.compile(r"(?<![\w.'\"])[a-z]+_[a-z_]+\b(?![=(])")


def words(name: str) -> str:
    """Return `standard error` for `std_error`, and `99% TVaR` for `tvar_0.99`."""
    if found := _AT_LEVEL.fullmatch(name):
        return f"{float(found[2]) * 100:.6g}% {words(found[1])}"
    parts = (WORDS[part] if part in _INITIALS else part for part in name.split("_"))
    return WORDS.get(name) or " ".join(parts)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def label(name: str, table: str = "") -> str:
    """Return the heading of a column, or any other name's words with a capital."""
    column = column_of(name, table)
    return column.label or capitalised(column.words or words(name))


def class_words(name: str) -> str:
    """Return `generalized Pareto` for `GeneralizedPareto`. Other text stays as it is."""

    def spaced(found: re.Match[str]) -> str:
        pieces = re.findall("[A-Z][a-z]*", found[0])
        return " ".join(piece if piece in _PEOPLE else words(piece.lower()) for piece in pieces)

    return re.sub(r"\b(?:[A-Z][a-z]+)+\b", spaced, name)


def name_key(name: str | None) -> str:
    """Return what `paid_cape_cod` and a heading such as `Paid Cape Cod` have in common."""
    return " ".join(re.sub("[_-]", " ", name or "").casefold().split())


def day_in_words(day: date) -> str:
    return f"{day.day} {day:%B} {day.year}"


def listed(items: Sequence[str]) -> str:
    """Return `a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def names_in_words(text: str) -> str:
    """Return a text with the names of our methods and columns in words."""
    return _NAME.sub(lambda found: WORDS.get(found[0], found[0]), text)


def plain_message(message: str) -> str:
    """Return a note for a reader, to whom a null is a missing figure."""
    return names_in_words(re.sub(r"\bnull\b(?!['\"])", "missing", message))


def amount_in_words(amount: float) -> str:
    """Return an amount as a note states it: whole, unless it is small."""
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"
