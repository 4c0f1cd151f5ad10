"""Weighted methods and given ultimates, as one estimate that emerges and moves as they do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints, divided, starts_of, sums_by, unfold
from claimframe._core._notes import Notes
from claimframe.reserving.analysis._movement import experience_of
from claimframe.reserving.development._developed import Developed, Latest
from claimframe.reserving.development._development import Development
from claimframe.reserving.results._emergence import (
    Emergence,
    Listed,
    ListedGrowth,
    Outturn,
    listing,
    listing_starts,
    mixed_growth,
)
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Calendar

_ROUNDING = 1e-9
_NEGLIGIBLE = 0.001  # of what is to come: a tail that is no longer than this changes no timing
_OVERSHOOT = 0.5  # of its whole, by which a pattern may swing and still time another amount


@dataclass(frozen=True, eq=False)
class Blend:
    """For each row, weights that add up to 1, or else none and a `given` ultimate.

    `load` comes on top of either.
    """

    parts: Mapping[str, Estimate]
    weights: Mapping[str, Floats]
    given: Floats
    load: Floats | float = 0.0

    @cached_property
    def ultimate(self) -> Floats:
        ultimates = {name: part.ultimate for name, part in self.parts.items()}
        selected = np.where(np.isnan(self.given), weighted(self.weights, ultimates), self.given)
        return selected + self.load

    def to_come(self, value: str, latest: Floats) -> Floats:
        """Return the reserve of a value, which the parts may know even if `latest` is null."""
        if not np.isnan(latest).any():
            return self.ultimate - latest
        reserves = {name: to_come(part, value, latest) for name, part in self.parts.items()}
        is_weighted = np.isnan(latest) & np.isnan(self.given)
        of_parts = weighted(self.weights, reserves) + self.load
        return np.where(is_weighted, of_parts, self.ultimate - latest)

    def experience(self, later: Triangle) -> Floats:
        """Return what the later amounts do to each ultimate. A given one does not move."""
        changes = dict.fromkeys(self.parts, np.zeros(len(self.given)))
        for name, part in self.parts.items():
            if part.developed.value in later.values:
                changes[name] = experience_of(part, later)
        return weighted(self.weights, changes)


@dataclass(frozen=True, eq=False)
class Blended(Listed):
    blend: Blend

    def by_age(self, age: Ints) -> Floats:
        """Between two ages, an origin whose methods all project this value follows them."""
        mixed, developed = super().by_age(age), self.developed
        calendar = developed.grid.calendar
        is_between = (age - calendar.first_age) % calendar.step != 0
        if not is_between.any():
            return mixed
        due = {
            name: emergence.by_age(age)
            for name, part in self.blend.parts.items()
            for emergence in _emergences(part)
            if emergence.developed.value == developed.value
            and emergence.developed.grid.calendar == calendar
        }
        weights = {name: self.blend.weights[name] for name in due}
        of_methods = weighted(weights, due)
        is_timed = np.isclose(sum(weights.values()), 1) & np.equal(self.blend.load, 0)
        return np.where(is_between & is_timed & np.isfinite(of_methods), of_methods, mixed)

    def experience(self, outturn: Outturn) -> Floats:
        return self.blend.experience(outturn.later)


def to_come(estimate: Estimate, value: str, latest: Floats) -> Floats:
    """Return an estimate's ultimate less these latest amounts, or its reserve without them."""
    is_own = np.isnan(latest) & (estimate.developed.value == value)
    return np.where(is_own, estimate.reserve, estimate.ultimate - latest)


def weighted(weights: Mapping[str, Floats], amounts: Mapping[str, Floats]) -> Floats:
    """Return the weighted sum by row. An amount without weight may be null."""
    terms = [np.where(share > 0, amounts[name], 0.0) * share for name, share in weights.items()]
    return np.asarray(np.sum(terms, axis=0))


def blended_estimate(
    blend: Blend,
    *,
    method: str,
    description: Description,
    timings: Sequence[Sequence[Emergence]],
    notes: Notes,
) -> Estimate:
    """Return the blend as an estimate without a range.

    `timings` has, for each value to project, the patterns that time the parts which do not project
    it themselves, in order of preference. The value that is reserved comes first.
    """
    calendar = timings[0][0].developed.grid.calendar
    timings = [_on(calendar, timing) for timing in timings]
    used = chain(*timings, *(_on(calendar, _emergences(part)) for part in blend.parts.values()))
    horizon = np.maximum.reduce([emergence.developed.horizon for emergence in used])
    main, *others = (_emergence(blend, timing, horizon, notes) for timing in timings)
    return Estimate(
        method=method,
        description=description,
        developed=main.developed,
        reserve=blend.to_come(main.developed.value, main.developed.latest),
        given_ultimate=blend.ultimate,
        emergence=main,
        other_values={emergence.developed.value: emergence for emergence in others},
    )


def _on(calendar: Calendar, emergences: Sequence[Emergence]) -> list[Emergence]:
    """A method on other steps has no part in the timing."""
    return [emergence for emergence in emergences if emergence.developed.grid.calendar == calendar]


def _emergences(part: Estimate) -> list[Emergence]:
    return [part.emergence, *part.other_values.values()]


@dataclass(frozen=True)
class _Layout:
    """The places of a listing: the row and the step of each, and each row's last place."""

    row: Ints
    step: Ints
    last: Ints

    def of(self, emergence: Emergence, ultimate: Floats | None = None) -> Floats:
        """Return an emergence's listing at these places. One that ends early stays level."""
        developed = emergence.developed
        segment = developed.grid.rows[0]
        starts = listing_starts(developed.horizon, segment)
        step = np.minimum(self.step, developed.horizon[segment][self.row])
        return np.asarray(listing(emergence, ultimate)[starts[self.row] + step])

    def all_in_row(self, holds: Flags) -> Flags:
        return np.equal(np.bincount(self.row[~holds], minlength=len(self.last)), 0)


def _emergence(blend: Blend, timing: Sequence[Emergence], horizon: Ints, notes: Notes) -> Blended:
    """Each part that projects this value keeps its own timing. The rest follows `timing`."""
    main = timing[0].developed
    lengths = horizon[main.grid.rows[0]] + 1
    layout = _Layout(*unfold(lengths), starts_of(lengths)[1:] - 1)
    amounts, timed = np.zeros(len(layout.row)), []
    for name, part in blend.parts.items():
        for emergence in _on(main.grid.calendar, _emergences(part)):
            if (theirs := emergence.developed).value == main.value:
                listed = layout.of(emergence, part.ultimate)
                is_usable = layout.all_in_row(np.isfinite(listed))
                is_usable &= np.isclose(theirs.latest, main.latest, _ROUNDING, 0, equal_nan=True)
                weight = np.where(is_usable, blend.weights[name], 0.0)
                timed.append((emergence, weight))
                share = weight[layout.row]
                amounts += np.where(share > 0, listed, 0.0) * share

    reserve = blend.to_come(main.value, main.latest)
    rest = reserve - amounts[layout.last]
    rest[np.abs(rest) <= 1e-12 * np.abs(blend.ultimate)] = 0.0
    if rest.any():
        amounts += rest[layout.row] * _shares_by_step(timing, layout)
    amounts[layout.last] = reserve
    developed = _implied(main, horizon, amounts, layout, notes)
    tails = (emergence.developed.settings._tail for emergence in timing)
    curve = next((tail for tail in tails if tail.curve), None)  # it times the tail's cash flows
    untimed = 1 - sum(weight for _, weight in timed)
    growth = _tail_growth([*timed, *((emergence, untimed) for emergence in timing)], timing)
    developed = replace(developed, tail_growth=growth, settings=Development(tail=curve))
    return Blended(developed, amounts, blend)


def _tail_growth(
    parts: Sequence[tuple[Emergence, Floats | float]], timing: Sequence[Emergence]
) -> ListedGrowth | None:
    """Mix the timing of the parts' tails. One that has none borrows it from the `timing`."""
    used = [(emergence, weight) for emergence, weight in parts if np.any(weight > 0)]
    lent = next(filter(None, (emergence.developed.tail_growth for emergence in timing)), None)
    developed = (emergence.developed for emergence, _ in used)
    if lent is None and not any(d.tail_growth or (d.tail_factor != 1).any() for d in developed):
        return None

    def with_timing(emergence: Emergence) -> Emergence:
        developed = emergence.developed
        if lent is None or developed.tail_growth or developed.settings._tail.curve:
            return emergence
        return replace(emergence, developed=replace(developed, tail_growth=lent))

    segments = np.arange(len(timing[0].developed.horizon))
    return mixed_growth([(with_timing(emergence), weight) for emergence, weight in used], segments)


def _shares_by_step(timing: Sequence[Emergence], layout: _Layout) -> Floats:
    """Return the share that has come by each step, by the first pattern that is sound for the row.

    Where none is, all comes in the next step.
    """
    shares = (layout.step > timing[0].developed.position[layout.row]).astype(np.float64)
    listings = [layout.of(emergence) for emergence in timing]
    listings[0] = _with_longer_tail(timing[0].developed, listings[0], listings[-1], layout)
    for listed in reversed(listings):
        by_step = divided(listed, listed[layout.last][layout.row])
        is_sound = layout.all_in_row((by_step >= -_OVERSHOOT) & (by_step <= 1 + _OVERSHOOT))
        shares = np.where(is_sound[layout.row], by_step, shares)
    return shares


def _with_longer_tail(ours: Developed, first: Floats, other: Floats, layout: _Layout) -> Floats:
    """Past its last age, continue a listing as another one, if that has more to come.

    Paid factors without a tail would otherwise squeeze a whole case reserve into their ages.
    """
    last_step = ours.horizon[ours.grid.rows[0]] - 1
    at_last_age = layout.last - layout.step[layout.last] + last_step
    tail, other_tail = (listed[layout.last] - listed[at_last_age] for listed in (first, other))
    is_longer = other_tail > np.maximum(tail, 0) + _NEGLIGIBLE * np.abs(other[layout.last])
    is_replaced = is_longer[layout.row] & (layout.step > last_step[layout.row])
    return np.where(is_replaced, other + (first - other)[at_last_age][layout.row], first)


def _implied(
    main: Developed, horizon: Ints, amounts: Floats, layout: _Layout, notes: Notes
) -> Developed:
    """The pattern of a blend is its past and projected amounts by age, over its ultimates."""
    grid, row, step = main.grid, layout.row, layout.step
    cells = main.latest[row] + amounts
    is_past = step <= main.position[row]
    past = main.amounts.flat(grid, cumulative=True)
    cells[is_past] = past[grid.row_cells[row[is_past]] + step[is_past]]
    ultimate, segment = cells[layout.last][row], grid.rows[0][row]
    counts = (step < horizon[segment]) & np.isfinite(cells + ultimate)
    place, size = (starts_of(horizon)[segment] + step)[counts], int(horizon.sum())
    so_far, whole = sums_by(place, cells[counts], size), sums_by(place, ultimate[counts], size)
    return Developed.implied(
        main.triangle,
        main.value,
        horizon=horizon,
        share=np.divide(so_far, whole, out=np.ones(size), where=whole != 0),
        latest=Latest(main.position, main.latest),
        notes=notes,
    )
