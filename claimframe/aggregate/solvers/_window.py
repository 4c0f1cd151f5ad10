"""The stretch of amounts that one question needs, and the atoms that can be kept exact on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.aggregate.model._model import Model

FIRST_CELLS = 1024
MAX_CELLS = 1 << 22
_MIXED_CELLS = 1 << 16  # a lattice that must still be halved several times
_HEAVY = 0.005


@dataclass(frozen=True, eq=False)
class Window:
    """The amounts from `start`, below which S all but never lies, to `start + reach`.

    A claim above the reach takes S past the window, so its size does not matter. `atoms` holds
    each part's positive atoms that are multiples of `unit`; if there is nothing else, the window
    is `exact`.
    """

    start: float
    reach: float
    unit: float
    atoms: list[tuple[Floats, Floats]]
    exact: bool

    @classmethod
    def of(cls, model: Model, start: float, reach: float) -> Window:
        found = [severity._atoms() for _, severity in model.active]
        found = [(x[(x > 0) & (x <= reach)], p[(x > 0) & (x <= reach)]) for x, p in found]
        positive = [float(severity.sf(0)) for _, severity in model.active]
        nothing_else = all(
            some - part.severity.sf(reach) - masses.sum() < 1e-14 * some
            for part, some, (_, masses) in zip(model.active, positive, found, strict=True)
        )
        values = np.concatenate([values for values, _ in found])
        if nothing_else and not len(values):
            return cls(start, reach, reach, found, exact=True)
        if nothing_else and (unit := common_unit(values, reach / MAX_CELLS)):
            return cls(start, reach, unit, found, exact=True)

        shares = np.concatenate([p / some for (_, p), some in zip(found, positive, strict=True)])
        unit = common_unit(values, reach / _MIXED_CELLS)
        kept = values
        if not unit:  # the heaviest atoms, such as a limit, for as long as they share a lattice
            kept = np.zeros(0)
            for value in values[np.argsort(-shares)[: min(8, np.count_nonzero(shares > _HEAVY))]]:
                if finer := common_unit(np.append(kept, value), reach / (4 * FIRST_CELLS)):
                    unit = finer
                    kept = np.append(kept, value)
        atoms = [(x[np.isin(x, kept)], p[np.isin(x, kept)]) for x, p in found]
        return cls(start, reach, unit, atoms, exact=False)

    def step(self, halvings: int) -> float:
        """The cell width, which divides the unit."""
        if self.exact:
            return self.unit
        width = self.reach / FIRST_CELLS
        if self.unit:
            width = self.unit / 2 ** max(round(math.log2(self.unit / width)), 0)
        return math.ldexp(width, -halvings)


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
    """Return an amount that S falls short of once in 1e20, by Chernoff's bound."""
    if model.nothing > 1e-20:
        return 0.0
    t = 2.0 ** np.arange(5, 10.6, 0.5) / usual
    transform = model.mgf(-t)
    bounds = (math.log(1e-20) - np.log(transform)) / t
    best = float(bounds[transform > 1e-280].max(initial=0.0))
    return best if best > usual / 2 else 0.0
