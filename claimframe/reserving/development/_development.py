"""The assumptions by which factors are estimated from a triangle."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints
from claimframe._core._basis import Basis, basis_from_json, basis_to_json
from claimframe._core._errors import ClaimframeError, check_choice, check_whole
from claimframe._core._segments import names_of
from claimframe._core._value import WithTables
from claimframe.io._table import open_table
from claimframe.io.parsing._source import Data
from claimframe.io.saving._types import register_types
from claimframe.reserving.development._pattern import factor_table
from claimframe.reserving.development._tail import Tail
from claimframe.triangles.periods._months import Grain, months_in

Average: TypeAlias = Literal["volume", "simple", "regression", "geometric"]

# A ratio's weight is its starting amount to this power: Mack's alpha.
POWERS = {"volume": 1, "simple": 0, "regression": 2, "geometric": 0}


@dataclass(frozen=True)
class ChosenOn:
    """The triangle that choices were made on: its basis, and its last age if it has only one."""

    basis: Basis
    last_age: int | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Development:
    """How to estimate age-to-age factors.

    The ratios of each age are narrowed in this order: the window, the exclusions, high and low.

    Args:
        average: `"volume"`, `"simple"`, `"geometric"`, or `"regression"` through the origin. Or
            `{starting age: average}`, which leaves the other ages volume-weighted.
        last: Use only the latest so many ratios of each age. Or `{starting age: how many}`, which
            leaves the other ages whole.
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
        step: The step that the ages were chosen on, such as `"year"`, if the triangle may have
            another. Each choice then keeps its span of ages. A fit's `development` knows its own.

    Examples:
        >>> development = cf.Development(last=5, exclude=[(1985, 12)], selected={108: 1.01})
        >>> cf.chain_ladder(cf.datasets.raa(), development=development).factors["ratios"][0]
        4
    """

    average: Average | Mapping[int, Average] = "volume"
    last: int | Mapping[int, int | None] | None = None
    drop_high: int = 0
    drop_low: int = 0
    exclude: Data = None
    selected: Data = None
    pool: str | Sequence[str] | None = None
    tail: float | Tail | None = None
    step: Grain | None = None
    _chosen_on: ChosenOn | None = None

    def __post_init__(self) -> None:
        settled = {
            "average": _once_or_by_age("average", self.average, _checked_average) or "volume",
            "last": _once_or_by_age("last", self.last, _checked_window),
        }
        for name in ("drop_high", "drop_low"):
            count = getattr(self, name)
            settled[name] = check_whole(name, int(count) if isinstance(count, bool) else count)
        if self.exclude is not None:
            settled["exclude"] = cell_table(self.exclude)
        if self.selected is not None:
            empty = isinstance(self.selected, Mapping) and not self.selected
            settled["selected"] = None if empty else factor_table(self.selected, "selected=")
        if self.step is not None:
            months_in("step", self.step)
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

    def _average_at(self, age: int) -> str:
        return self.average if isinstance(self.average, str) else self.average.get(age, "volume")

    def _windows(self, ages: Ints) -> Floats:
        """Return how many of the latest ratios each of these ages uses, `(age, 1)`."""
        by_age = self.last if isinstance(self.last, Mapping) else dict.fromkeys(ages, self.last)
        return np.array([by_age.get(age) or np.inf for age in ages]).reshape(-1, 1)

    def _for_other_value(self) -> Development:
        """Return the same choice of ratios, without the numbers that suit one value only."""
        tail = replace(self._tail, std_error=None, sigma=None) if self._tail.curve else None
        return replace(self, selected=None, tail=tail)

    def _made_on(self, basis: Basis, last_age: int | None = None) -> Development:
        """Return the same choices, which know what they were made on, unless they did already."""
        names_ages = isinstance(self.average, Mapping) or isinstance(self.last, Mapping)
        is_general = self.exclude is None and self.selected is None and self.tail is None
        if self._chosen_on is not None or (is_general and not names_ages):
            return self
        return replace(self, _chosen_on=ChosenOn(basis, last_age))

    def _stored(self) -> dict[str, Any]:
        stored = {field.name: getattr(self, field.name) for field in fields(self)}
        if chosen_on := stored.pop("_chosen_on"):
            stored |= {"basis": basis_to_json(chosen_on.basis), "last_age": chosen_on.last_age}
        return stored

    @classmethod
    def _restored(
        cls, basis: Any = None, last_age: int | None = None, **choices: Any
    ) -> Development:
        chosen_on = None if basis is None else ChosenOn(basis_from_json(basis), last_age)
        return cls(**choices, _chosen_on=chosen_on)

    def _given(self) -> dict[str, object]:
        public = (field for field in fields(self) if not field.name.startswith("_"))
        values = ((field, getattr(self, field.name)) for field in public)
        return {
            field.name: value.to_dicts() if isinstance(value, pl.DataFrame) else value
            for field, value in values
            if isinstance(value, pl.DataFrame) or value != field.default
        }

    def _in_words(self) -> str:
        parts, tables = averaging_in_words(self), {}
        if self.step is not None:
            parts.append(f"chosen on steps of a {self.step}")
        for name, table in (("ratios left out", self.exclude), ("factors selected", self.selected)):
            if isinstance(table, pl.DataFrame):
                parts.append(f"{name} as listed")
                tables[name] = table
        return WithTables("; ".join([*parts, self._tail._in_words()]), tables)

    def __eq__(self, other: object) -> bool:
        return self._given() == other._given() if isinstance(other, Development) else NotImplemented

    def __hash__(self) -> int:
        return hash(
            (repr((self.average, self.last)), self.drop_high, self.drop_low, self.pool, self.tail)
        )

    def __repr__(self) -> str:
        shown = (
            f"{name}=<{len(value):,} rows>"
            if isinstance(value, list) and len(value) > 5
            else f"{name}={value!r}"
            for name, value in self._given().items()
        )
        return f"Development({', '.join(shown)})"


def _once_or_by_age(name: str, given: object, check: Callable[[object], object]) -> Any:
    """Return a checked choice, or a dict of them by age, or None for an empty dict."""
    if not isinstance(given, Mapping):
        return check(given)
    by_age = {
        check_whole(f"An age of {name}=", age, at_least=1): check(choice)
        for age, choice in given.items()
    }
    return {age: by_age[age] for age in sorted(by_age) if by_age[age] is not None} or None


def _checked_average(average: object) -> object:
    if isinstance(average, list | tuple):
        raise ClaimframeError("To vary average= by age, give a dict such as {12: 'simple'}.")
    check_choice("average", average, POWERS)
    return average


def _checked_window(last: object) -> int | None:
    return None if last is None else check_whole("last", last, at_least=1)


def cell_table(cells: Data) -> pl.DataFrame | None:
    """Return exclusions as a frame, or None if there are none."""
    if isinstance(cells, list | tuple | set) and all(isinstance(c, list | tuple) for c in cells):
        if any(len(cell) != 2 for cell in cells):
            raise ClaimframeError("exclude= takes (origin, age) pairs, such as [(1982, 12)].")
        cells = {"origin": [cell[0] for cell in cells], "age": [cell[1] for cell in cells]}
    table = open_table(cells, "exclude=")
    rows = table.collect(table.frame, streaming=False)
    return table.keys(rows, rows.columns) if rows.height else None


register_types(Development)


def average_at(given: Development, age: int) -> str:
    """Return the kind of average that is taken at an age in months."""
    return given._average_at(age)


def averaging_in_words(given: Development) -> list[str]:
    """Return the rules by which ratios are averaged, the general one first."""

    def rule(age: int) -> str:  # the age 0 has what holds wherever no age is named
        last = given.last.get(age) if isinstance(given.last, Mapping) else given.last
        kind = given._average_at(age)
        kind = {"volume": "volume-weighted", "regression": "least-squares"}.get(kind, kind)
        origins = "all origins" if last is None else f"the latest {last} origins"
        return f"{kind} average of {origins}"

    by_age = [rules for rules in (given.average, given.last) if isinstance(rules, Mapping)]
    parts = [rule(0), *(f"at {age} months, {rule(age)}" for age in sorted(set().union(*by_age)))]
    for count, end in ((given.drop_high, "highest"), (given.drop_low, "lowest")):
        if count:
            ratios = f"{end} ratio" if count == 1 else f"{count} {end} ratios"
            parts.append(f"without the {ratios} of each age")
    if given.pool is not None:
        parts.append(f"pooled by {', '.join(given.pool)}" if given.pool else "pooled over the book")
    return parts
