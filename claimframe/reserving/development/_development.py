"""The assumptions by which factors are estimated from a triangle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Literal

import polars as pl

from claimframe._core._errors import ClaimframeError, check_choice, check_whole
from claimframe._core._segments import names_of
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._pattern import factor_table
from claimframe.reserving.development._tail import Tail

# A ratio's weight is its starting amount to this power: Mack's alpha.
POWERS = {"volume": 1, "simple": 0, "regression": 2}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Development:
    """How to estimate development factors.

    The ratios of each age are narrowed in this order: the window, the exclusions, high and low.

    Args:
        average: `"volume"`, `"simple"`, or `"regression"` through the origin.
        last: Use only the latest so many ratios of each age.
        drop_high: Leave out so many of the highest ratios of each age, unless none would remain.
            Among equal ratios, the youngest origin's counts as the highest.
        drop_low: The same for the lowest.
        exclude: Ratios to leave out: `(origin, age)` pairs, or a table with any of the keys,
            `origin`, `age` (the starting age) and `valuation` (the later cell's). What a row
            does not name, it covers whole.
        selected: Factors that replace the estimates: `{starting age: factor}`, or a table of
            keys, `age` and `factor`.
        pool: Estimate once for each value of these keys, from the summed amounts, and apply the
            factors to each of its segments. `[]` pools the whole book.
        tail: The factor from the last age to ultimate, or a `Tail`.

    Examples:
        >>> development = cf.Development(last=5, exclude=[(1985, 12)], selected={108: 1.01})
        >>> cf.chain_ladder(cf.datasets.raa(), development=development).factors["ratios"][0]
        4
    """

    average: Literal["volume", "simple", "regression"] = "volume"
    last: int | None = None
    drop_high: int = 0
    drop_low: int = 0
    exclude: Data = None
    selected: Data = None
    pool: str | Sequence[str] | None = None
    tail: float | Tail | None = None

    def __post_init__(self) -> None:
        check_choice("average", self.average, POWERS)
        settled: dict[str, object] = {}
        for name in ("drop_high", "drop_low"):
            count = getattr(self, name)
            settled[name] = check_whole(name, int(count) if isinstance(count, bool) else count)
        if self.last is not None:
            settled["last"] = check_whole("last", self.last, at_least=1)
        if self.exclude is not None:
            settled["exclude"] = cell_table(self.exclude)
        if self.selected is not None:
            empty = isinstance(self.selected, Mapping) and not self.selected
            settled["selected"] = None if empty else factor_table(self.selected, "selected=")
        if self.pool is not None:
            settled["pool"] = tuple(names_of(self.pool, "pool"))
        if self.tail is not None and not isinstance(self.tail, Tail):
            settled["tail"] = Tail.constant(self.tail)
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    @property
    def _tail(self) -> Tail:
        """The tail, which is a factor of 1 if none was given."""
        return self.tail if isinstance(self.tail, Tail) else Tail()

    def _given(self) -> dict[str, object]:
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {
            field.name: value.to_dicts() if isinstance(value, pl.DataFrame) else value
            for field, value in values
            if isinstance(value, pl.DataFrame) or value != field.default
        }

    def __eq__(self, other: object) -> bool:
        return self._given() == other._given() if isinstance(other, Development) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.average, self.last, self.drop_high, self.drop_low, self.pool, self.tail))

    def __repr__(self) -> str:
        shown = (
            f"{name}=<{len(value):,} rows>"
            if isinstance(value, list) and len(value) > 5
            else f"{name}={value!r}"
            for name, value in self._given().items()
        )
        return f"Development({', '.join(shown)})"


def cell_table(cells: Data) -> pl.DataFrame | None:
    """Return exclusions as a frame, or None if there are none."""
    if isinstance(cells, list | tuple | set) and all(isinstance(c, list | tuple) for c in cells):
        if any(len(cell) != 2 for cell in cells):
            raise ClaimframeError("exclude= takes (origin, age) pairs, such as [(1982, 12)].")
        cells = {"origin": [cell[0] for cell in cells], "age": [cell[1] for cell in cells]}
    table = open_table(cells, "exclude=")
    rows = table.collect(table.frame, streaming=False)
    return table.keys(rows, rows.columns) if rows.height else None
