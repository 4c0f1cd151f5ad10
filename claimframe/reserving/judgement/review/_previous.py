"""Whether a review follows on from the one before: the same business, measured in the same way."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from claimframe._core._arrays import Flags, Floats, divided, sums_by
from claimframe._core._basis import Basis, meet, unit_factor
from claimframe._core._errors import ClaimframeError, counted
from claimframe._core._notes import Code
from claimframe._core._words import amount_in_words, day_in_words, listed, words
from claimframe.reserving.analysis._movement import later_rows
from claimframe.reserving.development._bases import other_amounts
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._spans import with_tail
from claimframe.reserving.judgement.review._currencies import Rates, reporting_factor
from claimframe.reserving.judgement.review._earned import earned_by_time
from claimframe.reserving.judgement.review._factors import tails_of
from claimframe.reserving.judgement.review._methods import Inputs, has_ended
from claimframe.reserving.judgement.review._movement import paid_at
from claimframe.reserving.judgement.review._notes import is_material
from claimframe.reserving.judgement.review._state import State
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.storage._grid import Grid

_NOUNS = {"earned": "share earned", "range_from": "range method", "range_moves": "scaled range"}
_ONE_CURRENCY = "The movement shows that as exchange. Give the same currency a rate of 1 in both."
_FAR = 1.5  # the factor by which an exposure or an exchange rate must move to be doubted
_OF_BOOK = 0.02  # of the unpaid amount, which a segment with another history must hold
_OTHER_HISTORY = 1.25  # the factor by which all payments up to the previous review may have changed


def check_previous(earlier: Inputs, later: Inputs) -> None:
    later_rows(earlier.grid, later.grid)
    if earlier.paid != later.paid:
        raise ClaimframeError(
            f"The previous review is of {earlier.paid!r} and this one of {later.paid!r}. Give the "
            "paid amounts one name in both."
        )


def changes_since(earlier: State, later: State) -> list[Code]:
    """Return the warnings of a review that follows another."""
    then, now = earlier.inputs, later.inputs
    bases = {"the previous review": then.triangle.basis, "this one": now.triangle.basis}
    scale, differences = other_amounts(bases)
    was, total = then.reporting_triangle.basis, now.reporting_triangle.basis
    is_same_currency = reporting_factor((was.unit, total.unit), then.rates, now.rates) is not None
    if then.rates and now.rates and not is_same_currency:
        totals = {"the previous review's total": was, "this one's": total}
        differences += meet(totals, ["unit"], remedies={"unit": _ONE_CURRENCY})
    other_exposure = _other_exposure(earlier, now, scale)
    given = [name for name in then.given if getattr(then, name) is not False]
    return [
        *(differences or [*_other_history(earlier, now, scale)] or other_exposure),
        *_other_records(*bases.values()),
        *_vanished(earlier, now),
        *dropped_assumptions(given, now, "The previous review"),
        *_repeated_tail(earlier, later),
        *_repeated_shares(then, later),
        *(_inverted_rates(then.rates or {}, now.rates or {}) if is_same_currency else ()),
        *_repeated_ages(then, now),
    ]


def dropped_assumptions(given: Iterable[str], inputs: Inputs, source: str) -> Iterator[Code]:
    """Warn of assumptions that an earlier review was given, since one is easily forgotten."""
    if not (dropped := [name for name in given if name not in inputs.given]):
        return
    yield Code(
        "assumption_dropped",
        f"{source} was given a {listed([_NOUNS.get(n, words(n)) for n in dropped])}, and this "
        "one is not.",
        serious=True,
        remedy=f"Assumptions do not carry. Give {listed([f'{name}=' for name in dropped])} "
        "again, if need be.",
    )


def _other_records(earlier: Basis, later: Basis) -> Iterator[Code]:
    if earlier.records_from == later.records_from:
        return
    then, now = (
        day_in_words(b.records_from) if b.records_from else "the start" for b in (earlier, later)
    )
    yield Code(
        "basis_differs",
        f"The previous review has the payments from {then}, but this one from {now}. The "
        "movement shows the difference as paid since.",
        serious=True,
        remedy="Give both the same records_from=.",
    )


def _other_history(earlier: State, later: Inputs, scale: float) -> Iterator[Code]:
    """Data that does not state its unit or its cover may still show that it has changed."""
    grid, rows = earlier.inputs.grid, later_rows(earlier.inputs.grid, later.grid)
    now = np.where(rows >= 0, paid_at(later, grid.calendar.as_of)[rows], np.nan)
    then = earlier.inputs.paid_on_record * scale
    was, has = (sums_by(grid.rows[0], np.where(np.isfinite(now + then), a, 0)) for a in (then, now))
    where, is_changed = "", _is_off(has, was, _OTHER_HISTORY)
    is_changed &= _matters(earlier, is_changed[grid.rows[0]])[grid.row_starts[:-1]]
    if not _is_off(has.sum(keepdims=True), was.sum(keepdims=True), _OTHER_HISTORY).any():
        if not is_changed.any():
            return
        worst = np.argmax(is_changed * np.abs(has - was) * earlier.inputs.segment_rate)
        was, has, where = was[worst], has[worst], f" for {grid.segments.title(int(worst))}"
    yield Code(
        "history_differs",
        f"The previous review had payments of {amount_in_words(was.sum())}{where}, but this "
        f"triangle has {amount_in_words(has.sum())} for the same origins up to the same date.",
        serious=True,
        remedy="Check that both have the same unit, cover and claims. State a unit with unit=.",
    )


def _other_exposure(earlier: State, later: Inputs, scale: float) -> Iterator[Code]:
    """The premium of underwriting years develops, and so may that of a running origin."""
    inputs, rows = earlier.inputs, later_rows(earlier.inputs.grid, later.grid)
    then, now = inputs.latest["exposure"], later.latest["exposure"][rows]
    is_final = (has_ended(inputs.grid) | inputs.is_earned) & (rows >= 0)
    # An exposure such as car years stays the same in another unit of money.
    is_off = is_final & _is_off(now, then, _FAR) & _is_off(now, then * scale, _FAR)
    is_off &= _matters(earlier, is_off)
    if is_off.any() and later.triangle.basis.origin_kind != "underwriting":
        row = int(np.argmax(is_off * np.nan_to_num(np.abs(earlier.unpaid)) * inputs.rate))
        yield Code(
            "history_differs",
            f"The exposure of {_origin_in_words(inputs.grid, row)} was "
            f"{amount_in_words(then[row])} in the previous review, and is now "
            f"{amount_in_words(now[row])}.",
            serious=True,
            remedy="Check its unit, and that no rows are missing or repeated.",
        )


def _is_off(now: Floats, then: Floats, factor: float) -> Flags:
    change = divided(now, then)
    return (then > 0) & ((change > factor) | (change < 1 / factor))


def _matters(earlier: State, rows: Flags) -> Flags:
    """Flag the segments, by row, in which these rows hold a notable part of the book's reserve."""
    segment, unpaid = (
        earlier.inputs.grid.rows[0],
        np.nan_to_num(earlier.unpaid * earlier.inputs.rate),
    )
    return sums_by(segment, np.abs(unpaid) * rows)[segment] > _OF_BOOK * float(np.abs(unpaid).sum())


def _origin_in_words(grid: Grid, row: int) -> str:
    origin = period_label(grid.rows[1][row], grid.calendar.grain)
    return f"{origin} of {grid.segments.title(grid.rows[0][row])}" if grid.segments.by else origin


def _vanished(earlier: State, later: Inputs) -> Iterator[Code]:
    """An origin has vanished if its row has, or if its whole history has."""
    grid, rows = earlier.inputs.grid, later_rows(earlier.inputs.grid, later.grid)
    had, has = (_has_amounts(inputs) for inputs in (earlier.inputs, later))
    is_gone = (rows < 0) | (had & ~has[rows])
    unpaid = np.where(is_gone, np.nan_to_num(earlier.unpaid), 0.0)
    if not unpaid.any():
        return
    largest, found = np.abs(unpaid * earlier.inputs.rate).argmax(), np.flatnonzero(unpaid)
    example = _origin_in_words(grid, int(largest))
    scale = unit_factor(earlier.inputs.triangle.unit, later.triangle.unit) or 1
    yield Code(
        "reserve_vanished",
        "The previous review booked "
        f"{amount_in_words((unpaid * earlier.inputs.rate).sum() * scale)} as unpaid for "
        f"{counted(len(found), 'origin')} that this triangle lacks, most of all for {example}.",
        serious=bool(is_material(earlier, unpaid, to_book=False).any()),
        remedy="Restore the missing rows, unless that business was settled or transferred.",
    )


def _has_amounts(inputs: Inputs) -> Flags:
    """Flag the rows that have had a paid or a reported amount at any age."""
    values = [inputs.triangle._contents.values[value] for value in inputs.values.values()]
    has_amount = np.any([np.abs(amounts.cells) > 0 for amounts in values], axis=0)
    return np.logical_or.reduceat(has_amount, inputs.grid.row_cells)


def _repeated_tail(earlier: State, later: State) -> Iterator[Code]:
    """The same factor from a later age counts the development between the two ages twice."""
    tail, ladder = _given_tail(later.inputs), later.fit("paid_chain_ladder")._estimate
    if tail == 1 or tail != _given_tail(earlier.inputs):
        return
    grid = later.inputs.grid
    before, after = earlier.pattern("paid"), ladder.developed.segment_pattern
    source = earlier.inputs.grid.segments.find_segments(grid.segments)
    then, now = before._ages[before._lengths - 1][source], after._ages[after._lengths - 1]
    has_grown = (source >= 0) & (now > then) & (ladder.developed.tail_factor == tail)
    left = tails_of(with_tail(after, tail, np.minimum(then, now)))
    twice = np.nan_to_num(ladder.ultimate) * np.where(has_grown, 1 - left / tail, 0.0)[grid.rows[0]]
    if not twice.any():
        return
    age = then[has_grown].max()
    yield Code(
        "carried_tail",
        f"The tail factor of {tail:.6g} is the previous review's, where it ran from {age} "
        f"months. It now runs from {now[has_grown].max()}, which counts about "
        f"{amount_in_words((twice * later.inputs.rate).sum())} twice.",
        serious=bool(is_material(later, twice).any()),
        remedy=f"To let it run off, give cf.Tail.constant({tail:.6g}, from_age={age}). To keep "
        f"it whole, give from_age={now[has_grown].max()}.",
    )


def _given_tail(inputs: Inputs) -> float:
    """Return the factor that the review was given for whatever age is the last, or else 1."""
    given = inputs.with_tail(inputs.development)
    if not isinstance(given, Development) or given._tail.curve or given._tail.from_age:
        return 1.0
    return 1.0 if given._chosen_on and given._chosen_on.last_age else given._tail.factor


def _repeated_shares(earlier: Inputs, later: State) -> Iterator[Code]:
    """A table of earned shares holds for one date, and is easily given again at the next."""
    if not (earlier.is_earned and later.inputs.is_earned):
        return
    rows, then = later_rows(earlier.grid, later.inputs.grid), earlier.earned_share
    is_same = (rows >= 0) & (then < 1) & (later.inputs.earned_share[rows] == then)
    passed = earned_by_time(later.inputs.triangle)[rows] - earned_by_time(earlier.triangle)
    missed = np.zeros(len(later.unexpired))
    missed[rows[is_same]] = (np.minimum(passed, 1 - then) * later.a_priori[rows])[is_same]
    if later.inputs.earned is not True and np.nan_to_num(missed).any():
        yield Code(
            "earned_unchanged",
            "The earned shares are those of the previous review, so about "
            f"{amount_in_words(np.nansum(missed * later.inputs.rate))} of claims that have "
            "happened since are left out of the unpaid amount.",
            serious=bool(is_material(later, np.nan_to_num(missed)).any()),
            remedy="Give earned= the shares at this date.",
        )


def _inverted_rates(before: Rates, after: Rates) -> Iterator[Code]:
    """Warn of an exchange rate that has moved far, and to near the inverse of what it was."""
    for name in sorted(before.keys() & after.keys()):
        then, now = before[name], after[name]
        if abs(np.log(now / then)) > max(np.log(_FAR), 3 * abs(np.log(now * then))):
            yield Code(
                "rate_inverted",
                f"The exchange rate of {name} was {then:.6g} and is now {now:.6g}, which is near "
                f"its inverse. That multiplies its amounts by {now / then:,.6g}.",
                serious=True,
                remedy=f"Give what one {name} is worth in the reporting currency.",
            )


def _repeated_ages(earlier: Inputs, later: Inputs) -> Iterator[Code]:
    given, steps = later.development, (earlier.grid.calendar.step, later.grid.calendar.step)
    if not isinstance(given, Development) or given != earlier.development or steps[0] == steps[1]:
        return
    by_age = isinstance(given.average, Mapping) or isinstance(given.last, Mapping)
    names_ages = by_age or given.selected is not None or given.exclude is not None
    if given.step or given._chosen_on or not names_ages:
        return
    yield Code(
        "basis_differs",
        f"The development is that of the previous review, where each age began a step of "
        f"{steps[0]} months. Here its choices apply to steps of {steps[1]}.",
        serious=True,
        remedy=f"To keep their spans, give the development step={earlier.triangle.step!r}.",
    )
