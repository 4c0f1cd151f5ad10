"""The stretch of amounts that one question needs, and the atoms that can be kept exact on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.aggregate.model._model import Model
from claimframe.aggregate.solvers._discretise import cell_means
from claimframe.distributions import Discrete, Law

FIRST_CELLS = 1024
MAX_CELLS = 1 << 22
FIRST_HALVINGS = 2  # every answer takes three lattices, the finest of them halved so often
_MIXED_CELLS = 1 << 16  # a lattice that must still be halved several times
_HEAVY_SHARE = 0.005  # of the claims: an atom with less is spread like any other amount
_MOST_HEAVY_ATOMS = 8
_READABLE = 0.97  # of a window's reach
_ALL_BUT_NEVER = 1e-20

Atoms: TypeAlias = tuple[Floats, Floats]  # amounts and their probabilities


@dataclass(frozen=True, eq=False)
class Window:
    """The amounts from `start`, below which S all but never lies, to `start + reach`.

    A claim above the reach takes S past the window, so its size does not matter. `atoms` holds
    each part's positive atoms that are multiples of `unit`; if there is nothing else, the window
    is `exact`.
    """

    model: Model
    start: float
    reach: float
    unit: float
    atoms: list[Atoms]
    exact: bool

    @classmethod
    def of(cls, model: Model, start: float, reach: float) -> Window:
        severities = [part.severity for part in model.active]
        atoms = [_positive_atoms(severity, reach) for severity in severities]
        values = np.concatenate([values for values, _ in atoms])
        positive = model.chances_of_a_loss
        has_only_atoms = all(
            some - severity._sf(np.array([reach]))[0] - masses.sum() < 1e-14 * some
            for severity, some, (_, masses) in zip(severities, positive, atoms, strict=True)
        )
        if has_only_atoms:
            unit = common_unit(values, reach / MAX_CELLS) if len(values) else reach
            if unit:
                return cls(model, start, reach, unit, atoms, exact=True)

        unit = common_unit(values, reach / _MIXED_CELLS)
        if len(values) and not unit:
            shares = [masses / some for (_, masses), some in zip(atoms, positive, strict=True)]
            unit, kept = _heaviest_on_a_lattice(values, np.concatenate(shares), reach)
            atoms = [(x[np.isin(x, kept)], masses[np.isin(x, kept)]) for x, masses in atoms]
        return cls(model, start, reach, unit, atoms, exact=False)

    @cached_property
    def known_atoms(self) -> list[tuple[Discrete | None, float]]:
        """For each part, the claims that are 0 or one of the atoms, and their probability."""
        known = []
        for part, (values, masses) in zip(self.model.active, self.atoms, strict=True):
            weights = np.concatenate([part.severity._cdf(np.zeros(1)), masses])
            mass = float(weights.sum())
            law = Discrete._weighted(np.append(0.0, values), weights) if mass else None
            known.append((law, mass))
        return known

    def at(self, share: float) -> float:
        """The amount at this share of the reach."""
        return self.start + share * self.reach

    @property
    def end(self) -> float:
        """The greatest amount to read from a lattice: its last cells lack their neighbours."""
        return self.at(_READABLE)

    def step(self, halvings: int) -> float:
        """The cell width, which divides the unit."""
        if self.exact:
            return self.unit
        width = self.reach / FIRST_CELLS
        if self.unit:
            width = self.unit / 2 ** max(round(math.log2(self.unit / width)), 0)
        return math.ldexp(width, -halvings)

    def cells(self, halvings: int) -> int:
        return math.ceil(self.reach / self.step(halvings)) + 1

    def cell_means(self, halvings: int) -> list[Floats]:
        """For each part, the mean of a claim's survival function over each cell."""
        cells = self.cells(halvings)
        if halvings > FIRST_HALVINGS:
            step = self.step(halvings)
            return [cell_means(part.severity, step, cells) for part in self.model.active]
        means = self._first_means
        for _ in range(halvings, FIRST_HALVINGS):
            means = [(finer[::2] + finer[1::2]) / 2 for finer in means]
        return [of_part[:cells] for of_part in means]

    @cached_property
    def _first_means(self) -> list[Floats]:
        """Those of the finest of the first lattices, from which the others' follow."""
        step = self.step(FIRST_HALVINGS)
        cells = self.cells(0) << FIRST_HALVINGS
        return [cell_means(part.severity, step, cells) for part in self.model.active]

    def mean_square(self, number: int, halvings: int) -> float:
        """That of a part's claim, capped at the end of the cells."""
        if halvings <= FIRST_HALVINGS:
            return float(self._first_squares[number][halvings])
        end = np.array([self.cells(halvings) * self.step(halvings)])
        return float(self.model.active[number].severity._limited(end, 2)[0])

    @cached_property
    def _first_squares(self) -> list[Floats]:
        """Those of the first lattices, which cost no more together than one alone."""
        ends = np.array([self.cells(n) * self.step(n) for n in range(FIRST_HALVINGS + 1)])
        return [part.severity._limited(ends, 2) for part in self.model.active]


def _positive_atoms(severity: Law, reach: float) -> Atoms:
    values, masses = severity._atoms()
    inside = (values > 0) & (values <= reach)
    return values[inside], masses[inside]


def _heaviest_on_a_lattice(values: Floats, shares: Floats, reach: float) -> tuple[float, Floats]:
    """Return the likeliest atoms, such as a limit, that share a coarse lattice, after its unit."""
    unit = 0.0
    kept = np.zeros(0)
    heavy = min(_MOST_HEAVY_ATOMS, np.count_nonzero(shares > _HEAVY_SHARE))
    for value in values[np.argsort(-shares)[:heavy]]:
        if finer := common_unit(np.append(kept, value), reach / (4 * FIRST_CELLS)):
            unit = finer
            kept = np.append(kept, value)
    return unit, kept


def common_unit(values: Floats, least: float) -> float:
    """Return the greatest amount, of at least `least`, that divides all the values; or 0."""
    if not len(values):
        return 0.0
    smallest = float(values.min())
    parts = 1
    slack = 1e-13 * values.max()
    while (unit := smallest / parts) >= least:
        off = np.abs(values - np.round(values / unit) * unit) > slack
        if not off.any():
            return unit
        ratio = Fraction(values[off].min() / unit).limit_denominator(int(unit / least))
        if ratio.denominator == 1:
            break
        parts *= ratio.denominator
    return 0.0


def lowest_total(model: Model, usual: float) -> float:
    """Return an amount that S all but never falls short of, by Chernoff's bound."""
    if model.chance_of_zero > _ALL_BUT_NEVER:
        return 0.0
    t = 2.0 ** np.arange(5, 10.6, 0.5) / usual
    transform = model.mgf(-t)
    bounds = (math.log(_ALL_BUT_NEVER) - np.log(transform)) / t
    best = float(bounds[transform > 1e-280].max(initial=0.0))
    return best if best > usual / 2 else 0.0
