"""A column of numbers that are text: which decimal mark it has, and how it is read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe.io.parsing._numbers import (
    CURRENCY,
    POINT_OR_THOUSANDS,
    SPELLING,
    digits_of,
    factor_of,
    parse_numbers,
    word_after,
)
from claimframe.io.parsing._read_log import ReadLog
from claimframe.io.parsing._scan import Scan

_ALIKE = 10  # amounts of one column are mostly within this factor of their median
_SECTION = r"^[1-9]\d?\.\d$"  # a number such as 1.2, which says nothing of the amounts


@dataclass(frozen=True, eq=False)
class TextColumn:
    """The column `name` of `frame`. `scan` has the options, and the file's other columns too."""

    name: str
    frame: pl.LazyFrame
    scan: Scan
    what: str
    log: ReadLog
    collect: Callable[[pl.LazyFrame], pl.DataFrame]

    @property
    def text(self) -> pl.Expr:
        return pl.col(self.name).cast(pl.String)

    def parser(self) -> tuple[pl.Expr, str | None]:
        """Return the numbers and their decimal mark, which is None if a plain cast reads them."""
        source = self.scan.source
        mark = source.decimal
        if mark == "." or (mark is None and source.separator in (None, ",", " ")):
            plain = self.text.cast(pl.Float64, strict=False)
            unread = plain.null_count() - self.text.null_count()
            if self.scan.has_numbers and mark is None:  # a workbook took this one for no number
                unread += self.text.str.contains(POINT_OR_THOUSANDS).sum()
            if not self._one(unread):
                return plain, None
        mark = mark or self._decimal_mark()
        if mark == "," and source.decimal is None:
            self.log.add(decimal_comma(self.name))
        numbers = parse_numbers(self.text, mark)
        if mark == "." and self.scan.has_numbers and source.decimal is None:
            self._check_thousands(numbers.abs())
        if self._one(self.text.str.contains(r"[\p{Sc}\p{L}]").any()):
            self._note_currencies()
            numbers = self._with_words(numbers)
        return numbers, mark

    def _with_words(self, numbers: pl.Expr) -> pl.Expr:
        """Apply the multiples and the credits, if there are any."""
        word = word_after(self.text)
        found = self.collect(self.frame.select(word.drop_nulls().value_counts()))
        counts = dict(found.to_series().struct.unnest().rows())
        if not counts:
            return numbers
        self.log.note(
            "number_words",
            f"The numbers of {self.name!r} end in {', '.join(sorted(counts))}, and are multiplied "
            "out. CR is read as a negative amount.",
        )
        if 2 * counts.get("cr", 0) > self._one(self.text.count()):
            self.log.warn(
                "mostly_credits",
                f"{counts['cr']:,} amounts of {self.name!r}, or most of them, are credits and are "
                "read as negative.",
                "If they are the payments, reverse their signs.",
            )
        scaled = numbers * factor_of(word)
        return pl.when(factor_of(word) > 1).then(scaled.round(6)).otherwise(scaled)

    def _one(self, value: pl.Expr) -> Any:
        return self.collect(self.frame.select(value)).item()

    def _decimal_mark(self) -> str:
        """Decide from the column, and failing that from the rest of the table."""
        point, comma, either = self._votes(self.frame, self.name)
        if either and point == comma == 0:
            whole = self.scan.frame
            for name in whole.select(pl.col(pl.String)).collect_schema():
                votes = self._votes(whole.filter(~pl.col(name).str.contains(_SECTION)), name)
                point, comma = point + votes[0], comma + votes[1]
        if point != comma or not either:
            return "." if point >= comma else ","
        if point or self.scan.source.separator == ",":
            return "."
        example = self._one(self.text.filter(self.text.str.contains("[.,]")).first())
        if self.scan.has_numbers and (mark := self._mark_by_size(example)):
            return mark
        raise ClaimframeError(
            f"The column {self.name!r} of {self.what} has numbers such as {example!r}, whose mark "
            "may stand for decimals or for thousands. Settle it with cf.Source(data, decimal='.') "
            "or decimal=','; on the command line, --decimal."
        )

    def _mark_by_size(self, example: str) -> str | None:
        """Among true numbers, text such as 2.200 is read so that it is of their size."""
        has_point = digits_of(self.text).str.contains(POINT_OR_THOUSANDS)
        if not self._one(has_point.any()):
            return "."  # 2,200 is thousands
        sizes = parse_numbers(self.text, ".").abs()
        doubtful = self._one(sizes.filter(has_point).median())
        usual = self._one(sizes.filter(~has_point & (sizes > 0)).median())
        if usual is not None and usual < _ALIKE * doubtful:
            return "."
        if usual is None or usual * _ALIKE < 1000 * doubtful:
            return None
        self._warn_of_thousands(example, "since that is the size of the others")
        return ","

    def _check_thousands(self, sizes: pl.Expr) -> None:
        """Warn if text such as 2,200 would be of the true numbers' size only with decimals."""
        is_doubtful = self.text.str.contains(r"^-?[1-9]\d{0,2},\d{3}$")
        least, others = sizes.filter(is_doubtful).min(), sizes.filter(~is_doubtful & (sizes > 0))
        if self._one((least > _ALIKE**2 * others.max()) & (others.len() > 1)):
            example = self._one(self.text.filter(is_doubtful).first())
            self._warn_of_thousands(example, "though the others are far smaller")

    def _warn_of_thousands(self, example: str, why: str) -> None:
        finding = f"Text such as {example!r} among the numbers of {self.what} is read as thousands"
        remedy = "Name the decimal mark with decimal=."
        self.log.warn("text_as_thousands", f"{finding}, {why}.", remedy)

    def _votes(self, frame: pl.LazyFrame, name: str) -> tuple[int, ...]:
        """Count the cells that only a point fits, that only a comma fits, and that each reads."""
        digits = digits_of(pl.col(name).cast(pl.String))
        point, comma = (digits.str.contains(SPELLING[mark]) for mark in ".,")
        counts = frame.select(
            point=(point & ~comma).sum(),
            comma=(comma & ~point).sum(),
            either=(point & comma & digits.str.contains("[.,]")).sum(),
        )
        return self.collect(counts).row(0)

    def _note_currencies(self) -> None:
        signs = self.text.str.extract(f"({CURRENCY})").drop_nulls().unique()
        found = sorted(self.collect(self.frame.select(signs)).to_series())
        codes = [sign for sign in found if sign.isalpha()]
        if max(len(codes), len(found) - len(codes)) > 1:
            finding = (
                f"The amounts of {self.name!r} are in several currencies, {', '.join(found)}, and "
                "are added as they stand."
            )
            self.log.warn("mixed_currencies", finding, "Convert them to one.")


def decimal_comma(name: str) -> Code:
    finding = f"The numbers of {name!r} have a decimal comma."
    return Code("decimal_comma", finding, remedy="decimal= sets the mark.")
