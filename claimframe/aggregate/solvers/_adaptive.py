"""The total S on a lattice that is chosen for each question, and refined until it settles.

`Grids` holds the lattices and does the refining. Here each kind of question says how it is read
from a lattice, and what error it may have. Far out, where rounding hides the tail, S is taken to
be large through one claim.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe.aggregate.model._model import Model
from claimframe.aggregate.solvers._error_bounds import ROUNDING, Refinement
from claimframe.aggregate.solvers._grids import Grids
from claimframe.aggregate.solvers._quantile_search import QuantileSearch
from claimframe.aggregate.solvers._resolution import Resolution
from claimframe.distributions import Law
from claimframe.distributions.base._law import ByQuantile
from claimframe.distributions.numerics._tail_decay import Decay

_SMALLEST_TAIL = 1e-11  # the smallest tail probability that rounding leaves a digit or two of
_USUAL_TAIL = 1e-6  # draws and knots further out take the first lattice's answer
_FEW_QUESTIONS = 1000  # more at once do so too
_MANY_CELLS = 1 << 16  # past this, probabilities and densities are held to a looser standard
_FAR_WINDOW = 4  # an amount past this window may be beyond what lattices can tell
_WIDE_WINDOW = 2  # a layer that ends past this window is worked out in two parts
_THIN = 1e-10  # of its start: a layer so thin is paid in full or not at all
_EXACT_ORDERS = (1, 2, 3)  # the model knows these moments about any amount


class Adaptive(ByQuantile):
    model: Model
    method: str
    rtol: float

    def __init__(self, model: Model, method: str, rtol: float) -> None:
        self._define(model=model, method=method, rtol=rtol)

    def __reduce__(self) -> tuple[Any, ...]:
        return Adaptive, (self.model, self.method, self.rtol)

    @cached_property
    def _grids(self) -> Grids:
        return Grids(self.model, self.method, self.rtol)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.model.support
        return max(low, 0.0), high

    def _decay(self) -> Decay:
        return self.model.decay

    # The amounts that lattices cover

    @property
    def _lattice_start(self) -> float:
        return max(self._grids.start, self.support[0])

    @cached_property
    def _last_known_amount(self) -> float:
        """The amount beyond which the tail is lost in rounding."""
        p = np.array([1 - _SMALLEST_TAIL])
        return float(self._search(p, errors=False, quick=True)[0][0])

    def _lattice_end(self, x: Floats) -> Floats:
        """Where lattices stop. That is costly to find, and left infinite for amounts well short."""
        far = (self._grids.window_number(x) > _FAR_WINDOW) & (x < self.support[1])
        if not far.any():
            return np.full(len(x), np.inf)
        return np.where(far, self._last_known_amount, np.inf)

    def _is_on_lattice(self, x: Floats) -> Flags:
        return (x > self._lattice_start) & (x < np.minimum(self._lattice_end(x), self.support[1]))

    def _from_one_large_claim(self, measure: Callable[[Law], Floats]) -> Floats:
        parts = self.model.active
        return np.asarray(sum(part.usual_count * measure(part.severity) for part in parts))

    # Probabilities

    def _cdf(self, x: Floats) -> Floats:
        inside = self._is_on_lattice(x)
        amounts = x[inside]

        def attempt(view: Refinement, rows: Ints) -> tuple[Floats, Floats]:
            at = amounts[rows]
            value = view.fine.cdf(at)
            allowed = self.rtol * np.abs(np.minimum(value, 1 - value)) + 3 * ROUNDING
            if view.fine.cells > _MANY_CELLS:  # then the amount may be off by rtol instead
                rise = view.fine.cdf(at * (1 + self.rtol)) - view.fine.cdf(at * (1 - self.rtol))
                allowed = np.maximum(allowed + 30 * ROUNDING, rise / 2)
            return value, view.cdf_error(at) / allowed

        result = np.where(x > self._lattice_start, 1.0, 0.0)
        result[inside] = self._grids.settle(amounts, attempt, "the probability")
        is_least = x == self.support[0]
        if is_least.any():
            result[is_least] = self._pmf(x[is_least][:1])
        return np.clip(result, np.where(x >= 0, self.model.chance_of_zero, 0.0), 1)

    def _sf(self, x: Floats) -> Floats:
        survival = 1 - self._cdf(x)
        is_rounding = (survival < 3 * ROUNDING) & (x < self.support[1])
        if is_rounding.any():
            tail = self._from_one_large_claim(lambda severity: severity._sf(x[is_rounding]))
            survival[is_rounding] = np.minimum(tail, _SMALLEST_TAIL)
        return survival

    def _pdf(self, x: Floats) -> Floats:
        inside = self._is_on_lattice(x)
        amounts = x[inside]

        def attempt(view: Refinement, rows: Ints) -> tuple[Floats, Floats]:
            value, error = view.estimate(lambda law: law.pdf(amounts[rows]))
            if view.fine.cells >= _MANY_CELLS:  # a density has no promised tolerance
                return value, np.zeros(len(rows))
            return value, error / (10 * self.rtol * np.abs(value) + 10 * ROUNDING / view.fine.step)

        result = np.zeros(len(x))
        result[inside] = self._grids.settle(amounts, attempt, "the density")
        return np.maximum(result, 0)

    def _density(self, x: Floats) -> Floats:
        return self._pmf(x) if self._is_discrete else self._pdf(x)

    @cached_property
    def _is_discrete(self) -> bool:
        return all(part.severity._atoms()[1].sum() > 1 - 1e-14 for part in self.model.active)

    def _pmf(self, x: Floats) -> Floats:
        inside = (self._is_on_lattice(x) | np.isin(x, self.support)) & (x > 0) & np.isfinite(x)
        result = np.where(x == 0, self.model.chance_of_zero, 0.0)
        numbers = self._grids.window_number(x)
        for number in np.unique(numbers[inside]).tolist():
            rows = inside & (numbers == number)
            result[rows] = np.maximum(self._grids.resolution(number).pmf(x[rows]), 0)
        return result

    @cached_property
    def _atoms_of_total(self) -> tuple[Floats, Floats]:
        of_claims = [severity._atoms()[0] for _, severity in self.model.active]
        amounts = np.unique(np.concatenate([[0.0], *of_claims]))
        if len(amounts) > 1:
            number = self._grids.window_number(np.array([self._last_known_amount]))[0]
            widest = self._grids.resolution(int(number))
            of_sums = widest.amounts[widest.jumps > ROUNDING / 100]
            amounts = np.union1d(widest.snapped(amounts), of_sums)
        masses = self._pmf(amounts)
        return amounts[masses > 0], masses[masses > 0]

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._atoms_of_total

    # Quantiles

    def _search(self, p: Floats, *, errors: bool, quick: bool = False) -> tuple[Floats, Floats]:
        found, error = QuantileSearch(self._grids, p, errors=errors, quick=quick).run()
        return np.clip(found, *self.support), error

    def bounded_quantile(self, p: Floats, *, errors: bool) -> tuple[Floats, Floats]:
        """Return quantiles strictly between 0 and 1, and errors as `QuantileSearch` does."""
        too_far = (np.minimum(p, 1 - p) < _SMALLEST_TAIL) & (p > self.model.chance_of_zero)
        found, error = self._search(np.where(too_far, 0.5, p), errors=errors)
        found[too_far] = self._invert(p[too_far], 1 - p[too_far])
        error[too_far] = np.inf
        return found, error

    def _invert(self, p: Floats, q: Floats) -> Floats:
        """As near as a modest lattice comes: for draws, and for the knots of quadrature."""
        result = np.where(p == 0, *self.support)
        inner = (p > 0) & (q > 0)
        usual = inner & (np.minimum(p, q) >= _USUAL_TAIL)
        for rows, quick in ((usual, len(p) > _FEW_QUESTIONS), (inner & ~usual, True)):
            if rows.any():
                reachable = np.clip(p[rows], _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)
                result[rows] = self._search(reachable, errors=False, quick=quick)[0]
        too_far = inner & (q < _SMALLEST_TAIL)
        if too_far.any():
            result[too_far] = np.maximum(result[too_far], self.model.rough_quantile(q[too_far]))
        return np.clip(result, *self.support)

    def _for_drawing(self, p: Floats, q: Floats) -> Floats:
        """Quantiles, each within a thousandth of the total's spread, or of itself."""
        low, middle, high = self._invert(np.array([0.1, 0.5, 0.9]), np.array([0.9, 0.5, 0.1]))
        spread = min((high - low) / middle, 1.0) if high > low and middle > 0 else 1.0
        looser = Adaptive(self.model, self.method, max(1e-3 * spread, self.rtol))
        parts = np.array_split(np.arange(len(p)), math.ceil(len(p) / _FEW_QUESTIONS))
        found = np.concatenate([looser._invert(p[rows], q[rows]) for rows in parts])
        return np.maximum.accumulate(found) if (np.diff(p) >= 0).all() else found

    def resolution_for(self, p: float) -> Resolution:
        """Return the lattice that answers for this quantile."""
        level = np.array([p])
        x = np.maximum(self._search(level, errors=False)[0], self._grids.first_reach * 1e-9)
        for view in self._grids.refinements(int(self._grids.window_number(x)[0])):
            if p <= self.model.chance_of_zero or view.brackets(x, level, self.rtol * x)[0]:
                break
        return view.fine

    # Layers

    def _layer(self, start: Floats, width: Floats) -> Floats:
        return self.layer(start, width, 1, np.zeros(len(start)))

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        if side < 0 or (np.isinf(width).any() and order not in _EXACT_ORDERS):
            return super()._integral(start, width, order, side)
        return self.layer(start, width, order, np.zeros(len(start)))

    def layer(self, start: Floats, width: Floats, order: float, slack: Floats) -> Floats:
        """E[min((S − start)₊, width)^order], to within rtol times itself plus `slack`."""
        is_unlimited = (start + width >= self.support[1]) & (order in _EXACT_ORDERS)
        is_thin = (width <= _THIN * np.abs(start)) & np.isfinite(width)
        result = np.empty(len(start))
        if is_thin.any():
            result[is_thin] = width[is_thin] ** order * self._sf(start[is_thin])
        for kind, work in ((is_unlimited, self._unlimited), (~is_unlimited, self._limited_layers)):
            if (rows := kind & ~is_thin).any():
                result[rows] = work(start[rows], width[rows], order, slack[rows])
        return result

    def _unlimited(self, start: Floats, width: Floats, order: float, slack: Floats) -> Floats:
        """The exact moment about the start, less the part of it that lies below the start."""
        whole = self.model.moment_about(start, int(order))
        is_whole = (start <= self._lattice_start) | np.isinf(whole)
        span = np.abs(np.minimum(start - self._grids.start, width))
        rounding = span ** (order - 1) * (3 * ROUNDING * span + 1e-13 * start)

        def measure(law: Resolution, rows: Ints) -> Floats:
            return np.asarray(whole[rows] - (-1) ** order * law.shortfall(start[rows], order))

        result = np.where(is_whole, whole, 0.0)
        asked = np.flatnonzero(~is_whole & self._is_on_lattice(start))
        result[asked] = self._settle_layers(measure, asked, start, self.rtol * slack + rounding)
        is_rounding = ~is_whole & (result <= rounding)
        result[is_rounding] = 0.0
        return result + self._beyond(start, width, order, np.where(is_rounding, 0.0, width))

    def _limited_layers(self, start: Floats, width: Floats, order: float, slack: Floats) -> Floats:
        """The part of each layer that lattices cover, and one large claim for the rest."""
        lattice_end = self._lattice_end(start + width)
        covered = np.clip(lattice_end - start, 0, width)
        end = start + covered
        is_full = end <= self._lattice_start
        span = np.abs(np.minimum(end - self._grids.start, covered))
        rounding = span ** (order - 1) * (3 * ROUNDING * span + 1e-15 * end)

        # The lowest sixteenth of a wide layer needs finer cells, and is a question of its own.
        lower_width = self._grids.start + (end - self._grids.start) / 16 - start
        is_split = (lower_width > 0) & (start < lattice_end)
        is_split &= self._grids.window_number(end) > _WIDE_WINDOW
        lower = np.zeros(len(start))
        lower[is_split] = self.layer(start[is_split], lower_width[is_split], order, slack[is_split])

        def measure(law: Resolution, rows: Ints) -> Floats:
            values = law.layer(start[rows], covered[rows], order) + lower[rows]
            if len(split := rows[is_split[rows]]):
                values[is_split[rows]] -= law.layer(start[split], lower_width[split], order)
            return values

        result = np.where(is_full, covered**order, 0.0)
        asked = np.flatnonzero(~is_full & (start < np.minimum(lattice_end, self.support[1])))
        result[asked] = self._settle_layers(measure, asked, end, self.rtol * slack + rounding)
        is_rounding = ~is_full & ~is_split & (result <= rounding)
        result[is_rounding] = 0.0
        return result + self._beyond(start, width, order, np.where(is_rounding, 0.0, covered))

    def _settle_layers(
        self, measure: Callable[[Resolution, Ints], Floats], asked: Ints, reach: Floats, off: Floats
    ) -> Floats:
        """Return the layers with these numbers. Each may be `off` by so much more than rtol."""

        def attempt(view: Refinement, among: Ints) -> tuple[Floats, Floats]:
            value, error = view.estimate(lambda law: measure(law, asked[among]))
            return value, error / (self.rtol * np.abs(value) + off[asked[among]])

        return self._grids.settle(reach[asked], attempt, "the layer")

    def _beyond(self, start: Floats, width: Floats, order: float, covered: Floats) -> Floats:
        """What one large claim puts into each layer above the width that is already covered."""
        result, rows = np.zeros(len(covered)), covered < width

        def up_to(end: Floats) -> Floats:
            return self._from_one_large_claim(lambda x: x._layer_moment(start[rows], end, order))

        if rows.any():
            result[rows] = up_to(width[rows]) - up_to(covered[rows])
        return result
