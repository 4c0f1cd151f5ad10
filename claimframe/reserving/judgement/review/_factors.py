"""The factors of one value, where segments may each have their own assumptions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import develop
from claimframe.reserving.development._overrides import NOTHING_MATCHED
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.judgement.review._decisions import TAIL, Typed
from claimframe.reserving.judgement.review._scope import NoMatchError
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Grid
from claimframe.triangles.storage._reshape import _part, summed_grid


def developed_for(
    triangle: Triangle, value: str, development: Development | Pattern | None, members: Flags
) -> tuple[Developed, Ints]:
    """Develop as few segments as the members need, and return the members' numbers among them."""
    grid, chosen = triangle._contents.grid, np.flatnonzero(members)
    needed = members
    if isinstance(development, Development) and development.pool is not None:
        group = summed_grid(grid, development.pool)[1]
        needed = np.isin(group, group[chosen])
    if not needed.all():
        kept = np.flatnonzero(needed)
        shape = grid.first[kept], grid.origins[kept], grid.ages[kept]
        contents = replace(triangle._contents, values={value: triangle._contents.values[value]})
        triangle = Triangle(
            _part(contents, Grid(grid.calendar, grid.segments.take(kept), *shape), kept)
        )
    return develop(triangle, value, development), (np.cumsum(needed) - 1)[chosen]


def redeveloped(
    pattern: Pattern,
    triangle: Triangle,
    value: str,
    development: Development | Pattern,
    members: Flags,
) -> Pattern:
    """Return a pattern by segment, in which the members' factors follow the development."""
    try:
        developed, places = developed_for(triangle, value, development, members)
    except ClaimframeError as error:  # such as an age that the triangle does not have
        raise NoMatchError(str(error), error.rows) from error
    if NOTHING_MATCHED.name in developed.notes.serious_codes():
        raise NoMatchError("Its exclusions or selected factors match no link ratio.")
    own = developed.segment_pattern
    ages = max(pattern._ages, own._ages, key=len)
    factors, lengths = _padded(pattern._factors, len(ages)), pattern._lengths.copy()
    factors[:, members] = _padded(own._factors, len(ages))[:, places]
    lengths[members] = own._lengths[places]
    longest = int(lengths.max())
    return replace(pattern, _ages=ages[:longest], _factors=factors[:longest], _lengths=lengths)


def overtyped(pattern: Pattern, typed: Typed, members: Flags) -> Pattern:
    """Return a pattern by segment, with some of the members' factors replaced."""
    factors, chosen = pattern._factors.copy(), np.flatnonzero(members)
    tails = pattern._lengths[chosen] - 1
    for age, factor in typed:
        if age == TAIL:
            factors[tails, chosen] = factor
            continue
        ages = pattern._ages[: tails.max()].tolist()
        if age not in ages:
            listed = ", ".join(map(str, ages if len(ages) < 6 else [*ages[:3], "…", ages[-1]]))
            raise NoMatchError(
                f"No factor starts at the age {age}. The ages are: {listed or 'none'}; and 'tail' "
                "names the factor from the last age."
            )
        position = ages.index(age)
        factors[position, chosen[position < tails]] = factor
    return replace(pattern, _factors=factors)


def _padded(factors: Floats, ages: int) -> Floats:
    return np.pad(factors, [(0, ages - len(factors)), (0, 0)], constant_values=1.0)
