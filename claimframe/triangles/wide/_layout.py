"""The caller's options, and one way to read a sheet: its origins, its ages and its amounts."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claimframe._core._arrays import Flags, Floats, Ints, floats
from claimframe._core._basis import Basis
from claimframe._core._errors import check_choice
from claimframe.io.formats._kinds import names_a_file
from claimframe.io.parsing._columns import is_datum
from claimframe.io.parsing._numbers import parse_numbers
from claimframe.io.parsing._read_log import ReadLog, default_log
from claimframe.io.parsing._sheet import Sheet
from claimframe.io.parsing._source import Tabular
from claimframe.triangles.long._calendar import Role
from claimframe.triangles.periods._headers import Step, is_period
from claimframe.triangles.periods._periods import When

Texts: TypeAlias = NDArray[Any]  # cells as strings, or None where they are empty

SAMPLE_ROWS = 500
MOST_COLUMNS = 5000
_FOOTNOTE_ROWS = 10
_CHOICES = {"columns": "age lag valuation", "gaps": "zero unknown", "sheets_as": "segments values"}
MOSTLY = 0.7  # the share of rows that must show a shape, since a few may have no claims
SAYS_FACTORS = re.compile(r"(?i)factor|ratio|ldf|cdf|link|age.to|select|average|avg|\bata\b")
SAYS_ORIGIN = re.compile(
    r"(?i)origin|accident|underwriting|occurrence|policy|cohort|schadenjahr|anfall|survenance|"
    r"^(year|yr|jahr|année|ay|uy|uwy|py|yoa)\b"
)
SAYS_DEVELOPMENT = re.compile(r"(?i)\s*(dev|lag|age\b|delay|valuation|abwick|entwick)[^/\\]*$")


@dataclass(frozen=True, kw_only=True)
class Wide:
    """The arguments of `Triangle.from_wide`, with `grain` and `step` in months."""

    cumulative: bool
    value: str
    origin: str | None
    by: str | Sequence[str] | None
    exposure: Tabular | Literal[False] | None
    columns: Role | None
    first_lag: int | None
    transposed: bool | None
    gaps: Literal["zero", "unknown"] | None
    ratios: bool | None
    sheets_as: Literal["segments", "values"] | None
    prior_row: bool
    as_of: When | None
    grain: int | None
    step: int | None
    year_end: int | None
    stated: Basis
    strict: bool

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices.split())

    @property
    def exposure_table(self) -> Tabular | None:
        """The exposure, if it is given apart from the sheet."""
        is_column = isinstance(self.exposure, str) and not names_a_file(self.exposure)
        return None if is_column or self.exposure is False else self.exposure


@dataclass(frozen=True, eq=False)
class Layout:
    """Rows and columns count from 0 in `grid`, which is turned so that origins run down it.

    Attributes:
        header: The row of development labels. Without one, the columns count from the first.
        label: The column of origins. Without one, the rows count from the first.
        rows: A row for each origin, or for each segment and origin.
        columns: The columns of amounts, from the youngest age to the oldest.
        steps: The development label of each of those.
        levels: Further rows of the header, by their number, with the label of each column. They
            tell apart columns of the same age.
    """

    sheet: Sheet
    how: Wide
    grid: Texts
    is_turned: bool
    header: int | None
    label: int | None
    rows: list[int]
    columns: list[int]
    steps: list[Step]
    levels: Mapping[int, list[str]]
    log: ReadLog = field(default_factory=default_log)

    @property
    def what(self) -> str:
        return self.sheet.what

    @cached_property
    def origins(self) -> list[str]:
        """The label of each row, if the rows have labels."""
        return [] if self.label is None else self.grid[self.rows, self.label].tolist()

    @property
    def is_by_calendar(self) -> bool:
        """Whether the columns are headed by calendar periods, and not by ages."""
        return self.steps[0].kind == "period"

    @cached_property
    def ages(self) -> list[Step]:
        """The distinct development labels."""
        return list(dict.fromkeys(self.steps))

    @cached_property
    def has_periods(self) -> bool:
        """Whether the origins are years or other periods, and not plain numbers."""
        return bool(self.origins) and all(map(is_period, self.origins[:SAMPLE_ROWS]))

    @cached_property
    def is_one_block(self) -> bool:
        """Whether each origin and each age comes once."""
        return not self.levels and len(set(self.origins)) == len(self.origins)

    @property
    def has_both_labels(self) -> bool:
        return self.header is not None and self.label is not None

    @property
    def holds_factors(self) -> bool:
        """Whether the labels are pairs of ages, such as 12-24."""
        return self.steps[0].kind == "range" and min(step.start for step in self.steps) > 0

    @cached_property
    def sample(self) -> Floats:
        """The amounts of the first rows, read well enough to judge the layout."""
        return rough_numbers(self.grid[np.ix_(self.rows[:SAMPLE_ROWS], self.columns)])

    @cached_property
    def has_amount(self) -> Flags:
        """Where the sample has an amount other than 0, which may only fill the square."""
        return np.asarray(np.nan_to_num(self.sample) != 0)

    @cached_property
    def lengths(self) -> Ints:
        """How far each row of the sample runs. Zeros count, unless they fill the square."""
        is_known = ~np.isnan(self.sample)
        return run_lengths(self.has_amount if is_known[:, -1].all() else is_known)

    def column(self, at: int) -> Texts:
        """A column's cells in the rows of the sample."""
        return self.grid[self.rows[:SAMPLE_ROWS], at]

    def has_only_amount(self, column: int) -> bool:
        """Whether a column has an amount for the first or the last origin, and no age has."""
        ends = self.grid[[self.rows[0], self.rows[-1]]]
        return any(is_datum(row[column]) and not count_data(row[self.columns]) for row in ends)

    def address(self, row: int, column: int) -> str:
        return self.sheet.address(*((column, row) if self.is_turned else (row, column)))

    def heading(self, column: int) -> str | None:
        """A column's name: beside the development labels, above them, or in a row of its own."""
        if self.header is None:
            return None
        below = range(min(self.rows) - 1, self.header, -1)
        name_rows = [row for row in below if not any(self.grid[row, self.columns])]
        rows = [*name_rows, self.header, *(row for row in below if row in self.levels)]
        rows += [self.header - 1] if self.header else []
        names = (self.grid[row, column] for row in rows)
        return next((name for name in names if name), None)

    @cached_property
    def titles(self) -> list[str]:
        """The words above the amounts, as the sheet has them."""
        if self.is_turned:
            top = self.grid.T[: min(self.columns), : max(self.rows) + 1]
        else:
            top = self.grid[: min(self.rows), : max(self.columns) + 1].copy()
            if self.header is not None:  # the names of other columns are about those
                top[self.header, : min(self.columns)] = None
                top[self.header, self.label or 0] = self.grid[self.header, self.label or 0]
        return [cell for cell in top.ravel() if cell]

    @property
    def footnotes(self) -> list[str]:
        """The cells below the amounts that have a row to themselves."""
        grid, lines = (self.grid.T, self.columns) if self.is_turned else (self.grid, self.rows)
        below = grid[max(lines) + 1 :]
        rows = ([cell for cell in row if cell] for row in below[:_FOOTNOTE_ROWS])
        return [cells[0] for cells in rows if len(cells) == 1]


def rough_numbers(cells: Texts) -> Floats:
    """Return cells as numbers, by the decimal mark that reads most of them."""
    texts = pl.Series("text", cells.ravel().tolist(), pl.String)
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.count() < texts.count():
        marks = (parse_numbers(pl.col("text"), mark).alias(mark) for mark in ".,")
        numbers = max(texts.to_frame().select(marks), key=pl.Series.count)
    found = floats(numbers).reshape(cells.shape)
    return np.where(np.abs(found) < 1e300, found, np.nan)


def run_lengths(flags: Flags) -> Ints:
    """Return for each row the number of columns up to its last flag."""
    return np.asarray((flags * np.arange(1, flags.shape[1] + 1)).max(axis=1, initial=0))


def is_bare(cell: str | None) -> bool:
    """Whether a label is a number without a word, however it is written: 3, 3.0 or 3.0e+00."""
    return re.fullmatch(r"[\d.,]+([eE][-+]?\d+)?", cell or "") is not None


def count_data(cells: Texts) -> int:
    """Count the cells that look like numbers or dates."""
    return sum(map(is_datum, cells))
