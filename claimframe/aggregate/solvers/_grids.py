"""The lattices on which a total is worked out, each built when a question first needs it.

Windows are numbered, and each reaches twice as far as the one before. An amount belongs to the
first window that holds it, and takes the first resolution there that is good enough for it. So an
answer does not depend on what else was asked.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe.aggregate.model._model import FARTHEST, Model
from claimframe.aggregate.solvers._error_bounds import Refinement
from claimframe.aggregate.solvers._resolution import Resolution
from claimframe.aggregate.solvers._window import FIRST_HALVINGS, MAX_CELLS, Window, lowest_total

# For the questions with the given numbers: their values, and their errors over what is allowed.
Attempt: TypeAlias = Callable[[Refinement, Ints], tuple[Floats, Floats]]

_USED = 0.88  # of a window's reach; the rest is for looking around an answer
_NARROWEST_WINDOW = -300
_CACHED_CELLS = 1 << 22
_DIRECT_PRODUCTS = 1 << 37  # the multiplications allowed for one lattice without the FFT

# A total of billions of claims may vary by less than the finest lattice can show.
_VERY_MANY_CLAIMS = 1e9
_LEAST_CV = 2e-5
_LOOSE_RTOL = 1e-4  # with which such a total is still tried
_CHEAP_CELLS = 1 << 14


class Grids:
    """Every window starts at `start`. Number 0 has `first_reach`, and holds the usual total."""

    def __init__(self, model: Model, method: str, rtol: float) -> None:
        self.model = model
        self.method = method
        self.rtol = rtol
        usual = float(model.rough_quantile(np.array([0.5]))[0])
        self.start = lowest_total(model, usual) if method == "fft" else 0.0
        self.first_reach = 1.2 * max(usual - self.start, self.start / 16)
        self.narrowest = 0 if self.start else _NARROWEST_WINDOW
        self._windows: dict[int, Window] = {}
        self._resolutions: dict[tuple[int, int], Resolution] = {}

    def window_number(self, x: Floats) -> Ints:
        """Return the number of the window that each amount belongs to."""
        distance = np.minimum(np.maximum(x - self.start, 1e-300), FARTHEST)
        number = np.ceil(np.log2(distance / (_USED * self.first_reach)))
        return np.maximum(number, self.narrowest).astype(np.int64)

    def last_amount(self, numbers: Ints) -> Floats:
        """Return the greatest amount that belongs to each of these windows."""
        return np.asarray(self.start + _USED * self.first_reach * 2.0**numbers)

    def window(self, number: int) -> Window:
        if number not in self._windows:
            reach = math.ldexp(self.first_reach, number)
            self._windows[number] = Window.of(self.model, self.start, reach)
        return self._windows[number]

    def resolution(self, number: int, halvings: int = 0) -> Resolution:
        """Return the total on a window whose first cells are halved so many times."""
        window = self.window(number)
        if window.exact:
            halvings = 0
        found = self._resolutions.get((number, halvings))
        if found is None:
            if sum(known.cells for known in list(self._resolutions.values())) > _CACHED_CELLS:
                self._resolutions.clear()
            found = Resolution(window, halvings, self.method)
            self._resolutions[number, halvings] = found
        return found

    def refinements(self, number: int) -> Iterator[Refinement]:
        """Yield ever finer views of a window, until it is exact or its cells are too many."""
        halvings = FIRST_HALVINGS
        view = Refinement(*(self.resolution(number, halvings - fewer) for fewer in range(3)))
        yield view
        while not view.window.exact and 2 * view.fine.cells <= self._most_cells(view.window) + 2:
            if view.fine.cells > _CHEAP_CELLS:
                self._refuse_if_too_narrow()
            halvings += 1
            view = Refinement(self.resolution(number, halvings), view.fine, view.middle)
            yield view

    def _refuse_if_too_narrow(self) -> None:
        claims = sum(part.usual_count for part in self.model.active)
        if claims < _VERY_MANY_CLAIMS or self.rtol >= _LOOSE_RTOL:
            return
        std = math.sqrt(self.model.cumulant(2))
        mean = self.model.cumulant(1)
        if std < _LEAST_CV * mean:
            raise ClaimframeError(
                f"A total of {claims:.3g} claims has a standard deviation of {std / mean:.1g} of "
                f"its mean, and a lattice needs at least {_LEAST_CV:g}. Use "
                "method='normal_power', which is accurate for so many claims."
            )

    def _most_cells(self, window: Window) -> int:
        """Direct arithmetic is quadratic, unless a claim covers few of the cells."""
        if self.method == "fft":
            return MAX_CELLS
        largest_claim = max(
            part.severity.isf(1e-20 / max(part.usual_count, 1)) for part in self.model.active
        )
        covered = min(largest_claim / window.reach, 1.0)
        return min(MAX_CELLS, int((_DIRECT_PRODUCTS / covered) ** 0.5))

    def settle(self, x: Floats, attempt: Attempt, what: str) -> Floats:
        """Answer questions that reach to the amounts x, halving the cells until each is settled."""
        values = np.zeros(len(x))
        numbers = self.window_number(x)
        for number in sorted(set(numbers.tolist())):
            rows = np.flatnonzero(numbers == number)
            for view in self.refinements(number):
                values[rows], excess = attempt(view, rows)
                unsettled = ~(excess <= 1)
                rows = rows[unsettled]
                if not len(rows):
                    break
            else:
                other = "" if self.method == "fft" else ", or use method='fft'"
                raise ClaimframeError(
                    f"Cannot find {what} at {x[rows[0]]:.7g} to rtol={self.rtol:g}. On "
                    f"{view.fine.cells - 1:,} points it is {values[rows[0]]:.8g}, with a relative "
                    f"error of up to {excess[unsettled][0] * self.rtol:.1g}. "
                    f"Pass a larger rtol{other}."
                )
        return values
