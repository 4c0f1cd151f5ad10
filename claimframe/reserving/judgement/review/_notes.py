"""What may be wrong with the figures that a review books."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, sums_by, unfold
from claimframe._core._notes import Code, Notes, warn
from claimframe._core._segments import Segments
from claimframe._core._sized_notes import note_figures
from claimframe._core._words import amount_in_words
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.development._factors import note_missing_tail
from claimframe.reserving.judgement.review._decisions import Load, named
from claimframe.reserving.judgement.review._methods import BEST
from claimframe.reserving.judgement.review._scope import messages_at
from claimframe.reserving.judgement.review._seasons import (
    CLEAR_SHARE,
    Events,
    ages_of,
    amounts_at,
    usual,
)
from claimframe.reserving.judgement.review._state import State
from claimframe.reserving.results._cover import note_beyond_cover
from claimframe.reserving.results._unpaid import is_reported
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.storage._grid import Grid, triangle_notes

NEGATIVE_UNPAID = Code(
    "negative_unpaid",
    "The ultimate is {amount} below the paid amount, so the unpaid amount is negative. That is "
    "right only if recoveries are due.",
    serious=True,
    remedy="Look for a negative case reserve, or a factor below 1.",
)
UNKNOWN_UNPAID = Code(
    "unpaid_unknown",
    "The paid amount to date is unknown, so the selected ultimate gives no unpaid amount. The best "
    "estimate has {amount}.",
    serious=True,
    remedy="Select a method that works from the known payments, such as the best estimate.",
)
NULL_METHOD = Code(
    "selected_method_null",
    "A selected method is null here, so the best estimate takes its weight and gives {amount} of "
    "the unpaid amount.",
    serious=True,
    remedy="Select the factors that the method lacks, or give its weight to another.",
)
LAPSED = Code(
    "lapsed_decision",
    "An earlier decision has lapsed, and is not applied. The unpaid amount without it is {amount}.",
    serious=True,
    remedy="Make the decision again if it still holds.",
)
CARRIED_FACTORS = Code(
    "carried_factors", "Factors that were fixed at an earlier valuation are still in use."
)
CARRIED_TAIL = Code(
    "carried_tail",
    "A tail factor from an earlier valuation adds {amount}. Its starting age was not recorded, so "
    "it starts at today's last age, and any development since it was chosen counts twice.",
    serious=True,
    remedy="Select the tail again.",
)
TAIL_RUNNING_OFF = Code(
    "carried_tail",
    "A tail factor from an earlier valuation runs off from the age at which it was chosen. It "
    "now adds {amount}.",
)
FAR_OVERRIDE = Code(
    "override_out_of_scale",
    "The selected ultimate differs from the best estimate by {amount}, which is a factor of over "
    "10.",
    serious=True,
    remedy="Check its unit, or the factors behind it.",
)
NOT_PAID = Code(
    "not_paid",
    "The amounts that the review takes as paid seem to be reported ones, so the unpaid amount of "
    "{amount} leaves out the case reserves.",
    serious=True,
    remedy="Name the paid amounts in paid=.",
)
BELOW_REPORTED = Code(
    "selected_below_reported",
    "The selected ultimate is {amount} below the reported amount, so it expects savings on the "
    "case reserves.",
)
CARRIED_LOAD = Code(
    "carried_load",
    "A load of {amount} from an earlier valuation is still on top of the methods, which may by "
    "now have seen its claims.",
    remedy="Release it with select(add=0) once the claims are reported.",
)
UNEXPIRED_DIFFERS = Code(
    "unexpired_differs",
    "The claims yet to happen are valued at the a priori loss ratio, which differs by {amount} "
    "from what the selected methods expect of them. The whole difference falls on the unpaid "
    "amount of the claims so far.",
    serious=True,
    remedy="Give this origin's weight to Bornhuetter-Ferguson or Cape Cod, or select its ibnr=. A "
    "selected ultimate is that of the whole origin.",
)
SEASONAL = Code(
    "seasonal_earning",
    "The origin earns by the seasonal pattern of earlier years, and not evenly. That changes the "
    "cost of the claims so far by {amount}.",
    remedy="If this year differs, give earned= a table of shares.",
)
EARNED_TOO_LOW = Code(
    "seasonal_earning",
    "By this age, earlier years had shown more of their cost than even earning allows, so the "
    "claims seem to be seasonal. Those so far are valued at least {amount} too low.",
    serious=True,
    remedy="Give earned= a table of shares, or build the triangle from rows with dates of loss.",
)
SEASONS_IN_CELLS = replace(
    EARNED_TOO_LOW,
    finding="In earlier years the amounts moved unevenly over the calendar quarters, so the claims "
    "seem to be seasonal. Even earning may then put the unpaid amount off by as much as {amount}.",
)
EARLY_SURPRISE = Code(
    "early_surprise",
    "The origin's first months were unusual, and its latest period was normal. The selection "
    "projects the unusual start over the whole year, which changes the ultimate by {amount}.",
    serious=True,
    remedy="If it was a single event, give this origin's weight to Bornhuetter-Ferguson or Cape "
    "Cod, on reported amounts if there are any, or select its ibnr=.",
)
SINGLE_EVENT = replace(
    EARLY_SURPRISE,
    finding="One month of loss stands far above the others, as after a storm or a large claim. The "
    "selection develops it as if the whole year were like that, which adds about {amount}.",
)
LATE_EVENT = replace(
    EARLY_SURPRISE,
    finding="One month of loss stands far above the others, as after a storm. If its claims "
    "develop as those of the months around it do, the unpaid amount is about {amount} too low.",
    remedy="Add the event's IBNR with select(add=), unless it is one claim that is fully reserved.",
)
EMPTY_ORIGIN = Code(
    "empty_origin",
    "The origin has no claims and no exposure, while all earlier ones had claims by this age. The "
    "business seems to be in run-off, yet {amount} is booked as unpaid.",
    serious=True,
    remedy="Give the origin an exposure of 0, or select its ultimate=0. If it has business, add "
    "its rows.",
)
YOUNG_SEGMENT = Code(
    "tail_missing",
    "The segment is new. Its oldest origin grew by {amount} in the last year, and nothing shows "
    "how it develops from here. The unpaid amount is probably too low.",
    serious=True,
    remedy="Give pool=, a longer pattern with develop(), or a tail with expect(tail=).",
)
NO_CAPE_COD = Code(
    "no_cape_cod", "The segment has no exposure, so the review leaves out the Cape Cod methods."
)

BEYOND_COVER, _RUN_OFF = "beyond_cover", "reserve_after_run_off"
_ONLY_WITH_WEIGHT = {"tail_missing", "mixed_terms", _RUN_OFF}  # among the best estimate's warnings
_FAR = 10.0  # times the best estimate
_NOTICEABLE = 0.1  # of a segment's ultimate
_OF_UNPAID = 0.04  # of a segment, which the best estimate's gap must also pass
_WIDE_GAP, _GAP_OF_BEST = 0.5, 0.2  # of the expected cost of the claims so far
_CARRIED_ON, _LEFT_SHORT = 0.05, 0.08  # of a segment's unpaid amount
_REPEATED = 1 / 3  # of a surprise, the most that the latest step may show if it was a single event
_YOUNG_MONTHS, _LONGER_BY = 36, 24  # a new segment's last age, and what the book has beyond it
_CLEARLY_BELOW = 0.01  # of the reported amount
_OF_SEGMENT, _OF_BOOK = 0.005, 0.0001  # of the unpaid amount, below which a warning is only a note
_LEAST_UNPAID = 0.01  # of the ultimate: what a segment that is all but paid is measured against


class Finding(NamedTuple):
    """A note on some rows. It is worded with each row's amount only when it is read."""

    code: Code
    rows: Ints
    amounts: Floats | None = None


def is_negative(unpaid: Floats, ultimate: Floats) -> Flags:
    return unpaid < -1e-9 * np.nan_to_num(np.abs(ultimate))


def is_material(state: State, amounts: Floats, *, to_book: bool = True) -> Flags:
    """Flag the rows whose amounts matter to their segment, if all such matter to the book."""
    segment = state.inputs.grid.rows[0]
    found, unpaid, ultimate = (
        sums_by(segment, np.abs(np.nan_to_num(by_row * state.inputs.rate)))
        for by_row in (amounts, state.unpaid, state.ultimate)
    )
    size = np.maximum(unpaid, _LEAST_UNPAID * ultimate)
    matters = found > _OF_SEGMENT * size
    matters &= not to_book or found[matters].sum() > _OF_BOOK * size.sum()
    return np.asarray(matters[segment] & (amounts != 0))


def review_notes(state: State) -> list[Finding]:
    """Return the review's own notes, and the warnings of the methods that were given weight."""
    found, inputs = list[Finding](), state.inputs
    unpaid, ultimate, best = state.unpaid, state.ultimate, state.ultimate_of(BEST)

    def add(code: Code, flags: Flags, amounts: Floats, *, always: bool = False) -> None:
        if not flags.any():
            return
        warns = flags if always else is_material(state, np.where(flags, amounts, 0.0))
        for kind, where in ((code, warns), (replace(code, serious=False), ~warns)):
            found.append(Finding(kind, np.flatnonzero(flags & where), amounts[flags & where]))

    add(NEGATIVE_UNPAID, is_negative(unpaid, ultimate), -unpaid)
    add(UNKNOWN_UNPAID, np.isnan(unpaid) & (state.unpaid_of(BEST) > 0), state.unpaid_of(BEST))
    taken_over = (state.blend.weights[BEST] - state.weights[BEST]) * np.isnan(state.override)
    add(NULL_METHOD, taken_over > 0, taken_over * state.unpaid_of(BEST), always=True)
    add(LAPSED, _undecided(state), unpaid, always=True)
    add(FAR_OVERRIDE, _is_out_of_scale(state), np.abs(ultimate - best))
    add(YOUNG_SEGMENT, *_growth_of_new_segments(state), always=True)
    is_booked = np.isnan(state.override) & (unpaid > _OF_UNPAID * _of_segment(state, unpaid))
    add(EMPTY_ORIGIN, is_empty := inputs.has_stopped & is_booked, unpaid)
    add(CARRIED_LOAD, _has_carried_load(state), np.zeros(len(unpaid)) + state.blend.load)
    if (inputs.earned_share < 1).any():
        add(UNEXPIRED_DIFFERS, *_unexpired_gap(state))
        by_seasons = (inputs.earned_share - ages_of(inputs.grid) / 12) * state.a_priori
        add(SEASONAL, inputs.earned_share == inputs.seasonal_share, by_seasons)
        is_seasonal, change = _seasons_in_cells(state)
        add(SEASONS_IN_CELLS, is_seasonal, change)
        is_low, shortfall = _shown_before_earned(state)
        add(EARNED_TOO_LOW, is_low & ~is_seasonal, shortfall)
    has_surprise, carried_on = _surprise_carried_on(state)
    add(EARLY_SURPRISE, has_surprise, carried_on)
    if (events := inputs.single_events) and events.excess.any():
        error = _error_from_event(state, events)
        add(SINGLE_EVENT, _is_carried_far(state, error) & ~has_surprise, error)
        is_short = -error > _LEFT_SHORT * _of_segment(state, unpaid)
        is_short &= np.isnan(state.override) & (state.blend.load == 0)
        add(LATE_EVENT, is_short & events.is_calm, -error)
        add(replace(LATE_EVENT, serious=False), is_short & ~events.is_calm, -error)
    for role in inputs.values:
        has_age, has_no_age = _carried_tails(state, role)
        added = _added_by_tail(state, role) if (has_age | has_no_age).any() else unpaid
        add(TAIL_RUNNING_OFF, has_age, added)
        add(CARRIED_TAIL, has_no_age, added)
    carried = np.any([_has_carried_factors(state, role) for role in inputs.values], axis=0)
    found.append(Finding(CARRIED_FACTORS, np.flatnonzero(carried)))
    if "reported" not in inputs.values:
        seems_reported = is_reported(state.fit(BEST)._estimate.developed)
        add(NOT_PAID, np.full(len(unpaid), seems_reported), unpaid, always=True)
    else:
        reported = inputs.latest["reported"]
        floor = np.fmin(reported, best)
        is_below = ultimate < floor - _CLEARLY_BELOW * np.abs(floor)
        add(BELOW_REPORTED, is_below & (floor > inputs.latest["paid"]), reported - ultimate)
    note_beyond_cover(cover := triangle_notes(), state.fit(BEST)._estimate.developed, ultimate)
    of_methods = _warnings_of_methods(state)
    is_said = _of_segment(state, np.where(is_empty, unpaid, 0.0)) > 0  # by `empty_origin`
    for at, (code, rows, _) in enumerate(of_methods):
        of_methods[at] = Finding(code, rows[~is_said[rows]] if code.name == _RUN_OFF else rows)
    return [*found, *of_methods, *noted_rows(cover, inputs.grid)]


def _warnings_of_methods(state: State) -> list[Finding]:
    """Return each warning once, with the rows in which a method that has it has weight."""
    found: dict[Code, Ints] = {}
    for name, share in state.blend.weights.items():
        developed = state.fit(name)._estimate.developed
        # The best estimate's others always count. The cover is checked on the selection.
        is_used = developed.any_in_segment(share > 0)
        entries = [
            (code, segments, places)
            for code, segments, places in developed.notes._entries
            if code.serious
            and (code.name in _ONLY_WITH_WEIGHT if name == BEST else code.name != BEYOND_COVER)
            and is_used[segments].any()
        ]
        warnings = noted_rows(Notes(_entries=entries), developed.grid)
        if (role := state.recipes[name].follows(state.inputs)) in state.mixed:
            warnings += _warnings_of_factors(state, str(role), developed)
        for code, rows, _ in warnings:
            weighted = rows[share[rows] > 0]
            found[code] = np.union1d(found[code], weighted) if code in found else weighted
    return [Finding(code, np.unique(rows)) for code, rows in found.items() if len(rows)]


def _warnings_of_factors(state: State, role: str, developed: Developed) -> list[Finding]:
    """Return what a method cannot see, where it is handed the selected factors as one pattern."""
    in_force, notes = np.array(list(state.factors_in_force(role).values())), triangle_notes()
    found = [
        Finding(code, np.flatnonzero((in_force == place).any(axis=0)))
        for place, entry in enumerate(state.entries)
        for code in entry.warnings
    ]
    if state.inputs.tail is None and developed.given is state.mixed[role]:
        note_missing_tail(replace(developed, given=None, notes=notes))
    chosen = [at for at, made in state.developments(role).items() if made.has_tail]
    has_none = ~np.isin(state.tail_in_force(role), chosen)
    tails = noted_rows(notes, developed.grid)
    return found + [Finding(code, rows[has_none[rows]]) for code, rows, _ in tails if code.serious]


def noted_rows(notes: Notes, grid: Grid) -> list[Finding]:
    """Return each note with its rows. One about an age bears on the origins up to that age."""
    found = []
    for code, segments, places in notes._entries:
        if "origin" in places:
            months = places["origin"].astype("datetime64[D]").astype("datetime64[M]")
            rows = grid.row_of(segments, months.astype(np.int64) + 12 * 1970)
        else:
            which, offset = unfold(grid.origins[segments])
            rows = grid.row_starts[segments[which]] + offset
            if "age" in places:
                rows = rows[grid.calendar.age(grid.row_lengths[rows] - 1) <= places["age"][which]]
        found.append(Finding(code, rows[rows >= 0]))
    return found


def flags_by_code(findings: Iterable[Finding], grid: Grid) -> dict[str, Flags]:
    """Return the rows that have each code."""
    flags: dict[str, Flags] = defaultdict(lambda: np.zeros(grid.row_starts[-1], dtype=bool))
    for code, rows, _ in findings:
        flags[code.name][rows] = True
    return flags


def _worded(findings: Iterable[Finding], grid: Grid) -> Notes:
    notes, (segment, origin) = triangle_notes(), grid.rows
    for code, rows, amounts in findings:
        figures, days = {} if amounts is None else {"amount": amounts}, first_days(origin[rows])
        note_figures(notes, code, np.ones(len(rows), bool), segment[rows], figures, origin=days)
    return notes


def _is_out_of_scale(state: State) -> Flags:
    """Methods differ widely on tiny origins, so theirs must also matter to the segment."""
    best, given = state.ultimate_of(BEST), state.override
    is_far = (given > 0) & ((given > _FAR * best) | (_FAR * given < best))
    is_far |= state.ultimate > np.maximum(_FAR * best, _NOTICEABLE * _of_segment(state, best))
    return np.asarray(is_far & (best > 0))


def _growth_of_new_segments(state: State) -> tuple[Flags, Floats]:
    """Flag the oldest origins of the segments that the methods stop developing too soon."""
    inputs, grid = state.inputs, state.inputs.grid
    flags, growth = np.zeros(len(state.override), dtype=bool), np.zeros(len(state.override))
    young = min(_YOUNG_MONTHS, int(grid.calendar.age(grid.ages - 1).max()) - _LONGER_BY)
    if inputs.tail is not None or grid.calendar.age(grid.ages - 1).min() > young:
        return flags, growth
    stops = np.zeros(len(grid.segments), dtype=bool)
    for name, share in state.blend.weights.items():
        if name not in state.added:
            developed = state.fit(name)._estimate.developed
            is_short = grid.calendar.age(developed.horizon - 1) <= young
            is_short &= developed.tail_factor == 1 if name != BEST else True
            stops |= is_short & developed.any_in_segment(share > 0)
    stops &= True if state.tails is None else np.isnan(state.tails)
    role, value = inputs.fastest
    rows, age = grid.row_starts[:-1], grid.calendar.age(grid.row_lengths - 1)
    before = np.where(age > 12, amounts_at(inputs.triangle, value, age - 12)[0], 0.0)
    latest = inputs.latest[role][rows]
    growth[rows] = latest - before[rows]
    flags[rows] = stops & (growth[rows] > _NOTICEABLE * np.abs(latest))
    return flags, growth


def _has_carried_load(state: State) -> Flags:
    flags = np.zeros(len(state.override), dtype=bool)
    for entry in state.entries:
        if isinstance(entry.decision, Load):
            flags[entry.rows] = entry.status == "carried"
    return np.asarray(flags & (state.blend.load != 0))


def _unexpired_gap(state: State) -> tuple[Flags, Floats]:
    """Flag where the unexpired amount is far from the selected methods' own, and give the gap."""
    earned = state.inputs.earned_share
    gap = np.abs((1 - earned) * state.a_priori_of_methods - state.unexpired)
    is_chosen = (state.decided_by >= 0) | ~np.isnan(state.given_loss_ratios)
    # A method of incurred claims only loses no unexpired amount.
    of_whole = [w for name, w in state.weights.items() if not state.fit(name)._estimate.earned]
    is_chosen &= np.any(of_whole, axis=0)
    if state.typed_ibnr is not None:
        is_chosen &= np.isnan(state.typed_ibnr)
    is_wide = is_chosen & (gap > _WIDE_GAP * earned * state.a_priori)
    of_best = np.abs(state.excess_of_best(state.a_priori)) * state.blend.weights[BEST]
    unpaid = _of_segment(state, state.unpaid)
    is_off = of_best > np.maximum(_GAP_OF_BEST * earned * state.a_priori, _OF_UNPAID * unpaid)
    is_off &= ~np.isnan(state.inputs.latest["exposure"])
    if is_off.any() and (errors := state.fit(BEST)._estimate.uncertainty) is not None:
        is_off &= ~(of_best**2 < errors.by_segment.whole[state.inputs.grid.rows[0]])  # by chance
    return (is_wide | is_off) & (earned < 1), np.where(is_wide, gap, of_best)


def _seasons_in_cells(state: State) -> tuple[Flags, Floats]:
    """Flag the origins that earn by time, if the cells suggest seasons that would matter."""
    inputs = state.inputs
    swing = inputs.swing_in_cells * (inputs.earned is True) * np.isnan(state.override)
    change = np.nan_to_num(swing * state.a_priori)
    matters = _of_segment(state, change) > _OF_UNPAID * _of_segment(state, state.unpaid)
    return matters & (swing > CLEAR_SHARE), change


def _shown_before_earned(state: State) -> tuple[Flags, Floats]:
    """Flag the origins that earn by time, if earlier ones showed more than that share by then."""
    inputs, grid = state.inputs, state.inputs.grid
    role, value = inputs.fastest
    age, earned = ages_of(grid), inputs.earned_share
    [then] = amounts_at(inputs.triangle, value, int(age.min()))
    cells = inputs.triangle._contents.values[value].flat(grid, cumulative=True)
    # Amounts that fall later, as case reserves may, are measured against their peak.
    most = np.fmax(np.fmax.reduceat(cells, grid.row_cells), inputs.latest[role])
    ultimate = np.fmax(state.ultimate_of(f"{role}_chain_ladder"), most)
    is_guide = (earned == 1) & (ultimate > 0)
    mean, error = usual(then / np.where(is_guide, ultimate, np.nan), grid)
    is_more = (age == age.min()) & (mean - earned > np.maximum(error, CLEAR_SHARE))
    is_by_time = np.isnan(inputs.seasonal_share) & (inputs.earned is True)
    return is_more & is_by_time, np.nan_to_num((mean - earned) * state.a_priori)


def _surprise_carried_on(state: State) -> tuple[Flags, Floats]:
    """Flag the youngest origins whose odd start was not repeated, if the selection repeats it."""
    inputs, grid = state.inputs, state.inputs.grid
    role, value = inputs.fastest
    age = ages_of(grid)
    is_young = age == age.min()
    step, youngest = grid.calendar.step, int(age.min())
    if f"{role}_cape_cod" not in state.recipes or step >= min(youngest, grid.calendar.grain):
        return np.zeros(len(age), dtype=bool), np.zeros(len(age))
    exposure = np.where(inputs.latest["exposure"] > 0, inputs.latest["exposure"], np.nan)
    start, now = amounts_at(inputs.triangle, value, youngest - step, youngest) / exposure
    usual_start, by_chance = usual(np.where(is_young, np.nan, start), grid, of_one=True)
    usual_step, step_by_chance = usual(np.where(is_young, np.nan, now - start), grid, of_one=True)
    with np.errstate(all="ignore"):
        surprise = start / usual_start - 1
        repeated = ((now - start) / usual_step - 1) / surprise
    is_single = (np.abs(start - usual_start) > by_chance) & (repeated < _REPEATED)
    is_single &= np.abs(surprise * usual_step) > step_by_chance  # so that a repeat would show
    carried = (state.ultimate - state.blend.load - _on_a_priori(state, role)) * np.sign(surprise)
    return is_young & is_single & _is_carried_far(state, carried), np.nan_to_num(carried)


def _error_from_event(state: State, events: Events) -> Floats:
    """Return how far an origin with a single event is booked above the cost that it will reach."""
    inputs, (role, _) = state.inputs, state.inputs.fastest
    excess, latest = events.excess, inputs.latest[role]
    with np.errstate(all="ignore"):
        without = a_priori = state.ultimate_of(f"{role}_chain_ladder") * (1 - excess / latest)
        if f"{role}_cape_cod" in state.recipes:
            without, a_priori = _on_a_priori(state, role) - excess, state.a_priori
        event = excess * np.fmax(without / events.developed, 1)
    incurred = without - (1 - inputs.earned_share) * a_priori + event
    carried = state.ultimate - state.blend.load - state.unexpired - incurred
    return np.where(excess > 0, np.nan_to_num(carried), 0.0)


def _on_a_priori(state: State, role: str) -> Floats:
    """Return Bornhuetter-Ferguson's ultimates where a loss ratio is given, or else Cape Cod's."""
    found = state.ultimate_of(f"{role}_cape_cod")
    if (name := f"{role}_bornhuetter_ferguson") in state.recipes:
        return np.where(np.isnan(state.given_loss_ratios), found, state.ultimate_of(name))
    return found


def _is_carried_far(state: State, carried: Floats) -> Flags:
    return np.isnan(state.override) & (carried > _CARRIED_ON * _of_segment(state, state.unpaid))


def _of_segment(state: State, amounts: Floats) -> Floats:
    """Return, by row, the sum of the sizes of its segment's amounts."""
    segment = state.inputs.grid.rows[0]
    return sums_by(segment, np.abs(np.nan_to_num(amounts)))[segment]


def _undecided(state: State) -> Flags:
    flags = np.zeros(len(state.override), dtype=bool)
    for _, rows in _lapses(state):
        flags[rows] = True
    return flags


def _lapses(state: State) -> Iterator[tuple[int, Ints]]:
    """Yield the place of each lapsed decision, and its rows that no later one has covered."""
    covered: dict[object, Flags] = defaultdict(lambda: np.zeros(len(state.override), dtype=bool))
    for place, entry in reversed(list(enumerate(state.entries))):
        subject = getattr(entry.decision, "value", None)
        if entry.status == "lapsed":
            yield place, entry.rows[~covered[subject][entry.rows]]
        else:
            covered[subject][entry.rows] = True


def _has_carried_factors(state: State, role: str) -> Flags:
    developments = state.developments(role).items()
    carried = [at for at, made in developments if state.is_carried(at) and made.has_numbers]
    return np.asarray(np.isin(list(state.factors_in_force(role).values()), carried).any(axis=0))


def _carried_tails(state: State, role: str) -> tuple[Flags, Flags]:
    """Flag the rows under a carried tail factor whose starting age is known, and under any other.

    Data that is cut off at a fixed age cannot have grown past it.
    """
    grid, in_force = state.inputs.grid, state.tail_in_force(role)
    has_age = {
        at: bool(made.made_on and made.made_on.last_age)
        for at, made in state.developments(role).items()
        if state.is_carried(at) and made.fixed_tail != 1
    }
    grows = (grid.calendar.diagonal(grid.first) < grid.ages)[grid.rows[0]]
    is_carried = np.isin(in_force, list(has_age)) & grows
    is_known = np.isin(in_force, [place for place, known in has_age.items() if known])
    return is_carried & is_known, is_carried & ~is_known


def _added_by_tail(state: State, role: str) -> Floats:
    ladder = state.fit(f"{role}_chain_ladder")._estimate
    return ladder.ultimate * (1 - 1 / ladder.developed.tail_factor[state.inputs.grid.rows[0]])


def notes_of_best(state: State) -> Notes:
    """Return those of the best estimate's notes that hold whatever is selected."""
    of_range = [] if state.inputs.range_from in (None, BEST) else ["range_too_wide"]
    notes = state.fit(BEST)._estimate.developed.notes
    return without(notes, BEYOND_COVER, *_ONLY_WITH_WEIGHT, *of_range)


def without(notes: Notes, *names: str) -> Notes:
    return Notes(notes.places, [entry for entry in notes._entries if entry[0].name not in names])


def all_notes(state: State, findings: Iterable[Finding], of_book: Iterable[Code] = ()) -> Notes:
    """Return these notes together with the best estimate's."""
    inputs, notes = state.inputs, notes_of_best(state)
    notes._entries += _worded(findings, inputs.grid)._entries
    for code in of_book:
        notes.add(code, np.arange(len(inputs.grid.segments)))
    if inputs.triangle._contents.exposure is not None:
        notes.add(NO_CAPE_COD, np.flatnonzero(inputs.lacks_exposure))
    return notes


def note_column(findings: list[Finding], grid: Grid) -> pl.Series:
    """Return each row's messages as one text."""
    numbered = Segments(pl.DataFrame({"segment": range(len(grid.segments))}))
    notes = _worded(findings, grid).to_frame(numbered)
    months = notes["origin"].dt.year() * 12 + notes["origin"].dt.month() - 1
    rows = grid.row_of(notes["segment"].to_numpy(), months.to_numpy())
    return messages_at(np.arange(grid.row_starts[-1]), rows, notes["message"])


def report_start(state: State, findings: list[Finding], *, strict: bool) -> None:
    """Give the warnings of a new review. Lapsed decisions have one of their own that names them."""
    entries, lapses = state.entries, sorted(_lapses(state), key=lambda lapse: lapse[0])
    lapsed = [
        f"{named(place + 1, entries[place].decision)}: {entries[place].note}"
        for place, rows in lapses
        if len(rows) or not len(entries[place].rows)
    ]
    if lapsed:
        rows = _undecided(state)
        unpaid = amount_in_words(np.nansum((state.unpaid * state.inputs.rate)[rows]))
        lead = LAPSED.finding.format(amount=unpaid) if rows.any() else "A decision has lapsed."
        more = f" The log has {len(lapsed) - 3:,} more." if len(lapsed) > 3 else ""
        warn(replace(LAPSED, finding=f"{lead} {' '.join(lapsed[:3])}{more}"), strict=strict)
    others = [finding for finding in findings if finding.code.name != LAPSED.name]
    all_notes(state, others).report(state.inputs.grid.segments, strict=strict)


def report_change(grid: Grid, before: list[Finding], after: list[Finding], *, strict: bool) -> None:
    """Warn of what a decision has newly brought, and of nothing that was said before."""
    warned, new = flags_by_code((finding for finding in before if finding.code.serious), grid), []
    for code, rows, amounts in after:
        if code.serious and (is_new := ~warned[code.name][rows]).any():
            new.append(Finding(code, rows[is_new], None if amounts is None else amounts[is_new]))
    _worded(new, grid).report(grid.segments, strict=strict)
