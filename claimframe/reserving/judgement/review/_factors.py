"""The factors of one value, where segments may each have their own assumptions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._overrides import NOTHING_MATCHED
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.development._spans import with_spans
from claimframe.reserving.judgement.review._carrying import has_other_ages, typed_spans
from claimframe.reserving.judgement.review._decisions import TAIL, Factors
from claimframe.reserving.judgement.review._methods import Inputs
from claimframe.reserving.judgement.review._scope import NoMatchError
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._reshape import _part, summed_grid

# The methods give these too, but not where they are handed one pattern for the whole book.
_OF_GIVEN_FACTORS = ("basis_differs", "factor_of_longer_step", "pattern_ends_early")
_MOST_WARNINGS = 3


def developed_for(
    inputs: Inputs, role: str, development: Development | Pattern | None, members: Flags
) -> tuple[Developed, Ints]:
    """Develop as few segments as the members need, and return the members' numbers among them."""
    triangle, value, grid = inputs.triangle, inputs.values[role], inputs.grid
    chosen, needed = np.flatnonzero(members), members
    if isinstance(development, Development) and development.pool is not None:
        group = summed_grid(grid, development.pool)[1]
        needed = np.isin(group, group[chosen])
    if not needed.all():
        kept = np.flatnonzero(needed)
        shape = grid.first[kept], grid.origins[kept], grid.ages[kept]
        contents = replace(triangle._contents, values={value: triangle._contents.values[value]})
        smaller = Grid(grid.calendar, grid.segments.take(kept), *shape)
        triangle = Triangle(_part(contents, smaller, kept))
    return develop(triangle, value, development), (np.cumsum(needed) - 1)[chosen]


def redeveloped(
    pattern: Pattern, inputs: Inputs, role: str, given: Development | Pattern, members: Flags
) -> tuple[Pattern, tuple[Code, ...]]:
    """Return a pattern in which the members' factors follow the development, and its warnings."""
    try:
        developed, places = developed_for(inputs, role, given, members)
    except ClaimframeError as error:  # such as an age that the triangle does not have
        raise NoMatchError(str(error), error.rows) from error
    if NOTHING_MATCHED.name in developed.notes.serious_codes():
        raise NoMatchError("Its exclusions or selected factors match no link ratio.")
    theirs = developed.segment_pattern
    ages = max(pattern._ages, theirs._ages, key=len)
    factors, lengths = _padded(pattern._factors, len(ages)), pattern._lengths.copy()
    factors[:, members] = _padded(theirs._factors, len(ages))[:, places]
    lengths[members] = theirs._lengths[places]
    longest = int(lengths.max())
    pattern = replace(pattern, _ages=ages[:longest], _factors=factors[:longest], _lengths=lengths)
    return pattern, _warnings(developed)


def warnings_of_typed(
    factors: Mapping[Any, float], inputs: Inputs, role: str, members: Flags
) -> tuple[Code, ...]:
    """Warn of a year's factor that is typed for a shorter step."""
    if inputs.grid.calendar.step == 12:
        return ()
    return _warnings(developed_for(inputs, role, Development(selected=factors), members)[0])


def _warnings(developed: Developed) -> tuple[Code, ...]:
    found = (code for code, _ in developed.notes.warnings() if code.name in _OF_GIVEN_FACTORS)
    return tuple(dict.fromkeys(found))[:_MOST_WARNINGS]


def overtyped(pattern: Pattern, decision: Factors, inputs: Inputs, members: Flags) -> Pattern:
    """Return a pattern by segment, with some of the members' factors replaced."""
    if (tail := dict(decision.typed).get(TAIL)) is not None:
        pattern = with_tails(pattern, np.where(members, tail, tails_of(pattern)))
    ages = pattern._ages[: pattern._lengths[members].max() - 1].tolist()
    spans = typed_spans(decision, inputs, members, pattern)
    pattern, placed = with_spans(pattern, spans, members)
    for (age, _, _), is_placed in zip(spans, placed, strict=True):
        if not (is_placed if has_other_ages(decision, inputs) else age in ages):
            listed = ", ".join(map(str, ages if len(ages) < 6 else [*ages[:3], "…", ages[-1]]))
            raise NoMatchError(
                f"No factor starts at the age {age}. The ages are: {listed or 'none'}; and 'tail' "
                "names the factor from the last age."
            )
    return pattern


def _padded(factors: Floats, ages: int) -> Floats:
    return np.pad(factors, [(0, ages - len(factors)), (0, 0)], constant_values=1.0)


def tails_of(pattern: Pattern) -> Floats:
    return pattern._factors[pattern._lengths - 1, np.arange(len(pattern._lengths))]


def with_tails(pattern: Pattern, tails: Floats) -> Pattern:
    factors = pattern._factors.copy()
    factors[pattern._lengths - 1, np.arange(len(tails))] = tails
    return replace(pattern, _factors=factors)
