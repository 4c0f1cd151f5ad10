"""Assumptions about age-to-age factors, as an actuary would write them down."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from claimframe._core._errors import counted
from claimframe._core._words import listed, words
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._tail import Tail

_AVERAGES = {"volume": "volume-weighted", "regression": "least-squares"}
_CURVES = {"weibull": "Weibull", "bondy": "Bondy"}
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
    return "; ".join(parts if given.tail is None else [*parts, tail_in_words(given._tail)])


def _cell(row: Mapping[str, object]) -> str:
    """Return `of 1993 at 36 months`. Any other columns come first, with their names."""
    known = {name: value for name, value in row.items() if value is not None}
    origin, age = known.pop("origin", None), known.pop("age", None)
    owners = [f"{name} {value}" for name, value in known.items()]
    owners += [] if origin is None else [str(origin)]
    parts = [f"of {', '.join(owners)}" if owners else "", "" if age is None else f"at {age} months"]
    return " ".join(filter(None, parts))


def averaging_in_words(given: Development) -> list[str]:
    """Return the rules by which ratios are averaged, the general one first."""
    by_age = [own for own in (given.average, given.last) if isinstance(own, Mapping)]
    parts = [_average(given, 0)]
    parts += [f"at {age} months, {_average(given, age)}" for age in sorted(set().union(*by_age))]
    for count, end in ((given.drop_high, "highest"), (given.drop_low, "lowest")):
        if count:
            ratios = f"{end} ratio" if count == 1 else f"{count} {end} ratios"
            parts.append(f"without the {ratios} of each age")
    if given.pool is not None:
        parts.append(f"pooled by {', '.join(given.pool)}" if given.pool else "pooled over the book")
    return parts


def _average(given: Development, age: int) -> str:
    """The age 0 has what holds wherever no age is named."""
    last = given.last.get(age) if isinstance(given.last, Mapping) else given.last
    kind = given._average_at(age)
    origins = "all origins" if last is None else f"the latest {last} origins"
    return f"{_AVERAGES.get(kind, kind)} average of {origins}"


def tail_in_words(tail: Tail) -> str:
    if tail.curve:
        curve = _CURVES.get(tail.curve, words(tail.curve))
        ages = f" to the ages {', '.join(map(str, tail.ages))}" if tail.ages else ""
        text = f"{curve} tail fitted{ages} and run for {counted(tail.years, 'year')}"
        if tail.from_age is not None:
            text += f", in place of the factors from {tail.from_age} months on"
    else:
        text = "no tail" if tail.factor == 1 else f"tail factor {tail.factor:.6g}"
    for name in ("std_error", "sigma"):
        if (value := getattr(tail, name)) is not None:
            text += f", {words(name)} {value:,.6g}"
    return text
