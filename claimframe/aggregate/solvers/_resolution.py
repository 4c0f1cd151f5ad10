"""The law of S over one window, at one cell width.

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
from claimframe.aggregate.model._model import Model, Part
from claimframe.aggregate.solvers._discretise import FUZZ, cell_means
from claimframe.aggregate.solvers._fft import LatticePart, from_zero, transform
from claimframe.aggregate.solvers._window import Window
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._numerics import running_sum
from claimframe.distributions.severity._discrete import Discrete

_PADDING = 4
_TILT = 30.0
_SHIFTS = 24


class Single(NamedTuple):
    """One claim that is none of the `atoms`, added to each of `shifts` with its weight."""

    severity: Law
    atoms: Discrete
    atom_mass: float
    shifts: Floats
    weights: Floats

    def total(self, call: Callable[[Law, Floats, Floats], Floats], x: Floats, y: Floats) -> Floats:
        """Return the weighted sum of a linear functional, which takes x less the shift, and y."""
        gap = x[:, None] - self.shifts
        gap = np.where(np.abs(gap) < FUZZ * self.shifts, 0.0, gap).ravel()
        y = np.repeat(y, len(self.shifts))
        values = call(self.severity, gap, y)
        if self.atom_mass:
            values = values - self.atom_mass * call(self.atoms, gap, y)
        return np.asarray(values.reshape(len(x), len(self.shifts)) @ self.weights)


class Level:
    def __init__(self, model: Model, window: Window, halvings: int, method: str) -> None:
        self.window = window
        self.method = method
        self.step = window.step(halvings)
        self.cells = math.ceil(window.reach / self.step) + 1
        self.singles: list[Single] = []
        unit = window.unit or 2 * window.reach
        lattices = [
            _atoms_only(part, atoms, unit, math.ceil(window.reach / unit) + 1)
            for part, atoms in zip(model.active, window.atoms, strict=True)
        ]
        first = math.floor(window.start / unit)
        jumps = self._on_units(lattices, first)
        amounts = np.arange(first, first + len(jumps), dtype=float) * unit
        self.amounts = amounts
        self.jumps = np.maximum(jumps, 0)
        self.first = 0
        self.masses = np.zeros(2)
        if window.exact:
            return

        fine, others = zip(*map(self._fine, model.active, window.atoms), strict=True)
        guard = self.cells // 2 if method == "fft" else 0  # the filter's ripples reach below
        self.first = math.floor(window.start / self.step) - guard
        self.masses = self._compound(list(fine), self.first, guard)
        places = np.round(amounts / self.step).astype(np.int64) - self.first
        inside = (places >= 0) & (places < len(self.masses))
        self.masses[places[inside]] -= self.jumps[inside]
        for number, (part, atoms) in enumerate(zip(model.active, window.atoms, strict=True)):
            weights = self._single_weights(lattices, number, part, first, jumps) * inside
            chosen = np.argsort(-weights)[: min(_SHIFTS, np.count_nonzero(weights > 1e-9))]
            for place, weight in zip(places[chosen], weights[chosen], strict=True):
                shifted = others[number][int(place == 0) : len(self.masses) - place + 1]
                self.masses[max(place - 1, 0) :][: len(shifted)] -= weight * shifted
            if len(chosen):
                known = _known_atoms(part.severity, atoms)
                self.singles.append(Single(part.severity, *known, amounts[chosen], weights[chosen]))

    def _compound(self, parts: list[LatticePart], first: int, guard: int = 0) -> Floats:
        if self.method != "fft":
            return from_zero(parts, self.method)
        cells = len(parts[0].above)
        return transform(parts, first, cells + guard, max(_PADDING * (cells - 1), 64), _TILT)

    def _on_units(self, parts: list[LatticePart], first: int) -> Floats:
        if self.window.unit:
            return self._compound(parts, first)
        none = math.prod(float(part.frequency._pgf(-part.above[:1])[0]) for part in parts)
        return np.array([none if first == 0 else 0.0])

    def _fine(self, part: Part, atoms: tuple[Floats, Floats]) -> tuple[LatticePart, Floats]:
        """Return the claims on the cells, and the masses from −1 of those that are not atoms."""
        step = self.step
        cells = self.cells
        above = np.minimum.accumulate(cell_means(part.severity, step, cells))
        above[above * part.usual_count < 1e-20] = 0.0
        kept = _atoms_only(part, atoms, step, cells).above
        others = np.append(0.0, np.diff(kept - above, prepend=0.0))
        if self.method != "fft" or (mass := others.sum()) <= 0:
            return LatticePart(part.frequency, above), others
        exact = part.severity._limited(np.array([cells * step]), 2)[0] / step**2
        added = above @ (2 * np.arange(cells) + 1.0) - exact
        moved = np.clip(np.nan_to_num(added / (2 * mass)), 0, 1 / 8) * np.diff(others, append=0.0)
        moved[-1] = 0.0
        return (
            LatticePart(part.frequency, above + moved[1:], -moved[0]),
            others - np.diff(moved, prepend=0.0),
        )

    def _single_weights(
        self, lattices: list[LatticePart], number: int, part: Part, first: int, jumps: Floats
    ) -> Floats:
        """How each jump grows with a little more mass at zero in one part.

        The same term leaves the lattice and comes back exactly, so any weights would be right.
        A secant over the first half cell also serves a density that is infinite at zero.
        """
        room = lattices[number].above[-1]
        tiny = part.severity._between(np.zeros(1), np.array([self.step / 2]))[0]
        extra = min(max(tiny, 1e-5 / max(part.usual_count, 1)), room)
        if not (extra > 0 and (jumps.sum() > 1e-12 or math.isfinite(part.frequency._largest))):
            return np.zeros(len(jumps))
        nudged = lattices.copy()
        nudged[number] = LatticePart(part.frequency, lattices[number].above - extra)
        return (self._on_units(nudged, first) - jumps) / extra

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """P(S ≤ each amount) of the jumps, and of the lattice at the cells' upper edges."""
        return running_sum(np.append(0.0, self.jumps)), running_sum(np.append(0.0, self.masses))

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        """The integrals of `_sums`, up to the same amounts."""
        jumps, lattice = self._sums
        return (
            running_sum(np.append([0.0, 0.0], jumps[1:-1] * np.diff(self.amounts))),
            running_sum(np.append(0.0, (lattice[:-1] + lattice[1:]) * (self.step / 2))),
        )

    def _locate(self, x: Floats) -> tuple[np.typing.NDArray[np.intp], Floats]:
        """Return the cell around each amount, and the share of it that lies below the amount."""
        position = np.clip(x / self.step - (self.first - 0.5), 0, len(self.masses))
        cell = np.minimum(position.astype(np.intp), len(self.masses) - 1)
        return cell, position - cell

    def _passed(self, x: Floats) -> np.typing.NDArray[np.intp]:
        return np.searchsorted(self.amounts, x * (1 + FUZZ), side="right")

    def _singles(
        self, call: Callable[[Law, Floats, Floats], Floats], x: Floats, y: Floats
    ) -> Floats:
        return sum((single.total(call, x, y) for single in self.singles), np.zeros(len(x)))

    def cdf(self, x: Floats) -> Floats:
        cell, share = self._locate(x)
        total = self._sums[0][self._passed(x)] + self._sums[1][cell] + share * self.masses[cell]
        return total + self._singles(lambda law, x, _: law._cdf(x), x, x)

    def pdf(self, x: Floats) -> Floats:
        cell, share = self._locate(x - self.step / 2)
        following = self.masses[np.minimum(cell + 1, len(self.masses) - 1)]
        lattice = ((1 - share) * self.masses[cell] + share * following) / self.step
        return lattice + self._singles(lambda law, x, _: law._pdf(x), x, x)

    def pmf(self, x: Floats) -> Floats:
        last = self._passed(x) - 1
        jump = np.where(np.abs(self.amounts[last] - x) <= FUZZ * x, self.jumps[last], 0.0)
        return jump + self._singles(lambda law, x, _: law._pmf(x), x, x)

    def snapped(self, x: Floats) -> Floats:
        """Return amounts within rounding of an atom as that atom."""
        nearest = self.amounts[self._passed(x) - 1]
        return np.where(np.abs(nearest - x) <= 2 * FUZZ * x, nearest, x)

    def shortfall(self, x: Floats, order: float) -> Floats:
        """E[(x − S)₊^order]."""
        if order != 1:
            tables = self._expect(lambda s, row: np.maximum(x[row] - s, 0) ** order, len(x))
            return tables + self._singles(lambda law, x, y: law._integral(x, y, order, -1), x, x)
        (cell, share) = self._locate(x)
        passed = self._passed(x)
        jumps = self._areas[0][passed] + self._sums[0][passed] * (x - self.amounts[passed - 1])
        partial = share * self.step * (self._sums[1][cell] + share * self.masses[cell] / 2)
        return jumps + self._areas[1][cell] + partial + self._singles(_shortfall, x, x)

    def layer(self, start: Floats, width: Floats, order: float) -> Floats:
        """E[min((S − start)₊, width)^order], for layers that end inside the window."""
        if order == 1:
            return width - (self.shortfall(start + width, 1) - self.shortfall(start, 1))

        def unpaid(s: Floats, row: int) -> Floats:
            return np.asarray(width[row] ** order - np.clip(s - start[row], 0, width[row]) ** order)

        singles = self._singles(
            lambda law, x, y: y**order - law._layer_moment(x, y, order), start, width
        )
        return width**order - self._expect(unpaid, len(start)) - singles

    def _expect(self, payoff: Callable[[Floats, int], Floats], count: int) -> Floats:
        nodes = (self.first + np.arange(len(self.masses))) * self.step
        amounts = np.append(self.amounts, nodes)
        masses = np.append(self.jumps, self.masses)
        return np.array([payoff(amounts, row) @ masses for row in range(count)])


def _shortfall(law: Law, x: Floats, _: Floats) -> Floats:
    x = np.maximum(x, 0)
    return x - law._layer(np.zeros(len(x)), x)


def _atoms_only(part: Part, atoms: tuple[Floats, Floats], step: float, cells: int) -> LatticePart:
    """The claims that are zero or one of the atoms. Any other leaves the lattice."""
    values, masses = atoms
    on_cells = sums_by(np.round(values / step).astype(np.int64), masses, cells)[:cells]
    later = np.append(running_sum(on_cells[:0:-1])[::-1], 0.0) if len(values) else on_cells
    some = float(part.severity.sf(0))
    rest = some - on_cells.sum()
    return LatticePart(part.frequency, later + (rest if rest > 1e-14 * some else 0.0))


def _known_atoms(severity: Law, atoms: tuple[Floats, Floats]) -> tuple[Discrete, float]:
    values = np.append(0.0, atoms[0])
    masses = np.append(severity.cdf(0), atoms[1])
    return Discrete._weighted(values, masses if masses.any() else masses + 1), float(masses.sum())
