"""A law of S that fits a lattice to each question, and halves its cells until the answer settles.

Each amount belongs to a window of a fixed ladder that doubles in reach, and takes the first level
that is good enough for it. So an answer does not depend on what else was asked.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from operator import methodcaller
from typing import Any, NoReturn

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import Model
from claimframe.aggregate.solvers._error_bounds import NOISE, Levels, bracket_error, brackets
from claimframe.aggregate.solvers._resolution import Level
from claimframe.aggregate.solvers._window import MAX_CELLS, Window, lowest_total
from claimframe.distributions.base._law import Law
from claimframe.distributions.numerics._numerics import least_where
from claimframe.distributions.numerics._tail_decay import Decay

DEEPEST = 1e-11  # the smallest tail probability that rounding leaves a digit or two of
_USED = 0.88  # of a window's reach; the rest is for looking around an answer
_PATIENT_CELLS = 1 << 16
_CACHED_CELLS = 1 << 22


class Adaptive(Law):
    model: Model
    method: str
    rtol: float
    _windows: dict[int, Window]
    _levels: dict[tuple[int, int], Level]

    def __init__(self, model: Model, method: str, rtol: float) -> None:
        self._define(model=model, method=method, rtol=rtol)
        self._keep(_windows={}, _levels={})

    def __reduce__(self) -> tuple[Any, ...]:
        return Adaptive, (self.model, self.method, self.rtol)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.model.support
        return max(low, 0.0), high

    def _decay(self) -> Decay:
        return self.model.decay

    @cached_property
    def _ladder(self) -> tuple[float, float, int]:
        """Where every window starts, the reach of number 0, and the lowest number."""
        usual = float(self.model.rough_quantile(np.array([0.5]))[0])
        start = lowest_total(self.model, usual) if self.method == "fft" else 0.0
        return start, max(usual - start, start / 16) * 1.2, 0 if start else -300

    def _rung(self, x: Floats) -> Ints:
        start, reach, lowest = self._ladder
        rung = np.ceil(np.log2(np.clip(x - start, 1e-300, 1e150) / (_USED * reach)))
        return np.maximum(rung, lowest).astype(np.int64)

    def _level(self, rung: int, halvings: int) -> Level:
        if rung not in self._windows:
            start, reach, _ = self._ladder
            self._windows[rung] = Window.of(self.model, start, math.ldexp(reach, rung))
        key = rung, 0 if self._windows[rung].exact else halvings
        if (level := self._levels.get(key)) is None:
            if sum(known.cells for known in list(self._levels.values())) > _CACHED_CELLS:
                self._levels.clear()
            level = Level(self.model, self._windows[rung], key[1], self.method)
            self._levels[key] = level
        return level

    def _refinements(self, rung: int) -> Iterator[Levels]:
        levels = Levels(*(self._level(rung, halvings) for halvings in (2, 1, 0)))
        yield levels
        for halvings in range(3, 64):
            if levels.fine.window.exact or 2 * levels.fine.cells > self._most_cells(rung) + 2:
                return
            yield (levels := Levels(self._level(rung, halvings), *levels[:2]))

    def _most_cells(self, rung: int) -> int:
        """Direct arithmetic is quadratic, unless a claim covers few of the cells."""
        if self.method == "fft":
            return MAX_CELLS
        largest = max(p.severity.isf(1e-20 / max(p.usual_count, 1)) for p in self.model.active)
        covered = min(largest / self._windows[rung].reach, 1.0)
        return min(MAX_CELLS, int(((1 << 37) / covered) ** 0.5))

    def _settle(
        self, x: Floats, attempt: Callable[[Levels, Ints], tuple[Floats, Floats]], what: str
    ) -> Floats:
        """Answer questions that reach to x. `attempt` gives values, and errors over tolerances."""
        values = np.zeros(len(x))
        rungs = self._rung(x)
        for rung in np.unique(rungs).tolist():
            rows = np.flatnonzero(rungs == rung)
            for levels in self._refinements(rung):
                values[rows], excess = attempt(levels, rows)
                rows = rows[~(excess <= 1)]
                excess = excess[~(excess <= 1)]
                if not len(rows):
                    break
            else:
                self.give_up(f"{what} at {x[rows[0]]:.7g}", values[rows[0]], excess[0], levels.fine)
        return values

    def give_up(self, what: str, value: float, excess: float, level: Level) -> NoReturn:
        other = "" if self.method == "fft" else ", or use method='fft'"
        raise ClaimframeError(
            f"Cannot find {what} to rtol={self.rtol:g}. On {level.cells - 1:,} points it is "
            f"{value:.8g}, with a relative error of up to {excess * self.rtol:.1g}. "
            f"Pass a larger rtol{other}."
        )

    @cached_property
    def _horizon(self) -> float:
        return float(self._search(np.array([1 - DEEPEST]), errors=False, quick=True)[0][0])

    def _top(self, x: Floats) -> Floats:
        """Where lattices stop for these amounts. The horizon is looked for only if they are far."""
        far = (self._rung(x) > 4) & (x < self.support[1])
        return np.where(far, self._horizon, np.inf) if far.any() else np.full(len(x), np.inf)

    @property
    def _bottom(self) -> float:
        return max(self._ladder[0], self.support[0])

    def _within(self, x: Floats) -> Flags:
        return (x > self._bottom) & (x < np.minimum(self._top(x), self.support[1]))

    def _one_large(self, call: Callable[[Law], Floats]) -> Floats:
        """Far out, S is large through one claim. That is all that is known below the noise."""
        return np.asarray(sum(part.usual_count * call(part.severity) for part in self.model.active))

    def _cdf(self, x: Floats) -> Floats:
        def attempt(levels: Levels, rows: Ints) -> tuple[Floats, Floats]:
            at = x[inside][rows]
            value = levels.fine.cdf(at)
            error = levels.cdf_error(at)
            allowed = self.rtol * np.abs(np.minimum(value, 1 - value)) + 3 * NOISE
            if levels.fine.cells > _PATIENT_CELLS:  # then the amount may be off by rtol instead
                low, high = (levels.fine.cdf(at * (1 + s * self.rtol)) for s in (-1, 1))
                allowed = np.maximum(allowed + 30 * NOISE, (high - low) / 2)
            return value, error / allowed

        inside = self._within(x)
        result = (x > self._bottom) * 1.0
        result[inside] = self._settle(x[inside], attempt, "the probability")
        if (lowest := x == self.support[0]).any():
            result[lowest] = self._pmf(x[lowest][:1])
        return np.clip(result, np.where(x >= 0, self.model.nothing, 0.0), 1)

    def _sf(self, x: Floats) -> Floats:
        survival = 1 - self._cdf(x)
        if (faint := (survival < 3 * NOISE) & (x < self.support[1])).any():
            survival[faint] = np.minimum(self._one_large(lambda law: law._sf(x[faint])), DEEPEST)
        return survival

    def _pdf(self, x: Floats) -> Floats:
        def attempt(levels: Levels, rows: Ints) -> tuple[Floats, Floats]:
            value, error = levels.estimate(lambda level: level.pdf(x[inside][rows]))
            allowed = 10 * self.rtol * np.abs(value) + 10 * NOISE / levels.fine.step
            return value, error / allowed * (levels.fine.cells < _PATIENT_CELLS)

        inside = self._within(x)
        result = np.zeros(len(x))
        result[inside] = self._settle(x[inside], attempt, "the density")
        return np.maximum(result, 0)

    def _density(self, x: Floats) -> Floats:
        return self._pmf(x) if self.is_discrete else self._pdf(x)

    @cached_property
    def is_discrete(self) -> bool:
        return all(part.severity._atoms()[1].sum() > 1 - 1e-14 for part in self.model.active)

    def _pmf(self, x: Floats) -> Floats:
        inside = (self._within(x) | np.isin(x, self.support)) & (x > 0) & np.isfinite(x)
        result = np.where(x == 0, self.model.nothing, 0.0)
        rungs = self._rung(x)
        for rung in np.unique(rungs[inside]).tolist():
            rows = inside & (rungs == rung)
            result[rows] = np.maximum(self._level(rung, 0).pmf(x[rows]), 0)
        return result

    @cached_property
    def _own_atoms(self) -> tuple[Floats, Floats]:
        atoms = [severity._atoms()[0] for _, severity in self.model.active]
        amounts = np.unique(np.concatenate([[0.0], *atoms]))
        if len(amounts) > 1:
            level = self._level(int(self._rung(np.array([self._horizon]))[0]), 0)
            amounts = np.union1d(level.snapped(amounts), level.amounts[level.jumps > NOISE / 100])
        masses = self._pmf(amounts)
        return amounts[masses > 0], masses[masses > 0]

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._own_atoms

    def _search(self, p: Floats, *, errors: bool, quick: bool = False) -> tuple[Floats, Floats]:
        """Return quantiles, and their errors: all if asked, or else those past the tolerance."""
        found, error = np.zeros((2, len(p)))
        rungs = self._rung(self.model.rough_quantile(1 - p))
        may_fall = np.ones(len(p), dtype=bool)
        waiting = p > self.model.nothing * (1 + 1e-15)
        while waiting.any():
            rung = int(rungs[waiting].max())
            rows = np.flatnonzero(waiting & (rungs == rung))
            fitting = self._rung(_solve(self._level(rung, 0), p[rows]))
            moves = (fitting > rung) | (may_fall[rows] & (fitting < rung))
            rungs[rows[moves]] = np.minimum(fitting[moves], rung + 1)
            may_fall[rows[fitting > rung]] = False
            if self._windows[rung].reach > 1e150:
                raise ClaimframeError("The quantile is beyond 1e150, too far out to find.")
            rows = rows[~moves]
            for levels in self._refinements(rung) if len(rows) else ():
                found[rows] = x = _solve(levels.fine, p[rows])
                beyond = x > levels.fine.window.start + 0.95 * levels.fine.window.reach
                rungs[rows[beyond]] = rung + 1
                may_fall[rows[beyond]] = False
                waiting[rows] = beyond
                settled = quick | brackets(levels, x, p[rows], self.rtol * x)
                bounded = ~beyond & (errors | ~settled)
                error[rows] = 0.0
                error[rows[bounded]] = bracket_error(
                    levels, x[bounded], p[rows[bounded]], self.rtol
                )
                rows = rows[~(beyond | settled | (levels.cdf_error(x) < NOISE))]
                if not len(rows):
                    break
        return np.clip(found, *self.support), error

    def bounded_quantile(self, p: Floats, *, errors: bool) -> tuple[Floats, Floats]:
        """Return quantiles for levels strictly between 0 and 1, and errors as `_search` does."""
        deep = (np.minimum(p, 1 - p) < DEEPEST) & (p > self.model.nothing)
        found, error = self._search(np.where(deep, 0.5, p), errors=errors)
        found[deep] = self._invert(p[deep], 1 - p[deep])
        error[deep] = np.inf
        return found, error

    def _invert(self, p: Floats, q: Floats) -> Floats:
        """As near as a modest lattice comes: for draws, and for the knots of quadrature."""
        result = np.where(p == 0, *self.support)
        inner = (p > 0) & (q > 0)
        usual = inner & (np.minimum(p, q) >= 1e-6)
        for rows, quick in ((usual, len(p) > 1000), (inner & ~usual, True)):
            levels = np.clip(p[rows], DEEPEST, 1 - DEEPEST)
            result[rows] = self._search(levels, errors=False, quick=quick)[0] if rows.any() else 0
        if (deep := inner & (q < DEEPEST)).any():
            result[deep] = np.maximum(result[deep], self.model.rough_quantile(q[deep]))
        return np.clip(result, *self.support)

    def _ppf(self, p: Floats) -> Floats:
        return self._invert(p, 1 - p)

    def _isf(self, q: Floats) -> Floats:
        return self._invert(1 - q, q)

    def _layer(self, start: Floats, width: Floats) -> Floats:
        return self.layer(start, width, 1, np.zeros(len(start)))

    def _integral(self, start: Floats, width: Floats, order: float, side: int = 1) -> Floats:
        if side < 0 or (np.isinf(width).any() and order not in (1, 2, 3)):
            return super()._integral(start, width, order, side)
        return self.layer(start, width, order, np.zeros(len(start)))

    def layer(self, start: Floats, width: Floats, order: float, slack: Floats) -> Floats:
        """E[min((S − start)₊, width)^order], to within rtol times itself plus `slack`.

        Without a top, it is an exact moment about the start, less the part below the start.
        """
        is_open = (start + width >= self.support[1]) & (order in (1, 2, 3))
        whole = self.model.moment_about(start, int(order)) if is_open.any() else 0 * start
        top = self._top(np.where(is_open, start, start + width))
        seen = np.where(is_open, width, np.clip(top - start, 0, width))
        reach = np.where(is_open, start, start + seen)
        span = np.abs(np.minimum(reach - self._ladder[0], seen))
        noise = span ** (order - 1) * (3 * NOISE * span + np.where(is_open, 1e-13, 1e-15) * reach)
        certain = (reach <= self._bottom) | (is_open & np.isinf(whole))
        asked = np.flatnonzero(~certain & (start < np.minimum(top, self.support[1])))
        # The foot of a wide layer needs finer cells than its top, and is a question of its own.
        foot = self._ladder[0] + (reach - self._ladder[0]) / 16 - start
        foot = np.where(~is_open & (self._rung(reach) > 2) & (start < top), np.maximum(foot, 0), 0)
        known = np.zeros(len(start))
        if (wide := foot > 0).any():
            known[wide] = self.layer(start[wide], foot[wide], order, slack[wide])

        def attempt(levels: Levels, among: Ints) -> tuple[Floats, Floats]:
            rows = asked[among]
            capped = rows[~is_open[rows]]
            free = rows[is_open[rows]]

            def measure(level: Level) -> Floats:
                values = np.empty(len(start))
                values[capped] = level.layer(start[capped], seen[capped], order) + known[capped]
                if len(split := capped[wide[capped]]):
                    values[split] -= level.layer(start[split], foot[split], order)
                values[free] = whole[free] - (-1) ** order * level.shortfall(start[free], order)
                return values[rows]

            value, error = levels.estimate(measure)
            return value, error / (self.rtol * (np.abs(value) + slack[rows]) + noise[rows])

        result = np.where(certain, np.where(is_open, whole, seen**order), 0.0)
        result[asked] = self._settle(reach[asked], attempt, "the layer")
        faint = ~certain & ~wide & (result <= noise)
        result[faint] = 0.0
        seen[faint] = 0.0
        for cap, sign in ((width, 1), (seen, -1)) if (rest := seen < width).any() else ():
            call = methodcaller("_layer_moment", start[rest], cap[rest], order)
            result[rest] += sign * self._one_large(call)
        return result

    def describe(self, p: float) -> Level:
        """The level that answers for this quantile."""
        x = np.maximum(self._search(np.array([p]), errors=False)[0], self._ladder[1] * 1e-9)
        for levels in self._refinements(int(self._rung(x)[0])):
            if p <= self.model.nothing or brackets(levels, x, np.array([p]), self.rtol * x)[0]:
                break
        return levels.fine


def _solve(level: Level, p: Floats) -> Floats:
    """The least amount in the window at which the level reaches p, or the window's end."""
    start = level.window.start
    reach = level.window.reach
    quarter = start + reach / 4  # ripples further down must not pass for the answer
    low = np.where(level.cdf(np.array([quarter])) < p - NOISE, quarter, start)
    high = np.full(len(p), start + 0.97 * reach)
    return level.snapped(least_where(lambda x: level.cdf(x) >= p - NOISE, low, high))
