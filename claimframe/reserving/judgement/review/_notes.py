"""What may be wrong with the figures that a review books."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, sums_by
from claimframe._core._notes import Code, Notes, warn
from claimframe._core._words import listed
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.judgement.review._decisions import named
from claimframe.reserving.judgement.review._methods import BEST, Inputs
from claimframe.reserving.judgement.review._state import Entry, State
from claimframe.reserving.results._unpaid import is_reported
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.storage._grid import triangle_notes

NEGATIVE_UNPAID = Code(
    "negative_unpaid",
    "The origin's ultimate is below its paid amount, so its unpaid amount is negative. That is "
    "right only if recoveries are due. Look for a negative case reserve, or a factor below 1.",
    serious=True,
)
NULL_METHOD = Code(
    "selected_method_null",
    "A selected method is null here, so the best estimate takes its weight.",
    serious=True,
)
LAPSED = Code(
    "lapsed_decision",
    "A decision of an earlier valuation has lapsed, and is not applied. Make it again if it holds.",
    serious=True,
)
CARRIED_FACTORS = Code(
    "carried_factors", "Factors that were fixed at an earlier valuation are still in use."
)
CARRIED_TAIL = Code(
    "carried_tail",
    "A tail from an earlier valuation now starts at today's last age. If the triangle has gained "
    "an age since, that age counts twice. Select the tail again.",
    serious=True,
)
FAR_OVERRIDE = Code(
    "override_out_of_scale",
    "The selected ultimate differs from the best estimate by a factor of over 10. Check its unit, "
    "or the factors behind it.",
    serious=True,
)
NOT_PAID = Code(
    "not_paid",
    "The amounts that the review takes as paid seem to be reported ones, so its unpaid amount "
    "leaves out the case reserves. Name the paid amounts in paid=.",
    serious=True,
)
BELOW_REPORTED = Code(
    "selected_below_reported",
    "The selected ultimate is below the reported amount, so it expects case reserves to fall away.",
)
NO_CAPE_COD = Code(
    "no_cape_cod", "The segment has no exposure, so the review leaves out the Cape Cod methods."
)

_FAR = 10.0
_NOTICEABLE = 0.1  # of a segment's ultimate
_CLEARLY = 0.01

Flagged = dict[Code, Flags]  # by row


def is_negative(unpaid: Floats, ultimate: Floats) -> Flags:
    return unpaid < -1e-9 * np.abs(ultimate)


def flagged_rows(state: State) -> Flagged:
    """Return the review's own notes, and the serious ones of the methods that were given weight."""
    count = len(state.override)
    found = {NEGATIVE_UNPAID: is_negative(state.unpaid, state.ultimate)}

    def flag(code: Code, rows: Flags) -> None:
        found[code] = found.get(code, np.zeros(count, dtype=bool)) | rows

    for name, share in state.blend.weights.items():
        if name != BEST:
            flag(NULL_METHOD, (state.weights[name] > 0) & (share == 0) & np.isnan(state.override))
            for code, rows in serious_rows(state.fit(name)._estimate.developed):
                flag(code, rows & (share > 0))
    for place, entry in enumerate(state.entries):
        if entry.status == "lapsed":
            flag(LAPSED, _undecided_since(state, place))
    for role in state.inputs.values:
        flag(CARRIED_FACTORS, _carried_factors(state, role))
        flag(CARRIED_TAIL, _carried_tail(state, role))
    flag(FAR_OVERRIDE, _out_of_scale(state))
    if "reported" not in state.inputs.values:
        flag(NOT_PAID, np.full(count, is_reported(state.fit(BEST)._estimate.developed)))
    else:
        floor = np.fmin(state.inputs.latest["reported"], state.ultimate_of(BEST))
        is_below = state.ultimate < floor - _CLEARLY * np.abs(floor)
        flag(BELOW_REPORTED, is_below & (floor > state.inputs.latest["paid"]))
    return {code: rows for code, rows in found.items() if rows.any()}


def _out_of_scale(state: State) -> Flags:
    """Methods differ widely on tiny origins, so theirs must also matter to the segment."""
    grid, best, given = state.inputs.grid, state.ultimate_of(BEST), state.override
    size = sums_by(grid.rows[0], np.abs(np.nan_to_num(best)))[grid.rows[0]]
    is_far = (given > 0) & ((given > _FAR * best) | (_FAR * given < best))
    is_far |= state.ultimate > np.maximum(_FAR * best, _NOTICEABLE * size)
    return np.asarray(is_far & (best > 0))


def serious_rows(developed: Developed) -> list[tuple[Code, Flags]]:
    """Return each serious note of a method with the rows on which it bears."""
    segment, origin = developed.grid.rows
    found = []
    for code, numbers, at in developed.notes._entries:
        if not code.serious:
            continue
        if "origin" in at:
            rows = np.isin((segment << 20) + first_days(origin), (numbers << 20) + at["origin"])
        else:
            last_age = np.full(len(developed.horizon), -1)
            np.maximum.at(last_age, numbers, at.get("age", 1 << 20))
            rows = developed.grid.calendar.age(developed.position) <= last_age[segment]
        found.append((code, rows))
    return found


def _undecided_since(state: State, place: int) -> Flags:
    """Flag the rows of a lapsed decision that no later one of its kind has covered."""
    entry, rows = state.entries[place], np.zeros(len(state.override), dtype=bool)
    rows[entry.rows] = True
    for later in state.entries[place + 1 :]:
        if later.status != "lapsed" and _subject(later) == _subject(entry):
            rows[later.rows] = False
    return rows


def _subject(entry: Entry) -> object:
    return entry.decision.choice().get("value")


def _carried_factors(state: State, role: str) -> Flags:
    carried = [
        state.entries.index(entry)
        for entry, decision in state.developments(role)
        if entry.status == "carried" and decision.has_numbers
    ]
    return np.asarray(np.isin(list(state.factors_in_force(role).values()), carried).any(axis=0))


def _carried_tail(state: State, role: str) -> Flags:
    """Data that is cut off at a fixed age cannot have gained one."""
    grid = state.inputs.grid
    carried = [
        state.entries.index(entry)
        for entry, decision in state.developments(role)
        if entry.status == "carried" and decision.fixed_tail != 1
    ]
    rows = np.isin(state.tail_in_force(role), carried)
    is_cut_off = grid.calendar.diagonal(grid.first) >= grid.ages
    return np.asarray(rows & ~is_cut_off[grid.rows[0]])


def notes_of(state: State, flagged: Flagged) -> Notes:
    """Return the best estimate's notes and the flagged rows together."""
    inputs, notes = state.inputs, state.fit(BEST)._estimate.developed.notes.copy()
    for code, rows in flagged.items():
        inputs.grid.note_rows(notes, code, np.flatnonzero(rows))
    if inputs.triangle._contents.exposure is not None:
        notes.add(NO_CAPE_COD, np.flatnonzero(inputs.lacks_exposure))
    return notes


def note_column(flagged: Flagged, count: int) -> pl.Series:
    """Return each row's messages as one text."""
    kinds = np.zeros(count, dtype=np.int64)
    for bit, rows in enumerate(flagged.values()):
        kinds |= rows.astype(np.int64) << bit
    distinct, kind = np.unique(kinds, return_inverse=True)
    texts = [
        " ".join(code.message for bit, code in enumerate(flagged) if bits >> bit & 1) or None
        for bits in distinct.tolist()
    ]
    return pl.Series("note", texts, pl.String)[kind]


def report_dropped(earlier: Iterable[str], inputs: Inputs, source: str, *, strict: bool) -> None:
    """Warn of assumptions that an earlier review was given, since one is easily forgotten."""
    if dropped := [f"{name}=" for name in earlier if name not in inputs.given]:
        message = (
            f"{source} was made with {listed(dropped)}, and this review is not. Assumptions do not "
            "carry, so give again any that still hold."
        )
        warn(Code("assumption_dropped", message, serious=True), strict=strict)


def report_start(state: State, flagged: Flagged, *, strict: bool) -> None:
    """Give the warnings of a new review. Lapsed decisions have one of their own that names them."""
    lapsed = [
        f"{named(place + 1, entry.decision)}: {entry.note}"
        for place, entry in enumerate(state.entries)
        if entry.status == "lapsed"
        and (not len(entry.rows) or _undecided_since(state, place).any())
    ]
    if lapsed:
        more = f" The log has {len(lapsed) - 3:,} more." if len(lapsed) > 3 else ""
        finding = f"{LAPSED.finding} {' '.join(lapsed[:3])}{more}"
        warn(replace(LAPSED, finding=finding), strict=strict)
    others = {code: rows for code, rows in flagged.items() if code != LAPSED}
    notes_of(state, others).report(state.inputs.grid.segments, strict=strict)


def report_change(state: State, before: Flagged, after: Flagged, *, strict: bool) -> None:
    """Warn of what a decision has newly brought, and of nothing that was said before."""
    grid, notes = state.inputs.grid, triangle_notes()
    for code, rows in after.items():
        grid.note_rows(notes, code, np.flatnonzero(rows & ~before.get(code, np.False_)))
    notes.report(grid.segments, strict=strict)
