"""The distribution of S over one window, at one cell width.

It has three terms. Totals made of lattice atoms alone are atoms, and exact. Those with one other
claim are the severity itself, shifted, and exact too. Only what remains, which is smoother than
either, is read from the lattice.

The lattice keeps each claim's mean, and so adds to its variance. A large count multiplies that,
so a three-point filter takes it out again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Floats, sums_by
from claimframe.aggregate.model._model import Part
from claimframe.aggregate.solvers._discretise import FUZZ
from claimframe.aggregate.solvers._fft import LatticePart, from_zero, transform
from claimframe.aggregate.solvers._window import Window
from claimframe.distributions import Discrete, Law
from claimframe.distributions.numerics._numerics import sums_before, sums_from

_PADDING = 4  # the transform is so many times as long as the window
_TILT = 30.0
_MOST_SHIFTS = 24  # the likeliest atoms to which one other claim is added exactly
_STRONGEST_FILTER = 1 / 8  # what spreading a claim over two points can add to its variance, halved


class OneClaim(NamedTuple):
    """One claim that is none of the `atoms`, added to each of `shifts` with its weight."""

    severity: Law
    atoms: Discrete | None
    atom_mass: float
    shifts: Floats
    weights: Floats

    def total(self, call: Callable[[Law, Floats, Floats], Floats], x: Floats, y: Floats) -> Floats:
        """Return the weighted sum of a linear functional, which takes x less the shift, and y."""
        is_alone = len(self.shifts) == 1 and self.shifts[0] == 0
        if not is_alone:
            gap = x[:, None] - self.shifts
            x = np.where(np.abs(gap) < FUZZ * self.shifts, 0.0, gap).ravel()
            y = y.repeat(len(self.shifts))
        values = call(self.severity, x, y)
        if self.atoms is not None:
            values = values - self.atom_mass * call(self.atoms, x, y)
        if is_alone:
            return np.asarray(values * self.weights[0])
        return np.asarray(values.reshape(-1, len(self.shifts)) @ self.weights)


class Resolution:
    """The three terms are `jumps` at `amounts`; `one_claim_terms`; and `masses` on the cells.

    The cells are `step` wide, and are centred on the multiples of it from `first` up.
    """

    def __init__(self, window: Window, halvings: int, method: str) -> None:
        self.window = window
        self.halvings = halvings
        self.method = method
        self.step = window.step(halvings)
        self.cells = window.cells(halvings)
        self._unit = window.unit or 2 * window.reach
        self._first_unit = math.floor(window.start / self._unit)

        units = math.ceil(window.reach / self._unit) + 1
        on_units = [
            LatticePart(part.frequency, self._atoms_only(number, self._unit, units))
            for number, part in enumerate(window.model.active)
        ]
        jumps = self._jumps_of(on_units)
        self.amounts = (self._first_unit + np.arange(len(jumps), dtype=float)) * self._unit
        self.jumps = np.maximum(jumps, 0)
        self.one_claim_terms: list[OneClaim] = []
        self.first = 0
        self.masses = np.zeros(2)
        if not window.exact:
            self._fill_cells(window.cell_means(halvings), on_units, jumps)

    def _fill_cells(self, means: list[Floats], on_units: list[LatticePart], jumps: Floats) -> None:
        """Compound all claims on the cells, and take out the two terms that are known exactly."""
        on_cells, continuous = zip(*map(self._on_cells, range(len(means)), means), strict=True)
        guard = self.cells // 2 if self.method == "fft" else 0  # the filter's ripples reach below
        self.first = math.floor(self.window.start / self.step) - guard
        self.masses = self._compound(list(on_cells), self.first, guard)

        places = np.round(self.amounts / self.step).astype(np.int64) - self.first
        inside = (places >= 0) & (places < len(self.masses))
        self.masses[places[inside]] -= self.jumps[inside]

        for number, part in enumerate(self.window.model.active):
            weights = np.where(inside, self._one_claim_weights(on_units, number, part, jumps), 0)
            chosen = np.argsort(-weights)[: min(_MOST_SHIFTS, np.count_nonzero(weights > 1e-9))]
            for place, weight in zip(places[chosen], weights[chosen], strict=True):
                self._subtract(weight * continuous[number], place - 1)
            if len(chosen):
                known, mass = self.window.known_atoms[number]
                term = OneClaim(part.severity, known, mass, self.amounts[chosen], weights[chosen])
                self.one_claim_terms.append(term)

    def _subtract(self, masses: Floats, place: int) -> None:
        """Take masses out of the cells from this place on, as far as there are cells."""
        inside = masses[max(-place, 0) : len(self.masses) - place]
        self.masses[max(place, 0) :][: len(inside)] -= inside

    def _compound(self, parts: list[LatticePart], first: int, guard: int = 0) -> Floats:
        if self.method != "fft":
            return from_zero(parts, self.method)
        cells = len(parts[0].above)
        return transform(parts, first, cells + guard, max(_PADDING * (cells - 1), 64), _TILT)

    def _jumps_of(self, on_units: list[LatticePart]) -> Floats:
        """The probabilities of the totals that are made of atoms alone."""
        if self.window.unit:
            return self._compound(on_units, self._first_unit)
        none = math.prod(float(part.frequency._pgf(-part.above[:1])[0]) for part in on_units)
        return np.array([none if self._first_unit == 0 else 0.0])

    def _atoms_only(self, number: int, step: float, cells: int) -> Floats:
        """P(Y > each point) of a part's claims that are 0 or an atom. Others leave the lattice."""
        values, masses = self.window.atoms[number]
        some = self.window.model.chances_of_a_loss[number]
        if not len(values):
            return np.full(cells, some)
        on_cells = sums_by(np.round(values / step).astype(np.int64), masses, cells)[:cells]
        later = sums_from(on_cells[1:])
        rest = some - on_cells.sum()
        return np.asarray(later + (rest if rest > 1e-14 * some else 0.0))

    def _on_cells(self, number: int, means: Floats) -> tuple[LatticePart, Floats]:
        """Return the claims on the cells, and the masses from −1 of those that are not atoms."""
        part = self.window.model.active[number]
        above = np.minimum.accumulate(means)
        above[above * part.usual_count < 1e-20] = 0.0
        of_atoms = self._atoms_only(number, self.step, self.cells)
        continuous = np.concatenate([[0.0, 0.0], of_atoms - above])
        continuous = continuous[1:] - continuous[:-1]
        mass = continuous.sum()
        if self.method != "fft" or mass <= 0:
            return LatticePart(part.frequency, above), continuous

        # The filter pulls mass in from each point's neighbours, until the second moment is right.
        true_square = self.window.mean_square(number, self.halvings) / self.step**2
        added = above @ np.arange(1.0, 2 * self.cells, 2) - true_square
        strength = min(added / (2 * mass), _STRONGEST_FILTER) if added > 0 else 0.0
        moved = np.zeros(self.cells + 1)
        moved[:-1] = strength * (continuous[1:] - continuous[:-1])
        filtered = LatticePart(part.frequency, above + moved[1:], under=-moved[0])
        continuous -= moved
        continuous[1:] += moved[:-1]
        return filtered, continuous

    def _one_claim_weights(
        self, on_units: list[LatticePart], number: int, part: Part, jumps: Floats
    ) -> Floats:
        """How each jump grows with a little more mass at zero in one part.

        The same term leaves the lattice and comes back exactly, so any weights would be right.
        A secant over the first half cell also serves a density that is infinite at zero.
        """
        room = on_units[number].above[-1]
        tiny = part.severity._between(np.zeros(1), np.array([self.step / 2]))[0]
        extra = min(max(tiny, 1e-5 / max(part.usual_count, 1)), room)
        if not (extra > 0 and (jumps.sum() > 1e-12 or math.isfinite(part.frequency._largest))):
            return np.zeros(len(jumps))
        nudged = on_units.copy()
        nudged[number] = LatticePart(part.frequency, on_units[number].above - extra)
        return (self._jumps_of(nudged) - jumps) / extra

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """P(S ≤ each amount) of the jumps, and of the lattice at the cells' upper edges."""
        return sums_before(self.jumps), sums_before(self.masses)

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        """The integrals of `_sums`, up to the same amounts."""
        jumps, lattice = self._sums
        strips = jumps[1:-1] * (self.amounts[1:] - self.amounts[:-1])
        trapezoids = (lattice[:-1] + lattice[1:]) * (self.step / 2)
        return np.concatenate([[0.0], sums_before(strips)]), sums_before(trapezoids)

    def _locate(self, x: Floats) -> tuple[np.typing.NDArray[np.intp], Floats]:
        """Return the cell around each amount, and the share of it that lies below the amount."""
        position = np.minimum(np.maximum(x / self.step - (self.first - 0.5), 0), len(self.masses))
        cell = np.minimum(position.astype(np.intp), len(self.masses) - 1)
        return cell, position - cell

    def _passed(self, x: Floats) -> np.typing.NDArray[np.intp]:
        return self.amounts.searchsorted(x * (1 + FUZZ), side="right")

    def _one_claim(
        self, call: Callable[[Law, Floats, Floats], Floats], x: Floats, y: Floats
    ) -> Floats:
        return sum((term.total(call, x, y) for term in self.one_claim_terms), np.zeros(len(x)))

    def cdf(self, x: Floats) -> Floats:
        cell, share = self._locate(x)
        total = self._sums[0][self._passed(x)] + self._sums[1][cell] + share * self.masses[cell]
        return total + self._one_claim(lambda law, x, _: law._cdf(x), x, x)

    def pdf(self, x: Floats) -> Floats:
        cell, share = self._locate(x - self.step / 2)
        following = self.masses[np.minimum(cell + 1, len(self.masses) - 1)]
        lattice = ((1 - share) * self.masses[cell] + share * following) / self.step
        return lattice + self._one_claim(lambda law, x, _: law._pdf(x), x, x)

    def pmf(self, x: Floats) -> Floats:
        last = self._passed(x) - 1
        jump = np.where(np.abs(self.amounts[last] - x) <= FUZZ * x, self.jumps[last], 0.0)
        return jump + self._one_claim(lambda law, x, _: law._pmf(x), x, x)

    def snapped(self, x: Floats) -> Floats:
        """Return amounts within rounding of an atom as that atom."""
        nearest = self.amounts[self._passed(x) - 1]
        return np.where(np.abs(nearest - x) <= 2 * FUZZ * x, nearest, x)

    def shortfall(self, x: Floats, order: float) -> Floats:
        """E[(x − S)₊^order]."""
        if order != 1:
            tables = self._expect(lambda s, row: np.maximum(x[row] - s, 0) ** order, len(x))
            return tables + self._one_claim(lambda law, x, y: law._integral(x, y, order, -1), x, x)
        cell, share = self._locate(x)
        passed = self._passed(x)
        jumps = self._areas[0][passed] + self._sums[0][passed] * (x - self.amounts[passed - 1])
        partial = share * self.step * (self._sums[1][cell] + share * self.masses[cell] / 2)
        return jumps + self._areas[1][cell] + partial + self._one_claim(_shortfall, x, x)

    def layer(self, start: Floats, width: Floats, order: float) -> Floats:
        """E[min((S − start)₊, width)^order], for layers that end inside the window."""
        if order == 1:
            return width - (self.shortfall(start + width, 1) - self.shortfall(start, 1))

        def unpaid(s: Floats, row: int) -> Floats:
            return np.asarray(width[row] ** order - np.clip(s - start[row], 0, width[row]) ** order)

        one_claim = self._one_claim(
            lambda law, x, y: y**order - law._layer_moment(x, y, order), start, width
        )
        return width**order - self._expect(unpaid, len(start)) - one_claim

    def _expect(self, payoff: Callable[[Floats, int], Floats], count: int) -> Floats:
        nodes = (self.first + np.arange(len(self.masses))) * self.step
        amounts = np.append(self.amounts, nodes)
        masses = np.append(self.jumps, self.masses)
        return np.array([payoff(amounts, row) @ masses for row in range(count)])


def _shortfall(law: Law, x: Floats, _: Floats) -> Floats:
    x = np.maximum(x, 0)
    return x - law._layer(np.zeros(len(x)), x)
