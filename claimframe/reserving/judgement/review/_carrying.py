"""A decision on another triangle than it was made on: it is converted, or it lapses."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._basis import Basis, meet, only
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code
from claimframe._core._segments import as_text
from claimframe._core._words import amount_in_words, listed
from claimframe.reserving.development._bases import note_other_development, other_amounts
from claimframe.reserving.development._conversion import named_ages
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._factors import converted
from claimframe.reserving.development._pattern import Pattern, developed_at
from claimframe.reserving.judgement.review._decisions import (
    OF_CLAIMS,
    Amount,
    Decision,
    Factors,
    LossRatios,
    MadeOn,
    Weights,
)
from claimframe.reserving.judgement.review._methods import Inputs
from claimframe.reserving.judgement.review._scope import NoMatchError, Scope
from claimframe.triangles.periods._months import month_of
from claimframe.triangles.storage._grid import Calendar, Grid, triangle_notes

Span: TypeAlias = tuple[int, int] | str

_SAME_PAID = 0.001  # of the amount to date, within which other keys are the same business
_MOST_RECORDED = 100  # segments whose replaced factors a decision lists
_THEN, _NOW = "the triangle that it was made on", "this one"


class LapsedError(NoMatchError):
    """A decision has no meaning on this triangle, even if it is of the same date."""


def made_on(decision: Decision, inputs: Inputs, rows: Ints, pattern: Pattern | None) -> MadeOn:
    """Return the record of a decision that has been applied. One on factors gave `pattern`.

    An old decision without a record gets that of the triangle on which it is now read.
    """
    grid, basis = inputs.grid, inputs.triangle.basis
    segments, keys = np.unique(grid.rows[0][rows]), tuple(grid.segments.by)
    is_new = decision.as_of == basis.valued and len(rows) > 0
    of_claims = [*OF_CLAIMS, "unit"] if basis.threshold else OF_CLAIMS
    if pattern is not None:
        last_age = int(pattern._ages[pattern._lengths[segments].max() - 1]) if is_new else None
        return MadeOn(basis=only(basis, [*of_claims, "step"]), keys=keys, last_age=last_age)
    if isinstance(decision, Amount):
        record = MadeOn(basis=only(basis, [*OF_CLAIMS, "measure", "unit"]), keys=keys)
        if _names_its_segments(decision.scope, grid):
            return record
        paid = float(inputs.paid_on_record[rows].sum())
        return replace(record, segments=_fingerprint(grid, segments), paid=paid)
    if isinstance(decision, LossRatios):
        return MadeOn(basis=only(basis, of_claims))
    has_end = is_new and decision.scope.max_age is not None
    oldest = int(grid.calendar.as_of + 1 - grid.first[segments].min()) if has_end else None
    return MadeOn(basis=only(basis, ["grain"]), last_age=oldest)


def with_replaced(decision: Factors, inputs: Inputs, members: Flags, before: Pattern) -> Factors:
    """Add to a new decision's record the factors that its typed ones took the place of."""
    ages = [age for age, _ in decision.typed if isinstance(age, int)]
    if decision.made_on is None or not ages or members.sum() > _MOST_RECORDED:
        return decision
    replaced = {
        age: before._factors[before._ages.searchsorted(age), members].tolist() for age in ages
    }
    segments = _fingerprint(inputs.grid, np.flatnonzero(members))
    record = replace(decision.made_on, segments=segments, replaced=replaced)
    return replace(decision, made_on=record)


def typed_spans(
    decision: Factors, inputs: Inputs, members: Flags, pattern: Pattern
) -> list[tuple[int, int, Floats]]:
    """Return the two ages of each typed factor but the tail, and its value by segment.

    A factor that is only a part of one of today's steps changes that step in the proportion in
    which it changed its own. Without a record of that, the part is interpolated.
    """
    step, record, calendar = step_of(decision, inputs), decision.made_on, inputs.grid.calendar
    typed = [(age, factor) for age, factor in decision.typed if isinstance(age, int)]
    spans = [(age, age + step, np.full(len(members), factor)) for age, factor in typed]
    if not record or not record.replaced or not has_other_ages(decision, inputs):
        return spans
    if record.segments not in (None, _fingerprint(inputs.grid, np.flatnonzero(members))):
        return spans
    covered = {month for start, end, _ in spans for month in range(start, end)}
    for start, end, factor in spans:
        replaced = record.replaced.get(start, ())
        before = (start - calendar.first_age) % calendar.step
        after = (calendar.first_age - end) % calendar.step
        is_whole = covered.issuperset(range(start - before, end + after))
        if not is_whole and len(replaced) == members.sum():
            with np.errstate(all="ignore"):
                first, last = developed_at(pattern, np.array([start, end]))[:, members]
                scaled = factor[members] * last / first / replaced
            factor[members] = np.where(np.isfinite(scaled) & (scaled > 0), scaled, factor[members])
    return spans


def _names_its_segments(scope: Scope, grid: Grid) -> bool:
    keys = set(grid.segments.by)
    return bool(scope.groups) and all(dict(group).keys() == keys for group in scope.groups)


def _fingerprint(grid: Grid, segments: Ints) -> str:
    """Return a short text that stands for these segments, whatever the order of their keys."""
    keys = grid.segments.take(segments).keys
    columns = [as_text(keys[name]).alias(name) for name in sorted(keys.columns)]
    text = pl.DataFrame(columns).sort(pl.all()).write_csv() if columns else ""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def check_keys(decision: Decision, grid: Grid) -> None:
    """Let a decision lapse that names a key which its triangle had, and this one lacks."""
    named = {name for group in decision.scope.groups for name, _ in group}
    if decision.made_on and (gone := sorted(named - set(grid.segments.by))):
        raise LapsedError(f"It is for some values of {listed(gone)}, which is no longer a key.")


def check_holds(decision: Decision, inputs: Inputs, rows: Flags) -> None:
    """Let a decision lapse that cannot be converted to the triangle."""
    if (record := decision.made_on) is None:
        _check_same_step(decision, inputs.grid.calendar)
        return
    then, now = record.basis, inputs.triangle.basis
    other_grain = meet({_THEN: then, _NOW: now}, ["grain"])
    if isinstance(decision, LossRatios):
        _lapse_on(_other_development(then, now))
    if isinstance(decision, Amount):
        _lapse_on(other_grain + other_amounts({_THEN: then, _NOW: now})[1])
        _check_same_business(decision, record, inputs, rows)
    elif isinstance(decision, Factors):
        given = decision.development
        if not isinstance(given, Development) or decision.has_numbers or given._tail.factor != 1:
            _lapse_on(other_grain + _other_development(then, now))
            _check_not_split(record, inputs.grid, rows)
        elif given.exclude is not None or given.last is not None:  # both count origins
            _lapse_on(other_grain)
    elif other_grain and decision.scope.splits_origins(inputs.grid.calendar):
        _lapse_on(other_grain)


def _check_same_step(decision: Decision, calendar: Calendar) -> None:
    """Let a decision without a record lapse if its date and ages show a shorter step."""
    if not isinstance(decision, Factors) or decision.as_of is None:
        return
    ages = [age for age, _ in decision.typed if isinstance(age, int)]
    if isinstance(decision.development, Development) and not decision.development.step:
        ages = [] if decision.development._chosen_on else named_ages(decision.development)
    since = calendar.as_of - month_of(decision.as_of)
    if since % calendar.step and any((a - calendar.first_age) % calendar.step == 0 for a in ages):
        raise LapsedError(f"Its ages were chosen on a shorter step than {calendar.step} months.")


def _lapse_on(differences: list[Code]) -> None:
    if differences:
        raise LapsedError(" ".join(code.finding for code in differences))


def _other_development(then: Basis, now: Basis) -> list[Code]:
    note_other_development(notes := triangle_notes(), np.zeros(1, np.int64), _THEN, then, now, "")
    return [code for code, _ in notes.warnings()]


def _check_not_split(record: MadeOn, grid: Grid, rows: Flags) -> None:
    further = [key for key in grid.segments.by if key not in (record.keys or ())]
    if record.keys is None or not further:
        return
    _, group = grid.segments.grouped([key for key in grid.segments.by if key not in further])
    if np.bincount(group[rows[grid.row_starts[:-1]]]).max() > 1:
        raise LapsedError(f"Its factors are of a sum, which is now split by {listed(further)}.")


def _check_same_business(decision: Amount, record: MadeOn, inputs: Inputs, rows: Flags) -> None:
    """The same segments may have been corrected. Others must have paid the same in all."""
    grid = inputs.grid
    has_same_keys = set(record.keys or ()) == set(grid.segments.by)
    if record.paid is None or (has_same_keys and _names_its_segments(decision.scope, grid)):
        return
    then, now = record.paid * scale_of(decision, inputs), inputs.paid_on_record[rows].sum()
    is_same = record.segments == _fingerprint(grid, np.unique(grid.rows[0][rows]))
    if not is_same and not (then and math.isclose(then, now, rel_tol=_SAME_PAID)):
        raise LapsedError(
            f"It is the total of segments that had paid {amount_in_words(then)}, and would now be "
            f"shared among others, which have paid {amount_in_words(now)}."
        )


def scale_of(decision: Amount, inputs: Inputs) -> float:
    """Return what turns the decision's amount into the triangle's unit."""
    then = Basis() if decision.made_on is None else decision.made_on.basis
    return other_amounts({_THEN: then, _NOW: inputs.triangle.basis})[0]


def step_of(decision: Factors, inputs: Inputs) -> int:
    """Return the months that each of the decision's factors spans."""
    return (decision.made_on and decision.made_on.basis.step) or inputs.grid.calendar.step


def spans_of(decision: Factors, inputs: Inputs) -> list[Span]:
    """Return the two ages between which each typed factor holds, or `TAIL`."""
    step = step_of(decision, inputs)
    return [age if isinstance(age, str) else (age, age + step) for age, _ in decision.typed]


def has_other_ages(decision: Factors, inputs: Inputs) -> bool:
    """Whether the ages that the decision names are not those of the triangle's steps."""
    calendar, step = inputs.grid.calendar, step_of(decision, inputs)
    if decision.made_on is None or decision.as_of is None:
        return False
    return step != calendar.step or (calendar.as_of - month_of(decision.as_of)) % step != 0


def development_now(decision: Factors, inputs: Inputs) -> Development | Pattern | None:
    """Return the decision's assumptions on the triangle's own ages."""
    given = decision.development
    if not isinstance(given, Development) or not has_other_ages(decision, inputs):
        return given
    value = inputs.values[inputs.role_of(decision.value)]
    ages = Basis(step=step_of(decision, inputs), valued=decision.as_of)
    return converted(given._made_on(ages), inputs.triangle, value, triangle_notes())


def tail_ages(decision: Factors, grid: Grid, pattern: Pattern, members: Flags) -> Ints | None:
    """Return each segment's age from which the decision's tail factor runs, if it is not the last.

    It is the last age that the segment had then. The longest segments may not have grown since,
    because their oldest origins were dropped, so their age is on record.
    """
    record, last = decision.made_on, pattern._ages[pattern._lengths - 1]
    if decision.fixed_tail == 1 or not record or not record.last_age or not decision.as_of:
        return None
    elapsed, longest = grid.calendar.as_of - month_of(decision.as_of), last[members].max()
    if elapsed and longest + grid.calendar.step <= record.last_age:
        raise NoMatchError(
            f"Its tail runs from {record.last_age} months, but the triangle now ends at {longest}."
        )
    is_cut_off = grid.calendar.diagonal(grid.first) >= grid.ages
    has_grown = (last < longest) & ~is_cut_off & (last > elapsed)
    ages = np.minimum(np.where(has_grown, last - elapsed, last), record.last_age)
    return None if (ages == last)[members].all() else np.where(members, ages, last)


class Bands:
    """Weights by age. Bands that met when they were made still meet at later valuations."""

    def __init__(self, decisions: Sequence[Decision], grid: Grid) -> None:
        self.grid = grid
        self.starts: dict[tuple[int, int], Flags] = {}  # the segments, by the age and month made
        self.ends: dict[tuple[int, int], Flags] = {}
        for decision in filter(is_band, decisions):
            scope = decision.scope
            try:
                members = scope.members(grid.segments, needs_all=False)
            except ClaimframeError:  # its own turn will say so
                continue
            for edges, age in ((self.starts, scope.min_age), (self.ends, scope.max_age)):
                if age is not None:
                    edge = age, self._month_made(decision)
                    edges[edge] = edges.get(edge, np.False_) | members

    def limits(self, decision: Decision) -> tuple[Floats, Floats] | None:
        """Return, by segment, the least and the greatest age of a band from another triangle."""
        scope, made, count = decision.scope, self._month_made(decision), len(self.grid.segments)
        record, calendar = decision.made_on or MadeOn(), self.grid.calendar
        grain = record.basis.grain or calendar.grain
        if not is_band(decision) or (made, grain) == (calendar.as_of, calendar.grain):
            return None
        low, high = scope.min_age or 0, scope.max_age or math.inf

        def is_empty(above: float, below: int, month: int) -> bool:
            """Whether no origin had an age strictly between the two in that month."""
            youngest = (month - calendar.year_end) % grain + 1
            return above < below <= above + 1 + (youngest - above - 1) % grain

        lows, highs = np.full(count, float(low)), np.full(count, float(high))
        for (age, month), members in sorted(self.starts.items(), reverse=True):
            if is_empty(high, age, max(made, month)):
                highs[members] = age - 1
                if month == made and is_empty(0, low, made):
                    lows[members] = 0
        for (age, month), members in self.ends.items():
            is_oldest = high >= (record.last_age or math.inf)
            if is_oldest and month == made and is_empty(age, low, made):
                highs[members & (highs == high)] = math.inf
        return lows, highs

    def _month_made(self, decision: Decision) -> int:
        return self.grid.calendar.as_of if decision.as_of is None else month_of(decision.as_of)


def is_band(decision: Decision) -> bool:
    scope = decision.scope
    return isinstance(decision, Weights) and (scope.min_age, scope.max_age) != (None, None)
