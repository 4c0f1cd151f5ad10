"""A diagonal, an origin or a year's exposure on another scale than the rest.

The cause is another unit, the wrong sign or the wrong column. One claim or one storm moves a cell
or two. A fault of the feed moves nearly every cell of its diagonal, or one origin beyond all
proportion.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import chain, islice, product

import numpy as np

from claimframe._core._arrays import Flags, Floats
from claimframe._core._notes import Code
from claimframe._core._words import amount_in_words, day_in_words
from claimframe.triangles.checks._sample import Payments, first_segments, lagged, payments_of
from claimframe.triangles.periods._months import end_date, period_label
from claimframe.triangles.storage._contents import Contents

# How many times a cell differs from the earlier ones, and the least chance of that in sound data.
_FAR_OUT = {3: 0.1, 10: 0.03}
_RARE = 0.05  # the same chance on the latest diagonal, or on one that falls as far as others rise
_VERY_RARE = 0.01  # and on the latest diagonal of a smooth triangle
# A wrong column or currency in the latest running totals moves a cell by less than a unit does.
_JUMPS = (1.25, 1.5)
_JUMP_IN_ALL = 1.5
_SMALL_CELLS = (0, 0.01, 0.2)  # as shares of their origin's amount before them
_HAS_CASE_RESERVES = re.compile("(?i)report|incur")  # which may all be revised at once
_MOST_CELLS = 0.8  # the share of the diagonal's cells that must be so far out
_FALSE_ALARMS = 1e-5  # in a triangle
_ANOTHER_UNIT = 70  # times the exposure of the years beside it: cents make 100
_OUT_OF_PROPORTION = 30  # times the amounts of the origins before it


def out_of_scale(contents: Contents) -> list[Code]:
    """Return a warning for the first such fault."""
    found = chain.from_iterable(
        chain(_odd_diagonal(values), _odd_origin(values[0])) for values in payments_of(contents)
    )
    with np.errstate(all="ignore"):
        return list(islice(chain(found, _odd_exposure(contents)), 1))


def _warning(finding: str, remedy: str) -> Code:
    return Code("period_out_of_scale", finding, serious=True, remedy=remedy)


def _odd_diagonal(values: list[Payments]) -> Iterator[Code]:
    """All the values must show it, so that a change in the case reserves alone does not count."""
    has_paid = not all(_HAS_CASE_RESERVES.search(value.name) for value in values)
    judged = (_diagonals(value, latest_too=has_paid) for value in values)
    is_odd, moved, usual = zip(*judged, strict=True)
    block = values[0].block
    for diagonal, series in np.argwhere(np.all(is_odd, axis=0)):
        month = int(block.origin_months[0] + block.grid.calendar.age(diagonal) - 1)
        now, before = (amount_in_words(sums[0][diagonal, series]) for sums in (moved, usual))
        yield _warning(
            f"In the step to {day_in_words(end_date(month))}, {values[0].title(series)} moves by "
            f"{now} in origins for which about {before} is usual, and nearly all of them are far "
            "out of line.",
            "Check the unit, the currency, the sign, the column and the dates of those amounts.",
        )


def _diagonals(value: Payments, *, latest_too: bool) -> tuple[Flags, Floats, Floats]:
    """Return whether each `(diagonal, series)` is out of scale, its total, and the usual one.

    A cell is set beside those of its age in the two origins before it, and in that of a year
    before, for the seasons. The first age follows the volume of business, so it is left out.
    """
    moves, calendar = value.moves, value.block.grid.calendar
    lags = sorted({1, 2, 12 // calendar.grain})
    earlier = lagged(moves, lags)
    least, most = earlier.min(axis=0), earlier.max(axis=0)
    is_judged = (least > 0) & np.isfinite(moves) & (np.arange(moves.shape[1]) > 0)[:, None]
    moved, low, high = (value.by_diagonal(cells, is_judged) for cells in (moves, least, most))
    tries = int(np.count_nonzero(low))
    is_odd = np.zeros(moved.shape, dtype=bool)
    for times, chance in _FAR_OUT.items():
        for is_far, is_suspect, least_chance in (
            (moves > times * most, moved > times * high, chance),
            (moves * times < least, moved * times < low, chance),
            (moves * times < least, moved < -low, _RARE),
        ):
            is_odd |= _no_chance(value, is_far, is_judged, is_suspect, least_chance, tries)
    if latest_too:
        is_odd |= _odd_latest(value, earlier, lags)
    has_moved = value.by_diagonal(np.abs(moves), np.isfinite(moves)) > 0  # else it is missing
    return is_odd & has_moved, moved, (low + high) / 2


def _odd_latest(value: Payments, earlier: Floats, lags: list[int]) -> Flags:
    """Judge the latest diagonal, where a new fault is likeliest, more finely and with growth."""
    moves, before = value.moves, value.totals - value.moves
    least = earlier.min(axis=0)
    most = (earlier * np.fmax(before / lagged(before, lags), 1.0)).max(axis=0)
    is_known = (least > 0) & np.isfinite(moves)
    is_later = is_known & (np.arange(moves.shape[1]) > 0)[:, None]
    excess = value.by_diagonal(moves - (_JUMP_IN_ALL if value.were_totals else 3) * most, is_known)
    latest = value.block.grid.calendar.diagonal(value.block.origin_months[0])
    is_latest = (np.arange(len(excess)) == latest)[:, None]
    is_odd = np.zeros(excess.shape, dtype=bool)
    # A short-tail line has few cells that matter. So it is also judged by those alone, and three
    # are enough if all the earlier ones kept close to their predecessors.
    is_close = (moves < _JUMPS[0] * most) & (moves * _JUMPS[0] > least)
    is_suspect, is_now = is_latest & (excess > 0), (value.diagonal == latest)[:, :, None]
    for jump, small in product(_JUMPS, _SMALL_CELLS) if is_suspect.any() else ():
        is_used, is_far = is_known & (most > small * before), moves > jump * most
        is_past = is_used & is_later & ~is_now
        is_smooth = (is_past.sum(axis=(0, 1)) >= 8) & (is_close | ~is_past).all(axis=(0, 1))
        is_counted = is_used & (is_later | (is_far & is_now))  # the first age, if it has jumped too
        chance = np.where(is_smooth, _VERY_RARE, _RARE)
        is_odd |= _no_chance(value, is_far, is_counted, is_suspect, chance, 1)
    if value.were_totals:
        has_fallen = is_latest & (value.by_diagonal(2 * moves + least, is_later) < 0)
        is_odd |= _no_chance(value, moves * _JUMP_IN_ALL < least, is_later, has_fallen, _RARE, 1)
    return is_odd


def _no_chance(
    value: Payments,
    is_far: Flags,
    is_judged: Flags,
    is_suspect: Flags,
    least: Floats | float,
    tries: int,
) -> Flags:
    """Return the suspect diagonals that have too many cells far out for chance.

    A cell's chance is that on the other diagonals, and at least `least`.
    """
    is_odd = is_suspect.copy()
    if is_suspect.any():
        far, cells = (value.by_diagonal(flags, is_judged) for flags in (is_far, is_judged))
        chance = ((far.sum(axis=0) - far) / (cells.sum(axis=0) - cells).clip(1)).clip(least)
        is_odd &= far >= _MOST_CELLS * cells
        for at in map(tuple, np.argwhere(is_odd)):
            ways = math.comb(int(cells[at]), int(far[at]))
            is_odd[at] = math.log(ways * tries / _FALSE_ALARMS) + far[at] * np.log(chance[at]) < 0
    return is_odd


def _odd_origin(value: Payments) -> Iterator[Code]:
    """Warn of one origin far from three alike ones before it, though its exposure is not.

    A high one must outweigh all the others. A low one must have fallen, or be a whole year with
    its usual exposure. A thin book may have a year without claims, so 0 needs five alike ones.
    """
    block, origins = value.block, np.arange(len(value.totals))
    calendar, position = block.grid.calendar, block.diagonal[:, None]
    latest = value.totals[origins, block.diagonal]
    earlier = lagged(value.totals, [1, 2, 3, 4, 5])[:, origins, block.diagonal]
    least, most = earlier[:3].min(axis=0), earlier[:3].max(axis=0)
    volume = value.exposure / lagged(value.exposure, [1])[0]
    is_alone = (3 * latest > _OUT_OF_PROPORTION * most).sum(axis=0) == 1
    is_high = (latest > _OUT_OF_PROPORTION * most) & (2 * latest > np.nansum(latest, axis=0))
    is_high &= is_alone & ~(volume > 2)
    has_fallen = (position > 0) & (value.totals[origins, block.diagonal - 1] > least / 2)
    is_exposed = (volume > 0.5) & (calendar.age(position) >= 12) & (calendar.grain == 12)
    is_exposed &= (latest > 0) | (earlier.max(axis=0) < 2 * earlier.min(axis=0))
    is_low = (np.abs(latest) * _OUT_OF_PROPORTION < least) & (has_fallen | is_exposed)
    for origin, series in np.argwhere((is_high | is_low) & (most < 2 * least)):
        label = period_label(block.origin_months[origin], block.grid.calendar.grain)
        now, usual = (amount_in_words(amounts[origin, series]) for amounts in (latest, most))
        yield _warning(
            f"For {label}, {value.title(series)} stands at {now}. The three origins before it "
            f"stood at about {usual} at that age.",
            "Look for lost rows, another unit or a typing error. Reserve a true large loss apart.",
        )


def _odd_exposure(contents: Contents) -> Iterator[Code]:
    """Warn of an origin whose exposure is far from that of the two nearest years.

    Those two must be alike, and all three alike in their first amounts.
    """
    if contents.exposure is None:
        return
    grid = first_segments(contents.grid)
    (segment, origin), year = grid.rows, 12 // grid.calendar.grain
    row = np.flatnonzero(grid.origins[segment] >= 3 * year)
    place = row - grid.row_starts[segment[row]]
    is_first, is_last = place < year, place + year >= grid.origins[segment[row]]
    rows = row + year * np.array([0 * row, np.where(is_first, 2, -1), np.where(is_last, -2, 1)])
    cells = grid.cell_starts[segment[row]] + (rows - row + place) * grid.ages[segment[row]]
    exposure, amounts = contents.exposure[rows], next(iter(contents.values.values())).cells[cells]
    least, most = exposure[1:].min(axis=0), exposure[1:].max(axis=0)
    is_odd = (exposure[0] > _ANOTHER_UNIT * most) | (_ANOTHER_UNIT * exposure[0] < least)
    is_odd &= (exposure[0] > 0) & (most < 2 * least)
    is_odd &= amounts.max(axis=0) < 3 * amounts.min(axis=0)
    for at in np.flatnonzero(is_odd):
        whose = f" of {grid.segments.name(segment[row[at]])}" if len(grid.segments) > 1 else ""
        finding = (
            f"The exposure{whose} in {period_label(origin[row[at]], grid.calendar.grain)} is "
            f"{amount_in_words(exposure[0, at])}, and about {amount_in_words(most[at])} in the "
            "years beside it, whose losses are like its own."
        )
        yield _warning(finding, "Check the unit of that exposure.")
