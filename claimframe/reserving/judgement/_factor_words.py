"""Assumptions about age-to-age factors, as an actuary would write them down."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from claimframe._core._errors import counted
from claimframe._core._value import described
from claimframe._core._words import listed
from claimframe.reserving.development._development import Development, averaging_in_words

_MOST_NAMED = 6  # ratios or factors, past which they are only counted


def development_in_words(given: Development) -> str:
    """Return all that was given, with each ratio that is left out and each selected factor."""
    parts = averaging_in_words(given)
    if isinstance(given.exclude, pl.DataFrame) and (count := given.exclude.height):
        if count > _MOST_NAMED:
            parts.append(f"without {counted(count, 'ratio')}")
        else:
            cells = [_cell(row) for row in given.exclude.to_dicts()]
            parts.append(f"without the ratio{'s' * (count > 1)} {listed(cells)}")
    if isinstance(given.selected, pl.DataFrame) and (count := given.selected.height):
        if count > _MOST_NAMED:
            parts.append(counted(count, "selected factor"))
        else:
            rows = given.selected.to_dicts()
            parts.append(listed([f"{row.pop('factor'):.6g} {_cell(row)}" for row in rows]))
    return "; ".join(parts if given.tail is None else [*parts, described(given._tail)])


def _cell(row: Mapping[str, object]) -> str:
    """Return `of 1993 at 36 months`. Any other columns come first, with their names."""
    known = {name: value for name, value in row.items() if value is not None}
    origin, age = known.pop("origin", None), known.pop("age", None)
    owners = [f"{name} {value}" for name, value in known.items()]
    owners += [] if origin is None else [str(origin)]
    parts = [f"of {', '.join(owners)}" if owners else "", "" if age is None else f"at {age} months"]
    return " ".join(filter(None, parts))
