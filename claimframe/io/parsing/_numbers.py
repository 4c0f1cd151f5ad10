"""Numbers written as text: marks, currencies, brackets, percentages and words for no value."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io.parsing._read_log import remark

if TYPE_CHECKING:
    from claimframe.io._table import Table

NO_VALUE = ["", "-", "–", "—", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat"]
NO_VALUE += [
    "null",
    "none",
    "(null)",
    "\\n",
    "missing",
    "unknown",
    "#na",
    "n.a",
    "k.a.",
    "nd",
    "n/d",
    "…",
    "...",
]

_CURRENCY = r"\p{Sc}|\b(?:[A-Z]{3}|kr\.?|zł|Kč|Fr\.?)|\b(?:US|AU|NZ|HK|CA|[ACRS])\$"
_FULL_WIDTH = list("０１２３４５６７８９．，－")
_SPACING = r"[\s'’]"
# The spellings that each decimal mark allows. Indian grouping has pairs before the last three.
_SPELLING = {
    ".": r"^(?:\d*|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?(?:[eE][-+]?\d+)?$",
    ",": r"^(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?$",
}


def number_reader(table: Table, name: str) -> pl.Expr:
    """Return the expression that reads a text column, and refuse text that is no number."""
    number, mark = number_parser(table, name)
    if mark is not None:
        table.refuse(
            number.is_null() & ~is_blank(pl.col(name).cast(pl.String)),
            f"{name!r} is not a number with the decimal mark {mark!r}",
            "Correct the text, or leave the cell empty if the value is unknown.",
        )
    return number


def note_decimal_comma(name: str) -> None:
    remark(
        "decimal_comma", f"The numbers of {name!r} have a decimal comma. decimal= sets the mark."
    )


def _note_currencies(table: Table, name: str) -> None:
    signs = pl.col(name).cast(pl.String).str.extract(f"({_CURRENCY})").drop_nulls().unique()
    found = sorted(table.collect(table.frame.select(signs)).to_series())
    codes = [sign for sign in found if sign.isalpha()]
    if max(len(codes), len(found) - len(codes)) > 1:
        remark(
            "mixed_currencies",
            f"The amounts of {name!r} are in several currencies, {', '.join(found)}, and are added "
            "as they stand. Convert them to one.",
            serious=True,
        )


def number_parser(table: Table, name: str) -> tuple[pl.Expr, str | None]:
    """Return the expression, and the one decimal mark that it reads; None if all are plain."""
    text, mark = pl.col(name).cast(pl.String), table.source.decimal
    if mark == "." or (mark is None and table.source.separator in (None, ",", " ")):
        plain = text.cast(pl.Float64, strict=False)
        unread = table.frame.select(plain.null_count() - text.null_count())
        if not table.collect(unread).item():
            return plain, None
    mark = mark or _decimal_mark(table, name)
    _note_currencies(table, name)
    if mark == "," and table.source.decimal is None:
        note_decimal_comma(name)
    return parse_numbers(text, mark), mark


def is_blank(text: pl.Expr) -> pl.Expr:
    """Whether the text is null or one of the usual words for no value."""
    text = text.str.replace(r"^\p{Sc}\s*(-+)$|^(-+)\s*\p{Sc}$", "-")
    return text.str.strip_chars().str.to_lowercase().is_in(NO_VALUE).fill_null(True)


def _bare(text: pl.Expr) -> pl.Expr:
    """Drop currencies, spacing and Excel's ="…", and write every minus as a hyphen."""
    without = text.str.replace_many(_FULL_WIDTH, list("0123456789.,-")).str.replace_all(
        f"{_CURRENCY}|{_SPACING}", ""
    )
    hyphens = without.str.replace_all("[−–—]", "-")
    return hyphens.str.replace(r'^="(.*)"$|(.*\d[.,])-+$', "$1$2")  # 1.420,- is a whole amount


def _digits(text: pl.Expr) -> pl.Expr:
    """Drop the sign, in front, behind or as brackets, and a percent sign."""
    return _bare(text).str.replace(r"^(?:\((.*)\)|[-+](.*)|(.*)-)$", "$1$2$3").str.strip_suffix("%")


def parse_numbers(text: pl.Expr, mark: str) -> pl.Expr:
    bare, digits = _bare(text), _digits(text)
    plain = digits.str.replace_all("," if mark == "." else ".", "", literal=True)
    plain = plain.str.replace(",", ".", literal=True)
    size: pl.Expr
    size = pl.when(digits.str.contains(_SPELLING[mark])).then(plain.cast(pl.Float64, strict=False))
    size = pl.when(bare.str.contains("%", literal=True)).then(size / 100).otherwise(size)
    return pl.when(bare.str.contains(r"^[-(]|-$")).then(-size).otherwise(size)


def _decimal_mark(table: Table, name: str) -> str:
    """Decide from the column, and failing that from the rest of the table."""
    point, comma, marked = _evidence(table, table.frame, name)
    if marked and point == comma == 0:
        whole = table.frame if table.scan is None else table.scan.frame
        texts = [other for other, dtype in whole.collect_schema().items() if dtype == pl.String]
        # A cell such as 1.2 may be the number of a section.
        votes = [
            _evidence(table, whole.filter(~pl.col(other).str.contains(r"^[1-9]\d?\.\d$")), other)
            for other in texts
        ]
        point, comma = sum(vote[0] for vote in votes), sum(vote[1] for vote in votes)
    if point != comma or not marked:
        return "." if point >= comma else ","
    if point or table.source.separator == "," or table.has_numbers:
        return "."
    text = pl.col(name).cast(pl.String)
    example = table.collect(table.frame.select(text.filter(text.str.contains("[.,]")).first()))
    raise ClaimframeError(
        f"The column {name!r} of {table.what} has numbers such as {example.item()!r}, whose mark "
        "may stand for decimals or for thousands. Settle it with cf.Source(data, decimal='.') "
        "or decimal=','; on the command line, --decimal."
    )


def _evidence(table: Table, frame: pl.LazyFrame, name: str) -> tuple[int, int, int]:
    """Count the cells that only a point fits, that only a comma fits, and that both fit apart."""
    digits = _digits(pl.col(name).cast(pl.String))
    point, comma = (digits.str.contains(_SPELLING[mark]) for mark in ".,")
    counts = frame.select(
        point=(point & ~comma).sum(),
        comma=(comma & ~point).sum(),
        marked=(point & comma & digits.str.contains("[.,]")).sum(),
    )
    only_point, only_comma, both = table.collect(counts).row(0)
    return only_point, only_comma, both
