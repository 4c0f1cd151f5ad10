"""Numbers written as text: marks, currencies, brackets, percentages and words for no value."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from claimframe._errors import ClaimframeError

if TYPE_CHECKING:
    from claimframe.io._table import Table

NO_VALUE = ["", "-", "–", "—", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat"]
NO_VALUE += ["null", "none", "(null)", "\\n", "missing", "unknown"]

_CURRENCY = r"\p{Sc}|\b(?:[A-Z]{3}|kr\.?|zł|Kč|Fr\.?)|\b(?:US|AU|NZ|HK|CA|[ACRS])\$"
_SPACING = r"[\s'’]"
# The spellings that each decimal mark allows. Indian grouping has pairs before the last three.
_SPELLING = {
    ".": r"^(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:[eE][-+]?\d+)?$",
    ",": r"^(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?$",
}


def number_reader(table: Table, name: str) -> pl.Expr:
    """Return the expression that reads a text column, with one decimal mark for all of it."""
    text = pl.col(name).cast(pl.String)
    mark = table.source.decimal
    if mark == "." or (mark is None and table.source.separator != ";"):
        plain = text.cast(pl.Float64, strict=False)
        unread = table.frame.select(plain.null_count() - text.null_count())
        if not table.collect(unread).item():
            return plain
    mark = mark or _decimal_mark(table, name)
    number = _parse(text, mark)
    table.refuse(
        number.is_null() & ~is_blank(text),
        f"{name!r} is not a number with the decimal mark {mark!r}",
        "Correct the text, or leave the cell empty if the value is unknown.",
    )
    return number


def is_blank(text: pl.Expr) -> pl.Expr:
    """Whether the text is null or one of the usual words for no value."""
    return text.str.strip_chars().str.to_lowercase().is_in(NO_VALUE).fill_null(True)


def _bare(text: pl.Expr) -> pl.Expr:
    """Drop currencies and spacing, and write every minus as a hyphen."""
    without = text.str.replace_all(f"{_CURRENCY}|{_SPACING}", "")
    return without.str.replace_all("[−–—]", "-")


def _digits(text: pl.Expr) -> pl.Expr:
    """Drop the sign, in front, behind or as brackets, and a percent sign."""
    return _bare(text).str.replace(r"^(?:\((.*)\)|[-+](.*)|(.*)-)$", "$1$2$3").str.strip_suffix("%")


def _parse(text: pl.Expr, mark: str) -> pl.Expr:
    bare, digits = _bare(text), _digits(text)
    plain = digits.str.replace_all("," if mark == "." else ".", "", literal=True)
    plain = plain.str.replace(",", ".", literal=True)
    size: pl.Expr
    size = pl.when(digits.str.contains(_SPELLING[mark])).then(plain.cast(pl.Float64, strict=False))
    size = pl.when(bare.str.contains("%", literal=True)).then(size / 100).otherwise(size)
    return pl.when(bare.str.contains(r"^[-(]|-$")).then(-size).otherwise(size)


def _decimal_mark(table: Table, name: str) -> str:
    """Decide from the column, and failing that from the other text columns that were asked for."""
    point, comma, marked = _evidence(table, name)
    if marked and point == comma == 0:
        texts = [other for other, dtype in table.schema.items() if dtype == pl.String]
        votes = [_evidence(table, other) for other in texts if other != name]
        point, comma = sum(vote[0] for vote in votes), sum(vote[1] for vote in votes)
    if point != comma or not marked:
        return "." if point >= comma else ","
    if point or table.source.separator == ",":
        return "."
    text = pl.col(name).cast(pl.String)
    example = table.collect(table.frame.select(text.filter(text.str.contains("[.,]")).first()))
    raise ClaimframeError(
        f"The column {name!r} of {table.what} has numbers such as {example.item()!r}, whose mark "
        "may stand for decimals or for thousands. Settle it with cf.Source(data, decimal='.') "
        "or decimal=','; on the command line, --decimal."
    )


def _evidence(table: Table, name: str) -> tuple[int, int, int]:
    """Count the cells that only a point fits, that only a comma fits, and that both fit apart."""
    digits = _digits(pl.col(name).cast(pl.String))
    point, comma = (digits.str.contains(_SPELLING[mark]) for mark in ".,")
    counts = table.frame.select(
        point=(point & ~comma).sum(),
        comma=(comma & ~point).sum(),
        marked=(point & comma & digits.str.contains("[.,]")).sum(),
    )
    only_point, only_comma, both = table.collect(counts).row(0)
    return only_point, only_comma, both
