"""The factors of a second value, such as reported amounts or counts, beside the one reserved."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats, unfold
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, Notes
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._pattern import Pattern
from claimframe.triangles._triangle import Triangle


@dataclass(kw_only=True)
class NotesOn(Notes):
    """Hands each note on to a result's own, saying which value it is about."""

    outer: Notes
    value: str
    ignored: tuple[str, ...] = ()

    def add(self, code: Code, segments: ArrayLike, **places: ArrayLike) -> None:
        if code.name not in self.ignored:
            self.outer.add(self._of_value(code), segments, **places)

    def add_each(self, codes: list[Code], segments: ArrayLike, **places: ArrayLike) -> None:
        if codes[0].name not in self.ignored:
            self.outer.add_each(list(map(self._of_value, codes)), segments, **places)

    def _of_value(self, code: Code) -> Code:
        return replace(code, finding=f"Of {self.value!r}: {code.finding}")


def check_second(triangle: Triangle, value: str, second: str, argument: str) -> str:
    """Return the name of the second value, which must be another of the triangle's."""
    if second not in triangle.values or second == value:
        raise ClaimframeError(
            f"{argument}= must name a value of the triangle other than {value!r}, and is "
            f"{second!r}. The triangle has {triangle.values}. Build it with both in values=, or "
            "use triangle.join."
        )
    return second


def develop_second(
    first: Developed, value: str, development: Development | Pattern | None
) -> Developed:
    """By default the second value's ratios are chosen as the first one's are."""
    if development is None:
        development = first.settings._for_other_value()
    # The result says itself whether it lacks a tail.
    notes = NotesOn(outer=first.notes, value=value, ignored=("tail_missing",))
    return develop(first.triangle, value, development, notes=notes)


def factors_on_ages(second: Developed, first: Developed) -> Floats:
    """Return the second value's factors at the first one's ages. The last leads to ultimate."""
    if np.array_equal(second.horizon, first.horizon):
        return second.factor
    segment, position = unfold(first.horizon)
    has_age = position < second.horizon[segment]
    place = second.age_starts[segment] + np.where(has_age, position, 0)
    is_last = position == first.horizon[segment] - 1
    return np.where(
        has_age, np.where(is_last, second.to_ultimate[place], second.factor[place]), 1.0
    )
