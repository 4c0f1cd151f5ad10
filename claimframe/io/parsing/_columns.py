"""What a sample of a table's rows shows of its columns of text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats
from claimframe.io.parsing._numbers import POINT_OR_THOUSANDS, parse_numbers

Row: TypeAlias = Sequence[str | None]

SAMPLE_ROWS = 300
_DATUM = re.compile(
    r"(?:\W{0,3}|(?:[A-Z]{2,3}|kr\.?)[\s$]+-?|[A-Za-z]{3,9}\.? (?=\d\d?\w*,? \d))"  # what may lead
    r"\d[\d\W]*(?:[^\W\d]{1,9}(?![^\W\d])[\d\W]*){0,2}"  # a month's name, a unit, a time zone
)
_DATE = re.compile(
    r"(19|20)\d\d([01]\d([0-3]\d)?|[-/ ]?[QHM]\d\d?|[-/]\d\d?)?$"  # 2021, 202103, 2021Q1, 2021-03
    r"|\d{1,4}([-/.])(\d\d?|[^\W\d]{3,9})\4\d{1,4}"  # 2021-03-14, 14/03/21, 14-MAR-21
    r"|\d\d? ?[^\W\d]{3,9}\.? ?\d{4}|[^\W\d]{3,9}\.? \d\d?\w*,? \d{4}"  # 14 Mar 2021
)


def is_datum(cell: str | None) -> bool:
    """Whether a cell looks like a number or a date, and not like a name."""
    return cell is not None and len(cell) < 40 and _DATUM.fullmatch(cell) is not None


def is_date(cell: str | None) -> bool:
    """Whether a cell looks like a date, a year or another period."""
    return cell is not None and _DATE.match(cell) is not None


@dataclass(frozen=True)
class Columns:
    """The positions of the columns that mostly hold numbers or dates, and of each kind apart."""

    data: list[int]
    dates: list[int]
    numbers: list[int]

    @classmethod
    def of(cls, sample: pl.DataFrame) -> Columns:
        data, dates = [], []
        for at, column in enumerate(sample):
            cells = column.drop_nulls().to_list()
            found = [cell for cell in cells if is_datum(cell)]
            if 2 * len(found) > len(cells):
                data.append(at)
                if 2 * len(found) >= len(column) and all(map(is_date, found)):
                    dates.append(at)
        return cls(data, dates, [at for at in data if at not in dates])

    def has_data(self, row: Row) -> bool:
        return any(is_datum(row[at]) for at in self.data)

    def dates_in(self, row: Row) -> int:
        return sum(is_datum(row[at]) for at in self.dates)

    def amounts(self, rows: pl.DataFrame) -> list[Floats]:
        """Return the columns that could be summed, under each decimal mark that may fit."""
        found = [numbers for at in self.numbers for numbers in _readings(rows.to_series(at))]
        # In 1, 2, 3 the third is the sum of the others, but such a column numbers the rows.
        return [numbers for numbers in found if not (np.diff(numbers[:3]) == 1).all()] or found


def _readings(texts: pl.Series) -> list[Floats]:
    plain = texts.cast(pl.Float64, strict=False)
    if plain.count() == texts.count() and not texts.str.contains(POINT_OR_THOUSANDS).any():
        readings = [plain]
    else:
        marks = (parse_numbers(pl.first(), mark).alias(mark) for mark in ".,")
        readings = texts.to_frame().select(marks).get_columns()
    most = max(numbers.count() for numbers in readings)
    best = [floats(numbers) for numbers in readings if numbers.count() == most > 0]
    return [np.where(np.abs(numbers) < 1e300, numbers, np.nan) for numbers in best]
